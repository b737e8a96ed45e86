/* The journal. An entry is [turn, input, value]. */
#include "txn/journal.h"

#include <endian.h>
#include <errno.h>
#include <sys/random.h>

const char *sj_input_name(sj_input input)
{
    static const char *const names[] = {
#define X(name, text) text,
        SJ_INPUTS(X)
#undef X
    };
    return names[input];
}

static uint64_t hash_of(sj_bytes bytes)
{
    uint64_t hash = bytes.size;
    for (size_t at = 0; at < bytes.size; at += sizeof hash) {
        uint64_t word = 0;
        memcpy(&word, bytes.data + at, SJ_MIN(sizeof word, bytes.size - at));
        hash = sj_mix(hash + le64toh(word));
    }
    return hash;
}

/* Takes in the last entry. Every change to the fingerprint does this first, so batches make no difference. */
static void catch_up(sj_journal *journal)
{
    const sj_buffer *pending = &journal->stream.pending;
    if (journal->fingerprinted == pending->size)
        return;
    journal->fingerprint =
        sj_mix(journal->fingerprint + hash_of((sj_bytes){pending->data + journal->fingerprinted,
                                                         pending->size - journal->fingerprinted}));
    journal->fingerprinted = pending->size;
}

void sj_journal_fingerprint(sj_journal *journal, sj_bytes bytes)
{
    catch_up(journal);
    journal->fingerprint = sj_mix(journal->fingerprint + hash_of(bytes));
}

void sj_journal_write(sj_journal *journal, int64_t time)
{
    catch_up(journal);
    sj_stream_write(&journal->stream, time, UINT64_MAX);
    journal->fingerprinted = 0;
}

void sj_journal_begin_turn(sj_journal *journal)
{
    journal->turn++;
    journal->has_time = false;
}

static msgpack_packer add_entry(sj_journal *journal, sj_input input)
{
    catch_up(journal);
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

void sj_journal_end_turn(sj_journal *journal, uint64_t effect)
{
    catch_up(journal);
    journal->fingerprint = sj_mix(journal->fingerprint + effect);
    uint8_t *check = journal->checks + sj_check_offset(journal->turn);
    check[0] = (uint8_t)(journal->fingerprint >> 8);
    check[1] = (uint8_t)journal->fingerprint;
    if (journal->turn % SJ_CHECKS_PER_ENTRY != 0)
        return;
    if (journal->recall != NULL)
        journal->recall(journal->recall_context, SJ_INPUT_CHECKS);
    msgpack_packer packer = add_entry(journal, SJ_INPUT_CHECKS);
    sj_pack_octets(&packer, (sj_bytes){(const char *)journal->checks, sizeof journal->checks});
}

static void read_clock(sj_journal *journal)
{
    if (journal->recall == NULL) {
        journal->time = (uint64_t)sj_read_clock(&journal->clock);
        journal->lead = journal->clock.lead;
        return;
    }
    sj_fields value = journal->recall(journal->recall_context, SJ_INPUT_TIME);
    sj_fields readings = sj_field_array(&value);
    uint64_t wall = (uint64_t)sj_field_signed(&readings);
    journal->lead = sj_field_signed(&readings);
    journal->time = wall + (uint64_t)journal->lead;
}

int64_t sj_journal_clock(sj_journal *journal)
{
    if (!journal->has_time) {
        read_clock(journal);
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
    if (journal->recall != NULL) {
        sj_fields value = journal->recall(journal->recall_context, SJ_INPUT_RANDOM);
        sj_bytes recalled = sj_field_bytes(&value);
        memset(octets, 0, size);
        memcpy(octets, recalled.data, SJ_MIN(recalled.size, size));
    }
    for (size_t filled = 0; filled < size && journal->recall == NULL;) {
        ssize_t got = getrandom((char *)octets + filled, size - filled, 0);
        if (got < 0 && errno != EINTR)
            sj_fail(journal->stream.heap->failure, "cannot get random numbers: %s", strerror(errno));
        filled += (size_t)SJ_MAX(got, 0);
    }
    msgpack_packer packer = add_entry(journal, SJ_INPUT_RANDOM);
    sj_pack_octets(&packer, (sj_bytes){octets, size});
}
