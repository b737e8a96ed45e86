/* What sequences and maps share: a tree of bounded records, whose root is the collection itself.
 *
 * A branch's items are links to its children. In a sequence a link's key counts the items in that child and
 * those before it. In a map it is a key that no entry of that child is below, and no earlier entry is above.
 * A full node is split on the way down, and an empty one is removed. Nodes are never merged. */
#ifndef SJ_TXN_TREE_H
#define SJ_TXN_TREE_H

#include "txn/heap.h"

enum {
    SJ_VALUE_LEAF_SHIFT = 6,
    SJ_PACKED_LEAF_SHIFT = 10,
    SJ_BRANCH_SHIFT = 6,
    SJ_VALUE_LEAF_ITEMS = 1 << SJ_VALUE_LEAF_SHIFT,
    SJ_PACKED_LEAF_ITEMS = 1 << SJ_PACKED_LEAF_SHIFT,
    /* One over a power of two, so that appending leaves branches with a power of two. */
    SJ_BRANCH_LINKS = (1 << SJ_BRANCH_SHIFT) + 1,
    SJ_MOST_ENTRY_VALUES = 3,
    SJ_TREE_LEVELS = 12
};

/* The way from a root to an item. Level 0 is the leaf. Any change to the tree outdates it. */
typedef struct sj_cursor {
    sj_object *nodes[SJ_TREE_LEVELS];
    uint32_t positions[SJ_TREE_LEVELS];
    uint8_t height;
} sj_cursor;

static inline uint32_t sj_node_limit(const sj_object *node)
{
    if (node->height > 0)
        return SJ_BRANCH_LINKS;
    if (node->width < sizeof(sj_value))
        return SJ_PACKED_LEAF_ITEMS;
    return node->width == sizeof(sj_value) ? SJ_VALUE_LEAF_ITEMS : SJ_VALUE_LEAF_ITEMS / 2;
}

void sj_load_child(sj_heap *heap, const sj_object *branch, sj_object *child);

static inline sj_object *sj_child(sj_heap *heap, const sj_object *branch, uint32_t position)
{
    sj_object *child = sj_items(branch)[position].as.object;
    if (SJ_UNLIKELY(child->class == NULL || child->kind != branch->kind))
        sj_load_child(heap, branch, child);
    return child;
}

/* Opens a gap of `count` items in a node that has room under its limit, and returns it. */
void *sj_node_open(sj_heap *heap, sj_object *node, uint32_t position, uint32_t count);
/* Moves the root's items to a new, only child, whose link gets the key. */
void sj_tree_deepen(sj_heap *heap, sj_object *root, uint64_t key);
/* Moves a child's items from `kept` on to a new sibling, and returns it. The caller sets its link's key. */
sj_object *sj_tree_split(sj_heap *heap, sj_object *branch, uint32_t position, uint32_t kept);
/* Removes the item at the cursor, and any node that this empties. */
void sj_tree_remove(sj_heap *heap, const sj_cursor *cursor);
/* Removes all items. `width` is that of a leaf's. */
void sj_tree_clear(sj_heap *heap, sj_object *root, uint8_t width);
/* Appends all the nodes below the root, resident. */
void sj_tree_list_nodes(sj_heap *heap, sj_object *root, sj_objects *nodes);

#endif
