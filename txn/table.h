/* A hash table in memory from non-zero 64-bit keys, such as ids or addresses, to non-zero words. */
#ifndef SJ_TXN_TABLE_H
#define SJ_TXN_TABLE_H

#include "objstore/memory.h"

typedef struct sj_word_entry {
    uint64_t key; /* 0 if the entry is empty. */
    union {
        void *pointer;
        uint64_t number;
    } as;
} sj_word_entry;

/* Zero it to begin, and free() its entries at the end. */
typedef struct sj_word_table {
    sj_word_entry *entries;
    size_t count;
    size_t capacity;
} sj_word_table;

/* A bijection that spreads every bit over the word. Stored hashes depend on it, so it must never change. */
static inline uint64_t sj_mix(uint64_t word)
{
    word = (word ^ word >> 32) * UINT64_C(0x9e3779b97f4a7c15);
    word = (word ^ word >> 29) * UINT64_C(0xd1b54a32d192ed03);
    return word ^ word >> 32;
}

/* NULL if the key is absent. An entry lasts until the next addition. */
sj_word_entry *sj_word_table_find(const sj_word_table *table, uint64_t key);
/* Finds the key's entry, or adds one whose word is 0. */
sj_word_entry *sj_word_table_add(sj_word_table *table, uint64_t key);

static inline void *sj_word_table_get(const sj_word_table *table, uint64_t key)
{
    const sj_word_entry *entry = sj_word_table_find(table, key);
    return entry != NULL ? entry->as.pointer : NULL;
}

/* A set of ids is a table with 64 to an entry. Adding returns whether the id is new. */
static inline bool sj_add_id(sj_word_table *ids, uint64_t id)
{
    uint64_t *bits = &sj_word_table_add(ids, id / 64 + 1)->as.number;
    bool is_new = !(*bits >> id % 64 & 1);
    *bits |= UINT64_C(1) << id % 64;
    return is_new;
}

static inline bool sj_has_id(const sj_word_table *ids, uint64_t id)
{
    const sj_word_entry *entry = sj_word_table_find(ids, id / 64 + 1);
    return entry != NULL && (entry->as.number >> id % 64 & 1);
}

#endif
