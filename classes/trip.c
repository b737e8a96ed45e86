/* Agent and Ticket: `go` and `send`, and the search for a place of this engine. */
#include "classes/departure.h"
#include "vm/interp/graph.h"
#include "vm/sched/clone.h"
#include "vm/sched/event.h"

enum {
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

sj_object *sj_ticket_stub_new(sj_vm *vm, const sj_object *ticket, sj_object *owner)
{
    sj_object *stub = sj_object_new(vm->heap, sj_predefined(&vm->classes, "TicketStub"), owner, 0);
    stub->flags = SJ_INITIALIZED;
    stub->slots[SJ_TICKET_STUB_IS_CONSTRAINED] = sj_boolean(false);
    if (ticket != NULL)
        stub->slots[SJ_TICKET_STUB_NOTES] = sj_hand_over(vm, ticket->slots[SJ_TICKET_NOTES], ticket->owner);
    return stub;
}

sj_outcome sj_fail_trip(sj_vm *vm, const sj_object *ticket, sj_trip_verdict verdict, const char *message)
{
    sj_throw_named(vm, sj_exception_of_verdict(verdict), "%s", message);
    vm->exception.as.object->slots[SJ_EXCEPTION_STUB] =
        sj_reference(vm->heap, sj_ticket_stub_new(vm, ticket, vm->activation->owner));
    return SJ_THROWN;
}

/* An agent from another engine gets the exception where it came from. */
static sj_outcome fail_search(sj_vm *vm, sj_object *search, sj_trip_verdict verdict, const char *message)
{
    if (sj_is_nil(search->owner->slots[SJ_PROCESS_ARRIVAL])) {
        sj_drop_search(vm);
        return sj_fail_trip(vm, ticket_of(vm, search), verdict, message);
    }
    sj_judge_arrival(vm, search->owner, verdict, message);
    sj_set_slot(vm->heap, search, SJ_SEARCH_RESULT, sj_boolean(false));
    return SJ_RETURNED;
}

sj_object *sj_search_by_ticket(sj_vm *vm, sj_object *activation, sj_value ticket, sj_value fallback)
{
    const sj_object *paper = ticket.as.object;
    const sj_object *address = sj_property_object(vm, paper, SJ_TICKET_ADDRESS);
    sj_object *search = sj_begin_search(vm, activation, activation->owner, ticket);
    sj_value *slots = search->slots;
    slots[SJ_SEARCH_NAME] = sj_wanted_by(vm, sj_property_object(vm, paper, SJ_TICKET_NAME));
    if (sj_is(paper->slots[SJ_TICKET_CLASS], SJ_CLASS_NAME))
        slots[SJ_SEARCH_CLASS] = paper->slots[SJ_TICKET_CLASS];
    if (address != NULL)
        slots[SJ_SEARCH_LOCATION] = sj_copy(
            vm, sj_hand_over(vm, address->slots[SJ_TELEADDRESS_LOCATION], address->owner), search->owner);
    if (sj_is_nil(slots[SJ_SEARCH_NAME]) && sj_is_nil(slots[SJ_SEARCH_CLASS]) &&
        sj_is_nil(slots[SJ_SEARCH_LOCATION]))
        slots[SJ_SEARCH_NAME] = fallback;
    return search;
}

/* A requirement that is void or frozen must not pass for none. May throw. */
static bool is_legible(sj_vm *vm, const sj_object *ticket)
{
    static const uint32_t slots[] = {SJ_TICKET_NAME, SJ_TICKET_ADDRESS, SJ_TICKET_CLASS,
                                     SJ_TICKET_MAXIMUM_WAIT, SJ_TICKET_WAY};
    for (size_t i = 0; i < SJ_COUNT(slots); i++) {
        sj_value value = ticket->slots[slots[i]];
        if (sj_is_reference(value) && sj_usable(vm, value, ticket->owner) == NULL)
            return false;
    }
    const sj_object *way = sj_property_object(vm, ticket, SJ_TICKET_WAY);
    return way == NULL || !sj_is_reference(way->slots[SJ_WAY_ENTITY]) ||
           sj_usable(vm, way->slots[SJ_WAY_ENTITY], way->owner) != NULL;
}

SJ_NATIVE(begin_trip)
{
    const sj_object *ticket = arguments[1].as.object;
    if (!is_legible(vm, ticket))
        return SJ_THROWN;
    sj_route route = sj_plan_route(vm, ticket);
    if (route.peer != NULL)
        return sj_depart(vm, &route, arguments[1]);
    sj_use_way(vm, arguments[1]);
    if (route.fault != SJ_VERDICT_PENDING)
        return sj_fail_trip(vm, ticket, route.fault, route.reason);
    sj_object *search =
        sj_search_by_ticket(vm, vm->activation, sj_put_in(vm, vm->activation, arguments[1]), route.fallback);
    search->slots[SJ_SEARCH_DEADLINE] = sj_integer(sj_deadline_of_ticket(vm, ticket));
    search->slots[SJ_SEARCH_IS_CLONE] = arguments[2];
    return SJ_RETURNED;
}

static bool fits(sj_vm *vm, const sj_object *search, sj_object *place)
{
    sj_class_filter filter = sj_filter_of(search);
    sj_value location = search->slots[SJ_SEARCH_LOCATION];
    return place != NULL && sj_has_trait(place, SJ_TRAIT_PLACE) && !(place->bar & SJ_BAR_CONSTRUCTING) &&
           !sj_was_approached(vm, search, place) && sj_is_wanted(vm, search->slots[SJ_SEARCH_NAME], place) &&
           sj_passes_filter(vm, place->class, &filter) &&
           (sj_is_nil(location) || sj_has_location(vm, place, location));
}

/* The place whose own address it is comes before those that only share it. */
static sj_object *next_destination(sj_vm *vm, sj_object *search)
{
    sj_object *place = NULL;
    if (sj_wants_one(search->slots[SJ_SEARCH_NAME])) {
        place = sj_find_wanted(vm, search->slots[SJ_SEARCH_NAME]);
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
        return fail_search(vm, search, SJ_VERDICT_EXPIRED,
                           "no place agreed before the ticket's maximumWait was over");
    sj_object *place = next_destination(vm, search);
    if (place != NULL)
        return sj_approach(vm, search, place, SJ_STATE_TRAVELLING);
    if (sj_count_of(search->slots[SJ_SEARCH_REFUSAL]) == SJ_REFUSAL_DENIED)
        return fail_search(vm, search, SJ_VERDICT_DENIED, "the destination refused entry");
    return fail_search(vm, search, SJ_VERDICT_UNKNOWN, "no place fits the ticket");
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

/* A clone's origin was never asked to let it in, so it is not told that it has left. */
static void move_within_engine(sj_vm *vm, const sj_object *search, sj_object *stub, sj_object *place,
                               sj_value record)
{
    sj_object *agent = search->owner;
    sj_object *origin = sj_part(vm, agent, SJ_PROCESS_PLACE);
    sj_full_name name = sj_full_name_of(vm, origin);
    sj_value old_record = sj_nil();
    stub->slots[SJ_TICKET_STUB_WAY_BACK] = sj_reference(vm->heap, sj_way_back(vm, &name, NULL, agent));
    if (sj_exit_place(vm, agent, &old_record) && !sj_is_true(search->slots[SJ_SEARCH_IS_CLONE]))
        sj_send_process_event(vm, SJ_CLASS_EXIT_EVENT, origin, origin, old_record, sj_nil());
    sj_cut_loose(vm, agent);
    sj_enter_place(vm, agent, place, record);
    sj_present_agent(vm, agent);
}

/* The verdict and the agent's coming to life are in one turn, and so in one transaction. */
static void land(sj_vm *vm, sj_object *agent, sj_object *stub, sj_object *place, sj_value record)
{
    sj_object *arrival = sj_part(vm, agent, SJ_PROCESS_ARRIVAL);
    stub->slots[SJ_TICKET_STUB_WAY_BACK] = arrival->slots[SJ_ARRIVAL_WAY_BACK];
    sj_judge_arrival(vm, agent, SJ_VERDICT_ARRIVED, "");
    sj_set_slot(vm->heap, agent, SJ_PROCESS_ARRIVAL, sj_nil());
    sj_destroy(vm->heap, arrival);
    agent->bar = 0;
    sj_end_activation(vm, sj_caller_of(vm, vm->activation));
    sj_drop_part(vm, agent, SJ_PROCESS_ACTIVATIONS);
    sj_enter_place(vm, agent, place, record);
    sj_register_process(vm, agent);
    sj_set_alarm(vm, agent);
    sj_wake(vm, sj_part(vm, agent, SJ_PROCESS_LIVE), sj_reference(vm->heap, stub));
}

void sj_complete_trip(sj_vm *vm, sj_object *place, sj_value record, const sj_permit *local)
{
    sj_object *search = sj_search_served(vm);
    sj_object *agent = search->owner;
    const sj_object *asked = sj_permit_on_ticket(vm);
    sj_permit wish = sj_read_permit(asked);
    sj_permit regional = sj_permit_in(vm, agent, SJ_PROCESS_REGIONAL);
    sj_permit given = sj_intersect_permits(local, &regional);
    sj_object *stub = sj_ticket_stub_new(vm, ticket_of(vm, search), agent);
    stub->slots[SJ_TICKET_STUB_IS_CONSTRAINED] =
        sj_boolean(asked != NULL && sj_find_excess(&wish, &given) >= 0);
    sj_set_slot(vm->heap, search, SJ_SEARCH_RESULT, sj_reference(vm->heap, stub));
    sj_set_permit(vm, agent, SJ_PROCESS_LOCAL, local);
    if (sj_is_nil(agent->slots[SJ_PROCESS_ARRIVAL]))
        move_within_engine(vm, search, stub, place, record);
    else
        land(vm, agent, stub, place, record);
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

static sj_object *make_clone(sj_vm *vm, sj_value *ticket, const sj_permit *native)
{
    sj_object *clone = sj_clone_agent(vm, ticket);
    for (uint32_t slot = SJ_PROCESS_NATIVE; slot <= SJ_PROCESS_LOCAL; slot++) {
        sj_permit permit =
            slot == SJ_PROCESS_NATIVE ? *native : sj_permit_in(vm, vm->activation->owner, slot);
        sj_set_permit(vm, clone, slot, &permit);
    }
    return clone;
}

/* The agent goes on from here with nil, and each clone with its ticket, unless that leads to another engine.
 */
SJ_NATIVE(make_clones)
{
    sj_object *tickets = arguments[1].as.object;
    sj_permit native = sj_current_permit(vm);
    int64_t allowance = sj_is(arguments[2], SJ_INTEGER) ? arguments[2].as.integer : SJ_UNLIMITED;
    if (!sj_is_within(vm, "a clone's charges", arguments[2], 0, INT64_MAX) ||
        !afford_clones(vm, arguments[0].as.object, tickets, allowance))
        return SJ_THROWN;
    native.capabilities[SJ_PERMIT_CHARGES] = allowance;
    sj_passengers passengers = {0};
    for (uint64_t i = 0; i < sj_sequence_length(tickets); i++) {
        sj_passenger passenger = {.ticket = sj_sequence_get(vm->heap, tickets, i)};
        if (is_legible(vm, passenger.ticket.as.object) && sj_why_not_leave(vm) == NULL)
            passenger.route = sj_plan_route(vm, passenger.ticket.as.object);
        sj_value own_ticket = passenger.ticket;
        passenger.agent = make_clone(vm, &own_ticket, &native);
        passenger.own_ticket = own_ticket;
        if (passenger.route.peer != NULL)
            SJ_PUSH(passengers, passenger);
        else
            sj_wake(vm, sj_part(vm, passenger.agent, SJ_PROCESS_LIVE), own_ticket);
    }
    vm->exception = sj_nil();
    sj_send_clones(vm, &passengers, &native);
    free(passengers.items);
    return sj_yield(vm);
}

const sj_native_entry sj_trip_natives[] = {
    {"Ticket.maximumWait=", set_maximum_wait},  {"Ticket.desiredWait=", set_desired_wait},
    {"Agent._requireFreedom", require_freedom}, {"Agent._beginTrip", begin_trip},
    {"Agent._approach", approach_place},        {"Agent._makeClones", make_clones},
    {"Place._shownTicket", shown_ticket},       {0},
};

// clang-format off
const sj_slot_entry sj_trip_slots[] = {
    SJ_TICKET_SLOTS(SJ_SLOT_ENTRY)
    SJ_TICKET_STUB_SLOTS(SJ_SLOT_ENTRY)
    {"TripException.ticketStub", SJ_EXCEPTION_STUB},
    {0},
};
// clang-format on
