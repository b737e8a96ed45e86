/* Numbers: integers of any size through GMP, mixed arithmetic, and conversion to and from text.
 * An integer is SJ_INTEGER whenever it fits in 64 bits, and SJ_BIG only otherwise. */
#ifndef SJ_VM_INTERP_NUMBER_H
#define SJ_VM_INTERP_NUMBER_H

#include <gmp.h>

#include "txn/heap.h"

enum {
    SJ_MOST_INTEGER_BITS = 1 << 22
};

typedef enum sj_order {
    SJ_BEFORE,
    SJ_EQUAL,
    SJ_AFTER,
    SJ_UNORDERED
} sj_order;

static inline bool sj_is_integer(sj_value value)
{
    return sj_is(value, SJ_INTEGER) || sj_is(value, SJ_BIG);
}

static inline bool sj_is_number(sj_value value)
{
    return sj_is_integer(value) || sj_is(value, SJ_REAL);
}

/* An integer as GMP reads it, without a copy. It must not be changed, cleared or moved. */
typedef struct sj_integer_view {
    mpz_t number;
    mp_limb_t limb;
} sj_integer_view;

mpz_srcptr sj_view_integer(sj_integer_view *view, sj_value integer);
/* The integer is pinned in the arena if one is given. Returns false if it is over the limit. */
bool sj_make_integer(sj_heap *heap, sj_arena *arena, mpz_srcptr number, sj_value *integer);
/* The nearest real. */
double sj_number_as_real(sj_value number);
/* Exact, even between an integer and a real. Only a NaN is unordered. */
sj_order sj_order_numbers(sj_value left, sj_value right);

/* The text is digits of the base, perhaps after a '-'. Returns false if the integer is over the limit. */
bool sj_parse_integer(sj_heap *heap, sj_arena *arena, sj_bytes text, int base, sj_value *integer);
/* The text is a well-formed literal. Neither this nor the next depends on the locale. */
double sj_parse_real(sj_bytes text);
/* Appends a literal. A real gets the fewest digits that read back as it. */
void sj_format_number(sj_buffer *out, sj_value number);

enum {
    SJ_MOST_SMALL_DIGITS = 20 /* With a sign. */
};

/* The text is within the room. */
sj_bytes sj_format_small(char room[SJ_MOST_SMALL_DIGITS], int64_t integer);

#endif
