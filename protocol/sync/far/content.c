/* Works out what a replica would have unaided, and the patch from that to the truth. */
#include "protocol/sync/far/content.h"

#include "engine/lod/from_ops.h"
#include "protocol/sync/far/patch.h"
#include "protocol/sync/snapshot.h"

/* Those that a replica remembers of a chunk, and then the round's. */
typedef struct op_list {
    uint64_t revs[KARST_FAR_MAX_REMEMBERED];
    size_t earlier_count, count;
} op_list;

static op_list list_ops(const karst_content_task *task) {
    op_list list = {0};
    const karst_far_revs *revs = &task->chunk->revs;
    if (!task->with_ops || !revs->count)
        return list;
    karst_far_revs earlier = karst_far_plan_earlier(task->plan, task->chunk);
    list.earlier_count = earlier.count;
    for (; list.count < earlier.count + revs->count; list.count++)
        list.revs[list.count] = list.count < earlier.count
                                    ? earlier.items[list.count]
                                    : revs->items[list.count - earlier.count];
    return list;
}

static void write_patch(const karst_chunk *from, const karst_chunk *to, karst_far_form form,
                        karst_buffer *out, karst_engine *engine) {
    karst_write_u8(out, (uint8_t)form);
    karst_sync_patch_encode(from, to, out, &engine->scratch);
    karst_chunk_release(from);
}

static void write_from_generator(const karst_content_task *task, karst_buffer *out,
                                 karst_engine *engine) {
    write_patch(karst_coarse_from_ops(task->plan->definition, task->chunk->key, NULL, 0, engine),
                task->after, KARST_FAR_PATCH, out, engine);
}

static void write_new(const karst_content_task *task, karst_buffer *out, karst_engine *engine) {
    if (task->plan->peer->terms.is_whole) {
        karst_write_u8(out, KARST_FAR_SNAPSHOT);
        karst_sync_snapshot_encode(task->after, out, &engine->scratch);
        return;
    }
    write_from_generator(task, out, engine);
    out->size = out->size > 1 ? out->size : 0;
}

static void write_change(const karst_content_task *task, const op_list *list, karst_buffer *out,
                         karst_engine *engine) {
    const karst_op *ops[KARST_FAR_MAX_REMEMBERED];
    for (size_t i = 0; i < list->count; i++)
        ops[i] = karst_far_plan_op(task->plan, list->revs[i])->op;
    write_patch(karst_coarse_guess(task->plan->definition, task->before, ops, list->earlier_count,
                                   list->count, engine),
                task->after, KARST_FAR_CHANGE, out, engine);
    out->size = out->size > 1 ? out->size : 0;
    if (!out->size || !task->chunk->is_taken_back || task->plan->peer->terms.is_whole)
        return;
    karst_buffer afresh = {0};
    write_from_generator(task, &afresh, engine);
    if (afresh.size < out->size) {
        out->size = 0;
        karst_write_bytes(out, afresh.bytes, afresh.size);
    }
    karst_buffer_free(&afresh);
}

/* Covers all that the content depends on, within one world. */
static karst_hash name_of(const karst_content_task *task, const op_list *list) {
    struct {
        op_list ops;
        karst_chunk_key key;
        karst_hash before, after;
        uint64_t is_whole;
    } name = {*list, task->chunk->key,
              task->before ? karst_chunk_digest(task->before) : (karst_hash){{0}},
              karst_chunk_digest(task->after), task->plan->peer->terms.is_whole};
    return karst_hash_bytes(&name, sizeof name);
}

static bool goes_unsaid(const karst_content_task *task, const op_list *list) {
    if (!task->before)
        return task->plan->peer->terms.is_whole && karst_chunk_is_uniform(task->after) &&
               task->after->uniform_material == KARST_AIR;
    return list->count ? karst_far_plan_is_complete(task->plan, task->chunk)
                       : karst_chunk_equal(task->before, task->after);
}

void karst_far_content(const karst_content_task *task, const karst_far_memo *memo,
                       karst_buffer *out, karst_engine *engine) {
    op_list list = list_ops(task);
    if (goes_unsaid(task, &list))
        return;
    karst_hash name = name_of(task, &list);
    if (memo && memo->recall(memo->user, name, out))
        return;
    if (task->before)
        write_change(task, &list, out, engine);
    else
        write_new(task, out, engine);
    if (memo && !engine->is_stopped)
        memo->keep(memo->user, name, out);
}
