/* The msgpack extension types for values that msgpack has no type for. They are part of the store format. */
#ifndef SJ_TXN_EXTENSION_H
#define SJ_TXN_EXTENSION_H

/* Numbers in a payload are LEB128, and a signed one is first cast to unsigned. */
typedef enum sj_extension {
    SJ_EXT_REFERENCE = 1, /* Id, then twice the stamp plus 1 if protected. */
    SJ_EXT_LINK,          /* Id, key. */
    SJ_EXT_KEYED,         /* Integer, key. */
    SJ_EXT_CHARACTER,
    SJ_EXT_BIT,
    SJ_EXT_OCTET,
    SJ_EXT_TIME,
    SJ_EXT_VOID,
    SJ_EXT_CLASS,      /* Its number. */
    SJ_EXT_IDENTIFIER, /* UTF-8. */
    SJ_EXT_CLASS_NAME, /* The digest. */
    SJ_EXT_BITS,       /* A constant bit string, a byte for each bit. */
    SJ_EXT_POSITIVE,   /* The magnitude of a big integer, little-endian, in a multiple of 8 bytes. */
    SJ_EXT_NEGATIVE
} sj_extension;

/* The bits of a record's flags field. */
enum {
    SJ_RECORD_INITIALIZED = 1,
    SJ_RECORD_LOCKED = 2,
    SJ_RECORD_CONSTRUCTING = 4,
    SJ_RECORD_FROZEN = 8
};

#endif
