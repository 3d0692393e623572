/* The target for dump files. They are loaded into a real store, in the folder that TMPDIR names,
 * and into a local world. */
#include "tests/fuzz/exercise.h"

#include "clients/c/local/world.h"
#include "protocol/dump/frames.h"
#include "server/world/archive/archive.h"

#include <stdio.h>
#include <stdlib.h>

typedef struct answer {
    bool has_come;
    karst_world *world;
    karst_error err;
} answer;

static uv_loop_t loop;

static karst_worlds *open_worlds(void) {
    static karst_worlds *worlds;
    static karst_buffer folder;
    if (worlds)
        return worlds;
    karst_write_format(&folder, "%s/karst-fuzz-XXXXXX", getenv("TMPDIR") ?: P_tmpdir);
    karst_worlds_options options = karst_worlds_options_default();
    options.data = mkdtemp((char *)folder.bytes);
    options.threads = 1;
    FUZZ_CHECK(options.data && uv_loop_init(&loop) == 0, "cannot make a folder and a loop");
    karst_error err;
    worlds = karst_worlds_open(&loop, &options, &err);
    FUZZ_CHECK(worlds, "%s", err.detail);
    return worlds;
}

static void note_done(void *user, const karst_error *err) {
    answer *self = user;
    self->has_come = true;
    if (err)
        self->err = *err;
}

static void note_made(void *user, karst_world *world, bool created, const karst_error *err) {
    ((answer *)user)->world = created ? karst_world_retain(world) : NULL;
    note_done(user, err);
}

static void wait_for(const answer *awaited) {
    while (!awaited->has_come)
        uv_run(&loop, UV_RUN_ONCE);
}

static void mend_checksums(uint8_t *bytes, size_t size) {
    karst_reader reader = karst_reader_of(bytes, size);
    karst_read_bytes(&reader, KARST_DUMP_MAGIC_BYTES + sizeof(uint32_t));
    while (!reader.failed) {
        const uint8_t *frame = reader.next;
        karst_read_u8(&reader);
        karst_read_bytes(&reader, karst_read_u32(&reader));
        uint8_t *place = (uint8_t *)karst_read_bytes(&reader, sizeof(uint64_t));
        if (reader.failed)
            return;
        uint64_t checksum = karst_checksum(frame, (size_t)(place - frame));
        memcpy(place, &checksum, sizeof checksum);
    }
}

/* Loads a dump, writes the world's own dump to `out`, and deletes the world. */
static bool reload(const uint8_t *bytes, size_t size, karst_buffer *out, karst_error *err) {
    answer loaded = {0}, deleted = {0};
    karst_worlds_load(open_worlds(), "loaded", bytes, size, note_made, &loaded);
    wait_for(&loaded);
    *err = loaded.err;
    if (!loaded.world)
        return false;
    karst_dump *dump = karst_dump_new(loaded.world, karst_world_rev(loaded.world));
    for (bool is_last = false; !is_last;)
        FUZZ_CHECK(karst_dump_next(dump, out, &is_last, err), "cannot dump: %s", err->detail);
    karst_dump_free(dump);
    karst_world_release(loaded.world);
    karst_worlds_delete(open_worlds(), "loaded", note_done, &deleted);
    wait_for(&deleted);
    FUZZ_CHECK(deleted.err.status == KARST_OK, "cannot delete: %s", deleted.err.detail);
    return true;
}

/* Gives the save of the local world that the bytes open as. */
static bool resave(const uint8_t *bytes, size_t size, karst_buffer *out, karst_error *err) {
    karst_local_world *world = karst_local_world_make((karst_hash){0});
    bool ok = karst_local_world_read(world, bytes, size, err);
    if (ok) {
        const karst_save *save = karst_local_world_save(world, KARST_SAVE_WHOLE);
        karst_write_bytes(out, save->bytes, save->size);
    }
    karst_local_world_free(world);
    return ok;
}

static void check_locally(const uint8_t *bytes, size_t size) {
    karst_buffer first = {0}, second = {0};
    karst_error err;
    if (fuzz_accepted(resave(bytes, size, &first, &err), &err))
        FUZZ_CHECK(resave(first.bytes, first.size, &second, &err), "a save is refused: %s",
                   err.detail);
    karst_buffer_free(&first);
    karst_buffer_free(&second);
}

void fuzz_dump(const fuzz_input *input) {
    uint8_t *bytes = fuzz_copy(input->bytes, input->size);
    mend_checksums(bytes, input->size);
    check_locally(bytes, input->size);
    karst_buffer first = {0}, second = {0};
    karst_error err;
    if (fuzz_accepted(reload(bytes, input->size, &first, &err), &err)) {
        FUZZ_CHECK(reload(first.bytes, first.size, &second, &err),
                   "a dump's round trip is refused: %s", err.detail);
        fuzz_check_same(&first, &second, "a dump's round trip");
    }
    karst_buffer_free(&first);
    free(bytes);
}
