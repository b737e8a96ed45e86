/* The engine's clock, as the wall clock is set this way and that. */
#include "tests/unit/fixture.h"

/* In seconds. */
static int64_t read_at(sj_clock *clock, int64_t wall, int64_t steady)
{
    return sj_advance_clock(clock, wall * SJ_SECOND, steady * SJ_SECOND) / SJ_SECOND;
}

static void follows_the_wall_clock_forwards(void **state)
{
    (void)state;
    sj_clock clock = {0};
    assert_int_equal(read_at(&clock, 1000, 1), 1000);
    assert_int_equal(read_at(&clock, 1005, 6), 1005);
    assert_int_equal(read_at(&clock, 5000, 7), 5000);
    assert_int_equal(clock.lead, 0);
}

static void keeps_its_pace_while_the_wall_clock_is_behind(void **state)
{
    (void)state;
    sj_clock clock = {0};
    read_at(&clock, 1000, 1);
    assert_int_equal(read_at(&clock, 401, 2), 1001);
    assert_int_equal(read_at(&clock, 411, 12), 1011);
    assert_int_equal(read_at(&clock, 1012, 13), 1012);
    assert_int_equal(clock.lead, 0);
}

static void goes_on_from_its_stored_reading(void **state)
{
    (void)state;
    sj_clock clock = {.time = INT64_C(1000) * SJ_SECOND};
    assert_int_equal(read_at(&clock, 400, 77), 1000);
    assert_int_equal(read_at(&clock, 403, 80), 1003);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(follows_the_wall_clock_forwards),
        cmocka_unit_test(keeps_its_pace_while_the_wall_clock_is_behind),
        cmocka_unit_test(goes_on_from_its_stored_reading),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
