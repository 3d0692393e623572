/* The server of a small digging game. Each player's edits go through a relay, where the server
 * checks reach and tool, and credits what was really dug. One replica holds the ground around all
 * the players: the server walks them over it, and sweeps up the specks that their digs leave.
 *
 *     cc game_server.c $(pkg-config --cflags --libs karst jansson) -lm -o game_server
 *     ./game_server PORT http://127.0.0.1:7340 WORLD [TOKEN]
 *
 * It believes whatever name a player gives, and so listens only on this machine. Accounts are files
 * in the current folder. docs/games/server.md explains it. */
#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200809L
#endif

#include "game.h"

#include <fcntl.h>
#include <inttypes.h>
#include <jansson.h>
#include <poll.h>
#include <time.h>

enum {
    MAX_PLAYERS = 256,
    MAX_WAITING_BYTES = 2 << 20, /* on a player's channel, each way */
    NAME_SIZE = 32,
    PATH_SIZE = 64,
    WORK_PER_TICK = 32,

    REACH = 6,
    PRICE_OF_PICK = 50, /* samples dug */
    SPECK_SAMPLES = 8,  /* a floating piece up to this size is swept up */
    SWEEP_REACH = 16,
};

static const double seconds_per_tick = TICK_MS / 1000.0;
static const double walking_speed = 6, gravity = 30, eye_height = 1.6;
/* Its radius, height, step height, steepest slope and flags. */
static const karst_character body = {0.4, 1.8, 0.6, 50, 0};

typedef struct player {
    channel link;
    char name[NAME_SIZE];
    karst_relay *relay; /* NULL until the player has logged in */
    karst_connection *upstream;

    uint64_t carried, credited_rev; /* the account */

    double feet[3], goal[2], fall_speed;
    bool is_placed, is_resting;

    uint64_t sweep_rev; /* of a dig that has yet to be swept up after; or 0 */
} player;

typedef struct game {
    const char *url, *world_name, *token;
    karst_replica *world;
    karst_connection *connection;
    int listener;
    player players[MAX_PLAYERS]; /* a player's place here is also the id of their area */
} game;

/* ---- Accounts -------------------------------------------------------------------------------- */

static void load_account(player *who) {
    char path[PATH_SIZE];
    snprintf(path, sizeof path, "%s.account", who->name);
    FILE *file = fopen(path, "r");
    if (!file)
        return;
    if (fscanf(file, "%" SCNu64 " %" SCNu64, &who->carried, &who->credited_rev) != 2)
        quit("an account is damaged");
    fclose(file);
}

/* The amount and the revision are stored in one step. That is what makes each dig count once. */
static void save_account(const player *who) {
    char path[PATH_SIZE], draft[PATH_SIZE];
    snprintf(path, sizeof path, "%s.account", who->name);
    snprintf(draft, sizeof draft, "%s.new", who->name);
    FILE *file = fopen(draft, "w");
    if (!file || fprintf(file, "%" PRIu64 " %" PRIu64 "\n", who->carried, who->credited_rev) < 0 ||
        fclose(file) != 0 || rename(draft, path) != 0)
        quit("an account cannot be saved");
}

static bool has_pick(const player *who) {
    return who->carried >= PRICE_OF_PICK;
}

/* ---- The rules ------------------------------------------------------------------------------- */

static bool is_in_reach(const player *who, const double at[3]) {
    double x = at[0] - who->feet[0], y = at[1] - who->feet[1] - eye_height,
           z = at[2] - who->feet[2];
    return who->is_placed && sqrt(x * x + y * y + z * z) <= REACH;
}

/* Only the place of a dig is taken from the player. The rest must be what their tool does there. */
static void judge(player *who, const karst_player_edit *edit) {
    json_t *sent = json_loads(edit->json, 0, NULL);
    const char *op = "", *material = "";
    double at[3];
    bool is_dig = json_unpack(sent, "[{s:s, s:s, s:[FFF]}!]", "op", &op, "material", &material,
                              "center", &at[0], &at[1], &at[2]) == 0 &&
                  strcmp(op, "sphere") == 0 && strcmp(material, "air") == 0;
    if (!is_dig) {
        karst_relay_refuse(who->relay, "you have no tool for that");
    } else if (!is_in_reach(who, at)) {
        karst_relay_refuse(who->relay, "that is out of reach");
    } else {
        char json[JSON_SIZE];
        write_dig(json, has_pick(who), at);
        json_t *allowed = json_loads(json, 0, NULL);
        if (json_equal(sent, allowed))
            karst_relay_pass(who->relay);
        else
            karst_relay_replace(who->relay, json);
        json_decref(allowed);
    }
    json_decref(sent);
}

