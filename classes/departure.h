/* Setting out for another engine: encodes the running agent, and posts its trip. */
#ifndef SJ_CLASSES_DEPARTURE_H
#define SJ_CLASSES_DEPARTURE_H

#include "classes/route.h"

/* The running agent, or a clone of it that has not run yet. */
typedef struct sj_passenger {
    sj_object *agent;
    sj_value ticket;     /* As the running agent has it, */
    sj_value own_ticket; /* and as this one does. */
    sj_route route;
} sj_passenger;

typedef SJ_ARRAY(sj_passenger) sj_passengers;

/* NULL if the running activation could take its agent to another engine. */
const char *sj_why_not_leave(sj_vm *vm);
/* For a native, in `go` or `send`. It blocks or throws. */
sj_outcome sj_depart(sj_vm *vm, const sj_route *route, sj_value ticket);
/* Clones with the same route share a parcel. It reorders the list. */
void sj_send_clones(sj_vm *vm, sj_passengers *clones, const sj_permit *native);

#endif
