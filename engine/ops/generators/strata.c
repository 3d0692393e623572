/* The strata operation: makes its child once, on a block that reaches higher, and paints layers
 * down from each upward face. A boundary between layers takes the crossings of the surface above
 * it, so it runs parallel to that surface at no further cost. */
#include "engine/ops/generators/child.h"
#include "engine/ops/laying.h"
#include "engine/shape/clip.h"
#include "engine/shape/liquid.h"
#include "engine/volume/chunk.h"
#include "engine/volume/octet.h"

enum {
    MAX_LAYERS = 32,
    MAX_DEPTH = 128,
    SMOOTHED_STEP = 8, /* from here on, a lattice's normals are too smooth to judge a slope by */
};

/* Nanoseconds a sample to paint the layers and add the result. */
#define PAINT_COST 12.0

typedef struct layer {
    int32_t material, thickness;
    double max_slope;
    double least_upright; /* the square of that slope's cosine */
} layer;

typedef struct strata {
    karst_node *child;
    KARST_LIST_OF(layer) layers;
    bool minds_slope;
} strata;

static const karst_field layer_fields[] = {
    {"material", KARST_FIELD_MATERIAL, offsetof(layer, material), .required = true,
     .help = "A solid material."},
    {"thickness", KARST_FIELD_INTEGER, offsetof(layer, thickness), .min = 1, .max = MAX_DEPTH,
     .fallback = {1}, .help = "In samples, straight down."},
    {"max_slope", KARST_FIELD_NUMBER, offsetof(layer, max_slope), .min = 0, .max = 90,
     .fallback = {90},
     .help = "In degrees. Under steeper ground, what lies beneath takes this layer's place."},
    {0},
};

static const karst_field layer_field = {
    .kind = KARST_FIELD_RECORD, .fields = layer_fields, .record_size = sizeof(layer)};

static const karst_field strata_fields[] = {
    {"child", KARST_FIELD_NODE, offsetof(strata, child), .required = true,
     .help = "The ground. It keeps its own materials below the layers."},
    {"layers", KARST_FIELD_LIST, offsetof(strata, layers), .required = true, .min = 1,
     .max = MAX_LAYERS, .item = &layer_field, .help = "From the top down; 128 thick at most."},
    {0},
};

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    strata *self = node->params;
    int depth = 0;
    for (size_t i = 0; i < self->layers.count; i++) {
        layer *each = &self->layers.items[i];
        if (each->material == KARST_AIR) {
            karst_error_set(err, KARST_INVALID, "a layer cannot be air; lower the child instead");
            return karst_fail_within(err, "/layers/%zu/material", i);
        }
        double sine, cosine;
        karst_sincos_degrees(each->max_slope, &sine, &cosine);
        each->least_upright = cosine * cosine;
        self->minds_slope |= each->max_slope < 90;
        depth += each->thickness;
    }
    if (depth > MAX_DEPTH)
        return karst_fail_at(err, "/layers", "the layers are %d thick in all, and the limit is %d",
                             depth, MAX_DEPTH);
    if (!karst_prepare_pointwise(node, self->child, "/child", frame, preparation, err))
        return false;

    const karst_estimate *child = &self->child->estimate;

    node->estimate.changes = child->adds;
    node->estimate.chunk_cost =
        (child->chunk_cost + karst_fill_cost(child->adds, frame, PAINT_COST)) *
        (1 + (double)depth / KARST_CHUNK_SIDE);
    node->estimate.visit_cost = child->visit_cost;
    node->estimate.is_one_layer = child->is_one_layer;
    return true;
}

typedef struct painter {
    const strata *self;
    int bottoms[MAX_LAYERS];      /* how many samples down each layer ends */
    int depth;                    /* the last of those */
    karst_block ground;           /* `depth` samples higher than what is wanted */
    const karst_crossing *slopes; /* on the ground's upright edges */
    karst_mask solid, painted;
} painter;

/* Depths round up on a coarse lattice, so the top layer still shows from far away. */
static void find_bottoms(painter *p, const karst_lattice *part) {
    int room = KARST_BLOCK_MAX_SIDE - part->size.y;
    for (size_t i = 0, voxels = 0; i < p->self->layers.count; i++) {
        voxels += (size_t)p->self->layers.items[i].thickness;
        p->depth = p->bottoms[i] = KARST_MIN(((int)voxels + part->step - 1) / part->step, room);
    }
}

