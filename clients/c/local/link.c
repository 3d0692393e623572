/* A link's life, the messages that it takes, and the order in which it serves its replica. */
#include "clients/c/local/link.h"

#include "clients/c/replica/base/problem.h"
#include "engine/base/text.h"

#include <stdlib.h>

enum {
    FULL_OUTBOX_BYTES = 4 << 20,
    ASSET_PIECE_BYTES = 1 << 20,
    STEP_NS = 2000,

    /* The defaults of the daemon's settings, so that what works here works online. */
    MAX_SYNC_CHUNKS = 16384,
    MAX_SYNC_AREAS = 4096,
    MAX_SYNC_AREA_CHUNKS = 262144,
};

karst_local_link *karst_local_world_connect(karst_local_world *world, karst_replica *replica) {
    karst_local_link *link = karst_alloc_zeroed(1, sizeof *link);
    link->world = world;
    link->replica = replica;
    link->horizon.feed.shares_dialect = true;
    karst_holding_init(&link->holding);
    world->links =
        karst_grow(world->links, &world->link_capacity, world->link_count + 1, sizeof link);
    world->links[world->link_count++] = link;
    if (replica)
        karst_replica_link_opened(replica);
    return link;
}

/* False once the replica has dropped the link. */
static bool deliver(karst_local_link *link) {
    for (karst_sync_bytes next; (next = karst_sync_queue_take(&link->outbox)).bytes;)
        if (!karst_replica_receive(link->replica, next.bytes, next.size))
            return false;
    return true;
}

void karst_local_link_close(karst_local_link *link) {
    if (!link)
        return;
    karst_local_world *world = link->world;
    size_t place = 0;
    while (world->links[place] != link)
        place++;
    world->links[place] = world->links[--world->link_count];
    if (link->replica)
        karst_replica_link_closed(link->replica, NULL);
    karst_local_stream_free(link);
    karst_local_report_free(&link->report);
    karst_local_horizon_free(&link->horizon);
    karst_holding_free(&link->holding);
    karst_sync_queue_free(&link->inbox);
    karst_sync_queue_free(&link->outbox);
    free(link->boxes);
    free(link);
}

void karst_local_link_receive(karst_local_link *link, const void *message, size_t size) {
    karst_error err;
    if (size > KARST_SYNC_MAX_CLIENT_BYTES) {
        karst_error_set(&err, KARST_TOO_LARGE, "a message takes at most 1 MiB; split the edit");
        karst_local_link_fail(link, &err);
    }
    if (!link->has_ended)
        karst_sync_queue_push(&link->inbox, (karst_sync_bytes){message, size});
}

const uint8_t *karst_local_link_outgoing(karst_local_link *link, size_t *size) {
    karst_sync_bytes next = karst_sync_queue_take(&link->outbox);
    *size = next.size;
    return next.bytes;
}

void karst_local_link_fail(karst_local_link *link, const karst_error *err) {
    if (!link->has_ended)
        karst_local_link_send(
            link, (karst_sync_message){KARST_SYNC_CLOSING, .problem = karst_sync_problem_of(err)});
    link->has_ended = true;
}

static karst_box box_at(const karst_local_link *link, size_t place) {
    return place < link->box_count ? link->boxes[place] : karst_box_none();
}

/* `first` is the place of area 0 among the link's boxes. All are added before any is removed, so
 * that a chunk which one leaves as another comes stays held. */
