/* Berkeley DB's log, here called the redo log: how much of it is kept, where it ends, and what it says. */
#ifndef SJ_OBJSTORE_REDO_H
#define SJ_OBJSTORE_REDO_H

#include "objstore/store.h"

/* From the start of one file to a place in another. */
typedef struct sj_redo_span {
    uint32_t first_file;
    uint32_t last_file;
    uint32_t end; /* In the last file; or 0 for all of it. */
} sj_redo_span;

typedef struct sj_log_name {
    char text[16];
} sj_log_name;

sj_log_name sj_name_of_log(uint32_t file);
/* The files that the directory has, and their size. Both numbers are 0 if it has none. */
sj_redo_span sj_list_logs(const sj_directory *directory, uint64_t *bytes);
/* Keeps any engine from removing log files until the descriptor is closed. */
int sj_hold_logs(const sj_directory *directory);

/* How many bytes of the log are kept after recovery has no more need of them. The store remembers it. */
uint64_t sj_redo_retention(const sj_store *store);
void sj_set_redo_retention(sj_store *store, uint64_t bytes);

/* Takes a checkpoint, and gives what a copy of the tables that is begun now would need of the log so far. */
sj_redo_span sj_mark_redo(sj_store *store);

/* Where the last record begins, as its file times 2^32 plus its offset. Pages name their last change so. */
uint64_t sj_last_redo_position(sj_store *store, bool before_opening);

/* What recovery found after the last checkpoint. */
typedef struct sj_recovery_survey {
    uint64_t bytes;
    uint64_t redone_transactions, redone_records;
    uint64_t undone_transactions, undone_records;
} sj_recovery_survey;

/* For a store that has just been opened. With a span, it counts from the end of that instead. */
sj_recovery_survey sj_survey_recovery(sj_store *store, const sj_redo_span *since);

#endif
