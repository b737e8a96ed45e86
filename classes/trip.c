/* Agent and Ticket: `go` and `send` between this engine's places. */
#include "classes/search.h"
#include "vm/interp/graph.h"
#include "vm/sched/clone.h"
#include "vm/sched/event.h"

#define TICKET_SLOTS(X)                            \
    X(TICKET_NAME, "Ticket.destinationName")       \
    X(TICKET_ADDRESS, "Ticket.destinationAddress") \
    X(TICKET_CLASS, "Ticket.destinationClass")     \
    X(TICKET_PERMIT, "Ticket.destinationPermit")   \
    X(TICKET_MAXIMUM_WAIT, "Ticket.maximumWait")   \
    X(TICKET_DESIRED_WAIT, "Ticket.desiredWait")   \
    X(TICKET_WAY, "Ticket.wayOut")                 \
    X(TICKET_NOTES, "Ticket.notes")

#define STUB_SLOTS(X)                      \
    X(STUB_WAY_BACK, "TicketStub.wayBack") \
    X(STUB_NOTES, "TicketStub.notes")      \
    X(STUB_IS_CONSTRAINED, "TicketStub.isConstrained")

enum {
    TICKET_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    STUB_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    WAY_ENTITY = 0,
    EXCEPTION_STUB = 1,
    MOST_CLONED_OCTETS = 1 << 30 /* In one `send`. */
};

SJ_NATIVE(set_maximum_wait)
{
    return sj_set_seconds(vm, arguments, SJ_TICKET_MAXIMUM_WAIT);
}

SJ_NATIVE(set_desired_wait)
{
    return sj_set_seconds(vm, arguments, SJ_TICKET_DESIRED_WAIT);
}

static bool is_controlled(const sj_vm *vm, const sj_object *agent)
{
    for (const sj_frame *frame = vm->stack->frames + 1; frame <= vm->stack->top; frame++) {
        if (!sj_is(frame->base[0], SJ_REFERENCE) || frame->base[0].as.object != agent)
            return false;
    }
    return true;
}

/* A clone has one activation, so that must be its `live`. */
SJ_NATIVE(require_freedom)
{
    const sj_object *self = arguments[0].as.object;
    bool is_send = sj_is_true(arguments[1]);
    const char *operation = is_send ? "send" : "go";
    if (!sj_is_permitted(vm, is_send ? SJ_PERMIT_CAN_SEND : SJ_PERMIT_CAN_GO, is_send ? "'send'" : "'go'"))
        return SJ_THROWN;
    if (!is_controlled(vm, self))
        return sj_throw_named(vm, "ProcessNotControlled",
                              "an agent can %s only while it is the responder of every method under way",
                              operation);
    if (is_send && vm->activation != sj_linked(self->slots[SJ_PROCESS_LIVE]))
        return sj_throw_named(vm, "ProcessNotControlled", "an agent can send only from within its 'live'");
    return sj_may_change(vm, arguments[0]) && sj_may_block(vm, operation) ? SJ_RETURNED : SJ_THROWN;
}

static sj_object *ticket_of(sj_vm *vm, const sj_object *search)
{
    return sj_property_object(vm, search, SJ_SEARCH_PAPER);
}

static sj_object *stub_new(sj_vm *vm, const sj_object *search)
{
    const sj_object *ticket = ticket_of(vm, search);
    sj_object *stub = sj_object_new(vm->heap, sj_predefined(&vm->classes, "TicketStub"), search->owner, 0);
    stub->flags = SJ_INITIALIZED;
    stub->slots[SJ_STUB_IS_CONSTRAINED] = sj_boolean(false);
    if (ticket != NULL)
        stub->slots[SJ_STUB_NOTES] = sj_hand_over(vm, ticket->slots[SJ_TICKET_NOTES], ticket->owner);
    return stub;
}

static sj_outcome fail_trip(sj_vm *vm, const char *class, const char *message)
{
    sj_throw_named(vm, class, "%s", message);
    vm->exception.as.object->slots[EXCEPTION_STUB] = sj_reference(vm->heap, stub_new(vm, sj_own_search(vm)));
    sj_drop_search(vm);
    return SJ_THROWN;
}

/* A way leads to a place of this engine. A ticket that says nothing else ends there. */
SJ_NATIVE(take_way)
{
    sj_object *search = sj_own_search(vm);
    sj_value id = sj_id_denoted(vm, sj_object_or_null(arguments[1]));
    const sj_object *entity =
        sj_is_nil(id) ? sj_engine_place(vm) : sj_find_process(vm, (uint64_t)id.as.integer);
    if (!sj_is_nil(arguments[2]))
        return fail_trip(vm, "WayUnavailable", "this engine has no such means");
    if (entity == NULL || !sj_has_trait(entity, SJ_TRAIT_PLACE))
        return fail_trip(vm, "WayUnavailable", "the way leads to no place that this engine knows");
    if (sj_is_nil(search->slots[SJ_SEARCH_ID]) && sj_is_nil(search->slots[SJ_SEARCH_CLASS]) &&
        sj_is_nil(search->slots[SJ_SEARCH_LOCATION]))
        sj_set_slot(vm->heap, search, SJ_SEARCH_ID, id);
    return SJ_RETURNED;
}

