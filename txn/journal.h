/* The one door through which the outside world reaches programs. Whatever comes through is recorded, with
 * the number of turns begun before it, so the same journal gives the same run. */
#ifndef SJ_TXN_JOURNAL_H
#define SJ_TXN_JOURNAL_H

#include "txn/clock.h"
#include "txn/stream.h"

/* The numbers are part of the store format. */
#define SJ_INPUTS(X)                                                         \
    X(TIME, "time")       /* The wall clock and the lead, as read. */        \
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
    sj_clock clock;
    bool has_time;
    uint64_t time; /* The last reading of the engine's clock that was recorded, and its lead then. */
    int64_t lead;
} sj_journal;

void sj_journal_begin_turn(sj_journal *journal);
/* The time by the wall clock, and by the engine's. Both stand still during a turn. */
int64_t sj_journal_time(sj_journal *journal);
int64_t sj_journal_clock(sj_journal *journal);
/* Records that timers are being fired up to this reading. */
void sj_journal_timers(sj_journal *journal, int64_t now);
void sj_journal_random(sj_journal *journal, void *octets, size_t size);
/* Records an input that arrives between turns. The caller packs its one value. */
msgpack_packer sj_journal_add(sj_journal *journal, sj_input input);

#endif