static bool hold(karst_local_link *link, const karst_sync_area *areas, size_t count, size_t first,
                 karst_want fill, karst_error *err) {
    double total = link->area_chunks;
    for (size_t i = 0; i < count; i++) {
        double chunks = karst_box_volume(areas[i].box);
        if (first > 0)
            total += chunks - karst_box_volume(box_at(link, first + areas[i].number));
        if (chunks > MAX_SYNC_CHUNKS)
            return karst_fail(err, KARST_INVALID, "the box has %.0f chunks; max_sync_chunks is %d",
                              chunks, MAX_SYNC_CHUNKS);
        if (areas[i].number >= MAX_SYNC_AREAS)
            return karst_fail(err, KARST_INVALID,
                              "the replica has too many areas; max_sync_areas is %d",
                              MAX_SYNC_AREAS);
    }
    if (total > MAX_SYNC_AREA_CHUNKS)
        return karst_fail(err, KARST_INVALID,
                          "the areas have %.0f chunks in all; max_sync_area_chunks is %d", total,
                          MAX_SYNC_AREA_CHUNKS);
    link->area_chunks = total;
    for (size_t i = 0; i < count; i++)
        karst_holding_add(&link->holding, areas[i].box, fill);
    for (size_t i = 0; i < count; i++) {
        size_t place = first + areas[i].number;
        link->boxes = karst_grow(link->boxes, &link->box_capacity, place + 1, sizeof(karst_box));
        while (link->box_count <= place)
            link->boxes[link->box_count++] = karst_box_none();
        karst_holding_remove(&link->holding, link->boxes[place]);
        link->boxes[place] = areas[i].box;
    }
    return true;
}

static bool greet(karst_local_link *link, const karst_sync_message *hello, karst_error *err) {
    char id[KARST_HASH_TEXT_SIZE];
    karst_hex_write(link->world->id.bytes, sizeof link->world->id.bytes, id);
    bool resumes = hello->world[0];
    uint64_t head = karst_local_rev(link->world);
    if (resumes && (strcmp(hello->world, id) != 0 || hello->rev > head))
        return karst_fail(err, KARST_CONFLICT,
                          "this replica has joined another world; make a new one");
    if (hello->dialect != karst_sync_dialect())
        return karst_fail(err, KARST_UNSUPPORTED,
                          "a local world serves only replicas of its own release");
    if (resumes && !hold(link, &(karst_sync_area){0, hello->box}, 1, 0, KARST_WANT_NOTHING, err))
        return false;
    karst_copy_text(link->author, sizeof link->author, hello->author);
    link->is_greeted = true;
    link->next_edit = (karst_edit_name){hello->id, hello->number};
    link->cursor = link->told = resumes ? hello->rev : head;
    karst_local_link_send(link,
                          (karst_sync_message){KARST_SYNC_WELCOME, KARST_SYNC_VERSION, .world = id,
                                               .rev = link->cursor, .max_chunks = MAX_SYNC_CHUNKS});
    karst_local_stream_define(link);
    return true;
}

static bool take_boxes(karst_local_link *link, const karst_sync_message *message,
                       karst_error *err) {
    bool is_view = message->type == KARST_SYNC_VIEW;
    if (!(is_view ? hold(link, &(karst_sync_area){0, message->box}, 1, 0, KARST_WANT_CHEAPEST, err)
                  : hold(link, message->areas, message->area_count, 1, KARST_WANT_CHEAPEST, err)))
        return false;
    karst_local_stream_tell(link);
    karst_local_link_send(link,
                          (karst_sync_message){is_view ? KARST_SYNC_VIEWING : KARST_SYNC_HOLDING,
                                               .box = message->box, .max_areas = MAX_SYNC_AREAS,
                                               .max_chunks = MAX_SYNC_AREA_CHUNKS});
    link->is_streaming = true;
    return true;
}

static bool send_asset(karst_local_link *link, const karst_sync_message *asked, karst_error *err) {
    const karst_local_asset *asset = karst_local_find_asset(link->world, asked->id, err);
    if (!asset)
        return false;
    size_t size = asked->type == KARST_SYNC_GET_ASSET ? asset->bytes.size : 0, sent = 0;
    do {
        karst_sync_bytes piece = {asset->bytes.bytes + sent,
                                  KARST_MIN(size - sent, (size_t)ASSET_PIECE_BYTES)};
        karst_local_link_send(link,
                              (karst_sync_message){KARST_SYNC_ASSET, .id = asked->id,
                                                   .total = asset->bytes.size, .data = piece});
        sent += piece.size;
    } while (sent < size);
    return true;
}

