/* A round is the list of stages at the end of this file.
 *
 * Chunks that enter or leave the view, or whose seams change, are only surveyed, as for GET view.
 * For those that stay, the log says which may have changed, and their meshes are then made at both
 * revisions and compared. So an edit that alters no byte of a mesh goes unreported, and the meshes
 * that the client will ask for are in the cache. */
#include "server/services/meshing/view_diff.h"

#include "engine/lod/coarse.h"
#include "server/services/meshing/files.h"
#include "server/world/log/log.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    LANES = 32, /* meshes that are asked for at a time */
    PAGE_ENTRIES = 256,
    MAX_PAGES = 16,              /* past these, comparing every mesh is the quicker way */
    NEAR_SUSPECTS = 64,          /* the most that count as near work */
    FIRST_BYTES_PER_CHUNK = 512, /* with the surveys and the text of the first round */
    BYTES_PER_CHUNK = 128,
};

/* A chunk of the wanted view. */
typedef struct slot {
    karst_view_chunk chunk;
    karst_box reach; /* all that its mesh depends on */
    bool is_new;     /* the client lacks it, or holds it with other seams */
    bool is_suspect; /* an entry of the log may have changed its mesh */
    bool has_changed;

    /* Its mesh at the held revision, once that has been seen. */
    bool is_known, is_empty;
    karst_hash tag, content;
} slot;

_Static_assert(sizeof(slot) <= BYTES_PER_CHUNK, "the manual states this");

typedef struct lane {
    karst_mesh_want want; /* first, so that a pointer to one is a pointer to the other */
    slot *slot;           /* NULL while it is free */
} lane;

struct karst_view_diff {
    karst_request *request;
    karst_view_diff_done *done;
    void *user;
    karst_view_state held;
    bool holds_any;
    karst_view_options wanted;
    karst_buffer url_tail; /* the mesh options */

    slot *slots;
    size_t slot_count;
    karst_box reach;

    /* For the first round only: the held chunks that are not wanted as they are. */
    karst_view gone;
    karst_view_survey gone_survey, new_survey;
    karst_map new_keys;
    size_t first_bytes; /* reserved */

    /* The round in progress. */
    size_t stage;
    karst_view_changes changes;
    karst_error err;
    karst_fetch *fetch;
    karst_view_survey *surveying;
    karst_log_query log;
    karst_entries page;
    size_t pages_read, suspect_count;
    lane lanes[LANES];
    size_t next_slot, busy_lanes;
    bool is_learning; /* the lanes ask for the held revision */
};

typedef struct chunk_id {
    karst_chunk_key key;
    karst_seams seams;
} chunk_id;

static void next_stage(karst_request *request);

static bool must_stop(const karst_view_diff *diff) {
    return diff->err.status != KARST_OK || karst_request_is_cancelled(diff->request);
}

/* The chunk itself, and the neighbours that its seams read. */
static size_t inputs_of(const karst_view_chunk *chunk, karst_chunk_key *keys) {
    keys[0] = chunk->key;
    return 1 + (chunk->seams ? karst_seams_inputs(chunk->key, chunk->seams, keys + 1) : 0);
}

static void fill_slots(karst_view_diff *diff, const karst_view *wanted, karst_map *held_ids) {
    diff->slot_count = wanted->count;
    diff->slots = karst_alloc_zeroed(wanted->count, sizeof *diff->slots);
    for (size_t i = 0; i < wanted->count && karst_engine_goes_on_at(diff->request->engine, i);
         i++) {
        const karst_view_chunk *chunk = &wanted->chunks[i];
        slot *self = &diff->slots[i];
        *self = (slot){*chunk, karst_box_none(),
                       !karst_map_remove(held_ids, &(chunk_id){chunk->key, chunk->seams})};
        karst_chunk_key inputs[1 + KARST_SEAMS_MAX_INPUTS];
        for (size_t left = inputs_of(chunk, inputs); left > 0; left--)
            self->reach = karst_box_union(self->reach, karst_coarse_box(inputs[left - 1]));
        diff->reach = karst_box_union(diff->reach, self->reach);
        if (self->is_new) {
            karst_view_survey_add(&diff->new_survey, chunk);
            karst_map_put(&diff->new_keys, &chunk->key, self);
        }
    }
}

