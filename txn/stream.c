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
        SJ_PUSH(stream->chunks, (sj_stream_chunk){stream->last, stream->pending.size, stream->time});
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

void sj_stream_set_time(sj_stream *stream, int64_t time)
{
    if (time != stream->time)
        close_chunk(stream);
    stream->time = time;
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
        msgpack_pack_int64(&packer, chunk.time != 0 ? chunk.time : time);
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

static bool read_chunk(sj_stream_reader *reader, uint64_t number)
{
    const sj_stream *stream = reader->stream;
    sj_key key = sj_number_key(number);
    sj_bytes record;
    reader->last = reader->entries.left = 0;
    if (!sj_store_seek(stream->heap->store, stream->table, &key, &record))
        return false;
    msgpack_zone_clear(reader->zone);
    sj_fields chunk = sj_fields_of_record(stream->heap->failure,
                                          stream->table == SJ_TABLE_LOG ? "log chunk" : "journal chunk",
                                          sj_key_number(&key, 0), record, reader->zone);
    reader->time = sj_field_signed(&chunk);
    sj_fields entries = sj_field_array(&chunk);
    if (entries.left == 0 || entries.left > chunk.number || chunk.number < number)
        sj_fields_fail(&chunk, "has entries that do not fit its number");
    reader->entries = entries;
    reader->last = chunk.number;
    return true;
}

uint64_t sj_stream_seek(sj_stream_reader *reader, uint64_t number, sj_fields *entry)
{
    if (reader->zone == NULL)
        reader->zone = sj_zone_new();
    if ((number > reader->last || number <= reader->last - reader->entries.left) &&
        !read_chunk(reader, number))
        return 0;
    uint64_t first = reader->last - reader->entries.left + 1;
    sj_fields rest = reader->entries;
    number = SJ_MAX(number, first);
    rest.next += number - first;
    *entry = sj_field_array(&rest);
    return number;
}

void sj_stream_reader_free(sj_stream_reader *reader)
{
    msgpack_zone_free(reader->zone);
}

void sj_stream_read(const sj_stream *stream, uint64_t after, uint64_t last, sj_stream_visitor *visit,
                    void *context)
{
    sj_stream_reader reader = {.stream = stream, .zone = sj_heap_borrow_zone(stream->heap)};
    sj_fields entry;
    while (after < last && (after = sj_stream_seek(&reader, after + 1, &entry)) != 0 && after <= last)
        visit(context, after, reader.time, &entry);
    sj_heap_return_zone(stream->heap);
}

void sj_stream_free(sj_stream *stream)
{
    free(stream->pending.data);
    free(stream->chunks.items);
}
