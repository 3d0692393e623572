/* Keeping up with other daemons on a shared store. A round asks the store for what is new. It runs
 * on the writer, so that what it finds is published in order with this daemon's own appends. Every
 * request waits for a round, which those that arrive together share. One also runs after a notice,
 * and once a second in case a notice was lost. Only the logs of worlds that are in use here are
 * read. Any other is left until it is asked for, and then skips to the end of its log. */
#include "server/world/registry/follow.h"

#include "server/world/registry/registry.h"
#include "server/world/registry/tokens.h"

#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum {
    ENTRIES_PER_ROUND = 1 << 16,
    UNUSED_AFTER_MS = 10000,
    MAX_NOTICES = 4096, /* more than this are left to the next full round */
};

typedef struct followed {
    karst_world *world;
    karst_entries entries;
    bool may_skip;       /* nobody here needs its entries */
    uint64_t skipped_to; /* if not 0, in place of them */
    bool is_gone;
} followed;

typedef struct waiter {
    karst_task task;
    karst_done *done;
    void *user;
    karst_error err;
    TAILQ_ENTRY(waiter) link;
} waiter;

typedef TAILQ_HEAD(, waiter) waiter_list;

typedef struct follow_round {
    karst_write write;
    karst_follower *follower;
    waiter_list waiters;
    karst_map followed; /* by the world's number */
    bool is_full;       /* it follows every world */
    uint64_t changes;

    bool is_unfinished; /* its waiters must wait for one more, which is full */
    karst_map tokens;   /* those that have changed */
    bool has_all_tokens;
    karst_world **added;
    size_t added_count, added_capacity;
} follow_round;

struct karst_follower {
    karst_worlds *worlds;
    uint64_t changes; /* of the catalog, as of the last full round */
    follow_round *running, *next;
    uint64_t started_ms; /* of the running round */
    bool is_stalled;     /* it has taken more than store_timeout, and nobody waits for it */

    pthread_t listener;
    int stop;
    pthread_mutex_t mutex;
    karst_map notices; /* names */
    karst_task hearing;
};

/* On the writer. */

static bool follow_log(followed *item, karst_sql *sql, uint64_t rev, follow_round *self,
                       karst_error *err) {
    karst_world *world = item->world;
    item->is_gone = rev < world->passed_rev;
    if (item->is_gone)
        karst_worlds_warn(world->owner, "the store has lost the end of the log of world \"%s\"",
                          world->name.text);
    if (item->may_skip && rev > world->passed_rev) {
        karst_tip tip;
        if (!karst_tip_read(sql, karst_lineage_world(&world->lineage), &tip, err))
            return false;
        if (tip.is_alive &&
            tip.materials == karst_world_definition(world, KARST_HEAD)->materials.count) {
            world->passed_rev = item->skipped_to = rev;
            return true;
        }
    }
    bool ok = karst_writer_catch_up(world, sql, rev, ENTRIES_PER_ROUND, &item->entries, err);
    world->passed_rev += item->entries.count;

    /* A world that is gone is loaded afresh, and then says what is wrong with it. */
    item->is_gone |= !ok && !sql->failed;
    self->is_unfinished |= item->is_gone || world->passed_rev < rev;
    return !sql->failed;
}

static bool load_added(follow_round *self, karst_commit *commit, uint64_t number,
                       karst_error *err) {
    karst_world *world = karst_world_load(self->follower->worlds, commit->sql, number, err);
    if (!world)
        return err->status == KARST_NOT_FOUND;
    world->settled_rev = world->rev; /* by the daemon that made it */
    self->added =
        karst_grow(self->added, &self->added_capacity, self->added_count + 1, sizeof *self->added);
    self->added[self->added_count++] = world;
    return true;
}

static bool follow_all(follow_round *self, karst_commit *commit, karst_error *err) {
    karst_buffer list = {0};
    if (!karst_catalog_list(commit->sql, &list, err)) {
        karst_buffer_free(&list);
        return false;
    }
    size_t cursor = 0;
    for (followed *item; (item = karst_map_next(&self->followed, &cursor, NULL));)
        item->is_gone = true;
    const karst_listed_world *listed = (karst_listed_world *)list.bytes;
    size_t count = list.size / sizeof *listed;
    bool ok = true;
    for (size_t i = 0; i < count; i++) {
        followed *item = karst_map_get(&self->followed, &listed[i].world);
        if (item)
            item->is_gone = false;
        ok = ok && (item ? follow_log(item, commit->sql, listed[i].rev, self, err)
                         : load_added(self, commit, listed[i].world, err));
    }
    karst_buffer_free(&list);
    return ok;
}

static bool follow_some(follow_round *self, karst_sql *sql, karst_error *err) {
    size_t cursor = 0;
    uint64_t number;
    for (followed *item; (item = karst_map_next(&self->followed, &cursor, &number));) {
        karst_tip tip;
        if (!karst_tip_read(sql, number, &tip, err) ||
            (tip.is_alive && !follow_log(item, sql, tip.rev, self, err)))
            return false;
        item->is_gone |= !tip.is_alive;
        self->is_unfinished |= item->is_gone;
    }
    return true;
}