static void match_views(karst_request *request) {
    karst_view_diff *diff = request->user;
    karst_view wanted, *held = &diff->gone;
    if (!karst_request_select_view(request, &diff->wanted, &wanted, &diff->err))
        return;
    if (diff->holds_any)
        karst_request_select_view(request, &diff->held.options, held, &diff->err);
    karst_map held_ids = KARST_MAP_OF(chunk_id);
    for (const karst_view_chunk *each = held->chunks; held_ids.count < held->count; each++)
        karst_map_put(&held_ids, &(chunk_id){each->key, each->seams}, each);
    fill_slots(diff, &wanted, &held_ids);

    size_t gone_count = 0;
    for (size_t i = 0; i < held->count; i++) {
        karst_view_chunk chunk = held->chunks[i];
        if (karst_map_get(&held_ids, &(chunk_id){chunk.key, chunk.seams})) {
            held->chunks[gone_count++] = chunk;
            karst_view_survey_add(&diff->gone_survey, &chunk);
        }
    }
    held->count = gone_count;
    karst_map_free(&held_ids);
    free(wanted.chunks);
}

static void select_views(karst_view_diff *diff) {
    karst_request_offload(diff->request, match_views, next_stage);
}

static void reserve_memory(karst_view_diff *diff) {
    diff->first_bytes = (diff->slot_count + diff->gone.count) * FIRST_BYTES_PER_CHUNK;
    karst_request_reserve(diff->request, diff->first_bytes, &diff->err);
    next_stage(diff->request);
}

static void take_survey(void *user, const bool *is_empty, size_t count, uint64_t rev,
                        const karst_error *err) {
    (void)count, (void)rev;
    karst_view_diff *diff = user;
    diff->fetch = NULL;
    if (err)
        diff->err = *err;
    else
        karst_view_survey_take(diff->surveying, is_empty);
    next_stage(diff->request);
}

static void start_survey(karst_view_diff *diff, karst_view_survey *survey, uint64_t rev) {
    if (survey->count == 0) {
        next_stage(diff->request);
        return;
    }
    karst_chunk_query query = {survey->keys, survey->count, rev, KARST_PRIORITY_FAR,
                               diff->request->client};
    diff->surveying = survey;
    diff->fetch = karst_world_survey(diff->request->world, &query, take_survey, diff);
}

static void survey_gone(karst_view_diff *diff) {
    start_survey(diff, &diff->gone_survey, diff->held.rev);
}

static void survey_new(karst_view_diff *diff) {
    start_survey(diff, &diff->new_survey, diff->changes.rev);
}

static bool may_change(const karst_entry *entry, const slot *self) {
    if (entry->kind == KARST_ENTRY_MATERIALS || !karst_entry_touches(entry, self->reach))
        return false;
    karst_chunk_key inputs[1 + KARST_SEAMS_MAX_INPUTS];
    for (size_t i = 0, count = inputs_of(&self->chunk, inputs); i < count; i++)
        if (karst_lod_resolves(entry->bounds, inputs[i].lod) &&
            karst_entry_touches(entry, karst_coarse_box(inputs[i])))
            return true;
    return false;
}

static void mark_suspects(karst_request *request) {
    karst_view_diff *diff = request->user;
    bool suspects_all = diff->pages_read == MAX_PAGES;
    for (size_t i = 0; i < diff->slot_count && karst_engine_goes_on_at(request->engine, i); i++) {
        slot *self = &diff->slots[i];
        if (self->is_new || self->is_suspect)
            continue;
        self->is_suspect = suspects_all;
        for (size_t entry = 0; entry < diff->page.count && !self->is_suspect; entry++)
            self->is_suspect = may_change(diff->page.items[entry], self);
        diff->suspect_count += self->is_suspect;
    }
    karst_entries_free(&diff->page);
}

static void read_on(karst_request *request);

static void take_page(void *user, const karst_log_page *page, const karst_error *err) {
    karst_view_diff *diff = user;
    if (err) {
        diff->err = *err;
        next_stage(diff->request);
        return;
    }
    diff->pages_read++;
    diff->log.after = page->next;
    for (size_t i = 0; i < page->count; i++)
        karst_entries_add(&diff->page, karst_entry_retain(page->entries[i]));
    if (page->count > 0 || diff->pages_read == MAX_PAGES)
        karst_request_offload(diff->request, mark_suspects, read_on);
    else
        read_on(diff->request);
}

static void read_on(karst_request *request) {
    karst_view_diff *diff = request->user;
    if (must_stop(diff) || diff->log.after == diff->log.through || diff->pages_read == MAX_PAGES)
        next_stage(request);
    else
        karst_world_read_log(request->world, &diff->log, take_page, diff);
}

