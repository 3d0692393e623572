/* Feature-preserving smoothing, the last stage of Crumley, Marais and Gain's pipeline.
 *
 * A voxel step and a wall's edge are both right angles, so angles cannot tell them apart. Width
 * can: a crease is held only where the faces on both sides run on for two cells. All else is
 * relaxed toward its neighbours and pushed back a little further, which keeps the volume. */
#include "protocol/mesh/model.h"

static const double SHRINK = 0.63, SWELL = -0.67;
static const double LEVEL_COSINE = 0.94; /* faces within 20 degrees continue each other */

/* Beyond 35 degrees they meet in a crease, if the mesher split the normal there. Otherwise it takes
 * 60, because marching cubes turns voxel steps into facets that meet at up to 55. */
static const double CREASE_COSINE = 0.82, UNSPLIT_CREASE_COSINE = 0.5;
static const double MAX_MOVE_STEPS = 0.75 * KARST_MESH_GRID;

/* The model's triangles over its distinct positions. */
typedef struct surface {
    size_t place_count, face_count;
    uint32_t *places;     /* by vertex */
    uint32_t (*faces)[3]; /* places */
    uint32_t *first_face; /* by place, and one more: where its faces start in `faces_at` */
    uint32_t *faces_at;
    karst_vec3 *points;  /* by place */
    karst_vec3 *normals; /* by face */
    bool *is_held;       /* by place */
    karst_arena arena;
    karst_engine *engine; /* for checkpoints */
} surface;

static void list_faces(surface *skin) {
    uint32_t *first = KARST_ZEROED(&skin->arena, uint32_t, skin->place_count + 2);
    for (size_t face = 0; face < skin->face_count && karst_engine_goes_on_at(skin->engine, face);
         face++)
        for (int corner = 0; corner < 3; corner++)
            first[skin->faces[face][corner] + 2]++;
    for (size_t place = 0;
         place < skin->place_count && karst_engine_goes_on_at(skin->engine, place); place++)
        first[place + 2] += first[place + 1];
    skin->faces_at = KARST_ARRAY(&skin->arena, uint32_t, 3 * skin->face_count);
    for (size_t face = 0; face < skin->face_count && karst_engine_goes_on_at(skin->engine, face);
         face++)
        for (int corner = 0; corner < 3; corner++)
            skin->faces_at[first[skin->faces[face][corner] + 1]++] = (uint32_t)face;
    skin->first_face = first;
}

static surface surface_of(const karst_model *model, karst_engine *engine) {
    surface skin = {.face_count = model->index_count / 3, .engine = engine};
    skin.places = KARST_ARRAY(&skin.arena, uint32_t, model->vertex_count);
    skin.place_count = karst_model_places(model, false, skin.places);
    skin.points = KARST_ARRAY(&skin.arena, karst_vec3, skin.place_count);
    for (size_t i = 0; i < model->vertex_count; i++)
        skin.points[skin.places[i]] = karst_model_steps(&model->vertices[i]);
    skin.faces = karst_arena_alloc(&skin.arena, skin.face_count * sizeof *skin.faces);
    for (size_t i = 0; i < model->index_count; i++)
        skin.faces[i / 3][i % 3] = skin.places[model->indices[i]];
    skin.normals = KARST_ARRAY(&skin.arena, karst_vec3, skin.face_count);
    skin.is_held = KARST_ZEROED(&skin.arena, bool, skin.place_count);
    list_faces(&skin);
    return skin;
}

/* As long as twice the face's area. */
static karst_vec3 face_normal(const surface *skin, size_t face) {
    const uint32_t *at = skin->faces[face];
    return karst_vec3_cross(karst_vec3_sub(skin->points[at[1]], skin->points[at[0]]),
                            karst_vec3_sub(skin->points[at[2]], skin->points[at[0]]));
}

/* The cosine of the widest angle between two faces at a place, among those `chosen` or all. */
static double sharpest(const surface *skin, size_t place, const bool *chosen) {
    const uint32_t *end = skin->faces_at + skin->first_face[place + 1];
    double least = 1;
    for (const uint32_t *a = skin->faces_at + skin->first_face[place]; a < end; a++) {
        for (const uint32_t *b = a + 1; b < end; b++) {
            double cosine = karst_vec3_dot(skin->normals[*a], skin->normals[*b]);
            if (cosine < least && (!chosen || (chosen[*a] && chosen[*b])))
                least = cosine;
        }
    }
    return least;
}

/* The faces around a level vertex, and those that continue them: a triangle in the corner of a wall
 * may have all its vertices on creases. */
static bool *find_wide_faces(surface *skin) {
    bool *is_level = KARST_ZEROED(&skin->arena, bool, skin->face_count);
    bool *is_wide = KARST_ZEROED(&skin->arena, bool, skin->face_count);
    const uint32_t *first = skin->first_face, *faces = skin->faces_at;
    for (size_t place = 0;
         place < skin->place_count && karst_engine_goes_on_at(skin->engine, place); place++)
        if (sharpest(skin, place, NULL) > LEVEL_COSINE)
            for (uint32_t a = first[place]; a < first[place + 1]; a++)
                is_level[faces[a]] = true;
    for (size_t place = 0;
         place < skin->place_count && karst_engine_goes_on_at(skin->engine, place); place++)
        for (uint32_t a = first[place]; a < first[place + 1]; a++)
            for (uint32_t b = first[place]; b < first[place + 1] && !is_wide[faces[a]]; b++)
                is_wide[faces[a]] =
                    is_level[faces[b]] &&
                    karst_vec3_dot(skin->normals[faces[a]], skin->normals[faces[b]]) > LEVEL_COSINE;
    return is_wide;
}

