/* Records in Berkeley DB.
 *
 * 1. The environment is private, under the directory's lock, and is recovered at every open.
 * 2. A commit is not synced. It counts only after sj_store_flush.
 * 3. Pages are 4096 bytes, because larger ones tear, and carry checksums.
 * 4. The first sync of any file also syncs the directory, which Berkeley DB never does.
 * 5. After one failed sync every later one fails, because the kernel may have dropped the data. At closing,
 *    the kernel is told to forget the files, so that the next engine builds only on what the disk has.
 * 6. A page with a wrong checksum fails the read that needs it, and no other. Berkeley DB would refuse all
 *    further calls, so it is told not to, and this file sees to it that any other failure is final.
 * 7. Berkeley DB takes a page that begins with zeros for one never written, and checks no sum. A search that
 *    meets one would loop, or miss all later records, so there it is made to fail the check. */
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "objstore/replication.h"

enum {
    LOG_BUFFER_SIZE = 1024 * 1024,
    CHECKPOINT_KIB = 16 * 1024,
    COMMITS_BETWEEN_CHECKS = 64,
    WRITES_BETWEEN_CHECKS = 1024
};

static _Thread_local sj_store *calling_store;
static _Thread_local bool is_searching;
static sj_store *_Atomic site_store; /* For whom the replication manager's threads work. */

void sj_store_enter(sj_store *store)
{
    calling_store = store;
}

const char *sj_table_file(sj_table table)
{
    static const char *const files[] = {
#define X(name, file) file,
        SJ_TABLES(X)
#undef X
    };
    return files[table];
}

static int sync_name_if_new(sj_store *store, int file)
{
    struct stat status;
    if (fstat(file, &status) != 0)
        return -1;
    pthread_mutex_lock(&store->mutex);
    bool is_known = false;
    for (size_t i = 0; i < SJ_MIN(store->known_count, SJ_KNOWN_FILES); i++)
        is_known |= store->known_files[i] == status.st_ino;
    int result = is_known ? 0 : fsync(store->directory.descriptor);
    if (!is_known)
        store->known_files[store->known_count++ % SJ_KNOWN_FILES] = status.st_ino;
    pthread_mutex_unlock(&store->mutex);
    return result;
}

static int sync_hook(int file)
{
    sj_store *store = calling_store != NULL ? calling_store : site_store;
    if (store == NULL)
        return fdatasync(file);
    if (!store->is_durable || store->directory.is_draft)
        return 0;
    if (store->sync_error == 0 && (fdatasync(file) != 0 || sync_name_if_new(store, file) != 0))
        store->sync_error = errno;
    errno = store->sync_error;
    return store->sync_error == 0 ? 0 : -1;
}

static ssize_t read_hook(int file, void *bytes, size_t size, off_t offset)
{
    static const char blank[12] = {0}; /* The page's log position and its number. */
    ssize_t got = pread(file, bytes, size, offset);
    if (is_searching && got == SJ_PAGE_SIZE && memcmp(bytes, blank, sizeof blank) == 0)
        memset(bytes, 0xff, sizeof blank);
    return got;
}

static void note_complaint(const DB_ENV *environment, const char *prefix, const char *message)
{
    (void)prefix;
    sj_store *store = environment->app_private;
    pthread_mutex_lock(&store->mutex);
    if (store->site != NULL && calling_store == NULL)
        snprintf(store->site->complaint, sizeof store->site->complaint, " (%s)", message);
    else if (store->detail[0] == '\0')
        snprintf(store->detail, sizeof store->detail, " (%s)", message);
    pthread_mutex_unlock(&store->mutex);
}

static bool has_complained_of(const sj_store *store, const char *text)
{
    return strstr(store->detail, text) != NULL;
}

static int shortage_behind(const sj_store *store, int error)
{
    const int shortages[] = {ENOSPC, EDQUOT, EFBIG};
    for (size_t i = 0; i < SJ_COUNT(shortages); i++) {
        if (error == shortages[i] || has_complained_of(store, strerror(shortages[i])))
            return shortages[i];
    }
    return 0;
}

bool sj_store_is_starved(const sj_store *store)
{
    return store->is_starved;
}

