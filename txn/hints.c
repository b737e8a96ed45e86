/* The table of hints. */
#include "txn/hints.h"

enum {
    FEWEST_HINTS = 1024,
    GROWTH = 4,
    CROWDING = 16 /* It grows once one hint in this many has been displaced. */
};

static void clear(sj_hints *hints, size_t capacity)
{
    free(hints->items);
    *hints = (sj_hints){.items = sj_allocate_table(capacity * sizeof(sj_hint)), .capacity = capacity};
}

void sj_add_hint(sj_hints *hints, sj_object *map, uint64_t clue, sj_object *leaf, uint32_t position,
                 size_t most_bytes)
{
    if (hints->displaced >= hints->capacity / CROWDING &&
        hints->capacity * GROWTH * sizeof(sj_hint) <= most_bytes)
        clear(hints, SJ_MAX(hints->capacity * GROWTH, FEWEST_HINTS));
    sj_hint *hint = &hints->items[(clue + map->id) & (hints->capacity - 1)];
    hints->displaced += hint->map == map && hint->generation == hints->generation;
    *hint = (sj_hint){map, leaf, hints->generation, position};
    map->flags |= SJ_HINTED;
    leaf->flags |= SJ_HINTED;
}

void sj_drop_hints(sj_hints *hints)
{
    if (++hints->generation == 0 && hints->capacity > 0)
        clear(hints, hints->capacity);
}
