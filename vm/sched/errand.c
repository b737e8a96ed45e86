/* The queues of errands. */
#include "vm/sched/errand.h"

#include "vm/sched/scheduler.h"

sj_outcome sj_send_on_errand(sj_vm *vm, uint32_t queue, sj_object *orders)
{
    vm->has_errands = true;
    sj_await_batch(vm->txn);
    return sj_suspend(
        vm, &(sj_wait){.state = queue == SJ_ROOT_REQUESTS ? SJ_STATE_REQUESTING : SJ_STATE_CALLING_OUT,
                       .deadline = SJ_NEVER,
                       .subject = vm->heap->root,
                       .slot = queue,
                       .details = {sj_link(orders)}});
}

void sj_add_errand_key(sj_vm *vm, sj_buffer *out)
{
    uint8_t octets[16];
    sj_journal_random(&vm->txn->journal, octets, sizeof octets);
    sj_buffer_add_hex(out, octets, sizeof octets);
}

sj_fields sj_read_report(sj_vm *vm, const sj_object *report)
{
    sj_bytes bytes = {report->items, report->height == 0 ? report->count : 0};
    return sj_fields_of_record(vm->heap->failure, "report for activation", vm->activation->id, bytes,
                               sj_heap_borrow_zone(vm->heap));
}

/* Orders that have gone with their owner come out empty. */
bool sj_next_errand(sj_vm *vm, uint32_t queue, uint64_t *key, uint64_t bound, sj_buffer *orders)
{
    sj_cursor cursor;
    const sj_value *entry = sj_seek_part(vm, vm->heap->root, queue, *key + 1, &cursor);
    if (entry == NULL || sj_stamp_of(*entry) >= bound)
        return false;
    *key = sj_stamp_of(*entry);
    sj_object *octets = sj_follow(vm->heap, entry[1]);
    for (uint64_t at = 0; octets != NULL && at < sj_sequence_length(octets);) {
        sj_run run = sj_sequence_run(vm->heap, octets, at, sj_sequence_length(octets));
        sj_buffer_add(orders, run.items, run.count);
        at += run.count;
    }
    return true;
}

bool sj_has_errand_after(sj_vm *vm, uint32_t queue, uint64_t key)
{
    sj_cursor cursor;
    return sj_seek_part(vm, vm->heap->root, queue, key + 1, &cursor) != NULL;
}

sj_object *sj_errand_waiter(sj_vm *vm, uint32_t queue, uint64_t key)
{
    sj_cursor cursor;
    const sj_value *entry =
        key <= SJ_KEY_MAX ? sj_find_in_part(vm, vm->heap->root, queue, key, &cursor) : NULL;
    return entry != NULL ? sj_follow(vm->heap, *entry) : NULL;
}
