/* Traces rays through the meshes with Embree: sun and shadow for each ray, and the sky's light once
 * for each vertex in sight, which leaves no grain for the PNG to store. Rays go on through
 * glass and liquids, which cast no shadow. */
#include "engine/math/noise.h"
#include "scripts/picture/scene.h"

#include <stdlib.h>

/* Embree 3 takes a context with each ray, and Embree 4 optional arguments after it. */
#if __has_include(<embree4/rtcore.h>)
#include <embree4/rtcore.h>

static void trace_any(RTCScene triangles, struct RTCRay *ray) {
    rtcOccluded1(triangles, ray, NULL);
}

static void trace_nearest(RTCScene triangles, struct RTCRayHit *query) {
    rtcIntersect1(triangles, query, NULL);
}
#else
#include <embree3/rtcore.h>

static void trace_any(RTCScene triangles, struct RTCRay *ray) {
    struct RTCIntersectContext context;
    rtcInitIntersectContext(&context);
    rtcOccluded1(triangles, &context, ray);
}

static void trace_nearest(RTCScene triangles, struct RTCRayHit *query) {
    struct RTCIntersectContext context;
    rtcInitIntersectContext(&context);
    rtcIntersect1(triangles, &context, query);
}
#endif

enum {
    RAYS_A_PIXEL = 4,
    SKY_RAYS = 16,
    SKY_RAY_CELLS = 40, /* how far they look, in cells of the chunk's level */
    MAX_PASSES = 8,     /* through glass and liquids, for one ray */
    MIRROR_PASSES = 6,  /* what a reflection counts for */
};

/* In voxels: the depth of a liquid that hides most of its bed. */
#define MURKY_DEPTH 9.0

#define GOLDEN_ANGLE 2.399963229728653

typedef struct renderer {
    const scene *view;
    const mesh_list *meshes;
    RTCScene triangles; /* with the eye at 0, and a geometry for each mesh */
    RTCScene opaque;    /* the same, with the solid layer alone */
    float **openness;   /* by mesh and vertex: the share of the sky in sight, plus 1 once known */
    karst_vec3 colors[KARST_MATERIAL_IDS];
} renderer;

typedef struct surface {
    karst_vec3 point, normal, color;
    double distance, openness, cell; /* the distance is from the start of the ray */
    karst_kind kind;
} surface;

static karst_vec3 mix(karst_vec3 from, karst_vec3 to, double t) {
    return karst_vec3_along(from, karst_vec3_sub(to, from), t);
}

static karst_vec3 vertex_from_eye(const renderer *r, const karst_mesh *mesh, uint32_t vertex) {
    return karst_vec3_sub(karst_mesh_position(mesh, vertex), r->view->eye);
}

static karst_kind kind_at(const renderer *r, const karst_mesh *mesh, uint32_t corner) {
    return karst_kind_of(&r->view->world->kinds,
                         (uint8_t)mesh->vertices[mesh->indices[corner]].material);
}

/* The solid layer comes first in a mesh. */
static void add_triangles(const renderer *r, RTCScene to, RTCDevice device, unsigned index) {
    const karst_mesh *mesh = &r->meshes->items[index];
    uint32_t corners = mesh->index_count;
    while (to == r->opaque && corners > 0 && kind_at(r, mesh, corners - 1) != KARST_KIND_SOLID)
        corners -= 3;
    RTCGeometry geometry = rtcNewGeometry(device, RTC_GEOMETRY_TYPE_TRIANGLE);
    float *positions =
        rtcSetNewGeometryBuffer(geometry, RTC_BUFFER_TYPE_VERTEX, 0, RTC_FORMAT_FLOAT3,
                                3 * sizeof(float), mesh->vertex_count);
    for (uint32_t vertex = 0; vertex < mesh->vertex_count; vertex++) {
        for (int axis = 0; axis < 3; axis++)
            *positions++ = (float)vertex_from_eye(r, mesh, vertex).v[axis];
    }
    rtcSetSharedGeometryBuffer(geometry, RTC_BUFFER_TYPE_INDEX, 0, RTC_FORMAT_UINT3, mesh->indices,
                               0, 3 * sizeof(uint32_t), corners / 3);
    rtcCommitGeometry(geometry);
    rtcAttachGeometryByID(to, geometry, index);
    rtcReleaseGeometry(geometry);
}