void sj_store_check(sj_store *store, int error)
{
    calling_store = NULL;
    is_searching = false;
    if (SJ_LIKELY(error == 0 && store->sync_error == 0))
        return;
    if (store->site != NULL && store->sync_error == 0)
        sj_check_site(store, error);
    const char *path = store->is_durable ? store->directory.path : "(temporary)";
    int shortage = shortage_behind(store, error);
    store->is_unsafe = true;
    store->is_starved = store->sync_error != 0 || shortage != 0;
    if (store->sync_error != 0)
        sj_fail(store->failure, "cannot sync the store '%s': %s; it keeps its last commit", path,
                strerror(store->sync_error));
    if (shortage != 0 && !store->is_durable)
        sj_fail(store->failure, "cannot write a temporary file in '%s': %s; $TMPDIR names another directory",
                sj_scratch_directory(), strerror(shortage));
    if (shortage != 0)
        sj_fail(store->failure,
                "cannot write the store '%s': %s; it keeps its last commit, and goes on once there is room",
                path, strerror(shortage));
    if (has_complained_of(store, "past end of log"))
        sj_fail(store->failure,
                "the redo log of the store '%s' is damaged or incomplete, since the tables have later "
                "changes; " SJ_LOG_ADVICE,
                path);
    if (error == DB_RUNRECOVERY || has_complained_of(store, "checksum"))
        sj_fail(store->failure,
                "the store '%s' is damaged, or its disk has failed%s; 'sojourn verify' says more", path,
                store->detail);
    sj_fail(store->failure, "cannot use the store '%s': %s%s", path, db_strerror(error), store->detail);
}

static void check_read(sj_store *store, sj_table table, int error)
{
    bool is_torn = error == DB_RUNRECOVERY && has_complained_of(store, "checksum error");
    if ((is_torn || error == DB_PAGE_NOTFOUND) && store->sync_error == 0 && store->site == NULL) {
        const char *page = strstr(store->detail, "page ");
        unsigned long number = page != NULL ? strtoul(page + strlen("page "), NULL, 10) : 0;
        calling_store = NULL;
        is_searching = false;
        pthread_mutex_lock(&store->mutex);
        store->detail[0] = '\0';
        pthread_mutex_unlock(&store->mutex);
        if (!is_torn)
            sj_fail_damaged(store->failure, "%s has been cut short", sj_table_file(table));
        sj_fail_damaged(store->failure, "page %lu of %s has a wrong checksum", number, sj_table_file(table));
    }
    sj_store_check(store, error);
}

sj_store *sj_store_new(sj_failure *failure)
{
    sj_store *store = sj_allocate(sizeof *store);
    store->failure = failure;
    store->directory = (sj_directory){.failure = failure, .descriptor = -1};
    store->record.flags = DB_DBT_REALLOC;
    pthread_mutex_init(&store->mutex, NULL);
    return store;
}

sj_directory *sj_store_directory(sj_store *store)
{
    return &store->directory;
}

void sj_create_environment(sj_store *store, size_t cache_size)
{
    store->is_durable = store->directory.descriptor >= 0;
    if (store->site != NULL)
        site_store = store;
    db_env_set_func_fsync(sync_hook);
    db_env_set_func_pread(read_hook);
    SJ_CALL(store, db_env_create(&store->environment, 0));
    DB_ENV *environment = store->environment;
    environment->app_private = store;
    environment->set_errcall(environment, note_complaint);
    SJ_CALL(store, environment->set_cachesize(environment, (uint32_t)(cache_size >> 30),
                                              cache_size & ((1U << 30) - 1), 1));
}

/* A site does not outlast damage, since another can take its place. */
void sj_open_environment(sj_store *store)
{
    DB_ENV *environment = store->environment;
    uint32_t flags =
        DB_CREATE | DB_PRIVATE | DB_INIT_MPOOL | (store->site != NULL ? DB_INIT_LOCK | DB_INIT_REP : 0);
    if (store->is_durable) {
        flags |= DB_INIT_LOG | DB_INIT_TXN | DB_THREAD |
                 (store->directory.is_draft ? DB_RECOVER_FATAL : DB_RECOVER);
        SJ_CALL(store, environment->set_lg_bsize(environment, LOG_BUFFER_SIZE));
        SJ_CALL(store, environment->set_lg_max(environment, SJ_LOG_FILE_SIZE));
    } else {
        SJ_CALL(store, environment->set_tmp_dir(environment, sj_scratch_directory()));
    }
    /* Without a home of its own, a throwaway store would obey a DB_CONFIG in the working directory. */
    SJ_CALL(store,
            environment->open(environment, store->is_durable ? store->directory.path : "/", flags, 0600));
    SJ_CALL(store, environment->set_flags(environment, DB_NOPANIC, store->site == NULL));
}

bool sj_store_is_read_only(const sj_store *store)
{
    return store->directory.is_site && (store->site == NULL || !store->site->is_leading);
}

/* Only a master may log a commit, even an empty one, or the site could win an election with an older log. */
static int open_file(sj_store *store, DB *database, const char *name)
{
    if (store->site != NULL)
        return sj_open_on_site(store, database, name);
    uint32_t flags =
        store->directory.is_site ? DB_RDONLY : DB_AUTO_COMMIT | (store->directory.is_new ? DB_CREATE : 0);
    return database->open(database, NULL, name, NULL, DB_BTREE, flags, 0600);
}

