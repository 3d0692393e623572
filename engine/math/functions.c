/* One lane of the vector functions, so that there is a single definition of each. */
#include "engine/math/functions.h"

#include "engine/math/vector_functions.h"

double karst_sin(double angle) {
    return karst_vector_sin(karst_splat(angle))[0];
}

double karst_cos(double angle) {
    return karst_vector_cos(karst_splat(angle))[0];
}

double karst_atan2(double y, double x) {
    return karst_vector_atan2(karst_splat(y), karst_splat(x))[0];
}

double karst_exp(double power) {
    return karst_vector_exp(karst_splat(power))[0];
}

double karst_log(double value) {
    return karst_vector_log(karst_splat(value))[0];
}

double karst_pow(double base, double exponent) {
    return karst_vector_pow(karst_splat(base), karst_splat(exponent))[0];
}
