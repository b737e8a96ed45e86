/* Ordered maps as B-trees. */
#include "txn/map.h"

sj_object *sj_map_new(sj_heap *heap, int values, sj_object *owner)
{
    return sj_node_new(heap, SJ_KIND_MAP, (uint8_t)(values * sizeof(sj_value)), owner);
}

static inline sj_value *entry_at(const sj_object *node, uint32_t position)
{
    return (sj_value *)((char *)node->items + (size_t)position * node->width);
}

static inline uint64_t key_at(const sj_object *node, uint32_t position)
{
    return sj_stamp_of(*entry_at(node, position));
}

/* The first position from `first` on whose key is at least `key`. Keys are mostly hashes or serial numbers,
 * so interpolation lands on it or next to it. */
static inline uint32_t lower_bound(const sj_object *node, uint32_t first, uint64_t key)
{
    if (node->count <= first || key_at(node, first) >= key)
        return first;
    uint32_t last = node->count - 1;
    int64_t lowest = (int64_t)key_at(node, first);
    int64_t highest = (int64_t)key_at(node, last);
    if ((uint64_t)highest < key)
        return node->count;
    float fraction = (float)((int64_t)key - lowest) / (float)(highest - lowest);
    uint32_t position = first + (uint32_t)(fraction * (float)(last - first) + 0.5F);
    while (key_at(node, position) < key)
        position++;
    while (key_at(node, position - 1) >= key)
        position--;
    return position;
}

/* Moves a cursor that has run off its leaf to the first entry of the next one. */
static sj_value *settle(sj_heap *heap, sj_cursor *cursor)
{
    int level = 0;
    while (cursor->positions[level] >= cursor->nodes[level]->count) {
        if (level == cursor->height)
            return NULL;
        cursor->positions[++level]++;
    }
    for (; level > 0; level--) {
        cursor->nodes[level - 1] = sj_child(heap, cursor->nodes[level], cursor->positions[level]);
        cursor->positions[level - 1] = 0;
    }
    return entry_at(cursor->nodes[0], cursor->positions[0]);
}

sj_value *sj_map_seek(sj_heap *heap, sj_object *map, uint64_t key, sj_cursor *cursor)
{
    cursor->height = map->height;
    sj_object *node = map;
    for (int level = map->height; level > 0; level--) {
        cursor->nodes[level] = node;
        cursor->positions[level] = lower_bound(node, 1, key) - 1;
        node = sj_child(heap, node, cursor->positions[level]);
    }
    cursor->nodes[0] = node;
    cursor->positions[0] = lower_bound(node, 0, key);
    return cursor->positions[0] < node->count ? entry_at(node, cursor->positions[0]) : settle(heap, cursor);
}

sj_value *sj_map_find(sj_heap *heap, sj_object *map, uint64_t key, sj_cursor *cursor)
{
    sj_value *entry = sj_map_seek(heap, map, key, cursor);
    return entry != NULL && sj_stamp_of(*entry) == key ? entry : NULL;
}

sj_value *sj_map_next(sj_heap *heap, sj_cursor *cursor)
{
    cursor->positions[0]++;
    return settle(heap, cursor);
}

sj_value *sj_map_change(sj_heap *heap, const sj_cursor *cursor)
{
    sj_touch(heap, cursor->nodes[0]);
    return entry_at(cursor->nodes[0], cursor->positions[0]);
}

/* Keys that only rise, as serial numbers and deadlines do, leave full nodes behind them. */
static void split_child(sj_heap *heap, sj_object *branch, uint32_t position, uint64_t key)
{
    const sj_object *child = sj_child(heap, branch, position);
    bool is_append = position + 1 == branch->count && key >= key_at(child, child->count - 1);
    sj_object *sibling =
        sj_tree_split(heap, branch, position, is_append ? child->count - 1 : child->count / 2);
    sj_items(branch)[position + 1] = sj_keyed_link(key_at(sibling, 0), sibling);
}

void sj_map_insert(sj_heap *heap, sj_object *map, const sj_value *entry)
{
    uint64_t key = sj_stamp_of(entry[0]);
    if (map->count == sj_node_limit(map))
        sj_tree_deepen(heap, map, 0);
    sj_object *node = map;
    while (node->height > 0) {
        uint32_t position = lower_bound(node, 1, key + 1) - 1;
        sj_object *child = sj_child(heap, node, position);
        if (child->count == sj_node_limit(child))
            split_child(heap, node, position, key);
        else
            node = child;
    }
    sj_value *gap = sj_node_open(heap, node, lower_bound(node, 0, key + 1), 1);
    for (size_t i = 0; i < node->width / sizeof(sj_value); i++)
        gap[i] = entry[i];
}

/* At the start of a leaf, the key may belong in the one before. */
void sj_map_insert_at(sj_heap *heap, const sj_cursor *cursor, const sj_value *entry)
{
    sj_object *leaf = cursor->nodes[0];
    if (cursor->positions[0] == 0 || cursor->positions[0] >= leaf->count ||
        leaf->count == sj_node_limit(leaf))
        sj_map_insert(heap, cursor->nodes[cursor->height], entry);
    else
        memcpy(sj_node_open(heap, leaf, cursor->positions[0], 1), entry, leaf->width);
}

sj_value *sj_map_last(sj_heap *heap, sj_object *map, sj_cursor *cursor)
{
    cursor->height = map->height;
    for (sj_object *node = map;; node = sj_child(heap, node, node->count - 1)) {
        cursor->nodes[node->height] = node;
        cursor->positions[node->height] = node->count - 1;
        if (node->height == 0)
            return entry_at(node, node->count - 1);
    }
}

bool sj_map_remove(sj_heap *heap, sj_object *map, sj_value first)
{
    sj_cursor cursor;
    uint64_t key = sj_stamp_of(first);
    for (const sj_value *entry = sj_map_seek(heap, map, key, &cursor); entry && sj_stamp_of(*entry) == key;
         entry = sj_map_next(heap, &cursor)) {
        if (entry->as.integer == first.as.integer) {
            sj_tree_remove(heap, &cursor);
            return true;
        }
    }
    return false;
}
