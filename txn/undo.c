/* Dirty tracking and undo. The first touch of an object in an epoch takes a snapshot of all of it, which is
 * cheap because records are bounded, and leaves later changes in that epoch with nothing to do. */
#include "txn/heap.h"

/* In the log, the object's properties and items come first and this follows, so it is read backwards. */
typedef struct snapshot {
    sj_object *object;
    sj_object before;
    size_t slot_size;
    size_t item_size; /* Rounded up to whole values. */
} snapshot;

static void take_snapshot(sj_heap *heap, sj_object *object)
{
    size_t item_size = (size_t)object->count * object->width;
    snapshot taken = {object, *object, sj_slot_count(object) * sizeof(sj_value),
                      (item_size + sizeof(sj_value) - 1) & ~(sizeof(sj_value) - 1)};
    sj_buffer *log = &heap->snapshots;
    sj_buffer_reserve(log, taken.slot_size + taken.item_size + sizeof taken);
    sj_buffer_add(log, object->slots, taken.slot_size);
    sj_buffer_add(log, object->items, item_size);
    log->size += taken.item_size - item_size;
    sj_buffer_add(log, &taken, sizeof taken);
}

/* Steps *end back over one snapshot, which leaves it at that snapshot's properties. */
static const snapshot *previous_snapshot(const sj_heap *heap, size_t *end)
{
    const snapshot *taken = (const snapshot *)(heap->snapshots.data + *end) - 1;
    *end -= sizeof *taken + taken->slot_size + taken->item_size;
    return taken;
}

void sj_touch_first(sj_heap *heap, sj_object *object)
{
    SJ_ASSERT(object->class != NULL && !sj_is_constant(object), "only a resident variable object changes");
    object->epoch = heap->epoch;
    if ((object->flags & (SJ_OLD | SJ_DIRTY)) == SJ_OLD) {
        object->flags |= SJ_DIRTY;
        SJ_PUSH(heap->dirty, object);
    }
    if (heap->is_undoing)
        take_snapshot(heap, object);
}

void sj_heap_advance_epoch(sj_heap *heap)
{
    if (SJ_LIKELY(++heap->epoch != 0))
        return;
    /* The counter has wrapped, and no object may seem to belong to an epoch that comes round again. */
    heap->epoch = 1;
    for (size_t i = 0; i < heap->young.count; i++)
        heap->young.items[i]->epoch = 0;
    for (size_t i = 0; i < heap->old.capacity; i++) {
        if (heap->old.entries[i].key != 0)
            ((sj_object *)heap->old.entries[i].as.pointer)->epoch = 0;
    }
}

sj_savepoint sj_take_savepoint(sj_heap *heap)
{
    heap->is_undoing = true;
    sj_heap_advance_epoch(heap);
    return (sj_savepoint){heap->snapshots.size, heap->next_id};
}

void sj_destroy_on_rollback(sj_heap *heap, sj_object *object)
{
    if (!heap->is_undoing)
        return;
    object->bar ^= SJ_BAR_DESTROYED;
    take_snapshot(heap, object);
    object->bar ^= SJ_BAR_DESTROYED;
}

static void restore(sj_heap *heap, const snapshot *taken, const char *contents)
{
    sj_object *object = taken->object;
    const sj_object *before = &taken->before;
    object->owner = before->owner;
    object->bar = before->bar;
    object->flags = (object->flags & ~SJ_DURABLE_FLAGS) | (before->flags & SJ_DURABLE_FLAGS);
    if (taken->slot_size > 0)
        memcpy(object->slots, contents, taken->slot_size);
    if (object->kind == SJ_KIND_STACK)
        return;
    /* A branch has room for more than a leaf may hold. */
    if (object->width != before->width || object->height != before->height ||
        object->capacity < before->count)
        sj_object_reset_items(heap, object, before->width, before->count);
    object->kind = before->kind;
    object->count = before->count;
    object->height = before->height;
    if (before->count > 0)
        memcpy(object->items, contents + taken->slot_size, (size_t)before->count * before->width);
}

void sj_roll_back(sj_heap *heap, sj_savepoint savepoint)
{
    sj_drop_hints(&heap->hints);
    while (heap->snapshots.size > savepoint.snapshot_size) {
        const snapshot *taken = previous_snapshot(heap, &heap->snapshots.size);
        if (taken->object->id < savepoint.first_new_id || sj_is_destroyed(&taken->before))
            restore(heap, taken, heap->snapshots.data + heap->snapshots.size);
    }
    sj_heap_advance_epoch(heap);
}

void sj_forget_savepoints(sj_heap *heap)
{
    enum {
        MOST_KEPT_BYTES = 4 * 1024 * 1024
    };
    heap->is_undoing = false;
    heap->snapshots.size = 0;
    if (heap->snapshots.capacity > SJ_MAX(MOST_KEPT_BYTES, heap->cache_size / 4)) {
        free(heap->snapshots.data);
        heap->snapshots = (sj_buffer){0};
    }
}

uint64_t sj_fingerprint_changes(const sj_heap *heap, uint64_t fingerprint)
{
    for (size_t end = heap->snapshots.size; end > 0;) {
        const snapshot *taken = previous_snapshot(heap, &end);
        if (taken->before.kind != SJ_KIND_PLAIN)
            continue;
        const sj_value *slots = taken->object->slots;
        uint64_t sum = taken->object->id;
        for (size_t i = 0; i < taken->slot_size / sizeof(sj_value); i++) {
            if (sj_tag_of(slots[i]) >= SJ_BOOLEAN && sj_tag_of(slots[i]) <= SJ_TIME)
                sum += (uint64_t)slots[i].as.integer * (2 * i + 3);
        }
        fingerprint = sj_mix(fingerprint + sum);
    }
    return fingerprint;
}

void sj_mark_snapshots(sj_heap *heap)
{
    for (size_t end = heap->snapshots.size; end > 0;) {
        const snapshot *taken = previous_snapshot(heap, &end);
        sj_value objects[] = {sj_link(taken->object), sj_link(taken->before.owner)};
        sj_mark(heap, objects, SJ_COUNT(objects));
        sj_mark(heap, (const sj_value *)(heap->snapshots.data + end),
                taken->slot_size / sizeof(sj_value) + sj_item_value_count(&taken->before));
    }
}