static bool lies_on(const layer *each, karst_crossing surface) {
    int32_t u = karst_crossing_u(surface), v = karst_crossing_v(surface);
    int32_t w = karst_crossing_w(surface);
    return w * w >= each->least_upright * (u * u + v * v + w * w);
}

static void paint_column(painter *p, int x, int top, int z) {
    const karst_lattice *lattice = &p->ground.lattice;
    karst_crossing surface = p->slopes[karst_lattice_index(lattice, x, top, z)];
    for (size_t i = 0, y = (size_t)top + 1; i < p->self->layers.count; i++) {
        const layer *each = &p->self->layers.items[i];
        if (!lies_on(each, surface))
            continue;
        for (; top + 1 - (int)y < p->bottoms[i]; y--) {
            if (y == 0 || !karst_mask_get(&p->solid, x, (int)y - 1, z))
                return;
            p->ground.materials[karst_lattice_index(lattice, x, (int)y - 1, z)] =
                (uint8_t)each->material;
            karst_mask_set(&p->painted, x, (int)y - 1, z);
        }
    }
}

static void paint_layers(painter *p, karst_engine *engine) {
    for (int z = 0; z < p->solid.size.z; z++) {
        for (int y = 0; y + 1 < p->solid.size.y && karst_engine_goes_on_at(engine, y); y++) {
            const uint64_t *row = karst_mask_row(&p->solid, y, z);
            for (int word = 0; word < p->solid.row_words; word++) {
                for (uint64_t tops = row[word] & ~row[word + p->solid.row_words]; tops;)
                    paint_column(p, 64 * word + karst_take_bit(&tops), y, z);
            }
        }
    }
}

/* The crossing for an edge between layers: that of the surface, a whole number of layers up. */
static karst_crossing crossing_above(const painter *p, size_t index, int axis) {
    size_t up = karst_lattice_stride(&p->ground.lattice, 1);
    const uint8_t *lower = p->ground.materials + index;
    const uint8_t *upper = lower + karst_lattice_stride(&p->ground.lattice, axis);
    int air = 1;
    while (air < p->depth && lower[air * up] && upper[air * up])
        air++;
    bool lower_is_air = !lower[air * up];
    if (lower_is_air == !upper[air * up])
        return KARST_CROSSING_MIDDLE;
    const int *bottom = p->bottoms;
    while (*bottom < air)
        bottom++;
    bool still_crosses =
        !lower[*bottom * up] == lower_is_air && !upper[*bottom * up] != lower_is_air;
    return p->ground.crossings[axis][index + (size_t)(still_crosses ? *bottom : air) * up];
}

/* The bits, in one word of a row, of the upper ends of its edges along an axis. */
static inline uint64_t upper_ends(const karst_mask *mask, int word, int y, int z, int axis) {
    const uint64_t *row = karst_mask_row(mask, y + (axis == 1), z + (axis == 2));
    if (axis > 0)
        return row[word];
    return row[word] >> 1 | (word + 1 < mask->row_words ? row[word + 1] << 63 : 0);
}

static inline __attribute__((always_inline)) void cross_row(painter *p, int word, int y, int z,
                                                            int axis) {
    const karst_lattice *lattice = &p->ground.lattice;
    uint64_t edges =
        karst_mask_row(&p->painted, y, z)[word] | upper_ends(&p->painted, word, y, z, axis);
    if (!edges)
        return;
    size_t start = karst_lattice_index(lattice, 64 * word, y, z);
    const uint8_t *lower = p->ground.materials + start;
    edges &= karst_mask_row(&p->solid, y, z)[word] & upper_ends(&p->solid, word, y, z, axis) &
             karst_bytes_differ(lower, lower + karst_lattice_stride(lattice, axis),
                                KARST_MIN(lattice->size.x - 64 * word, 64));
    while (edges) {
        size_t index = start + (size_t)karst_take_bit(&edges);
        p->ground.crossings[axis][index] = crossing_above(p, index, axis);
    }
}

static void cross_layers(painter *p, karst_ivec3 size, karst_engine *engine) {
    for (int z = 0; z < size.z; z++) {
        for (int y = 0; y < size.y && karst_engine_goes_on_at(engine, y); y++) {
            for (int word = 0; word < p->solid.row_words; word++) {
                cross_row(p, word, y, z, 0);
                if (y + 1 < size.y)
                    cross_row(p, word, y, z, 1);
                if (z + 1 < size.z)
                    cross_row(p, word, y, z, 2);
            }
        }
    }
}

