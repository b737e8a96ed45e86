/* Writes and reads msgpack through msgpack-c, with the checks that untrusted bytes need. */
#include "objstore/pack.h"

#include <inttypes.h>

static int append(void *buffer, const char *data, size_t size)
{
    sj_buffer_add(buffer, data, size);
    return 0;
}

msgpack_packer sj_packer(sj_buffer *buffer)
{
    return (msgpack_packer){buffer, append};
}

void sj_pack_text(msgpack_packer *packer, sj_bytes text)
{
    msgpack_pack_str(packer, text.size);
    msgpack_pack_str_body(packer, text.data, text.size);
}

void sj_pack_nils(msgpack_packer *packer, size_t count)
{
    sj_buffer *buffer = packer->data;
    sj_buffer_reserve(buffer, count);
    memset(buffer->data + buffer->size, 0xc0, count);
    buffer->size += count;
    buffer->data[buffer->size] = '\0';
}

void sj_pack_octets(msgpack_packer *packer, sj_bytes octets)
{
    msgpack_pack_bin(packer, octets.size);
    msgpack_pack_bin_body(packer, octets.data, octets.size);
}

/* What follows each first byte from 0xc0 to 0xdf: a length of `length_size` bytes, then `fixed` bytes, then
 * that length in bytes or, where `values` is set, that length times `values` in values. */
static const struct {
    uint8_t length_size, fixed, values;
} headers[32] = {
    [0x04] = {1, 0, 0},  [0x05] = {2, 0, 0}, [0x06] = {4, 0, 0}, [0x07] = {1, 1, 0}, [0x08] = {2, 1, 0},
    [0x09] = {4, 1, 0},  [0x0a] = {0, 4, 0}, [0x0b] = {0, 8, 0}, [0x0c] = {0, 1, 0}, [0x0d] = {0, 2, 0},
    [0x0e] = {0, 4, 0},  [0x0f] = {0, 8, 0}, [0x10] = {0, 1, 0}, [0x11] = {0, 2, 0}, [0x12] = {0, 4, 0},
    [0x13] = {0, 8, 0},  [0x14] = {0, 2, 0}, [0x15] = {0, 3, 0}, [0x16] = {0, 5, 0}, [0x17] = {0, 9, 0},
    [0x18] = {0, 17, 0}, [0x19] = {1, 0, 0}, [0x1a] = {2, 0, 0}, [0x1b] = {4, 0, 0}, [0x1c] = {2, 0, 1},
    [0x1d] = {4, 0, 1},  [0x1e] = {2, 0, 2}, [0x1f] = {4, 0, 2},
};

/* msgpack-c allocates whatever an array declares, so every count is first held against the bytes left. */
static bool holds_what_it_declares(sj_bytes bytes)
{
    const uint8_t *data = (const uint8_t *)bytes.data;
    uint64_t at = 0;
    for (uint64_t owed = 1; owed > 0; owed--) {
        if (at > bytes.size || owed > bytes.size - at)
            return false;
        uint8_t first = data[at++];
        if (first < 0x80 || first >= 0xe0)
            continue;
        if (first < 0xa0) {
            owed += (uint64_t)(first & 15) * (first < 0x90 ? 2 : 1);
        } else if (first < 0xc0) {
            at += first & 31;
        } else {
            uint64_t length = 0;
            for (int i = 0; i < headers[first & 31].length_size; i++, at++)
                length = length << 8 | (at < bytes.size ? data[at] : 0);
            owed += length * headers[first & 31].values;
            at += headers[first & 31].fixed + (headers[first & 31].values == 0 ? length : 0);
        }
    }
    return at == bytes.size;
}

msgpack_zone *sj_zone_new(void)
{
    msgpack_zone *zone = msgpack_zone_new(MSGPACK_ZONE_CHUNK_SIZE);
    if (zone == NULL)
        sj_abort(__FILE__, __LINE__, "out of memory");
    return zone;
}

bool sj_unpack(sj_bytes bytes, msgpack_zone *zone, msgpack_object *value)
{
    return holds_what_it_declares(bytes) &&
           msgpack_unpack(bytes.data, bytes.size, NULL, zone, value) == MSGPACK_UNPACK_SUCCESS;
}

void sj_fields_fail(const sj_fields *fields, const char *problem)
{
    sj_fail_damaged(fields->failure, "%s %" PRIu64 " %s", fields->what, fields->number, problem);
}

static sj_fields fields_of_array(const sj_fields *outer, const msgpack_object *array)
{
    if (array->type != MSGPACK_OBJECT_ARRAY)
        sj_fields_fail(outer, "lacks an array where one belongs");
    return (sj_fields){outer->failure, outer->what, outer->number, array->via.array.ptr,
                       array->via.array.size};
}

sj_fields sj_fields_of_record(sj_failure *failure, const char *what, uint64_t number, sj_bytes record,
                              msgpack_zone *zone)
{
    sj_fields named = {failure, what, number, NULL, 0};
    /* The size is rounded up because the zone aligns to an int, which is too little for what it holds. */
    char *copy = msgpack_zone_malloc(zone, (record.size + 8) & ~(size_t)7);
    if (copy == NULL)
        sj_abort(__FILE__, __LINE__, "out of memory");
    memcpy(copy, record.data, record.size);
    msgpack_object value;
    if (!sj_unpack((sj_bytes){copy, record.size}, zone, &value))
        sj_fields_fail(&named, "is not valid msgpack");
    return fields_of_array(&named, &value);
}

const msgpack_object *sj_field(sj_fields *fields)
{
    if (fields->left == 0)
        sj_fields_fail(fields, "has too few fields");
    fields->left--;
    return fields->next++;
}

sj_fields sj_field_array(sj_fields *fields)
{
    return fields_of_array(fields, sj_field(fields));
}

uint64_t sj_field_unsigned(sj_fields *fields)
{
    const msgpack_object *field = sj_field(fields);
    if (field->type != MSGPACK_OBJECT_POSITIVE_INTEGER)
        sj_fields_fail(fields, "lacks a count where one belongs");
    return field->via.u64;
}

int64_t sj_field_signed(sj_fields *fields)
{
    const msgpack_object *field = sj_field(fields);
    if (field->type != MSGPACK_OBJECT_POSITIVE_INTEGER && field->type != MSGPACK_OBJECT_NEGATIVE_INTEGER)
        sj_fields_fail(fields, "lacks an integer where one belongs");
    return field->via.i64;
}

sj_bytes sj_field_bytes(sj_fields *fields)
{
    const msgpack_object *field = sj_field(fields);
    if (field->type == MSGPACK_OBJECT_STR)
        return (sj_bytes){field->via.str.ptr, field->via.str.size};
    if (field->type != MSGPACK_OBJECT_BIN)
        sj_fields_fail(fields, "lacks a string where one belongs");
    return (sj_bytes){field->via.bin.ptr, field->via.bin.size};
}
