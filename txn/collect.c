/* Frees memory: collects the young by marking and sweeping, and evicts the old.
 *
 * Eviction empties the cache of everything clean that the running code does not hold. That needs no record
 * of use on the interpreter's paths, and costs the working set one more load for each cache's worth read. */
#include "txn/heap.h"

enum {
    NURSERY_SIZE = 512 * 1024,
    STRESSED_NURSERY_SIZE = 256
};

static bool is_clean_record(const sj_object *object)
{
    return (object->flags & (SJ_OLD | SJ_DIRTY | SJ_CONSTANT)) == SJ_OLD;
}

static inline void mark_object(sj_heap *heap, sj_object *object)
{
    if (object->flags & (SJ_MARKED | (heap->is_evicting ? SJ_PINNED : SJ_OLD)))
        return;
    object->flags |= SJ_MARKED;
    if (!is_clean_record(object))
        SJ_PUSH(heap->gray, object);
}

void sj_mark(sj_heap *heap, const sj_value *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (sj_is_in_heap(values[i]))
            mark_object(heap, values[i].as.object);
        else if (heap->is_evicting && (sj_is(values[i], SJ_IDENTIFIER) || sj_is(values[i], SJ_CLASS_NAME)))
            values[i].as.symbol->is_marked = true;
    }
}

void sj_keep(sj_heap *heap, sj_object *object)
{
    if (object == NULL)
        return;
    mark_object(heap, object);
    if (heap->is_evicting && is_clean_record(object) && object->class != NULL && !(object->flags & SJ_KEPT)) {
        object->flags |= SJ_KEPT;
        SJ_PUSH(heap->gray, object);
    }
}

/* Returns roughly how many bytes it looked at. */
static size_t mark_contents(sj_heap *heap, sj_object *object)
{
    if (object->owner != NULL)
        mark_object(heap, object->owner);
    sj_mark(heap, object->slots, sj_slot_count(object));
    sj_mark(heap, object->items, sj_item_value_count(object));
    if (object->kind == SJ_KIND_STACK && object->items != NULL)
        heap->hooks.mark_stack(heap->hooks.context, object->items);
    return sizeof *object + (sj_slot_count(object) + sj_item_value_count(object)) * sizeof(sj_value);
}

static size_t mark_all(sj_heap *heap)
{
    size_t work = heap->snapshots.size;
    sj_keep(heap, heap->root);
    heap->hooks.mark_roots(heap->hooks.context);
    sj_mark_snapshots(heap);
    for (size_t i = 0; i < heap->dirty.count; i++) {
        if (heap->is_evicting)
            mark_object(heap, heap->dirty.items[i]);
        else
            work += mark_contents(heap, heap->dirty.items[i]);
    }
    while (heap->gray.count > 0)
        work += mark_contents(heap, SJ_POP(heap->gray));
    return work;
}

static inline void free_object(sj_heap *heap, sj_object *object)
{
    bool is_one_block = object->items == NULL && object->slots == (sj_value *)(object + 1);
    if (!is_one_block)
        sj_object_free_body(heap, object);
    sj_pool_give(&heap->pool, object, (size_t)object->block * SJ_POOL_UNIT);
}

/* Frees the unmarked objects of a list, and drops from it those with the flag `moved`. */
static void sweep_list(sj_heap *heap, sj_objects *list, uint16_t moved)
{
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        sj_object *object = list->items[i];
        if (object->flags & moved)
            continue;
        if (object->flags & SJ_MARKED) {
            object->flags &= ~SJ_MARKED;
            list->items[kept++] = object;
        } else {
            free_object(heap, object);
        }
    }
    list->count = kept;
}

static void sweep_records(sj_heap *heap)
{
    sj_word_table all = heap->old;
    sj_objects survivors = {0};
    heap->old = (sj_word_table){0};
    for (size_t i = 0; i < all.capacity; i++) {
        sj_object *object = all.entries[i].as.pointer;
        if (object == NULL)
            continue;
        if (!(object->flags & SJ_MARKED)) {
            free_object(heap, object);
            continue;
        }
        if (!(object->flags & (SJ_DIRTY | SJ_KEPT)))
            sj_object_free_body(heap, object);
        object->flags &= ~(SJ_MARKED | SJ_KEPT);
        SJ_PUSH(survivors, object);
    }
    free(all.entries);
    for (size_t i = 0; i < survivors.count; i++)
        sj_word_table_add(&heap->old, survivors.items[i]->id)->as.pointer = survivors.items[i];
    free(survivors.items);
}

static void sweep_everything(sj_heap *heap)
{
    sweep_list(heap, &heap->young, SJ_OLD);
    sweep_list(heap, &heap->old_constants, 0);
    sweep_records(heap);
    sj_symbols_sweep(&heap->symbols);
}

/* Leaves room in proportion to the work just done, so that collecting costs a constant for each byte made. */
static void schedule_collection(sj_heap *heap, size_t work)
{
    size_t room = heap->is_stressed ? STRESSED_NURSERY_SIZE + work / 16
                                    : NURSERY_SIZE + SJ_MAX(work, SJ_MIN(3 * work, heap->cache_size / 2));
    heap->collect_at = heap->pool.bytes + room;
}

void sj_heap_evict(sj_heap *heap)
{
    heap->is_evicting = true;
    size_t work = mark_all(heap);
    heap->is_evicting = false;
    sweep_everything(heap);
    heap->evict_at = SJ_MAX(heap->cache_size, heap->pool.bytes + heap->pool.bytes / 2);
    schedule_collection(heap, work);
}

void sj_heap_collect(sj_heap *heap)
{
    size_t work = mark_all(heap);
    sweep_list(heap, &heap->young, SJ_OLD);
    schedule_collection(heap, work);
    if (heap->pool.bytes > heap->evict_at || heap->is_stressed)
        sj_heap_evict(heap);
}

bool sj_heap_is_congested(const sj_heap *heap)
{
    return heap->evict_at > heap->cache_size;
}

void sj_heap_drop_all(sj_heap *heap)
{
    heap->root = NULL;
    heap->dirty.count = 0;
    sweep_everything(heap);
}
