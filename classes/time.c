/* Time. An instance is a value of its own; one of a subclass keeps that value in its first property. */
#include <math.h>

#include "classes/native.h"

SJ_NATIVE(initialize)
{
    sj_mark_initialized(vm, arguments[0])->slots[0] =
        sj_immediate(SJ_TIME, sj_journal_time(&vm->txn->journal));
    return SJ_RETURNED;
}

SJ_NATIVE(adjust)
{
    int64_t change = 0;
    int64_t time = 0;
    double real_change = round(sj_number_as_real(arguments[1]) * SJ_SECOND);
    bool is_in_range = fabs(real_change) < 0x1.fffffp62;
    if (is_in_range)
        change = sj_is(arguments[1], SJ_INTEGER) ? arguments[1].as.integer * SJ_SECOND : (int64_t)real_change;
    if (!is_in_range || __builtin_add_overflow(sj_microseconds_of(vm, arguments[0]), change, &time) ||
        !sj_is_bearable_time(time))
        return sj_throw_about(vm, SJ_CLASS_LIMIT_EXCEEDED, "adjusting by ", arguments[1],
                              " seconds leads beyond 146,000 years from 1970");
    return sj_give(arguments, sj_immediate(SJ_TIME, time));
}

SJ_NATIVE(interval)
{
    return sj_give(arguments,
                   sj_integer((sj_microseconds_of(vm, arguments[0]) - sj_microseconds_of(vm, arguments[1])) /
                              SJ_SECOND));
}

SJ_NATIVE(order)
{
    if (!sj_is_subclass(&vm->classes, sj_class_of(vm, arguments[1], vm->home), sj_known(vm, SJ_CLASS_TIME)))
        return sj_give_order(vm, arguments, SJ_UNORDERED);
    return sj_give_order(
        vm, arguments,
        sj_order_of(sj_microseconds_of(vm, arguments[0]), sj_microseconds_of(vm, arguments[1])));
}

const sj_native_entry sj_time_natives[] = {
    {"Time.initialize", initialize},
    {"Time.adjust", adjust},
    {"Time.interval", interval},
    {"Time.order", order},
    {0},
};
