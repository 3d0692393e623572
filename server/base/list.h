/* The daemon's one kind of linked list is TAILQ. This adds what glibc's lacks. A head points into
 * itself, so it needs TAILQ_INIT(), and moves only by TAILQ_CONCAT(). */
#pragma once

#include <sys/queue.h>

/* As TAILQ_FOREACH(), for a statement that may remove or free the item that it is given. */
/* NOLINTBEGIN(bugprone-macro-parentheses): a type and a declared name cannot have them */
#define KARST_LIST_EACH(type, item, head, link)        \
    for (type *item = TAILQ_FIRST(head), *item##_next; \
         item && (item##_next = TAILQ_NEXT(item, link), 1); item = item##_next)
/* NOLINTEND(bugprone-macro-parentheses) */
