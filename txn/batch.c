/* Closes batches, and keeps the counters that belong to the store as a whole. */
#include "txn/batch.h"

#include "txn/record.h"

enum {
    DEFAULT_RETENTION = 64 * 1024 * 1024,
    COUNTER_COUNT = 12
};

static sj_key counters_key(void)
{
    return sj_tagged_key('c', "", 0);
}

/* In the order of the record. */
static void list_counters(sj_txn *txn, uint64_t *counters[COUNTER_COUNT])
{
    uint64_t *all[COUNTER_COUNT] = {&txn->heap.next_id,
                                    &txn->heap.clock,
                                    &txn->journal.turn,
                                    &txn->delivered_line,
                                    &txn->log.last,
                                    &txn->log.size,
                                    &txn->log.retention,
                                    &txn->journal.stream.last,
                                    &txn->journal.stream.size,
                                    &txn->journal.stream.retention,
                                    &txn->journal.time,
                                    &txn->journal.fingerprint};
    memcpy(counters, all, sizeof all);
}

void sj_txn_init(sj_txn *txn)
{
    txn->log = (sj_stream){.heap = &txn->heap, .table = SJ_TABLE_LOG, .retention = DEFAULT_RETENTION};
    txn->journal.stream =
        (sj_stream){.heap = &txn->heap, .table = SJ_TABLE_JOURNAL, .retention = DEFAULT_RETENTION};
}

bool sj_load_counters(sj_txn *txn)
{
    sj_heap *heap = &txn->heap;
    sj_bytes record;
    if (!sj_store_get(heap->store, SJ_TABLE_META, counters_key(), &record))
        return false;
    sj_fields fields =
        sj_fields_of_record(heap->failure, "meta record", 1, record, sj_heap_borrow_zone(heap));
    uint64_t *counters[COUNTER_COUNT];
    list_counters(txn, counters);
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        *counters[i] = sj_field_unsigned(&fields);
    sj_bytes checks = sj_field_bytes(&fields);
    memcpy(txn->journal.checks, checks.data, SJ_MIN(checks.size, sizeof txn->journal.checks));
    sj_heap_return_zone(heap);
    txn->journal.clock.time = txn->journal.time;
    txn->log.written = txn->log.last;
    txn->journal.stream.written = txn->journal.stream.last;
    txn->saved_delivered_line = txn->delivered_line;
    txn->committed = (sj_progress){txn->committed.batch, txn->journal.turn, txn->log.last, txn->heap.next_id};
    return true;
}

void sj_load_root(sj_heap *heap)
{
    heap->root = sj_load(heap, sj_heap_find(heap, SJ_ROOT_ID));
    if (sj_is_destroyed(heap->root))
        sj_fail_damaged(heap->failure, "its root object is missing");
}

static void drop_pending(sj_stream *stream)
{
    sj_buffer_truncate(&stream->pending, 0);
    stream->chunks.count = 0;
}

/* Lines that have been delivered stay so. */
void sj_txn_revert(sj_txn *txn)
{
    uint64_t delivered_line = txn->delivered_line;
    sj_clock clock = txn->journal.clock;
    sj_store_abort(txn->heap.store);
    sj_heap_revert(&txn->heap);
    drop_pending(&txn->log);
    drop_pending(&txn->journal.stream);
    txn->awaited_batch = txn->journal.fingerprinted = 0;
    txn->journal.has_time = false;
    sj_load_counters(txn);
    txn->delivered_line = delivered_line;
    txn->journal.clock = clock;
}

void sj_txn_free(sj_txn *txn)
{
    sj_stream_free(&txn->log);
    sj_stream_free(&txn->journal.stream);
    sj_heap_free(&txn->heap);
}

void sj_txn_set_retention(sj_txn *txn, uint64_t log_bytes, uint64_t journal_bytes)
{
    if (log_bytes != 0)
        txn->log.retention = log_bytes;
    if (journal_bytes != 0)
        txn->journal.stream.retention = journal_bytes;
    txn->has_new_settings = log_bytes != 0 || journal_bytes != 0;
}

void sj_add_line(sj_stream *log, sj_line line)
{
    msgpack_packer packer = sj_stream_add(log, 5);
    msgpack_pack_uint64(&packer, line.turn);
    msgpack_pack_uint64(&packer, line.process);
    msgpack_pack_uint64(&packer, line.program);
    msgpack_pack_int(&packer, (int)line.kind);
    sj_pack_text(&packer, line.text);
}

sj_line sj_read_line(sj_fields *entry)
{
    sj_line line;
    line.turn = sj_field_unsigned(entry);
    line.process = sj_field_unsigned(entry);
    line.program = sj_field_unsigned(entry);
    line.kind = sj_field_unsigned(entry) == SJ_LINE_PRINTED ? SJ_LINE_PRINTED : SJ_LINE_ERROR;
    line.text = sj_field_bytes(entry);
    return line;
}

bool sj_batch_has_changes(const sj_txn *txn)
{
    return txn->heap.dirty.count > 0 || txn->log.last > txn->log.written || txn->has_new_settings ||
           sj_store_is_writing(txn->heap.store) || txn->journal.stream.last > txn->journal.stream.written ||
           txn->journal.turn > txn->committed.turn || txn->delivered_line > txn->saved_delivered_line;
}

uint64_t sj_await_batch(sj_txn *txn)
{
    return txn->awaited_batch = txn->committed.batch + sj_batch_has_changes(txn);
}

static void write_counters(sj_txn *txn)
{
    sj_buffer *record = &txn->heap.record;
    sj_buffer_truncate(record, 0);
    msgpack_packer packer = sj_packer(record);
    uint64_t *counters[COUNTER_COUNT];
    list_counters(txn, counters);
    msgpack_pack_array(&packer, COUNTER_COUNT + 1);
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        msgpack_pack_uint64(&packer, *counters[i]);
    sj_pack_octets(&packer, sj_recent_checks(&txn->journal));
    sj_store_put(txn->heap.store, SJ_TABLE_META, counters_key(), sj_buffer_bytes(record));
}

void sj_save_retention(sj_txn *txn, uint64_t log_bytes, uint64_t journal_bytes)
{
    sj_txn_set_retention(txn, log_bytes, journal_bytes);
    sj_store_begin(txn->heap.store);
    write_counters(txn);
    sj_store_commit(txn->heap.store);
    txn->has_new_settings = false;
}

void sj_batch_close(sj_txn *txn)
{
    sj_store *store = txn->heap.store;
    int64_t time = sj_wall_clock();
    txn->is_closing = true;
    sj_store_begin(store);
    sj_write_objects(&txn->heap);
    sj_stream_write(&txn->log, time, txn->delivered_line);
    sj_journal_write(&txn->journal, time);
    write_counters(txn);
    sj_store_commit(store);
    txn->saved_delivered_line = txn->delivered_line;
    txn->has_new_settings = txn->is_closing = false;
    txn->committed =
        (sj_progress){txn->committed.batch + 1, txn->journal.turn, txn->log.last, txn->heap.next_id};
    sj_store_checkpoint(store, false);
}
