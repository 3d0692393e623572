/* Worlds by name: finding, creating, forking and deleting them. */
#include "server/world/registry/registry.h"
#include "engine/base/text.h"
#include "protocol/ops/binary.h"
#include "server/world/chunks/job.h"

#include <stdlib.h>

bool karst_world_name_check(const char *name, karst_name_key *key, karst_error *err) {
    size_t length =
        strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.");
    if (length == 0 || length > KARST_MAX_WORLD_NAME || name[length] || name[0] == '.')
        return karst_fail(err, KARST_INVALID,
                          "a world's name is 1 to %d ASCII letters, digits, \"-\", \"_\" and "
                          "\".\", and does not start with \".\"",
                          KARST_MAX_WORLD_NAME);
    *key = (karst_name_key){0};
    memcpy(key->text, name, length);
    return true;
}

karst_world *karst_worlds_named(karst_worlds *worlds, const char *name) {
    karst_assert_on_loop();
    karst_name_key key = {0};
    size_t length = strlen(name);
    if (length > KARST_MAX_WORLD_NAME)
        return NULL;
    memcpy(key.text, name, length);
    return karst_map_get(&worlds->by_name, &key);
}

static bool fail_unknown(karst_worlds *worlds, const char *name, karst_error *err) {
    karst_error_set(err, KARST_NOT_FOUND, "there is no world \"%.*s\"; PUT creates one",
                    2 * KARST_MAX_WORLD_NAME, name);
    karst_nearest nearest = {.given = name};
    size_t cursor = 0;
    for (const karst_world *world; (world = karst_map_next(&worlds->by_name, &cursor, NULL));)
        karst_nearest_offer(&nearest, world->name.text);
    karst_nearest_append(&nearest, err);
    return false;
}

karst_world *karst_worlds_find(karst_worlds *worlds, const char *name, karst_error *err) {
    karst_world *world = karst_worlds_named(worlds, name);
    if (world && world->damage.status == KARST_OK)
        return world;
    if (world)
        *err = world->damage;
    else
        fail_unknown(worlds, name, err);
    return NULL;
}

static int compare_names(const void *a, const void *b) {
    return strcmp((*(karst_world *const *)a)->name.text, (*(karst_world *const *)b)->name.text);
}

karst_world **karst_worlds_list(karst_worlds *worlds, size_t *count) {
    karst_assert_on_loop();
    karst_world **list = karst_alloc(worlds->by_name.count * sizeof *list);
    size_t cursor = 0;
    *count = 0;
    for (karst_world *world; (world = karst_map_next(&worlds->by_name, &cursor, NULL));)
        if (world->damage.status == KARST_OK)
            list[(*count)++] = world;
    qsort(list, *count, sizeof *list, compare_names);
    return list;
}

void karst_worlds_drop(karst_worlds *worlds, karst_world *world) {
    karst_assert_on_loop();
    karst_map_remove(&worlds->by_name, &world->name);
    world->is_deleted = true;
    karst_tail_clear(world);
    if (worlds->pool)
        karst_pool_interrupt_world(worlds->pool, world->serial);
    karst_world_settle(world);
    for (karst_watch *watch = TAILQ_FIRST(&world->watches); watch; watch = world->next_watch) {
        world->next_watch = TAILQ_NEXT(watch, link);
        if (watch->deleted)
            watch->deleted(watch->user);
    }
    karst_world_release(world);
}

karst_world *karst_worlds_adopt(karst_worlds *worlds, karst_world *world) {
    karst_assert_on_loop();
    karst_world *served = karst_map_get(&worlds->by_name, &world->name);
    if (served && karst_hash_equal(served->id, world->id)) {
        karst_world_release(world);
        return served;
    }
    if (served)
        karst_worlds_drop(worlds, served);
    karst_map_put(&worlds->by_name, &world->name, world);
    return world;
}

