/* A player for game_server.c, with no token and no link to the daemon. It takes its orders from
 * standard input, one a line, and says how each went.
 *
 *     cc game_player.c $(pkg-config --cflags --libs karst) -lm -o game_player
 *     echo 'dig 0 -1 0' | ./game_player PORT ada
 *
 *     walk X Z      goes there, or as far as it can
 *     dig X Y Z     swings its tool there
 *     JSON          sends any edit at all, as a cheat would */
#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200809L
#endif

#include "game.h"

#include <inttypes.h>
#include <poll.h>

enum {
    MAX_WAITING_BYTES = 128 << 20,
    RESTING_TICKS = 3, /* in a row, before it believes that it has stopped */
};

typedef struct player {
    const char *name;
    channel link;
    karst_replica *terrain;

    /* As the server last said. */
    double feet[3];
    int resting_ticks, has_pick;
    uint64_t carried;
} player;

static void take_state(player *self, const char *text) {
    int is_resting;
    int32_t min[3], max[3];
    if (sscanf(text, "%lf %lf %lf %d %d %" SCNu64, &self->feet[0], &self->feet[1], &self->feet[2],
               &is_resting, &self->has_pick, &self->carried) != 6)
        quit("the server makes no sense");
    self->resting_ticks = is_resting ? self->resting_ticks + 1 : 0;
    box_around(self->feet, SIGHT, min, max);
    karst_replica_set_box(self->terrain, min, max, NULL);
}

static void tell_report(const player *self, const karst_edit_report *report) {
    printf("%s dug", self->name);
    for (uint32_t i = 0; i < report->count; i++)
        printf("%s %" PRIu64 " %s", i ? "," : "", report->amounts[i].removed,
               report->amounts[i].name);
    printf("%s%s\n", report->count ? "" : " nothing",
           report->is_replaced ? ", as the server corrected it" : "");
}

static void exchange(player *self) {
    const uint8_t *message;
    size_t size;
    const karst_progress *progress = karst_replica_progress(self->terrain);
    if (progress->link == KARST_LINK_REFUSED)
        quit(progress->problem->detail);
    if (progress->link == KARST_LINK_DOWN)
        karst_replica_link_opened(self->terrain);
    while ((message = karst_replica_outgoing(self->terrain, &size)))
        channel_send(&self->link, KARST, message, size);
    if (!channel_pump(&self->link, MAX_WAITING_BYTES))
        quit("the server has gone");
    for (int kind; (kind = channel_take(&self->link));) {
        if (kind == KARST)
            karst_replica_receive(self->terrain, self->link.message.start, self->link.message.size);
        else if (kind == STATE)
            take_state(self, (const char *)self->link.message.start);
    }
}

/* A real player would also draw each chunk that an event names. */
static void frame(player *self) {
    exchange(self);
    size_t count = karst_replica_poll(self->terrain, 0);
    for (size_t i = 0; i < count; i++) {
        const karst_event *event = karst_replica_event(self->terrain, i);
        if (event->kind == KARST_EVENT_EDIT_ACCEPTED)
            tell_report(self, event->report);
        if (event->kind == KARST_EVENT_EDIT_REFUSED)
            printf("%s was refused: %s\n", self->name, event->problem->detail);
    }
    poll(NULL, 0, TICK_MS / 2);
}

static void wait_for_rest(player *self) {
    while (!karst_replica_progress(self->terrain)->is_settled)
        frame(self);
    self->resting_ticks = 0;
    while (self->resting_ticks < RESTING_TICKS ||
           !karst_replica_progress(self->terrain)->is_settled)
        frame(self);
}

static void obey(player *self, const char *order) {
    char json[JSON_SIZE];
    double at[3];
    karst_problem problem;
    bool is_dig = sscanf(order, "dig %lf %lf %lf", &at[0], &at[1], &at[2]) == 3;
    if (is_dig)
        write_dig(json, self->has_pick, at);
    if (strncmp(order, "walk ", 5) == 0)
        channel_send(&self->link, WALK, order + 5, strlen(order + 5));
    else if (!karst_replica_edit_with_report(self->terrain, is_dig ? json : order, &problem))
        quit(problem.detail);
    wait_for_rest(self);
}

int main(int count, char **arguments) {
    static player self;
    if (count != 3)
        quit("usage: game_player PORT NAME");
    struct sockaddr_in address = local_address(arguments[1]);
    self.name = arguments[2];
    self.link = channel_of(socket(AF_INET, SOCK_STREAM, 0));
    if (connect(self.link.socket, (struct sockaddr *)&address, sizeof address) != 0)
        quit(strerror(errno));
    channel_send(&self.link, LOGIN, self.name, strlen(self.name));
    self.terrain = karst_replica_new(NULL);
    setvbuf(stdout, NULL, _IOLBF, 0);
    wait_for_rest(&self);

    char order[4096];
    while (fgets(order, sizeof order, stdin))
        obey(&self, order);

    karst_replica_check(self.terrain);
    wait_for_rest(&self);
    printf("%s stands at %.0f %.1f %.0f with %" PRIu64 " dug, and saw %" PRIu64 " mismatches\n",
           self.name, round(self.feet[0]) + 0.0, self.feet[1], round(self.feet[2]) + 0.0,
           self.carried, karst_replica_progress(self.terrain)->mismatches);
    channel_close(&self.link);
    karst_replica_free(self.terrain);
    return 0;
}
