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
    SJ_POOL_LARGEST = 2048
#endif
};

typedef struct sj_pool {
    size_t bytes;
    void *free_lists[SJ_POOL_LARGEST / SJ_POOL_UNIT + 1];
    SJ_ARRAY(void *) chunks;
    char *next; /* The rest of the last chunk. */
    size_t left;
} sj_pool;

/* A block that has never been used. The size is a multiple of the unit. */
void *sj_pool_carve(sj_pool *pool, size_t size);
/* Frees all the blocks that are not large. */
void sj_pool_free(sj_pool *pool);

/* The block is not zeroed. The size must not be 0. */
static inline void *sj_pool_take(sj_pool *pool, size_t size)
{
    pool->bytes += size;
    if (size > SJ_POOL_LARGEST)
        return sj_reallocate(NULL, size);
    size_t units = (size + SJ_POOL_UNIT - 1) / SJ_POOL_UNIT;
    void **block = pool->free_lists[units];
    if (SJ_UNLIKELY(block == NULL))
        return sj_pool_carve(pool, units * SJ_POOL_UNIT);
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
