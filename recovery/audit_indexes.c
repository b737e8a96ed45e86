/* Checks that the engine's indexes and queues agree with the processes and activations that they list. */
#include <inttypes.h>

#include "recovery/audit.h"
#include "vm/sched/aside.h"
#include "vm/sched/call.h"
#include "vm/sched/key.h"
#include "vm/sched/outbox.h"
#include "vm/sched/process.h"
#include "vm/sched/roster.h"
#include "vm/sched/scheduler.h"

typedef void entry_check(sj_audit *audit, sj_object *holder, const sj_value *entry);

/* Memory is collected between one key and the next. */
static void check_entries(sj_audit *audit, uint64_t id, uint32_t slot, entry_check *check)
{
    sj_vm *vm = audit->vm;
    sj_cursor cursor;
    for (uint64_t key = 0; key <= SJ_KEY_MAX; key++) {
        sj_report_pause(vm);
        sj_object *holder = sj_load_id(vm->heap, id);
        const sj_value *entry = sj_seek_part(vm, holder, slot, key, &cursor);
        if (entry == NULL)
            return;
        for (key = sj_stamp_of(*entry); entry != NULL && sj_stamp_of(*entry) == key;
             entry = sj_map_next(vm->heap, &cursor))
            check(audit, holder, entry);
    }
}

static void note_ready(sj_audit *audit, sj_object *root, const sj_value *entry)
{
    (void)root;
    if (!sj_add_id(&audit->ready, entry->as.object->id))
        sj_complain(audit, entry->as.object->id, "is ready twice");
}

static void note_timer(sj_audit *audit, sj_object *root, const sj_value *entry)
{
    const sj_object *due = sj_follow(audit->vm->heap, *entry);
    if (due == NULL)
        return;
    bool is_activation = due->class == sj_known(audit->vm, SJ_CLASS_ACTIVATION);
    sj_value time = is_activation       ? due->slots[SJ_ACTIVATION_DEADLINE]
                    : due->owner == due ? due->slots[SJ_PROCESS_ALARM]
                                        : sj_nil();
    if (sj_is_nil(time) || (uint64_t)time.as.integer != sj_stamp_of(*entry) ||
        !sj_add_id(&audit->timed, due->id))
        sj_complain(audit, root->id, "has a timer that #%" PRIu64 " does not expect", due->id);
}

static void note_aside(sj_audit *audit, sj_object *root, const sj_value *entry)
{
    int64_t queue = entry[SJ_ASIDE_QUEUE].as.integer;
    const sj_object *object = sj_follow(audit->vm->heap, entry[SJ_ASIDE_ENTRY]);
    bool is_fit = object == NULL || object->class == sj_known(audit->vm, SJ_CLASS_ACTIVATION) ||
                  (queue == SJ_ROOT_TIMERS && object->owner == object);
    if (queue < SJ_ROOT_READY || queue > SJ_ROOT_SYNCING || !is_fit)
        sj_complain(audit, root->id, "has set aside something that was in no queue");
    else if (object != NULL)
        sj_add_id(queue == SJ_ROOT_TIMERS ? &audit->timed : &audit->aside, object->id);
}

static void note_process(sj_audit *audit, sj_object *root, const sj_value *entry)
{
    const sj_object *program =
        sj_linked(sj_load(audit->vm->heap, entry->as.object)->slots[SJ_PROCESS_PROGRAM]);
    if (entry->as.object->id != sj_stamp_of(*entry))
        sj_complain(audit, root->id, "lists #%" PRIu64 " under another id", entry->as.object->id);
    if (program != NULL)
        sj_word_table_add(&audit->members, program->id)->as.number++;
}

static void check_waiter(sj_audit *audit, sj_object *holder, const sj_value *entry)
{
    const sj_object *waiter = sj_follow(audit->vm->heap, *entry);
    if (waiter != NULL &&
        (sj_linked(waiter->slots[SJ_ACTIVATION_SUBJECT]) != holder ||
         (uint64_t)sj_count_of(waiter->slots[SJ_ACTIVATION_QUEUE_KEY]) != sj_stamp_of(*entry)))
        sj_complain(audit, holder->id, "has #%" PRIu64 " in a queue in which that does not wait", waiter->id);
}