static void find_suspects(karst_view_diff *diff) {
    uint64_t wanted = diff->changes.rev, held = diff->holds_any ? diff->held.rev : wanted;
    diff->log = (karst_log_query){.after = KARST_MIN(held, wanted),
                                  .through = KARST_MAX(held, wanted),
                                  .limit = PAGE_ENTRIES,
                                  .has_box = true,
                                  .box = diff->reach,
                                  .client = diff->request->client};
    diff->pages_read = diff->suspect_count = 0;
    if (diff->log.after == diff->log.through)
        next_stage(diff->request);
    else
        karst_world_read_log(diff->request->world, &diff->log, take_page, diff);
}

static bool has_same_tag(const karst_mesh_want *want) {
    const slot *self = ((const lane *)want)->slot;
    return self->is_known && karst_hash_equal(self->tag, want->tag);
}

static void note_mesh(lane *asker) {
    slot *self = asker->slot;
    const karst_mesh_file *file = asker->want.file;
    asker->slot = NULL;
    if (!file)
        return;
    self->has_changed = self->is_known && !karst_hash_equal(self->content, file->content);
    self->is_known = true;
    self->is_empty = file->size == 0;
    self->tag = asker->want.tag;
    self->content = file->content;
    karst_mesh_file_release(file);
}

static void fill_lanes(karst_view_diff *diff);

static void take_mesh(karst_mesh_want *want, const karst_error *err) {
    karst_view_diff *diff = want->request->user;
    if (err)
        diff->err = *err;
    note_mesh((lane *)want);
    diff->busy_lanes--;
    fill_lanes(diff);
}

static void ask_for_mesh(karst_view_diff *diff, slot *self) {
    lane *asker = diff->lanes;
    while (asker->slot)
        asker++;
    asker->slot = self;
    asker->want = (karst_mesh_want){
        .request = diff->request,
        .rev = diff->is_learning ? diff->held.rev : diff->changes.rev,
        .recipe = diff->request->query,
        .key = self->chunk.key,
        .seams = self->chunk.seams,
        .priority = self->chunk.key.lod > 0               ? KARST_PRIORITY_FAR
                    : diff->suspect_count > NEAR_SUSPECTS ? KARST_PRIORITY_BULK
                                                          : KARST_PRIORITY_NEAR,
        .is_known = has_same_tag,
        .done = take_mesh,
    };
    if (karst_mesh_want_start(&asker->want))
        note_mesh(asker);
    else
        diff->busy_lanes++;
}

static void fill_lanes(karst_view_diff *diff) {
    while (!must_stop(diff) && diff->busy_lanes < LANES && diff->next_slot < diff->slot_count) {
        slot *self = &diff->slots[diff->next_slot++];
        if (self->is_suspect && !(diff->is_learning && self->is_known))
            ask_for_mesh(diff, self);
    }
    for (lane *each = diff->lanes; must_stop(diff) && each < diff->lanes + LANES; each++) {
        if (each->slot && karst_mesh_want_cancel(&each->want)) {
            each->slot = NULL;
            diff->busy_lanes--;
        }
    }
    if (diff->busy_lanes == 0)
        next_stage(diff->request);
}

static void visit_suspects(karst_view_diff *diff, bool is_learning) {
    diff->is_learning = is_learning;
    diff->next_slot = diff->suspect_count > 0 ? 0 : diff->slot_count;
    fill_lanes(diff);
}

/* All of the old meshes come first, while the cache may still have their chunks. */
static void learn_held_meshes(karst_view_diff *diff) {
    visit_suspects(diff, true);
}

static void compare_meshes(karst_view_diff *diff) {
    visit_suspects(diff, false);
}

static bool is_to_fetch(const karst_view_diff *diff, const slot *self) {
    return self->is_new ? karst_view_survey_finds_faces(&diff->new_survey, &self->chunk)
                        : self->has_changed && !self->is_empty;
}

static void start_item(karst_view_changes *changes) {
    if (changes->members.bytes[changes->members.size - 1] != '[')
        karst_write_u8(&changes->members, ',');
    changes->count++;
}

static void write_removed(karst_view_changes *changes, karst_chunk_key key) {
    start_item(changes);
    karst_write_format(&changes->members, "{\"x\":%d,\"y\":%d,\"z\":%d,\"lod\":%d}", key.index.x,
                       key.index.y, key.index.z, key.lod);
}

static void forget_old_view(karst_view_diff *diff) {
    free(diff->gone.chunks);
    diff->gone = (karst_view){0};
    karst_view_survey_free(&diff->gone_survey);
    karst_view_survey_free(&diff->new_survey);
    karst_map_free(&diff->new_keys);
}

