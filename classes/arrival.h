/* Takes in the trips that peers send: checks the agent's claim, and then has it seek a place or passes it on.
 */
#ifndef SJ_CLASSES_ARRIVAL_H
#define SJ_CLASSES_ARRIVAL_H

#include "classes/decoder.h"

typedef struct sj_booking {
    uint64_t number, seat;
} sj_booking;

/* A parcel as it came, and the trips that are new among those that it is for. */
typedef struct sj_delivery {
    sj_object *peer;
    sj_booking bookings[SJ_MOST_SEATS];
    size_t count;
    sj_bytes heading, body;
    sj_parts sources;
} sj_delivery;

/* Between turns. Takes any bytes. Each trip, which must be pending in the inbox, gets a verdict now or later.
 */
void sj_take_delivery(sj_vm *vm, const sj_delivery *delivery);

#endif
