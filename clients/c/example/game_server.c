/* A tiny game server. It keeps a replica for its own physics, lets a miner dig a shaft, and relays
 * the world to one player through its own netcode, which here is a pair of function calls.
 *
 *     cc game_server.c $(pkg-config --cflags --libs karst) -o game_server
 *     ./game_server http://127.0.0.1:7340 WORLD [TOKEN]
 */
#include <karst.h>

#include <stdio.h>
#include <stdlib.h>

enum {
    DIGS = 5,
    TICK_MS = 10,
    WORK_PER_TICK = 16,
};

static const int32_t area_min[3] = {-32, -128, -32}, area_max[3] = {31, 127, 31};

typedef struct game {
    karst_replica *world;
    karst_connection *connection;
    karst_socket *upstream; /* the player's link to the daemon, which the server carries */
    karst_replica *player;  /* in a real game, on another machine */
    unsigned long triangles;
} game;

static void quit(const karst_problem *problem) {
    fprintf(stderr, "game_server: %s\n", problem->detail);
    exit(1);
}

/* Put your own reliable, ordered channel in the middle of each loop. */
static void relay(game *state) {
    const uint8_t *message;
    size_t size;
    karst_problem problem;
    while ((message = karst_replica_outgoing(state->player, &size)))
        karst_socket_send(state->upstream, message, size);
    if (!karst_socket_pump(state->upstream, 0, &problem))
        quit(&problem);
    while ((message = karst_socket_receive(state->upstream, &size)))
        karst_replica_receive(state->player, message, size);
    karst_replica_poll(state->player, WORK_PER_TICK);
}

static void tick(game *state) {
    if (!karst_connection_pump(state->connection, TICK_MS))
        quit(karst_replica_progress(state->world)->problem);
    size_t count = karst_replica_poll(state->world, WORK_PER_TICK);
    for (size_t i = 0; i < count; i++) {
        const karst_event *event = karst_replica_event(state->world, i);
        if (event->kind == KARST_EVENT_EDIT_REFUSED)
            quit(event->problem);
        if (event->kind == KARST_EVENT_CHUNK_CHANGED) { /* a new collider for the physics engine */
            const karst_chunk_mesh *collider =
                karst_replica_mesh(state->world, event->chunk, KARST_CHUNK_MESH_MC, 0, NULL);
            state->triangles += collider->index_count / 3;
        }
    }
    relay(state);
}

static void settle(game *state, karst_replica *replica) {
    karst_replica_check(replica);
    while (!karst_replica_progress(replica)->is_settled)
        tick(state);
}

/* Each dig shows at once, so the next ray already falls into the hole. */
static void dig_shaft(game *state) {
    const double sky[3] = {0, 127, 0}, down[3] = {0, -1, 0};
    for (int i = 0; i < DIGS; i++) {
        const karst_hit *hit = karst_replica_raycast(state->world, sky, down, 250, NULL);
        if (hit->kind != KARST_HIT_SURFACE)
            break;
        printf("digging at height %.1f\n", hit->position[1]);
        char json[128];
        snprintf(
            json, sizeof json,
            "{\"op\": \"sphere\", \"center\": [0, %.1f, 0], \"radius\": 4, \"material\": \"air\"}",
            hit->position[1]);
        karst_problem problem;
        if (!karst_replica_edit(state->world, json, &problem))
            quit(&problem);
    }
}

int main(int count, char **arguments) {
    if (count < 3) {
        fprintf(stderr, "usage: game_server URL WORLD [TOKEN]\n");
        return 2;
    }
    const char *url = arguments[1], *name = arguments[2], *token = arguments[3];
    karst_problem problem;
    game state = {karst_replica_new("miner"), NULL, NULL, karst_replica_new("player"), 0};
    karst_replica_set_box(state.world, area_min, area_max, NULL);
    karst_replica_set_box(state.player, area_min, area_max, NULL);
    state.connection = karst_connection_open(state.world, url, name, token, &problem);
    state.upstream = karst_socket_open(url, name, token, &problem);
    if (!state.connection || !state.upstream)
        quit(&problem);
    karst_replica_link_opened(state.player);

    settle(&state, state.world);
    dig_shaft(&state);
    settle(&state, state.world);
    settle(&state, state.player);

    const karst_progress *seen = karst_replica_progress(state.player);
    printf("meshed %lu triangles; the player is at revision %llu, with %llu mismatches\n",
           state.triangles, (unsigned long long)seen->rev, (unsigned long long)seen->mismatches);
    karst_socket_close(state.upstream);
    karst_connection_close(state.connection);
    karst_replica_free(state.player);
    karst_replica_free(state.world);
    return 0;
}