static bool run_round(karst_write *write, karst_commit *commit, karst_error *err) {
    follow_round *self = (follow_round *)write;
    uint64_t known = self->changes;
    if (!karst_catalog_changes(commit->sql, &self->changes, err))
        return false;
    if (!self->is_full) {
        self->is_unfinished = self->changes != known;
        return self->is_unfinished || follow_some(self, commit->sql, err);
    }
    return (self->changes == known || karst_stored_tokens_since(commit->sql, known, &self->tokens,
                                                                &self->has_all_tokens, err)) &&
           follow_all(self, commit, err);
}

/* On the loop. */

static void finish_round(karst_write *write);

static follow_round *next_round(karst_follower *follower) {
    if (!follower->next) {
        follower->next = karst_alloc(sizeof *follower->next);
        *follower->next = (follow_round){
            .write = {.run = run_round, .done = finish_round, .is_bare = true, .is_probe = true},
            .follower = follower,
            .followed = KARST_MAP_OF(uint64_t),
            .tokens = KARST_MAP_OF(uint8_t[KARST_TOKEN_DIGEST_BYTES])};
        TAILQ_INIT(&follower->next->waiters);
    }
    return follower->next;
}

static void follow(follow_round *self, karst_world *world) {
    uint64_t number = karst_lineage_world(&world->lineage);
    if (karst_map_get(&self->followed, &number))
        return;
    followed *item = karst_alloc(sizeof *item);
    bool is_unused = world->refs == 1 && uv_now(world->owner->loop) >= world->in_use_until_ms;
    *item = (followed){karst_world_retain(world),
                       .may_skip = is_unused && world->damage.status == KARST_OK};
    karst_map_put(&self->followed, &number, item);
}

static void start_round(karst_follower *follower) {
    follow_round *self = follower->next;
    if (!self || follower->running)
        return;
    follower->next = NULL;
    follower->running = self;
    follower->started_ms = uv_now(follower->worlds->loop);
    self->changes = follower->changes;
    size_t cursor = 0;
    for (karst_world *world;
         self->is_full && (world = karst_map_next(&follower->worlds->by_name, &cursor, NULL));)
        follow(self, world);
    karst_writer_submit(follower->worlds, &self->write);
}

static void apply_tokens(follow_round *self, karst_map *tokens) {
    if (self->has_all_tokens)
        karst_tokens_free(tokens);
    size_t cursor = 0;
    for (karst_token_record *token; (token = karst_map_next(&self->tokens, &cursor, NULL));)
        free(token->grant[0] ? karst_map_put(tokens, token->digest, karst_token_record_copy(token))
                             : karst_map_remove(tokens, token->digest));
}

/* Entries that were read are published even if the round then failed: the writer has passed them.
 */
static void apply_round(follow_round *self, bool ok) {
    karst_worlds *worlds = self->follower->worlds;
    size_t cursor = 0;
    for (followed *item; (item = karst_map_next(&self->followed, &cursor, NULL));) {
        karst_world_publish(item->world, &item->entries, item->entries.count);
        item->is_gone |= item->skipped_to && !TAILQ_EMPTY(&item->world->watches);
        if (item->skipped_to && !item->is_gone) {
            karst_tail_skip(item->world, item->skipped_to);
            worlds->appended(item->world); /* which leaves those entries to whoever logged them */
        }
        if (item->is_gone && !item->world->is_deleted)
            karst_worlds_drop(worlds, item->world);
        karst_entries_free(&item->entries);
        karst_world_release(item->world);
        free(item);
    }
    for (size_t i = 0; i < self->added_count; i++) {
        uint64_t serial = self->added[i]->serial;
        self->is_unfinished |= karst_worlds_adopt(worlds, self->added[i])->serial != serial;
    }
    if (ok && self->is_full) {
        apply_tokens(self, &worlds->tokens);
        self->follower->changes = self->changes;
    }
    karst_tokens_free(&self->tokens);
    karst_map_free(&self->followed);
    free(self->added);
}

static void answer(void *user) {
    waiter *self = user;
    self->done(self->user, karst_error_or_null(&self->err));
    free(self);
}

static void answer_all(follow_round *self, const karst_error *err) {
    waiter_list waiters = TAILQ_HEAD_INITIALIZER(waiters);
    TAILQ_CONCAT(&waiters, &self->waiters, link);
    KARST_LIST_EACH(waiter, waiting, &waiters, link) {
        waiting->err = *err;
        answer(waiting);
    }
}

static void finish_round(karst_write *write) {
    follow_round *self = (follow_round *)write;
    karst_follower *follower = self->follower;
    bool ok = write->err.status == KARST_OK;
    apply_round(self, ok);
    if (ok && self->is_unfinished) {
        follow_round *next = next_round(follower);
        next->is_full = true;
        TAILQ_CONCAT(&self->waiters, &next->waiters, link);
        TAILQ_CONCAT(&next->waiters, &self->waiters, link);
    }
    follower->is_stalled = false;
    answer_all(self, &write->err);
    free(self);
    follower->running = NULL;
    start_round(follower);
}

