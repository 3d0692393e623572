/* Each entry is filed in one cube, of the smallest level whose side is no less than its bounds'. */
#include "engine/replay/indexed_log.h"

#include "engine/base/walk.h"
#include "engine/ops/history/restore.h"
#include "engine/ops/history/revert.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    SMALLEST_CUBE_BITS = 5,
    UNINDEXED_SEARCH_REVS = 64, /* a shorter range is quicker to read through */
};

/* It has its own copy of its entries' bounds, so that a search reads memory in order. */
typedef struct index_cube {
    karst_revs revs;
    karst_box *bounds;
    size_t capacity;
    karst_box around;
} index_cube;

void karst_revs_add(karst_revs *revs, uint64_t rev) {
    revs->items = karst_grow(revs->items, &revs->capacity, revs->count + 1, sizeof *revs->items);
    revs->items[revs->count++] = (uint32_t)rev;
}

static int compare_revs(const void *a, const void *b) {
    uint32_t first = *(const uint32_t *)a, second = *(const uint32_t *)b;
    return (first > second) - (first < second);
}

void karst_revs_sort(karst_revs *revs) {
    if (revs->count > 1)
        qsort(revs->items, revs->count, sizeof *revs->items, compare_revs);
}

size_t karst_revs_through(const karst_revs *revs, uint64_t rev) {
    size_t low = 0, high = revs->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (revs->items[middle] <= rev)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static size_t size_of_op(const void *op) {
    return karst_op_size_bytes(op);
}

static void release_op(const void *op) {
    karst_op_release(op);
}

void karst_indexed_log_init(karst_indexed_log *self, karst_memory_log log, size_t op_cache_bytes) {
    *self = (karst_indexed_log){
        log, .ops = KARST_RECENT_OF(uint64_t, op_cache_bytes, size_of_op, release_op)};
    for (int level = 0; level < KARST_INDEX_LEVELS; level++)
        self->cubes[level] = KARST_MAP_OF(karst_ivec3);
}

void karst_indexed_log_free(karst_indexed_log *self) {
    for (int level = 0; level < KARST_INDEX_LEVELS; level++) {
        size_t cursor = 0;
        for (index_cube *cube; (cube = karst_map_next(&self->cubes[level], &cursor, NULL));) {
            free(cube->revs.items);
            free(cube->bounds);
            free(cube);
        }
        karst_map_free(&self->cubes[level]);
    }
    karst_recent_free(&self->ops);
    karst_memory_log_free(&self->log);
    free(self->entries);
    free(self->parts);
    free(self->named.items);
    free(self->regionals.items);
}

karst_op_facts karst_op_facts_of(const karst_op *op) {
    karst_box none = karst_box_none();
    if (op->kind == KARST_OP_REGIONAL)
        return (karst_op_facts){KARST_STEP_REGIONAL, op->bounds, op->reads, op->source, op->cost};
    if (op->kind == KARST_OP_HISTORY && !karst_restore_of(op))
        return (karst_op_facts){karst_revert_of(op) ? KARST_STEP_REVERT : KARST_STEP_MATERIALS,
                                none, none, none};
    return (karst_op_facts){karst_restore_of(op) ? KARST_STEP_RESTORE : KARST_STEP_POINTWISE,
                            op->bounds, none, none, op->cost};
}

/* The index. */

static karst_ivec3 cube_at(karst_ivec3 point, int level) {
    int bits = SMALLEST_CUBE_BITS + 2 * level;
    return karst_ivec3_of(point.x >> bits, point.y >> bits, point.z >> bits);
}

static index_cube *cube_for(karst_indexed_log *self, karst_box bounds) {
    int level = 0;
    for (int axis = 0; axis < 3; axis++)
        while (((int64_t)bounds.max.v[axis] - bounds.min.v[axis]) >>
               (SMALLEST_CUBE_BITS + 2 * level))
            level++;
    karst_ivec3 index = cube_at(bounds.min, level);
    index_cube *cube = karst_map_get(&self->cubes[level], &index);
    if (!cube) {
        cube = karst_alloc_zeroed(1, sizeof *cube);
        cube->around = bounds;
        karst_map_put(&self->cubes[level], &index, cube);
    }
    return cube;
}

static void file_entry(karst_indexed_log *self, uint64_t rev, karst_box bounds) {
    index_cube *cube = cube_for(self, bounds);
    cube->bounds = karst_grow(cube->bounds, &cube->capacity, cube->revs.count + 1, sizeof bounds);
    cube->bounds[cube->revs.count] = bounds;
    cube->around = karst_box_union(cube->around, bounds);
    karst_revs_add(&cube->revs, rev);
}

/* For boxes that are not empty. It has no branch, since which side misses is unpredictable. */
static bool meet(const karst_box *a, const karst_box *b) {
    int apart = 0;
    for (int axis = 0; axis < 3; axis++)
        apart |= (a->min.v[axis] > b->max.v[axis]) | (b->min.v[axis] > a->max.v[axis]);
    return !apart;
}

void karst_indexed_log_search(const karst_indexed_log *self, karst_box box, uint64_t after,
                              uint64_t through, karst_revs *found) {
    found->count = 0;
    if (through <= after + UNINDEXED_SEARCH_REVS || karst_box_is_empty(box)) {
        for (uint64_t rev = after + 1; rev <= through; rev++)
            if (karst_box_overlaps(karst_indexed_log_entry(self, rev)->facts.bounds, box))
                karst_revs_add(found, rev);
        return;
    }
    for (int level = 0; level < KARST_INDEX_LEVELS; level++) {
        const karst_map *cubes = &self->cubes[level];
        karst_ivec3 low = cube_at(box.min, level);
        karst_box range = {karst_ivec3_of(low.x - 1, low.y - 1, low.z - 1),
                           cube_at(box.max, level)};
        size_t most = (size_t)KARST_MIN(karst_box_volume(range), (double)cubes->count), cursor = 0;
        karst_ivec3 next = range.min;
        for (size_t i = 0; i < most; i++, karst_box_step(range, &next)) {
            const index_cube *cube = most < cubes->count ? karst_map_get(cubes, &next)
                                                         : karst_map_next(cubes, &cursor, NULL);
            if (!cube || !meet(&cube->around, &box))
                continue;
            size_t end = karst_revs_through(&cube->revs, through);
            for (size_t at = karst_revs_through(&cube->revs, after); at < end; at++)
                if (meet(&cube->bounds[at], &box))
                    karst_revs_add(found, cube->revs.items[at]);
        }
    }
    karst_revs_sort(found);
}

/* Reverts. */

static void count_namings(karst_indexed_log *self, const karst_indexed_entry *revert, int step) {
    for (size_t i = 0; i < revert->named_count; i++)
        karst_indexed_log_entry(self, self->named.items[revert->first_named + i])->namings +=
            (uint32_t)step;
}

/* What a revert names, and what the reverts among those name in turn; rising. */
static karst_revs find_targets(const karst_indexed_log *self, const karst_indexed_entry *revert) {
    karst_revs targets = {0};
    karst_map seen = KARST_MAP_OF(uint32_t);
    for (size_t next = 0;; revert = karst_indexed_log_entry(self, targets.items[next++])) {
        for (size_t i = 0; i < revert->named_count; i++) {
            const uint32_t *rev = &self->named.items[revert->first_named + i];
            if (!karst_map_put(&seen, rev, self))
                karst_revs_add(&targets, *rev);
        }
        if (next == targets.count)
            break;
    }
    karst_map_free(&seen);
    karst_revs_sort(&targets);
    return targets;
}

/* Brings a revert into force (+1) or out of it (-1), and gives the other operations that this
 * undoes or redoes, falling. Only later reverts bear on a target, so each is decided when met. */
static karst_revs toggle(karst_indexed_log *self, const karst_indexed_entry *revert, int step) {
    karst_revs targets = find_targets(self, revert), toggled = {0};
    bool *was_undone = karst_alloc_zeroed(targets.count + 1, sizeof *was_undone);
    for (size_t i = 0; i < targets.count; i++)
        was_undone[i] = karst_indexed_log_entry(self, targets.items[i])->namings;
    count_namings(self, revert, step);
    for (size_t i = targets.count; i-- > 0;) {
        const karst_indexed_entry *target = karst_indexed_log_entry(self, targets.items[i]);
        if ((target->namings > 0) == was_undone[i])
            continue;
        if (target->facts.kind == KARST_STEP_REVERT)
            count_namings(self, target, was_undone[i] ? +1 : -1);
        else
            karst_revs_add(&toggled, targets.items[i]);
    }
    free(was_undone);
    free(targets.items);
    return toggled;
}

static void add_part(karst_indexed_log *self, karst_indexed_entry *revert, uint32_t rev,
                     bool is_toggled) {
    karst_indexed_entry *entry = karst_indexed_log_entry(self, rev);
    self->parts =
        karst_grow(self->parts, &self->part_capacity, self->part_count + 1, sizeof *self->parts);
    self->parts[self->part_count++] =
        (karst_indexed_part){rev, (uint32_t)self->log.rev + 1, entry->last_toggle};
    if (is_toggled)
        entry->last_toggle = (uint32_t)self->part_count;
    revert->part_count++;
    revert->facts.bounds = karst_box_union(revert->facts.bounds, entry->facts.bounds);
    if (entry->facts.kind == KARST_STEP_REGIONAL && !entry->namings)
        revert->facts.cost += entry->facts.cost;
}

static bool reads_box(const karst_op_facts *reader, karst_box box) {
    return karst_box_overlaps(reader->reads, box) || karst_box_overlaps(reader->source, box);
}

static bool reads_a_part(const karst_indexed_log *self, const karst_indexed_entry *revert,
                         const karst_indexed_entry *reader) {
    if (reader->namings || !reads_box(&reader->facts, revert->facts.bounds))
        return false;
    for (size_t i = self->part_count; i-- > revert->first_part;)
        if (reads_box(&reader->facts,
                      karst_indexed_log_entry(self, self->parts[i].rev)->facts.bounds))
            return true;
    return false;
}

/* Goes forward through the toggled operations and the regional ones together. */
static void find_parts(karst_indexed_log *self, karst_indexed_entry *revert) {
    karst_revs toggled = toggle(self, revert, +1);
    const karst_revs *readers = &self->regionals;
    size_t left = toggled.count;
    size_t next = left ? karst_revs_through(readers, toggled.items[left - 1]) : readers->count;
    revert->first_part = (uint32_t)self->part_count;
    while (left > 0 || next < readers->count) {
        uint32_t reader = next < readers->count ? readers->items[next] : UINT32_MAX;
        if (left > 0 && toggled.items[left - 1] <= reader) {
            next += toggled.items[--left] == reader;
            add_part(self, revert, toggled.items[left], true);
            continue;
        }
        if (reads_a_part(self, revert, karst_indexed_log_entry(self, reader)))
            add_part(self, revert, reader, false);
        next++;
    }
    free(toggled.items);
}

static bool check_revert(const karst_indexed_log *self, const karst_revert *revert,
                         karst_error *err) {
    for (size_t i = 0; i < revert->revs.count; i++) {
        uint64_t rev = revert->revs.items[i];
        if (rev == 0 || rev > self->log.rev)
            karst_error_set(err, KARST_INVALID,
                            "there is no revision %" PRIu64 " to revert; the world is at %" PRIu64,
                            rev, self->log.rev);
        else if (karst_indexed_log_entry(self, rev)->facts.kind == KARST_STEP_MATERIALS)
            karst_error_set(err, KARST_INVALID,
                            "revision %" PRIu64 " adds materials, which cannot be reverted", rev);
        else
            continue;
        return karst_fail_within(err, "/revs/%zu", i);
    }
    return true;
}

bool karst_indexed_log_is_undone(const karst_indexed_log *self, uint64_t rev, uint64_t era) {
    const karst_indexed_entry *entry = karst_indexed_log_entry(self, rev);
    bool is_undone = entry->namings;
    for (uint32_t at = entry->last_toggle; at && self->parts[at - 1].revert > era;
         at = self->parts[at - 1].earlier_toggle)
        is_undone = !is_undone;
    return is_undone;
}

/* Appending. */

bool karst_indexed_log_append(karst_indexed_log *self, const karst_op *op,
                              const karst_op_facts *facts, karst_reader bytes, karst_error *err) {
    const karst_revert *revert = karst_revert_of(op);
    const karst_restore *restore = karst_restore_of(op);
    if (self->log.rev == KARST_INDEX_MAX_REVS)
        return karst_fail(err, KARST_TOO_LARGE,
                          "a log in memory has at most %d operations; move the world to a daemon",
                          KARST_INDEX_MAX_REVS);
    if ((revert && !check_revert(self, revert, err)) ||
        (restore && !karst_restore_check(restore->at, self->log.rev, err)))
        return false;
    const karst_definition *after = karst_definition_after(self->log.definition, op, err);
    if (!after)
        return false;
    karst_definition_release(self->log.definition);
    self->log.definition = after;

    karst_indexed_entry entry = {*facts, restore ? (uint32_t)restore->at : 0};
    if (revert) {
        entry.first_named = (uint32_t)self->named.count;
        entry.named_count = (uint32_t)revert->revs.count;
        for (size_t i = 0; i < revert->revs.count; i++)
            karst_revs_add(&self->named, revert->revs.items[i]);
        find_parts(self, &entry);
    }
    self->entries =
        karst_grow(self->entries, &self->capacity, (size_t)self->log.rev + 1, sizeof entry);
    self->entries[self->log.rev] = entry;
    karst_op_kind kind = facts->kind == KARST_STEP_POINTWISE  ? KARST_OP_POINTWISE
                         : facts->kind == KARST_STEP_REGIONAL ? KARST_OP_REGIONAL
                                                              : KARST_OP_HISTORY;
    karst_memory_log_push(&self->log, kind, facts->bounds, bytes.next, bytes.left);
    if (kind == KARST_OP_REGIONAL)
        karst_revs_add(&self->regionals, self->log.rev);
    if (!karst_box_is_empty(entry.facts.bounds))
        file_entry(self, self->log.rev, entry.facts.bounds);
    return true;
}

void karst_indexed_log_pop(karst_indexed_log *self) {
    const karst_indexed_entry *entry = karst_indexed_log_entry(self, self->log.rev);
    if (!karst_box_is_empty(entry->facts.bounds))
        cube_for(self, entry->facts.bounds)->revs.count--;
    self->regionals.count -= entry->facts.kind == KARST_STEP_REGIONAL;
    if (entry->facts.kind == KARST_STEP_REVERT)
        free(toggle(self, entry, -1).items);
    for (size_t i = 0; i < entry->part_count; i++) {
        karst_indexed_part part = self->parts[--self->part_count];
        karst_indexed_log_entry(self, part.rev)->last_toggle = part.earlier_toggle;
    }
    self->named.count -= entry->named_count;
    self->log.encodings.size = self->log.entries[--self->log.rev].offset;
}

const karst_op *karst_indexed_log_op(karst_indexed_log *self, uint64_t rev, karst_engine *engine,
                                     karst_error *err) {
    const karst_op *op = karst_recent_get(&self->ops, &rev);
    if (op)
        return karst_op_retain(op);
    const karst_memory_entry *entry = karst_memory_log_entry(&self->log, rev);
    op = karst_memory_log_prepare(&self->log, self->log.encodings.bytes + entry->offset,
                                  entry->size, engine, err);
    if (op && op->kind == entry->kind && karst_box_contains(entry->bounds, op->bounds)) {
        karst_recent_put(&self->ops, &rev, karst_op_retain(op));
        return op;
    }
    karst_op_release(op);
    karst_error_set(err, KARST_DAMAGED, "revision %" PRIu64 " is not what the index says", rev);
    return NULL;
}
