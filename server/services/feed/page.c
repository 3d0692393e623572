/* Reads entries from the log, and writes them as JSON on a worker. */
#include "server/services/feed/page.h"

#include "protocol/json/json.h"
#include "protocol/ops/binary.h"
#include "server/base/clock.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    /* Pages with more encoded operations than this do not go ahead of other work. */
    MAX_URGENT_BYTES = 16 << 10
};

typedef struct loading {
    karst_task task;
    uint64_t client;
    karst_world *world;
    karst_page_form form;
    karst_page *page;
    karst_page_done *done;
    void *user;
    uint64_t after;
    karst_error err;
} loading;

karst_page *karst_page_retain(karst_page *page) {
    page->refs++;
    return page;
}

void karst_page_release(void *thing) {
    karst_page *page = thing;
    if (!page || --page->refs)
        return;
    for (size_t i = 0; i < page->count; i++)
        karst_entry_release(page->items[i].entry);
    karst_buffer_free(&page->text);
    free(page);
}

karst_body karst_page_body(karst_page *page, size_t start, size_t end) {
    return (karst_body){page->text.bytes + start, end - start, karst_page_release,
                        karst_page_retain(page)};
}

static bool write_entry(const karst_entry *entry, const karst_materials *materials,
                        karst_buffer *text, karst_error *err) {
    static const char *const intents[] = {[KARST_INTENT_UNDO] = "undo",
                                          [KARST_INTENT_REDO] = "redo",
                                          [KARST_INTENT_ROLLBACK] = "rollback"};
    karst_reader reader = karst_reader_of(entry->op, entry->op_size);
    karst_op *op = karst_op_decode(&reader, err);
    if (!op)
        return karst_fail(err, KARST_DAMAGED, "revision %" PRIu64 " cannot be read: %s", entry->rev,
                          err->detail);
    char time[KARST_TIME_TEXT_SIZE];
    const char *intent = entry->intent < KARST_COUNT(intents) ? intents[entry->intent] : NULL;
    json_t *bounds = karst_box_is_empty(entry->bounds)
                         ? NULL
                         : karst_json_extent(karst_extent_from(entry->bounds));
    json_t *json =
        json_pack("{sI sI ss so? ss* so? so}", "rev", (json_int_t)entry->rev, "batch",
                  (json_int_t)entry->batch, "time", karst_clock_text(entry->time_ms, time),
                  "author", entry->author[0] ? json_string(entry->author) : NULL, "intent", intent,
                  "bounds", bounds, "op", karst_op_to_json(op, materials));
    karst_json_write(json, text);
    json_decref(json);
    karst_op_release(op);
    return true;
}

static void write_page(void *user, karst_engine *engine) {
    (void)engine;
    loading *load = user;
    karst_page *page = load->page;
    karst_buffer *text = &page->text;
    bool is_events = load->form == KARST_PAGE_EVENTS;
    if (!is_events)
        karst_write_format(text, "{\"rev\":%" PRIu64 ",\"next\":%" PRIu64 ",\"ops\":[", page->rev,
                           page->next);
    for (size_t i = 0; i < page->count; i++) {
        karst_page_item *item = &page->items[i];
        item->start = text->size;
        if (is_events)
            karst_write_format(text, "id: %" PRIu64 "\ndata: ", item->entry->rev);
        else if (i > 0)
            karst_write_u8(text, ',');
        const karst_definition *then = karst_world_definition(load->world, item->entry->rev);
        if (!write_entry(item->entry, &then->materials, text, &load->err))
            return;
        if (is_events)
            karst_write_bytes(text, "\n\n", 2);
        item->end = text->size;
    }
    if (!is_events)
        karst_write_format(text, "]}\n");
}

static void finish(void *user) {
    loading *load = user;
    bool failed = load->err.status != KARST_OK;
    load->done(load->user, failed ? NULL : load->page, failed ? &load->err : NULL);
    karst_page_release(load->page);
    karst_world_release(load->world);
    free(load);
}

static void log_read(void *user, const karst_log_page *read, const karst_error *err) {
    loading *load = user;
    if (err) {
        load->err = *err;
        finish(load);
        return;
    }
    karst_page *page = karst_alloc(sizeof *page + read->count * sizeof *page->items);
    *page = (karst_page){1, load->after, read->next, read->rev, .count = read->count};
    load->page = page;
    size_t bytes = 0;
    for (size_t i = 0; i < read->count; i++) {
        page->items[i].entry = karst_entry_retain(read->entries[i]);
        bytes += read->entries[i]->op_size;
    }
    if (!read->count) {
        write_page(load, NULL);
        finish(load);
        return;
    }
    load->task = (karst_task){write_page, finish, load};
    karst_world_submit(load->world, &load->task, load->client,
                       bytes <= MAX_URGENT_BYTES ? KARST_PRIORITY_URGENT : KARST_PRIORITY_NEAR);
}

void karst_page_load(karst_world *world, const karst_log_query *query, karst_page_form form,
                     karst_page_done *done, void *user) {
    loading *load = karst_alloc(sizeof *load);
    *load = (loading){.world = karst_world_retain(world),
                      .form = form,
                      .done = done,
                      .user = user,
                      .after = query->after,
                      .client = query->client};
    karst_world_read_log(world, query, log_read, load);
}