static void write_members(karst_request *request) {
    karst_view_diff *diff = request->user;
    karst_view_changes *changes = &diff->changes;
    size_t options_size = diff->url_tail.size;
    karst_write_format(&diff->url_tail, "&at=%" PRIu64, changes->rev);
    karst_write_format(&changes->members, "\"changed\":[");
    for (size_t i = 0; i < diff->slot_count && karst_engine_goes_on_at(request->engine, i); i++) {
        if (!is_to_fetch(diff, &diff->slots[i]))
            continue;
        start_item(changes);
        karst_view_write_chunk(request->world, &diff->slots[i].chunk, &diff->url_tail,
                               &changes->members);
    }
    diff->url_tail.size = options_size;

    karst_write_format(&changes->members, "],\"removed\":[");
    for (size_t i = 0; i < diff->gone.count; i++) {
        const karst_view_chunk *chunk = &diff->gone.chunks[i];
        const slot *successor = karst_map_get(&diff->new_keys, &chunk->key);
        if (karst_view_survey_finds_faces(&diff->gone_survey, chunk) &&
            !(successor && is_to_fetch(diff, successor)))
            write_removed(changes, chunk->key);
    }
    for (size_t i = 0; i < diff->slot_count; i++) {
        slot *self = &diff->slots[i];
        if (self->has_changed && self->is_empty)
            write_removed(changes, self->chunk.key);
        self->is_new = self->is_suspect = self->has_changed = false;
    }
    karst_write_u8(&changes->members, ']');
    forget_old_view(diff);
}

static void write_changes(karst_view_diff *diff) {
    karst_request_offload(diff->request, write_members, next_stage);
}

enum {
    FIRST_ROUND_STAGES = 4, /* which later rounds leave out */
};

/* Each ends with a call of next_stage(). */
static void (*const stages[])(karst_view_diff *diff) = {
    select_views,  reserve_memory,    survey_gone,    survey_new,
    find_suspects, learn_held_meshes, compare_meshes, write_changes,
};

static void next_stage(karst_request *request) {
    karst_view_diff *diff = request->user;
    if (must_stop(diff)) {
        diff->done(diff->user, NULL, diff->err.status == KARST_OK ? NULL : &diff->err);
    } else if (diff->stage < KARST_COUNT(stages)) {
        stages[diff->stage++](diff);
    } else {
        if (diff->first_bytes > 0)
            karst_request_unreserve(request,
                                    diff->first_bytes - diff->slot_count * BYTES_PER_CHUNK);
        diff->first_bytes = 0;
        karst_view_changes changes = diff->changes;
        diff->changes = (karst_view_changes){0};
        diff->stage = FIRST_ROUND_STAGES;
        diff->held = (karst_view_state){diff->wanted, changes.rev};
        diff->holds_any = true;
        diff->done(diff->user, &changes, NULL);
        karst_buffer_free(&changes.members);
    }
}

void karst_view_diff_run(karst_view_diff *diff, uint64_t rev) {
    diff->changes.rev = rev;
    stages[diff->stage++](diff);
}

void karst_view_diff_give_up(karst_view_diff *diff) {
    if (diff->fetch) {
        karst_fetch_cancel(diff->fetch);
        diff->fetch = NULL;
        next_stage(diff->request);
    } else if (diff->busy_lanes > 0) {
        fill_lanes(diff);
    }
}

static void free_diff(void *thing) {
    karst_view_diff *diff = thing;
    forget_old_view(diff);
    free(diff->slots);
    karst_buffer_free(&diff->url_tail);
    karst_buffer_free(&diff->changes.members);
}

karst_view_diff *karst_view_diff_new(karst_request *request, const karst_view_state *held,
                                     karst_view_diff_done *done, void *user) {
    karst_view_diff *diff = request->user = KARST_ARRAY(&request->arena, karst_view_diff, 1);
    *diff = (karst_view_diff){.request = request,
                              .done = done,
                              .user = user,
                              .held = held ? *held : (karst_view_state){0},
                              .holds_any = held != NULL,
                              .wanted = karst_request_view_options(request),
                              .reach = karst_box_none(),
                              .new_keys = KARST_MAP_OF(karst_chunk_key)};
    karst_recipe_write_query(request->query, request, &diff->url_tail);
    karst_request_own(request, free_diff, diff);
    return diff;
}

void *karst_view_diff_user(const karst_request *request) {
    return ((const karst_view_diff *)request->user)->user;
}
