/* Tickets, ticket stubs and ways, as the natives of trips share them. */
#ifndef SJ_CLASSES_TICKET_H
#define SJ_CLASSES_TICKET_H

#include "classes/search.h"
#include "vm/sched/inbox.h"

#define SJ_TICKET_SLOTS(X)                         \
    X(TICKET_NAME, "Ticket.destinationName")       \
    X(TICKET_ADDRESS, "Ticket.destinationAddress") \
    X(TICKET_CLASS, "Ticket.destinationClass")     \
    X(TICKET_PERMIT, "Ticket.destinationPermit")   \
    X(TICKET_MAXIMUM_WAIT, "Ticket.maximumWait")   \
    X(TICKET_DESIRED_WAIT, "Ticket.desiredWait")   \
    X(TICKET_WAY, "Ticket.wayOut")                 \
    X(TICKET_NOTES, "Ticket.notes")

#define SJ_TICKET_STUB_SLOTS(X)                   \
    X(TICKET_STUB_WAY_BACK, "TicketStub.wayBack") \
    X(TICKET_STUB_NOTES, "TicketStub.notes")      \
    X(TICKET_STUB_IS_CONSTRAINED, "TicketStub.isConstrained")

#define SJ_WAY_SLOTS(X)         \
    X(WAY_ENTITY, "Way.entity") \
    X(WAY_MEANS, "Way.means")   \
    X(WAY_AUTHENTICATOR, "Way.authenticator")

enum {
    SJ_WAY_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_TICKET_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_TICKET_STUB_SLOTS(SJ_SLOT_NUMBER)
};

static inline int64_t sj_deadline_of_ticket(sj_vm *vm, const sj_object *ticket)
{
    return sj_deadline_after(vm, ticket->slots[SJ_TICKET_MAXIMUM_WAIT]);
}

/* A stub with the ticket's notes. The ticket may be NULL. */
sj_object *sj_ticket_stub_new(sj_vm *vm, const sj_object *ticket, sj_object *owner);
/* Throws the verdict's exception, with such a stub. */
sj_outcome sj_fail_trip(sj_vm *vm, const sj_object *ticket, sj_trip_verdict verdict, const char *message);
/* Gives the activation a search for the ticket's destination. If the ticket requires nothing, that is
 * `fallback`, which is as sj_wanted_by gives it. */
sj_object *sj_search_by_ticket(sj_vm *vm, sj_object *activation, sj_value ticket, sj_value fallback);

#endif
