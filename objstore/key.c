/* The keys of records. */
#include "objstore/store.h"

static void put_number(uint8_t *bytes, uint64_t number)
{
    for (int i = 0; i < 8; i++)
        bytes[i] = (uint8_t)(number >> (56 - 8 * i));
}

sj_key sj_number_key(uint64_t number)
{
    sj_key key = {.size = 8};
    put_number(key.bytes, number);
    return key;
}

sj_key sj_pair_key(uint64_t first, uint64_t second)
{
    sj_key key = {.size = 16};
    put_number(key.bytes, first);
    put_number(key.bytes + 8, second);
    return key;
}

sj_key sj_tagged_key(char tag, const void *bytes, size_t size)
{
    sj_key key = {.bytes = {(uint8_t)tag}, .size = (uint32_t)size + 1};
    SJ_ASSERT(size < sizeof key.bytes, "the key fits");
    memcpy(key.bytes + 1, bytes, size);
    return key;
}

uint64_t sj_key_number(const sj_key *key, size_t offset)
{
    uint64_t number = 0;
    for (size_t i = 0; i < 8; i++)
        number = number << 8 | key->bytes[offset + i];
    return number;
}

sj_key sj_key_after(sj_key key)
{
    SJ_ASSERT(key.size < sizeof key.bytes, "the key fits");
    key.bytes[key.size++] = 0;
    return key;
}
