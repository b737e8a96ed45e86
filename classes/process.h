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

enum {
    SJ_TELEADDRESS_SLOTS(SJ_SLOT_NUMBER)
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
sj_object *sj_teleaddress_new(sj_vm *vm, sj_value authority, sj_value location, sj_object *owner);
/* The place's own Teleaddress. */
sj_object *sj_address_of_place(sj_vm *vm, sj_object *place);
/* Logs an exception that ended `entering` or `meeting`, with the vm's trace, unless it was a refusal. */
void sj_report_mistake(sj_vm *vm, const sj_object *process, const char *operation, sj_value exception);
/* The place with an address of its own that has this location, or NULL. */
sj_object *sj_place_at(sj_vm *vm, sj_value location);
/* Whether the place has this location, be it its own or that of a place around it. */
bool sj_has_location(sj_vm *vm, sj_object *place, sj_value location);

/* For a place's activation that a traveller waits for. The permit that the ticket asks for, or NULL. */
const sj_object *sj_permit_on_ticket(sj_vm *vm);
/* Moves the traveller into the place, with this local permit. */
void sj_complete_trip(sj_vm *vm, sj_object *place, sj_value record, const sj_permit *local);

#endif
