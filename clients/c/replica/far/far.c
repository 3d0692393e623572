/* The regions that are wanted, and the recipes of their chunks. */
#include "clients/c/replica/far/far.h"

karst_far karst_far_make(karst_link *link, karst_replica_log *log) {
    return (karst_far){link, log};
}

void karst_far_free(karst_far *far) {
    *far = (karst_far){0};
}

bool karst_far_want(karst_far *far, const karst_lod_region regions[KARST_MAX_LOD + 1],
                    karst_error *err) {
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++)
        if (karst_box_volume(regions[lod].shells[0].box) > KARST_FAR_MAX_CHUNKS)
            return karst_fail(err, KARST_INVALID, "level %d spans more than %d chunks", lod,
                              KARST_FAR_MAX_CHUNKS);
    memcpy(far->wanted, regions, sizeof far->wanted);
    far->serial++;
    return true;
}

karst_far_state karst_far_state_of(const karst_far *far, karst_chunk_key key) {
    if (!far->log->definition || far->log->lacks_generator)
        return KARST_FAR_UNKNOWN;
    return karst_lod_region_has(&far->wanted[key.lod], key.index) ? KARST_FAR_KNOWN
                                                                  : KARST_FAR_ASSUMED;
}

bool karst_far_is_touched(const karst_far *far, karst_chunk_key key) {
    (void)far, (void)key;
    return false;
}

const karst_far_recipe *karst_far_recipe_of(const karst_far *far, karst_chunk_key key) {
    return karst_far_recipe_generated(far->log->definition, key);
}

bool karst_far_take_change(karst_far *far, karst_far_change *change) {
    (void)far, (void)change;
    return false;
}

bool karst_far_is_settled(const karst_far *far) {
    (void)far;
    return true;
}
