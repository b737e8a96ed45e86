/* String, OctetString and BitString, apart from what they do as lists. */
#include <ctype.h>
#include <math.h>
#include <stdio.h>

#include "classes/native.h"
#include "vm/interp/describe.h"

static void append_all(sj_vm *vm, sj_object *sequence, sj_object *other)
{
    sj_sequence_append_range(vm->heap, sequence, other, 0, sj_sequence_length(other));
}

static uint32_t unit_at(sj_vm *vm, sj_object *sequence, uint64_t index)
{
    return (uint32_t)sj_sequence_get(vm->heap, sequence, index).as.integer;
}

/* Adds up the lengths of a constructor's arguments. May throw. */
static bool measure_parts(sj_vm *vm, const sj_value *arguments, uint32_t count, uint64_t *length)
{
    const sj_class *class = arguments[0].as.object->class;
    for (uint32_t i = 1; i <= count; i++) {
        const sj_object *part = sj_is_reference(arguments[i]) ? sj_usable(vm, arguments[i], vm->home) : NULL;
        if (part == NULL && sj_is_reference(arguments[i]))
            return false;
        if (part != NULL ? part->class != class : !sj_is(arguments[i], class->item.tag)) {
            char rule[96];
            snprintf(rule, sizeof rule, "each argument of %s must be %s or %s, not ",
                     sj_class_identifier(class), sj_class_identifier(class->item.type.class),
                     sj_class_identifier(class));
            sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, rule, arguments[i], "");
            return false;
        }
        *length += part != NULL ? sj_sequence_length(part) : 1;
    }
    return sj_is_bearable_length(vm, *length);
}

SJ_NATIVE(initialize)
{
    sj_object *self = sj_mark_initialized(vm, arguments[0]);
    uint64_t length = 0;
    if (!measure_parts(vm, arguments, count, &length))
        return SJ_THROWN;
    sj_object_reserve(vm->heap, self, SJ_MIN(length, SJ_PACKED_LEAF_ITEMS));
    for (uint32_t i = 1; i <= count; i++) {
        if (sj_is(arguments[i], SJ_REFERENCE))
            append_all(vm, self, arguments[i].as.object);
        else
            sj_sequence_append(vm->heap, self, arguments[i]);
    }
    sj_charge_for(vm, length);
    return SJ_RETURNED;
}

SJ_NATIVE(sum)
{
    uint64_t length = sj_sequence_length(arguments[0].as.object) + sj_sequence_length(arguments[1].as.object);
    if (!sj_is_bearable_length(vm, length))
        return SJ_THROWN;
    sj_object *joined = sj_packed_new(vm, SJ_KIND_TEXT, length);
    append_all(vm, joined, arguments[0].as.object);
    append_all(vm, joined, arguments[1].as.object);
    sj_charge_for(vm, length);
    return sj_give_object(vm, arguments, joined);
}

SJ_NATIVE(substring)
{
    uint64_t start = 0;
    uint64_t end = 0;
    if (!sj_read_interval(vm, arguments + 1, sj_sequence_length(arguments[0].as.object), &start, &end))
        return SJ_THROWN;
    sj_object *part = sj_packed_new(vm, SJ_KIND_TEXT, end - start);
    sj_sequence_append_range(vm->heap, part, arguments[0].as.object, start, end);
    sj_charge_for(vm, end - start);
    return sj_give_object(vm, arguments, part);
}

/* The shorter is padded with zeros: text at its end, and the others at their start. */
sj_order sj_order_packed(sj_vm *vm, sj_object *first, sj_object *second)
{
    uint64_t first_length = sj_sequence_length(first);
    uint64_t second_length = sj_sequence_length(second);
    uint64_t length = SJ_MAX(first_length, second_length);
    uint64_t first_padding = first->kind == SJ_KIND_TEXT ? 0 : length - first_length;
    uint64_t second_padding = first->kind == SJ_KIND_TEXT ? 0 : length - second_length;
    sj_order order = SJ_EQUAL;
    uint64_t at = 0;
    for (; at < length && order == SJ_EQUAL; at++) {
        uint32_t mine = at - first_padding < first_length ? unit_at(vm, first, at - first_padding) : 0;
        uint32_t theirs = at - second_padding < second_length ? unit_at(vm, second, at - second_padding) : 0;
        order = sj_order_of(mine, theirs);
    }
    sj_charge_for(vm, at);
    return order;
}

