/* The fuzzer's entry points: `karst-fuzz TARGET [libFuzzer's arguments]`.
 *
 * Its time limits count processor time, so that a busy machine makes no false findings. */
#include "tests/fuzz/fuzz.h"

#include "engine/base/hash.h"
#include "engine/base/text.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>

enum {
    MAX_INPUT_SECONDS = 10
};

typedef struct target {
    const char *name;
    fuzz_target *run;
    fuzz_mutator *mutate;
} target;

/* Those that share a function differ in their seeds, or in the format that their name gives. */
static const target targets[] = {
    {"op-json", fuzz_op_json, fuzz_mutate_json},
    {"op-binary", fuzz_op_binary},
    {"world-json", fuzz_world_json, fuzz_mutate_json},
    {"world-binary", fuzz_world_binary},
    {"shape-grammar", fuzz_shape_grammar, fuzz_mutate_text},
    {"detail", fuzz_op_json, fuzz_mutate_json},
    {"voxel-grammar", fuzz_op_json, fuzz_mutate_json},
    {"expression", fuzz_expression, fuzz_mutate_text},
    {"textures", fuzz_textures, fuzz_mutate_text},
    {"sync-client", fuzz_sync_client},
    {"sync-server", fuzz_sync_server},
    {"replica", fuzz_replica},
    {"relay", fuzz_relay},
    {"dump", fuzz_dump},
    {"chunk", fuzz_chunk},
    {"snapshot", fuzz_snapshot},
    {"patch", fuzz_patch},
    {"asset", fuzz_asset},
    {"obj", fuzz_file, fuzz_mutate_text},
    {"stl", fuzz_file, fuzz_mutate_text},
    {"ply", fuzz_file, fuzz_mutate_text},
    {"glb", fuzz_file},
    {"vox", fuzz_file},
    {"npy", fuzz_file},
    {"png", fuzz_file},
    {"tiff", fuzz_file},
    {"hgt", fuzz_file},
    {"r16", fuzz_file},
    {"r32", fuzz_file},
};

static const target *chosen;
static karst_engine engine;

int LLVMFuzzerInitialize(int *count, char ***arguments);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);
size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t room, unsigned seed);

void fuzz_fail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fputs("Check failed: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    abort();
}

bool fuzz_accepted(bool accepted, const karst_error *err) {
    if (accepted)
        return true;
    FUZZ_CHECK(err->status != KARST_OK && err->detail[0], "a refusal gives no reason");
    FUZZ_CHECK(karst_utf8_valid(err->detail, strlen(err->detail)) &&
                   karst_utf8_valid(err->pointer, strlen(err->pointer)),
               "a refusal is not UTF-8: %s %s", err->pointer, err->detail);
    return false;
}

void fuzz_check_same(const karst_buffer *first, karst_buffer *second, const char *what) {
    FUZZ_CHECK(first->size == second->size && memcmp(first->bytes, second->bytes, first->size) == 0,
               "%s changes the encoding", what);
    karst_buffer_free(second);
}

uint8_t *fuzz_copy(const void *bytes, size_t size) {
    uint8_t *copy = karst_alloc(size);
    return size ? memcpy(copy, bytes, size) : copy;
}

static void report_slow_input(int signal) {
    (void)signal;
    fuzz_fail("one input has taken %d seconds of processor time", MAX_INPUT_SECONDS);
}

/* libFuzzer takes SIGUSR1 as the request to stop after this input and print its figures. */
static void end_run(int signal) {
    (void)signal;
    raise(SIGUSR1);
}

int LLVMFuzzerInitialize(int *count, char ***arguments) {
    char **words = *arguments;
    for (size_t i = 0; i < KARST_COUNT(targets); i++) {
        if (*count == 1)
            puts(targets[i].name);
        else if (strcmp(words[1], targets[i].name) == 0)
            chosen = &targets[i];
    }
    if (!chosen && *count > 1)
        fprintf(stderr, "There is no target %s; with no arguments, this lists them.\n", words[1]);
    if (!chosen)
        exit(*count > 1);
    words[1] = words[0];
    ++*arguments;
    --*count;
    engine = karst_engine_make();
    sigaction(SIGPROF, &(struct sigaction){.sa_handler = report_slow_input}, NULL);
    sigaction(SIGXCPU, &(struct sigaction){.sa_handler = end_run, .sa_flags = SA_RESTART}, NULL);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    setitimer(ITIMER_PROF, &(struct itimerval){.it_value.tv_sec = MAX_INPUT_SECONDS}, NULL);
    karst_arena_mark before = karst_arena_save(&engine.scratch);
    chosen->run(&(fuzz_input){bytes, size, karst_checksum(bytes, size), chosen->name, &engine});
    karst_arena_mark after = karst_arena_save(&engine.scratch);
    FUZZ_CHECK(after.page == before.page && after.used == before.used, "scratch was not rewound");
    setitimer(ITIMER_PROF, &(struct itimerval){0}, NULL);
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t room, unsigned seed) {
    const unsigned plain_one_in = 4;
    return chosen->mutate && seed % plain_one_in ? chosen->mutate(bytes, size, room, seed)
                                                 : LLVMFuzzerMutate(bytes, size, room);
}
