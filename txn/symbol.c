/* Interned byte strings, in a chained hash table. */
#include "txn/symbol.h"

#include "txn/table.h"

static uint64_t hash_bytes(sj_bytes bytes)
{
    uint64_t hash = bytes.size;
    for (size_t i = 0; i < bytes.size; i++)
        hash = (hash ^ (uint8_t)bytes.data[i]) * UINT64_C(0x100000001b3);
    return sj_mix(hash);
}

static void link_symbol(sj_symbols *symbols, sj_symbol *symbol)
{
    sj_symbol **bucket = &symbols->buckets[symbol->hash & (symbols->capacity - 1)];
    symbol->next = *bucket;
    *bucket = symbol;
}

static void grow(sj_symbols *symbols)
{
    sj_symbol **old_buckets = symbols->buckets;
    size_t old_capacity = symbols->capacity;
    symbols->capacity = SJ_MAX(old_capacity * 2, 1024);
    symbols->buckets = sj_allocate(symbols->capacity * sizeof(sj_symbol *));
    for (size_t i = 0; i < old_capacity; i++) {
        while (old_buckets[i] != NULL) {
            sj_symbol *symbol = old_buckets[i];
            old_buckets[i] = symbol->next;
            link_symbol(symbols, symbol);
        }
    }
    free(old_buckets);
}

sj_symbol *sj_intern(sj_symbols *symbols, sj_bytes bytes)
{
    if (symbols->count >= symbols->capacity)
        grow(symbols);
    uint64_t hash = hash_bytes(bytes);
    for (sj_symbol *symbol = symbols->buckets[hash & (symbols->capacity - 1)]; symbol;
         symbol = symbol->next) {
        if (symbol->hash == hash && symbol->size == bytes.size &&
            memcmp(symbol->text, bytes.data, bytes.size) == 0)
            return symbol;
    }
    sj_symbol *symbol = sj_pool_take(symbols->pool, sizeof *symbol + bytes.size + 1);
    *symbol = (sj_symbol){.hash = hash, .size = (uint32_t)bytes.size};
    memcpy(symbol->text, bytes.data, bytes.size);
    symbol->text[bytes.size] = '\0';
    link_symbol(symbols, symbol);
    symbols->count++;
    return symbol;
}

sj_symbol *sj_intern_pinned(sj_symbols *symbols, sj_bytes bytes)
{
    sj_symbol *symbol = sj_intern(symbols, bytes);
    symbol->is_pinned = true;
    return symbol;
}

static void sweep(sj_symbols *symbols, bool spares_any)
{
    for (size_t i = 0; i < symbols->capacity; i++) {
        for (sj_symbol **link = &symbols->buckets[i]; *link != NULL;) {
            sj_symbol *symbol = *link;
            if (spares_any && (symbol->is_pinned || symbol->is_marked)) {
                symbol->is_marked = false;
                link = &symbol->next;
                continue;
            }
            *link = symbol->next;
            symbols->count--;
            sj_pool_give(symbols->pool, symbol, sizeof *symbol + symbol->size + 1);
        }
    }
}

void sj_symbols_sweep(sj_symbols *symbols)
{
    sweep(symbols, true);
}

void sj_symbols_free(sj_symbols *symbols)
{
    sweep(symbols, false);
    free(symbols->buckets);
}
