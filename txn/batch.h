/* Batches: many turns in one Berkeley DB transaction, with their objects, printed lines and journal. */
#ifndef SJ_TXN_BATCH_H
#define SJ_TXN_BATCH_H

#include "txn/journal.h"

/* The numbers are part of the store format. */
typedef enum sj_line_kind {
    SJ_LINE_PRINTED,
    SJ_LINE_ERROR
} sj_line_kind;

/* How far a batch reaches. */
typedef struct sj_progress {
    uint64_t batch; /* Counted from the opening of the store. */
    uint64_t turn;
    uint64_t line;
} sj_progress;

typedef struct sj_txn {
    sj_heap heap;
    sj_journal journal;
    sj_stream log;           /* An entry is [turn, process, kind, text]. */
    uint64_t delivered_line; /* The last line that is known to have left the engine. */
    uint64_t saved_delivered_line;
    bool has_new_settings;
    sj_progress committed;
} sj_txn;

/* Reads the counters and the root. A store that has never had a batch is left with no root. */
void sj_txn_load(sj_txn *txn);
void sj_txn_free(sj_txn *txn);
/* A retention of 0 leaves that one as it is. The store remembers them. */
void sj_txn_set_retention(sj_txn *txn, uint64_t log_bytes, uint64_t journal_bytes);

void sj_log_line(sj_txn *txn, uint64_t process, sj_line_kind kind, sj_bytes text);
bool sj_batch_has_changes(const sj_txn *txn);
/* Commits all turns so far. They are durable once the gate says so. */
void sj_batch_close(sj_txn *txn);

#endif