static void open_table(sj_store *store, sj_table table)
{
    SJ_CALL(store, db_create(&store->tables[table], store->environment, 0));
    DB *database = store->tables[table];
    SJ_CALL(store, database->set_pagesize(database, SJ_PAGE_SIZE));
    if (!store->is_durable) {
        SJ_CALL(store, database->open(database, NULL, NULL, NULL, DB_BTREE, DB_CREATE, 0600));
        return;
    }
    SJ_CALL(store, database->set_flags(database, DB_CHKSUM));
    calling_store = store;
    int error = open_file(store, database, sj_table_file(table));
    calling_store = NULL;
    if (error == ENOENT && store->directory.is_site)
        sj_fail(store->failure, "the site in '%s' has no whole copy of the store", store->directory.path);
    if (error == ENOENT)
        sj_fail(store->failure, "the store '%s' is damaged: %s is missing", store->directory.path,
                sj_table_file(table));
    sj_store_check(store, error);
}

void sj_store_open(sj_store *store, size_t cache_size)
{
    if (store->site == NULL) {
        sj_create_environment(store, cache_size);
        sj_open_environment(store);
    }
    for (int table = 0; table < SJ_TABLE_COUNT; table++)
        open_table(store, (sj_table)table);
    store->detail[0] = '\0';
    if (store->is_durable && !store->directory.is_draft && store->site == NULL)
        sj_directory_finish_opening(&store->directory);
    if (store->site == NULL || store->site->is_leading)
        sj_read_redo_retention(store);
}

void sj_store_publish(sj_store *store)
{
    sj_store_checkpoint(store, true);
    sj_store_check(store, sj_store_flush(store));
    sj_directory_finish_opening(&store->directory);
}

/* Undoing reads the log, which can crash Berkeley DB once a write to that has failed. Closing would undo too,
 * unless the environment has panicked. The next recovery does it instead; the price is the environment's
 * memory. */
static void abandon_transaction(sj_store *store)
{
    store->environment->set_flags(store->environment, DB_NOPANIC, 0);
    store->environment->set_flags(store->environment, DB_PANIC_ENVIRONMENT, 1);
    store->transaction = NULL;
    memset(store->tables, 0, sizeof store->tables);
}

void sj_store_free(sj_store *store)
{
    calling_store = store;
    if (store->environment != NULL && store->is_unsafe)
        store->environment->set_flags(store->environment, DB_NOFLUSH, 1);
    if (store->environment != NULL && store->transaction != NULL && store->is_starved)
        abandon_transaction(store);
    if (store->transaction != NULL)
        store->transaction->abort(store->transaction);
    for (int table = 0; table < SJ_TABLE_COUNT; table++) {
        if (store->tables[table] != NULL)
            store->tables[table]->close(store->tables[table], DB_NOSYNC);
    }
    if (store->environment != NULL)
        store->environment->close(store->environment, 0);
    calling_store = NULL;
    if (store->sync_error != 0)
        sj_directory_forget_pages(&store->directory);
    sj_directory_close(&store->directory);
    pthread_mutex_destroy(&store->mutex);
    free(store->record.data);
    free(store);
}

static int seek(DB *database, DB_TXN *transaction, DBT *key, DBT *record)
{
    DBC *cursor = NULL;
    int error = database->cursor(database, transaction, &cursor, 0);
    if (error != 0)
        return error;
    error = cursor->get(cursor, key, record, DB_SET_RANGE | DB_IGNORE_LEASE);
    int close_error = cursor->close(cursor);
    return close_error != 0 ? close_error : error;
}

int sj_operate(sj_store *store, DB_TXN *transaction, const sj_operation *operation)
{
    DB *database = store->tables[operation->table];
    sj_key *key = operation->key;
    DBT name = {.data = key->bytes, .size = key->size, .ulen = sizeof key->bytes, .flags = DB_DBT_USERMEM};
    DBT data = {.data = (void *)operation->record.data, .size = (uint32_t)operation->record.size};
    if (operation->kind == SJ_GET)
        return database->get(database, transaction, &name, &store->record, DB_IGNORE_LEASE);
    if (operation->kind == SJ_PUT)
        return database->put(database, transaction, &name, &data, 0);
    if (operation->kind == SJ_DELETE)
        return database->del(database, transaction, &name, 0);
    int error = seek(database, transaction, &name, &store->record);
    key->size = name.size;
    return error;
}

static int operate(sj_store *store, sj_operation operation)
{
    calling_store = store;
    is_searching = true;
    return store->site != NULL ? sj_operate_on_site(store, &operation)
                               : sj_operate(store, store->transaction, &operation);
}

static bool read_record(sj_store *store, sj_operation operation, sj_bytes *record)
{
    int error = operate(store, operation);
    check_read(store, operation.table, error == DB_NOTFOUND ? 0 : error);
    if (error != 0)
        return false;
    store->reads++;
    *record = (sj_bytes){store->record.data != NULL ? store->record.data : "", store->record.size};
    return true;
}

