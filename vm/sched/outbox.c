/* Posts trips, and settles them. */
#include "vm/sched/outbox.h"

#include "vm/sched/blob.h"
#include "vm/sched/event.h"
#include "vm/sched/process.h"
#include "vm/sched/scheduler.h"

sj_object *sj_parcel_new(sj_vm *vm, sj_bytes heading, sj_bytes digests, sj_bytes body)
{
    sj_object *parcel = sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_PARCEL), NULL, 0);
    parcel->slots[SJ_PARCEL_HEADING] = sj_octets_value(vm, heading.data, heading.size);
    parcel->slots[SJ_PARCEL_DIGESTS] = sj_octets_value(vm, digests.data, digests.size);
    sj_set_blob(vm, parcel, SJ_PARCEL_BODY, body);
    return parcel;
}

/* Numbers keep up with the clock, so that a store restored from a backup does not use any again. */
sj_object *sj_post_trip(sj_vm *vm, sj_object *peer, sj_object *parcel, uint64_t seat)
{
    int64_t now = sj_journal_clock(&vm->txn->journal);
    int64_t number =
        SJ_MAX(sj_count_of(peer->slots[SJ_PEER_NUMBERED]) + 1, SJ_MIN(now, (int64_t)SJ_KEY_MAX / 2));
    sj_object *trip = sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_TRIP), NULL, 0);
    trip->slots[SJ_TRIP_PEER] = sj_link(peer);
    trip->slots[SJ_TRIP_NUMBER] = sj_integer(number);
    trip->slots[SJ_TRIP_PARCEL] = sj_link(parcel);
    trip->slots[SJ_TRIP_SEAT] = sj_integer((int64_t)seat);
    sj_value entry = sj_keyed_link((uint64_t)number, trip);
    sj_set_slot(vm->heap, peer, SJ_PEER_NUMBERED, sj_integer(number));
    sj_map_insert(vm->heap, sj_need_part(vm, peer, SJ_PEER_OUTBOX, 1), &entry);
    sj_add_to_slot(vm->heap, parcel, SJ_PARCEL_USERS, 1);
    sj_send_mail(vm, peer, SJ_MAIL_TRIP, (uint64_t)number);
    return trip;
}

void sj_see_off(sj_vm *vm, sj_object *trip, sj_object *agent, bool is_clone)
{
    trip->slots[SJ_TRIP_TRAVELLER] = sj_link(agent);
    trip->slots[SJ_TRIP_IS_CLONE] = sj_boolean(is_clone);
    trip->slots[SJ_TRIP_IS_AWAITED] = sj_boolean(true);
    sj_add_to_slot(vm->heap, vm->heap->root, SJ_ROOT_UNDER_WAY, 1);
    sj_set_slot(vm->heap, agent, SJ_PROCESS_TRIP, sj_link(trip));
    uint64_t id = 1;
    for (sj_object *other; (other = sj_next_activation(vm, agent, &id)) != NULL;)
        sj_end_activation(vm, other);
    sj_turn_out_guests(vm, agent, NULL, SJ_CLASS_REFERENCE_VOID,
                       "this reference is void: an agent left on a trip during a request");
}

sj_object *sj_find_trip(sj_vm *vm, const sj_object *peer, uint64_t number)
{
    sj_cursor cursor;
    const sj_value *entry = sj_find_in_part(vm, peer, SJ_PEER_OUTBOX, number, &cursor);
    return entry != NULL ? sj_follow(vm->heap, *entry) : NULL;
}

bool sj_is_in_doubt(sj_vm *vm, const sj_object *trip)
{
    const sj_object *peer = sj_part(vm, trip, SJ_TRIP_PEER);
    return sj_is_true(peer->slots[SJ_PEER_IS_OPEN]) ||
           sj_number_of_trip(trip) <= (uint64_t)sj_count_of(peer->slots[SJ_PEER_OFFERED]);
}

void sj_stop_awaiting(sj_vm *vm, sj_object *trip)
{
    if (sj_is_true(trip->slots[SJ_TRIP_IS_AWAITED]))
        sj_add_to_slot(vm->heap, vm->heap->root, SJ_ROOT_UNDER_WAY, -1);
    sj_set_slot(vm->heap, trip, SJ_TRIP_IS_AWAITED, sj_nil());
}

/* Returns the traveller, if it is still here. */
static sj_object *let_go(sj_vm *vm, sj_object *trip)
{
    sj_object *agent = sj_part(vm, trip, SJ_TRIP_TRAVELLER);
    sj_stop_awaiting(vm, trip);
    trip->slots[SJ_TRIP_TRAVELLER] = sj_nil();
    if (agent != NULL)
        sj_set_slot(vm->heap, agent, SJ_PROCESS_TRIP, sj_nil());
    return agent;
}

/* A clone's origin was never asked to let it in, so it is not told that it has left. */
static void finish_leaving(sj_vm *vm, const sj_object *trip, sj_object *agent)
{
    sj_value record = sj_nil();
    sj_object *origin = sj_part(vm, agent, SJ_PROCESS_PLACE);
    sj_object *program = sj_part(vm, agent, SJ_PROCESS_PROGRAM);
    if (sj_exit_place(vm, agent, &record) && !sj_is_true(trip->slots[SJ_TRIP_IS_CLONE]))
        sj_send_process_event(vm, SJ_CLASS_EXIT_EVENT, origin, origin, record, sj_nil());
    if (program != NULL && !sj_is_true(program->slots[SJ_PROGRAM_HAS_LEFT]))
        sj_set_slot(vm->heap, program, SJ_PROGRAM_HAS_LEFT, sj_boolean(true));
    sj_remove_process(vm, agent);
}

