/* From JSON text to values. */
#include "classes/json.h"
#include "classes/native.h"
#include "vm/interp/describe.h"
#include "vm/interp/set.h"

/* A collection that is still to be filled. */
typedef struct unfilled {
    sj_object *collection;
    json_t *json;
    size_t depth;
} unfilled;

typedef struct reader {
    sj_vm *vm;
    sj_class *list_class;
    sj_class *dictionary_class;
    SJ_ARRAY(unfilled) unfilled;
} reader;

static void refuse_text(sj_vm *vm, int line, int column, const char *cause)
{
    sj_buffer safe = {0};
    sj_add_escaped(&safe, sj_text_bytes(cause), 0);
    sj_throw(vm, SJ_CLASS_CONVERSION_UNAVAILABLE, "JSON at line %d, column %d: %s", line, column,
             sj_buffer_text(&safe));
    free(safe.data);
}

/* jansson overlooks a NUL that follows a number or a word. */
static bool is_without_nul(sj_vm *vm, sj_bytes text)
{
    if (memchr(text.data, '\0', text.size) == NULL)
        return true;
    int line = 1;
    int column = 1;
    for (const char *at = text.data; *at != '\0'; at++) {
        line += *at == '\n';
        column = *at == '\n' ? 1 : column + ((*at & 0xc0) != 0x80);
    }
    refuse_text(vm, line, column, "NUL must be written as \\u0000, within a string");
    return false;
}

json_t *sj_parse_json(sj_vm *vm, sj_bytes text)
{
    if (!sj_is_bearable_json_size(vm, text.size))
        return NULL;
    sj_charge_for(vm, text.size);
    if (!is_without_nul(vm, text))
        return NULL;
    json_error_t error;
    json_t *json = json_loadb(text.data, text.size, JSON_DECODE_ANY | JSON_ALLOW_NUL, &error);
    if (json == NULL && json_error_code(&error) == json_error_stack_overflow)
        sj_is_bearable_json_depth(vm, SIZE_MAX);
    else if (json == NULL)
        refuse_text(vm, error.line, error.column, error.text);
    return json;
}

/* jansson has checked that the text is UTF-8. */
static sj_value read_string(sj_vm *vm, sj_bytes text)
{
    return sj_reference(vm->heap, sj_string_from_utf8(vm, text));
}

/* Leaves a collection empty, and notes it. */
static sj_value read_shallowly(reader *reader, json_t *json, size_t depth)
{
    sj_vm *vm = reader->vm;
    vm->clicks++;
    if (json_is_array(json) || json_is_object(json)) {
        sj_object *collection =
            sj_instance_new(vm, json_is_array(json) ? reader->list_class : reader->dictionary_class, 0);
        SJ_PUSH(reader->unfilled, (unfilled){collection, json, depth + 1});
        return sj_reference(vm->heap, collection);
    }
    if (json_is_string(json))
        return read_string(vm, (sj_bytes){json_string_value(json), json_string_length(json)});
    if (json_is_number(json))
        return json_is_real(json) ? sj_real(json_real_value(json)) : sj_integer(json_integer_value(json));
    return json_is_null(json) ? sj_nil() : sj_boolean(json_is_true(json));
}

static void fill(reader *reader, unfilled next)
{
    sj_vm *vm = reader->vm;
    for (size_t i = 0; i < json_array_size(next.json); i++)
        sj_sequence_append(vm->heap, next.collection,
                           read_shallowly(reader, json_array_get(next.json, i), next.depth));
    for (void *at = json_object_iter(next.json); at != NULL; at = json_object_iter_next(next.json, at)) {
        sj_value key = read_string(vm, sj_text_bytes(json_object_iter_key(at)));
        sj_value value = read_shallowly(reader, json_object_iter_value(at), next.depth);
        sj_search search;
        sj_set_find(vm, next.collection, key, &search);
        sj_set_put(vm, next.collection, &search, key, value);
    }
}

bool sj_value_from_json(sj_vm *vm, json_t *json, sj_value *value)
{
    sj_class *parameters[] = {sj_known(vm, SJ_CLASS_STRING), sj_known(vm, SJ_CLASS_OBJECT),
                              sj_known(vm, SJ_CLASS_EQUAL)};
    sj_class *dictionary = sj_derive(&vm->classes, sj_known(vm, SJ_CLASS_DICTIONARY)->definition, parameters);
    reader reader = {.vm = vm,
                     .list_class = sj_list_class(vm, sj_known(vm, SJ_CLASS_OBJECT)),
                     .dictionary_class = sj_prepare_class(&vm->classes, dictionary)};
    *value = read_shallowly(&reader, json, 0);
    while (reader.unfilled.count > 0 && sj_is_bearable_json_depth(vm, SJ_LAST(reader.unfilled).depth))
        fill(&reader, SJ_POP(reader.unfilled));
    free(reader.unfilled.items);
    return reader.unfilled.count == 0;
}
