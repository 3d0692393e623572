/* The solid that a mesh encloses, as a shape: rays along grid edges, after Trettner, "Terrain
 * Engine Part 2: Volume Generation and the CSG Tree" (2013). Hits are summed by direction instead
 * of alternated, so that overlapping parts unite. */
#include "engine/asset/mesh_rays.h"

enum {
    /* Of six directions, how many must pass an odd number of loose triangles for a sample to be
     * inside. Fewer will do if none of the six escapes, as in a room whose walls overlap. */
    VOTES_FOR_INSIDE = 4,
    VOTES_IF_SURROUNDED = 2,
    ONE_ESCAPE = 8, /* is counted in the same byte as the votes, above them */
    MAX_SMOOTH_FAN = 256,
    NO_HIT = -1,
};

#define CREASE_COSINE 0.766 /* faces more than 40 degrees apart share no normal */

typedef struct mesh_shape {
    karst_shape shape;
    const karst_mesh_asset *mesh;
    const karst_transform *transform;
    bool smooth_normals;
    karst_engine *engine;
} mesh_shape;

static karst_rays rays_of(const mesh_shape *solid, const karst_lattice *lattice, int axis,
                          unsigned roles) {
    return (karst_rays){solid->mesh, solid->transform,       *lattice, axis,
                        roles,       .engine = solid->engine};
}

static int64_t pitch_of(const karst_lattice *lattice) {
    return (int64_t)lattice->step * KARST_RAY_UNITS;
}

/* For each line, the turns of the hits up to each sample and since the one before; of loose
 * triangles, their number. One more entry on each line takes those past its end. */
typedef struct tally {
    karst_rays rays;
    karst_lattice padded;
    int32_t *turns;
    karst_mask *touched; /* gets the samples that lie exactly on the surface */
} tally;

static void count_hit(void *user, const karst_ray_hit *hit) {
    const tally *count = user;
    int64_t pitch = pitch_of(&count->padded), size = count->rays.lattice.size.v[hit->axis];
    int64_t next = hit->depth <= 0 ? 0 : KARST_MIN((hit->depth + pitch - 1) / pitch, size);
    karst_ivec3 at = hit->line;
    at.v[hit->axis] = (int32_t)next;
    if (hit->axis == count->rays.axis)
        count->turns[karst_lattice_index(&count->padded, at.x, at.y, at.z)] +=
            count->rays.roles == KARST_ROLES_LOOSE ? hit->turn != 0 : hit->turn;
    if (next < size && hit->depth == next * pitch &&
        karst_triangle_role_of(&count->rays.mesh->data, hit->triangle) == KARST_TRIANGLE_SURFACE)
        karst_mask_set(count->touched, at.x, at.y, at.z);
}

static tally count_hits(karst_rays rays, karst_mask *touched, karst_arena *arena) {
    tally count = {rays, rays.lattice, NULL, touched};
    count.padded.size.v[rays.axis]++;
    count.turns = KARST_ZEROED(arena, int32_t, karst_lattice_count(&count.padded));
    rays.visit = count_hit;
    rays.user = &count;
    karst_rays_cast(&rays);
    return count;
}

/* The turns along a whole line sum to zero, so counting from either end gives the same winding
 * number, and the rays may come from whichever side of the mesh is nearer. */
static void mark_wound(const mesh_shape *solid, const karst_lattice *lattice, karst_mask *inside,
                       karst_arena *arena) {
    karst_rays rays = rays_of(solid, lattice, 0, KARST_ROLES_CLOSED);
    karst_box box = karst_lattice_box(lattice);
    rays.from_far = box.min.x - solid->shape.extent.min.x <= solid->shape.extent.max.x - box.max.x;
    rays.to_far = !rays.from_far;
    rays.edge_on = true;
    tally count = count_hits(rays, inside, arena);

    for (int z = 0; z < lattice->size.z; z++)
        for (int y = 0; y < lattice->size.y && karst_engine_goes_on_at(solid->engine, y); y++) {
            const int32_t *turns = count.turns + karst_lattice_index(&count.padded, 0, y, z);
            uint64_t *row = karst_mask_row(inside, y, z);
            int32_t winding = 0;
            for (int x = 0; rays.to_far && x <= lattice->size.x; x++)
                winding -= turns[x];
            for (int x = 0; x < lattice->size.x; x++) {
                winding += turns[x];
                row[x >> 6] |= (uint64_t)(winding != 0) << (x & 63);
            }
        }
}

/* With no triangle near, every sample is wound about as the first is. */
static void mark_all_or_none(const mesh_shape *solid, const karst_lattice *lattice,
                             karst_mask *inside, karst_arena *arena) {
    karst_lattice first = {lattice->origin, karst_ivec3_of(1, 1, 1), lattice->step};
    karst_mask answer = karst_mask_make(first.size, arena);
    mark_wound(solid, &first, &answer, arena);
    for (int z = 0; karst_mask_get(&answer, 0, 0, 0) && z < lattice->size.z; z++)
        for (int y = 0; y < lattice->size.y; y++)
            karst_row_set_span(karst_mask_row(inside, y, z), 0, lattice->size.x - 1);
}

