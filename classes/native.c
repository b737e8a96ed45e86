/* Checks and conversions that many natives need. */
#include "classes/native.h"

#include <inttypes.h>
#include <stdio.h>

bool sj_is_within(sj_vm *vm, const char *what, sj_value number, int64_t lowest, int64_t highest)
{
    if (sj_is_nil(number))
        return true;
    sj_order to_lowest = sj_order_numbers(number, sj_integer(lowest));
    if (to_lowest != SJ_BEFORE && to_lowest != SJ_UNORDERED &&
        (highest == INT64_MAX || sj_order_numbers(number, sj_integer(highest)) != SJ_AFTER))
        return true;
    char rule[160];
    if (highest == INT64_MAX)
        snprintf(rule, sizeof rule, "%s must be at least %" PRId64 ", not ", what, lowest);
    else
        snprintf(rule, sizeof rule, "%s must be from %" PRId64 " to %" PRId64 ", not ", what, lowest,
                 highest);
    sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, rule, number, "");
    return false;
}

bool sj_is_bearable_length(sj_vm *vm, uint64_t length)
{
    if (length > SJ_MOST_ITEMS)
        sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED,
                 "this would make a string or list of %" PRIu64 " items; the limit is %d", length,
                 SJ_MOST_ITEMS);
    return length <= SJ_MOST_ITEMS;
}

bool sj_read_interval(sj_vm *vm, const sj_value *positions, uint64_t length, uint64_t *start, uint64_t *end)
{
    uint64_t indexes[2] = {0, length};
    for (int i = 0; i < 2; i++) {
        if (sj_is_nil(positions[i]))
            continue;
        uint64_t lowest = i == 0 ? 0 : indexes[0];
        indexes[i] = (uint64_t)positions[i].as.integer - 1;
        if (sj_is(positions[i], SJ_INTEGER) && indexes[i] >= lowest && indexes[i] <= length)
            continue;
        char rule[96];
        snprintf(rule, sizeof rule, "the %s of this interval must be from %" PRIu64 " to %" PRIu64 ", not ",
                 i == 0 ? "start" : "end", lowest + 1, length + 1);
        sj_throw_about(vm, SJ_CLASS_POSITION_INVALID, rule, positions[i], "");
        return false;
    }
    *start = indexes[0];
    *end = indexes[1];
    return true;
}

/* A void reference satisfies any type, but a string has nowhere to keep one. */
bool sj_is_fit_item(sj_vm *vm, const sj_object *collection, sj_check *check, sj_value value)
{
    bool is_packed = collection->class->shape.width < sizeof(sj_value);
    if (is_packed ? sj_is(value, check->tag) : sj_satisfies(vm, check, value, vm->home))
        return true;
    sj_buffer rule = {0};
    sj_buffer_format(&rule, "%s of a ",
                     check == &collection->class->value              ? "a value"
                     : sj_has_trait(collection, SJ_TRAIT_DICTIONARY) ? "a key"
                                                                     : "an item");
    sj_describe_class(&rule, collection->class);
    sj_buffer_add_text(&rule, " must be ");
    sj_describe_type(&rule, check->type);
    sj_buffer_add_text(&rule, ", not ");
    sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, rule.data, value, "");
    free(rule.data);
    return false;
}

sj_object *sj_packed_new(sj_vm *vm, sj_kind kind, uint64_t expected)
{
    enum {
        MOST_INLINE = 192
    };
    return sj_instance_new(vm, vm->heap->literal_classes[kind],
                           expected <= MOST_INLINE ? (uint32_t)expected : 0);
}

sj_object *sj_string_from_utf8(sj_vm *vm, sj_bytes text)
{
    size_t plain = 0;
    while (plain < text.size && (uint8_t)text.data[plain] < 0x80)
        plain++;
    sj_run run = {text.data, text.size, 1};
    if (plain < text.size) {
        const sj_object *decoded = sj_constant_text(vm->heap, NULL, text);
        if (decoded == NULL)
            return NULL;
        run = (sj_run){decoded->items, decoded->count, decoded->width};
    }
    sj_object *string = sj_packed_new(vm, SJ_KIND_TEXT, run.count);
    sj_sequence_append_run(vm->heap, string, run);
    sj_charge_for(vm, run.count);
    return string;
}

sj_object *sj_octets_from_bytes(sj_vm *vm, sj_bytes bytes)
{
    sj_object *octets = sj_packed_new(vm, SJ_KIND_OCTETS, bytes.size);
    sj_sequence_append_run(vm->heap, octets, (sj_run){bytes.data, bytes.size, 1});
    sj_charge_for(vm, bytes.size);
    return octets;
}

void sj_add_bytes(sj_vm *vm, sj_buffer *out, sj_object *sequence)
{
    uint64_t length = sj_sequence_length(sequence);
    sj_buffer_reserve(out, length);
    for (uint64_t at = 0; at < length;) {
        sj_run run = sj_sequence_run(vm->heap, sequence, at, length);
        sj_buffer_add(out, run.items, run.count);
        at += run.count;
    }
    sj_charge_for(vm, length);
}
