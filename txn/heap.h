/* The object cache: making objects, faulting them in, tracking changes, undoing them, and freeing memory.
 *
 *                   reachable when a batch closes                 evicted
 *     made --> young ---------------------------> old and clean <---------> not resident
 *                |                                   ^     |       loaded
 *                | unreachable               written |     | touched
 *                v                                   |     v
 *              freed                              old and dirty
 *
 * 1. Call sj_touch before changing an object, and sj_load before looking at one.
 * 2. A clean old object points only to old objects. So the dirty list is all that a collection of the young
 *    needs to know about the old.
 * 3. Memory is freed only in sj_heap_collect. Pointers that C code holds are safe until then, and need no
 *    rooting. Changing a collection may move its items, but never its header or its properties.
 * 4. Batches close only between turns, so the store never sees part of one.
 * 5. Nothing that a program can observe depends on what is resident, or on when batches close. */
#ifndef SJ_TXN_HEAP_H
#define SJ_TXN_HEAP_H

#include "objstore/pack.h"
#include "objstore/store.h"
#include "txn/hints.h"
#include "txn/object.h"
#include "txn/symbol.h"
#include "txn/table.h"

typedef struct sj_heap sj_heap;
typedef SJ_ARRAY(sj_object *) sj_objects;

/* A class as a record names it. */
typedef struct sj_stored_class {
    sj_class *class;
    uint32_t slot_count;   /* In records. */
    const uint32_t *slots; /* Where each of those goes in memory, or NULL if they are in the same order. */
} sj_stored_class;

/* What the heap needs from the layers that know classes and call stacks. */
typedef struct sj_heap_hooks {
    void *context;
    /* The class's number in the store. The first call for a class writes it there. */
    uint64_t (*number_class)(void *context, sj_class *class);
    const sj_stored_class *(*find_class)(void *context, uint64_t number);
    /* Calls sj_mark and sj_keep for whatever the engine holds outside the heap. */
    void (*mark_roots)(void *context);
    void (*mark_stack)(void *context, void *stack);
    void (*write_stack)(void *context, void *stack, msgpack_packer *packer);
    void (*read_stack)(void *context, sj_object *activation, sj_fields *fields);
    void (*free_stack)(void *context, void *stack);
} sj_heap_hooks;

/* A change to one record of the index of owners. */
typedef struct sj_ownership {
    uint64_t owner, run;
    uint64_t gained, lost;
    bool is_new_owner;
} sj_ownership;

/* A record that has been packed and not yet put. One of size 0 is to be removed. */
typedef struct sj_draft {
    uint64_t id;
    size_t start, size;
} sj_draft;

enum {
    SJ_ROOT_ID = 1,
    SJ_LOAD_DEPTH = 24 /* Reading a record may read a class, and so on, this deep. */
};

struct sj_heap {
    sj_pool pool;
    size_t collect_at; /* sj_heap_collect is due when the pool has more bytes than this. */
    uint64_t next_id;
    uint64_t clock; /* For stamps. */
    uint32_t epoch;
    sj_objects young; /* May also hold objects that have become old since the last collection. */

    sj_objects dirty;
    sj_word_table old; /* By id. */
    sj_objects old_constants;
    sj_object *root; /* All else in the store is reached from here. Always resident. */
    sj_symbols symbols;

    bool is_undoing; /* Whether sj_touch takes snapshots. */
    sj_buffer snapshots;

    size_t cache_size;
    size_t evict_at;
    bool is_stressed; /* Collect far more often than is needed. */
    bool is_evicting;
    sj_objects gray;

    sj_failure *failure;
    sj_store *store;
    sj_heap_hooks hooks;
    sj_class *node_class; /* Of tree nodes, big integers and lost objects. It has no properties. */
    sj_class *literal_classes[SJ_KIND_COUNT];
    sj_buffer record;
    SJ_ARRAY(sj_draft) drafts; /* In that buffer. */
    sj_hints hints;
    SJ_ARRAY(sj_ownership) ownerships; /* Noted, and not yet written. */
    msgpack_zone *zones[SJ_LOAD_DEPTH];
    int load_depth;
    const sj_object *stackless; /* Is being loaded without its stack. */
};

