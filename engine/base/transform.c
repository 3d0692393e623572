/* Builds and composes placements. */
#include "engine/base/transform.h"

#include <string.h>

static const karst_vec3 identity[3] = {{.x = 1}, {.y = 1}, {.z = 1}};

void karst_sincos_degrees(double degrees, double *sine, double *cosine) {
    double quarters = floor(degrees / 90 + 0.5);
    double radians = (degrees - 90 * quarters) * (3.14159265358979323846 / 180);
    double square = radians * radians;

    /* Nine terms of each Taylor series reach double precision within 45 degrees. */
    double s = 1;
    double c = 1;
    for (int n = 16; n >= 2; n -= 2) {
        s = 1 - s * square / (n * (n + 1));
        c = 1 - c * square / (n * (n - 1));
    }
    s *= radians;
    double turned[4] = {s, c, -s, -c};
    int quadrant = karst_floor_coordinate(quarters - 4 * floor(quarters / 4)) & 3;
    *sine = turned[quadrant];
    *cosine = turned[(quadrant + 1) & 3];
}

static void multiply(const karst_vec3 a[3], const karst_vec3 b[3], karst_vec3 out[3]) {
    karst_vec3 product[3];
    for (int row = 0; row < 3; row++) {
        product[row] = karst_vec3_scale(b[0], a[row].x);
        product[row] = karst_vec3_along(product[row], b[1], a[row].y);
        product[row] = karst_vec3_along(product[row], b[2], a[row].z);
    }
    memcpy(out, product, sizeof product);
}

static bool is_identity(const karst_vec3 rows[3]) {
    for (int i = 0; i < 9; i++) {
        if (rows[i / 3].v[i % 3] != identity[i / 3].v[i % 3])
            return false;
    }
    return true;
}

karst_transform karst_transform_identity(void) {
    karst_transform transform = {.only_moves = true};
    memcpy(transform.forward, identity, sizeof identity);
    memcpy(transform.inverse, identity, sizeof identity);
    return transform;
}

karst_transform karst_transform_of(karst_vec3 scale, karst_vec3 degrees, karst_vec3 translate) {
    karst_vec3 rotation[3] = {identity[0], identity[1], identity[2]};
    for (int axis = 0; axis < 3; axis++) {
        if (degrees.v[axis] == 0)
            continue;
        int u = (axis + 1) % 3;
        int v = (axis + 2) % 3;
        karst_vec3 turn[3] = {identity[0], identity[1], identity[2]};
        karst_sincos_degrees(degrees.v[axis], &turn[v].v[u], &turn[u].v[u]);
        turn[u].v[v] = -turn[v].v[u];
        turn[v].v[v] = turn[u].v[u];
        multiply(turn, rotation, rotation);
    }
    karst_transform transform = {.origin = translate};
    for (int row = 0; row < 3; row++) {
        for (int column = 0; column < 3; column++) {
            transform.forward[row].v[column] = rotation[row].v[column] * scale.v[column];
            transform.inverse[column].v[row] = rotation[row].v[column] / scale.v[column];
        }
    }
    transform.only_moves = is_identity(transform.forward);
    return transform;
}

karst_transform karst_transform_compose(const karst_transform *outer,
                                        const karst_transform *inner) {
    karst_transform both = outer->only_moves ? *inner : *outer;
    both.origin = karst_transform_point(outer, inner->origin);
    if (!outer->only_moves && !inner->only_moves) {
        multiply(outer->forward, inner->forward, both.forward);
        multiply(inner->inverse, outer->inverse, both.inverse);
    }
    return both;
}

karst_transform karst_transform_invert(const karst_transform *transform) {
    karst_transform back = {karst_transform_to_local(transform, karst_vec3_of(0, 0, 0)),
                            .only_moves = transform->only_moves};
    memcpy(back.forward, transform->inverse, sizeof back.forward);
    memcpy(back.inverse, transform->forward, sizeof back.inverse);
    return back;
}

karst_extent karst_transform_extent(const karst_transform *transform, karst_extent local) {
    if (karst_extent_is_empty(local))
        return local;
    karst_extent outer = {transform->origin, transform->origin};
    for (int row = 0; row < 3; row++) {
        for (int column = 0; column < 3; column++) {
            double factor = transform->forward[row].v[column];
            if (factor == 0)
                continue; /* zero times an endless side would be NaN */
            outer.min.v[row] += factor * (factor > 0 ? local.min : local.max).v[column];
            outer.max.v[row] += factor * (factor > 0 ? local.max : local.min).v[column];
        }
    }
    return outer;
}

double karst_transform_shrink(const karst_transform *transform) {
    /* The largest eigenvalue of inverse * inverse^T is at most its largest absolute row sum. */
    double largest = 0;
    for (int row = 0; row < 3; row++) {
        karst_vec3 products = karst_matrix_apply(transform->inverse, transform->inverse[row]);
        largest = KARST_MAX(largest, fabs(products.x) + fabs(products.y) + fabs(products.z));
    }
    return sqrt(largest);
}
