/* Makes objects, finds them by id, and manages the memory of their parts. */
#include "txn/heap.h"

#include <utf8proc.h>

enum {
    LARGEST_INLINE_CONSTANT = 256
};

void sj_heap_init(sj_heap *heap, sj_failure *failure, sj_store *store, size_t cache_size)
{
    *heap = (sj_heap){.next_id = SJ_ROOT_ID, .epoch = 1, .failure = failure, .store = store};
    heap->cache_size = cache_size;
    heap->evict_at = cache_size;
    heap->symbols.pool = &heap->pool;
}

void sj_heap_free(sj_heap *heap)
{
    sj_heap_drop_all(heap);
    sj_symbols_free(&heap->symbols);
    free(heap->young.items);
    free(heap->dirty.items);
    free(heap->old_constants.items);
    free(heap->gray.items);
    free(heap->snapshots.data);
    free(heap->record.data);
    free(heap->drafts.items);
    free(heap->hints.items);
    free(heap->ownerships.items);
    for (int i = 0; i < SJ_LOAD_DEPTH; i++)
        msgpack_zone_free(heap->zones[i]);
    sj_pool_free(&heap->pool);
}

sj_object *sj_node_new(sj_heap *heap, sj_kind kind, uint8_t width, sj_object *owner)
{
    sj_object *node = sj_object_new(heap, heap->node_class, owner, 0);
    node->kind = (uint8_t)kind;
    node->width = width;
    return node;
}

sj_object *sj_constant_new(sj_heap *heap, sj_arena *arena, sj_kind kind, uint8_t width, size_t count)
{
    size_t size = count * width;
    bool is_inline = arena != NULL || size <= LARGEST_INLINE_CONSTANT;
    size_t units = (sizeof(sj_object) + (is_inline ? size + 1 : 0) + SJ_POOL_UNIT - 1) / SJ_POOL_UNIT;
    sj_object *constant = arena != NULL ? sj_arena_allocate(arena, units * SJ_POOL_UNIT)
                                        : sj_pool_take(&heap->pool, units * SJ_POOL_UNIT);
    *constant = (sj_object){
        .class = kind == SJ_KIND_BIG ? heap->node_class : heap->literal_classes[kind],
        .items = is_inline ? (void *)(constant + 1) : sj_pool_take(&heap->pool, size),
        .count = (uint32_t)count,
        .flags = SJ_CONSTANT | SJ_INITIALIZED | (arena != NULL ? SJ_OLD | SJ_PINNED : 0),
        .kind = (uint8_t)kind,
        .width = width,
        .block = (uint8_t)units,
    };
    if (arena == NULL)
        SJ_PUSH(heap->young, constant);
    return constant;
}

sj_object *sj_constant_text(sj_heap *heap, sj_arena *arena, sj_bytes text)
{
    const uint8_t *bytes = (const uint8_t *)text.data;
    size_t count = 0;
    int32_t all_bits = 0;
    for (size_t at = 0; at < text.size; count++) {
        int32_t character = bytes[at];
        ptrdiff_t size =
            character < 0x80 ? 1 : utf8proc_iterate(bytes + at, (ptrdiff_t)(text.size - at), &character);
        if (size < 0)
            return NULL;
        at += (size_t)size;
        all_bits |= character;
    }
    sj_object *constant = sj_constant_new(heap, arena, SJ_KIND_TEXT, all_bits > UINT8_MAX ? 4 : 1, count);
    if (count > 0 && count == text.size) {
        memcpy(constant->items, text.data, count);
        return constant;
    }
    for (size_t i = 0, at = 0; i < count; i++) {
        int32_t character = 0;
        at += (size_t)utf8proc_iterate(bytes + at, (ptrdiff_t)(text.size - at), &character);
        if (constant->width == 1)
            ((uint8_t *)constant->items)[i] = (uint8_t)character;
        else
            ((int32_t *)constant->items)[i] = character;
    }
    return constant;
}

static bool is_inline(const sj_object *object, const void *part)
{
    return (uintptr_t)part - (uintptr_t)object < (size_t)object->block * SJ_POOL_UNIT;
}

