/* An object in memory: a header that never moves, its properties, and its items if it has any.
 *
 * An object that is not resident has a header with only its id and no class; sj_load brings in the rest.
 * A large collection is a tree of objects: the collection itself is the root, and the others are nodes. */
#ifndef SJ_TXN_OBJECT_H
#define SJ_TXN_OBJECT_H

#include "txn/value.h"

/* What an object's items are. The numbers are part of the store format. */
typedef enum sj_kind {
    SJ_KIND_PLAIN,  /* None. */
    SJ_KIND_VALUES, /* A sequence of values. */
    SJ_KIND_TEXT,   /* A sequence of characters, of 1 or 4 bytes each. */
    SJ_KIND_OCTETS,
    SJ_KIND_BITS,  /* A byte each. */
    SJ_KIND_MAP,   /* Entries of one or more values, ordered by the key in the first. */
    SJ_KIND_STACK, /* A call stack, which the heap reaches only through its hooks. */
    SJ_KIND_BIG,   /* The magnitude of an integer, in 64-bit limbs from the lowest. */
    SJ_KIND_COUNT
} sj_kind;

/* What the heap knows of a class. Every sj_class begins with one. */
typedef struct sj_shape {
    uint32_t slot_count;
    uint8_t kind;
    uint8_t width; /* Bytes in one item of a new instance. */
} sj_shape;

enum {
    /* Kept in the store, and undone with a turn. */
    SJ_INITIALIZED = 1 << 0, /* The constructor has been escalated as far as Object. */
    SJ_LOCKED = SJ_PROTECTED,
    SJ_DURABLE_FLAGS = SJ_INITIALIZED | SJ_LOCKED,
    /* In memory only. */
    SJ_CONSTANT =
        1 << 1, /* A literal or big integer: no id, no owner, and stored inside whatever holds it. */
    SJ_NEGATIVE = 1 << 2,    /* The sign of a big integer. */
    SJ_OLD = 1 << 3,         /* Has a record, or is a constant that a record holds. Only eviction frees it. */
    SJ_PINNED = 1 << 4,      /* A constant of compiled code, which the heap never frees. */
    SJ_DIRTY = 1 << 5,       /* Old, and changed since the last batch. */
    SJ_UNWRITTEN = 1 << 6,   /* Gets its first record in the batch that is being written. */
    SJ_TRANSFERRED = 1 << 7, /* Its owner may differ from the one in its record. */
    SJ_MARKED = 1 << 9,
    SJ_HINTED = 1 << 11, /* See txn/hints.h. */
    SJ_KEPT = 1 << 10    /* Stays resident through the eviction under way. */
};

/* A reference may be used without further thought if its second word is no less than the object's bar.
 * The bar is the stamp of the object's last isolation, in position, plus these bits, which stop everyone. */
#define SJ_BAR_CONSTRUCTING (UINT64_C(1) << 62)
#define SJ_BAR_DESTROYED (UINT64_C(1) << 63)
#define SJ_BAR_FROZEN (UINT64_C(1) << 61)
#define SJ_BAR_STATES (SJ_BAR_CONSTRUCTING | SJ_BAR_DESTROYED | SJ_BAR_FROZEN)

struct sj_object {
    sj_class *class;
    sj_object *owner; /* A process, maybe not resident. NULL for constants and the engine's own objects. */
    uint64_t bar;
    uint64_t id;
    sj_value *slots;
    void *items;
    uint32_t count;    /* Of items. */
    uint32_t epoch;    /* When it was last touched; see sj_touch. */
    uint16_t capacity; /* In items. A constant has 0, and exactly the room for its count. */
    uint16_t flags;
    uint8_t kind;
    uint8_t width;  /* Bytes in one item. */
    uint8_t height; /* Levels of nodes below. If there are any, the items are links to them. */
    uint8_t block;  /* Size of the allocation that begins with this header, in units of 16 bytes. */
};

static inline const sj_shape *sj_shape_of(const sj_class *class)
{
    return (const sj_shape *)class;
}

static inline uint32_t sj_slot_count(const sj_object *object)
{
    return sj_shape_of(object->class)->slot_count;
}

static inline sj_value *sj_items(const sj_object *object)
{
    return object->items;
}

/* How many values sj_items holds, which is none for packed items. */
static inline size_t sj_item_value_count(const sj_object *object)
{
    return object->width >= sizeof(sj_value) ? (size_t)object->count * (object->width / sizeof(sj_value)) : 0;
}

static inline bool sj_is_destroyed(const sj_object *object)
{
    return (object->bar & SJ_BAR_DESTROYED) != 0;
}

static inline bool sj_is_constant(const sj_object *object)
{
    return (object->flags & SJ_CONSTANT) != 0;
}

static inline uint64_t sj_isolation_stamp(const sj_object *object)
{
    return (object->bar & ~SJ_BAR_STATES) >> SJ_STAMP_SHIFT;
}

/* The protected bit if the reference, whose object must be resident, forbids changes; else 0. */
static inline uint64_t sj_protection_of(sj_value reference)
{
    return (reference.meta | reference.as.object->flags) & SJ_PROTECTED;
}

/* A value as it is seen through a reference to its holder: protection is deep. */
static inline sj_value sj_seen_through(sj_value holder, sj_value value)
{
    value.meta |= sj_protection_of(holder);
    return value;
}

#endif