static void fill_scene(const renderer *r, RTCScene made, RTCDevice device) {
    rtcSetSceneFlags(made, RTC_SCENE_FLAG_ROBUST);
    for (unsigned i = 0; i < r->meshes->count; i++)
        add_triangles(r, made, device, i);
    rtcCommitScene(made);
}

static struct RTCRay ray_of(karst_vec3 from, karst_vec3 direction, double length) {
    return (struct RTCRay){.org_x = (float)from.x,
                           .org_y = (float)from.y,
                           .org_z = (float)from.z,
                           .dir_x = (float)direction.x,
                           .dir_y = (float)direction.y,
                           .dir_z = (float)direction.z,
                           .tfar = (float)length,
                           .mask = ~0u};
}

static bool is_clear(const renderer *r, karst_vec3 from, karst_vec3 direction, double length) {
    struct RTCRay ray = ray_of(from, direction, length);
    trace_any(r->opaque, &ray);
    return ray.tfar >= 0;
}

/* Rays on a spiral around the normal, denser toward it as the light that they bring is. */
static double vertex_openness(const renderer *r, unsigned index, uint32_t vertex) {
    float *known = &r->openness[index][vertex];
    if (*known > 0)
        return *known - 1;
    const karst_mesh *mesh = &r->meshes->items[index];
    double cell = 1 << mesh->key.lod;
    karst_vec3 normal = karst_vertex_normal(&mesh->vertices[vertex]);
    karst_vec3 from = karst_vec3_along(vertex_from_eye(r, mesh, vertex), normal, 0.3 * cell);
    karst_vec3 across = karst_vec3_unit(karst_vec3_cross(normal, karst_vec3_of(0.61, -0.52, 0.6)));
    karst_vec3 along = karst_vec3_cross(normal, across);
    int clear = 0;
    for (int i = 0; i < SKY_RAYS; i++) {
        double share = (i + 0.5) / SKY_RAYS, out = sqrt(share);
        karst_vec3 direction = karst_vec3_scale(normal, sqrt(1 - share));
        direction = karst_vec3_along(direction, across, out * cos(i * GOLDEN_ANGLE));
        direction = karst_vec3_along(direction, along, out * sin(i * GOLDEN_ANGLE));
        clear += is_clear(r, from, direction, SKY_RAY_CELLS * cell);
    }
    *known = 1 + (float)clear / SKY_RAYS;
    return *known - 1;
}

static bool find_surface(const renderer *r, karst_vec3 from, karst_vec3 direction, surface *found) {
    struct RTCRayHit query = {ray_of(from, direction, INFINITY),
                              {.geomID = RTC_INVALID_GEOMETRY_ID}};
    trace_nearest(r->triangles, &query);
    if (query.hit.geomID == RTC_INVALID_GEOMETRY_ID)
        return false;

    const karst_mesh *mesh = &r->meshes->items[query.hit.geomID];
    const uint32_t *corners = mesh->indices + 3 * query.hit.primID;
    double weights[3] = {1 - query.hit.u - query.hit.v, query.hit.u, query.hit.v};
    *found = (surface){.point = karst_vec3_along(from, direction, query.ray.tfar),
                       .distance = query.ray.tfar,
                       .cell = 1 << mesh->key.lod,
                       .kind = kind_at(r, mesh, 3 * query.hit.primID)};
    for (int i = 0; i < 3; i++) {
        found->normal = karst_vec3_along(
            found->normal, karst_vertex_normal(&mesh->vertices[corners[i]]), weights[i]);
        found->color = karst_vec3_along(found->color,
                                        r->colors[mesh->vertices[corners[i]].material], weights[i]);
        found->openness += weights[i] * vertex_openness(r, query.hit.geomID, corners[i]);
    }
    found->normal = karst_vec3_unit(found->normal);
    return true;
}

static karst_vec3 sky_color(const scene *view, karst_vec3 direction) {
    double height = view->radius > 0 ? direction.y : fabs(direction.y) * 0.1;
    return mix(view->horizon, view->zenith, 1 - exp(-5 * fmax(height, 0)));
}

