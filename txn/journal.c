/* The journal. An entry is [turn, input, value]. */
#include "txn/journal.h"

#include <errno.h>
#include <sys/random.h>

void sj_journal_begin_turn(sj_journal *journal)
{
    journal->turn++;
    journal->has_time = false;
}

static msgpack_packer add_entry(sj_journal *journal, sj_input input)
{
    msgpack_packer packer = sj_stream_add(&journal->stream, 3);
    msgpack_pack_uint64(&packer, journal->turn);
    msgpack_pack_int(&packer, (int)input);
    return packer;
}

msgpack_packer sj_journal_add(sj_journal *journal, sj_input input)
{
    journal->has_time = false;
    return add_entry(journal, input);
}

int64_t sj_journal_clock(sj_journal *journal)
{
    if (!journal->has_time) {
        journal->time = (uint64_t)sj_read_clock(&journal->clock);
        journal->lead = journal->clock.lead;
        journal->has_time = true;
        msgpack_packer packer = add_entry(journal, SJ_INPUT_TIME);
        msgpack_pack_array(&packer, 2);
        msgpack_pack_int64(&packer, (int64_t)journal->time - journal->lead);
        msgpack_pack_int64(&packer, journal->lead);
    }
    return (int64_t)journal->time;
}

int64_t sj_journal_time(sj_journal *journal)
{
    int64_t time = sj_journal_clock(journal);
    return time - journal->lead;
}

void sj_journal_timers(sj_journal *journal, int64_t now)
{
    msgpack_packer packer = sj_journal_add(journal, SJ_INPUT_TIMERS);
    msgpack_pack_int64(&packer, now);
    journal->time = (uint64_t)now;
}

void sj_journal_random(sj_journal *journal, void *octets, size_t size)
{
    for (size_t filled = 0; filled < size;) {
        ssize_t got = getrandom((char *)octets + filled, size - filled, 0);
        if (got < 0 && errno != EINTR)
            sj_fail(journal->stream.heap->failure, "cannot get random numbers: %s", strerror(errno));
        filled += (size_t)SJ_MAX(got, 0);
    }
    msgpack_packer packer = add_entry(journal, SJ_INPUT_RANDOM);
    sj_pack_octets(&packer, (sj_bytes){octets, size});
}
