/* The changes of shape that sequences and maps share. */
#include "txn/tree.h"

#include <inttypes.h>

void sj_load_child(sj_heap *heap, const sj_object *branch, sj_object *child)
{
    sj_load(heap, child);
    if (child->kind != branch->kind || child->height + 1 != branch->height)
        sj_fail_damaged(heap->failure, "object %" PRIu64 " lacks its part %" PRIu64, branch->id, child->id);
}

void *sj_node_open(sj_heap *heap, sj_object *node, uint32_t position, uint32_t count)
{
    sj_touch(heap, node);
    uint32_t needed = node->count + count;
    if (needed > node->capacity)
        sj_object_reserve(heap, node,
                          SJ_MIN(SJ_MAX(needed, SJ_MAX(node->count * 2, 4)), sj_node_limit(node)));
    char *gap = (char *)node->items + (size_t)position * node->width;
    if (position < node->count)
        memmove(gap + (size_t)count * node->width, gap, (size_t)(node->count - position) * node->width);
    node->count = needed;
    return gap;
}

/* A new node with the items of `node` from `first` on. */
static sj_object *node_with_tail(sj_heap *heap, const sj_object *node, uint32_t first)
{
    sj_object *copy = sj_node_new(heap, node->kind, node->width, node->owner);
    copy->height = node->height;
    sj_object_reserve(heap, copy, sj_node_limit(copy));
    copy->count = node->count - first;
    memcpy(copy->items, (char *)node->items + (size_t)first * node->width, (size_t)copy->count * node->width);
    return copy;
}

void sj_tree_deepen(sj_heap *heap, sj_object *root, uint64_t key)
{
    sj_object *child = node_with_tail(heap, root, 0);
    sj_touch(heap, root);
    sj_object_reset_items(heap, root, sizeof(sj_value), 0);
    root->height++;
    *(sj_value *)sj_node_open(heap, root, 0, 1) = sj_keyed_link(key, child);
}

sj_object *sj_tree_split(sj_heap *heap, sj_object *branch, uint32_t position, uint32_t kept)
{
    sj_object *child = sj_child(heap, branch, position);
    sj_object *sibling = node_with_tail(heap, child, kept);
    if (kept < child->count) {
        sj_touch(heap, child);
        child->count = kept;
    }
    *(sj_value *)sj_node_open(heap, branch, position + 1, 1) = sj_link(sibling);
    return sibling;
}

static void absorb_only_child(sj_heap *heap, sj_object *root)
{
    sj_object *child = sj_child(heap, root, 0);
    sj_touch(heap, root);
    sj_object_reset_items(heap, root, child->width, child->count);
    root->height = child->height;
    root->count = child->count;
    memcpy(root->items, child->items, (size_t)child->count * child->width);
    sj_destroy(heap, child);
}

void sj_tree_remove(sj_heap *heap, const sj_cursor *cursor)
{
    for (int level = 0; level <= cursor->height; level++) {
        sj_object *node = cursor->nodes[level];
        sj_touch(heap, node);
        node->count--;
        char *gap = (char *)node->items + (size_t)cursor->positions[level] * node->width;
        memmove(gap, gap + node->width, (size_t)(node->count - cursor->positions[level]) * node->width);
        if (node->count > 0 || level == cursor->height)
            break;
        sj_destroy(heap, node);
    }
    sj_object *root = cursor->nodes[cursor->height];
    while (root->height > 0 && root->count == 1)
        absorb_only_child(heap, root);
}

static void list_children(sj_heap *heap, const sj_object *node, sj_objects *nodes)
{
    for (uint32_t i = 0; node->height > 0 && i < node->count; i++)
        SJ_PUSH(*nodes, sj_child(heap, node, i));
}

void sj_tree_list_nodes(sj_heap *heap, sj_object *root, sj_objects *nodes)
{
    size_t next = nodes->count;
    list_children(heap, root, nodes);
    for (; next < nodes->count; next++)
        list_children(heap, nodes->items[next], nodes);
}

void sj_tree_clear(sj_heap *heap, sj_object *root, uint8_t width)
{
    sj_objects nodes = {0};
    sj_tree_list_nodes(heap, root, &nodes);
    for (size_t i = 0; i < nodes.count; i++)
        sj_destroy(heap, nodes.items[i]);
    free(nodes.items);
    sj_touch(heap, root);
    sj_object_reset_items(heap, root, width, 0);
    root->height = 0;
}
