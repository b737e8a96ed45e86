/* The pool's chunks. They double in size, so a small engine stays small and a large one gets huge pages. */
#include "txn/pool.h"

enum {
    FIRST_CHUNK = 32 * 1024,
    DOUBLINGS = 6
};

void *sj_pool_carve(sj_pool *pool, size_t size)
{
    if (size > pool->left) {
        pool->left = (size_t)FIRST_CHUNK << SJ_MIN(pool->chunks.count, DOUBLINGS);
        pool->next = sj_allocate_table(pool->left);
        SJ_PUSH(pool->chunks, pool->next);
    }
    pool->next += size;
    pool->left -= size;
    return pool->next - size;
}

void sj_pool_free(sj_pool *pool)
{
    while (pool->chunks.count > 0)
        free(SJ_POP(pool->chunks));
    free(pool->chunks.items);
}
