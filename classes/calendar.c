/* CalendarTime, and its conversions from and to Time.
 *
 * The Gregorian calendar repeats every 400 years, days of the week included. So whole cycles are set aside as
 * an integer of any size, and the rest is arithmetic on small ones. */
#include "classes/native.h"

enum {
    YEAR,
    MONTH,
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    ZONE,
    DST,
    DAY_OF_WEEK,
    DAY_OF_YEAR,
    FACET_COUNT
};

enum {
    CYCLE_YEARS = 400,
    CYCLE_DAYS = 146097,
    DAY_MINUTES = 24 * 60,
    EPOCH_YEAR = 1970,
    MOST_YEARS_FROM_EPOCH = 150000 /* More than any Time is, and few enough for microseconds to fit. */
};

/* From the start of year 0 to the start of this one, which must not be negative. */
static long days_before_year(long year)
{
    return year * 365 + (year + 3) / 4 - (year + 99) / 100 + (year + 399) / 400;
}

static long days_before_month(long year, long month)
{
    static const short common[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    bool is_leap = days_before_year(year + 1) - days_before_year(year) == 366;
    return common[month - 1] + (is_leap && month > 2);
}

/* Leaves `lower` in [0, base), and adds the rest to `higher`. */
static void carry(mpz_ptr lower, unsigned long base, mpz_ptr higher)
{
    mpz_t excess;
    mpz_init(excess);
    mpz_fdiv_qr_ui(excess, lower, lower, base);
    mpz_add(higher, higher, excess);
    mpz_clear(excess);
}

static void normalize_offset(mpz_ptr offset)
{
    mpz_tdiv_r_ui(offset, offset, DAY_MINUTES);
    long minutes = mpz_get_si(offset);
    if (labs(minutes) > DAY_MINUTES / 2)
        mpz_set_si(offset, minutes < 0 ? minutes + DAY_MINUTES : minutes - DAY_MINUTES);
}

/* The language takes off a minute at a time until the second is in [0, 60], so 120 stops at 60. */
static void normalize_time(mpz_t *facets)
{
    bool is_positive = mpz_sgn(facets[SECOND]) > 0;
    mpz_sub_ui(facets[SECOND], facets[SECOND], is_positive);
    carry(facets[SECOND], 60, facets[MINUTE]);
    mpz_add_ui(facets[SECOND], facets[SECOND], is_positive);
    carry(facets[MINUTE], 60, facets[HOUR]);
    carry(facets[HOUR], 24, facets[DAY]);
    normalize_offset(facets[ZONE]);
    normalize_offset(facets[DST]);
}

/* Sets the date to a day of the cycle that begins with year 0, on a Saturday. */
static void set_date(mpz_t *facets, long days)
{
    long year = days / 366;
    while (days_before_year(year + 1) <= days)
        year++;
    long days_into_year = days - days_before_year(year);
    long month = 12;
    while (days_before_month(year, month) > days_into_year)
        month--;
    mpz_set_si(facets[YEAR], year);
    mpz_set_si(facets[MONTH], month);
    mpz_set_si(facets[DAY], days_into_year - days_before_month(year, month) + 1);
    mpz_set_si(facets[DAY_OF_WEEK], (days + 6) % 7 + 1);
    mpz_set_si(facets[DAY_OF_YEAR], days_into_year + 1);
}

static void normalize_date(mpz_t *facets)
{
    mpz_t cycles;
    mpz_init(cycles);
    mpz_sub_ui(facets[MONTH], facets[MONTH], 1);
    carry(facets[MONTH], 12, facets[YEAR]);
    carry(facets[YEAR], CYCLE_YEARS, cycles);
    long year = mpz_get_si(facets[YEAR]);
    long days_before = days_before_year(year) + days_before_month(year, mpz_get_si(facets[MONTH]) + 1);
    mpz_add_ui(facets[DAY], facets[DAY], (unsigned long)days_before);
    mpz_sub_ui(facets[DAY], facets[DAY], 1);
    carry(facets[DAY], CYCLE_DAYS, cycles);
    set_date(facets, mpz_get_si(facets[DAY]));
    mpz_addmul_ui(facets[YEAR], cycles, CYCLE_YEARS);
    mpz_clear(cycles);
}

/* Normalizes facets that are each an integer or nil, and gives integers. May throw. */
static bool normalize_facets(sj_vm *vm, const sj_value *given, sj_value *normal)
{
    mpz_t facets[FACET_COUNT];
    for (int i = 0; i < FACET_COUNT; i++) {
        sj_integer_view view;
        mpz_init_set(facets[i],
                     sj_view_integer(&view, sj_is_integer(given[i]) ? given[i] : sj_integer(i <= DAY)));
        sj_charge_for(vm, SJ_ITEMS_PER_CLICK + mpz_size(facets[i]));
    }
    normalize_time(facets);
    normalize_date(facets);
    bool fits = true;
    for (int i = 0; i < FACET_COUNT; i++) {
        fits &= sj_make_integer(vm->heap, NULL, facets[i], &normal[i]);
        mpz_clear(facets[i]);
    }
    if (!fits)
        sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED, "the year would be over the limit of %d bits",
                 SJ_MOST_INTEGER_BITS);
    return fits;
}

