/* The allocator behind the object cache: free lists by size, and a count of the bytes in use. */
#ifndef SJ_TXN_POOL_H
#define SJ_TXN_POOL_H

#include "objstore/memory.h"

enum {
    SJ_POOL_UNIT = 16,
/* Checked builds give every block to malloc, where the sanitizers can watch it. */
#ifdef SJ_CHECKED
    SJ_POOL_LARGEST = 0
#else
    SJ_POOL_LARGEST = 512
#endif
};

typedef struct sj_pool {
    size_t bytes;
    void *free_lists[SJ_POOL_LARGEST / SJ_POOL_UNIT + 1];
    sj_arena chunks;
} sj_pool;

/* The block is not zeroed. The size must not be 0. */
static inline void *sj_pool_take(sj_pool *pool, size_t size)
{
    pool->bytes += size;
    if (size > SJ_POOL_LARGEST)
        return sj_reallocate(NULL, size);
    size_t units = (size + SJ_POOL_UNIT - 1) / SJ_POOL_UNIT;
    void **block = pool->free_lists[units];
    if (SJ_UNLIKELY(block == NULL))
        return sj_arena_allocate(&pool->chunks, units * SJ_POOL_UNIT);
    pool->free_lists[units] = *block;
    return block;
}

/* The size is the one that the block was taken with. */
static inline void sj_pool_give(sj_pool *pool, void *block, size_t size)
{
    pool->bytes -= size;
    if (size > SJ_POOL_LARGEST) {
        free(block);
        return;
    }
    size_t units = (size + SJ_POOL_UNIT - 1) / SJ_POOL_UNIT;
    *(void **)block = pool->free_lists[units];
    pool->free_lists[units] = block;
}

#endif
