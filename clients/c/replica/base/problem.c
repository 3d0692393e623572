/* Turns the engine's and the daemon's errors into karst_problem. */
#include "clients/c/replica/base/problem.h"

#include "engine/base/text.h"
#include "protocol/too_old.h"

#include <stdio.h>

void karst_copy_text(char *to, size_t size, const char *from) {
    snprintf(to, size, "%s", from ? from : "");
    karst_utf8_repair(to);
}

void karst_problem_from_sync(karst_problem *problem, const karst_sync_problem *sent) {
    if (!problem)
        return;
    *problem = (karst_problem){(int32_t)sent->status, (int32_t)sent->line, (int32_t)sent->column};
    karst_copy_text(problem->detail, sizeof problem->detail, sent->detail);
    karst_copy_text(problem->pointer, sizeof problem->pointer, sent->pointer);
}

void karst_problem_from_daemon(karst_problem *problem, const karst_sync_problem *sent) {
    karst_problem_from_sync(problem, sent);
    karst_explain_too_old(problem->detail, sizeof problem->detail, KARST_UNNAMED_VERSION);
}

void karst_problem_from_error(karst_problem *problem, const karst_error *err) {
    karst_sync_problem sent = karst_sync_problem_of(err);
    karst_problem_from_sync(problem, &sent);
}