void sj_heap_init(sj_heap *heap, sj_failure *failure, sj_store *store, size_t cache_size);
void sj_heap_free(sj_heap *heap);

/* Making objects */

/* An object whose properties are nil, with room beside its header for `capacity` items, which must be few. */
static inline sj_object *sj_object_new(sj_heap *heap, sj_class *class, sj_object *owner, uint32_t capacity)
{
    enum {
        MOST_INLINE_SLOTS = 64
    };
    const sj_shape *shape = sj_shape_of(class);
    bool has_inline_slots = shape->slot_count <= MOST_INLINE_SLOTS;
    size_t slot_size = shape->slot_count * sizeof(sj_value);
    size_t item_offset = sizeof(sj_object) + (has_inline_slots ? slot_size : 0);
    size_t units = (item_offset + (size_t)capacity * shape->width + SJ_POOL_UNIT - 1) / SJ_POOL_UNIT;
    SJ_ASSERT(units <= UINT8_MAX, "the inline items are few");
    sj_object *object = sj_pool_take(&heap->pool, units * SJ_POOL_UNIT);
    object->class = class;
    object->owner = owner;
    object->bar = 0;
    object->id = heap->next_id++;
    object->slots = has_inline_slots ? (sj_value *)(object + 1) : sj_pool_take(&heap->pool, slot_size);
    object->items = capacity > 0 ? (char *)object + item_offset : NULL;
    object->count = 0;
    object->epoch = heap->epoch;
    object->capacity = (uint16_t)capacity;
    object->flags = 0;
    object->kind = shape->kind;
    object->width = shape->width;
    object->height = 0;
    object->block = (uint8_t)units;
    for (uint32_t i = 0; i < shape->slot_count; i++)
        object->slots[i] = sj_nil();
    SJ_PUSH(heap->young, object);
    return object;
}

/* A tree node, or a bare sequence or map for the engine's own use. */
sj_object *sj_node_new(sj_heap *heap, sj_kind kind, uint8_t width, sj_object *owner);
/* A constant with `count` items for the caller to fill in. It is pinned in the arena if one is given. */
sj_object *sj_constant_new(sj_heap *heap, sj_arena *arena, sj_kind kind, uint8_t width, size_t count);
/* A constant string. Returns NULL unless the text is UTF-8. */
sj_object *sj_constant_text(sj_heap *heap, sj_arena *arena, sj_bytes text);
/* Gives a touched object room for `capacity` items of its width. */
void sj_object_reserve(sj_heap *heap, sj_object *object, size_t capacity);
/* Gives a touched object new, empty items. The old ones are gone. */
void sj_object_reset_items(sj_heap *heap, sj_object *object, uint8_t width, size_t capacity);

/* Between turns, gives a resident object another class of the same kind, and a copy of these properties. */
void sj_object_change_class(sj_heap *heap, sj_object *object, sj_class *class, const sj_value *slots);

/* A new, unprotected reference. */
static inline sj_value sj_reference(const sj_heap *heap, sj_object *object)
{
    return (sj_value){{.object = object}, heap->clock << SJ_STAMP_SHIFT | SJ_REFERENCE};
}

static inline sj_value sj_constant_value(sj_object *constant)
{
    return (sj_value){{.object = constant},
                      constant->kind == SJ_KIND_BIG ? SJ_BIG : SJ_REFERENCE | SJ_PROTECTED};
}

/* Finding and loading */

/* The header for a stored id, resident or not. */
sj_object *sj_heap_find(sj_heap *heap, uint64_t id);
void sj_fault_in(sj_heap *heap, sj_object *object);
/* For an activation that is about to be destroyed, and whose stack may be unreadable. */
void sj_load_without_stack(sj_heap *heap, sj_object *activation);

/* Makes the object resident. One that has no record any more comes back destroyed, with no properties. */
static inline sj_object *sj_load(sj_heap *heap, sj_object *object)
{
    if (SJ_UNLIKELY(object->class == NULL))
        sj_fault_in(heap, object);
    return object;
}