SJ_NATIVE(order)
{
    sj_object *self = arguments[0].as.object;
    sj_object *other = sj_object_or_null(arguments[1]);
    return sj_give_order(vm, arguments,
                         other != NULL && other->class == self->class ? sj_order_packed(vm, self, other)
                                                                      : SJ_UNORDERED);
}

static sj_outcome has_any_in_case(sj_vm *vm, sj_value *arguments, bool is_upper)
{
    sj_object *self = arguments[0].as.object;
    uint64_t at = 0;
    while (at < sj_sequence_length(self) && !sj_has_case((int32_t)unit_at(vm, self, at), is_upper))
        at++;
    sj_charge_for(vm, at);
    return sj_give(arguments, sj_boolean(at < sj_sequence_length(self)));
}

SJ_NATIVE(is_lower)
{
    return has_any_in_case(vm, arguments, false);
}

SJ_NATIVE(is_upper)
{
    return has_any_in_case(vm, arguments, true);
}

static sj_outcome change_case(sj_vm *vm, sj_value *arguments, bool to_upper)
{
    sj_object *self = arguments[0].as.object;
    uint64_t length = sj_sequence_length(self);
    sj_object *changed = sj_packed_new(vm, SJ_KIND_TEXT, length);
    for (uint64_t i = 0; i < length; i++) {
        int32_t character = (int32_t)unit_at(vm, self, i);
        for (int times = to_upper && character == SJ_SHARP_S ? 2 : 1; times > 0; times--)
            sj_sequence_append(vm->heap, changed,
                               sj_immediate(SJ_CHARACTER, sj_change_case(character, to_upper)));
    }
    sj_charge_for(vm, length);
    return sj_is_bearable_length(vm, sj_sequence_length(changed)) ? sj_give_object(vm, arguments, changed)
                                                                  : SJ_THROWN;
}

SJ_NATIVE(make_lower)
{
    return change_case(vm, arguments, false);
}

SJ_NATIVE(make_upper)
{
    return change_case(vm, arguments, true);
}

/* Gives `convert` the responder's text as UTF-8. */
static sj_outcome with_text(sj_vm *vm, sj_value *arguments,
                            sj_outcome (*convert)(sj_vm *, sj_value *, sj_bytes))
{
    sj_buffer text = {0};
    sj_add_text(vm->heap, &text, arguments[0].as.object, 0, sj_sequence_length(arguments[0].as.object));
    sj_charge_for(vm, text.size);
    sj_outcome outcome = convert(vm, arguments, sj_buffer_bytes(&text));
    free(text.data);
    return outcome;
}

static sj_outcome to_identifier(sj_vm *vm, sj_value *arguments, sj_bytes text)
{
    return sj_give(arguments, sj_identifier(sj_intern(&vm->heap->symbols, text)));
}

static sj_outcome to_octets(sj_vm *vm, sj_value *arguments, sj_bytes text)
{
    return sj_is_bearable_length(vm, text.size)
               ? sj_give_object(vm, arguments, sj_octets_from_bytes(vm, text))
               : SJ_THROWN;
}

static const char *after_digits(const char *at)
{
    while (isdigit((uint8_t)*at))
        at++;
    return at;
}

static sj_outcome to_integer(sj_vm *vm, sj_value *arguments, sj_bytes text)
{
    const char *digits = text.data + (text.data[0] == '-');
    if (!isdigit((uint8_t)*digits) || after_digits(digits) != text.data + text.size)
        return sj_throw_about(vm, SJ_CLASS_CONVERSION_UNAVAILABLE, "", arguments[0], " is not an integer");
    if (!sj_parse_integer(vm->heap, NULL, text, 10, arguments))
        return sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED, "this integer would be over the limit of %d bits",
                        SJ_MOST_INTEGER_BITS);
    return SJ_RETURNED;
}

