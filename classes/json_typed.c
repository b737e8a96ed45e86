/* From JSON to a value of a declared type. It recurses only as deep as the type's parameters nest. */
#include <utf8proc.h>

#include "classes/json.h"
#include "classes/native.h"
#include "vm/interp/set.h"

typedef enum reading {
    IMPOSSIBLE,
    PLAINLY, /* By the rules of Json. */
    AS_REAL,
    AS_IDENTIFIER,
    AS_CHARACTER,
    AS_COLLECTION
} reading;

static sj_class *plain_class(sj_vm *vm, const json_t *json)
{
    sj_class *parameters[] = {sj_known(vm, SJ_CLASS_STRING), sj_known(vm, SJ_CLASS_OBJECT),
                              sj_known(vm, SJ_CLASS_EQUAL)};
    if (json_is_object(json))
        return sj_derive(&vm->classes, sj_known(vm, SJ_CLASS_DICTIONARY)->definition, parameters);
    if (json_is_array(json))
        return sj_list_class(vm, sj_known(vm, SJ_CLASS_OBJECT));
    return sj_known(vm, json_is_string(json)    ? SJ_CLASS_STRING
                        : json_is_integer(json) ? SJ_CLASS_INTEGER
                        : json_is_real(json)    ? SJ_CLASS_REAL
                        : json_is_null(json)    ? SJ_CLASS_NIL
                                                : SJ_CLASS_BOOLEAN);
}

static bool is_one_character(const json_t *json, int32_t *character)
{
    ptrdiff_t size = (ptrdiff_t)json_string_length(json);
    return size > 0 && utf8proc_iterate((const uint8_t *)json_string_value(json), size, character) == size;
}

/* A set with a user's Match would have to run Telescript. */
static bool is_fillable(const sj_class *class, const json_t *json)
{
    bool is_hashed = class->traits & (SJ_TRAIT_MATCHES_EQUAL | SJ_TRAIT_MATCHES_SAME);
    return class->definition->is_predefined && (class->traits & SJ_TRAIT_COLLECTION) &&
           !(class->traits & SJ_TRAIT_PACKAGE) &&
           (class->shape.kind == SJ_KIND_VALUES || (class->shape.kind == SJ_KIND_MAP && is_hashed)) &&
           (class->traits & SJ_TRAIT_DICTIONARY ? json_is_object(json) : json_is_array(json));
}

static reading choose_reading(sj_vm *vm, const json_t *json, sj_type type)
{
    sj_class *class = sj_prepare_class(&vm->classes, type.class);
    sj_class *plain = plain_class(vm, json);
    int32_t character = 0;
    if ((json_is_null(json) && type.allows_nil) ||
        (type.is_exact ? plain == class : sj_is_subclass(&vm->classes, plain, class)))
        return PLAINLY;
    if (json_is_integer(json) && class == sj_known(vm, SJ_CLASS_REAL))
        return AS_REAL;
    if (json_is_string(json) && class == sj_known(vm, SJ_CLASS_IDENTIFIER))
        return AS_IDENTIFIER;
    if (json_is_string(json) && class == sj_known(vm, SJ_CLASS_CHARACTER) &&
        is_one_character(json, &character))
        return AS_CHARACTER;
    return is_fillable(class, json) ? AS_COLLECTION : IMPOSSIBLE;
}

static bool part_fits(sj_vm *vm, json_t *json, const sj_check *check, const char *role, sj_buffer *problem)
{
    size_t start = problem->size;
    sj_buffer_format(problem, "has %s that ", role);
    bool fits = sj_json_fits(vm, json, check->type, problem);
    if (fits)
        sj_buffer_truncate(problem, start);
    return fits;
}

bool sj_json_fits(sj_vm *vm, json_t *json, sj_type type, sj_buffer *problem)
{
    static const char *const kinds[] = {
        [JSON_OBJECT] = "an object",   [JSON_ARRAY] = "an array", [JSON_STRING] = "a string",
        [JSON_INTEGER] = "an integer", [JSON_REAL] = "a real",    [JSON_TRUE] = "true",
        [JSON_FALSE] = "false",        [JSON_NULL] = "null"};
    reading reading = choose_reading(vm, json, type);
    if (reading == IMPOSSIBLE) {
        sj_buffer_add_text(problem, "must be ");
        sj_describe_type(problem, type);
        sj_buffer_format(problem, ", not %s", kinds[json_typeof(json)]);
    }
    if (reading != AS_COLLECTION)
        return reading != IMPOSSIBLE;
    bool fits = true;
    for (size_t i = 0; i < json_array_size(json) && fits; i++)
        fits = part_fits(vm, json_array_get(json, i), &type.class->item, "an item", problem);
    for (void *at = json_object_iter(json); at != NULL && fits; at = json_object_iter_next(json, at)) {
        json_t *key = json_string(json_object_iter_key(at));
        fits = part_fits(vm, key, &type.class->item, "a key", problem) &&
               part_fits(vm, json_object_iter_value(at), &type.class->value, "a value", problem);
        json_decref(key);
    }
    return fits;
}

static bool include(sj_vm *vm, sj_object *collection, json_t *item, json_t *value)
{
    sj_value entry[] = {sj_nil(), sj_nil()};
    sj_search search;
    if (!sj_typed_value_from_json(vm, item, collection->class->item.type, &entry[0]) ||
        (value != NULL && !sj_typed_value_from_json(vm, value, collection->class->value.type, &entry[1])))
        return false;
    if (collection->kind == SJ_KIND_VALUES) {
        sj_sequence_append(vm->heap, collection, entry[0]);
    } else {
        sj_set_find(vm, collection, entry[0], &search);
        sj_set_put(vm, collection, &search, entry[0], entry[1]);
    }
    return true;
}

static bool fill(sj_vm *vm, sj_object *collection, json_t *json)
{
    bool is_done = true;
    for (size_t i = 0; i < json_array_size(json) && is_done; i++)
        is_done = include(vm, collection, json_array_get(json, i), NULL);
    for (void *at = json_object_iter(json); at != NULL && is_done; at = json_object_iter_next(json, at)) {
        json_t *key = json_string(json_object_iter_key(at));
        is_done = include(vm, collection, key, json_object_iter_value(at));
        json_decref(key);
    }
    return is_done;
}

bool sj_typed_value_from_json(sj_vm *vm, json_t *json, sj_type type, sj_value *value)
{
    reading reading = choose_reading(vm, json, type);
    int32_t character = 0;
    if (reading == PLAINLY || reading == IMPOSSIBLE)
        return sj_value_from_json(vm, json, value);
    vm->clicks++;
    if (reading == AS_REAL)
        *value = sj_real(json_number_value(json));
    else if (reading == AS_IDENTIFIER)
        *value = sj_identifier(
            sj_intern(&vm->heap->symbols, (sj_bytes){json_string_value(json), json_string_length(json)}));
    else if (reading == AS_CHARACTER && is_one_character(json, &character))
        *value = sj_immediate(SJ_CHARACTER, character);
    else
        *value = sj_reference(vm->heap, sj_instance_new(vm, type.class, 0));
    return reading != AS_COLLECTION || fill(vm, value->as.object, json);
}
