/* What the files that encode share. */
#ifndef SJ_CLASSES_ENCODER_H
#define SJ_CLASSES_ENCODER_H

#include "classes/encoding.h"

typedef struct sj_pending_object {
    sj_object *object;
    bool is_whole; /* It is part of the name of something left out, so it cannot be left out itself. */
} sj_pending_object;

typedef struct sj_encoded_class {
    uint64_t terms;
    uint32_t *slots; /* In the order written. */
    uint32_t slot_count;
} sj_encoded_class;

/* The serial numbers of the entries of a set that are encoded, in order. */
typedef SJ_ARRAY(uint64_t) sj_serial_list;

typedef struct sj_encoder {
    sj_vm *vm;
    const sj_offer *offer;
    sj_object *agent; /* That is being encoded with all that it owns, or NULL. */
    bool is_clone;
    size_t limit; /* Beyond this many octets it stops writing. */
    sj_arena arena;
    SJ_ARRAY(sj_pending_object) objects;
    SJ_ARRAY(sj_encoded_class) classes;
    SJ_ARRAY(sj_symbol *) digests;
    SJ_ARRAY(sj_serial_list) serials;
    sj_word_table numbers;        /* An object, class or digest to 1 more than its place in its list. */
    sj_word_table serial_numbers; /* The same, from a set to its serials. */
    sj_buffer object_bytes, class_bytes, source_bytes, text;
    msgpack_packer packer; /* Of objects. */
    bool is_whole;         /* As the object being written is. */
    const char *excess;    /* The limit that has been passed, if any. */
} sj_encoder;

uint64_t sj_number_of_source(sj_encoder *encoder, const sj_digest *digest);
uint64_t sj_number_of_class(sj_encoder *encoder, sj_class *class);
void sj_encode_value(sj_encoder *encoder, sj_value value, sj_object *holder);
/* Of an iterator or a loop. */
void sj_encode_cursor(sj_encoder *encoder, sj_value collection, sj_value cursor, sj_object *holder);
/* Writes the objects that the values so far lead to. Returns how many octets those values took. */
size_t sj_encode_objects(sj_encoder *encoder);
/* Appends the whole encoding, with the first `source_count` sources. */
void sj_assemble_encoding(const sj_encoder *encoder, size_t source_count, size_t root_size, sj_buffer *out);
void sj_encoder_free(sj_encoder *encoder);

#endif
