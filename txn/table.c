/* A hash table in memory from words to words, with linear probing. */
#include "txn/table.h"

static sj_word_entry *probe(const sj_word_table *table, uint64_t key)
{
    size_t mask = table->capacity - 1;
    size_t at = sj_mix(key) & mask;
    while (table->entries[at].key != 0 && table->entries[at].key != key)
        at = (at + 1) & mask;
    return &table->entries[at];
}

sj_word_entry *sj_word_table_find(const sj_word_table *table, uint64_t key)
{
    if (table->count == 0)
        return NULL;
    sj_word_entry *entry = probe(table, key);
    return entry->key != 0 ? entry : NULL;
}

static void grow(sj_word_table *table)
{
    sj_word_table larger = {.count = table->count, .capacity = SJ_MAX(table->capacity * 2, 16)};
    larger.entries = sj_allocate_table(larger.capacity * sizeof(sj_word_entry));
    for (size_t i = 0; i < table->capacity; i++) {
        if (table->entries[i].key != 0)
            *probe(&larger, table->entries[i].key) = table->entries[i];
    }
    free(table->entries);
    *table = larger;
}

sj_word_entry *sj_word_table_add(sj_word_table *table, uint64_t key)
{
    if (table->count * 3 >= table->capacity * 2)
        grow(table);
    sj_word_entry *entry = probe(table, key);
    if (entry->key == 0) {
        entry->key = key;
        table->count++;
    }
    return entry;
}
