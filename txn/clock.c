/* Reads the system's clocks, and keeps the engine's. */
#include "txn/clock.h"

#include <time.h>

#include "objstore/memory.h"

enum {
    /* The two clocks are not read at the same instant, so a smaller difference is taken for noise. */
    SMALLEST_STEP = SJ_SECOND / 4
};

static int64_t read_system_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * SJ_SECOND + now.tv_nsec / 1000;
}

int64_t sj_wall_clock(void)
{
    return read_system_clock(CLOCK_REALTIME);
}

int64_t sj_steady_clock(void)
{
    return read_system_clock(CLOCK_MONOTONIC);
}

int64_t sj_advance_clock(sj_clock *clock, int64_t wall, int64_t steady)
{
    int64_t expected = (int64_t)clock->time + (clock->steady != 0 ? steady - clock->steady : 0);
    if (llabs(wall + clock->lead - expected) >= SMALLEST_STEP)
        clock->lead = SJ_MAX(expected - wall, 0);
    clock->time = (uint64_t)SJ_MAX(wall + clock->lead, (int64_t)clock->time);
    clock->steady = steady;
    return (int64_t)clock->time;
}