static int vote_of(int32_t hits) {
    return hits == 0 ? ONE_ESCAPE : hits & 1;
}

static bool wins_vote(int votes) {
    return votes % ONE_ESCAPE >= (votes < ONE_ESCAPE ? VOTES_IF_SURROUNDED : VOTES_FOR_INSIDE);
}

static void add_votes(const tally *count, uint8_t *votes) {
    const karst_lattice *lattice = &count->rays.lattice;
    int axis = count->rays.axis, length = lattice->size.v[axis];
    size_t turn_stride = karst_lattice_stride(&count->padded, axis);
    size_t vote_stride = karst_lattice_stride(lattice, axis);
    karst_ivec3 lines = lattice->size;
    lines.v[axis] = 1;
    for (int z = 0; z < lines.z; z++)
        for (int y = 0; y < lines.y; y++)
            for (int x = 0; x < lines.x && karst_engine_goes_on_at(count->rays.engine, x); x++) {
                const int32_t *turns = count->turns + karst_lattice_index(&count->padded, x, y, z);
                uint8_t *line = votes + karst_lattice_index(lattice, x, y, z);
                int32_t total = 0, before = 0;
                for (int i = 0; i <= length; i++)
                    total += turns[i * turn_stride];
                for (int i = 0; i < length; i++) {
                    before += turns[i * turn_stride];
                    line[i * vote_stride] += vote_of(before) + vote_of(total - before);
                }
            }
}

/* Loose triangles have no reliable facing and leave gaps. A ray through a gap is outvoted. */
static void mark_voted(const mesh_shape *solid, const karst_lattice *lattice, karst_mask *inside,
                       karst_arena *arena) {
    uint8_t *votes = KARST_ZEROED(arena, uint8_t, karst_lattice_count(lattice));
    for (int axis = 0; axis < 3; axis++) {
        karst_arena_mark mark = karst_arena_save(arena);
        karst_rays rays = rays_of(solid, lattice, axis, KARST_ROLES_LOOSE);
        rays.from_far = rays.to_far = true;
        tally count = count_hits(rays, inside, arena);
        add_votes(&count, votes);
        karst_arena_rewind(arena, mark);
    }
    for (int z = 0; z < lattice->size.z; z++)
        for (int y = 0; y < lattice->size.y && karst_engine_goes_on_at(solid->engine, y); y++)
            for (int x = 0; x < lattice->size.x; x++)
                if (wins_vote(votes[karst_lattice_index(lattice, x, y, z)]))
                    karst_mask_set(inside, x, y, z);
}

static void classify(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                     karst_engine *engine) {
    const mesh_shape *solid = (mesh_shape *)shape;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_rays closed = rays_of(solid, lattice, 0, KARST_ROLES_CLOSED);
    if (!engine->prune || karst_rays_near_surface(&closed))
        mark_wound(solid, lattice, inside, &engine->scratch);
    else
        mark_all_or_none(solid, lattice, inside, &engine->scratch);
    if (solid->mesh->data.role_counts[KARST_TRIANGLE_LOOSE] > 0)
        mark_voted(solid, lattice, inside, &engine->scratch);
    karst_arena_rewind(&engine->scratch, mark);
}

/* The hit on an edge that is nearest its outer end: any other lies within an overlapping part. */
typedef struct edge_hit {
    int64_t from_inside; /* or NO_HIT */
    uint32_t triangle;
    double weights[3];
} edge_hit;

typedef struct edge_search {
    const karst_lattice *lattice;
    const karst_edge *edges;
    uint32_t *numbers; /* by sample: 1 more than the index of its edge along the rays, or 0 */
    edge_hit *hits;
} edge_search;

static void offer_to_edge(const edge_search *search, const karst_ray_hit *hit, int64_t lower) {
    if (lower < 0 || lower >= search->lattice->size.v[hit->axis])
        return;
    karst_ivec3 at = hit->line;
    at.v[hit->axis] = (int32_t)lower;
    uint32_t number = search->numbers[karst_lattice_index(search->lattice, at.x, at.y, at.z)];
    if (number == 0)
        return;
    int64_t pitch = pitch_of(search->lattice), along = hit->depth - lower * pitch;
    int64_t from_inside = search->edges[number - 1].starts_inside ? along : pitch - along;
    edge_hit *best = &search->hits[number - 1];
    if (from_inside > best->from_inside ||
        (from_inside == best->from_inside && hit->triangle < best->triangle))
        *best = (edge_hit){
            from_inside, hit->triangle, {hit->weights[0], hit->weights[1], hit->weights[2]}};
}

