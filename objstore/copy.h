/* Copies a store's files into a draft, and vouches for those of a backup. A failure is the draft's. */
#ifndef SJ_OBJSTORE_COPY_H
#define SJ_OBJSTORE_COPY_H

#include "objstore/redo.h"

/* An engine may be writing them. The copy is then whole only with the log up to a later moment. */
void sj_copy_tables(const sj_directory *from, const sj_directory *draft, const sj_watcher *watcher);
void sj_copy_logs(const sj_directory *from, const sj_directory *draft, sj_redo_span span,
                  const sj_watcher *watcher);
/* Moves a draft's tables over those of a store, durably. */
void sj_move_tables(const sj_directory *draft, const sj_directory *store);

/* Ties a backup to its store: the tables are as they were at the end of this span of that store's log. */
typedef struct sj_manifest {
    sj_redo_span span;
    char log_digest[65]; /* Of the last file, up to the span's end. */
} sj_manifest;

sj_manifest sj_manifest_of(const sj_directory *directory, sj_redo_span span);
/* Adds the digests of the draft's tables, which must all have been written. */
void sj_write_manifest(const sj_directory *draft, const sj_manifest *manifest);
/* Fails if the directory is no backup, or its tables have changed since it was made. */
sj_manifest sj_read_manifest(const sj_directory *backup);

#endif
