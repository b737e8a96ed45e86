/* Where a ticket leads: to a place of this engine, or to a peer and perhaps beyond it. */
#ifndef SJ_CLASSES_ROUTE_H
#define SJ_CLASSES_ROUTE_H

#include "classes/ticket.h"

enum {
    SJ_MOST_TRANSITS = 8
};

/* Engines, by their authorities. */
typedef struct sj_regions {
    sj_digest items[SJ_MOST_TRANSITS + 1];
    uint32_t count;
} sj_regions;

typedef struct sj_route {
    sj_trip_verdict fault; /* PENDING, unless the ticket leads nowhere. */
    const char *reason;
    sj_object *peer;    /* The next engine, or NULL for a trip within this one. */
    sj_regions regions; /* The advice, and last the destination's. */
    sj_value fallback;  /* The way's entity, as sj_wanted_by gives it. */
} sj_route;

static inline sj_bytes sj_region_bytes(const sj_regions *regions)
{
    return (sj_bytes){(const char *)regions->items, regions->count * sizeof(sj_digest)};
}

/* Changes nothing. */
sj_route sj_plan_route(sj_vm *vm, const sj_object *ticket);
/* Starts any booking of the ticket's means, and takes the way off the ticket unless that is protected. */
void sj_use_way(sj_vm *vm, sj_value ticket);
/* For an engine in transit: the destination if that is a peer, or else an advised peer that the trip has not
 * passed; or NULL. */
sj_object *sj_next_hop(sj_vm *vm, const sj_regions *route, const sj_regions *passed);

/* A Way to the place. `passed` is NULL within one engine, and otherwise lists the trip's earlier engines. */
sj_object *sj_way_back(sj_vm *vm, const sj_full_name *origin, const sj_regions *passed, sj_object *owner);

#endif
