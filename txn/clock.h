/* Clocks, in microseconds. Programs see none of these but through the journal.
 *
 * Deadlines and ages go by the engine's clock. It is the wall clock, except that it is never set back: when
 * the wall clock is, while the engine runs or while it is down, the engine's goes on from where it was, with
 * a lead. Time that the wall clock then skips, downtime included, comes off the lead first. So setting the
 * clock back neither prolongs a wait or a permit by that much, nor does setting it right again cut one short.
 */
#ifndef SJ_TXN_CLOCK_H
#define SJ_TXN_CLOCK_H

#include <stdint.h>

enum {
    SJ_SECOND = 1000000
};

typedef struct sj_clock {
    uint64_t time;  /* Its last reading; at first, the last that the store has. */
    int64_t steady; /* The steady clock at that reading, or 0 if that was in an earlier run. */
    int64_t lead;   /* Over the wall clock. */
} sj_clock;

/* Since 1970. */
int64_t sj_wall_clock(void);
/* From some moment; never set. */
int64_t sj_steady_clock(void);

/* The engine's clock, given readings of the other two. */
int64_t sj_advance_clock(sj_clock *clock, int64_t wall, int64_t steady);

static inline int64_t sj_read_clock(sj_clock *clock)
{
    return sj_advance_clock(clock, sj_wall_clock(), sj_steady_clock());
}

#endif
