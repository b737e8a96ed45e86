/* Writes and reads msgpack through msgpack-c, with the checks that untrusted bytes need. */
#ifndef SJ_OBJSTORE_PACK_H
#define SJ_OBJSTORE_PACK_H

#include <msgpack.h>

#include "objstore/failure.h"

/* A packer that appends to the buffer. */
msgpack_packer sj_packer(sj_buffer *buffer);
void sj_pack_text(msgpack_packer *packer, sj_bytes text);
void sj_pack_nils(msgpack_packer *packer, size_t count);
void sj_pack_octets(msgpack_packer *packer, sj_bytes octets);

/* For msgpack_zone_free. */
msgpack_zone *sj_zone_new(void);
/* Parses exactly one value, which points into both the bytes and the zone. Returns false if the bytes are
 * malformed, declare more than they hold, or go on after the value. */
bool sj_unpack(sj_bytes bytes, msgpack_zone *zone, msgpack_object *value);

/* Reads the fields of a stored array in order. Any surprise is damage, and fails with the record's name. */
typedef struct sj_fields {
    sj_failure *failure;
    const char *what;
    uint64_t number;
    const msgpack_object *next;
    uint32_t left;
} sj_fields;

/* Copies the record into the zone, so that the fields outlive later reads of the store. */
sj_fields sj_fields_of_record(sj_failure *failure, const char *what, uint64_t number, sj_bytes record,
                              msgpack_zone *zone);
_Noreturn void sj_fields_fail(const sj_fields *fields, const char *problem);
const msgpack_object *sj_field(sj_fields *fields);
sj_fields sj_field_array(sj_fields *fields);
uint64_t sj_field_unsigned(sj_fields *fields);
int64_t sj_field_signed(sj_fields *fields);
/* Takes a str or a bin. */
sj_bytes sj_field_bytes(sj_fields *fields);

#endif
