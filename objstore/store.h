/* Records in Berkeley DB: ordered tables, one write transaction at a time, and flushing.
 * Every call but sj_store_flush belongs to one thread, and fails through the store's sj_failure. */
#ifndef SJ_OBJSTORE_STORE_H
#define SJ_OBJSTORE_STORE_H

#include "objstore/directory.h"
#include "objstore/progress.h"

#define SJ_TABLES(X)         \
    X(META, "meta.db")       \
    X(OBJECTS, "objects.db") \
    X(OWNERS, "owners.db")   \
    X(CLASSES, "classes.db") \
    X(LOG, "output.db")      \
    X(JOURNAL, "journal.db")

typedef enum sj_table {
#define X(name, file) SJ_TABLE_##name,
    SJ_TABLES(X)
#undef X
    SJ_TABLE_COUNT
} sj_table;

const char *sj_table_file(sj_table table);

typedef struct sj_key {
    uint8_t bytes[40];
    uint32_t size;
} sj_key;

/* Numbers are big-endian, so that keys sort as numbers do. */
sj_key sj_number_key(uint64_t number);
sj_key sj_pair_key(uint64_t first, uint64_t second);
/* A letter that names a kind of record, then up to 39 bytes. */
sj_key sj_tagged_key(char tag, const void *bytes, size_t size);
/* The lowest key above one that the engine made. */
sj_key sj_key_after(sj_key key);
uint64_t sj_key_number(const sj_key *key, size_t offset);

/* For a store whose tables are ahead of its redo log. */
#define SJ_LOG_ADVICE "'sojourn dump --salvage | sojourn load --store NEW' keeps what the tables hold"

typedef struct sj_store sj_store;

sj_store *sj_store_new(sj_failure *failure);
/* For the caller to open before the store is. If it does not, the store is a throwaway one, which has no log
 * and leaves no file behind. */
sj_directory *sj_store_directory(sj_store *store);
/* Recovers the store. A draft is recovered from all the log files that it has, as a copy needs to be. */
void sj_store_open(sj_store *store, size_t cache_size);
/* Makes a draft a store, durably. */
void sj_store_publish(sj_store *store);
/* Frees the store, open or not. After a failure it commits and checkpoints nothing. */
void sj_store_free(sj_store *store);

/* A record that these return is the store's, and lasts until the next read. */
bool sj_store_get(sj_store *store, sj_table table, sj_key key, sj_bytes *record);
/* Finds the first record at or after *key, and sets *key to its key. */
bool sj_store_seek(sj_store *store, sj_table table, sj_key *key, sj_bytes *record);

/* Writes need a transaction; beginning does nothing if one is open. A commit is ordered after earlier ones,
 * and durable after the next flush. */
void sj_store_begin(sj_store *store);
void sj_store_put(sj_store *store, sj_table table, sj_key key, sj_bytes record);
void sj_store_delete(sj_store *store, sj_table table, sj_key key);
void sj_store_commit(sj_store *store);
/* A throwaway store keeps what was written. */
void sj_store_abort(sj_store *store);

/* A record that is one number, as in a key. A missing one is 0. */
uint64_t sj_store_get_number(sj_store *store, sj_table table, sj_key key);
void sj_store_put_number(sj_store *store, sj_table table, sj_key key, uint64_t number);

/* Whether it is a site that does not lead. Beginning a transaction then fails, as the second of these does.
 */
bool sj_store_is_read_only(const sj_store *store);
void sj_demand_writable(sj_store *store);

/* Whether it failed for want of room or in a sync, which says nothing against its files. */
bool sj_store_is_starved(const sj_store *store);
/* Whether a transaction is open. */
bool sj_store_is_writing(const sj_store *store);

/* Makes every commit so far durable. Any thread may call it. Returns 0, or an error for sj_store_check. */
int sj_store_flush(sj_store *store);
void sj_store_check(sj_store *store, int error);

/* Writes changed pages and removes the log files that recovery no longer needs. Unless `is_forced`, it does
 * so only when enough has been logged since the last time. */
void sj_store_checkpoint(sj_store *store, bool is_forced);

/* Records read and written since opening. */
uint64_t sj_store_reads(const sj_store *store);
uint64_t sj_store_writes(const sj_store *store);
/* Likewise bytes of redo log. */
uint64_t sj_store_logged(sj_store *store);

#endif
