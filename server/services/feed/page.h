/* A stretch of a world's log as text, made off the loop and shared on it. */
#pragma once

#include "server/http/request.h"

typedef enum karst_page_form {
    KARST_PAGE_JSON,   /* the whole reply of GET ops */
    KARST_PAGE_EVENTS, /* a server-sent event for each entry */
} karst_page_form;

typedef struct karst_page_item {
    const karst_entry *entry;
    size_t start, end; /* in the text */
} karst_page_item;

typedef struct karst_page {
    size_t refs;
    uint64_t after, next, rev; /* it covers the revisions above `after` and up to `next` */
    karst_buffer text;
    size_t count;
    karst_page_item items[];
} karst_page;

/* Called once, on the loop, and never before karst_page_load() returns. The page is borrowed. */
typedef void karst_page_done(void *user, karst_page *page, const karst_error *err);
void karst_page_load(karst_world *world, const karst_log_query *query, karst_page_form form,
                     karst_page_done *done, void *user);

karst_page *karst_page_retain(karst_page *page);
void karst_page_release(void *thing); /* a page, or NULL */

/* Part of the text, which keeps the page alive. */
karst_body karst_page_body(karst_page *page, size_t start, size_t end);