static bool *find_split_normals(surface *skin, const karst_model *model) {
    bool *is_split = KARST_ZEROED(&skin->arena, bool, skin->place_count);
    const int8_t **seen = KARST_ZEROED(&skin->arena, const int8_t *, skin->place_count);
    for (size_t i = 0; i < model->vertex_count; i++) {
        const int8_t *normal = model->vertices[i].normal;
        uint32_t place = skin->places[i];
        is_split[place] |= seen[place] && memcmp(seen[place], normal, 3) != 0;
        seen[place] = normal;
    }
    return is_split;
}

static void hold_features(surface *skin, const karst_model *model) {
    /* Around a closed vertex each neighbour comes once ahead and once behind, and so cancels. */
    uint64_t *unmatched = KARST_ZEROED(&skin->arena, uint64_t, skin->place_count);
    for (size_t face = 0; face < skin->face_count && karst_engine_goes_on_at(skin->engine, face);
         face++) {
        const uint32_t *at = skin->faces[face];
        skin->normals[face] = karst_vec3_unit(face_normal(skin, face));
        for (int corner = 0; corner < 3; corner++)
            unmatched[at[corner]] +=
                karst_mix(0, at[(corner + 1) % 3]) - karst_mix(0, at[(corner + 2) % 3]);
    }
    const bool *is_wide = find_wide_faces(skin), *is_split = find_split_normals(skin, model);
    for (size_t place = 0;
         place < skin->place_count && karst_engine_goes_on_at(skin->engine, place); place++) {
        double crease = is_split[place] ? CREASE_COSINE : UNSPLIT_CREASE_COSINE;
        skin->is_held[place] = unmatched[place] || sharpest(skin, place, is_wide) < crease;
    }
}

static void relax(surface *skin, double rate, karst_vec3 *sums) {
    memset(sums, 0, skin->place_count * sizeof *sums);
    for (size_t face = 0; face < skin->face_count && karst_engine_goes_on_at(skin->engine, face);
         face++) {
        const uint32_t *at = skin->faces[face];
        for (int corner = 0; corner < 3; corner++)
            sums[at[corner]] = karst_vec3_add(sums[at[corner]], skin->points[at[(corner + 1) % 3]]);
    }
    for (size_t place = 0;
         place < skin->place_count && karst_engine_goes_on_at(skin->engine, place); place++) {
        if (skin->is_held[place])
            continue;
        double neighbours = skin->first_face[place + 1] - skin->first_face[place];
        karst_vec3 *point = &skin->points[place];
        karst_vec3 pull = karst_vec3_sub(karst_vec3_scale(sums[place], 1 / neighbours), *point);
        *point = karst_vec3_along(*point, pull, rate);
    }
}

static void store_positions(surface *skin, karst_model *model) {
    for (size_t i = 0; i < model->vertex_count; i++) {
        karst_model_vertex *vertex = &model->vertices[i];
        karst_vec3 move = karst_vec3_sub(skin->points[skin->places[i]], karst_model_steps(vertex));
        double length = karst_vec3_length(move);
        double share = length > MAX_MOVE_STEPS ? MAX_MOVE_STEPS / length : 1;
        for (int axis = 0; axis < 3; axis++)
            vertex->position[axis] += karst_floor_coordinate(move.v[axis] * share + 0.5);
    }
    for (size_t i = 0; i < model->vertex_count; i++)
        skin->points[skin->places[i]] = karst_model_steps(&model->vertices[i]);
}

/* A held vertex keeps its own normal, and so its side of the crease. */
static void store_normals(const surface *skin, karst_model *model) {
    for (size_t i = 0; i < model->vertex_count && karst_engine_goes_on_at(skin->engine, i); i++) {
        uint32_t place = skin->places[i];
        karst_vec3 sum = {0};
        for (uint32_t a = skin->first_face[place]; a < skin->first_face[place + 1]; a++)
            sum = karst_vec3_add(sum, face_normal(skin, skin->faces_at[a]));
        if (skin->is_held[place] || karst_vec3_length(sum) == 0)
            continue;
        karst_vec3 normal = karst_vec3_scale(karst_vec3_unit(sum), KARST_MESH_NORMAL_LENGTH);
        for (int axis = 0; axis < 3; axis++)
            model->vertices[i].normal[axis] = (int8_t)karst_floor_coordinate(normal.v[axis] + 0.5);
    }
}

void karst_model_smooth(karst_model *model, int rounds, karst_engine *engine) {
    if (model->index_count == 0 || rounds == 0)
        return;
    surface skin = surface_of(model, engine);
    hold_features(&skin, model);
    karst_vec3 *sums = KARST_ARRAY(&skin.arena, karst_vec3, skin.place_count);
    for (int round = 0; round < rounds && !engine->is_stopped; round++) {
        relax(&skin, SHRINK, sums);
        relax(&skin, SWELL, sums);
    }
    if (karst_engine_goes_on(engine))
        store_positions(&skin, model);
    store_normals(&skin, model);
    karst_arena_free(&skin.arena);
    if (karst_engine_goes_on(engine))
        karst_model_weld(model);
}