bool karst_worlds_claim_name(karst_worlds *worlds, karst_sql *sql, const char *name,
                             uint64_t *existing, karst_error *err) {
    karst_assert_on(KARST_THREAD_WRITER);
    if (!karst_catalog_note_change(sql, err) || !karst_catalog_find(sql, name, existing, err))
        return false;
    karst_buffer list = {0};
    bool ok = *existing || karst_catalog_list(sql, &list, err);
    size_t count = list.size / sizeof(karst_listed_world);
    karst_buffer_free(&list);
    if (ok && !*existing && count >= (size_t)worlds->options.max_worlds)
        return karst_fail(err, KARST_INVALID,
                          "there are %zu worlds, and max_worlds is %d; delete one first", count,
                          worlds->options.max_worlds);
    return ok;
}

typedef struct creation {
    karst_write write;
    karst_worlds *worlds;
    karst_name_key name;
    karst_definition *definition; /* or else */
    karst_world *parent;
    karst_world_record record;
    karst_buffer encoded;
    size_t materials;

    karst_world *world;
    bool created;
    karst_world_made *done;
    void *user;
} creation;

/* The fork's log starts in its parent's rows, which are indexed first, so that its searches need
 * not read them all. */
static bool prepare_parent(creation *self, karst_commit *commit, karst_error *err) {
    if (!karst_tip_lock(commit->sql, karst_lineage_world(&self->parent->lineage), &commit->tip,
                        err))
        return false;
    if (!commit->tip.is_alive)
        return karst_world_fail_deleted(self->parent, err);
    return karst_index_update(commit->sql, &commit->tip, err);
}

static bool add_asset_uses(const creation *self, karst_sql *sql, uint64_t world, karst_error *err) {
    karst_asset_uses uses = {0};
    karst_asset_uses_add_definition(&uses, self->encoded.bytes, self->encoded.size);
    bool ok =
        karst_asset_uses_lock(sql, &uses, err) && karst_asset_uses_put(sql, world, &uses, 0, err);
    karst_asset_uses_free(&uses);
    return ok;
}

static bool write_world(karst_write *write, karst_commit *commit, karst_error *err) {
    creation *self = (creation *)write;
    uint64_t number;
    if (!karst_worlds_claim_name(self->worlds, commit->sql, self->name.text, &number, err))
        return false;
    self->created = number == 0;
    if (self->created) {
        karst_tip tip;
        self->record.definition = self->encoded.bytes;
        self->record.definition_size = self->encoded.size;
        if ((self->parent && !prepare_parent(self, commit, err)) ||
            !karst_catalog_add(commit->sql, &self->record, self->materials, &tip, err) ||
            !add_asset_uses(self, commit->sql, tip.world, err))
            return false;
        number = tip.world;
    }
    self->world = karst_world_load(self->worlds, commit->sql, number, err);
    if (!self->world)
        return false;
    if (!karst_hash_equal(self->world->origin, self->record.origin))
        return karst_fail(err, KARST_CONFLICT,
                          "world \"%s\" exists with another definition; delete it, or choose "
                          "another name",
                          self->name.text);
    *err = self->world->damage;
    return err->status == KARST_OK;
}

static void finish_creation(karst_write *write) {
    creation *self = (creation *)write;
    const karst_error *err = karst_error_or_null(&write->err);
    if (err)
        karst_world_release(self->world);
    self->done(self->user, err ? NULL : karst_worlds_adopt(self->worlds, self->world),
               !err && self->created, err);
    karst_definition_release(self->definition);
    karst_world_release(self->parent);
    karst_buffer_free(&self->encoded);
    free(self);
}

static creation *new_creation(karst_worlds *worlds, karst_world_made *done, void *user) {
    creation *self = karst_alloc(sizeof *self);
    *self = (creation){.write = {.run = write_world, .done = finish_creation},
                       .worlds = worlds,
                       .record = {.name = self->name.text, .lineage.count = 1},
                       .done = done,
                       .user = user};
    return self;
}

static void prepare_definition(void *user, karst_engine *engine) {
    creation *self = user;
    karst_asset_finder finder = {self->worlds, .op = self->definition->generator};
    karst_op_context context = {.limits = &self->worlds->options.op_limits,
                                .find_asset = karst_asset_find,
                                .user = &finder};
    if (!karst_definition_prepare(self->definition, &context, engine, &self->write.err))
        return;
    self->write.err.status = KARST_OK;
    karst_definition_encode(self->definition, &self->encoded);
    self->record.origin = karst_hash_bytes(self->encoded.bytes, self->encoded.size);
    self->materials = self->definition->materials.count;
}