SJ_NATIVE(begin_trip)
{
    sj_object *search = sj_begin_search(vm, arguments[0].as.object, arguments + 1);
    const sj_object *address = sj_object_or_null(arguments[5]);
    search->slots[SJ_SEARCH_IS_CLONE] = arguments[6];
    if (address == NULL)
        return SJ_RETURNED;
    sj_value location = sj_hand_over(vm, address->slots[SJ_TELEADDRESS_LOCATION], address->owner);
    search->slots[SJ_SEARCH_LOCATION] = sj_copy(vm, location, search->owner);
    if (!sj_equal(vm, address->slots[SJ_TELEADDRESS_AUTHORITY], vm->heap->root->slots[SJ_ROOT_AUTHORITY],
                  NULL))
        search->slots[SJ_SEARCH_ID] = sj_integer(0);
    return SJ_RETURNED;
}

static bool fits(sj_vm *vm, const sj_object *search, sj_object *place)
{
    sj_class_filter filter = sj_filter_of(search);
    sj_value location = search->slots[SJ_SEARCH_LOCATION];
    return place != NULL && sj_has_trait(place, SJ_TRAIT_PLACE) && !(place->bar & SJ_BAR_CONSTRUCTING) &&
           !sj_was_approached(vm, search, place) && sj_passes_filter(vm, place->class, &filter) &&
           (sj_is_nil(location) || sj_has_location(vm, place, location));
}

/* The place whose own address it is comes before those that only share it. */
static sj_object *next_destination(sj_vm *vm, sj_object *search)
{
    sj_value id = search->slots[SJ_SEARCH_ID];
    sj_object *place = NULL;
    if (!sj_is_nil(id)) {
        place = sj_find_process(vm, (uint64_t)id.as.integer);
        return fits(vm, search, place) ? place : NULL;
    }
    if (!sj_is_nil(search->slots[SJ_SEARCH_LOCATION])) {
        place = sj_place_at(vm, search->slots[SJ_SEARCH_LOCATION]);
        if (place == NULL || fits(vm, search, place))
            return place;
    }
    sj_class_filter filter = sj_filter_of(search);
    do {
        place = sj_next_candidate(vm, search, vm->heap->root, SJ_ROOT_PLACES, &filter);
    } while (place != NULL && !fits(vm, search, place));
    return place;
}

SJ_NATIVE(approach_place)
{
    sj_object *search = sj_own_search(vm);
    if (sj_is_true(arguments[1]))
        return fail_trip(vm, "TicketExpired", "no place agreed before the ticket's maximumWait was over");
    sj_object *place = next_destination(vm, search);
    if (place != NULL)
        return sj_approach(vm, search, place, SJ_STATE_TRAVELLING);
    if (sj_count_of(search->slots[SJ_SEARCH_REFUSAL]) == SJ_REFUSAL_DENIED)
        return fail_trip(vm, "OccupancyDenied", "the destination refused entry");
    return fail_trip(vm, "DestinationUnknown", "no place fits the ticket");
}

/* A copy for the place, of all but what the place must not see. */
SJ_NATIVE(shown_ticket)
{
    sj_object *place = arguments[0].as.object;
    const sj_object *ticket = ticket_of(vm, sj_search_served(vm));
    sj_object *shown = sj_object_new(vm->heap, sj_predefined(&vm->classes, "Ticket"), place, 0);
    shown->flags = SJ_INITIALIZED;
    for (uint32_t slot = 0; ticket != NULL && slot <= SJ_TICKET_DESIRED_WAIT; slot++) {
        if (slot != SJ_TICKET_PERMIT)
            shown->slots[slot] = sj_copy(vm, sj_hand_over(vm, ticket->slots[slot], ticket->owner), place);
    }
    return sj_give_object(vm, arguments, shown);
}

const sj_object *sj_permit_on_ticket(sj_vm *vm)
{
    const sj_object *ticket = ticket_of(vm, sj_search_served(vm));
    return ticket != NULL ? sj_property_object(vm, ticket, SJ_TICKET_PERMIT) : NULL;
}

static sj_value way_to(sj_vm *vm, sj_object *place, sj_object *owner)
{
    sj_object *way = sj_object_new(vm->heap, sj_predefined(&vm->classes, "Way"), owner, 0);
    way->flags = SJ_INITIALIZED;
    way->slots[WAY_ENTITY] = sj_reference(vm->heap, sj_duplicate(vm, sj_name_of_process(vm, place), owner));
    return sj_reference(vm->heap, way);
}

