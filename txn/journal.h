/* The one door through which the outside world reaches programs. Whatever comes through is recorded, with
 * the number of turns begun before it, so the same journal gives the same run.
 *
 * It also keeps a running fingerprint of the inputs and of what each turn did, and records two octets of that
 * for each turn. By those, a replay knows the first turn that differs. */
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
    X(CHECKS, "checks")   /* No input, but the checks of the last turns. */  \
    X(COMMAND, "command") /* A name, and its operands. */

typedef enum sj_input {
#define X(name, text) SJ_INPUT_##name,
    SJ_INPUTS(X)
#undef X
    SJ_INPUT_COUNT
} sj_input;

enum {
    SJ_CHECK_SIZE = 2,
    SJ_CHECKS_PER_ENTRY = 32
};

/* In a replay: the value of the journal's next entry, which must be of this kind. */
typedef sj_fields sj_recaller(void *context, sj_input input);

typedef struct sj_journal {
    sj_stream stream;
    uint64_t turn; /* Turns begun so far. */
    sj_clock clock;
    bool has_time;
    uint64_t time; /* The last reading of the engine's clock that was recorded, and its lead then. */
    int64_t lead;
    uint64_t fingerprint;
    size_t fingerprinted;                                /* Of the pending bytes. */
    uint8_t checks[SJ_CHECKS_PER_ENTRY * SJ_CHECK_SIZE]; /* Of the turns that no entry has yet. */
    sj_recaller *recall;
    void *recall_context;
} sj_journal;

const char *sj_input_name(sj_input input);

void sj_journal_begin_turn(sj_journal *journal);
/* `effect` is any number that depends on what the turn did. */
void sj_journal_end_turn(sj_journal *journal, uint64_t effect);
void sj_journal_fingerprint(sj_journal *journal, sj_bytes bytes);
/* Where a turn's check is, in `checks` and in its entry. */
static inline size_t sj_check_offset(uint64_t turn)
{
    return (turn - 1) % SJ_CHECKS_PER_ENTRY * SJ_CHECK_SIZE;
}

static inline sj_bytes sj_recent_checks(const sj_journal *journal)
{
    return (sj_bytes){(const char *)journal->checks, sj_check_offset(journal->turn + 1)};
}

/* The time by the wall clock, and by the engine's. Both stand still during a turn. */
int64_t sj_journal_time(sj_journal *journal);
int64_t sj_journal_clock(sj_journal *journal);
/* Records that timers are being fired up to this reading. */
void sj_journal_timers(sj_journal *journal, int64_t now);
void sj_journal_random(sj_journal *journal, void *octets, size_t size);
/* Records an input that arrives between turns. The caller packs its one value. */
msgpack_packer sj_journal_add(sj_journal *journal, sj_input input);
/* In the open transaction. */
void sj_journal_write(sj_journal *journal, int64_t time);

#endif
