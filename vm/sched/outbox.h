/* The origin's half of a hand-over.
 *
 *                     a connection is up                  the peer's verdict
 *     posted, unsent --------------------> in doubt -----------------------------> arrived: the agent here
 * ends |                                 | expiry: it is recalled        | | expiry, or the peer refuses v
 * +--> failed: the agent here throws
 *           +--> failed                    still in doubt
 *
 * 1. A trip leaves only after the turn that posted it is on disk, and so is the record that a connection is
 * up.
 * 2. Once it may have left, only the peer's verdict or an operator ends the agent's waiting.
 * 3. Meanwhile the agent is away: it does not run, and nobody can reach its objects. */
#ifndef SJ_VM_SCHED_OUTBOX_H
#define SJ_VM_SCHED_OUTBOX_H

#include "vm/sched/inbox.h"

sj_object *sj_parcel_new(sj_vm *vm, sj_bytes heading, sj_bytes digests, sj_bytes body);
sj_object *sj_post_trip(sj_vm *vm, sj_object *peer, sj_object *parcel, uint64_t seat);
/* Makes the agent, whose `live` is about to rest in state DEPARTING, the trip's traveller. */
void sj_see_off(sj_vm *vm, sj_object *trip, sj_object *agent, bool is_clone);
/* The exception for a failure, which the TicketStub's owner gets. */
sj_object *sj_trip_exception_new(sj_vm *vm, sj_trip_verdict verdict, sj_bytes reason, sj_object *stub);
sj_object *sj_find_trip(sj_vm *vm, const sj_object *peer, uint64_t number);
/* Whether the peer may have it. */
bool sj_is_in_doubt(sj_vm *vm, const sj_object *trip);

static inline uint64_t sj_number_of_trip(const sj_object *trip)
{
    return (uint64_t)sj_count_of(trip->slots[SJ_TRIP_NUMBER]);
}

static inline bool sj_is_any_trip_under_way(const sj_vm *vm)
{
    return sj_count_of(vm->heap->root->slots[SJ_ROOT_UNDER_WAY]) > 0;
}

/* Between turns */

/* Fails it if it has never left, and otherwise asks the peer not to let it in. */
void sj_recall_trip(sj_vm *vm, sj_object *trip);
/* The verdict is ARRIVED or a failure. The reason is UTF-8. */
void sj_settle_trip(sj_vm *vm, sj_object *trip, sj_trip_verdict verdict, sj_bytes reason);
/* An operator's decision that the traveller has arrived, or that it stays and may be a duplicate. In the
 * first case the trip is still delivered if it can be, and in the second it is recalled. */
void sj_force_trip(sj_vm *vm, sj_object *trip, bool has_arrived);
/* For a traveller that an operator is about to kill: recalls its trip, which then keeps nothing going. */
void sj_give_up_trip(sj_vm *vm, sj_object *trip);
/* From now on the trip does not count as under way. */
void sj_stop_awaiting(sj_vm *vm, sj_object *trip);
void sj_note_connection(sj_vm *vm, sj_object *peer, bool is_open);
/* Fails the trips to the peer that have never left. */
void sj_fail_unsent_trips(sj_vm *vm, const sj_object *peer, sj_bytes reason);

#endif