static bool is_in_order(sj_vm *vm, const sj_object *peer, const sj_value *entry)
{
    const sj_object *trip = sj_load(vm->heap, entry->as.object);
    const sj_object *agent = sj_part(vm, trip, SJ_TRIP_TRAVELLER);
    return sj_linked(trip->slots[SJ_TRIP_PEER]) == peer && sj_number_of_trip(trip) == sj_stamp_of(*entry) &&
           sj_number_of_trip(trip) <= (uint64_t)sj_count_of(peer->slots[SJ_PEER_NUMBERED]) &&
           (agent == NULL || sj_linked(agent->slots[SJ_PROCESS_TRIP]) == trip);
}

static void check_peer(sj_audit *audit, sj_object *root, const sj_value *listing)
{
    sj_vm *vm = audit->vm;
    sj_cursor cursor;
    const sj_object *peer = sj_load(vm->heap, listing->as.object);
    if (sj_find_peer_record(vm, sj_authority_of_peer(peer), sizeof(sj_digest)) != peer)
        sj_complain(audit, root->id, "lists the peer #%" PRIu64 " under another authority, or twice",
                    peer->id);
    for (const sj_value *entry = sj_seek_part(vm, peer, SJ_PEER_OUTBOX, 0, &cursor); entry != NULL;
         entry = sj_map_next(vm->heap, &cursor)) {
        if (!is_in_order(vm, peer, entry))
            sj_complain(audit, entry->as.object->id,
                        "is a trip that does not agree with its peer or its agent");
        audit->awaited_trips += sj_is_true(entry->as.object->slots[SJ_TRIP_IS_AWAITED]);
    }
    for (const sj_value *entry = sj_seek_part(vm, peer, SJ_PEER_INBOX, 0, &cursor); entry != NULL;
         entry = sj_map_next(vm->heap, &cursor)) {
        if ((uint64_t)entry->as.integer >= SJ_VERDICT_COUNT ||
            sj_stamp_of(*entry) > (uint64_t)sj_count_of(peer->slots[SJ_PEER_HIGHEST]))
            sj_complain(audit, peer->id, "has a verdict that cannot be");
    }
}

static void check_kept_call(sj_audit *audit, sj_object *root, const sj_value *entry)
{
    const sj_object *call = sj_load(audit->vm->heap, entry->as.object);
    sj_value key = call->slots[SJ_CALL_KEY];
    if (call->id != sj_stamp_of(*entry) || sj_outcome_of_call(call) >= SJ_CALL_OUTCOME_COUNT ||
        (!sj_is_nil(key) && sj_find_keyed_call(audit->vm, key.as.object->items) != call))
        sj_complain(audit, root->id,
                    "has the call #%" PRIu64 " under another id or key, or with no known outcome", call->id);
}

static void check_publication(sj_audit *audit, sj_object *root, const sj_value *entry)
{
    sj_cursor cursor;
    const sj_object *process = sj_load(audit->vm->heap, entry->as.object);
    if (sj_find_in_part(audit->vm, process, SJ_PROCESS_PUBLICATIONS, sj_stamp_of(*entry), &cursor) == NULL)
        sj_complain(audit, root->id, "has published #%" PRIu64 ", which does not know of it", process->id);
}

void sj_survey_queues(void *context)
{
    sj_audit *audit = context;
    const sj_value *slots = audit->vm->heap->root->slots;
    sj_digest authority = sj_authority_of_secret(slots[SJ_ROOT_SECRET].as.object->items);
    if (!sj_are_same_digest(&authority, sj_own_authority(audit->vm)))
        sj_complain(audit, SJ_ROOT_ID, "has an authority that is not the digest of its key");
    check_entries(audit, SJ_ROOT_ID, SJ_ROOT_PEERS, check_peer);
    if (audit->awaited_trips != sj_count_of(slots[SJ_ROOT_UNDER_WAY]))
        sj_complain(audit, SJ_ROOT_ID, "has a wrong count of the trips under way");
    check_entries(audit, SJ_ROOT_ID, SJ_ROOT_READY, note_ready);
    check_entries(audit, SJ_ROOT_ID, SJ_ROOT_TIMERS, note_timer);
    check_entries(audit, SJ_ROOT_ID, SJ_ROOT_ASIDE, note_aside);
    check_entries(audit, SJ_ROOT_ID, SJ_ROOT_SYNCING, check_waiter);
    check_entries(audit, SJ_ROOT_ID, SJ_ROOT_REQUESTS, check_waiter);
    check_entries(audit, SJ_ROOT_ID, SJ_ROOT_OUT_CALLS, check_waiter);
    check_entries(audit, SJ_ROOT_ID, SJ_ROOT_CALLS, check_kept_call);
    check_entries(audit, SJ_ROOT_ID, SJ_ROOT_PUBLISHED, check_publication);
    check_entries(audit, SJ_ROOT_ID, SJ_ROOT_PROCESSES, note_process);
}

