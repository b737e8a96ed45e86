/* Streams. A chunk is stored as [time, [entry, ...]] under the number of its last entry. */
#include "txn/stream.h"

enum {
    CHUNK_SIZE = 800 /* Most chunks then fit in a page's share, and need no overflow page. */
};

static size_t open_chunk_start(const sj_stream *stream)
{
    return stream->chunks.count > 0 ? SJ_LAST(stream->chunks).end : 0;
}

static void close_chunk(sj_stream *stream)
{
    if (stream->pending.size > open_chunk_start(stream))
        SJ_PUSH(stream->chunks, (sj_stream_chunk){stream->last, stream->pending.size});
}

msgpack_packer sj_stream_add(sj_stream *stream, size_t fields)
{
    if (stream->pending.size - open_chunk_start(stream) >= CHUNK_SIZE)
        close_chunk(stream);
    stream->last++;
    msgpack_packer packer = sj_packer(&stream->pending);
    msgpack_pack_array(&packer, fields);
    return packer;
}

static void trim(sj_stream *stream, uint64_t expendable)
{
    sj_store *store = stream->heap->store;
    while (stream->size > stream->retention) {
        sj_key key = sj_number_key(0);
        sj_bytes chunk;
        if (!sj_store_seek(store, stream->table, &key, &chunk) || sj_key_number(&key, 0) > expendable)
            return;
        stream->size -= SJ_MIN(chunk.size, stream->size);
        sj_store_delete(store, stream->table, key);
    }
}

void sj_stream_write(sj_stream *stream, int64_t time, uint64_t expendable)
{
    close_chunk(stream);
    sj_buffer *record = &stream->heap->record;
    msgpack_packer packer = sj_packer(record);
    for (size_t i = 0, start = 0; i < stream->chunks.count; i++) {
        sj_stream_chunk chunk = stream->chunks.items[i];
        sj_buffer_truncate(record, 0);
        msgpack_pack_array(&packer, 2);
        msgpack_pack_int64(&packer, time);
        msgpack_pack_array(&packer, chunk.last - stream->written);
        sj_buffer_add(record, stream->pending.data + start, chunk.end - start);
        sj_store_put(stream->heap->store, stream->table, sj_number_key(chunk.last), sj_buffer_bytes(record));
        stream->size += record->size;
        stream->written = chunk.last;
        start = chunk.end;
    }
    stream->chunks.count = 0;
    sj_buffer_truncate(&stream->pending, 0);
    trim(stream, expendable);
}

void sj_stream_read(sj_stream *stream, uint64_t after, uint64_t last, sj_stream_visitor *visit, void *context)
{
    sj_heap *heap = stream->heap;
    const char *what = stream->table == SJ_TABLE_LOG ? "log chunk" : "journal chunk";
    while (after < last) {
        sj_key key = sj_number_key(after + 1);
        sj_bytes record;
        if (!sj_store_seek(heap->store, stream->table, &key, &record))
            return;
        uint64_t end = sj_key_number(&key, 0);
        sj_fields chunk = sj_fields_of_record(heap->failure, what, end, record, sj_heap_borrow_zone(heap));
        int64_t time = sj_field_signed(&chunk);
        sj_fields entries = sj_field_array(&chunk);
        for (uint64_t number = end - entries.left + 1; entries.left > 0; number++) {
            sj_fields entry = sj_field_array(&entries);
            if (number > after && number <= last)
                visit(context, number, time, &entry);
        }
        sj_heap_return_zone(heap);
        after = end;
    }
}

void sj_stream_free(sj_stream *stream)
{
    free(stream->pending.data);
    free(stream->chunks.items);
}