static inline sj_object *sj_load_id(sj_heap *heap, uint64_t id)
{
    return sj_load(heap, sj_heap_find(heap, id));
}

/* The resident object behind a link, or NULL for nil and for one that has been destroyed. */
static inline sj_object *sj_follow(sj_heap *heap, sj_value link)
{
    if (!sj_is(link, SJ_LINK))
        return NULL;
    return sj_is_destroyed(sj_load(heap, link.as.object)) ? NULL : link.as.object;
}

/* A zone for unpacking one record. Zones are returned in the reverse order. */
msgpack_zone *sj_heap_borrow_zone(sj_heap *heap);
void sj_heap_return_zone(sj_heap *heap);

/* Changing and undoing */

void sj_touch_first(sj_heap *heap, sj_object *object);

/* Announces a change to a resident object. The epoch advances at every savepoint and batch, and only the
 * first touch in an epoch costs anything. An object made in this epoch needs no snapshot. */
static inline void sj_touch(sj_heap *heap, sj_object *object)
{
    if (SJ_UNLIKELY(object->epoch != heap->epoch))
        sj_touch_first(heap, object);
}

static inline void sj_set_slot(sj_heap *heap, sj_object *object, uint32_t slot, sj_value value)
{
    SJ_ASSERT(slot < sj_slot_count(object), "the object has that property");
    sj_touch(heap, object);
    object->slots[slot] = value;
}

static inline void sj_add_to_slot(sj_heap *heap, sj_object *object, uint32_t slot, int64_t amount)
{
    sj_set_slot(heap, object, slot, sj_integer(sj_count_of(object->slots[slot]) + amount));
}

void sj_set_owner(sj_heap *heap, sj_object *object, sj_object *owner);
/* Voids every reference to a resident object, and removes its record with the next batch. Destroying a
 * process also destroys all that it owns. */
void sj_destroy(sj_heap *heap, sj_object *object);
/* Whether the resident object or its owner has been destroyed. */
bool sj_is_gone(sj_heap *heap, sj_object *object);

typedef struct sj_savepoint {
    size_t snapshot_size;
    uint64_t first_new_id;
} sj_savepoint;

void sj_heap_advance_epoch(sj_heap *heap);
/* Starts to take snapshots if need be, and returns the point to roll back to. Savepoints nest. */
sj_savepoint sj_take_savepoint(sj_heap *heap);
/* Has a rollback destroy a new object, where it would otherwise leave it as it is. */
void sj_destroy_on_rollback(sj_heap *heap, sj_object *object);
/* Restores every object that existed at the savepoint. Call stacks are left as they are. */
void sj_roll_back(sj_heap *heap, sj_savepoint savepoint);
/* Of the plain objects that have been changed since the first savepoint: their ids, and the numbers in them.
 */
uint64_t sj_fingerprint_changes(const sj_heap *heap, uint64_t fingerprint);
/* Drops all savepoints, and keeps the changes. */
void sj_forget_savepoints(sj_heap *heap);

/* Freeing memory */

static inline bool sj_collection_is_due(const sj_heap *heap)
{
    return heap->pool.bytes > heap->collect_at;
}

/* Frees unreachable young objects, then evicts clean ones if the cache is over its size. */
void sj_heap_collect(sj_heap *heap);
/* Whether so much is young or dirty that only closing the batch can bring the cache within its size. */
bool sj_heap_is_congested(const sj_heap *heap);
/* Frees every object that is not a root, and leaves the rest as bare headers if they are clean. */
void sj_heap_evict(sj_heap *heap);
/* Frees every object, the root too. Nothing may be dirty, or its changes are lost. */
void sj_heap_drop_all(sj_heap *heap);
/* The same after a failure, whatever was under way. */
void sj_heap_revert(sj_heap *heap);

/* For the hooks: sj_mark keeps a pointer valid, and sj_keep also keeps its object resident. */
void sj_mark(sj_heap *heap, const sj_value *values, size_t count);
void sj_keep(sj_heap *heap, sj_object *object);

/* Between the heap's own files. */
void sj_object_free_body(sj_heap *heap, sj_object *object);
void sj_mark_snapshots(sj_heap *heap);

#endif
