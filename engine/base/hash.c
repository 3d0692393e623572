/* The one place that compiles xxHash. */
#include "engine/base/hash.h"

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
