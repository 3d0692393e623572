/* The one place that compiles xxHash. */
#include "engine/base/hash.h"

#include <stdlib.h>

/* Given this, xxHash 0.8.2 and later want an arm_neon.h that only Emscripten has. */
#undef __wasm_simd128__

#define XXH_INLINE_ALL
#include <xxhash.h>

karst_hash karst_hash_bytes(const void *bytes, size_t size) {
    XXH128_canonical_t canonical;
    XXH128_canonicalFromHash(&canonical, XXH3_128bits(size ? bytes : "", size));
    karst_hash hash;
    memcpy(hash.bytes, canonical.digest, sizeof hash.bytes);
    return hash;
}

uint64_t karst_checksum(const void *bytes, size_t size) {
    return XXH3_64bits(size ? bytes : "", size);
}

karst_running_checksum *karst_checksum_begin(void) {
    XXH3_state_t *state = XXH3_createState();
    if (!state)
        abort();
    XXH3_64bits_reset(state);
    return (karst_running_checksum *)state;
}

void karst_checksum_add(karst_running_checksum *running, const void *bytes, size_t size) {
    XXH3_64bits_update((XXH3_state_t *)running, bytes, size);
}

uint64_t karst_checksum_end(karst_running_checksum *running) {
    uint64_t checksum = XXH3_64bits_digest((XXH3_state_t *)running);
    XXH3_freeState((XXH3_state_t *)running);
    return checksum;
}
