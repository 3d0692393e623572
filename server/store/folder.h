/* The embedded store's folder, as files: its lock, and what can be told without opening SQLite. */
#pragma once

#include "engine/base/error.h"

#define KARST_STORE_FILE "karst.db"
#define KARST_DRAFT_SUFFIX ".new" /* of a store that is being made */

/* The path of a file in the folder, to free(). SQLite never takes it for a URI. */
char *karst_folder_path(const char *folder, const char *name);

/* Makes the folder if it is missing, and locks it until the descriptor is closed. -1 on error. */
int karst_folder_lock(const char *folder, karst_error *err);

typedef enum karst_folder_state {
    KARST_FOLDER_NEW,      /* it holds no store, and no trace of one */
    KARST_FOLDER_IN_USE,   /* it holds a store */
    KARST_FOLDER_DOUBTFUL, /* the file lacks pages, which the write-ahead log may have */
} karst_folder_state;

/* Refuses a store that is another program's, newer, cut short or partly missing. Opening one would
 * write to it, and could destroy what is left. */
bool karst_folder_inspect(const char *folder, karst_folder_state *state, karst_error *err);
