/* What the natives of processes, places, agents and permits share. */
#ifndef SJ_CLASSES_PROCESS_H
#define SJ_CLASSES_PROCESS_H

#include "classes/native.h"
#include "vm/sched/permit.h"
#include "vm/sched/process.h"
#include "vm/sched/scheduler.h"

#define SJ_TELEADDRESS_SLOTS(X)                       \
    X(TELEADDRESS_AUTHORITY, "Teleaddress.authority") \
    X(TELEADDRESS_LOCATION, "Teleaddress.location")   \
    X(TELEADDRESS_ADVICE, "Teleaddress.routingAdvice")

#define SJ_TICKET_SLOTS(X)                         \
    X(TICKET_NAME, "Ticket.destinationName")       \
    X(TICKET_ADDRESS, "Ticket.destinationAddress") \
    X(TICKET_CLASS, "Ticket.destinationClass")     \
    X(TICKET_PERMIT, "Ticket.destinationPermit")

enum {
    SJ_TELEADDRESS_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_TICKET_SLOTS(SJ_SLOT_NUMBER)
};

/* The object in one of an object's properties, or NULL if that is nil, void or frozen. */
static inline sj_object *sj_property_object(sj_vm *vm, const sj_object *object, uint32_t slot)
{
    sj_object *found =
        sj_is_reference(object->slots[slot]) ? sj_resolve(vm, object->slots[slot], object->owner) : NULL;
    return found != NULL && !(found->bar & SJ_BAR_FROZEN) ? found : NULL;
}

/* Charges the sponsor for teleclicks that it gives to another process. May throw PermitViolated. */
bool sj_assign_allowance(sj_vm *vm, int64_t allowance);
/* The native permit of a new process for which none is given. */
sj_permit sj_inherited_permit(sj_vm *vm);
/* The place's own Teleaddress. */
sj_object *sj_address_of_place(sj_vm *vm, sj_object *place);
/* Logs an exception that ended `entering` or `meeting`, with the vm's trace, unless it was a refusal. */
void sj_report_mistake(sj_vm *vm, const sj_object *process, const char *operation, sj_value exception);
/* Takes a travelling agent out of its place, and cuts it off from all that it does not own. */
void sj_depart(sj_vm *vm, sj_object *agent);

#endif
