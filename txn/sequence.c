/* Sequences as counted trees. */
#include "txn/sequence.h"

static void adjust_counts(sj_heap *heap, sj_object *branch, uint32_t first, int64_t change)
{
    sj_touch(heap, branch);
    for (uint32_t i = first; i < branch->count; i++)
        sj_items(branch)[i].meta += (uint64_t)change << SJ_STAMP_SHIFT;
}

sj_run sj_sequence_run(sj_heap *heap, sj_object *sequence, uint64_t index, uint64_t end)
{
    uint64_t wanted = end - index;
    const sj_object *leaf = sj_sequence_leaf(heap, sequence, &index);
    return (sj_run){(char *)leaf->items + index * leaf->width, SJ_MIN(leaf->count - index, wanted),
                    leaf->width};
}

static void widen(sj_heap *heap, sj_object *leaf)
{
    uint8_t narrow[SJ_PACKED_LEAF_ITEMS];
    uint32_t count = leaf->count;
    if (count > 0)
        memcpy(narrow, leaf->items, count);
    sj_touch(heap, leaf);
    sj_object_reset_items(heap, leaf, sizeof(uint32_t), count);
    for (uint32_t i = 0; i < count; i++)
        ((uint32_t *)leaf->items)[i] = narrow[i];
    leaf->count = count;
}

/* The leaf must be touched. */
static void store(sj_heap *heap, sj_object *leaf, uint64_t index, sj_value item)
{
    if (leaf->kind == SJ_KIND_VALUES) {
        sj_items(leaf)[index] = item;
        return;
    }
    if (leaf->width == 1 && item.as.integer > UINT8_MAX)
        widen(heap, leaf);
    if (leaf->width == 1)
        ((uint8_t *)leaf->items)[index] = (uint8_t)item.as.integer;
    else
        ((uint32_t *)leaf->items)[index] = (uint32_t)item.as.integer;
}

void sj_sequence_set(sj_heap *heap, sj_object *sequence, uint64_t index, sj_value item)
{
    sj_object *leaf = sj_sequence_leaf(heap, sequence, &index);
    sj_touch(heap, leaf);
    store(heap, leaf, index, item);
}

/* Splits a full child in which item `index` is about to go. Appending leaves the child as full as it can. */
static void split_child(sj_heap *heap, sj_object *branch, uint32_t position, uint64_t index)
{
    sj_object *child = sj_child(heap, branch, position);
    uint64_t length = sj_sequence_length(child);
    uint32_t kept = index == length ? child->count - (child->height > 0) : child->count / 2;
    sj_object *sibling = sj_tree_split(heap, branch, position, kept);
    uint64_t kept_length = sj_sequence_length(child);
    if (sibling->height > 0)
        adjust_counts(heap, sibling, 0, -(int64_t)kept_length);
    sj_value *links = sj_items(branch);
    uint64_t end = sj_stamp_of(links[position]);
    links[position + 1] = sj_keyed_link(end, sibling);
    links[position] = sj_keyed_link(end - (length - kept_length), child);
}

/* Makes the way to a leaf with room for an item at *index, which becomes the index in that leaf. */
static sj_object *find_room(sj_heap *heap, sj_object *node, uint64_t *index, sj_cursor *cursor)
{
    if (node->count == sj_node_limit(node))
        sj_tree_deepen(heap, node, sj_sequence_length(node));
    cursor->height = node->height;
    while (node->height > 0) {
        uint64_t inner = *index;
        uint32_t position = sj_sequence_descend(node, &inner);
        sj_object *child = sj_child(heap, node, position);
        if (child->count == sj_node_limit(child)) {
            split_child(heap, node, position, inner);
            continue;
        }
        cursor->nodes[node->height] = node;
        cursor->positions[node->height] = position;
        *index = inner;
        node = child;
    }
    return node;
}

static void adjust_path(sj_heap *heap, const sj_cursor *cursor, int64_t change)
{
    for (int level = 1; level <= cursor->height; level++)
        adjust_counts(heap, cursor->nodes[level], cursor->positions[level], change);
}

