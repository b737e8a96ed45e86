/* The frames that engines exchange. docs/wire-format.md describes them; the numbers are part of it. */
#ifndef SJ_TRANSPORT_FRAMES_H
#define SJ_TRANSPORT_FRAMES_H

#include "vm/sched/peer.h"

enum {
    SJ_WIRE_VERSION = 1,
    SJ_LARGEST_PLAIN_FRAME = 256 * 1024 /* Any but a trip. */
};

typedef enum sj_frame_type {
    SJ_FRAME_HELLO,
    SJ_FRAME_GOODBYE,
    SJ_FRAME_PING,
    SJ_FRAME_ASK,
    SJ_FRAME_LACK,
    /* The rest may change the store, and so come in through the journal. */
    SJ_FRAME_TRIP,
    SJ_FRAME_RECALL,
    SJ_FRAME_VERDICT,
    SJ_FRAME_FORGET,
    SJ_FRAME_TYPE_COUNT
} sj_frame_type;

/* Between turns: acts on a frame of one of those types. Takes any bytes; the peer gets SJ_MAIL_FAULT for bad
 * ones. */
void sj_take_frame(sj_vm *vm, sj_object *peer, sj_bytes frame);

#endif
