/* Records in Berkeley DB. This is the only file that knows its API.
 *
 * 1. The environment is private, under the directory's lock, and is recovered at every open.
 * 2. A commit is not synced. It counts only after sj_store_flush.
 * 3. Pages are 4096 bytes, because larger ones tear, and carry checksums.
 * 4. The first sync of any file also syncs the directory, which Berkeley DB never does.
 * 5. After one failed sync every later one fails, because the kernel may have dropped the data. */
#include "objstore/store.h"

#include <db.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "objstore/directory.h"

enum {
    PAGE_SIZE_BYTES = 4096,
    LOG_BUFFER_SIZE = 1024 * 1024,
    LOG_FILE_SIZE = 10 * 1024 * 1024,
    CHECKPOINT_KIB = 16 * 1024,
    COMMITS_BETWEEN_CHECKS = 64,
    WRITES_BETWEEN_CHECKS = 1024,
    KNOWN_FILES = 16
};

struct sj_store {
    sj_failure *failure;
    sj_directory directory;
    bool is_durable;
    DB_ENV *environment;
    DB *tables[SJ_TABLE_COUNT];
    DB_TXN *transaction;
    DBT record;
    uint64_t reads, writes;
    uint64_t effort_since_check;
    atomic_int sync_error;
    pthread_mutex_t mutex;          /* Guards the rest, which both threads use. */
    ino_t known_files[KNOWN_FILES]; /* Files whose names are known to be on disk. */
    size_t known_count;
    char detail[256]; /* Berkeley DB's first complaint. */
};

/* Berkeley DB gives its sync hook nothing but a descriptor. This says whose call it is. */
static _Thread_local sj_store *calling_store;

static const char *const table_files[] = {
#define X(name, file) file,
    SJ_TABLES(X)
#undef X
};

static void put_number(uint8_t *bytes, uint64_t number)
{
    for (int i = 0; i < 8; i++)
        bytes[i] = (uint8_t)(number >> (56 - 8 * i));
}

sj_key sj_number_key(uint64_t number)
{
    sj_key key = {.size = 8};
    put_number(key.bytes, number);
    return key;
}

sj_key sj_pair_key(uint64_t first, uint64_t second)
{
    sj_key key = {.size = 16};
    put_number(key.bytes, first);
    put_number(key.bytes + 8, second);
    return key;
}

sj_key sj_tagged_key(char tag, const void *bytes, size_t size)
{
    sj_key key = {.bytes = {(uint8_t)tag}, .size = (uint32_t)size + 1};
    SJ_ASSERT(size < sizeof key.bytes, "the key fits");
    memcpy(key.bytes + 1, bytes, size);
    return key;
}

uint64_t sj_key_number(const sj_key *key, size_t offset)
{
    uint64_t number = 0;
    for (size_t i = 0; i < 8; i++)
        number = number << 8 | key->bytes[offset + i];
    return number;
}

static int sync_name_if_new(sj_store *store, int file)
{
    struct stat status;
    if (fstat(file, &status) != 0)
        return -1;
    pthread_mutex_lock(&store->mutex);
    bool is_known = false;
    for (size_t i = 0; i < SJ_MIN(store->known_count, KNOWN_FILES); i++)
        is_known |= store->known_files[i] == status.st_ino;
    int result = is_known ? 0 : fsync(store->directory.descriptor);
    if (!is_known)
        store->known_files[store->known_count++ % KNOWN_FILES] = status.st_ino;
    pthread_mutex_unlock(&store->mutex);
    return result;
}

static int sync_hook(int file)
{
    sj_store *store = calling_store;
    if (store == NULL)
        return fdatasync(file);
    if (!store->is_durable)
        return 0;
    if (store->sync_error == 0 && (fdatasync(file) != 0 || sync_name_if_new(store, file) != 0))
        store->sync_error = errno;
    errno = store->sync_error;
    return store->sync_error == 0 ? 0 : -1;
}

static void note_complaint(const DB_ENV *environment, const char *prefix, const char *message)
{
    (void)prefix;
    sj_store *store = environment->app_private;
    pthread_mutex_lock(&store->mutex);
    if (store->detail[0] == '\0')
        snprintf(store->detail, sizeof store->detail, " (%s)", message);
    pthread_mutex_unlock(&store->mutex);
}

