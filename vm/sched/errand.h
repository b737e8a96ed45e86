/* Errands: work that an activation waits for outside the engine, which is an HTTP request or an out method.
 *
 * The activation waits in one of the root's two queues, under a key that is a new id, with an OctetString
 * that says what to do. The errand is run once that is on disk, and again after a restart, until its report
 * has come in through the journal. So it happens at least once outside, and exactly once inside. */
#ifndef SJ_VM_SCHED_ERRAND_H
#define SJ_VM_SCHED_ERRAND_H

#include "vm/sched/parts.h"

/* For natives, which must have asked sj_may_block. The activation goes on with the report, as octets. */
sj_outcome sj_send_on_errand(sj_vm *vm, uint32_t queue, sj_object *orders);
/* Appends a random key by which the other side can tell a repeat. */
void sj_add_errand_key(sj_vm *vm, sj_buffer *out);
/* The fields of a report, in a zone that the caller returns to the heap. */
sj_fields sj_read_report(sj_vm *vm, const sj_object *report);
/* Moves *key on to the next errand that is below `bound`, and appends its orders. Returns false if there is
 * none. */
bool sj_next_errand(sj_vm *vm, uint32_t queue, uint64_t *key, uint64_t bound, sj_buffer *orders);
bool sj_has_errand_after(sj_vm *vm, uint32_t queue, uint64_t key);
/* NULL if it waits no longer. */
sj_object *sj_errand_waiter(sj_vm *vm, uint32_t queue, uint64_t key);

#endif
