/* Bit, Boolean, Character, Identifier and Octet, and the ordering of all primitives. */
#include "classes/native.h"
#include "vm/unicode.h"

/* UTF-8 sorts as its characters do. */
static sj_order order_texts(const sj_symbol *first, const sj_symbol *second)
{
    for (uint32_t i = 0; i < SJ_MAX(first->size, second->size); i++) {
        uint8_t mine = i < first->size ? (uint8_t)first->text[i] : 0;
        uint8_t theirs = i < second->size ? (uint8_t)second->text[i] : 0;
        if (mine != theirs)
            return sj_order_of(mine, theirs);
    }
    return SJ_EQUAL;
}

bool sj_order_plainly(sj_vm *vm, sj_value first, sj_value second, sj_order *order)
{
    *order = SJ_UNORDERED;
    if (sj_is_reference(first) || sj_is_reference(second)) {
        sj_object *mine = sj_is_reference(first) ? sj_resolve(vm, first, vm->home) : NULL;
        sj_object *theirs = sj_is_reference(second) ? sj_resolve(vm, second, NULL) : NULL;
        if (mine == NULL || theirs == NULL || mine->class != theirs->class || mine->kind < SJ_KIND_TEXT ||
            mine->kind > SJ_KIND_BITS)
            return false;
        *order = sj_order_packed(vm, mine, theirs);
    } else if (sj_is_number(first) && sj_is_number(second)) {
        *order = sj_order_numbers(first, second);
    } else if (sj_tag_of(first) == sj_tag_of(second) && sj_is(first, SJ_IDENTIFIER)) {
        *order = order_texts(first.as.symbol, second.as.symbol);
    } else if (sj_tag_of(first) == sj_tag_of(second) && !sj_is_nil(first) && sj_tag_of(first) <= SJ_TIME) {
        *order = sj_order_of(first.as.integer, second.as.integer);
    }
    return true;
}

SJ_NATIVE(order_primitives)
{
    sj_order order = SJ_UNORDERED;
    sj_order_plainly(vm, arguments[0], arguments[1], &order);
    return sj_give_order(vm, arguments, order);
}

SJ_NATIVE(boolean_and)
{
    return sj_give(arguments, sj_boolean(sj_is_true(arguments[0]) && sj_is_true(arguments[1])));
}

SJ_NATIVE(boolean_or)
{
    return sj_give(arguments, sj_boolean(sj_is_true(arguments[0]) || sj_is_true(arguments[1])));
}

SJ_NATIVE(boolean_not)
{
    return sj_give(arguments, sj_boolean(!sj_is_true(arguments[0])));
}

SJ_NATIVE(as_integer)
{
    return sj_give(arguments, sj_integer(arguments[0].as.integer));
}

bool sj_has_case(int32_t character, bool is_upper)
{
    return utf8proc_category(character) == (is_upper ? UTF8PROC_CATEGORY_LU : UTF8PROC_CATEGORY_LL);
}

/* utf8proc would give the capital sharp s, which is younger than the language. */
int32_t sj_change_case(int32_t character, bool to_upper)
{
    if (to_upper)
        return character == SJ_SHARP_S ? 'S' : utf8proc_toupper(character);
    return utf8proc_tolower(character);
}

#define CHARACTER_TEST(name, test)                            \
    SJ_NATIVE(name)                                           \
    {                                                         \
        int32_t character = (int32_t)arguments[0].as.integer; \
        return sj_give(arguments, sj_boolean(test));          \
    }

CHARACTER_TEST(is_alphabetic, sj_is_alphabetic(character))
CHARACTER_TEST(is_ascii, character < 0x80)
CHARACTER_TEST(is_decimal_digit, sj_is_decimal_digit(character))
CHARACTER_TEST(is_punctuation, sj_is_punctuation(character))
CHARACTER_TEST(is_space, sj_is_space(character))
CHARACTER_TEST(is_lower, sj_has_case(character, false))
CHARACTER_TEST(is_upper, sj_has_case(character, true))

SJ_NATIVE(make_lower)
{
    return sj_give(arguments,
                   sj_immediate(SJ_CHARACTER, sj_change_case((int32_t)arguments[0].as.integer, false)));
}

SJ_NATIVE(make_upper)
{
    return sj_give(arguments,
                   sj_immediate(SJ_CHARACTER, sj_change_case((int32_t)arguments[0].as.integer, true)));
}

SJ_NATIVE(identifier_as_string)
{
    sj_object *string = sj_string_from_utf8(vm, sj_symbol_bytes(arguments[0].as.symbol));
    return string != NULL
               ? sj_give_object(vm, arguments, string)
               : sj_throw(vm, SJ_CLASS_CONVERSION_UNAVAILABLE, "this identifier's text is not UTF-8");
}

const sj_native_entry sj_primitive_natives[] = {
    {"Bit.order", order_primitives},
    {"Boolean.order", order_primitives},
    {"Boolean.and", boolean_and},
    {"Boolean.or", boolean_or},
    {"Boolean.not", boolean_not},
    {"Character.order", order_primitives},
    {"Character.asInteger", as_integer},
    {"Character.isAlphabetic", is_alphabetic},
    {"Character.isASCII", is_ascii},
    {"Character.isDecimalDigit", is_decimal_digit},
    {"Character.isPunctuation", is_punctuation},
    {"Character.isSpace", is_space},
    {"Character.isLower", is_lower},
    {"Character.isUpper", is_upper},
    {"Character.makeLower", make_lower},
    {"Character.makeUpper", make_upper},
    {"Identifier.order", order_primitives},
    {"Identifier.asString", identifier_as_string},
    {"Octet.order", order_primitives},
    {"Octet.asInteger", as_integer},
    {"Number.order", order_primitives},
    {0},
};