void sj_store_check(sj_store *store, int error)
{
    calling_store = NULL;
    const char *path = store->is_durable ? store->directory.path : "(temporary)";
    if (store->sync_error != 0)
        sj_fail(store->failure, "cannot sync the store '%s': %s", path, strerror(store->sync_error));
    if (error == DB_RUNRECOVERY)
        sj_fail(store->failure, "the store '%s' is damaged, or its disk has failed%s", path, store->detail);
    if (error != 0)
        sj_fail(store->failure, "cannot use the store '%s': %s%s", path, db_strerror(error), store->detail);
}

/* Makes a Berkeley DB call on the store's behalf, and fails if it does. */
#define CALL(store, call) (calling_store = (store), sj_store_check(store, call))

sj_store *sj_store_new(sj_failure *failure)
{
    sj_store *store = sj_allocate(sizeof *store);
    store->failure = failure;
    store->directory = (sj_directory){.failure = failure, .descriptor = -1};
    store->record.flags = DB_DBT_REALLOC;
    pthread_mutex_init(&store->mutex, NULL);
    return store;
}

static void open_environment(sj_store *store, const sj_store_options *options)
{
    db_env_set_func_fsync(sync_hook);
    CALL(store, db_env_create(&store->environment, 0));
    DB_ENV *environment = store->environment;
    environment->app_private = store;
    environment->set_errcall(environment, note_complaint);
    size_t cache = options->cache_size;
    CALL(store,
         environment->set_cachesize(environment, (uint32_t)(cache >> 30), cache & ((1U << 30) - 1), 1));
    uint32_t flags = DB_CREATE | DB_PRIVATE | DB_INIT_MPOOL;
    if (store->is_durable) {
        flags |= DB_INIT_LOG | DB_INIT_TXN | DB_RECOVER | DB_THREAD;
        CALL(store, environment->set_lg_bsize(environment, LOG_BUFFER_SIZE));
        CALL(store, environment->set_lg_max(environment, LOG_FILE_SIZE));
    } else {
        const char *scratch = getenv("TMPDIR");
        CALL(store, environment->set_tmp_dir(environment, scratch != NULL && *scratch ? scratch : "/tmp"));
    }
    /* Without a home of its own, a throwaway store would obey a DB_CONFIG in the working directory. */
    CALL(store, environment->open(environment, store->is_durable ? options->path : "/", flags, 0600));
}

static void open_table(sj_store *store, sj_table table)
{
    CALL(store, db_create(&store->tables[table], store->environment, 0));
    DB *database = store->tables[table];
    CALL(store, database->set_pagesize(database, PAGE_SIZE_BYTES));
    if (!store->is_durable) {
        CALL(store, database->open(database, NULL, NULL, NULL, DB_BTREE, DB_CREATE, 0600));
        return;
    }
    CALL(store, database->set_flags(database, DB_CHKSUM));
    uint32_t flags = DB_AUTO_COMMIT | (store->directory.is_new ? DB_CREATE : 0);
    calling_store = store;
    int error = database->open(database, NULL, table_files[table], NULL, DB_BTREE, flags, 0600);
    calling_store = NULL;
    if (error == ENOENT)
        sj_fail(store->failure, "the store '%s' is damaged: %s is missing", store->directory.path,
                table_files[table]);
    sj_store_check(store, error);
}

void sj_store_open(sj_store *store, const sj_store_options *options)
{
    store->is_durable = options->path != NULL;
    if (store->is_durable)
        sj_directory_open(&store->directory, options->path, options->may_create);
    open_environment(store, options);
    for (int table = 0; table < SJ_TABLE_COUNT; table++)
        open_table(store, (sj_table)table);
    if (store->is_durable)
        sj_directory_finish_opening(&store->directory);
}

bool sj_store_is_busy(const sj_store *store)
{
    return store->directory.is_busy;
}

void sj_store_free(sj_store *store)
{
    calling_store = store;
    if (store->transaction != NULL)
        store->transaction->abort(store->transaction);
    for (int table = 0; table < SJ_TABLE_COUNT; table++) {
        if (store->tables[table] != NULL)
            store->tables[table]->close(store->tables[table], DB_NOSYNC);
    }
    if (store->environment != NULL)
        store->environment->close(store->environment, 0);
    calling_store = NULL;
    sj_directory_close(&store->directory);
    pthread_mutex_destroy(&store->mutex);
    free(store->record.data);
    free(store);
}

