/* Lays a report out in one block: the report, its amounts, and their names. */
#include "clients/c/replica/base/report.h"

typedef struct report_block {
    karst_edit_report report;
    karst_amount amounts[];
} report_block;

static karst_edit_report *copy_report(const karst_sync_report *sent) {
    size_t size = sizeof(report_block) + sent->count * sizeof(karst_amount);
    for (size_t i = 0; i < sent->count; i++)
        size += strlen(sent->amounts[i].name) + 1;
    report_block *block = karst_alloc(size);
    block->report = (karst_edit_report){sent->is_replaced, sent->is_counted, (uint32_t)sent->count,
                                        block->amounts};
    char *name = (char *)&block->amounts[sent->count];
    for (size_t i = 0; i < sent->count; i++) {
        const karst_sync_amount *amount = &sent->amounts[i];
        size_t name_size = strlen(amount->name) + 1;
        block->amounts[i] = (karst_amount){amount->removed, amount->added, amount->material,
                                           memcpy(name, amount->name, name_size)};
        name += name_size;
    }
    return &block->report;
}

karst_edit_report *karst_edit_report_read(karst_sync_bytes data, karst_error *err) {
    karst_arena arena = {0};
    karst_sync_report sent;
    karst_edit_report *report =
        karst_sync_report_decode(data, &sent, &arena, err) ? copy_report(&sent) : NULL;
    karst_arena_free(&arena);
    return report;
}