static bool lists(sj_vm *vm, const sj_object *holder, uint32_t slot, const sj_object *object)
{
    sj_cursor cursor;
    const sj_value *entry = sj_find_in_part(vm, holder, slot, object->id, &cursor);
    return entry != NULL && entry->as.object == object;
}

static void check_contact(sj_audit *audit, sj_object *process, const sj_value *entry)
{
    sj_vm *vm = audit->vm;
    const sj_object *other = sj_load(vm->heap, entry->as.object);
    bool is_mutual =
        sj_has_trait(process, SJ_TRAIT_PLACE)
            ? sj_linked(other->slots[SJ_PROCESS_PLACE]) == process && other != process
            : !sj_has_trait(other, SJ_TRAIT_PLACE) && lists(vm, other, SJ_PROCESS_CONTACTS, process);
    if (!is_mutual || other->id != sj_stamp_of(*entry))
        sj_complain(audit, process->id, "has a contact with #%" PRIu64 " that is not mutual", other->id);
}

static void check_own_activation(sj_audit *audit, sj_object *process, const sj_value *entry)
{
    if (sj_load(audit->vm->heap, entry->as.object)->owner != process)
        sj_complain(audit, process->id, "has an activation that is another's");
}

/* A place is made after the one that it is in, and never moves, so places form no cycle. */
static const char *fault_of_residence(sj_vm *vm, const sj_object *process)
{
    const sj_object *place = sj_part(vm, process, SJ_PROCESS_PLACE);
    bool is_place = sj_has_trait(process, SJ_TRAIT_PLACE);
    if (process == sj_engine_place(vm))
        return place == NULL ? NULL : "is the engine place, but is in another";
    if (place == NULL || (is_place && place->id >= process->id))
        return "is in no place";
    if (process->bar & SJ_BAR_CONSTRUCTING)
        return NULL;
    if (!lists(vm, place, SJ_PROCESS_CONTACTS, process))
        return "is not among the occupants of its place";
    if (!sj_is_in_roster(vm, is_place ? vm->heap->root : place, is_place ? SJ_ROOT_PLACES : SJ_PROCESS_AGENTS,
                         process))
        return "is not listed under its class";
    return NULL;
}

static const char *fault_of_travel(sj_vm *vm, const sj_object *process)
{
    const sj_object *trip = sj_part(vm, process, SJ_PROCESS_TRIP);
    const sj_object *live = sj_part(vm, process, SJ_PROCESS_LIVE);
    sj_full_name name = sj_full_name_of(vm, process);
    if ((trip != NULL) != (live != NULL && sj_state_of(live) == SJ_STATE_DEPARTING) ||
        (trip != NULL &&
         (sj_linked(trip->slots[SJ_TRIP_TRAVELLER]) != process ||
          sj_find_trip(vm, sj_part(vm, trip, SJ_TRIP_PEER), sj_number_of_trip(trip)) != trip)))
        return "does not agree with its trip";
    if (!sj_is_nil(process->slots[SJ_PROCESS_ARRIVAL]) &&
        (live == NULL || !(process->bar & SJ_BAR_CONSTRUCTING)))
        return "is arriving, but not waiting to be let in";
    if (!(process->bar & SJ_BAR_CONSTRUCTING) && sj_find_named(vm, &name) == NULL)
        return "cannot be found by its name";
    return NULL;
}

