/* What the files that decode share. They trust nothing in the bytes, and give up through sj_refuse. */
#ifndef SJ_CLASSES_DECODER_H
#define SJ_CLASSES_DECODER_H

#include "classes/encoding.h"

/* What is left of a msgpack array. */
typedef struct sj_parts {
    const msgpack_object *next;
    uint32_t left;
} sj_parts;

typedef struct sj_decoded_class {
    sj_class *class;
    uint64_t terms;
    bool is_encodable;
    uint32_t *slots; /* Where each encoded property goes. */
    uint32_t slot_count;
    sj_check *checks; /* By slot. */
} sj_decoded_class;

typedef struct sj_decoder {
    sj_vm *vm;
    const sj_offer *offer;
    bool is_in_agent; /* Then a source may be left out if the store has it, and object 0 is the agent. */
    sj_arena arena;
    sj_failure failure;
    sj_known_class exception; /* What the failure is to be thrown as. */
    sj_definition **definitions;
    uint32_t definition_count;
    sj_decoded_class *classes;
    uint32_t class_count;
    sj_object **objects;
    uint32_t object_count;
} sj_decoder;

/* The message goes on from "the encoding ". */
#define sj_refuse(decoder, ...) sj_fail(&(decoder)->failure, __VA_ARGS__)

/* Each takes the next part, and refuses any other type. `what` names the part in the message. */
const msgpack_object *sj_take_part(sj_decoder *decoder, sj_parts *parts, const char *what);
sj_parts sj_take_array(sj_decoder *decoder, sj_parts *parts, const char *what);
uint64_t sj_take_below(sj_decoder *decoder, sj_parts *parts, uint64_t limit, const char *what);
sj_bytes sj_take_octets(sj_decoder *decoder, sj_parts *parts, const char *what);
/* A str that is UTF-8. */
sj_bytes sj_take_text(sj_decoder *decoder, sj_parts *parts, const char *what);
void sj_take_exactly(sj_decoder *decoder, sj_parts *parts, void *octets, size_t size, const char *what);
/* The array that the bytes are. */
sj_parts sj_take_whole(sj_decoder *decoder, sj_bytes bytes, msgpack_zone *zone);
/* The same for an encoding, after its first three parts. */
sj_parts sj_take_content(sj_decoder *decoder, sj_bytes bytes, msgpack_zone *zone);
sj_value sj_take_value(sj_decoder *decoder, sj_parts *parts);
sj_value sj_take_cursor(sj_decoder *decoder, sj_parts *parts);
void sj_expect_end(sj_decoder *decoder, const sj_parts *parts, const char *what);

/* Verifies the sources, stores those that are new, and loads them all as the definitions. */
void sj_decode_sources(sj_decoder *decoder, sj_parts sources);
void sj_decode_classes(sj_decoder *decoder, sj_parts classes);
/* The current owner gets them. If object 0 is an agent, that becomes the current owner. */
void sj_decode_objects(sj_decoder *decoder, sj_parts objects);
/* Why it was refused, as UTF-8. */
sj_bytes sj_refusal_of(const sj_decoder *decoder);

/* Fills in object 0 and its `live`, from the last part of an agent's encoding. Returns the seat. */
sj_seat sj_decode_agent(sj_decoder *decoder, sj_parts belongings, uint64_t seat);
void sj_decode_frames(sj_decoder *decoder, sj_object *activation, sj_parts frames);
/* A member of the predefined class that is not frozen, or NULL for nil. */
sj_object *sj_take_instance(sj_decoder *decoder, sj_parts *parts, const char *class);

/* The type that a decoded value of the property must have. */
sj_type sj_decoded_type(sj_vm *vm, const sj_ancestor *holder, const sj_property *property);
/* Refuses an object that the natives of its class would not expect. */
void sj_check_decoded(sj_decoder *decoder, const sj_decoded_class *class, const sj_object *object);
bool sj_is_possible_time(int64_t microseconds);

#endif
