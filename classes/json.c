/* The class Json, and the limits on JSON. */
#include "classes/json.h"

#include "classes/native.h"
#include "vm/interp/describe.h"

bool sj_is_bearable_json_size(sj_vm *vm, uint64_t size)
{
    if (size > SJ_LONGEST_JSON)
        sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED, "JSON text may have up to %d MiB", SJ_LONGEST_JSON >> 20);
    return size <= SJ_LONGEST_JSON;
}

bool sj_is_bearable_json_depth(sj_vm *vm, size_t depth)
{
    if (depth > SJ_MOST_JSON_DEPTH)
        sj_throw(vm, SJ_CLASS_CONVERSION_UNAVAILABLE, "JSON may nest up to %d deep", SJ_MOST_JSON_DEPTH);
    return depth <= SJ_MOST_JSON_DEPTH;
}

SJ_NATIVE(parse)
{
    uint64_t length = sj_sequence_length(arguments[1].as.object);
    if (!sj_is_bearable_json_size(vm, length))
        return SJ_THROWN;
    sj_buffer text = {0};
    sj_add_text(vm->heap, &text, arguments[1].as.object, 0, length);
    json_t *json = sj_parse_json(vm, sj_buffer_bytes(&text));
    free(text.data);
    bool is_done = json != NULL && sj_value_from_json(vm, json, arguments);
    json_decref(json);
    return is_done ? SJ_RETURNED : SJ_THROWN;
}

SJ_NATIVE(format)
{
    sj_buffer text = {0};
    bool is_done = sj_add_json(vm, &text, arguments[1], vm->home);
    if (is_done)
        sj_give_object(vm, arguments, sj_string_from_utf8(vm, sj_buffer_bytes(&text)));
    free(text.data);
    return is_done ? SJ_RETURNED : SJ_THROWN;
}

const sj_native_entry sj_json_natives[] = {
    {"Json.parse", parse},
    {"Json.format", format},
    {0},
};