static bool is_all(const karst_block *block, uint8_t material) {
    const uint8_t *samples = block->materials;
    return samples[0] == material &&
           memcmp(samples, samples + 1, karst_lattice_count(&block->lattice) - 1) == 0;
}

static void lay_strata(painter *p, karst_ivec3 wanted, karst_engine *engine) {
    karst_material_set solid = karst_material_set_solid();
    p->solid = karst_block_select_yielding(&p->ground, &p->ground.lattice, &solid, engine);
    p->painted = karst_mask_make(p->solid.size, &engine->scratch);
    paint_layers(p, engine);
    cross_layers(p, wanted, engine);
}

/* Adds the part of the ground that lies on `part` of the block. */
static void add_ground(const karst_block *ground, bool uniform, karst_lattice part,
                       const karst_paint *paint, karst_block *block, karst_engine *engine) {
    bool whole = karst_lattice_count(&part) == karst_lattice_count(&block->lattice);
    if (whole && !paint->only && !paint->clips && is_all(block, KARST_AIR)) {
        if (uniform)
            memset(block->materials, ground->materials[0], karst_lattice_count(&part));
        else
            karst_block_copy_yielding(block, ground, engine);
        return;
    }
    karst_block operand = karst_block_extract_yielding(ground, part, engine);
    karst_combine(block, &operand, KARST_UNITE, paint, engine);
}

/* The ground's upright crossings, with the normals that they have at level 0. */
static const karst_crossing *find_slopes(const painter *p, karst_frame on_air,
                                         karst_engine *engine) {
    if (!p->self->minds_slope || p->ground.lattice.step < SMOOTHED_STEP)
        return p->ground.crossings[1];
    karst_block sharp = karst_block_make(p->ground.lattice, &engine->scratch);
    on_air.paint.fine_normals = true;
    karst_node_apply(p->self->child, &on_air, &sharp, engine);
    return sharp.crossings[1];
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    painter p = {.self = node->params};
    karst_extent extent = karst_transform_extent(&frame->transform, p.self->child->estimate.adds);
    karst_lattice part = karst_clips_window(frame->paint.clips, extent, &block->lattice);
    if (part.size.x == 0)
        return;
    find_bottoms(&p, &part);
    karst_lattice taller = part;
    taller.size.y += p.depth;

    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    p.ground = karst_block_make(taller, &engine->scratch);
    karst_frame on_air = *frame;
    on_air.paint = (karst_paint){frame->paint.material, .liquids = frame->paint.liquids};
    karst_node_apply(p.self->child, &on_air, &p.ground, engine);
    bool uniform = is_all(&p.ground, p.ground.materials[0]);
    if (!uniform) {
        p.slopes = find_slopes(&p, on_air, engine);
        const karst_material_set *liquids = frame->paint.liquids;
        bool is_wet = karst_block_is_wet(&p.ground, liquids, engine);
        karst_block wet = is_wet ? karst_block_drain(&p.ground, liquids, engine) : p.ground;
        lay_strata(&p, part.size, engine);
        if (is_wet)
            karst_block_refill(&p.ground, &wet, liquids, engine);
    }
    if (!uniform || p.ground.materials[0] != KARST_AIR)
        add_ground(&p.ground, uniform, part, &frame->paint, block, engine);
    karst_arena_rewind(&engine->scratch, mark);
}

static void lays(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    (void)frame;
    const strata *self = node->params;
    for (size_t i = 0; i < self->layers.count; i++)
        karst_lay(laying, (uint8_t)self->layers.items[i].material, "/layers/%zu/material", i);
    karst_lay_children_added(laying);
}

const karst_op_type karst_op_strata = {
    .name = "strata",
    .help = "Makes its child on air, lays materials by depth under every upward face, and adds it. "
            "Down is the world's, whatever the placement.",
    .opcode = 32,
    .kind = KARST_NODE_GROUP,
    .takes = KARST_TAKES_ALL,
    .honours_only = true,
    .fields = strata_fields,
    .params_size = sizeof(strata),
    .prepare = prepare,
    .apply = apply,
    .lays = lays,
};
