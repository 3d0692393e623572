/* What the fuzz targets share. docs/internals/testing.md says how to run them, and how to add
 * one. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/engine.h"

/* Ends the run as a finding, for which libFuzzer saves the input. */
#define FUZZ_CHECK(condition, ...) ((condition) ? (void)0 : fuzz_fail(__VA_ARGS__))
KARST_PRINTF(1) _Noreturn void fuzz_fail(const char *format, ...);

/* Gives `accepted` back, after checking that a refusal has a status and can be shown. */
bool fuzz_accepted(bool accepted, const karst_error *err);

/* Checks that two encodings are equal, and frees the second. */
void fuzz_check_same(const karst_buffer *first, karst_buffer *second, const char *what);

/* A heap copy with no spare byte, so that ASan sees any read past its end. */
uint8_t *fuzz_copy(const void *bytes, size_t size);

typedef struct fuzz_input {
    const uint8_t *bytes;
    size_t size;
    uint64_t choices;     /* a hash of the bytes, to choose by among places and methods */
    const char *target;   /* its name */
    karst_engine *engine; /* with the widest kernels, which are not instrumented */
} fuzz_input;

typedef void fuzz_target(const fuzz_input *input);

fuzz_target fuzz_op_json, fuzz_op_binary, fuzz_world_json, fuzz_world_binary, fuzz_expression,
    fuzz_shape_grammar, fuzz_chunk, fuzz_snapshot, fuzz_patch, fuzz_sync_client, fuzz_sync_server,
    fuzz_replica, fuzz_relay, fuzz_dump, fuzz_asset, fuzz_file, fuzz_textures;

/* Each changes the input in place, within `room` bytes, and gives its new size. They keep JSON and
 * source text well formed more often than changes to single bytes do. */
typedef size_t fuzz_mutator(uint8_t *bytes, size_t size, size_t room, uint64_t seed);
fuzz_mutator fuzz_mutate_json, fuzz_mutate_text;

/* libFuzzer's own. */
size_t LLVMFuzzerMutate(uint8_t *bytes, size_t size, size_t room);