static void offer_hit(void *user, const karst_ray_hit *hit) {
    const edge_search *search = user;
    if (hit->depth < 0)
        return;
    int64_t pitch = pitch_of(search->lattice), lower = hit->depth / pitch;
    offer_to_edge(search, hit, lower);
    if (hit->depth == lower * pitch)
        offer_to_edge(search, hit, lower - 1);
}

static void find_edge_hits(const mesh_shape *solid, edge_search search, size_t count, int axis,
                           karst_arena *arena) {
    karst_arena_mark mark = karst_arena_save(arena);
    search.numbers = KARST_ZEROED(arena, uint32_t, karst_lattice_count(search.lattice));
    for (size_t i = 0; i < count && karst_engine_goes_on_at(solid->engine, i); i++) {
        karst_edge edge = search.edges[i];
        if (edge.axis == axis)
            search.numbers[karst_lattice_index(search.lattice, edge.x, edge.y, edge.z)] =
                (uint32_t)i + 1;
    }
    karst_rays rays = rays_of(solid, search.lattice, axis, KARST_ROLES_ALL);
    rays.visit = offer_hit;
    rays.user = &search;
    karst_rays_cast(&rays);
    karst_arena_rewind(arena, mark);
}

/* The mean normal of the faces around a vertex that meet `face` at no crease. Dividing each by the
 * squared lengths of its two sides makes it exact for vertices on a sphere. */
static karst_vec3 corner_normal(const karst_mesh_asset *mesh, uint32_t vertex, karst_vec3 face) {
    uint32_t first = mesh->fan_starts[vertex], past = mesh->fan_starts[vertex + 1];
    if (past - first > MAX_SMOOTH_FAN)
        return face;
    karst_vec3 sum = {0};
    for (uint32_t i = first; i < past; i++) {
        karst_triangle triangle = mesh->data.triangles[mesh->fans[i]];
        karst_vec3 points[3];
        karst_triangle_points(mesh->data.vertices, triangle, points);
        karst_vec3 normal = karst_triangle_normal(points);
        if (karst_vec3_dot(normal, face) <= CREASE_COSINE * karst_vec3_length(normal))
            continue;
        int corner = (triangle.corners[1] == vertex) + 2 * (triangle.corners[2] == vertex);
        karst_vec3 left = karst_vec3_sub(points[(corner + 1) % 3], points[corner]);
        karst_vec3 right = karst_vec3_sub(points[(corner + 2) % 3], points[corner]);
        double weight = 1 / (karst_vec3_dot(left, left) * karst_vec3_dot(right, right));
        sum = karst_vec3_along(sum, normal, weight);
    }
    return karst_vec3_unit(sum);
}

/* In the world, and leaning toward the upper end of an edge along `axis`. */
static karst_vec3 hit_normal(const mesh_shape *solid, const edge_hit *hit, int axis) {
    karst_triangle triangle = solid->mesh->data.triangles[hit->triangle];
    karst_vec3 points[3];
    karst_triangle_points(solid->mesh->data.vertices, triangle, points);
    karst_vec3 face = karst_vec3_unit(karst_triangle_normal(points));
    karst_vec3 normal = karst_transform_normal(solid->transform, face);
    double lean = normal.v[axis] < 0 ? -1 : 1;
    if (solid->smooth_normals) {
        karst_vec3 blend = {0};
        for (int corner = 0; corner < 3; corner++)
            blend =
                karst_vec3_along(blend, corner_normal(solid->mesh, triangle.corners[corner], face),
                                 hit->weights[corner]);
        normal = karst_transform_normal(solid->transform, blend);
    }
    return karst_vec3_scale(normal, lean);
}

static void cross(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                  size_t count, karst_crossing *out, karst_engine *engine) {
    const mesh_shape *solid = (mesh_shape *)shape;
    edge_search search = {lattice, edges, NULL, KARST_ARRAY(&engine->scratch, edge_hit, count)};
    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++)
        search.hits[i].from_inside = NO_HIT;
    for (int axis = 0; axis < 3; axis++)
        find_edge_hits(solid, search, count, axis, &engine->scratch);

    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++) {
        const edge_hit *hit = &search.hits[i];
        out[i] = KARST_CROSSING_MIDDLE; /* for an edge through a gap between loose triangles */
        if (hit->from_inside == NO_HIT)
            continue;
        double along = (double)hit->from_inside / (double)pitch_of(lattice);
        out[i] = karst_crossing_make(edges[i].axis, edges[i].starts_inside ? along : 1 - along,
                                     hit_normal(solid, hit, edges[i].axis));
    }
}

void karst_fill_mesh(karst_block *block, const karst_mesh_asset *mesh, bool smooth_normals,
                     const karst_transform *transform, const karst_paint *paint,
                     karst_engine *engine) {
    karst_extent extent = karst_extent_pad(karst_transform_extent(transform, mesh->extent), 1);
    mesh_shape solid = {{extent, classify, cross}, mesh, transform, smooth_normals, engine};
    karst_fill(block, &solid.shape, paint, engine);
}