/* Where the number literal at the start of the text ends, or NULL if there is none. */
static const char *after_number(const char *text)
{
    const char *at = after_digits(text);
    if (at[0] == '.' && isdigit((uint8_t)at[1]))
        at = after_digits(at + 1);
    if (at == text)
        return NULL;
    const char *exponent = *at == 'e' || *at == 'E' ? at + 1 + (at[1] == '+' || at[1] == '-') : NULL;
    return exponent != NULL && isdigit((uint8_t)*exponent) ? after_digits(exponent) : at;
}

static sj_outcome to_real(sj_vm *vm, sj_value *arguments, sj_bytes text)
{
    if (after_number(text.data + (text.data[0] == '-')) != text.data + text.size)
        return sj_throw_about(vm, SJ_CLASS_CONVERSION_UNAVAILABLE, "", arguments[0], " is not a number");
    double real = sj_parse_real(text);
    if (isinf(real))
        return sj_throw_about(vm, SJ_CLASS_CONVERSION_UNAVAILABLE, "", arguments[0],
                              " is too large for a real");
    return sj_give(arguments, sj_real(real));
}

SJ_NATIVE(as_identifier)
{
    return with_text(vm, arguments, to_identifier);
}

SJ_NATIVE(as_integer)
{
    return with_text(vm, arguments, to_integer);
}

SJ_NATIVE(as_real)
{
    return with_text(vm, arguments, to_real);
}

SJ_NATIVE(text_as_octets)
{
    return with_text(vm, arguments, to_octets);
}

SJ_NATIVE(octets_as_text)
{
    sj_buffer octets = {0};
    sj_add_bytes(vm, &octets, arguments[0].as.object);
    sj_object *text = sj_string_from_utf8(vm, sj_buffer_bytes(&octets));
    free(octets.data);
    return text != NULL
               ? sj_give_object(vm, arguments, text)
               : sj_throw_about(vm, SJ_CLASS_CONVERSION_UNAVAILABLE, "", arguments[0], " is not UTF-8");
}

SJ_NATIVE(octets_as_bits)
{
    sj_object *self = arguments[0].as.object;
    uint64_t length = sj_sequence_length(self) * 8;
    if (!sj_is_bearable_length(vm, length))
        return SJ_THROWN;
    sj_object *bits = sj_packed_new(vm, SJ_KIND_BITS, length);
    for (uint64_t i = 0; i < length; i++)
        sj_sequence_append(vm->heap, bits, sj_immediate(SJ_BIT, unit_at(vm, self, i / 8) >> (7 - i % 8) & 1));
    sj_charge_for(vm, length);
    return sj_give_object(vm, arguments, bits);
}

SJ_NATIVE(bits_as_octets)
{
    sj_object *self = arguments[0].as.object;
    uint64_t length = sj_sequence_length(self);
    sj_object *octets = sj_packed_new(vm, SJ_KIND_OCTETS, (length + 7) / 8);
    for (uint64_t start = 0; start < length; start += 8) {
        uint32_t octet = 0;
        for (uint64_t i = start; i < start + 8; i++)
            octet = octet << 1 | (i < length ? unit_at(vm, self, i) : 0);
        sj_sequence_append(vm->heap, octets, sj_immediate(SJ_OCTET, octet));
    }
    sj_charge_for(vm, length);
    return sj_give_object(vm, arguments, octets);
}

const sj_native_entry sj_string_natives[] = {
    {"String.initialize", initialize},
    {"String.sum", sum},
    {"String.substring", substring},
    {"String.isLower", is_lower},
    {"String.isUpper", is_upper},
    {"String.makeLower", make_lower},
    {"String.makeUpper", make_upper},
    {"String.asIdentifier", as_identifier},
    {"String.asInteger", as_integer},
    {"String.asReal", as_real},
    {"String.asOctetString", text_as_octets},
    {"String.order", order},
    {"OctetString.initialize", initialize},
    {"OctetString.asBitString", octets_as_bits},
    {"OctetString.asString", octets_as_text},
    {"OctetString.order", order},
    {"BitString.initialize", initialize},
    {"BitString.asOctetString", bits_as_octets},
    {"BitString.order", order},
    {0},
};
