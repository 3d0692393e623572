/* A piece: one solid of a structure, as derivation leaves it and voxelization takes it. */
#pragma once

#include "engine/ops/shape_grammar/program.h"
#include "engine/ops/shape_grammar/scope.h"
#include "engine/shape/convex.h"

enum {
    KARST_MIN_SIDES = 3,
    KARST_MAX_SIDES = 32
};

typedef enum karst_piece_mode {
    KARST_PIECE_ADDS,
    KARST_PIECE_CARVES, /* the structure alone */
    KARST_PIECE_DIGS,   /* the terrain too */
} karst_piece_mode;

typedef struct karst_piece {
    karst_scope scope;
    karst_vec3 walls;          /* if any is above 0 it is hollow, and open along an axis with 0 */
    const karst_convex *solid; /* fills the unit scope */
    uint64_t tags;
    int32_t priority;
    int32_t material; /* KARST_NO_MATERIAL for the node's */
    karst_piece_mode mode;
} karst_piece;

/* The solids that fill the unit scope, each made when first asked for. Start at zero. */
typedef struct karst_unit_solids {
    const karst_convex *made[KARST_DO_PYRAMID + 1][KARST_MAX_SIDES + 1];
} karst_unit_solids;

/* `sides` is that of a prism or pyramid, and otherwise 0. */
const karst_convex *karst_unit_solid(karst_unit_solids *solids, karst_shape_action_kind kind,
                                     int sides, karst_arena *arena);

karst_extent karst_piece_extent(const karst_piece *piece);

/* The scope of a hollow piece's cavity. False if it has none. */
bool karst_piece_cavity(const karst_piece *piece, karst_scope *cavity);

bool karst_piece_contains(const karst_piece *piece, karst_vec3 point);

/* The piece as a shape in the world, from `arena`. */
karst_shape *karst_piece_place(const karst_piece *piece, const karst_transform *to_world,
                               karst_arena *arena);