/* A clone's origin was never asked to let it in, so it is not told that it has left. */
void sj_complete_trip(sj_vm *vm, sj_object *place, sj_value record, const sj_permit *local)
{
    sj_object *search = sj_search_served(vm);
    sj_object *agent = search->owner;
    sj_object *origin = sj_part(vm, agent, SJ_PROCESS_PLACE);
    const sj_object *asked = sj_permit_on_ticket(vm);
    sj_permit wish = sj_read_permit(asked);
    sj_permit regional = sj_permit_in(vm, agent, SJ_PROCESS_REGIONAL);
    sj_permit given = sj_intersect_permits(local, &regional);
    sj_object *stub = stub_new(vm, search);
    stub->slots[SJ_STUB_WAY_BACK] = way_to(vm, origin, agent);
    stub->slots[SJ_STUB_IS_CONSTRAINED] = sj_boolean(asked != NULL && sj_find_excess(&wish, &given) >= 0);
    sj_set_slot(vm->heap, search, SJ_SEARCH_RESULT, sj_reference(vm->heap, stub));
    sj_value old_record = sj_nil();
    if (sj_exit_place(vm, agent, &old_record) && !sj_is_true(search->slots[SJ_SEARCH_IS_CLONE]))
        sj_send_process_event(vm, SJ_CLASS_EXIT_EVENT, origin, origin, old_record, sj_nil());
    sj_cut_loose(vm, agent);
    sj_set_permit(vm, agent, SJ_PROCESS_LOCAL, local);
    sj_enter_place(vm, agent, place, record);
    sj_present_agent(vm, agent);
}

/* May throw, and then has changed nothing. */
static bool afford_clones(sj_vm *vm, sj_object *agent, sj_object *tickets, int64_t allowance)
{
    int64_t count = (int64_t)sj_sequence_length(tickets);
    int64_t total = 0;
    for (int64_t i = 0; i < count; i++) {
        if (sj_usable(vm, sj_sequence_get(vm->heap, tickets, (uint64_t)i), tickets->owner) == NULL)
            return false;
    }
    if (__builtin_mul_overflow(count, (int64_t)sj_size(vm, agent), &total) || total > MOST_CLONED_OCTETS) {
        sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED, "the clones of one 'send' may have up to %d octets in all",
                 MOST_CLONED_OCTETS);
        return false;
    }
    return sj_assign_allowance(vm, __builtin_mul_overflow(count, allowance, &total) ? SJ_UNLIMITED : total);
}

/* Each clone goes on from here with its ticket, and the agent with nil. */
SJ_NATIVE(make_clones)
{
    sj_object *self = arguments[0].as.object;
    sj_object *tickets = arguments[1].as.object;
    sj_permit native = sj_current_permit(vm);
    int64_t allowance = sj_is(arguments[2], SJ_INTEGER) ? arguments[2].as.integer : SJ_UNLIMITED;
    if (!sj_is_within(vm, "a clone's charges", arguments[2], 0, INT64_MAX) ||
        !afford_clones(vm, self, tickets, allowance))
        return SJ_THROWN;
    native.capabilities[SJ_PERMIT_CHARGES] = allowance;
    for (uint64_t i = 0; i < sj_sequence_length(tickets); i++) {
        sj_value ticket = sj_sequence_get(vm->heap, tickets, i);
        sj_object *clone = sj_clone_agent(vm, &ticket);
        for (uint32_t slot = SJ_PROCESS_NATIVE; slot <= SJ_PROCESS_LOCAL; slot++) {
            sj_permit permit = slot == SJ_PROCESS_NATIVE ? native : sj_permit_in(vm, self, slot);
            sj_set_permit(vm, clone, slot, &permit);
        }
        sj_wake(vm, sj_part(vm, clone, SJ_PROCESS_LIVE), ticket);
    }
    return sj_yield(vm);
}

const sj_native_entry sj_trip_natives[] = {
    {"Ticket.maximumWait=", set_maximum_wait},
    {"Ticket.desiredWait=", set_desired_wait},
    {"Agent._requireFreedom", require_freedom},
    {"Agent._beginTrip", begin_trip},
    {"Agent._takeWay", take_way},
    {"Agent._approach", approach_place},
    {"Agent._makeClones", make_clones},
    {"Place._shownTicket", shown_ticket},
    {0},
};

// clang-format off
const sj_slot_entry sj_trip_slots[] = {
    TICKET_SLOTS(SJ_SLOT_ENTRY)
    STUB_SLOTS(SJ_SLOT_ENTRY)
    {"Way.entity", WAY_ENTITY},
    {"TripException.ticketStub", EXCEPTION_STUB},
    {0},
};
// clang-format on
