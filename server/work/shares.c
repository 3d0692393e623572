/* A tree of accounts: the daemon's at the root, one for each world, and one for each of a world's
 * clients, which holds the tasks. */
#include "server/work/shares.h"

#include "engine/base/map.h"

#include <assert.h>
#include <stdlib.h>

enum {
    /* A task that has run this long lets its client's other tasks of the same priority go first. */
    LONG_TASK_NS = 100000000,
    RANKS = 2 * KARST_PRIORITIES,

    /* A new account starts with a head start, so an idle one is kept for a while rather than made
     * again. */
    REMEMBERED_NS = 1000000000,
    HEAD_START_NS = 2 * KARST_SLICE_NS,
};

typedef enum level {
    DAEMON,
    WORLD,
    CLIENT,
} level;

/* A paused task keeps its thread and its memory. This many more tasks than there are places may be
 * under way at the lowest priority, and as many again at each higher one. */
static const int spare_threads[] = {[DAEMON] = 48, [WORLD] = 8, [CLIENT] = 2};

typedef struct share_key {
    karst_owner owner;
    uint64_t level;
} share_key;

typedef struct karst_share {
    share_key key;
    struct karst_share *parent;
    uint64_t used_ns;
    size_t members; /* a client's tasks; or the accounts below it */
    size_t waiting, started;

    TAILQ_HEAD(, karst_share) wanting; /* the accounts below it with a task that waits */
    TAILQ_ENTRY(karst_share) wanting_link;
    uint64_t pace_ns; /* what those that are taking turns below it have used, at least */

    karst_task_list ranks[RANKS]; /* of a client; in each, paused tasks come first */
    TAILQ_ENTRY(karst_share) idle_link;
    uint64_t idle_since_ns;
} karst_share;

struct karst_shares {
    int places;
    karst_share root;
    karst_map by_key;
    TAILQ_HEAD(, karst_share) idle; /* clients with no task, longest idle first */
};

karst_shares *karst_shares_new(int places) {
    karst_shares *shares = karst_alloc(sizeof *shares);
    *shares = (karst_shares){places, .by_key = KARST_MAP_OF(share_key)};
    TAILQ_INIT(&shares->root.wanting);
    TAILQ_INIT(&shares->idle);
    return shares;
}

static void forget_idle(karst_shares *shares, uint64_t now_ns) {
    KARST_LIST_EACH(karst_share, client, &shares->idle, idle_link) {
        if (now_ns - client->idle_since_ns < REMEMBERED_NS)
            return;
        TAILQ_REMOVE(&shares->idle, client, idle_link);
        karst_share *world = client->parent;
        free(karst_map_remove(&shares->by_key, &client->key));
        if (--world->members == 0)
            free(karst_map_remove(&shares->by_key, &world->key));
    }
}

void karst_shares_free(karst_shares *shares) {
    forget_idle(shares, UINT64_MAX);
    assert(shares->by_key.count == 0);
    karst_map_free(&shares->by_key);
    free(shares);
}

static karst_share *open_share(karst_shares *shares, share_key key, karst_share *parent) {
    karst_share *share = karst_alloc(sizeof *share);
    *share = (karst_share){key, parent};
    TAILQ_INIT(&share->wanting);
    for (int rank = 0; rank < RANKS; rank++)
        TAILQ_INIT(&share->ranks[rank]);
    parent->members++;
    karst_map_put(&shares->by_key, &key, share);
    return share;
}

static karst_share *find_client(karst_shares *shares, karst_owner owner) {
    share_key key = {owner, CLIENT}, world_key = {{owner.world}, WORLD};
    karst_share *client = karst_map_get(&shares->by_key, &key);
    if (client && client->members == 0)
        TAILQ_REMOVE(&shares->idle, client, idle_link);
    if (client)
        return client;
    karst_share *world = karst_map_get(&shares->by_key, &world_key);
    return open_share(shares, key, world ? world : open_share(shares, world_key, &shares->root));
}

void karst_shares_enter(karst_shares *shares, karst_task *task, karst_owner owner,
                        uint64_t now_ns) {
    assert(!task->share);
    forget_idle(shares, now_ns);
    task->share = find_client(shares, owner);
    task->share->members++;
    task->used_ns = 0;
    karst_shares_put_back(task);
}

