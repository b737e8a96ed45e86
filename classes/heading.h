/* What every engine on a trip's way reads of a parcel. docs/wire-format.md describes it. */
#ifndef SJ_CLASSES_HEADING_H
#define SJ_CLASSES_HEADING_H

#include "classes/decoder.h"
#include "classes/route.h"

typedef struct sj_heading {
    sj_digest authority; /* That the agent claims. */
    sj_digest class;     /* The agent's. */
    sj_bytes passport;   /* Or nothing. */
    sj_full_name origin; /* The place. */
    sj_regions passed;   /* The engines before the sender. */
    sj_regions route;
} sj_heading;

void sj_pack_heading(sj_buffer *out, const sj_heading *heading);
/* Refuses through the decoder. The passport points into the bytes. */
sj_heading sj_read_heading(sj_decoder *decoder, sj_bytes bytes, msgpack_zone *zone);

#endif