/* A void reference satisfies the type of an attribute, so one may be found here. May throw. */
static bool read_normalized(sj_vm *vm, const sj_object *calendar, sj_value *normal)
{
    for (int i = 0; i < DAY_OF_WEEK; i++) {
        if (!sj_is_integer(calendar->slots[i]) && !sj_is_nil(calendar->slots[i])) {
            sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, "a CalendarTime is made of integers, not ",
                           calendar->slots[i], "");
            return false;
        }
    }
    return normalize_facets(vm, calendar->slots, normal);
}

SJ_NATIVE(normalize)
{
    sj_object *self = arguments[0].as.object;
    sj_value normal[FACET_COUNT];
    if (!sj_may_change(vm, arguments[0]) || !read_normalized(vm, self, normal))
        return SJ_THROWN;
    bool has_changed = false;
    for (uint32_t i = 0; i < FACET_COUNT; i++) {
        if (sj_is_integer(self->slots[i]) && sj_order_numbers(self->slots[i], normal[i]) == SJ_EQUAL)
            continue;
        sj_set_slot(vm->heap, self, i, normal[i]);
        has_changed = true;
    }
    return sj_give(arguments, sj_boolean(has_changed));
}

/* Since 1970. The year must be within MOST_YEARS_FROM_EPOCH. */
static int64_t seconds_of(const sj_value *normal)
{
    /* Moving both years by whole cycles makes them positive, and keeps their distance. */
    const long shift = (long)MOST_YEARS_FROM_EPOCH * CYCLE_YEARS;
    int64_t days = days_before_year(normal[YEAR].as.integer + shift) - days_before_year(EPOCH_YEAR + shift) +
                   normal[DAY_OF_YEAR].as.integer - 1;
    int64_t minutes = days * DAY_MINUTES + normal[HOUR].as.integer * 60 + normal[MINUTE].as.integer -
                      normal[ZONE].as.integer - normal[DST].as.integer;
    return minutes * 60 + normal[SECOND].as.integer;
}

SJ_NATIVE(as_time)
{
    sj_value normal[FACET_COUNT];
    if (!read_normalized(vm, arguments[0].as.object, normal))
        return SJ_THROWN;
    bool is_near = sj_is(normal[YEAR], SJ_INTEGER) &&
                   normal[YEAR].as.integer > EPOCH_YEAR - MOST_YEARS_FROM_EPOCH &&
                   normal[YEAR].as.integer < EPOCH_YEAR + MOST_YEARS_FROM_EPOCH;
    if (!is_near || !sj_is_bearable_time(seconds_of(normal) * SJ_SECOND))
        return sj_throw_about(vm, SJ_CLASS_LIMIT_EXCEEDED, "the year ", normal[YEAR],
                              " is beyond 146,000 years from 1970, so it has no Time");
    return sj_give(arguments, sj_immediate(SJ_TIME, seconds_of(normal) * SJ_SECOND));
}

/* A Time is never a leap second, so its whole minutes are given apart. */
SJ_NATIVE(as_calendar_time)
{
    const int64_t minute = INT64_C(60) * SJ_SECOND;
    int64_t time = sj_microseconds_of(vm, arguments[0]);
    sj_value given[FACET_COUNT] = {[YEAR] = sj_integer(EPOCH_YEAR),
                                   [MINUTE] = sj_integer(time / minute - (time % minute < 0)),
                                   [SECOND] = sj_integer((time % minute + minute) % minute / SJ_SECOND)};
    sj_class *class = sj_prepare_class(&vm->classes, sj_predefined(&vm->classes, "CalendarTime"));
    sj_object *calendar = sj_instance_new(vm, class, 0);
    return normalize_facets(vm, given, calendar->slots) ? sj_give_object(vm, arguments, calendar) : SJ_THROWN;
}

const sj_native_entry sj_calendar_natives[] = {
    {"CalendarTime.normalize", normalize},
    {"CalendarTime.asTime", as_time},
    {"Time.asCalendarTime", as_calendar_time},
    {"Time.localize", as_calendar_time},
    {0},
};

const sj_slot_entry sj_calendar_slots[] = {
    {"CalendarTime.year", YEAR},
    {"CalendarTime.month", MONTH},
    {"CalendarTime.day", DAY},
    {"CalendarTime.hour", HOUR},
    {"CalendarTime.minute", MINUTE},
    {"CalendarTime.second", SECOND},
    {"CalendarTime.zone", ZONE},
    {"CalendarTime.dst", DST},
    {"CalendarTime.dayOfWeek", DAY_OF_WEEK},
    {"CalendarTime.dayOfYear", DAY_OF_YEAR},
    {0},
};