static karst_vec3 light_on(const renderer *r, const surface *at) {
    const karst_vec3 sunlight = {.v = {1.25, 1.07, 0.9}}, bounce = {.v = {0.36, 0.31, 0.27}};
    const karst_vec3 lamplight = {.v = {1.9, 1.5, 1.0}}, skylight = {.v = {0.33, 0.34, 0.46}};
    const scene *view = r->view;
    karst_vec3 above = karst_vec3_along(skylight, view->zenith, 0.12);
    karst_vec3 light =
        karst_vec3_scale(mix(bounce, above, 0.5 + 0.5 * at->normal.y), 0.25 + 0.75 * at->openness);
    karst_vec3 lifted = karst_vec3_along(at->point, at->normal, 0.35 * at->cell);
    double facing = karst_vec3_dot(at->normal, view->sun);
    if (facing > 0 && is_clear(r, lifted, view->sun, INFINITY))
        light = karst_vec3_along(light, sunlight, facing);
    if (view->lamp > 0) {
        karst_vec3 lamp = karst_vec3_along(karst_vec3_of(0, 0, 0), view->sun, view->lamp / 8);
        facing = karst_vec3_dot(at->normal, karst_vec3_unit(karst_vec3_sub(lamp, at->point)));
        double fall = 1 + pow(karst_vec3_length(at->point) / view->lamp, 2);
        light =
            karst_vec3_along(light, lamplight, fmax(facing, 0) * (0.4 + 0.6 * at->openness) / fall);
    }
    return light;
}

static karst_vec3 filtered(karst_vec3 light, karst_vec3 color) {
    return karst_vec3_of(light.x * color.x, light.y * color.y, light.z * color.z);
}

/* A faint mottle, so that a plain of one material still shows its distance. */
static karst_vec3 shade_ground(const renderer *r, const surface *at) {
    karst_vec3 world = karst_vec3_add(at->point, r->view->eye);
    double mottle = 1 + 0.12 * karst_noise3(0, karst_vec3_scale(world, 0.023), NULL) +
                    0.08 * karst_noise3(1, karst_vec3_scale(world, 0.11), NULL) / at->cell;
    return filtered(karst_vec3_scale(light_on(r, at), mottle), at->color);
}

/* `length` gets how far the ray goes to its first surface. */
static karst_vec3 trace(const renderer *r, karst_vec3 from, karst_vec3 direction, int passes,
                        double *length);

/* What is left of the light from behind, after a depth of liquid. Its own colour lasts longest. */
static karst_vec3 through_liquid(const renderer *r, const surface *at, karst_vec3 behind,
                                 double depth) {
    karst_vec3 own = filtered(light_on(r, at), karst_vec3_scale(at->color, 0.7));
    double brightest = fmax(fmax(at->color.x, at->color.y), fmax(at->color.z, 1e-3));
    for (int channel = 0; channel < 3; channel++) {
        double fading = 2.2 - 1.5 * sqrt(at->color.v[channel] / brightest);
        double left = exp(-fading * (depth + 0.6) / MURKY_DEPTH);
        own.v[channel] += (behind.v[channel] - own.v[channel]) * left;
    }
    return own;
}

/* Ripples, which fade with distance before they get finer than a pixel. */
static karst_vec3 rippled(const renderer *r, const surface *at) {
    karst_vec3 slope, world = karst_vec3_add(at->point, r->view->eye);
    karst_noise3(2, filtered(world, karst_vec3_of(0.22, 0.3, 0.45)), &slope);
    return karst_vec3_unit(
        karst_vec3_along(at->normal, slope, 0.025 / (1 + karst_vec3_length(at->point) / 300)));
}

/* Glass or a liquid: what lies behind it, and a reflection that grows as the view grazes it. */
static karst_vec3 shade_clear(const renderer *r, const surface *at, karst_vec3 direction,
                              int passes) {
    double depth, nudge = 0.002 + 1e-5 * karst_vec3_length(at->point);
    karst_vec3 light =
        trace(r, karst_vec3_along(at->point, direction, nudge), direction, passes + 1, &depth);
    if (karst_vec3_dot(at->normal, direction) > 0)
        return light;
    bool is_liquid = at->kind == KARST_KIND_LIQUID;
    light = is_liquid ? through_liquid(r, at, light, depth)
                      : mix(filtered(light, mix(at->color, karst_vec3_of(1, 1, 1), 0.55)),
                            filtered(light_on(r, at), at->color), 0.14);
    karst_vec3 normal = is_liquid ? rippled(r, at) : at->normal;
    double facing = fmax(-karst_vec3_dot(normal, direction), 0.02);
    karst_vec3 mirrored = trace(r, karst_vec3_along(at->point, at->normal, 0.02 * at->cell),
                                karst_vec3_unit(karst_vec3_along(direction, normal, 2 * facing)),
                                passes + MIRROR_PASSES, &depth);
    return mix(light, mirrored, 0.04 + 0.7 * pow(1 - facing, 5));
}