void sj_sequence_insert(sj_heap *heap, sj_object *sequence, uint64_t index, sj_value item)
{
    sj_cursor cursor;
    sj_object *leaf = find_room(heap, sequence, &index, &cursor);
    sj_node_open(heap, leaf, (uint32_t)index, 1);
    store(heap, leaf, index, item);
    adjust_path(heap, &cursor, 1);
}

void sj_sequence_append(sj_heap *heap, sj_object *sequence, sj_value item)
{
    sj_object *leaf = sequence;
    while (leaf->height > 0)
        leaf = sj_child(heap, leaf, leaf->count - 1);
    /* The tree's shape must not depend on capacity, which is lost when a leaf is evicted. */
    if (leaf->count >= leaf->capacity && leaf->count == sj_node_limit(leaf)) {
        sj_sequence_insert(heap, sequence, sj_sequence_length(sequence), item);
        return;
    }
    if (leaf->count >= leaf->capacity) {
        sj_node_open(heap, leaf, leaf->count, 1);
        leaf->count--;
    }
    for (sj_object *node = sequence; node->height > 0; node = sj_items(node)[node->count - 1].as.object)
        adjust_counts(heap, node, node->count - 1, 1);
    sj_touch(heap, leaf);
    store(heap, leaf, leaf->count++, item);
}

void sj_sequence_append_run(sj_heap *heap, sj_object *sequence, sj_run run)
{
    if (sequence->height == 0 && sequence->width == run.width && run.count > 0 &&
        sequence->count + run.count <= sequence->capacity) {
        sj_touch(heap, sequence);
        memcpy((char *)sequence->items + (size_t)sequence->count * run.width, run.items,
               run.count * run.width);
        sequence->count += (uint32_t)run.count;
        return;
    }
    while (run.count > 0) {
        sj_cursor cursor;
        uint64_t index = sj_sequence_length(sequence);
        sj_object *leaf = find_room(heap, sequence, &index, &cursor);
        if (leaf->width < run.width)
            widen(heap, leaf);
        uint32_t count = (uint32_t)SJ_MIN(run.count, sj_node_limit(leaf) - leaf->count);
        void *gap = sj_node_open(heap, leaf, leaf->count, count);
        if (leaf->width == run.width) {
            memcpy(gap, run.items, (size_t)count * run.width);
        } else {
            for (uint32_t i = 0; i < count; i++)
                ((uint32_t *)gap)[i] = sj_run_unit(run, i);
        }
        adjust_path(heap, &cursor, count);
        run.items = (const char *)run.items + (size_t)count * run.width;
        run.count -= count;
    }
}

void sj_sequence_append_range(sj_heap *heap, sj_object *sequence, sj_object *source, uint64_t start,
                              uint64_t end)
{
    SJ_ASSERT(sequence != source && sequence->kind == source->kind, "the source is another of the same kind");
    while (start < end) {
        sj_run run = sj_sequence_run(heap, source, start, end);
        sj_sequence_append_run(heap, sequence, run);
        start += run.count;
    }
}

sj_value sj_sequence_remove(sj_heap *heap, sj_object *sequence, uint64_t index)
{
    sj_cursor cursor;
    cursor.height = sequence->height;
    sj_object *node = sequence;
    while (node->height > 0) {
        cursor.nodes[node->height] = node;
        cursor.positions[node->height] = sj_sequence_descend(node, &index);
        node = sj_child(heap, node, cursor.positions[node->height]);
    }
    cursor.nodes[0] = node;
    cursor.positions[0] = (uint32_t)index;
    sj_value item = sj_sequence_get(heap, node, index);
    adjust_path(heap, &cursor, -1);
    sj_tree_remove(heap, &cursor);
    return item;
}

void sj_sequence_clear(sj_heap *heap, sj_object *sequence)
{
    sj_tree_clear(heap, sequence, sequence->kind == SJ_KIND_VALUES ? sizeof(sj_value) : 1);
}
