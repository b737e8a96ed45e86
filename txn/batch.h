/* Batches: many turns in one Berkeley DB transaction, with their objects, printed lines and journal. */
#ifndef SJ_TXN_BATCH_H
#define SJ_TXN_BATCH_H

#include "txn/journal.h"

/* The numbers are part of the store format. */
typedef enum sj_line_kind {
    SJ_LINE_PRINTED,
    SJ_LINE_ERROR
} sj_line_kind;

/* An entry of the log. */
typedef struct sj_line {
    uint64_t turn;
    uint64_t process;
    uint64_t program; /* That the process belongs to, or 0. */
    sj_line_kind kind;
    sj_bytes text;
} sj_line;

/* How far a batch reaches. */
typedef struct sj_progress {
    uint64_t batch; /* Counted from the opening of the store. */
    uint64_t turn;
    uint64_t line;
    uint64_t next_id;
} sj_progress;

typedef struct sj_txn {
    sj_heap heap;
    sj_journal journal;
    sj_stream log;
    uint64_t delivered_line; /* The last line that is known to have left the engine. */
    uint64_t saved_delivered_line;
    bool has_new_settings;
    bool is_closing; /* A failure now is final, since objects are part written. */
    sj_progress committed;
    uint64_t awaited_batch; /* The last for which anything but a line or an Engine.sync waits at the gate. */
} sj_txn;

/* The heap must have been initialized. */
void sj_txn_init(sj_txn *txn);
/* Returns false if the store has never had a batch. */
bool sj_load_counters(sj_txn *txn);
void sj_load_root(sj_heap *heap);
/* After damage: forgets every object, the root too, and all since the last batch. */
void sj_txn_revert(sj_txn *txn);
void sj_txn_free(sj_txn *txn);
/* A retention of 0 leaves that one as it is. The store remembers them. */
void sj_txn_set_retention(sj_txn *txn, uint64_t log_bytes, uint64_t journal_bytes);
/* Writes them at once, and removes nothing yet. No batch may be under way. */
void sj_save_retention(sj_txn *txn, uint64_t log_bytes, uint64_t journal_bytes);

void sj_add_line(sj_stream *log, sj_line line);
sj_line sj_read_line(sj_fields *entry);

bool sj_batch_has_changes(const sj_txn *txn);
/* For output that tells of all so far: returns the batch that must be durable before it leaves. */
uint64_t sj_await_batch(sj_txn *txn);
/* Commits all turns so far. They are durable once the gate says so. */
void sj_batch_close(sj_txn *txn);

#endif
