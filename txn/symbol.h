/* Interned byte strings: identifiers and class digests. Equal bytes give the same symbol. */
#ifndef SJ_TXN_SYMBOL_H
#define SJ_TXN_SYMBOL_H

#include "txn/pool.h"
#include "txn/value.h"

struct sj_symbol {
    sj_symbol *next;
    uint64_t hash; /* Of the bytes alone, so it is the same in every run. */
    uint32_t size;
    bool is_pinned; /* Source code names it, so eviction never frees it. */
    bool is_marked;
    uint8_t keyword; /* The lexer's token kind, if the symbol is a reserved word. */
    char text[];     /* Followed by a NUL. */
};

typedef struct sj_symbols {
    sj_pool *pool;
    sj_symbol **buckets;
    size_t count;
    size_t capacity;
} sj_symbols;

/* The symbol lasts while a value in the heap holds it. */
sj_symbol *sj_intern(sj_symbols *symbols, sj_bytes bytes);
/* The symbol lasts as long as the table. */
sj_symbol *sj_intern_pinned(sj_symbols *symbols, sj_bytes bytes);
/* Frees the symbols that are neither pinned nor marked, and clears the marks. */
void sj_symbols_sweep(sj_symbols *symbols);
void sj_symbols_free(sj_symbols *symbols);

static inline sj_bytes sj_symbol_bytes(const sj_symbol *symbol)
{
    return (sj_bytes){symbol->text, symbol->size};
}

#endif