static void check_process(sj_audit *audit, sj_object *process)
{
    sj_vm *vm = audit->vm;
    uint64_t id = process->id;
    const char *fault = fault_of_residence(vm, process);
    fault = fault != NULL ? fault : fault_of_travel(vm, process);
    if (fault != NULL)
        sj_complain(audit, id, "%s", fault);
    if (!(process->bar & SJ_BAR_CONSTRUCTING) && !lists(vm, vm->heap->root, SJ_ROOT_PROCESSES, process))
        sj_complain(audit, id, "is not among the engine's processes");
    if (!sj_is_nil(process->slots[SJ_PROCESS_ALARM]) && !sj_has_id(&audit->timed, id))
        sj_complain(audit, id, "has an alarm that is not among the timers");
    if (!sj_is_nil(process->slots[SJ_PROCESS_LIVE]))
        check_own_activation(audit, process, &process->slots[SJ_PROCESS_LIVE]);
    check_entries(audit, id, SJ_PROCESS_ACTIVATIONS, check_own_activation);
    check_entries(audit, id, SJ_PROCESS_CONTACTS, check_contact);
    check_entries(audit, id, SJ_PROCESS_PETITIONERS, check_waiter);
    check_entries(audit, id, SJ_PROCESS_LISTENERS, check_waiter);
}

static const char *fault_of_activation(sj_audit *audit, const sj_object *activation)
{
    sj_vm *vm = audit->vm;
    sj_state state = sj_state_of(activation);
    const sj_object *owner = activation->owner != NULL ? sj_load(vm->heap, activation->owner) : NULL;
    const sj_object *queue = sj_part(vm, activation, SJ_ACTIVATION_QUEUE);
    sj_value thrown = activation->slots[SJ_ACTIVATION_THROWN];
    bool is_ready = sj_has_id(&audit->ready, activation->id);
    if (owner == NULL || (sj_linked(owner->slots[SJ_PROCESS_LIVE]) != activation &&
                          !lists(vm, owner, SJ_PROCESS_ACTIVATIONS, activation)))
        return "is an activation of no process";
    if (state >= SJ_STATE_COUNT || state == SJ_STATE_RUNNING)
        return "is in no state that an activation can rest in";
    if (is_ready != (state == SJ_STATE_READY) && !sj_has_id(&audit->aside, activation->id))
        return is_ready ? "is in the ready queue, but is not ready"
                        : "is ready, but is not in the ready queue";
    if (!sj_is_nil(activation->slots[SJ_ACTIVATION_DEADLINE]) && !sj_has_id(&audit->timed, activation->id))
        return "has a deadline that is not among the timers";
    if (queue != NULL && (queue->class->definition != NULL || queue->kind != SJ_KIND_MAP))
        return "waits in something that is no queue";
    const sj_object *subject = sj_part(vm, activation, SJ_ACTIVATION_SUBJECT);
    if (state == SJ_STATE_USING && subject != NULL && !sj_has_trait(subject, SJ_TRAIT_RESOURCE))
        return "waits to use something that is no resource";
    if ((state == SJ_STATE_MEETING || state == SJ_STATE_TRAVELLING) &&
        sj_is_nil(activation->slots[SJ_ACTIVATION_SEARCH]))
        return "waits for a search that it does not have";
    const sj_object *call = sj_part(vm, activation, SJ_ACTIVATION_CALL);
    if (call != NULL && sj_outcome_of_call(call) != SJ_CALL_PENDING)
        return "performs a call that has been answered";
    if (!sj_is_nil(thrown) && !(sj_prepare_class(&vm->classes, thrown.as.class)->traits & SJ_TRAIT_EXCEPTION))
        return "is to throw something that is no exception";
    return NULL;
}

void sj_check_indexes(sj_audit *audit, sj_object *object)
{
    if (object->owner == object) {
        check_process(audit, object);
    } else if (object->kind == SJ_KIND_STACK) {
        const char *fault = fault_of_activation(audit, object);
        if (fault != NULL)
            sj_complain(audit, object->id, "%s", fault);
    } else {
        const sj_word_entry *members = sj_word_table_find(&audit->members, object->id);
        if ((uint64_t)sj_count_of(object->slots[SJ_PROGRAM_PROCESSES]) !=
            (members != NULL ? members->as.number : 0))
            sj_complain(audit, object->id, "is a program with a wrong count of its processes");
    }
}