void karst_shares_leave(karst_shares *shares, karst_task *task, uint64_t now_ns) {
    assert(!task->is_waiting);
    karst_share *client = task->share;
    assert(client);
    for (karst_share *share = client; share && task->worker; share = share->parent)
        share->started--;
    task->share = NULL;
    if (--client->members > 0)
        return;
    client->idle_since_ns = now_ns;
    TAILQ_INSERT_TAIL(&shares->idle, client, idle_link);
}

static int rank_of(const karst_task *task) {
    return 2 * (int)task->priority + (task->used_ns >= LONG_TASK_NS);
}

void karst_shares_take(karst_task *task) {
    assert(task->is_waiting);
    task->is_waiting = false;
    TAILQ_REMOVE(&task->share->ranks[rank_of(task)], task, link);
    for (karst_share *share = task->share; share; share = share->parent)
        if (--share->waiting == 0 && share->parent)
            TAILQ_REMOVE(&share->parent->wanting, share, wanting_link);
}

void karst_shares_put_back(karst_task *task) {
    assert(!task->is_waiting);
    task->is_waiting = true;
    karst_task_list *rank = &task->share->ranks[rank_of(task)];
    if (task->worker)
        TAILQ_INSERT_HEAD(rank, task, link);
    else
        TAILQ_INSERT_TAIL(rank, task, link);
    for (karst_share *share = task->share; share; share = share->parent) {
        if (share->waiting++ > 0 || !share->parent)
            continue;
        TAILQ_INSERT_TAIL(&share->parent->wanting, share, wanting_link);

        /* An account that has been idle cannot save up the time that it did not use. */
        if (share->used_ns + HEAD_START_NS < share->parent->pace_ns)
            share->used_ns = share->parent->pace_ns - HEAD_START_NS;
    }
}

void karst_shares_start(karst_task *task) {
    for (karst_share *share = task->share; share; share = share->parent)
        share->started++;
}

void karst_shares_charge(karst_task *task, uint64_t used_ns) {
    assert(!task->is_waiting);
    task->used_ns += used_ns;
    for (karst_share *share = task->share; share->parent; share = share->parent) {
        share->used_ns += used_ns;
        uint64_t least = share->used_ns;
        const karst_share *other;
        TAILQ_FOREACH(other, &share->parent->wanting, wanting_link)
            least = KARST_MIN(least, other->used_ns);
        share->parent->pace_ns = KARST_MAX(share->parent->pace_ns, least);
    }
}

static bool may_run(const karst_shares *shares, const karst_task *task) {
    int weight = KARST_PRIORITIES - (int)task->priority;
    for (const karst_share *share = task->share; share && !task->worker; share = share->parent)
        if (share->started >= (size_t)(shares->places + weight * spare_threads[share->key.level]))
            return false;
    return true;
}

static karst_task *next_in(const karst_shares *shares, const karst_share *share,
                           karst_priority least) {
    for (int rank = 0; share->key.level == CLIENT && rank < 2 * ((int)least + 1); rank++) {
        karst_task *first = TAILQ_FIRST(&share->ranks[rank]);
        if (first && may_run(shares, first))
            return first;
    }
    karst_task *best = NULL;
    uint64_t best_ns = UINT64_MAX;
    const karst_share *member;
    TAILQ_FOREACH(member, &share->wanting, wanting_link) {
        karst_task *task = member->used_ns < best_ns ? next_in(shares, member, least) : NULL;
        if (task) {
            best = task;
            best_ns = member->used_ns;
        }
    }
    return best;
}

karst_task *karst_shares_next(karst_shares *shares, karst_priority least) {
    return next_in(shares, &shares->root, least);
}

int64_t karst_shares_unfairness(const karst_task *running, const karst_task *waiting) {
    const karst_share *holder = running->share, *rival = waiting->share;
    if (holder == rival)
        return running->used_ns >= KARST_SLICE_NS ? rank_of(running) - rank_of(waiting) : 0;
    if (holder->parent != rival->parent) {
        holder = holder->parent;
        rival = rival->parent;
    }
    return (int64_t)(holder->used_ns - rival->used_ns) - KARST_SLICE_NS;
}

size_t karst_shares_waiting(const karst_shares *shares) {
    return shares->root.waiting;
}

uint64_t karst_task_world(const karst_task *task) {
    return task->share->key.owner.world;
}