void karst_worlds_create(karst_worlds *worlds, const char *name, karst_definition *definition,
                         karst_world_made *done, void *user) {
    creation *self = new_creation(worlds, done, user);
    self->definition = definition;
    if (karst_world_name_check(name, &self->name, &self->write.err))
        karst_write_prepare(worlds, &self->write, prepare_definition, KARST_PRIORITY_NEAR);
    else
        karst_write_refuse(worlds, &self->write);
}

static bool branch(const karst_lineage *parent, uint64_t at, karst_lineage *fork,
                   karst_error *err) {
    *fork = *parent;
    while (fork->count > 0 && fork->spans[fork->count - 1].after >= at)
        fork->count--;
    if (fork->count > KARST_MAX_FORK_DEPTH)
        return karst_fail(err, KARST_INVALID,
                          "forks of forks may be %d deep; `karst dump` and `karst load` make a "
                          "world that stands alone",
                          KARST_MAX_FORK_DEPTH);
    fork->spans[fork->count++] = (struct karst_span){.after = at};
    return true;
}

void karst_worlds_fork(karst_worlds *worlds, const char *name, karst_world *parent, uint64_t at,
                       karst_world_made *done, void *user) {
    creation *self = new_creation(worlds, done, user);
    self->parent = karst_world_retain(parent);

    /* The origin is hashed from the revision as it was asked for, which may be KARST_HEAD, so that
     * a retry matches the fork that it made before. */
    karst_write_bytes(&self->encoded, parent->id.bytes, sizeof parent->id);
    karst_write_u64(&self->encoded, at);
    self->record.origin = karst_hash_bytes(self->encoded.bytes, self->encoded.size);
    self->encoded.size = 0;

    karst_error *err = &self->write.err;
    if (!karst_world_name_check(name, &self->name, err) ||
        !karst_world_resolve_rev(parent, &at, err) ||
        !branch(&parent->lineage, at, &self->record.lineage, err)) {
        karst_write_refuse(worlds, &self->write);
        return;
    }
    karst_write_bytes(&self->encoded, parent->encoded.bytes, parent->encoded.size);
    self->materials = karst_world_definition(parent, at)->materials.count;
    karst_write_start(worlds, &self->write);
}

typedef struct deletion {
    karst_write write;
    karst_worlds *worlds;
    karst_world *world;
    karst_done *done;
    void *user;
} deletion;

static bool write_deletion(karst_write *write, karst_commit *commit, karst_error *err) {
    karst_world *world = ((deletion *)write)->world;
    if (!world) {
        *err = write->err;
        return false;
    }
    if (!karst_catalog_note_change(commit->sql, err) ||
        !karst_tip_lock(commit->sql, karst_lineage_world(&world->lineage), &commit->tip, err))
        return false;
    return commit->tip.is_alive ? karst_catalog_remove(commit->sql, &commit->tip, err)
                                : karst_world_fail_deleted(world, err);
}

static void finish_deletion(karst_write *write) {
    deletion *self = (deletion *)write;
    if (write->err.status == KARST_OK) {
        if (!self->world->is_deleted)
            karst_worlds_drop(self->worlds, self->world);
        karst_upkeep_sweep(self->worlds);
    } else if (self->world) {
        self->worlds->wants_sweep = true; /* the commit may have happened all the same */
    }
    self->done(self->user, karst_error_or_null(&write->err));
    karst_world_release(self->world);
    free(self);
}

void karst_worlds_delete(karst_worlds *worlds, const char *name, karst_done *done, void *user) {
    deletion *self = karst_alloc(sizeof *self);
    *self = (deletion){{.run = write_deletion, .done = finish_deletion},
                       worlds,
                       karst_worlds_named(worlds, name),
                       done,
                       user};

    /* This may be a retry, so even "there is none" goes through the writer, which confirms it. */
    if (self->world)
        karst_world_retain(self->world);
    else
        fail_unknown(worlds, name, &self->write.err);
    karst_write_start(worlds, &self->write);
}