static void credit(player *who, const karst_relay_event *logged) {
    for (uint32_t i = 0; i < logged->report->count; i++)
        who->carried += logged->report->amounts[i].removed;
    who->credited_rev = logged->rev;
    save_account(who);
    who->sweep_rev = logged->rev;
}

/* ---- The ground ------------------------------------------------------------------------------ */

/* A newcomer's area climbs or sinks until a ray finds the surface in it. */
static void place(karst_replica *world, player *who) {
    const double down[3] = {0, -1, 0};
    const karst_hit *hit = karst_replica_raycast(world, who->feet, down, SIGHT, NULL);
    if (!hit)
        return;
    who->is_placed = hit->kind == KARST_HIT_SURFACE;
    who->feet[1] += hit->kind == KARST_HIT_INSIDE ? 10 : who->is_placed ? -hit->distance : -SIGHT;
}

static void walk(karst_replica *world, player *who) {
    double x = who->goal[0] - who->feet[0], z = who->goal[1] - who->feet[2];
    double distance = sqrt(x * x + z * z), stride = walking_speed * seconds_per_tick;
    double share = distance > stride ? stride / distance : 1;
    who->fall_speed += gravity * seconds_per_tick;
    const double motion[3] = {x * share, -who->fall_speed * seconds_per_tick, z * share};
    const karst_moved *moved = karst_replica_move(world, &body, who->feet, motion, NULL);
    if (!moved)
        return;
    double change = 0;
    for (int axis = 0; axis < 3; axis++) {
        change += fabs(moved->position[axis] - who->feet[axis]);
        who->feet[axis] = moved->position[axis];
    }
    if (moved->on_ground || moved->is_unknown || change < 0.001)
        who->fall_speed = 0;
    who->is_resting = !moved->is_unknown && change < 0.001 && !who->sweep_rev;
}

/* One operation removes every speck, and is logged only if there is one. */
static void sweep(karst_replica *world, player *who) {
    int32_t min[3], max[3];
    size_t count = 0, specks = 0;
    box_around(who->feet, SWEEP_REACH, min, max);
    const karst_island_info *islands = karst_replica_islands(world, min, max, &count, NULL);
    for (size_t i = 0; islands && i < count; i++)
        specks += islands[i].sample_count <= SPECK_SAMPLES;
    char json[JSON_SIZE];
    snprintf(json, sizeof json,
             "{\"op\": \"remove_islands\", \"max_samples\": %d, "
             "\"bounds\": {\"min\": [%d, %d, %d], \"max\": [%d, %d, %d]}}",
             SPECK_SAMPLES, min[0], min[1], min[2], max[0], max[1], max[2]);
    if (specks == 0 || karst_replica_edit(world, json, NULL))
        who->sweep_rev = 0;
}

static void simulate(karst_replica *world, player *who, uint32_t area) {
    int32_t min[3], max[3];
    box_around(who->feet, SIGHT, min, max);
    karst_replica_set_area(world, area, min, max, NULL);
    bool is_ready = karst_replica_area_is_ready(world, area);
    if (who->is_placed)
        walk(world, who);
    else if (is_ready)
        place(world, who);
    const karst_progress *progress = karst_replica_progress(world);
    if (who->sweep_rev && progress->rev >= who->sweep_rev && is_ready && !progress->has_work)
        sweep(world, who);
}

/* ---- The players ----------------------------------------------------------------------------- */

static void hang_up(player *who) {
    channel_close(&who->link);
    if (who->relay)
        karst_relay_player_left(who->relay);
}

/* A player has one relay, so one who comes back while the last is still here takes that over. */
static void log_in(game *state, player *who, const char *name) {
    size_t size = strlen(name);
    if (size == 0 || size >= NAME_SIZE ||
        strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789") < size) {
        hang_up(who);
        return;
    }
    for (player *other = state->players; other < state->players + MAX_PLAYERS; other++) {
        if (strcmp(other->name, name) != 0)
            continue;
        hang_up(other);
        other->link = who->link;
        memset(who, 0, sizeof *who);
        return;
    }
    karst_problem problem;
    memcpy(who->name, name, size + 1);
    load_account(who);
    who->relay = karst_relay_new(name, who->credited_rev, &problem);
    if (who->relay)
        who->upstream =
            karst_relay_connect(who->relay, state->url, state->world_name, state->token, &problem);
    if (!who->upstream)
        quit(problem.detail);
}

static void set_goal(player *who, const char *text) {
    double x, z;
    if (sscanf(text, "%lf %lf", &x, &z) == 2 && fabs(x) + fabs(z) < 1e6) {
        who->goal[0] = x;
        who->goal[1] = z;
    }
}

