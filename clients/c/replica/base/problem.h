/* Errors in the form that libkarst's callers get them. */
#pragma once

#include "clients/c/include/karst.h"
#include "protocol/sync/message.h"

/* Each fills in a problem, unless that is NULL. */
void karst_problem_from_error(karst_problem *problem, const karst_error *err);
void karst_problem_from_sync(karst_problem *problem, const karst_sync_problem *sent);

/* For a problem that came in a sync message: it also says if the daemon is too old. Not NULL. */
void karst_problem_from_daemon(karst_problem *problem, const karst_sync_problem *sent);

/* Copies as much as fits, as valid UTF-8. NULL counts as empty. */
void karst_copy_text(char *to, size_t size, const char *from);
