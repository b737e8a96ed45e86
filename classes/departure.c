/* Packs agents into parcels, and sees them off. */
#include "classes/departure.h"

#include "classes/encoding.h"
#include "classes/heading.h"
#include "classes/passport.h"
#include "vm/interp/graph.h"
#include "vm/sched/outbox.h"
#include "vm/sched/session.h"

#define OVERSIZED                                                                                         \
    "the agent is too large for another engine: with its classes it may have up to 32 MiB when encoded, " \
    "and 4096 classes"

const char *sj_why_not_leave(sj_vm *vm)
{
    const sj_object *agent = vm->activation->owner;
    const sj_frame *frame = vm->stack->top;
    if (sj_is_subclass(&vm->classes, agent->class, sj_idle_session_class(vm)))
        return "the agent of 'eval' and 'repl' cannot leave this engine; construct an agent that does";
    if (vm->activation != sj_linked(agent->slots[SJ_PROCESS_LIVE]))
        return "an agent can go to another engine only from within its 'live'";
    while (frame > vm->stack->frames &&
           sj_frame_definition(frame) == sj_known(vm, SJ_CLASS_AGENT)->definition)
        frame--;
    for (; frame > vm->stack->frames; frame--) {
        if (sj_frame_is_predefined(frame))
            return "an agent cannot go to another engine from a method that a predefined one has requested";
    }
    return NULL;
}

/* NULL if it would be too large. */
static sj_object *pack(sj_vm *vm, const sj_passenger *passengers, size_t count, const sj_permit *native)
{
    sj_object *agent = vm->activation->owner;
    sj_heading heading = {.authority = *sj_authority_of(vm, agent),
                          .origin = sj_full_name_of(vm, sj_part(vm, agent, SJ_PROCESS_PLACE)),
                          .route = passengers->route.regions};
    sj_need_passport(vm, agent);
    memcpy(&heading.class, agent->class->definition->digest->text, sizeof heading.class);
    heading.passport = sj_constant_bytes(agent->slots[SJ_PROCESS_PASSPORT]);
    sj_seat *seats = sj_allocate(count * sizeof *seats);
    for (size_t i = 0; i < count; i++)
        seats[i] = (sj_seat){sj_full_name_of(vm, passengers[i].agent), passengers[i].ticket,
                             passengers[i].route.fallback};
    sj_buffer packed = {0};
    sj_buffer digests = {0};
    sj_buffer body = {0};
    sj_object *parcel = NULL;
    sj_pack_heading(&packed, &heading);
    if (sj_encode_agent(vm, &(sj_party){seats, count, native, sj_passport_class(heading.passport)}, &digests,
                        &body))
        parcel =
            sj_parcel_new(vm, sj_buffer_bytes(&packed), sj_buffer_bytes(&digests), sj_buffer_bytes(&body));
    free(seats);
    free(packed.data);
    free(digests.data);
    free(body.data);
    return parcel;
}

static void see_off(sj_vm *vm, const sj_passenger *passenger, sj_object *parcel, size_t seat)
{
    sj_object *agent = passenger->agent;
    sj_object *stub = sj_ticket_stub_new(vm, passenger->own_ticket.as.object, agent);
    sj_set_slot(vm->heap, sj_part(vm, agent, SJ_PROCESS_LIVE), SJ_ACTIVATION_STUB, sj_link(stub));
    sj_see_off(vm, sj_post_trip(vm, passenger->route.peer, parcel, seat), agent,
               agent != vm->activation->owner);
}

sj_outcome sj_depart(sj_vm *vm, const sj_route *route, sj_value ticket)
{
    const char *obstacle = sj_why_not_leave(vm);
    if (obstacle != NULL)
        return sj_throw_named(vm, "ProcessNotControlled", "%s", obstacle);
    sj_passenger passenger = {vm->activation->owner, ticket, ticket, *route};
    sj_use_way(vm, ticket);
    sj_object *parcel = pack(vm, &passenger, 1, NULL);
    if (parcel == NULL)
        return sj_fail_trip(vm, ticket.as.object, SJ_VERDICT_DENIED, OVERSIZED);
    see_off(vm, &passenger, parcel, 0);
    return sj_suspend(
        vm, &(sj_wait){.state = SJ_STATE_DEPARTING, .deadline = sj_deadline_of_ticket(vm, ticket.as.object)});
}

static void send_together(sj_vm *vm, const sj_passenger *clones, size_t count, const sj_permit *native)
{
    sj_object *parcel = pack(vm, clones, count, native);
    for (size_t i = 0; i < count; i++) {
        const sj_object *ticket = clones[i].own_ticket.as.object;
        sj_object *live = sj_part(vm, clones[i].agent, SJ_PROCESS_LIVE);
        sj_use_way(vm, clones[i].own_ticket);
        if (parcel == NULL) {
            sj_throw_in(vm, live,
                        sj_trip_exception_new(vm, SJ_VERDICT_DENIED, sj_text_bytes(OVERSIZED),
                                              sj_ticket_stub_new(vm, ticket, clones[i].agent)));
            continue;
        }
        see_off(vm, &clones[i], parcel, i);
        live->slots[SJ_ACTIVATION_STATE] = sj_integer(SJ_STATE_DEPARTING);
        sj_set_deadline(vm, live, sj_deadline_of_ticket(vm, ticket));
    }
}

static int compare_routes(const sj_passenger *first, const sj_passenger *second)
{
    if (first->route.peer != second->route.peer)
        return first->route.peer->id < second->route.peer->id ? -1 : 1;
    return memcmp(&first->route.regions, &second->route.regions, sizeof first->route.regions);
}

static int compare_passengers(const void *first, const void *second)
{
    int order = compare_routes(first, second);
    return order != 0                                                                             ? order
           : ((const sj_passenger *)first)->agent->id < ((const sj_passenger *)second)->agent->id ? -1
                                                                                                  : 1;
}

void sj_send_clones(sj_vm *vm, sj_passengers *clones, const sj_permit *native)
{
    if (clones->count == 0)
        return;
    uint64_t fitting = SJ_MOST_UNPACKED_OCTETS / 2 / sj_size(vm, vm->activation->owner);
    size_t most = SJ_MIN(SJ_MAX(fitting, 1), SJ_MOST_SEATS);
    qsort(clones->items, clones->count, sizeof *clones->items, compare_passengers);
    for (size_t first = 0, count = 0; first < clones->count; first += count) {
        const sj_passenger *group = clones->items + first;
        for (count = 1;
             count < most && first + count < clones->count && compare_routes(group, group + count) == 0;)
            count++;
        send_together(vm, group, count, native);
    }
}
