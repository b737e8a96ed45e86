/* Closes batches, and keeps the counters that belong to the store as a whole. */
#include "txn/batch.h"

#include "txn/record.h"

enum {
    DEFAULT_RETENTION = 64 * 1024 * 1024,
    COUNTER_COUNT = 11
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
                                    &txn->journal.time};
    memcpy(counters, all, sizeof all);
}

void sj_txn_load(sj_txn *txn)
{
    sj_heap *heap = &txn->heap;
    txn->log = (sj_stream){.heap = heap, .table = SJ_TABLE_LOG, .retention = DEFAULT_RETENTION};
    txn->journal.stream =
        (sj_stream){.heap = heap, .table = SJ_TABLE_JOURNAL, .retention = DEFAULT_RETENTION};
    sj_bytes record;
    if (!sj_store_get(heap->store, SJ_TABLE_META, counters_key(), &record))
        return;
    sj_fields fields =
        sj_fields_of_record(heap->failure, "meta record", 1, record, sj_heap_borrow_zone(heap));
    uint64_t *counters[COUNTER_COUNT];
    list_counters(txn, counters);
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        *counters[i] = sj_field_unsigned(&fields);
    sj_heap_return_zone(heap);
    txn->journal.clock.time = txn->journal.time;
    txn->log.written = txn->log.last;
    txn->journal.stream.written = txn->journal.stream.last;
    txn->saved_delivered_line = txn->delivered_line;
    txn->committed = (sj_progress){0, txn->journal.turn, txn->log.last};
    heap->root = sj_load(heap, sj_heap_find(heap, SJ_ROOT_ID));
    if (sj_is_destroyed(heap->root))
        sj_fail(heap->failure, "the store is damaged: its root object is missing");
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

void sj_log_line(sj_txn *txn, uint64_t process, sj_line_kind kind, sj_bytes text)
{
    msgpack_packer packer = sj_stream_add(&txn->log, 4);
    msgpack_pack_uint64(&packer, txn->journal.turn);
    msgpack_pack_uint64(&packer, process);
    msgpack_pack_int(&packer, (int)kind);
    sj_pack_text(&packer, text);
}

bool sj_batch_has_changes(const sj_txn *txn)
{
    return txn->heap.dirty.count > 0 || txn->log.last > txn->log.written || txn->has_new_settings ||
           txn->journal.stream.last > txn->journal.stream.written ||
           txn->journal.turn > txn->committed.turn || txn->delivered_line > txn->saved_delivered_line;
}

static void write_counters(sj_txn *txn)
{
    sj_buffer *record = &txn->heap.record;
    sj_buffer_truncate(record, 0);
    msgpack_packer packer = sj_packer(record);
    uint64_t *counters[COUNTER_COUNT];
    list_counters(txn, counters);
    msgpack_pack_array(&packer, COUNTER_COUNT);
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        msgpack_pack_uint64(&packer, *counters[i]);
    sj_store_put(txn->heap.store, SJ_TABLE_META, counters_key(), sj_buffer_bytes(record));
}

void sj_batch_close(sj_txn *txn)
{
    sj_store *store = txn->heap.store;
    int64_t time = sj_wall_clock();
    sj_store_begin(store);
    sj_write_objects(&txn->heap);
    sj_stream_write(&txn->log, time, txn->delivered_line);
    sj_stream_write(&txn->journal.stream, time, UINT64_MAX);
    write_counters(txn);
    sj_store_commit(store);
    txn->saved_delivered_line = txn->delivered_line;
    txn->has_new_settings = false;
    txn->committed = (sj_progress){txn->committed.batch + 1, txn->journal.turn, txn->log.last};
    sj_store_checkpoint(store, false);
}
