/* A game server's terrain for a crowd: one replica, with an area around each player. They walk, and
 * each digs once a second. It prints what it measured as JSON.
 *
 *     crowd URL WORLD PLAYERS SPACING SECONDS
 *
 * Players start on a square grid, SPACING voxels apart. */
#include "clients/c/include/karst.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>

enum {
    TICKS_A_SECOND = 30,
    REACH = 48,
    CLIMB = 16, /* the most that a player rises or falls in a second */
    THREADS = 2,
    CHECKED_PLAYERS = 16,
    WAIT_MS = 5,
};

#define VOXELS_A_SECOND 5.0
#define DIG_RADIUS 2.5
#define MOST_TURN 0.2 /* in radians, at one tick */

typedef struct player {
    double at[3], heading;
} player;

typedef struct server {
    karst_replica *replica;
    karst_connection *connection;
    player *players;
    int count;
    long digs, accepted, blind; /* a blind dig found its ground not here yet */
} server;

static void require(bool holds, const char *what) {
    if (holds)
        return;
    fprintf(stderr, "crowd: %s\n", what);
    exit(1);
}

static double clock_ms(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec * 1e-6;
}

static void place(server *self, int id) {
    int32_t min[3], max[3];
    for (int axis = 0; axis < 3; axis++) {
        min[axis] = (int32_t)floor(self->players[id].at[axis]) - REACH;
        max[axis] = min[axis] + 2 * REACH;
    }
    karst_problem problem;
    require(karst_replica_set_area(self->replica, (uint32_t)id, min, max, &problem),
            problem.detail);
}

/* Also stands the player on the ground. */
static void dig(server *self, player *who) {
    double from[3] = {who->at[0], who->at[1] + CLIMB, who->at[2]};
    const karst_hit *hit =
        karst_replica_raycast(self->replica, from, (double[]){0, -1, 0}, 2 * CLIMB, NULL);
    who->at[1] = hit->kind == KARST_HIT_SURFACE  ? hit->position[1]
                 : hit->kind == KARST_HIT_INSIDE ? who->at[1] + CLIMB
                 : hit->kind == KARST_HIT_NONE   ? who->at[1] - CLIMB
                                                 : who->at[1];
    self->blind += hit->kind == KARST_HIT_UNKNOWN;
    char json[200];
    snprintf(json, sizeof json,
             "{\"op\":\"sphere\",\"center\":[%.2f,%.2f,%.2f],\"radius\":%g,\"material\":\"air\"}",
             who->at[0], who->at[1], who->at[2], DIG_RADIUS);
    karst_problem problem;
    require(karst_replica_edit(self->replica, json, &problem), problem.detail);
    self->digs++;
}

static void exchange(server *self, int32_t timeout_ms) {
    require(karst_connection_pump(self->connection, timeout_ms), "the link was refused");
    size_t count = karst_replica_poll(self->replica, 0);
    for (size_t i = 0; i < count; i++) {
        const karst_event *event = karst_replica_event(self->replica, i);
        require(event->kind != KARST_EVENT_EDIT_REFUSED, "a dig was refused");
        self->accepted += event->kind == KARST_EVENT_EDIT_ACCEPTED;
    }
}

static void tick(server *self, int number) {
    for (int id = 0; id < self->count; id++) {
        player *who = &self->players[id];
        who->heading += MOST_TURN * (2 * drand48() - 1);
        who->at[0] += cos(who->heading) * VOXELS_A_SECOND / TICKS_A_SECOND;
        who->at[2] += sin(who->heading) * VOXELS_A_SECOND / TICKS_A_SECOND;
        if ((id + number) % TICKS_A_SECOND == 0)
            dig(self, who);
        place(self, id);
    }
    exchange(self, 0);
}

static void settle(server *self) {
    while (!karst_replica_progress(self->replica)->is_settled)
        exchange(self, WAIT_MS);
}

static void sleep_until(double time_ms) {
    struct timespec until = {(time_t)(time_ms / 1e3), (long)(fmod(time_ms, 1e3) * 1e6)};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
}

static void play(server *self, int ticks) {
    double start_ms = clock_ms(CLOCK_MONOTONIC), used_ms = clock_ms(CLOCK_PROCESS_CPUTIME_ID);
    uint64_t bytes = karst_replica_progress(self->replica)->bytes_received;
    uint32_t most_waiting = 0;
    printf("\"tick_ms\":[");
    for (int number = 0; number < ticks; number++) {
        sleep_until(start_ms + 1e3 * number / TICKS_A_SECOND);
        double began_ms = clock_ms(CLOCK_THREAD_CPUTIME_ID);
        tick(self, number);
        printf("%s%.4f", number ? "," : "", clock_ms(CLOCK_THREAD_CPUTIME_ID) - began_ms);
        uint32_t waiting = karst_replica_progress(self->replica)->edits_due;
        most_waiting = waiting > most_waiting ? waiting : most_waiting;
    }
    const karst_progress *progress = karst_replica_progress(self->replica);
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    printf("],\"processor_ms\":%.0f,\"most_waiting\":%u,\"blind\":%ld,\"chunks\":%u,"
           "\"bytes\":%llu,\"peak_kilobytes\":%ld",
           clock_ms(CLOCK_PROCESS_CPUTIME_ID) - used_ms, most_waiting, self->blind,
           progress->chunks, (unsigned long long)(progress->bytes_received - bytes),
           usage.ru_maxrss);
}

/* Every dig is in, and the ground of some of the players is the daemon's. */
static void verify(server *self) {
    for (int id = CHECKED_PLAYERS; id < self->count; id++)
        karst_replica_remove_area(self->replica, (uint32_t)id);
    karst_replica_check(self->replica);
    settle(self);
    const karst_progress *progress = karst_replica_progress(self->replica);
    require(self->accepted == self->digs && progress->rev == (uint64_t)self->digs,
            "digs were lost");
    require(progress->chunks_checked >= progress->chunks && !progress->mismatches,
            "the replica differs from the daemon");
}

int main(int count, char **arguments) {
    require(count == 6, "usage: crowd URL WORLD PLAYERS SPACING SECONDS");
    server self = {karst_replica_new("server"), .count = (int)strtol(arguments[3], NULL, 10)};
    karst_pool *pool = karst_pool_new(THREADS, NULL);
    karst_replica_set_pool(self.replica, pool);
    self.connection = karst_connection_open(self.replica, arguments[1], arguments[2], NULL, NULL);
    self.players = calloc((size_t)self.count, sizeof *self.players);
    require(self.connection && self.players, "cannot start");

    int side = (int)ceil(sqrt(self.count));
    double spacing = strtod(arguments[4], NULL);
    for (int id = 0; id < self.count; id++) {
        div_t square = div(id, side);
        self.players[id] = (player){
            {(square.rem + drand48() / 4) * spacing, 0, (square.quot + drand48() / 4) * spacing},
            2 * M_PI * drand48()};
        place(&self, id);
    }
    settle(&self);
    printf("{\"join_processor_ms\":%.0f,", clock_ms(CLOCK_PROCESS_CPUTIME_ID));
    play(&self, (int)(strtod(arguments[5], NULL) * TICKS_A_SECOND));
    verify(&self);
    puts("}");

    karst_connection_close(self.connection);
    karst_replica_free(self.replica);
    karst_pool_free(pool);
    free(self.players);
    return 0;
}
