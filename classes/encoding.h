/* Objects as octets. docs/encoding.md describes the format, of which the numbers here are part. */
#ifndef SJ_CLASSES_ENCODING_H
#define SJ_CLASSES_ENCODING_H

#include "classes/offer.h"
#include "vm/sched/identity.h"
#include "vm/sched/permit.h"

#define SJ_ENCODING_MAGIC "Sojourn"

enum {
    SJ_ENCODING_VERSION = 1,
    SJ_CONTENT_OBJECT = 0, /* What an encoding holds. */
    SJ_CONTENT_AGENT = 1,
    SJ_MOST_AGENT_OCTETS = 32 * 1024 * 1024, /* With the sources of its classes. */
    SJ_MOST_SEATS = 256,
    SJ_MOST_UNPACKED_OCTETS = 128 * 1024 * 1024, /* An agent's encoding, times its seats. */
    SJ_MOST_ENCODED_CLASSES = 4096,
    SJ_MOST_CLASS_TERMS = 1024 /* The classes written in one derivation: 3 in List[Integer, Equal]. */
};

/* The msgpack extension types. A number in a payload is big-endian, in 1 to 8 octets. */
typedef enum sj_encoded_type {
    SJ_ENCODED_REFERENCE = 1,
    SJ_ENCODED_PROTECTED,
    SJ_ENCODED_VOID,
    SJ_ENCODED_CHARACTER,
    SJ_ENCODED_BIT,
    SJ_ENCODED_OCTET,
    SJ_ENCODED_TIME,
    SJ_ENCODED_CLASS,
    SJ_ENCODED_IDENTIFIER,
    SJ_ENCODED_CLASS_NAME,
    SJ_ENCODED_POSITIVE,
    SJ_ENCODED_NEGATIVE,
    SJ_ENCODED_BIT_LITERAL /* Only in an agent, like a str or a bin for the other literals. */
} sj_encoded_type;

typedef enum sj_encoded_state {
    SJ_ENCODED_PLAIN,
    SJ_ENCODED_LOCKED,
    SJ_ENCODED_MEMBER, /* Of a frozen class. */
    SJ_ENCODED_LOCKED_MEMBER,
    SJ_ENCODED_STUB,
    SJ_ENCODED_OMITTED, /* A stub that decoding thaws. */
    SJ_ENCODED_STATE_COUNT
} sj_encoded_state;

/* Appends the encoding of a value that `holder` has, leaving out what is on offer. May throw. */
sj_outcome sj_encode(const sj_offer *offer, sj_value value, sj_object *holder, sj_buffer *out);
/* Takes any bytes. The current owner gets the new objects. May throw, and may store class sources. */
sj_outcome sj_decode(const sj_offer *offer, sj_bytes bytes, sj_value *value);

/* One agent that an encoding stands for. */
typedef struct sj_seat {
    sj_full_name name;
    sj_value ticket;
    sj_value fallback; /* See sj_search_by_ticket. */
} sj_seat;

typedef struct sj_party {
    const sj_seat *seats;
    size_t count;
    const sj_permit *native;      /* Of clones; NULL for the agent itself. */
    const sj_digest *extra_class; /* One whose source goes along even if nothing needs it, or NULL. */
} sj_party;

/* Encodes the running agent as it would be after its `go` or `send`. The sources are left out, and listed by
 * their digests. Returns false if it is too large. */
bool sj_encode_agent(sj_vm *vm, const sj_party *party, sj_buffer *digests, sj_buffer *body);
/* Packs a source as an encoding lists it. `number_of` gives the place of another in that list. */
void sj_pack_listed_source(msgpack_packer *packer, const sj_class_source *source,
                           uint64_t (*number_of)(void *context, const sj_digest *digest), void *context);

/* Whether an encoding, of an agent or not, can hold instances of the prepared class as objects. */
bool sj_is_encodable_class(sj_vm *vm, sj_class *class, bool is_in_agent);
/* The properties before this one are the engine's bookkeeping, which decoding makes afresh. */
uint32_t sj_first_encoded_slot(sj_class *class);
/* Whether the property is an iterator's cursor, which is no ordinary value. */
bool sj_is_cursor_slot(sj_vm *vm, const sj_class *class, uint32_t slot);

enum {
    SJ_ENCODED_ITERATOR_COLLECTION,
    SJ_ENCODED_ITERATOR_CURSOR,
    SJ_ENCODED_ITERATOR_CURRENT
};

#endif
