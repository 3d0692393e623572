/* Asking the daemon for regions, and answering questions about their chunks. */
#include "clients/c/replica/far/far.h"

#include "engine/lod/coarse.h"
#include "engine/mesh/seams.h"

#include <stdlib.h>

karst_far karst_far_make(karst_link *link, karst_replica_log *log) {
    return (karst_far){link, log, .recipes = karst_far_recipes_make()};
}

void karst_far_free(karst_far *far) {
    for (karst_far_change change; karst_far_take_change(far, &change);)
        free(change.keys);
    free(far->changes);
    karst_far_recipes_free(&far->recipes);
    karst_sync_queue_free(&far->parts);
}

/* As the daemon will repeat it: within the world, and with no empty box but karst_box_none(). */
static karst_lod_region trim(const karst_lod_region *region, int lod) {
    karst_lod_region trimmed = {0};
    for (size_t i = 0; i < region->count; i++) {
        karst_box box = karst_box_intersect(region->shells[i].box, karst_far_limits(lod));
        karst_box hole = karst_box_intersect(region->shells[i].hole, box);
        if (!karst_box_is_empty(box))
            trimmed.shells[trimmed.count++] =
                (karst_lod_shell){box, karst_box_is_empty(hole) ? karst_box_none() : hole};
    }
    return trimmed;
}

bool karst_far_want(karst_far *far, const karst_lod_region regions[KARST_MAX_LOD + 1],
                    karst_error *err) {
    karst_lod_region trimmed[KARST_MAX_LOD + 1];
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++) {
        trimmed[lod] = trim(&regions[lod], lod);
        if (karst_far_span(&trimmed[lod]) > KARST_FAR_MAX_CHUNKS)
            return karst_fail(err, KARST_INVALID,
                              "level %d spans more than %d chunks; lower radius or detail", lod,
                              KARST_FAR_MAX_CHUNKS);
    }
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++) {
        if (karst_lod_region_is_same(&trimmed[lod], &far->levels[lod].wanted))
            continue;
        far->levels[lod].wanted = trimmed[lod];
        far->untold_levels |= 1u << lod;
        far->widest_span = KARST_MAX(far->widest_span, karst_far_span(&trimmed[lod]));
        karst_replica_log_allow_putting_off(far->log);
    }
    return true;
}

void karst_far_reconnect(karst_far *far) {
    far->link_number++;
    far->requests = far->answered = 0;
    karst_sync_queue_free(&far->parts);
}

static uint64_t own_version(const karst_far *far) {
    return far->log->lacks_generator ? 0 : KARST_COARSE_VERSION;
}

/* A replica that has never wanted a region says nothing, so it can talk to a daemon of 0.1.0. */
static bool has_news(const karst_far *far) {
    return far->widest_span > 0 &&
           (!far->requests || far->untold_levels || far->told_version != own_version(far) ||
            (far->must_ask && far->answered == far->requests));
}

static void send_resumption(karst_far *far) {
    karst_far_message resume = {KARST_SYNC_RESUME_HORIZON, far->terms, far->rev};
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++) {
        resume.regions[lod] = far->levels[lod].held;
        resume.levels |= (uint32_t)(resume.regions[lod].count > 0) << lod;
        if (!karst_lod_region_is_same(&far->levels[lod].held, &far->levels[lod].wanted))
            far->untold_levels |= 1u << lod;
    }
    if (far->terms.version)
        karst_far_encode(&resume, &far->link->outbox);
}

bool karst_far_has_work(const karst_far *far) {
    return far->link->state == KARST_LINK_UP && far->log->definition && has_news(far);
}

void karst_far_send(karst_far *far) {
    if (!karst_far_has_work(far))
        return;
    if (!far->requests)
        send_resumption(far);
    far->told_version = own_version(far);
    karst_far_message request = {
        KARST_SYNC_HORIZON, {far->told_version}, .levels = far->untold_levels};
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++)
        request.regions[lod] = far->levels[lod].wanted;
    karst_far_encode(&request, &far->link->outbox);
    far->requests++;
    far->untold_levels = 0;
    far->must_ask = false;
}

bool karst_far_is_settled(const karst_far *far) {
    return !has_news(far) && far->answered == far->requests;
}

static bool has_recipe_around(const karst_far *far, karst_chunk_key key) {
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD && far->recipes.levels[key.lod].count; digit++)
        if (karst_far_recipes_find(&far->recipes, karst_key_beside(key, digit)))
            return true;
    return false;
}

karst_far_state karst_far_state_of(const karst_far *far, karst_chunk_key key) {
    const karst_far_level *level = &far->levels[key.lod];
    if (karst_lod_region_has(&level->held, key.index))
        return KARST_FAR_KNOWN;
    bool can_generate = far->log->definition && !far->log->lacks_generator && !level->is_whole;
    return can_generate && !has_recipe_around(far, key) ? KARST_FAR_ASSUMED : KARST_FAR_UNKNOWN;
}

bool karst_far_is_touched(const karst_far *far, karst_chunk_key key) {
    for (int lod = 1; lod <= key.lod; lod++)
        if (far->levels[lod].is_whole && far->levels[lod].wanted.count)
            return true;
    return far->log->lacks_generator || karst_far_recipes_reach(&far->recipes, key);
}

const karst_far_recipe *karst_far_recipe_of(const karst_far *far, karst_chunk_key key) {
    const karst_far_entry *entry = karst_far_recipes_find(&far->recipes, key);
    if (entry)
        return karst_far_recipe_retain(entry->recipe);
    return karst_far_recipe_generated(far->levels[key.lod].is_whole ? NULL : far->log->definition,
                                      key);
}

bool karst_far_take_change(karst_far *far, karst_far_change *change) {
    if (far->taken_count == far->change_count) {
        far->taken_count = far->change_count = 0;
        return false;
    }
    *change = far->changes[far->taken_count++];
    return true;
}
