/* Hints: where in a large map an entry was last seen, by its map and a clue, such as its hash. They spare a
 * search through the tree, and are only ever in memory. Whoever follows one must check what it finds there.
 *
 * A map and a leaf that a hint names have the flag SJ_HINTED. When one of those loses its items, or anything
 * is rolled back, all hints are dropped. */
#ifndef SJ_TXN_HINTS_H
#define SJ_TXN_HINTS_H

#include "txn/object.h"

typedef struct sj_hint {
    const sj_object *map;
    sj_object *leaf;
    uint32_t generation;
    uint32_t position; /* The entry is there, or has moved down. */
} sj_hint;

/* Zero it to begin, and free() its items at the end. */
typedef struct sj_hints {
    sj_hint *items;
    size_t capacity;
    size_t displaced; /* Since it last grew. */
    uint32_t generation;
} sj_hints;

/* The map's hint for this clue, or perhaps for another one; or NULL. */
static inline sj_hint *sj_find_hint(const sj_hints *hints, const sj_object *map, uint64_t clue)
{
    if (hints->capacity == 0)
        return NULL;
    sj_hint *hint = &hints->items[(clue + map->id) & (hints->capacity - 1)];
    return hint->map == map && hint->generation == hints->generation ? hint : NULL;
}

static inline void sj_drop_hint(const sj_hints *hints, const sj_object *map, uint64_t clue)
{
    sj_hint *hint = sj_find_hint(hints, map, clue);
    if (hint != NULL)
        hint->map = NULL;
}

/* The table grows as its hints displace each other, up to about this many bytes. */
void sj_add_hint(sj_hints *hints, sj_object *map, uint64_t clue, sj_object *leaf, uint32_t position,
                 size_t most_bytes);
void sj_drop_hints(sj_hints *hints);

#endif
