/* Values: what registers, properties and collections hold.
 *
 * A value is two words. The payload is a number or a pointer. The other word is
 *
 *     bits 0-7   the tag
 *     bit  8     set if a reference is protected; meaningless for every other tag
 *     bits 9-63  a reference's stamp, or the key of an entry in a tree
 *
 * The stamp is the heap's clock at the moment the reference came to its holder. Voiding advances the clock
 * and notes the new reading on what was cut off, so that older references fail when they are next used and
 * nobody has to find them. */
#ifndef SJ_TXN_VALUE_H
#define SJ_TXN_VALUE_H

#include "objstore/memory.h"

typedef struct sj_object sj_object;
typedef struct sj_symbol sj_symbol;
typedef struct sj_class sj_class;

typedef enum sj_tag {
    SJ_NIL,
    SJ_BOOLEAN,
    SJ_INTEGER,
    SJ_REAL,
    SJ_CHARACTER,
    SJ_BIT,
    SJ_OCTET,
    SJ_TIME,       /* Microseconds since 1970. */
    SJ_IDENTIFIER, /* A symbol. */
    SJ_CLASS_NAME, /* A symbol whose bytes are the digest. */
    SJ_CLASS,
    SJ_VOID,  /* A reference known to be void. The payload is an sj_void_reason. */
    SJ_KEYED, /* Internal: an integer with a key. */
    /* The rest point into the heap. */
    SJ_BIG, /* An integer that needs more than 64 bits. */
    SJ_REFERENCE,
    SJ_LINK, /* Internal: a pointer with a key, which nothing voids. */
    SJ_TAG_COUNT
} sj_tag;

/* The numbers are part of the store format. */
typedef enum sj_void_reason {
    SJ_VOID_DESTROYED,
    SJ_VOID_ISOLATED,
    SJ_VOID_PARTED,
    SJ_VOID_TRAVELLED,
    SJ_VOID_DISTANT,
    SJ_VOID_REASON_COUNT
} sj_void_reason;

typedef struct sj_value {
    union {
        int64_t integer;
        double real;
        sj_object *object;
        sj_symbol *symbol;
        sj_class *class;
    } as;
    uint64_t meta;
} sj_value;

enum {
    SJ_PROTECTED = 1 << 8,
    SJ_STAMP_SHIFT = 9
};
#define SJ_KEY_MAX (UINT64_MAX >> SJ_STAMP_SHIFT)

static inline sj_tag sj_tag_of(sj_value value)
{
    return (sj_tag)(uint8_t)value.meta;
}

static inline bool sj_is(sj_value value, sj_tag tag)
{
    return (uint8_t)value.meta == tag;
}

static inline bool sj_is_nil(sj_value value)
{
    return sj_is(value, SJ_NIL);
}

static inline bool sj_is_true(sj_value value)
{
    return sj_is(value, SJ_BOOLEAN) && value.as.integer != 0;
}

static inline bool sj_is_in_heap(sj_value value)
{
    return sj_tag_of(value) >= SJ_BIG;
}

static inline uint64_t sj_stamp_of(sj_value value)
{
    return value.meta >> SJ_STAMP_SHIFT;
}

/* A value whose payload is a number: a boolean, integer, character, bit, octet, time or void. */
static inline sj_value sj_immediate(sj_tag tag, int64_t payload)
{
    return (sj_value){{.integer = payload}, tag};
}

static inline sj_value sj_nil(void)
{
    return sj_immediate(SJ_NIL, 0);
}

static inline sj_value sj_boolean(bool truth)
{
    return sj_immediate(SJ_BOOLEAN, truth);
}

static inline sj_value sj_integer(int64_t integer)
{
    return sj_immediate(SJ_INTEGER, integer);
}

static inline sj_value sj_real(double real)
{
    return (sj_value){{.real = real}, SJ_REAL};
}

static inline sj_value sj_identifier(sj_symbol *symbol)
{
    return (sj_value){{.symbol = symbol}, SJ_IDENTIFIER};
}

static inline sj_value sj_class_value(sj_class *class)
{
    return (sj_value){{.class = class}, SJ_CLASS};
}

static inline sj_value sj_keyed(uint64_t key, int64_t integer)
{
    return (sj_value){{.integer = integer}, key << SJ_STAMP_SHIFT | SJ_KEYED};
}

static inline sj_value sj_keyed_link(uint64_t key, sj_object *object)
{
    return (sj_value){{.object = object}, key << SJ_STAMP_SHIFT | SJ_LINK};
}

/* A link to the object, or nil for NULL. */
static inline sj_value sj_link(sj_object *object)
{
    return object != NULL ? sj_keyed_link(0, object) : sj_nil();
}

/* The object behind a link, resident or not, or NULL for nil. */
static inline sj_object *sj_linked(sj_value link)
{
    return sj_is(link, SJ_LINK) ? link.as.object : NULL;
}

static inline sj_value sj_protect(sj_value value)
{
    value.meta |= SJ_PROTECTED;
    return value;
}

static inline sj_value sj_with_stamp(sj_value value, uint64_t stamp)
{
    value.meta = (value.meta & ((1U << SJ_STAMP_SHIFT) - 1)) | stamp << SJ_STAMP_SHIFT;
    return value;
}

/* The integer in a property that the engine keeps, where nil stands for 0. */
static inline int64_t sj_count_of(sj_value value)
{
    return sj_is(value, SJ_INTEGER) ? value.as.integer : 0;
}

#endif
