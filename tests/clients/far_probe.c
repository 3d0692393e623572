/* Opens a replica's far layer to the black-box tests. It is linked into a library of its own. */
#include "clients/c/replica/api/replica.h"

#include "protocol/chunk/codec.h"

#include <stdlib.h>

KARST_API bool karst_probe_want(karst_replica *replica, const karst_lod_region *regions);
KARST_API int karst_probe_state(karst_replica *replica, const karst_chunk_key *key);
KARST_API bool karst_probe_is_touched(karst_replica *replica, const karst_chunk_key *key);
KARST_API size_t karst_probe_volume(karst_replica *replica, const karst_chunk_key *key, void *out);
KARST_API bool karst_probe_change(karst_replica *replica, karst_far_change *change);
KARST_API bool karst_probe_has_generator(karst_replica *replica);

bool karst_probe_want(karst_replica *replica, const karst_lod_region *regions) {
    karst_error ignored;
    return karst_far_want(&replica->far, regions, &ignored);
}

int karst_probe_state(karst_replica *replica, const karst_chunk_key *key) {
    return (int)karst_far_state_of(&replica->far, *key);
}

bool karst_probe_is_touched(karst_replica *replica, const karst_chunk_key *key) {
    return karst_far_is_touched(&replica->far, *key);
}

/* As GET volume gives it. `out` has room for KARST_CHUNK_MAX_ENCODED_BYTES. */
size_t karst_probe_volume(karst_replica *replica, const karst_chunk_key *key, void *out) {
    const karst_far_recipe *recipe = karst_far_recipe_of(&replica->far, *key);
    const karst_chunk *chunk = karst_far_recipe_make(recipe, &replica->engine);
    karst_buffer bytes = {0};
    karst_chunk_encode(chunk, &bytes);
    size_t size = bytes.size;
    memcpy(out, bytes.bytes, size);
    karst_buffer_free(&bytes);
    karst_chunk_release(chunk);
    karst_far_recipe_release(recipe);
    return size;
}

/* The linker sends the view's calls here, so that it leaves the changes to the test. */
bool hide_changes(karst_far *far, karst_far_change *change) __asm__("__wrap_karst_far_take_change");
bool take_change(karst_far *far, karst_far_change *change) __asm__("__real_karst_far_take_change");

bool hide_changes(karst_far *far, karst_far_change *change) {
    (void)far, (void)change;
    return false;
}

/* Frees the change that `change` held. */
bool karst_probe_change(karst_replica *replica, karst_far_change *change) {
    free(change->keys);
    return take_change(&replica->far, change);
}

bool karst_probe_has_generator(karst_replica *replica) {
    return replica->log.definition && !replica->log.lacks_generator;
}
