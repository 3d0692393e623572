/* A game without graphics, on karst.h alone: 60 frames a second over a link with lag, as a script
 * on standard input directs. For the benchmark of frame times, and for ThreadSanitizer.
 *
 *     player URL WORLD LAG_MS POOL_THREADS OWN_THREADS
 *
 *     view RADIUS, box RADIUS   what to keep meshed around the eye
 *     eye X Y Z, fly SPEED      where the eye is, and its voxels a second along x
 *     edit JSON, other JSON     an edit in the next frame: the player's own, or another's
 *     watch X Y Z               count the frames until this chunk has a new mesh
 *     frames COUNT, settle      play; `settle` until nothing is due
 *     check                     compare every chunk with the daemon's
 *     report                    print the frames since the last report, as JSON
 *
 * At the end it frees the replica and the pool, whatever jobs are out. */
#include <karst.h>

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <time.h>

enum {
    FRAME_RATE = 60,
    BUDGET = 8,
    MAX_OWN_THREADS = 8,
    MAX_FRAMES = 60 * FRAME_RATE, /* between two reports */
    LINE_BYTES = 4096,
};

typedef struct delayed {
    STAILQ_ENTRY(delayed) next;
    double due_ms;
    size_t size;
    uint8_t bytes[];
} delayed;

typedef STAILQ_HEAD(, delayed) delay_line;

typedef struct game {
    karst_replica *replica, *other;
    karst_socket *socket;
    karst_connection *other_connection;
    delay_line up, down;
    double lag_ms; /* there and back */

    double eye[3], speed, view_radius, box_radius;
    char edit[LINE_BYTES];
    int32_t watched[3];
    int waited, longest_wait; /* in frames; `waited` is -1 while nothing is watched */
    double next_frame_ms;
    double spent_ms[MAX_FRAMES];
    size_t frame_count, mesh_count;
} game;

static karst_pool *pool;
static atomic_bool is_over;

static void require(bool holds, const char *cause) {
    if (holds)
        return;
    fprintf(stderr, "player: %s\n", cause);
    exit(1);
}

