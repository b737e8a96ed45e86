/* The index of owners: which stored objects each process owns, other than itself. One record has a bit for
 * each of 64 neighbouring ids, since a process mostly makes its objects in runs. */
#ifndef SJ_TXN_OWNERS_H
#define SJ_TXN_OWNERS_H

#include "txn/heap.h"

/* Notes a change, which is in the index after sj_write_ownerships. `is_new_owner` says that it has no
 * entries. */
void sj_note_ownership(sj_heap *heap, uint64_t owner, uint64_t id, bool is_owned, bool is_new_owner);
/* In the open transaction. */
void sj_write_ownerships(sj_heap *heap);
/* Likewise: removes the records of all that the index lists under the owner, and their entries. */
void sj_remove_possessions(sj_heap *heap, uint64_t owner);

/* Steps to the next entry after this pair. Start from two zeros. */
bool sj_next_ownership(sj_heap *heap, uint64_t *owner, uint64_t *id);

/* Steps *id to the next object of one owner. Start from 0. */
static inline bool sj_next_owned(sj_heap *heap, uint64_t owner, uint64_t *id)
{
    uint64_t found = owner;
    return sj_next_ownership(heap, &found, id) && found == owner;
}

static inline bool sj_is_indexed(sj_heap *heap, uint64_t owner, uint64_t id)
{
    uint64_t found = id - 1;
    return sj_next_owned(heap, owner, &found) && found == id;
}

#endif