sj_object *sj_trip_exception_new(sj_vm *vm, sj_trip_verdict verdict, sj_bytes reason, sj_object *stub)
{
    sj_object *exception = sj_object_new(
        vm->heap, sj_predefined(&vm->classes, sj_exception_of_verdict(verdict)), stub->owner, 0);
    exception->flags = SJ_INITIALIZED;
    exception->slots[SJ_EXCEPTION_MESSAGE] = sj_text_value(vm, reason);
    exception->slots[SJ_EXCEPTION_STUB] = sj_reference(vm->heap, stub);
    return exception;
}

/* If its time ran out because a temporary permit did, the activation is already set to throw for that. */
static void stay(sj_vm *vm, sj_object *agent, sj_trip_verdict verdict, sj_bytes reason)
{
    sj_object *live = sj_part(vm, agent, SJ_PROCESS_LIVE);
    sj_object *stub = sj_part(vm, live, SJ_ACTIVATION_STUB);
    sj_set_slot(vm->heap, live, SJ_ACTIVATION_STUB, sj_nil());
    if (stub == NULL || (verdict == SJ_VERDICT_EXPIRED && !sj_is_nil(live->slots[SJ_ACTIVATION_THROWN])))
        sj_interrupt(vm, live, SJ_CLASS_PERMIT_VIOLATED, SJ_TEMPORARY_AGE_REACHED);
    else
        sj_throw_in(vm, live, sj_trip_exception_new(vm, verdict, reason, stub));
    sj_announce_agent(vm, agent);
}

static void release_parcel(sj_vm *vm, sj_object *trip)
{
    sj_object *parcel = sj_part(vm, trip, SJ_TRIP_PARCEL);
    if (parcel == NULL)
        return;
    sj_set_slot(vm->heap, trip, SJ_TRIP_PARCEL, sj_nil());
    sj_add_to_slot(vm->heap, parcel, SJ_PARCEL_USERS, -1);
    if (sj_count_of(parcel->slots[SJ_PARCEL_USERS]) > 0)
        return;
    sj_drop_blob(vm, parcel, SJ_PARCEL_BODY);
    sj_destroy(vm->heap, parcel);
}

void sj_settle_trip(sj_vm *vm, sj_object *trip, sj_trip_verdict verdict, sj_bytes reason)
{
    const sj_object *source = sj_part(vm, trip, SJ_TRIP_SOURCE);
    sj_object *agent = let_go(vm, trip);
    if (source != NULL)
        sj_give_verdict(vm, source, (uint64_t)sj_count_of(trip->slots[SJ_TRIP_SOURCE_NUMBER]), verdict,
                        reason);
    if (agent != NULL && verdict == SJ_VERDICT_ARRIVED)
        finish_leaving(vm, trip, agent);
    else if (agent != NULL)
        stay(vm, agent, verdict, reason);
    sj_remove_from_part(vm, sj_part(vm, trip, SJ_TRIP_PEER), SJ_PEER_OUTBOX,
                        sj_keyed_link(sj_number_of_trip(trip), trip));
    release_parcel(vm, trip);
    sj_destroy(vm->heap, trip);
}

void sj_recall_trip(sj_vm *vm, sj_object *trip)
{
    if (!sj_is_in_doubt(vm, trip)) {
        sj_settle_trip(
            vm, trip, SJ_VERDICT_EXPIRED,
            sj_text_bytes("the next engine could not be reached before the ticket's maximumWait was over"));
        return;
    }
    sj_set_slot(vm->heap, trip, SJ_TRIP_IS_RECALLED, sj_boolean(true));
    release_parcel(vm, trip);
    sj_send_mail(vm, sj_part(vm, trip, SJ_TRIP_PEER), SJ_MAIL_RECALL, sj_number_of_trip(trip));
}

void sj_force_trip(sj_vm *vm, sj_object *trip, bool has_arrived)
{
    sj_object *agent = let_go(vm, trip);
    if (has_arrived) {
        finish_leaving(vm, trip, agent);
        return;
    }
    if (sj_is_in_doubt(vm, trip))
        sj_set_slot(vm->heap, agent, SJ_PROCESS_IS_DUPLICATE, sj_boolean(true));
    stay(vm, agent, SJ_VERDICT_UNAVAILABLE, sj_text_bytes("an operator called the trip off"));
    sj_recall_trip(vm, trip);
}

void sj_give_up_trip(sj_vm *vm, sj_object *trip)
{
    let_go(vm, trip);
    sj_recall_trip(vm, trip);
}

void sj_note_connection(sj_vm *vm, sj_object *peer, bool is_open)
{
    if (sj_is_true(peer->slots[SJ_PEER_IS_OPEN]))
        sj_set_slot(vm->heap, peer, SJ_PEER_OFFERED, peer->slots[SJ_PEER_NUMBERED]);
    sj_set_slot(vm->heap, peer, SJ_PEER_IS_OPEN, sj_boolean(is_open));
}

void sj_fail_unsent_trips(sj_vm *vm, const sj_object *peer, sj_bytes reason)
{
    sj_cursor cursor;
    uint64_t first = (uint64_t)sj_count_of(peer->slots[SJ_PEER_OFFERED]) + 1;
    for (const sj_value *entry; !sj_is_true(peer->slots[SJ_PEER_IS_OPEN]) &&
                                (entry = sj_seek_part(vm, peer, SJ_PEER_OUTBOX, first, &cursor)) != NULL;)
        sj_settle_trip(vm, sj_load(vm->heap, entry->as.object), SJ_VERDICT_UNAVAILABLE, reason);
}
