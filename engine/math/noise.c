/* Noise at one point, as lanes of the vector code. */
#include "engine/math/noise.h"

#include "engine/math/vector_noise.h"

/* Lane i is at point + i * spacing. */
KARST_INLINE karst_noise_sample sample_line(uint64_t seed, karst_vec3 point, karst_vec3 spacing,
                                            int dimensions) {
    double lanes[3][KARST_FLOAT_LANES];
    for (int axis = 0; axis < 3; axis++) {
        for (int lane = 0; lane < KARST_FLOAT_LANES; lane++)
            lanes[axis][lane] = point.v[axis] + lane * spacing.v[axis];
    }
    karst_noise_seed axes = karst_noise_seed_of(seed);
    return karst_vector_perlin((const double *[]){lanes[0], lanes[1], lanes[2]}, 1, &axes,
                               dimensions);
}

KARST_INLINE double sample_point(uint64_t seed, karst_vec3 point, karst_vec3 *gradient,
                                 int dimensions) {
    karst_noise_sample sample = sample_line(seed, point, karst_vec3_of(0, 0, 0), dimensions);
    if (gradient)
        *gradient = karst_vec3_of(sample.slope[0][0], sample.slope[1][0], sample.slope[2][0]);
    return sample.value[0];
}

double karst_noise2(uint64_t seed, karst_vec3 point, karst_vec3 *gradient) {
    return sample_point(seed, point, gradient, 2);
}

double karst_noise3(uint64_t seed, karst_vec3 point, karst_vec3 *gradient) {
    return sample_point(seed, point, gradient, 3);
}

karst_vec3 karst_curl_noise(uint64_t seed, karst_vec3 point) {
    /* The three parts of the potential are one noise at places far apart, in lanes 0 to 2. */
    karst_noise_sample potential = sample_line(seed, point, karst_vec3_of(131.3, 57.7, -93.4), 3);
    const karst_floats *slope = potential.slope;
    return karst_vec3_of(slope[1][2] - slope[2][1], slope[2][0] - slope[0][2],
                         slope[0][1] - slope[1][0]);
}
