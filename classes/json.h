/* Values, jansson's trees, and JSON text. The rules are those of the class Json.
 *
 *     text --sj_parse_json--> json_t --sj_value_from_json--> value
 *     text <--sj_format_json-- json_t <--sj_value_to_json-- value
 *
 * These are called within a turn, and charge by size. One that returns NULL or false has thrown:
 * LimitExceeded for text that is too long, and ConversionUnavailable for whatever else has no counterpart.
 * A json_t that is returned is the caller's to release. */
#ifndef SJ_CLASSES_JSON_H
#define SJ_CLASSES_JSON_H

#include <jansson.h>

#include "vm/interp/vm.h"

enum {
    SJ_LONGEST_JSON = 64 * 1024 * 1024, /* Bytes. */
    SJ_MOST_JSON_DEPTH = 1000           /* Arrays and objects within each other. */
};

json_t *sj_parse_json(sj_vm *vm, sj_bytes text);
/* The new objects are the current owner's. */
bool sj_value_from_json(sj_vm *vm, json_t *json, sj_value *value);

/* May also throw ReferenceVoid or ObjectFrozen. A collection that occurs twice is shared in the result. */
json_t *sj_value_to_json(sj_vm *vm, sj_value value, sj_object *holder);
/* Appends compact text, in which a real has the fewest digits that read back as it. */
bool sj_format_json(sj_vm *vm, sj_buffer *out, const json_t *json);

/* Both of those. */
bool sj_add_json(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder);

/* Whether the JSON can stand for a value of this type. If not, it appends what is wrong: "must be Integer,
 * not a string". It needs no turn. Beyond the rules of Json, an integer may stand for a Real, a string for an
 * Identifier or a Character, and an array or object for a predefined collection with any parameters. */
bool sj_json_fits(sj_vm *vm, json_t *json, sj_type type, sj_buffer *problem);
/* The value for JSON that fits. */
bool sj_typed_value_from_json(sj_vm *vm, json_t *json, sj_type type, sj_value *value);

/* The tests of the two limits. */
bool sj_is_bearable_json_size(sj_vm *vm, uint64_t size);
bool sj_is_bearable_json_depth(sj_vm *vm, size_t depth);

#endif
