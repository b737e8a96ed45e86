/* Number, Integer and Real. The interpreter does the usual cases of arithmetic by itself. */
#include <math.h>
#include <utf8proc.h>

#include "classes/native.h"

typedef void integer_operation(mpz_ptr result, mpz_srcptr left, mpz_srcptr right);

static sj_outcome refuse_size(sj_vm *vm)
{
    return sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED, "this integer would be over the limit of %d bits",
                    SJ_MOST_INTEGER_BITS);
}

/* Clears the number. */
static sj_outcome give_integer(sj_vm *vm, sj_value *arguments, mpz_ptr number)
{
    bool fits = sj_make_integer(vm->heap, NULL, number, arguments);
    sj_charge_for(vm, mpz_size(number));
    mpz_clear(number);
    return fits ? SJ_RETURNED : refuse_size(vm);
}

static sj_outcome operate_on_integers(sj_vm *vm, sj_value *arguments, integer_operation *operation)
{
    sj_integer_view left;
    sj_integer_view right;
    mpz_t result;
    mpz_init(result);
    operation(result, sj_view_integer(&left, arguments[0]), sj_view_integer(&right, arguments[1]));
    /* Multiplying and dividing take more than linear time. */
    if (operation != mpz_add && operation != mpz_sub)
        sj_charge_for(vm, mpz_size(left.number) * SJ_MIN(mpz_size(right.number), 256) / SJ_ITEMS_PER_CLICK);
    return give_integer(vm, arguments, result);
}

static bool are_integers(const sj_value *arguments)
{
    return sj_is_integer(arguments[0]) && sj_is_integer(arguments[1]);
}

#define ARITHMETIC(name, operation, operator)                                                              \
    SJ_NATIVE(name)                                                                                        \
    {                                                                                                      \
        if (are_integers(arguments))                                                                       \
            return operate_on_integers(vm, arguments, operation);                                          \
        return sj_give(arguments,                                                                          \
                       sj_real(sj_number_as_real(arguments[0]) operator sj_number_as_real(arguments[1]))); \
    }

ARITHMETIC(sum, mpz_add, +)
ARITHMETIC(difference, mpz_sub, -)
ARITHMETIC(multiply, mpz_mul, *)

static bool has_divisor(sj_vm *vm, const sj_value *arguments)
{
    bool is_zero = sj_order_numbers(arguments[1], sj_integer(0)) == SJ_EQUAL;
    if (is_zero)
        sj_throw_about(vm, SJ_CLASS_DIVISION_BY_ZERO, "", arguments[0], " was divided by zero");
    return !is_zero;
}

/* Two huge integers may have a modest ratio, though neither is a finite real. */
static double ratio_of_integers(const sj_value *arguments)
{
    sj_integer_view views[2];
    long exponents[2];
    double dividend = mpz_get_d_2exp(&exponents[0], sj_view_integer(&views[0], arguments[0]));
    double divisor = mpz_get_d_2exp(&exponents[1], sj_view_integer(&views[1], arguments[1]));
    return ldexp(dividend / divisor, (int)(exponents[0] - exponents[1]));
}

SJ_NATIVE(divide)
{
    if (!has_divisor(vm, arguments))
        return SJ_THROWN;
    double dividend = sj_number_as_real(arguments[0]);
    double divisor = sj_number_as_real(arguments[1]);
    bool is_huge = are_integers(arguments) && (isinf(dividend) || isinf(divisor));
    return sj_give(arguments, sj_real(is_huge ? ratio_of_integers(arguments) : dividend / divisor));
}

SJ_NATIVE(quotient)
{
    return has_divisor(vm, arguments) ? operate_on_integers(vm, arguments, mpz_tdiv_q) : SJ_THROWN;
}

SJ_NATIVE(modulus)
{
    return has_divisor(vm, arguments) ? operate_on_integers(vm, arguments, mpz_tdiv_r) : SJ_THROWN;
}

SJ_NATIVE(negate)
{
    if (sj_is(arguments[0], SJ_REAL))
        return sj_give(arguments, sj_real(-arguments[0].as.real));
    if (sj_is(arguments[0], SJ_INTEGER) && arguments[0].as.integer != INT64_MIN)
        return sj_give(arguments, sj_integer(-arguments[0].as.integer));
    sj_integer_view view;
    mpz_t result;
    mpz_init(result);
    mpz_neg(result, sj_view_integer(&view, arguments[0]));
    return give_integer(vm, arguments, result);
}

SJ_NATIVE(magnitude)
{
    if (sj_is(arguments[0], SJ_REAL))
        return sj_give(arguments, sj_real(fabs(arguments[0].as.real)));
    return sj_order_numbers(arguments[0], sj_integer(0)) == SJ_BEFORE ? negate(vm, arguments, count)
                                                                      : SJ_RETURNED;
}

