/* A store's insides, for the files that call Berkeley DB. */
#ifndef SJ_OBJSTORE_ENVIRONMENT_H
#define SJ_OBJSTORE_ENVIRONMENT_H

#include <db.h>
#include <pthread.h>
#include <stdatomic.h>

#include "objstore/store.h"

enum {
    SJ_PAGE_SIZE = 4096,
    SJ_KNOWN_FILES = 16
};

struct sj_store {
    sj_failure *failure;
    sj_directory directory;
    bool is_durable;
    bool is_writing;
    DB_ENV *environment;
    DB *tables[SJ_TABLE_COUNT];
    DB_TXN *transaction;
    DBT record;
    uint64_t reads, writes;
    uint64_t effort_since_check;
    uint64_t redo_retention;
    bool is_unsafe; /* A call has failed, so what is in memory must not reach the disk. */
    bool is_starved;
    atomic_int sync_error;
    pthread_mutex_t mutex;             /* Guards the rest, which both threads use. */
    ino_t known_files[SJ_KNOWN_FILES]; /* Files whose names are known to be on disk. */
    size_t known_count;
    char detail[256]; /* Berkeley DB's first complaint. */
};

/* Berkeley DB gives its sync hook nothing but a descriptor. This says whose call is next. */
void sj_store_enter(sj_store *store);

/* Makes a Berkeley DB call on the store's behalf, and fails if it does. */
#define SJ_CALL(store, call) (sj_store_enter(store), sj_store_check(store, call))

/* After a checkpoint: removes the log files that neither recovery nor a backup needs. */
void sj_remove_old_logs(sj_store *store);
void sj_read_redo_retention(sj_store *store);

#endif
