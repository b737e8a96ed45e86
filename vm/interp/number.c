/* Integers of any size, the ordering of numbers, and numbers as text. */
#include "vm/interp/number.h"

#include <ctype.h>
#include <locale.h>
#include <math.h>
#include <stdio.h>

_Static_assert(GMP_LIMB_BITS == 64 && sizeof(long) == 8, "big integers are kept in 64-bit limbs");

mpz_srcptr sj_view_integer(sj_integer_view *view, sj_value integer)
{
    if (sj_is(integer, SJ_BIG)) {
        const sj_object *big = integer.as.object;
        return mpz_roinit_n(view->number, big->items,
                            big->flags & SJ_NEGATIVE ? -(mp_size_t)big->count : big->count);
    }
    view->limb = integer.as.integer < 0 ? 0 - (uint64_t)integer.as.integer : (uint64_t)integer.as.integer;
    return mpz_roinit_n(view->number, &view->limb, integer.as.integer < 0 ? -1 : 1);
}

bool sj_make_integer(sj_heap *heap, sj_arena *arena, mpz_srcptr number, sj_value *integer)
{
    if (mpz_fits_slong_p(number)) {
        *integer = sj_integer(mpz_get_si(number));
        return true;
    }
    if (mpz_sizeinbase(number, 2) > SJ_MOST_INTEGER_BITS)
        return false;
    sj_object *big = sj_constant_new(heap, arena, SJ_KIND_BIG, sizeof(mp_limb_t), mpz_size(number));
    memcpy(big->items, mpz_limbs_read(number), mpz_size(number) * sizeof(mp_limb_t));
    big->flags |= mpz_sgn(number) < 0 ? SJ_NEGATIVE : 0;
    *integer = sj_constant_value(big);
    return true;
}

double sj_number_as_real(sj_value number)
{
    if (!sj_is(number, SJ_BIG))
        return sj_is(number, SJ_REAL) ? number.as.real : (double)number.as.integer;
    /* GMP truncates. So take the top 64 bits, set the lowest if anything is below them, and let C round. */
    const sj_object *big = number.as.object;
    const mp_limb_t *limbs = big->items;
    mp_limb_t high = limbs[big->count - 1];
    mp_limb_t low = big->count > 1 ? limbs[big->count - 2] : 0;
    int spare = __builtin_clzl(high | 1);
    uint64_t top = spare > 0 ? high << spare | low >> (64 - spare) : high;
    bool has_more = (low << spare) != 0 || (big->count > 2 && !mpn_zero_p(limbs, big->count - 2));
    double magnitude = ldexp((double)(top | has_more), (int)(big->count - 1) * 64 - spare);
    return big->flags & SJ_NEGATIVE ? -magnitude : magnitude;
}

static sj_order order_of_sign(int sign)
{
    return sign < 0 ? SJ_BEFORE : sign > 0 ? SJ_AFTER : SJ_EQUAL;
}

sj_order sj_order_numbers(sj_value left, sj_value right)
{
    sj_integer_view left_view;
    sj_integer_view right_view;
    if ((sj_is(left, SJ_REAL) && isnan(left.as.real)) || (sj_is(right, SJ_REAL) && isnan(right.as.real)))
        return SJ_UNORDERED;
    if (sj_is(left, SJ_REAL) && sj_is(right, SJ_REAL))
        return order_of_sign((left.as.real > right.as.real) - (left.as.real < right.as.real));
    if (sj_is(left, SJ_REAL))
        return order_of_sign(-mpz_cmp_d(sj_view_integer(&right_view, right), left.as.real));
    if (sj_is(right, SJ_REAL))
        return order_of_sign(mpz_cmp_d(sj_view_integer(&left_view, left), right.as.real));
    return order_of_sign(mpz_cmp(sj_view_integer(&left_view, left), sj_view_integer(&right_view, right)));
}