static void free_items(sj_heap *heap, sj_object *object)
{
    if (SJ_UNLIKELY(object->flags & SJ_HINTED)) {
        object->flags &= ~SJ_HINTED;
        sj_drop_hints(&heap->hints);
    }
    if (object->items == NULL || is_inline(object, object->items))
        return;
    if (object->kind == SJ_KIND_STACK)
        heap->hooks.free_stack(heap->hooks.context, object->items);
    else
        sj_pool_give(&heap->pool, object->items,
                     (size_t)(sj_is_constant(object) ? object->count : object->capacity) * object->width);
}

void sj_object_reserve(sj_heap *heap, sj_object *object, size_t capacity)
{
    if (capacity <= object->capacity)
        return;
    SJ_ASSERT(capacity <= UINT16_MAX, "a node is bounded");
    void *items = sj_pool_take(&heap->pool, capacity * object->width);
    if (object->count > 0)
        memcpy(items, object->items, (size_t)object->count * object->width);
    free_items(heap, object);
    object->items = items;
    object->capacity = (uint16_t)capacity;
}

void sj_object_reset_items(sj_heap *heap, sj_object *object, uint8_t width, size_t capacity)
{
    free_items(heap, object);
    object->items = NULL;
    object->count = 0;
    object->capacity = 0;
    object->width = width;
    sj_object_reserve(heap, object, capacity);
}

void sj_object_change_class(sj_heap *heap, sj_object *object, sj_class *class, const sj_value *slots)
{
    SJ_ASSERT(!heap->is_undoing, "a snapshot cannot restore a class");
    size_t size = sj_shape_of(class)->slot_count * sizeof(sj_value);
    size_t old_size = sj_slot_count(object) * sizeof(sj_value);
    sj_touch(heap, object);
    if (size != old_size && old_size > 0 && !is_inline(object, object->slots))
        sj_pool_give(&heap->pool, object->slots, old_size);
    if (size != old_size)
        object->slots = size > 0 ? sj_pool_take(&heap->pool, size) : NULL;
    object->class = class;
    if (size > 0)
        memcpy(object->slots, slots, size);
}

void sj_object_free_body(sj_heap *heap, sj_object *object)
{
    if (object->class == NULL)
        return;
    free_items(heap, object);
    if (object->slots != NULL && sj_slot_count(object) > 0 && !is_inline(object, object->slots))
        sj_pool_give(&heap->pool, object->slots, sj_slot_count(object) * sizeof(sj_value));
    *object = (sj_object){.id = object->id, .flags = SJ_OLD, .block = object->block};
}

sj_object *sj_heap_find(sj_heap *heap, uint64_t id)
{
    sj_word_entry *entry = sj_word_table_add(&heap->old, id);
    if (entry->as.pointer == NULL) {
        sj_object *header = sj_pool_take(&heap->pool, sizeof *header);
        *header = (sj_object){.id = id, .flags = SJ_OLD, .block = sizeof *header / SJ_POOL_UNIT};
        entry->as.pointer = header;
    }
    return entry->as.pointer;
}

msgpack_zone *sj_heap_borrow_zone(sj_heap *heap)
{
    if (heap->load_depth == SJ_LOAD_DEPTH)
        sj_fail_damaged(heap->failure, "its records need each other in order to be read");
    msgpack_zone **zone = &heap->zones[heap->load_depth++];
    if (*zone == NULL)
        *zone = sj_zone_new();
    return *zone;
}

void sj_heap_return_zone(sj_heap *heap)
{
    msgpack_zone_clear(heap->zones[--heap->load_depth]);
}

void sj_heap_revert(sj_heap *heap)
{
    while (heap->load_depth > 0)
        sj_heap_return_zone(heap);
    sj_forget_savepoints(heap);
    heap->gray.count = 0;
    heap->stackless = NULL;
    sj_heap_drop_all(heap);
    heap->evict_at = heap->cache_size;
}

void sj_set_owner(sj_heap *heap, sj_object *object, sj_object *owner)
{
    sj_touch(heap, object);
    object->owner = owner;
    object->flags |= SJ_TRANSFERRED;
}

void sj_destroy(sj_heap *heap, sj_object *object)
{
    sj_touch(heap, object);
    object->bar |= SJ_BAR_DESTROYED;
}

bool sj_is_gone(sj_heap *heap, sj_object *object)
{
    return sj_is_destroyed(object) ||
           (object->owner != NULL && sj_is_destroyed(sj_load(heap, object->owner)));
}
