/* An append-only table of numbered entries with a bounded size. The log and the journal are both streams.
 * Entries gather in memory, and go to the store in chunks when their batch closes. */
#ifndef SJ_TXN_STREAM_H
#define SJ_TXN_STREAM_H

#include "txn/heap.h"

typedef struct sj_stream_chunk {
    uint64_t last; /* The number of its last entry. */
    size_t end;    /* Its end in the pending bytes. */
    int64_t time;
} sj_stream_chunk;

typedef struct sj_stream {
    sj_heap *heap;
    sj_table table;
    uint64_t retention; /* The oldest chunks are removed while there are more bytes than this. */
    uint64_t size;      /* Bytes in the store. */
    uint64_t last;      /* The number of the newest entry; the first ever is 1. */
    uint64_t written;   /* The same, for entries in the store. */
    int64_t time;       /* Of new entries; or 0, for that of their batch. */
    sj_buffer pending;
    SJ_ARRAY(sj_stream_chunk) chunks;
} sj_stream;

/* Starts an entry, which is an array of `fields` values that the caller packs. */
msgpack_packer sj_stream_add(sj_stream *stream, size_t fields);
/* For entries that are made again, and keep their old time. */
void sj_stream_set_time(sj_stream *stream, int64_t time);
/* Writes the pending entries, marked with the time, in the open transaction. Then removes old chunks that
 * exceed the retention, but none with an entry after `expendable`. */
void sj_stream_write(sj_stream *stream, int64_t time, uint64_t expendable);
void sj_stream_free(sj_stream *stream);

/* Reads stored entries. Set the stream, and zero the rest. */
typedef struct sj_stream_reader {
    const sj_stream *stream;
    msgpack_zone *zone;
    sj_fields entries; /* Of the chunk that was read last, */
    uint64_t last;     /* whose last entry has this number. */
    int64_t time;
} sj_stream_reader;

/* The number of the first stored entry from this one on, or 0. The entry lasts until the next call. */
uint64_t sj_stream_seek(sj_stream_reader *reader, uint64_t number, sj_fields *entry);
void sj_stream_reader_free(sj_stream_reader *reader);

typedef void sj_stream_visitor(void *context, uint64_t number, int64_t time, sj_fields *entry);
/* Visits the stored entries after `after`, up to and including `last`. */
void sj_stream_read(const sj_stream *stream, uint64_t after, uint64_t last, sj_stream_visitor *visit,
                    void *context);

#endif