static DBT key_thing(sj_key *key)
{
    return (DBT){.data = key->bytes, .size = key->size, .ulen = sizeof key->bytes, .flags = DB_DBT_USERMEM};
}

static bool finish_read(sj_store *store, int error, sj_bytes *record)
{
    sj_store_check(store, error == DB_NOTFOUND ? 0 : error);
    if (error != 0)
        return false;
    store->reads++;
    *record = (sj_bytes){store->record.data != NULL ? store->record.data : "", store->record.size};
    return true;
}

bool sj_store_get(sj_store *store, sj_table table, sj_key key, sj_bytes *record)
{
    DB *database = store->tables[table];
    DBT wanted = key_thing(&key);
    calling_store = store;
    return finish_read(store, database->get(database, store->transaction, &wanted, &store->record, 0),
                       record);
}

bool sj_store_seek(sj_store *store, sj_table table, sj_key *key, sj_bytes *record)
{
    DB *database = store->tables[table];
    DBC *cursor = NULL;
    CALL(store, database->cursor(database, store->transaction, &cursor, 0));
    DBT found = key_thing(key);
    calling_store = store;
    int error = cursor->get(cursor, &found, &store->record, DB_SET_RANGE);
    int close_error = cursor->close(cursor);
    key->size = found.size;
    return finish_read(store, close_error != 0 ? close_error : error, record);
}

void sj_store_begin(sj_store *store)
{
    if (store->is_durable)
        CALL(store, store->environment->txn_begin(store->environment, NULL, &store->transaction, 0));
}

static void count_write(sj_store *store)
{
    store->writes++;
    store->effort_since_check++;
}

void sj_store_put(sj_store *store, sj_table table, sj_key key, sj_bytes record)
{
    DB *database = store->tables[table];
    DBT name = key_thing(&key);
    DBT data = {.data = (void *)record.data, .size = (uint32_t)record.size};
    if (record.size > INT32_MAX)
        sj_fail(store->failure, "cannot store a record of %zu bytes; the limit is 2 GiB", record.size);
    count_write(store);
    CALL(store, database->put(database, store->transaction, &name, &data, 0));
}

void sj_store_delete(sj_store *store, sj_table table, sj_key key)
{
    DB *database = store->tables[table];
    DBT name = key_thing(&key);
    count_write(store);
    calling_store = store;
    int error = database->del(database, store->transaction, &name, 0);
    sj_store_check(store, error == DB_NOTFOUND ? 0 : error);
}

void sj_store_commit(sj_store *store)
{
    DB_TXN *transaction = store->transaction;
    store->transaction = NULL;
    store->effort_since_check += WRITES_BETWEEN_CHECKS / COMMITS_BETWEEN_CHECKS;
    if (transaction != NULL)
        CALL(store, transaction->commit(transaction, DB_TXN_NOSYNC));
}

int sj_store_flush(sj_store *store)
{
    if (!store->is_durable)
        return 0;
    calling_store = store;
    int error = store->environment->log_flush(store->environment, NULL);
    calling_store = NULL;
    return error != 0 ? error : store->sync_error;
}

void sj_store_checkpoint(sj_store *store, bool is_forced)
{
    if (!store->is_durable || (!is_forced && store->effort_since_check < WRITES_BETWEEN_CHECKS))
        return;
    store->effort_since_check = 0;
    DB_ENV *environment = store->environment;
    DB_LOG_STAT *statistics = NULL;
    CALL(store, environment->log_stat(environment, &statistics, 0));
    uint64_t logged_kib = (uint64_t)statistics->st_wc_mbytes * 1024 + statistics->st_wc_bytes / 1024;
    free(statistics);
    if (!is_forced && logged_kib < CHECKPOINT_KIB)
        return;
    CALL(store, environment->txn_checkpoint(environment, 0, 0, 0));
    CALL(store, environment->log_archive(environment, NULL, DB_ARCH_REMOVE));
    /* A new log file may take the inode number of one just removed. */
    pthread_mutex_lock(&store->mutex);
    store->known_count = 0;
    pthread_mutex_unlock(&store->mutex);
}

uint64_t sj_store_reads(const sj_store *store)
{
    return store->reads;
}

uint64_t sj_store_writes(const sj_store *store)
{
    return store->writes;
}
