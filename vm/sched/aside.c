/* Moves entries out of the root's queues, and back. */
#include "vm/sched/aside.h"

#include <inttypes.h>

#include "vm/sched/process.h"
#include "vm/sched/scheduler.h"

static void report(sj_vm *vm, uint64_t id, const sj_object *process, sj_bytes reason)
{
    sj_buffer text = {0};
    sj_buffer_format(&text, "%s #%" PRIu64 " is suspended after ",
                     process != NULL ? sj_class_identifier(process->class) : "process", id);
    sj_buffer_add(&text, reason.data, reason.size);
    if (process != NULL)
        sj_log_line(vm, process, SJ_LINE_ERROR, sj_buffer_bytes(&text));
    else
        sj_add_line(&vm->txn->log,
                    (sj_line){vm->txn->journal.turn, id, 0, SJ_LINE_ERROR, sj_buffer_bytes(&text)});
    free(text.data);
}

void sj_set_aside(sj_vm *vm, sj_queued queued, uint64_t process, bool is_readable, sj_bytes reason)
{
    sj_cursor cursor;
    const sj_value *found = sj_seek_part(vm, vm->heap->root, queued.queue, queued.key, &cursor);
    while (found != NULL && found->as.object->id != queued.id)
        found = sj_map_next(vm->heap, &cursor);
    if (found == NULL)
        return;
    sj_value entry[SJ_ASIDE_SIZE] = {sj_keyed(process, queued.queue), *found, sj_text_value(vm, reason)};
    sj_tree_remove(vm->heap, &cursor);
    sj_map_insert(vm->heap, sj_need_part(vm, vm->heap->root, SJ_ROOT_ASIDE, SJ_ASIDE_SIZE), entry);
    sj_object *readable = is_readable ? sj_find_process(vm, process) : NULL;
    if (readable != NULL)
        sj_suspend_process(vm, readable, reason);
    report(vm, process, readable, reason);
}

sj_value sj_reason_aside(sj_vm *vm, uint64_t process)
{
    sj_cursor cursor;
    const sj_value *entry = sj_find_in_part(vm, vm->heap->root, SJ_ROOT_ASIDE, process, &cursor);
    return entry != NULL ? entry[SJ_ASIDE_REASON] : sj_nil();
}

static bool still_applies(const sj_object *object, uint32_t queue, uint64_t key)
{
    if (queue != SJ_ROOT_TIMERS)
        return sj_state_of(object) == (queue == SJ_ROOT_READY ? SJ_STATE_READY : SJ_STATE_SYNCING);
    sj_value due = object->slots[object->kind == SJ_KIND_STACK ? SJ_ACTIVATION_DEADLINE : SJ_PROCESS_ALARM];
    return !sj_is_nil(due) && (uint64_t)due.as.integer == key;
}

/* A turn that was set aside in Engine.sync has long been on disk. */
void sj_bring_back(sj_vm *vm, const sj_object *process)
{
    sj_cursor cursor;
    for (const sj_value *found;
         (found = sj_find_in_part(vm, vm->heap->root, SJ_ROOT_ASIDE, process->id, &cursor)) != NULL;) {
        uint32_t queue = (uint32_t)found[SJ_ASIDE_QUEUE].as.integer;
        sj_value entry = found[SJ_ASIDE_ENTRY];
        sj_tree_remove(vm->heap, &cursor);
        sj_object *object = sj_follow(vm->heap, entry);
        if (object == NULL || !still_applies(object, queue, sj_stamp_of(entry)))
            continue;
        sj_map_remove(vm->heap, sj_root_part(vm, queue), entry);
        if (queue == SJ_ROOT_SYNCING)
            sj_wake(vm, object, sj_nil());
        else
            sj_map_insert(vm->heap, sj_root_part(vm, queue), &entry);
    }
}