static karst_vec3 trace(const renderer *r, karst_vec3 from, karst_vec3 direction, int passes,
                        double *length) {
    const scene *view = r->view;
    karst_vec3 sky = sky_color(view, direction);
    surface at;
    *length = INFINITY;
    if (passes > MAX_PASSES || !find_surface(r, from, direction, &at))
        return sky;
    *length = at.distance;
    karst_vec3 light =
        at.kind == KARST_KIND_SOLID ? shade_ground(r, &at) : shade_clear(r, &at, direction, passes);
    if (view->haze > 0)
        light = mix(sky, light, exp(-2 * pow(at.distance / view->haze, 1.6)));
    return light;
}

/* Bright values roll off instead of clipping. */
static uint8_t encode(double linear) {
    const double knee = 0.75;
    if (linear > knee)
        linear = knee + (1 - knee) * tanh((linear - knee) / (1 - knee));
    return (uint8_t)(255 * pow(fmax(linear, 0), 1 / 2.2) + 0.5);
}

static void trace_picture(const renderer *r, uint8_t *pixels) {
    static const double offsets[RAYS_A_PIXEL][2] = {
        {0.375, 0.125}, {0.875, 0.375}, {0.625, 0.875}, {0.125, 0.625}};
    const scene *view = r->view;
    karst_vec3 forward = karst_vec3_unit(karst_vec3_sub(view->target, view->eye));
    karst_vec3 right = karst_vec3_unit(karst_vec3_cross(forward, karst_vec3_of(0, 1, -1e-9)));
    karst_vec3 down = karst_vec3_cross(forward, right);
    double pixel = 2 * tan(view->field_of_view * M_PI / 360) / view->height;
    for (int i = 0; i < view->width * view->height; i++) {
        int column = i % view->width, row = i / view->width;
        karst_vec3 sum = {0};
        for (int ray = 0; ray < RAYS_A_PIXEL; ray++) {
            double x = (column + offsets[ray][0] - view->width / 2.0) * pixel;
            double y = (row + offsets[ray][1] - view->height / 2.0) * pixel;
            karst_vec3 direction = karst_vec3_along(karst_vec3_along(forward, right, x), down, y);
            double length;
            sum = karst_vec3_add(sum,
                                 trace(r, (karst_vec3){0}, karst_vec3_unit(direction), 0, &length));
        }
        for (int channel = 0; channel < 3; channel++)
            *pixels++ = encode(sum.v[channel] / RAYS_A_PIXEL);
    }
}

uint8_t *scene_render(const scene *view, const mesh_list *meshes) {
    RTCDevice device = rtcNewDevice("threads=1");
    if (!device)
        picture_fail("Embree did not start");
    renderer r = {view, meshes, rtcNewScene(device), rtcNewScene(device),
                  karst_alloc_zeroed(meshes->count, sizeof(float *))};
    for (size_t i = 0; i < view->world->materials.count; i++)
        r.colors[i] = linear_color(view->world->materials.items[i].color);
    for (size_t i = 0; i < meshes->count; i++)
        r.openness[i] = karst_alloc_zeroed(meshes->items[i].vertex_count, sizeof(float));
    fill_scene(&r, r.triangles, device);
    fill_scene(&r, r.opaque, device);

    uint8_t *pixels = karst_alloc_zeroed((size_t)view->width * (size_t)view->height, 3);
    trace_picture(&r, pixels);

    for (size_t i = 0; i < meshes->count; i++)
        free(r.openness[i]);
    free(r.openness);
    rtcReleaseScene(r.triangles);
    rtcReleaseScene(r.opaque);
    rtcReleaseDevice(device);
    return pixels;
}