bool sj_parse_integer(sj_heap *heap, sj_arena *arena, sj_bytes text, int base, sj_value *integer)
{
    size_t first = 0;
    while (first < text.size && (text.data[first] == '-' || text.data[first] == '0'))
        first++;
    /* Beyond binary a digit has at least three bits, but the first of an octal number may have only one. */
    size_t most_digits = base == 2 ? SJ_MOST_INTEGER_BITS : SJ_MOST_INTEGER_BITS / 3 + (base == 8 ? 1 : 0);
    if (text.size - first > most_digits)
        return false;
    sj_buffer digits = {0};
    sj_buffer_add(&digits, text.data, text.size);
    mpz_t number;
    mpz_init_set_str(number, digits.data, base);
    bool fits = sj_make_integer(heap, arena, number, integer);
    mpz_clear(number);
    free(digits.data);
    return fits;
}

double sj_parse_real(sj_bytes text)
{
    sj_buffer digits = {0};
    sj_buffer_add(&digits, text.data, text.size);
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    double real = strtod_l(digits.data, NULL, plain);
    freelocale(plain);
    free(digits.data);
    return real;
}

/* Finds the fewest digits that read back as the magnitude, and returns the exponent of the first. */
static int shortest_digits(double magnitude, char digits[32])
{
    int exponent = 0;
    /* Any 15 digits survive the round trip, so if fewer are enough these end in zeros. Subnormals aside. */
    for (int count = isnormal(magnitude) ? 15 : 1; count <= 17; count++) {
        char text[48];
        snprintf(text, sizeof text, "%.*e", count - 1, magnitude);
        size_t size = 0;
        const char *at = text;
        for (; *at != 'e'; at++) {
            if (isdigit((uint8_t)*at))
                digits[size++] = *at;
        }
        while (size > 1 && digits[size - 1] == '0')
            size--;
        digits[size] = '\0';
        exponent = (int)strtol(at + 1, NULL, 10);
        if (strtod(text, NULL) == magnitude)
            break;
    }
    return exponent;
}

static void format_real(sj_buffer *out, double real)
{
    static const char zeros[] = "0000000000000000";
    if (!isfinite(real)) {
        sj_buffer_add_text(out, isnan(real) ? "nan" : real < 0 ? "-inf" : "inf");
        return;
    }
    char digits[32] = "";
    int exponent = shortest_digits(fabs(real), digits);
    int count = (int)strlen(digits);
    sj_buffer_add_text(out, signbit(real) ? "-" : "");
    if (exponent < -4 || exponent >= 16)
        sj_buffer_format(out, "%c.%se%d", digits[0], count > 1 ? digits + 1 : "0", exponent);
    else if (exponent < 0)
        sj_buffer_format(out, "0.%.*s%s", -exponent - 1, zeros, digits);
    else if (exponent + 1 >= count)
        sj_buffer_format(out, "%s%.*s.0", digits, exponent + 1 - count, zeros);
    else
        sj_buffer_format(out, "%.*s.%s", exponent + 1, digits, digits + exponent + 1);
}

sj_bytes sj_format_small(char room[SJ_MOST_SMALL_DIGITS], int64_t integer)
{
    char *start = room + SJ_MOST_SMALL_DIGITS;
    uint64_t rest = integer < 0 ? -(uint64_t)integer : (uint64_t)integer;
    do {
        *--start = (char)('0' + rest % 10);
        rest /= 10;
    } while (rest > 0);
    if (integer < 0)
        *--start = '-';
    return (sj_bytes){start, (size_t)(room + SJ_MOST_SMALL_DIGITS - start)};
}

void sj_format_number(sj_buffer *out, sj_value number)
{
    if (sj_is(number, SJ_REAL)) {
        format_real(out, number.as.real);
        return;
    }
    sj_integer_view view;
    mpz_srcptr integer = sj_view_integer(&view, number);
    sj_buffer_reserve(out, mpz_sizeinbase(integer, 10) + 2);
    out->size += strlen(mpz_get_str(out->data + out->size, 10, integer));
}
