/* Metering: charges teleclicks, holds them against permits, and decides when a turn is cut.
 *
 * The interpreter counts teleclicks, and calls sj_service when the count reaches a limit that is the nearest
 * of all the things that could then be due. */
#ifndef SJ_VM_SCHED_METER_H
#define SJ_VM_SCHED_METER_H

#include "vm/interp/vm.h"

void sj_begin_metering(sj_vm *vm);
/* At a back edge, or just after a frame has been pushed. Returns SJ_MOVED to go on, SJ_THROWN, or at a back
 * edge SJ_BLOCKED for a cut. */
sj_outcome sj_service(sj_vm *vm, bool is_at_back_edge);
/* After a native has charged this many teleclicks: throws if they were the ones that passed the allowance,
 * and otherwise returns SJ_RETURNED. */
sj_outcome sj_check_bulk_work(sj_vm *vm, int64_t clicks);
/* After the return of a frame that was to be cut after: whether the turn ends now. */
bool sj_cuts_after_return(sj_vm *vm);

/* To be called when the current permit may have changed. */
static inline void sj_review_soon(sj_vm *vm)
{
    vm->click_limit = -1;
}

/* The current sponsor; but while that is being terminated, the owner of the current object. */
sj_object *sj_payer(sj_vm *vm);
/* The process's entry among this turn's charges. It lasts until the next call. */
sj_charge *sj_charge_of(sj_vm *vm, sj_object *process);
/* Gives the teleclicks so far to the current sponsor, and the new objects to the current owner. */
void sj_settle_charges(sj_vm *vm);
/* All that the process has been charged, this turn included. */
int64_t sj_charges_of(sj_vm *vm, sj_object *process);
/* Adds to a process's charges or assignments at a program's request, so a rollback undoes it. */
void sj_add_charges(sj_vm *vm, sj_object *process, uint32_t slot, int64_t amount);
/* After any rollback: records the turn's charges. Then: terminates and collects where those call for it. */
void sj_apply_charges(sj_vm *vm);
void sj_follow_up_charges(sj_vm *vm);

/* Termination. A doomed process's objects run no more methods, but others' handlers may still repair theirs.
 */
bool sj_is_doomed(sj_vm *vm, const sj_object *process);
/* Whether it is doomed and has no part in the running activation. It is destroyed only between turns. */
bool sj_is_as_good_as_ended(sj_vm *vm, const sj_object *process);
/* Throws PermitExhausted if the top frame is a doomed process's, and otherwise sees that it is asked again
 * before any such frame goes on. */
sj_outcome sj_check_doom(sj_vm *vm);
bool sj_may_catch(sj_vm *vm, const sj_frame *frame);
void sj_note_catch(sj_vm *vm);
/* Whether an operation that the engine requested is undone when it ends in this exception. */
bool sj_is_mistake(sj_vm *vm, sj_value exception);

#endif