static void listen_to(game *state, player *who) {
    if (who->link.is_open && !channel_pump(&who->link, MAX_WAITING_BYTES))
        hang_up(who);
    for (int kind; (kind = channel_take(&who->link));) {
        const bytes *message = &who->link.message;
        if (kind == LOGIN && !who->relay)
            log_in(state, who, (const char *)message->start);
        else if (kind == WALK && who->relay)
            set_goal(who, (const char *)message->start);
        else if (kind == KARST && who->relay)
            karst_relay_from_player(who->relay, message->start, message->size);
        else
            hang_up(who);
    }
}

static bool has_room(const player *who) {
    return who->link.is_open && who->link.out.size < MAX_WAITING_BYTES;
}

static void relay(player *who) {
    karst_connection_pump(who->upstream, 0);
    for (const karst_relay_event *event; (event = karst_relay_next_event(who->relay));) {
        if (event->kind == KARST_RELAY_EDIT)
            judge(who, event->edit);
        else if (event->kind == KARST_RELAY_LOGGED)
            credit(who, event);
    }
    const uint8_t *message;
    size_t size;
    while (has_room(who) && (message = karst_relay_to_player(who->relay, &size)))
        channel_send(&who->link, KARST, message, size);
    karst_connection_pump(who->upstream, 0); /* the verdict need not wait for the next tick */
}

static void tell_state(player *who) {
    char text[JSON_SIZE];
    if (!who->is_placed || !has_room(who))
        return;
    snprintf(text, sizeof text, "%.3f %.3f %.3f %d %d %" PRIu64, who->feet[0], who->feet[1],
             who->feet[2], who->is_resting, has_pick(who), who->carried);
    channel_send(&who->link, STATE, text, strlen(text));
}

static void serve(game *state, uint32_t place_number) {
    player *who = &state->players[place_number];
    listen_to(state, who);
    if (!who->relay)
        return;
    relay(who);
    simulate(state->world, who, place_number);
    tell_state(who);
    if (who->link.is_open || who->sweep_rev || !karst_relay_progress(who->relay)->is_idle)
        return;
    karst_replica_remove_area(state->world, place_number);
    karst_connection_close(who->upstream);
    karst_relay_free(who->relay);
    memset(who, 0, sizeof *who);
}

static void admit(game *state) {
    for (player *who = state->players; who < state->players + MAX_PLAYERS; who++) {
        if (who->link.is_open || who->relay)
            continue;
        int accepted = accept(state->listener, NULL, NULL);
        if (accepted < 0)
            return;
        who->link = channel_of(accepted);
    }
}

/* ---- The loop -------------------------------------------------------------------------------- */

static int64_t now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void tick(game *state) {
    if (!karst_connection_pump(state->connection, 0))
        quit(karst_replica_progress(state->world)->problem->detail);
    karst_replica_poll(state->world, WORK_PER_TICK);
    admit(state);
    for (uint32_t i = 0; i < MAX_PLAYERS; i++)
        serve(state, i);
}

static void join_world(game *state) {
    karst_problem problem;
    state->world = karst_replica_new("the server");
    state->connection =
        karst_connection_open(state->world, state->url, state->world_name, state->token, &problem);
    if (!state->connection)
        quit(problem.detail);
    while (karst_replica_progress(state->world)->link != KARST_LINK_UP) {
        karst_connection_pump(state->connection, TICK_MS);
        if (karst_replica_progress(state->world)->problem)
            quit(karst_replica_progress(state->world)->problem->detail);
    }
}

static void start_listening(game *state, const char *port) {
    struct sockaddr_in address = local_address(port);
    socklen_t size = sizeof address;
    int on = 1, listener = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (bind(listener, (struct sockaddr *)&address, size) != 0 ||
        listen(listener, SOMAXCONN) != 0 ||
        getsockname(listener, (struct sockaddr *)&address, &size) != 0 ||
        fcntl(listener, F_SETFL, O_NONBLOCK) != 0)
        quit(strerror(errno));
    state->listener = listener;
    printf("listening on port %d\n", ntohs(address.sin_port));
    fflush(stdout);
}

int main(int count, char **arguments) {
    static game state;
    if (count < 4)
        quit("usage: game_server PORT URL WORLD [TOKEN]; with port 0 it picks one");
    state.url = arguments[2];
    state.world_name = arguments[3];
    state.token = arguments[4];
    join_world(&state);
    start_listening(&state, arguments[1]);
    for (;;) {
        int64_t next_ms = now_ms() + TICK_MS;
        tick(&state);
        int64_t left_ms = next_ms - now_ms();
        poll(NULL, 0, left_ms > 0 ? (int)left_ms : 0);
    }
}
