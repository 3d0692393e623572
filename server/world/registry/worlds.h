/* All the worlds of one daemon: opening and closing them, and finding, making and deleting one.
 * See server/world/core/world.h for the rules. */
#pragma once

#include "server/world/core/world.h"

karst_worlds_options karst_worlds_options_default(void);

/* Opens the store and reads the definitions, but not the logs. This call alone blocks. */
karst_worlds *karst_worlds_open(uv_loop_t *loop, const karst_worlds_options *options,
                                karst_error *err);

/* Finishes all accepted work, the pool's included, frees everything and calls back. Free your
 * caches and stop your watches first. New work is refused meanwhile. */
void karst_worlds_close(karst_worlds *worlds, void (*closed)(void *user), void *user);

/* Has all long work stop, now and from now on, so that closing is quick. */
void karst_worlds_give_up(karst_worlds *worlds);

/* False, with the reason, while closing or while the store refuses writes. */
bool karst_worlds_ready(karst_worlds *worlds, karst_error *err);

/* Calls back once this daemon knows of all that any daemon had acknowledged before the call: of the
 * tokens, of which worlds exist, and of the log of the one named. NULL names none, and "" all. */
void karst_worlds_refresh(karst_worlds *worlds, const char *name, karst_done *done, void *user);

/* One figure for /metrics. The name has no prefix, and ends in _total if it only grows. */
typedef struct karst_figure {
    const char *name, *help;
    bool is_counter;
    double value;
} karst_figure;

void karst_worlds_figures(karst_worlds *worlds,
                          void (*each)(void *user, const karst_figure *figure), void *user);

/* Borrowed until control returns to the loop. NULL with an error that gives the nearest name, or
 * says why the world cannot be served. */
karst_world *karst_worlds_find(karst_worlds *worlds, const char *name, karst_error *err);

/* The same, damaged or not; or NULL. */
karst_world *karst_worlds_named(karst_worlds *worlds, const char *name);

/* Those that can be served, in order of name: borrowed worlds, in an array to free(). */
karst_world **karst_worlds_list(karst_worlds *worlds, size_t *count);

/* `created` is false if the world was there already with the same origin. With another origin the
 * error is KARST_CONFLICT. */
typedef void karst_world_made(void *user, karst_world *world, bool created, const karst_error *err);

/* Takes over a definition that has been read but not prepared. */
void karst_worlds_create(karst_worlds *worlds, const char *name, karst_definition *definition,
                         karst_world_made *done, void *user);

/* A world whose log starts as that of `parent` up to `at`, which may be KARST_HEAD. */
void karst_worlds_fork(karst_worlds *worlds, const char *name, karst_world *parent, uint64_t at,
                       karst_world_made *done, void *user);

void karst_worlds_delete(karst_worlds *worlds, const char *name, karst_done *done, void *user);
