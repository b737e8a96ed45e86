/* The one door through which the outside world reaches programs. Whatever comes through is recorded, with
 * the number of turns begun before it, so the same journal gives the same run. */
#ifndef SJ_TXN_JOURNAL_H
#define SJ_TXN_JOURNAL_H

#include "txn/stream.h"

/* The numbers are part of the store format. */
#define SJ_INPUTS(X)                                                         \
    X(TIME, "time")       /* The clock, as a turn read it. */                \
    X(RANDOM, "random")   /* Random octets. */                               \
    X(TIMERS, "timers")   /* Timers were fired up to this time. */           \
    X(SYNCED, "synced")   /* Engine.sync returned to all up to this turn. */ \
    X(PROGRAM, "program") /* A program was started. */                       \
    X(COMMAND, "command") /* An operator's command. */

typedef enum sj_input {
#define X(name, text) SJ_INPUT_##name,
    SJ_INPUTS(X)
#undef X
    SJ_INPUT_COUNT
} sj_input;

typedef struct sj_journal {
    sj_stream stream;
    uint64_t turn; /* Turns begun so far. */
    bool has_time;
    int64_t time;
} sj_journal;

enum {
    SJ_SECOND = 1000000
};

/* Microseconds since 1970, for deciding when to open the door. Programs must not see it. */
int64_t sj_wall_clock(void);
/* Microseconds from some moment; never set back. */
int64_t sj_steady_clock(void);

void sj_journal_begin_turn(sj_journal *journal);
/* The time in microseconds. It stands still during a turn. */
int64_t sj_journal_time(sj_journal *journal);
void sj_journal_random(sj_journal *journal, void *octets, size_t size);
/* Records an input that arrives between turns. The caller packs its one value. */
msgpack_packer sj_journal_add(sj_journal *journal, sj_input input);

#endif
