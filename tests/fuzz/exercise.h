/* Puts what a parser accepted to work, and checks the results against each other. */
#pragma once

#include "engine/replay/replay.h"
#include "tests/fuzz/fuzz.h"

/* Those of the world that operations are fuzzed in: the defaults. */
const karst_materials *fuzz_materials(void);

/* Small enough that an accepted operation takes a fraction of a second under the sanitizers. */
const karst_op_limits *fuzz_limits(void);

/* Each takes over something read but not prepared. It must survive its binary and JSON round trips,
 * and if it can be prepared, give the same terrain by chunks as in one block. Operations may name
 * the assets in tests/golden/assets/; or if `asset` is given, any name stands for that one. */
void fuzz_exercise_op(karst_op *op, const karst_asset *asset, const fuzz_input *input);
void fuzz_exercise_world(karst_definition *world, const fuzz_input *input);

/* Reads JSON that must be well formed. NULL if it is refused as an operation. */
KARST_PRINTF(1) karst_op *fuzz_format_op(const char *format, ...);

/* Takes over a chunk. It must survive both of its codecs, and give a sound mesh. */
void fuzz_exercise_chunk(const karst_chunk *chunk, const fuzz_input *input);