bool sj_store_get(sj_store *store, sj_table table, sj_key key, sj_bytes *record)
{
    return read_record(store, (sj_operation){SJ_GET, table, &key, {0}}, record);
}

bool sj_store_seek(sj_store *store, sj_table table, sj_key *key, sj_bytes *record)
{
    return read_record(store, (sj_operation){SJ_SEEK, table, key, {0}}, record);
}

uint64_t sj_store_get_number(sj_store *store, sj_table table, sj_key key)
{
    sj_bytes record;
    sj_key number = {.size = 8};
    if (sj_store_get(store, table, key, &record) && record.size == number.size)
        memcpy(number.bytes, record.data, record.size);
    return sj_key_number(&number, 0);
}

bool sj_store_is_writing(const sj_store *store)
{
    return store->is_writing;
}

void sj_demand_writable(sj_store *store)
{
    if (sj_store_is_read_only(store))
        sj_fail(store->failure,
                "the store '%s' is a site of a group, which only a master may run or change; start it with "
                "'sojourn serve --site', or see 'sojourn sites --help'",
                store->directory.path);
}

void sj_store_begin(sj_store *store)
{
    DB_ENV *environment = store->environment;
    sj_demand_writable(store);
    store->is_writing = true;
    if (store->is_durable && store->transaction == NULL)
        SJ_CALL(store, store->site != NULL
                           ? sj_begin_on_site(store, &store->transaction)
                           : environment->txn_begin(environment, NULL, &store->transaction, 0));
}

static void count_write(sj_store *store)
{
    store->writes++;
    store->effort_since_check++;
}

void sj_store_put(sj_store *store, sj_table table, sj_key key, sj_bytes record)
{
    if (record.size > INT32_MAX)
        sj_fail(store->failure, "cannot store a record of %zu bytes; the limit is 2 GiB", record.size);
    count_write(store);
    sj_store_check(store, operate(store, (sj_operation){SJ_PUT, table, &key, record}));
}

void sj_store_put_number(sj_store *store, sj_table table, sj_key key, uint64_t number)
{
    sj_key bytes = sj_number_key(number);
    sj_store_put(store, table, key, (sj_bytes){(const char *)bytes.bytes, bytes.size});
}

void sj_store_delete(sj_store *store, sj_table table, sj_key key)
{
    count_write(store);
    int error = operate(store, (sj_operation){SJ_DELETE, table, &key, {0}});
    sj_store_check(store, error == DB_NOTFOUND ? 0 : error);
}

void sj_store_commit(sj_store *store)
{
    DB_TXN *transaction = store->transaction;
    store->transaction = NULL;
    store->is_writing = false;
    store->effort_since_check += WRITES_BETWEEN_CHECKS / COMMITS_BETWEEN_CHECKS;
    if (transaction == NULL)
        return;
    calling_store = store;
    sj_store_check(store, store->site != NULL ? sj_commit_on_site(store, transaction)
                                              : transaction->commit(transaction, DB_TXN_NOSYNC));
}

void sj_store_abort(sj_store *store)
{
    DB_TXN *transaction = store->transaction;
    store->transaction = NULL;
    store->is_writing = false;
    if (store->site != NULL)
        sj_buffer_truncate(&store->site->writes, 0);
    if (transaction != NULL)
        SJ_CALL(store, transaction->abort(transaction));
}

int sj_store_flush(sj_store *store)
{
    if (!store->is_durable)
        return 0;
    calling_store = store;
    int error = 0;
    do
        error = store->environment->log_flush(store->environment, NULL);
    while (sj_waits_out(store, error));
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
    SJ_CALL(store, environment->log_stat(environment, &statistics, 0));
    uint64_t logged_kib = (uint64_t)statistics->st_wc_mbytes * 1024 + statistics->st_wc_bytes / 1024;
    free(statistics);
    if (!is_forced && logged_kib < CHECKPOINT_KIB)
        return;
    SJ_CALL(store, environment->txn_checkpoint(environment, 0, 0, 0));
    sj_remove_old_logs(store);
}

uint64_t sj_store_reads(const sj_store *store)
{
    return store->reads;
}

uint64_t sj_store_writes(const sj_store *store)
{
    return store->writes;
}

uint64_t sj_store_logged(sj_store *store)
{
    DB_LOG_STAT *statistics = NULL;
    if (!store->is_durable)
        return 0;
    SJ_CALL(store, store->environment->log_stat(store->environment, &statistics, 0));
    uint64_t bytes = ((uint64_t)statistics->st_w_mbytes << 20) + statistics->st_w_bytes;
    free(statistics);
    return bytes;
}
