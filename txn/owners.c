/* Reads and writes the index of owners. */
#include "txn/owners.h"

enum {
    IDS_PER_RECORD = 64
};

void sj_note_ownership(sj_heap *heap, uint64_t owner, uint64_t id, bool is_owned, bool is_new_owner)
{
    uint64_t bit = UINT64_C(1) << id % IDS_PER_RECORD;
    SJ_PUSH(heap->ownerships,
            (sj_ownership){owner, id / IDS_PER_RECORD, is_owned ? bit : 0, is_owned ? 0 : bit, is_new_owner});
}

static int compare_changes(const void *first, const void *second)
{
    const sj_ownership *one = first;
    const sj_ownership *other = second;
    return one->owner != other->owner ? (one->owner < other->owner ? -1 : 1)
                                      : (one->run > other->run) - (one->run < other->run);
}

void sj_write_ownerships(sj_heap *heap)
{
    const sj_ownership *changes = heap->ownerships.items;
    size_t count = heap->ownerships.count;
    if (count > 1)
        qsort(heap->ownerships.items, count, sizeof *changes, compare_changes);
    heap->ownerships.count = 0;
    for (size_t i = 0; i < count;) {
        const sj_ownership *first = &changes[i];
        sj_key key = sj_pair_key(first->owner, first->run);
        uint64_t bits = first->is_new_owner ? 0 : sj_store_get_number(heap->store, SJ_TABLE_OWNERS, key);
        for (; i < count && compare_changes(first, &changes[i]) == 0; i++)
            bits = (bits | changes[i].gained) & ~changes[i].lost;
        if (bits != 0)
            sj_store_put_number(heap->store, SJ_TABLE_OWNERS, key, bits);
        else
            sj_store_delete(heap->store, SJ_TABLE_OWNERS, key);
    }
}

/* Finds the first record at or after the key. A malformed one lists nothing. */
static bool seek_bits(sj_heap *heap, sj_key *key, uint64_t *bits)
{
    sj_bytes record;
    sj_key number = {.size = sizeof *bits};
    if (!sj_store_seek(heap->store, SJ_TABLE_OWNERS, key, &record))
        return false;
    if (record.size == number.size)
        memcpy(number.bytes, record.data, record.size);
    *bits = sj_key_number(&number, 0);
    return true;
}

void sj_remove_possessions(sj_heap *heap, uint64_t owner)
{
    uint64_t bits = 0;
    for (sj_key key = sj_pair_key(owner, 0);
         seek_bits(heap, &key, &bits) && sj_key_number(&key, 0) == owner;) {
        for (; bits != 0; bits &= bits - 1)
            sj_store_delete(
                heap->store, SJ_TABLE_OBJECTS,
                sj_number_key(sj_key_number(&key, 8) * IDS_PER_RECORD + (uint64_t)__builtin_ctzll(bits)));
        sj_store_delete(heap->store, SJ_TABLE_OWNERS, key);
    }
}

bool sj_next_ownership(sj_heap *heap, uint64_t *owner, uint64_t *id)
{
    uint64_t first = *id + 1;
    uint64_t bits = 0;
    for (sj_key key = sj_pair_key(*owner, first / IDS_PER_RECORD); seek_bits(heap, &key, &bits);
         key = sj_key_after(key)) {
        if (sj_key_number(&key, 0) == *owner && sj_key_number(&key, 8) == first / IDS_PER_RECORD)
            bits &= UINT64_MAX << first % IDS_PER_RECORD;
        if (bits == 0)
            continue;
        *owner = sj_key_number(&key, 0);
        *id = sj_key_number(&key, 8) * IDS_PER_RECORD + (uint64_t)__builtin_ctzll(bits);
        return true;
    }
    return false;
}