static double read_ms(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static void *run_jobs(void *unused) {
    while (!is_over) {
        karst_job *job = karst_pool_take(pool, 10);
        if (job)
            karst_job_run(job);
    }
    return unused;
}

static void delay(const game *play, delay_line *line, const uint8_t *bytes, size_t size) {
    delayed *message = malloc(sizeof *message + size);
    require(message, "out of memory");
    *message = (delayed){.due_ms = read_ms(CLOCK_MONOTONIC) + play->lag_ms / 2, .size = size};
    memcpy(message->bytes, bytes, size);
    STAILQ_INSERT_TAIL(line, message, next);
}

/* For the caller to free; NULL if no message is due. */
static delayed *take_due(delay_line *line) {
    delayed *message = STAILQ_FIRST(line);
    if (!message || (message->due_ms > read_ms(CLOCK_MONOTONIC) && !is_over))
        return NULL;
    STAILQ_REMOVE_HEAD(line, next);
    return message;
}

static void exchange(game *play) {
    karst_problem problem;
    const uint8_t *bytes;
    size_t size;
    while ((bytes = karst_replica_outgoing(play->replica, &size)))
        delay(play, &play->up, bytes, size);
    for (delayed *message; (message = take_due(&play->up)); free(message))
        karst_socket_send(play->socket, message->bytes, message->size);
    require(karst_socket_pump(play->socket, 0, &problem), problem.detail);
    while ((bytes = karst_socket_receive(play->socket, &size)))
        delay(play, &play->down, bytes, size);
    for (delayed *message; (message = take_due(&play->down)); free(message))
        require(karst_replica_receive(play->replica, message->bytes, message->size), "link lost");
}

static void move(game *play) {
    karst_problem problem;
    play->eye[0] += play->speed / FRAME_RATE;
    if (play->view_radius > 0)
        require(karst_replica_set_view(play->replica, 0, play->eye, play->view_radius, 0, &problem),
                problem.detail);
    int32_t min[3], max[3];
    for (int axis = 0; axis < 3; axis++) {
        min[axis] = (int32_t)(play->eye[axis] - play->box_radius);
        max[axis] = (int32_t)(play->eye[axis] + play->box_radius);
    }
    if (play->box_radius > 0)
        require(karst_replica_set_box(play->replica, min, max, &problem), problem.detail);
}

static void take_mesh(game *play, const int32_t chunk[3], int32_t lod) {
    play->mesh_count++;
    if (lod == 0 && memcmp(chunk, play->watched, sizeof play->watched) == 0)
        play->waited = -1;
}

static void take_event(game *play, const karst_event *event) {
    if (event->kind == KARST_EVENT_EDIT_REFUSED)
        require(false, event->problem->detail);
    if (event->kind == KARST_EVENT_CHUNK_MESHED)
        take_mesh(play, event->chunk, 0);
    for (uint32_t i = 0; event->kind == KARST_EVENT_VIEW_STEP && i < event->step->added_count; i++)
        take_mesh(play, event->step->added[i]->chunk, event->step->added[i]->lod);
}

/* All that a game does with Karst in a frame is timed: the socket, a ray and its edit too. */
static void play_frame(game *play) {
    require(play->frame_count < MAX_FRAMES, "a minute has passed since the last report");
    require(karst_connection_pump(play->other_connection, 0), "the other player was refused");
    karst_replica_poll(play->other, 0);
    if (play->waited >= 0 && ++play->waited > play->longest_wait)
        play->longest_wait = play->waited;

    double start_ms = read_ms(CLOCK_THREAD_CPUTIME_ID);
    karst_problem problem;
    move(play);
    exchange(play);
    size_t count = karst_replica_poll(play->replica, BUDGET);
    for (size_t i = 0; i < count; i++)
        take_event(play, karst_replica_event(play->replica, i));
    karst_replica_raycast(play->replica, play->eye, (double[]){1, -1, 0}, 100, NULL);
    if (play->edit[0])
        require(karst_replica_edit(play->replica, play->edit, &problem), problem.detail);
    play->edit[0] = 0;
    play->spent_ms[play->frame_count++] = read_ms(CLOCK_THREAD_CPUTIME_ID) - start_ms;

    double left_ms = play->next_frame_ms - read_ms(CLOCK_MONOTONIC);
    if (left_ms > 0)
        nanosleep(&(struct timespec){.tv_nsec = (long)(left_ms * 1e6)}, NULL);
    play->next_frame_ms = read_ms(CLOCK_MONOTONIC) + 1e3 / FRAME_RATE;
}

static void settle(game *play) {
    do
        play_frame(play);
    while (!karst_replica_progress(play->replica)->is_settled ||
           !karst_replica_progress(play->other)->is_settled ||
           karst_replica_progress(play->other)->rev > karst_replica_progress(play->replica)->rev);
}

static void report(game *play) {
    const karst_progress *progress = karst_replica_progress(play->replica);
    printf("{\"rev\": %llu, \"checked\": %llu, \"mismatches\": %llu, \"jobs_due\": %u, "
           "\"meshes\": %zu, \"longest_wait\": %d, \"frames_ms\": [",
           (unsigned long long)progress->rev, (unsigned long long)progress->chunks_checked,
           (unsigned long long)progress->mismatches, progress->jobs_due, play->mesh_count,
           play->longest_wait);
    for (size_t i = 0; i < play->frame_count; i++)
        printf("%s%.4f", i ? ", " : "", play->spent_ms[i]);
    printf("]}\n");
    play->frame_count = play->mesh_count = 0;
    play->longest_wait = 0;
}

static void obey(game *play, const char *word, char *rest) {
    karst_problem problem;
    double numbers[3];
    char *end = rest;
    for (int i = 0; i < 3; i++)
        numbers[i] = strtod(end, &end);
    if (strcmp(word, "view") == 0) {
        play->view_radius = numbers[0];
    } else if (strcmp(word, "box") == 0) {
        play->box_radius = numbers[0];
        karst_replica_set_meshing(play->replica, true, KARST_CHUNK_MESH_DC, NULL);
    } else if (strcmp(word, "eye") == 0) {
        memcpy(play->eye, numbers, sizeof numbers);
    } else if (strcmp(word, "fly") == 0) {
        play->speed = numbers[0];
    } else if (strcmp(word, "edit") == 0) {
        snprintf(play->edit, sizeof play->edit, "%s", rest);
    } else if (strcmp(word, "other") == 0) {
        require(karst_replica_edit(play->other, rest, &problem), problem.detail);
    } else if (strcmp(word, "watch") == 0) {
        for (int axis = 0; axis < 3; axis++)
            play->watched[axis] = (int32_t)numbers[axis];
        play->waited = 0;
    } else if (strcmp(word, "frames") == 0) {
        for (int i = 0; i < (int)numbers[0]; i++)
            play_frame(play);
    } else if (strcmp(word, "check") == 0) {
        karst_replica_check(play->replica);
    } else if (strcmp(word, "settle") == 0) {
        settle(play);
    } else {
        require(strcmp(word, "report") == 0, "the script has an unknown word");
        report(play);
    }
}

static void join(game *play, const char *url, const char *world) {
    karst_problem problem;
    STAILQ_INIT(&play->up);
    STAILQ_INIT(&play->down);
    play->replica = karst_replica_new("ada");
    play->other = karst_replica_new("bob");
    play->socket = karst_socket_open(url, world, NULL, &problem);
    require(play->socket, problem.detail);
    play->other_connection = karst_connection_open(play->other, url, world, NULL, NULL);
    karst_replica_link_opened(play->replica);
    if (pool)
        karst_replica_set_pool(play->replica, pool);
}

int main(int argc, char **argv) {
    static game play = {.waited = -1};
    require(argc == 6, "usage: player URL WORLD LAG_MS POOL_THREADS OWN_THREADS");
    play.lag_ms = strtod(argv[3], NULL);
    size_t pool_count = strtoul(argv[4], NULL, 10), own_count = strtoul(argv[5], NULL, 10);
    require(own_count <= MAX_OWN_THREADS, "too many threads");
    pool = pool_count || own_count ? karst_pool_new((uint32_t)pool_count, NULL) : NULL;
    pthread_t threads[MAX_OWN_THREADS];
    for (size_t i = 0; i < own_count; i++)
        require(pthread_create(&threads[i], NULL, run_jobs, NULL) == 0, "no thread");
    join(&play, argv[1], argv[2]);

    for (char line[LINE_BYTES]; fgets(line, sizeof line, stdin);) {
        size_t length = strcspn(line, " \n");
        char *rest = line + length + (line[length] != 0);
        line[length] = 0;
        obey(&play, line, rest);
    }

    karst_job *kept = pool ? karst_pool_take(pool, 0) : NULL;
    karst_socket_close(play.socket);
    karst_connection_close(play.other_connection);
    karst_replica_free(play.replica);
    karst_replica_free(play.other);
    is_over = true;
    for (size_t i = 0; i < own_count; i++)
        pthread_join(threads[i], NULL);
    karst_pool_free(pool);
    if (kept)
        karst_job_run(kept);
    for (delayed *message; (message = take_due(&play.up)) || (message = take_due(&play.down));)
        free(message);
    return 0;
}