static bool take(karst_local_link *link, const karst_sync_message *message, karst_arena *arena,
                 karst_error *err) {
    if (link->is_greeted == (message->type == KARST_SYNC_HELLO))
        return karst_fail(err, KARST_UNREADABLE, "HELLO comes first, and only once");
    switch (message->type) {
    case KARST_SYNC_HELLO:
        return greet(link, message, err);
    case KARST_SYNC_VIEW:
    case KARST_SYNC_AREAS:
        return take_boxes(link, message, err);
    case KARST_SYNC_KEPT_AREAS:
        return hold(link, message->areas, message->area_count, 1, KARST_WANT_NOTHING, err);
    case KARST_SYNC_EDIT:
    case KARST_SYNC_BATCH:
    case KARST_SYNC_REPORT:
        return karst_local_answer(link, message, arena, err);
    case KARST_SYNC_FETCH:
        for (size_t i = 0; i < message->chunk_count; i++)
            karst_holding_raise(
                &link->holding, (karst_box){message->chunks[i].index, message->chunks[i].index},
                message->snapshots_only ? KARST_WANT_SNAPSHOT : KARST_WANT_CHEAPEST);
        return true;
    case KARST_SYNC_CHECK:
        link->has_check = true;
        for (link->check_count = 0; link->check_count < message->chunk_count; link->check_count++)
            link->checks[link->check_count] = message->chunks[link->check_count].index;
        return true;
    case KARST_SYNC_GET_ASSET:
    case KARST_SYNC_GET_ASSET_SIZE:
        return send_asset(link, message, err);
    case KARST_SYNC_HORIZON:
    case KARST_SYNC_RESUME_HORIZON:
        return karst_far_feed_take(&link->horizon.feed, message, karst_local_rev(link->world), err);
    default:
        return karst_fail(err, KARST_INVALID, "a local world serves no relay; use a daemon");
    }
}

/* Messages are taken strictly in order. What is held cannot change under a parcel. */
static bool take_next(karst_local_link *link) {
    if (karst_sync_queue_size_bytes(&link->inbox) == 0)
        return false;
    karst_sync_bytes bytes = karst_sync_queue_peek(&link->inbox);
    unsigned type = bytes.size ? bytes.bytes[0] : 0;
    if (link->parcel.type && (type == KARST_SYNC_VIEW || type == KARST_SYNC_AREAS))
        return false;
    karst_arena arena = {0};
    karst_sync_message message;
    karst_error err;
    if (!karst_sync_decode(bytes, KARST_SYNC_CLIENT, &message, &arena, &err) ||
        !take(link, &message, &arena, &err))
        karst_local_link_fail(link, &err);
    karst_arena_free(&arena);
    karst_sync_queue_pop(&link->inbox);
    return true;
}

static bool serve(karst_local_link *link) {
    if (link->has_ended || karst_sync_queue_size_bytes(&link->outbox) >= FULL_OUTBOX_BYTES)
        return false;
    const karst_error *damage = &link->world->states.damage;
    if (damage->status) {
        karst_local_link_fail(link, damage);
        return true;
    }
    return karst_local_report_step(link) || take_next(link) || karst_local_stream_step(link) ||
           karst_local_horizon_step(link);
}

bool karst_local_link_step(karst_local_link *link) {
    size_t size;
    for (const uint8_t *sent;
         link->replica && (sent = karst_replica_outgoing(link->replica, &size));)
        karst_local_link_receive(link, sent, size);
    bool has_worked = serve(link);
    if (link->replica && !deliver(link))
        link->has_ended = true;
    link->world->states.work_ns += has_worked ? STEP_NS : 0;
    return has_worked;
}
