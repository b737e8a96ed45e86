/* A store's insides, for the files that call Berkeley DB. */
#ifndef SJ_OBJSTORE_ENVIRONMENT_H
#define SJ_OBJSTORE_ENVIRONMENT_H

#include <db.h>
#include <pthread.h>
#include <stdatomic.h>

#include "objstore/store.h"

enum {
    SJ_PAGE_SIZE = 4096,
    SJ_LOG_FILE_SIZE = 10 * 1024 * 1024,
    SJ_KNOWN_FILES = 16
};

struct sj_store {
    sj_failure *failure;
    sj_directory directory;
    struct sj_site *site; /* NULL unless it is running as one. */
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
    pthread_mutex_t mutex;             /* Guards the rest, which other threads use. */
    ino_t known_files[SJ_KNOWN_FILES]; /* Files whose names are known to be on disk. */
    size_t known_count;
    char detail[256]; /* Berkeley DB's first complaint. */
};

/* Berkeley DB gives its sync hook nothing but a descriptor. This says whose call is next. */
void sj_store_enter(sj_store *store);

/* If the error says that a site must wait while its group changes, waits a moment and returns true. */
bool sj_waits_out(sj_store *store, int error);

/* Makes a Berkeley DB call on the store's behalf, and fails if it does. */
#define SJ_CALL(store, call)                             \
    do {                                                 \
        int call_error;                                  \
        sj_store_enter(store);                           \
        while (sj_waits_out(store, call_error = (call))) \
            continue;                                    \
        sj_store_check(store, call_error);               \
    } while (0)

void sj_create_environment(sj_store *store, size_t cache_size);
void sj_open_environment(sj_store *store);

typedef enum sj_operation_kind {
    SJ_GET,
    SJ_SEEK,
    SJ_PUT,
    SJ_DELETE
} sj_operation_kind;

typedef struct sj_operation {
    sj_operation_kind kind;
    sj_table table;
    sj_key *key;
    sj_bytes record; /* To put. What is read goes in the store's own. */
} sj_operation;

/* Returns Berkeley DB's error. */
int sj_operate(sj_store *store, DB_TXN *transaction, const sj_operation *operation);

/* After a checkpoint: removes the log files that neither recovery nor a backup needs. */
void sj_remove_old_logs(sj_store *store);
void sj_read_redo_retention(sj_store *store);

#endif