static bool fail_stalled(const karst_worlds *worlds, karst_error *err) {
    return karst_fail(err, KARST_BUSY,
                      "the database has not answered within store_timeout, %g seconds; try again",
                      worlds->options.store_timeout);
}

void karst_worlds_refresh(karst_worlds *worlds, const char *name, karst_done *done, void *user) {
    waiter *self = karst_alloc(sizeof *self);
    *self = (waiter){{.done = answer, .user = self}, done, user};
    if (!karst_worlds_admit(worlds, NULL, &self->err) || !worlds->follower ||
        (worlds->follower->is_stalled && !fail_stalled(worlds, &self->err))) {
        karst_pool_post(worlds->pool, &self->task);
        return;
    }
    follow_round *next = next_round(worlds->follower);
    TAILQ_INSERT_TAIL(&next->waiters, self, link);
    karst_world *world = name ? karst_worlds_named(worlds, name) : NULL;
    if (world) {
        follow(next, world);
        world->in_use_until_ms = uv_now(worlds->loop) + UNUSED_AFTER_MS;
    }

    /* The name may be that of a world which a round under way is about to bring. */
    next->is_full |= name && !world;
    start_round(worlds->follower);
}

void karst_follower_poll(karst_follower *follower) {
    karst_worlds *worlds = follower->worlds;
    follow_round *next = next_round(follower);
    size_t cursor = 0;
    for (karst_world *world; (world = karst_map_next(&worlds->by_name, &cursor, NULL));)
        if (!TAILQ_EMPTY(&world->watches))
            follow(next, world);
    start_round(follower);

    /* A database that is frozen, or that waits for a lost standby, breaks no connection. */
    double waited_ms = (double)(uv_now(worlds->loop) - follower->started_ms);
    if (follower->is_stalled || waited_ms <= worlds->options.store_timeout * 1000)
        return;
    follower->is_stalled = true;
    fail_stalled(worlds, &worlds->store_error);
    karst_worlds_warn(worlds, "%s", worlds->store_error.detail);
    answer_all(follower->running, &worlds->store_error);
    answer_all(follower->next, &worlds->store_error);
}

/* Only a watch needs to hear at once: every request has a round of its own. */
static void take_notices(void *user) {
    karst_follower *follower = user;
    pthread_mutex_lock(&follower->mutex);
    karst_map notices = follower->notices;
    follower->notices = KARST_MAP_OF(karst_name_key);
    pthread_mutex_unlock(&follower->mutex);
    karst_worlds *worlds = follower->worlds;
    size_t cursor = 0;
    for (karst_name_key name;
         worlds->phase == KARST_WORLDS_OPEN && karst_map_next(&notices, &cursor, &name);) {
        karst_world *world = karst_map_get(&worlds->by_name, &name);
        if (world && !TAILQ_EMPTY(&world->watches))
            follow(next_round(follower), world);
        else if (!name.text[0])
            next_round(follower);
    }
    karst_map_free(&notices);
    start_round(follower);
}

/* On the listener's thread. */

static void hear(void *user, const char *topic) {
    karst_follower *follower = user;
    karst_name_key name = {0};
    memcpy(name.text, topic, strnlen(topic, KARST_MAX_WORLD_NAME));
    pthread_mutex_lock(&follower->mutex);
    if (follower->notices.count == 0)
        karst_pool_post(follower->worlds->pool, &follower->hearing);
    if (follower->notices.count < MAX_NOTICES)
        karst_map_put(&follower->notices, &name, follower);
    pthread_mutex_unlock(&follower->mutex);
}

static void listen_for_notices(void *user) {
    karst_follower *follower = user;
    karst_sql *sql = karst_store_connect(follower->worlds->store);
    sql->driver->listen(sql, follower->stop, hear, follower);
    sql->driver->close(sql);
}

karst_follower *karst_follower_start(karst_worlds *worlds) {
    karst_follower *follower = karst_alloc(sizeof *follower);
    *follower = (karst_follower){.worlds = worlds,
                                 .changes = UINT64_MAX,
                                 .stop = eventfd(0, EFD_CLOEXEC),
                                 .notices = KARST_MAP_OF(karst_name_key),
                                 .hearing = {.done = take_notices, .user = follower}};
    pthread_mutex_init(&follower->mutex, NULL);
    if (follower->stop < 0)
        abort();
    follower->listener = karst_thread_start(KARST_THREAD_LISTENER, listen_for_notices, follower);
    return follower;
}

void karst_follower_stop(karst_follower *follower) {
    eventfd_write(follower->stop, 1);
    pthread_join(follower->listener, NULL);
    close(follower->stop);
}

void karst_follower_free(karst_follower *follower) {
    if (follower)
        pthread_mutex_destroy(&follower->mutex);
    free(follower);
}
