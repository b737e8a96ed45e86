/* Sequences of values, characters, octets or bits, in which one change touches O(log n) records.
 * The sequence must be resident. Indexes count from 0 and must be in range. Changes touch what they change.
 * An item of a packed sequence goes in and comes out as a value with the matching tag. */
#ifndef SJ_TXN_SEQUENCE_H
#define SJ_TXN_SEQUENCE_H

#include "txn/tree.h"

/* Neighbouring items in one leaf. It lasts until the sequence changes. */
typedef struct sj_run {
    const void *items;
    size_t count;
    uint8_t width;
} sj_run;

static inline uint64_t sj_sequence_length(const sj_object *sequence)
{
    return sequence->height == 0 ? sequence->count : sj_stamp_of(sj_items(sequence)[sequence->count - 1]);
}

/* The position of the child that holds item *index, which becomes the index in that child. The first guess
 * is right for a sequence that grew by appending. */
static inline uint32_t sj_sequence_descend(const sj_object *branch, uint64_t *index)
{
    const sj_value *links = sj_items(branch);
    int shift = (branch->kind == SJ_KIND_VALUES ? SJ_VALUE_LEAF_SHIFT : SJ_PACKED_LEAF_SHIFT) +
                SJ_BRANCH_SHIFT * (branch->height - 1);
    uint32_t last = branch->count - 1;
    uint32_t position = (uint32_t)SJ_MIN(*index >> SJ_MIN(shift, 63), last);
    while (position < last && sj_stamp_of(links[position]) <= *index)
        position++;
    while (position > 0 && sj_stamp_of(links[position - 1]) > *index)
        position--;
    if (position > 0)
        *index -= sj_stamp_of(links[position - 1]);
    return position;
}

/* The leaf that holds item *index, which becomes the index in that leaf. */
static inline sj_object *sj_sequence_leaf(sj_heap *heap, sj_object *sequence, uint64_t *index)
{
    while (sequence->height > 0)
        sequence = sj_child(heap, sequence, sj_sequence_descend(sequence, index));
    return sequence;
}

/* An item of a packed run, as a number. */
static inline uint32_t sj_run_unit(sj_run run, size_t index)
{
    return run.width == 1 ? ((const uint8_t *)run.items)[index] : ((const uint32_t *)run.items)[index];
}

static inline sj_value sj_sequence_get(sj_heap *heap, sj_object *sequence, uint64_t index)
{
    const sj_object *leaf = sj_sequence_leaf(heap, sequence, &index);
    if (leaf->kind == SJ_KIND_VALUES)
        return sj_items(leaf)[index];
    sj_tag tag = leaf->kind == SJ_KIND_TEXT ? SJ_CHARACTER : leaf->kind == SJ_KIND_OCTETS ? SJ_OCTET : SJ_BIT;
    return sj_immediate(tag, sj_run_unit((sj_run){leaf->items, leaf->count, leaf->width}, index));
}

/* The items from `index` to the end of their leaf, but not beyond `end`. */
sj_run sj_sequence_run(sj_heap *heap, sj_object *sequence, uint64_t index, uint64_t end);

void sj_sequence_set(sj_heap *heap, sj_object *sequence, uint64_t index, sj_value item);
void sj_sequence_insert(sj_heap *heap, sj_object *sequence, uint64_t index, sj_value item);
void sj_sequence_append(sj_heap *heap, sj_object *sequence, sj_value item);
/* The run must not be part of this sequence. */
void sj_sequence_append_run(sj_heap *heap, sj_object *sequence, sj_run run);
/* Appends items [start, end) of another sequence of the same kind. */
void sj_sequence_append_range(sj_heap *heap, sj_object *sequence, sj_object *source, uint64_t start,
                              uint64_t end);
sj_value sj_sequence_remove(sj_heap *heap, sj_object *sequence, uint64_t index);
void sj_sequence_clear(sj_heap *heap, sj_object *sequence);

#endif
