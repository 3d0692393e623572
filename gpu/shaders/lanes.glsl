/* The GLSL side of the dialect in which engine/mesh/math is written: see engine/mesh/lanes.h. */
#extension GL_EXT_control_flow_attributes : require

#define lanes int
#define FUNCTION
#define STRUCT(name) struct name
#define UNROLLED /* drivers do so unasked, and SwiftShader never finishes if it is asked */

#define all_lanes(value) (value)
#define any_lane(mask) (mask)
#define choose(mask, yes, no) mix(int(no), int(yes), mask)
#define lesser min
#define greater max
#define shift_up(value, bits) ((value) << (bits))
#define rough_quotient(dividend, divisor) int(float(dividend) / float(divisor))
#define rough_root(value) int(sqrt(float(value)))
