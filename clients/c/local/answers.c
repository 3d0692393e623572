/* Answering a replica's edits, each exactly once, and counting their reports. */
#include "clients/c/local/link.h"

#include "protocol/sync/outcome.h"

static void accept_edit(karst_local_link *link, karst_edit_name name, uint64_t rev,
                        bool wants_report) {
    if (!wants_report) {
        karst_local_link_send(
            link, (karst_sync_message){KARST_SYNC_ACCEPTED, .number = name.number, .rev = rev});
        return;
    }
    link->report.number = name.number;
    link->report.first = link->world->entries[rev - 1].batch;
    link->report.rev = rev;
}

bool karst_local_answer(karst_local_link *link, const karst_sync_message *message,
                        karst_arena *arena, karst_error *err) {
    karst_local_world *world = link->world;
    bool wants_report = message->type == KARST_SYNC_REPORT;
    karst_sync_message asked = *message;
    if (wants_report && !karst_sync_decode(message->data, KARST_SYNC_CLIENT, &asked, arena, err))
        return false;
    bool is_single = asked.type == KARST_SYNC_EDIT;
    if (!is_single && asked.type != KARST_SYNC_BATCH)
        return karst_fail(err, KARST_UNREADABLE, "an edit must be an EDIT or a BATCH message");

    karst_edit_name name = link->next_edit;
    link->next_edit.number++;
    karst_buffer *reported = wants_report ? &link->report.indices : NULL;
    karst_local_edit edit = {is_single ? &asked.op : asked.ops,
                             is_single ? 1 : asked.op_count,
                             is_single,
                             link->author,
                             KARST_PURPOSE_EDIT,
                             reported};
    const uint64_t *earlier = karst_recent_get(&world->accepted, &name);
    if (earlier && (!reported || karst_local_list_reported(world, *earlier, reported, err))) {
        accept_edit(link, name, *earlier, wants_report);
    } else if (!earlier && karst_local_commit(world, &edit, err)) {
        uint64_t *rev = karst_alloc(sizeof *rev);
        *rev = karst_local_rev(world);
        accept_edit(link, name, *rev, wants_report);
        karst_recent_put(&world->accepted, &name, rev);
    } else {
        link->report.indices.size = 0;
        karst_local_link_send(link, (karst_sync_message){KARST_SYNC_REFUSED, .number = name.number,
                                                         .problem = karst_sync_problem_of(err)});
    }
    return true;
}

void karst_local_report_free(karst_local_report *report) {
    karst_buffer_free(&report->indices);
    karst_chunk_release(report->before);
    karst_making_free(&report->making);
    *report = (karst_local_report){0};
}

static void compare_next(karst_local_report *report, karst_states *states) {
    karst_ivec3 index;
    memcpy(&index, report->indices.bytes + report->indices.size - sizeof index, sizeof index);
    uint64_t rev = report->before ? report->rev : report->first - 1;
    const karst_chunk *chunk = karst_states_step(states, &report->making, index, rev, rev);
    if (!chunk || !report->before) {
        report->before = report->before ? report->before : chunk;
        return;
    }
    karst_chunk_tally(report->before, chunk, &report->tally);
    karst_chunk_release(report->before);
    karst_chunk_release(chunk);
    report->before = NULL;
    report->indices.size -= sizeof index;
}

bool karst_local_report_step(karst_local_link *link) {
    karst_local_report *report = &link->report;
    if (!report->rev)
        return false;
    if (report->indices.size > 0) {
        compare_next(report, &link->world->states);
        return true;
    }
    karst_buffer data = {0};
    karst_sync_report_encode(&report->tally, &link->world->log.log.definition->materials, false,
                             &data);
    karst_local_link_send(link, (karst_sync_message){KARST_SYNC_REPORTED, .number = report->number,
                                                     .rev = report->rev,
                                                     .data = karst_sync_bytes_of(&data)});
    karst_buffer_free(&data);
    karst_local_report_free(report);
    return true;
}