static sj_outcome make_whole(sj_vm *vm, sj_value *arguments, double (*rounding)(double))
{
    if (!sj_is(arguments[0], SJ_REAL))
        return SJ_RETURNED;
    double whole = rounding(arguments[0].as.real);
    if (!isfinite(whole))
        return sj_throw_about(vm, SJ_CLASS_CONVERSION_UNAVAILABLE, "", arguments[0], " is no integer");
    if (fabs(whole) < 0x1p62)
        return sj_give(arguments, sj_integer((int64_t)whole));
    mpz_t result;
    mpz_init_set_d(result, whole);
    return give_integer(vm, arguments, result);
}

SJ_NATIVE(number_ceiling)
{
    return make_whole(vm, arguments, ceil);
}

SJ_NATIVE(number_floor)
{
    return make_whole(vm, arguments, floor);
}

SJ_NATIVE(number_round)
{
    return make_whole(vm, arguments, round);
}

SJ_NATIVE(as_integer)
{
    return make_whole(vm, arguments, trunc);
}

SJ_NATIVE(as_real)
{
    return sj_give(arguments, sj_real(sj_number_as_real(arguments[0])));
}

SJ_NATIVE(as_character)
{
    if (make_whole(vm, arguments, trunc) == SJ_THROWN)
        return SJ_THROWN;
    int64_t code = arguments[0].as.integer;
    if (!sj_is(arguments[0], SJ_INTEGER) || code < 0 || code > INT32_MAX ||
        !utf8proc_codepoint_valid((int32_t)code))
        return sj_throw_about(vm, SJ_CLASS_CONVERSION_UNAVAILABLE, "no character has the code ", arguments[0],
                              "");
    return sj_give(arguments, sj_immediate(SJ_CHARACTER, code));
}

SJ_NATIVE(as_octet)
{
    if (make_whole(vm, arguments, trunc) == SJ_THROWN)
        return SJ_THROWN;
    if (!sj_is(arguments[0], SJ_INTEGER) || arguments[0].as.integer < 0 ||
        arguments[0].as.integer > UINT8_MAX)
        return sj_throw_about(vm, SJ_CLASS_CONVERSION_UNAVAILABLE, "an octet is from 0 to 255, not ",
                              arguments[0], "");
    return sj_give(arguments, sj_immediate(SJ_OCTET, arguments[0].as.integer));
}

/* A negative number's octets are those of its complement, inverted. */
SJ_NATIVE(as_octet_string)
{
    if (make_whole(vm, arguments, trunc) == SJ_THROWN)
        return SJ_THROWN;
    sj_integer_view view;
    mpz_t bits;
    mpz_init_set(bits, sj_view_integer(&view, arguments[0]));
    bool is_negative = mpz_sgn(bits) < 0;
    if (is_negative)
        mpz_com(bits, bits);
    size_t bit_count = mpz_sgn(bits) == 0 ? 0 : mpz_sizeinbase(bits, 2);
    size_t size = bit_count / 8 + 1;
    char *octets = sj_allocate(size);
    mpz_export(octets + size - (bit_count + 7) / 8, NULL, 1, 1, 0, 0, bits);
    for (size_t i = 0; is_negative && i < size; i++)
        octets[i] = (char)~octets[i];
    sj_give_object(vm, arguments, sj_octets_from_bytes(vm, (sj_bytes){octets, size}));
    free(octets);
    mpz_clear(bits);
    return SJ_RETURNED;
}

SJ_NATIVE(octets_as_integer)
{
    sj_buffer octets = {0};
    sj_add_bytes(vm, &octets, arguments[0].as.object);
    bool is_negative = octets.size > 0 && (octets.data[0] & 0x80);
    for (size_t i = 0; is_negative && i < octets.size; i++)
        octets.data[i] = (char)~octets.data[i];
    mpz_t result;
    mpz_init(result);
    mpz_import(result, octets.size, 1, 1, 0, 0, octets.data);
    if (is_negative)
        mpz_com(result, result);
    free(octets.data);
    return give_integer(vm, arguments, result);
}

SJ_NATIVE(as_string)
{
    char digits[SJ_MOST_SMALL_DIGITS];
    if (sj_is(arguments[0], SJ_INTEGER))
        return sj_give_object(vm, arguments,
                              sj_string_from_utf8(vm, sj_format_small(digits, arguments[0].as.integer)));
    sj_buffer text = {0};
    sj_format_number(&text, arguments[0]);
    sj_give_object(vm, arguments, sj_string_from_utf8(vm, sj_buffer_bytes(&text)));
    free(text.data);
    return SJ_RETURNED;
}

const sj_native_entry sj_number_natives[] = {
    {"Number.sum", sum},
    {"Number.difference", difference},
    {"Number.multiply", multiply},
    {"Number.divide", divide},
    {"Number.negate", negate},
    {"Number.magnitude", magnitude},
    {"Number.ceiling", number_ceiling},
    {"Number.floor", number_floor},
    {"Number.round", number_round},
    {"Number.asInteger", as_integer},
    {"Number.asReal", as_real},
    {"Number.asCharacter", as_character},
    {"Number.asOctet", as_octet},
    {"Number.asOctetString", as_octet_string},
    {"Number.asString", as_string},
    {"Integer.quotient", quotient},
    {"Integer.modulus", modulus},
    {"OctetString.asInteger", octets_as_integer},
    {0},
};
