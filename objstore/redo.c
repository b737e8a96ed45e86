/* Keeps, removes and reads the files of Berkeley DB's log. */
#include "objstore/redo.h"

#include <dirent.h>
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "objstore/environment.h"

/* A record begins with its type and its transaction, little-endian. db.h does not name the types. */
enum {
    RECORD_OPENING = 2,
    RECORD_COMMIT = 10,
    RECORD_CHECKPOINT = 11,
    CHECKPOINT_START_WORD = 4
};

/* A site that is behind by less needs no new copy of the store. */
enum {
    SITE_RETENTION = 64 * 1024 * 1024
};

sj_log_name sj_name_of_log(uint32_t file)
{
    sj_log_name name;
    snprintf(name.text, sizeof name.text, "log.%010" PRIu32, file);
    return name;
}

static uint32_t number_in(const char *name)
{
    uint32_t file = strncmp(name, "log.", 4) == 0 ? (uint32_t)strtoul(name + 4, NULL, 10) : 0;
    return strcmp(name, sj_name_of_log(file).text) == 0 ? file : 0;
}

sj_redo_span sj_list_logs(const sj_directory *directory, uint64_t *bytes)
{
    DIR *listing = opendir(directory->path);
    if (listing == NULL)
        sj_directory_fail_to(directory, "list");
    sj_redo_span span = {0};
    *bytes = 0;
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;) {
        uint32_t file = number_in(entry->d_name);
        if (file == 0)
            continue;
        span.first_file = span.first_file == 0 ? file : SJ_MIN(span.first_file, file);
        span.last_file = SJ_MAX(span.last_file, file);
        *bytes += sj_file_size(directory, entry->d_name);
    }
    closedir(listing);
    return span;
}

/* Files are removed oldest first, and never one that is locked. So a lock on the oldest holds them all. */
int sj_hold_logs(const sj_directory *directory)
{
    for (;;) {
        uint64_t bytes = 0;
        uint32_t oldest = sj_list_logs(directory, &bytes).first_file;
        int file = openat(directory->descriptor, sj_name_of_log(oldest).text, O_RDONLY | O_CLOEXEC);
        if (file < 0 && (errno != ENOENT || oldest == 0))
            sj_directory_fail_to(directory, "read the log of");
        struct stat status;
        if (file >= 0 && (flock(file, LOCK_SH) != 0 || fstat(file, &status) != 0 || status.st_nlink > 0))
            return file;
        if (file >= 0)
            close(file);
    }
}

static sj_key retention_key(void)
{
    return sj_tagged_key('r', "", 0);
}

void sj_read_redo_retention(sj_store *store)
{
    store->redo_retention = sj_store_get_number(store, SJ_TABLE_META, retention_key());
}

uint64_t sj_redo_retention(const sj_store *store)
{
    return store->redo_retention;
}

void sj_set_redo_retention(sj_store *store, uint64_t bytes)
{
    if (bytes == store->redo_retention)
        return;
    sj_store_begin(store);
    sj_store_put_number(store, SJ_TABLE_META, retention_key(), bytes);
    sj_store_commit(store);
    sj_store_check(store, sj_store_flush(store));
    store->redo_retention = bytes;
}

static uint32_t word_of(const DBT *record, size_t index)
{
    uint32_t word = 0;
    if (record->size >= (index + 1) * sizeof word)
        memcpy(&word, (const char *)record->data + index * sizeof word, sizeof word);
    return le32toh(word);
}

/* The one in which recovery would start, or 0. A checkpoint's record has it after its type, its transaction
 * and a place. */
static uint32_t first_needed_log(sj_store *store)
{
    DB_ENV *environment = store->environment;
    DB_TXN_STAT *statistics = NULL;
    DB_LOGC *cursor = NULL;
    DBT record = {.flags = DB_DBT_REALLOC};
    uint32_t file = 0;
    if (environment->txn_stat(environment, &statistics, 0) != 0)
        return 0;
    if (statistics->st_last_ckp.file != 0 && environment->log_cursor(environment, &cursor, 0) == 0) {
        if (cursor->get(cursor, &statistics->st_last_ckp, &record, DB_SET) == 0 &&
            word_of(&record, 0) == RECORD_CHECKPOINT)
            file = word_of(&record, CHECKPOINT_START_WORD);
        cursor->close(cursor, 0);
    }
    free(statistics);
    free(record.data);
    return file;
}

/* The replication manager keeps what the last standby that it heard from needed, and so for ever at a site
 * that hears from none. */
static bool serves_no_standby(sj_store *store)
{
    uint32_t count = 0;
    return store->site != NULL &&
           (sj_store_is_read_only(store) ||
            (store->environment->rep_get_nsites(store->environment, &count) == 0 && count == 1));
}

/* The files that recovery does not need. Both numbers are 0 if there are none. */
static sj_redo_span list_spare_logs(sj_store *store)
{
    char **names = NULL;
    sj_redo_span spare = {0};
    if (serves_no_standby(store)) {
        uint32_t oldest = sj_list_logs(&store->directory, &(uint64_t){0}).first_file;
        uint32_t needed = first_needed_log(store);
        return needed > oldest ? (sj_redo_span){oldest, needed - 1, 0} : spare;
    }
    sj_store_enter(store);
    int error = store->environment->log_archive(store->environment, &names, 0);
    sj_store_check(store, error == DB_REP_LOCKOUT ? 0 : error);
    for (char **name = names; name != NULL && *name != NULL; name++) {
        spare.first_file = spare.first_file == 0 ? number_in(*name) : spare.first_file;
        spare.last_file = number_in(*name);
    }
    free(names);
    return spare;
}

/* The directory is synced after each, so that a power cut leaves no gap among those that remain. */
static bool remove_log(sj_store *store, uint32_t number)
{
    int directory = store->directory.descriptor;
    int file = openat(directory, sj_name_of_log(number).text, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return errno == ENOENT;
    bool is_removed = (flock(file, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) &&
                      unlinkat(directory, sj_name_of_log(number).text, 0) == 0;
    close(file);
    if (is_removed && fsync(directory) != 0)
        sj_directory_fail_to(&store->directory, "sync");
    return is_removed;
}

void sj_remove_old_logs(sj_store *store)
{
    sj_redo_span spare = list_spare_logs(store);
    uint64_t retention =
        store->redo_retention == 0 && store->directory.is_site ? SITE_RETENTION : store->redo_retention;
    uint64_t kept = 0;
    uint32_t last = spare.last_file;
    for (; last >= spare.first_file && last > 0 && !store->directory.is_draft; last--) {
        kept += sj_file_size(&store->directory, sj_name_of_log(last).text);
        if (kept > retention)
            break;
    }
    for (uint32_t file = SJ_MAX(spare.first_file, 1); file <= last && remove_log(store, file); file++)
        continue;
    /* A new log file may take the inode number of one just removed. */
    pthread_mutex_lock(&store->mutex);
    store->known_count = 0;
    pthread_mutex_unlock(&store->mutex);
}

sj_redo_span sj_mark_redo(sj_store *store)
{
    uint64_t bytes = 0;
    DB_LOG_STAT *statistics = NULL;
    sj_store_checkpoint(store, true);
    sj_store_check(store, sj_store_flush(store));
    uint32_t first = list_spare_logs(store).last_file + 1;
    first = SJ_MAX(first, sj_list_logs(&store->directory, &bytes).first_file);
    SJ_CALL(store, store->environment->log_stat(store->environment, &statistics, 0));
    sj_redo_span span = {first, statistics->st_cur_file, statistics->st_cur_offset};
    free(statistics);
    return span;
}

/* The log is read backwards. Transactions never overlap, so only what follows the last commit was undone. One
 * that only opened a table does not count. */
static void count_record(sj_recovery_survey *survey, const DBT *record, bool *is_committed, bool *is_counted)
{
    if (word_of(record, 1) == 0 || word_of(record, 0) == RECORD_OPENING)
        return;
    if (word_of(record, 0) == RECORD_COMMIT) {
        *is_committed = true;
        *is_counted = false;
        return;
    }
    *(*is_committed ? &survey->redone_transactions : &survey->undone_transactions) += !*is_counted;
    ++*(*is_committed ? &survey->redone_records : &survey->undone_records);
    *is_counted = true;
    survey->bytes += record->size;
}

static uint64_t count_own_records(sj_store *store)
{
    DB_LOG_STAT *statistics = NULL;
    SJ_CALL(store, store->environment->log_stat(store->environment, &statistics, 0));
    uint64_t count = statistics->st_record;
    free(statistics);
    return count;
}

uint64_t sj_last_redo_position(sj_store *store, bool before_opening)
{
    uint64_t skipped = before_opening ? count_own_records(store) : 0;
    DB_LOGC *cursor = NULL;
    DB_LSN place = {0};
    DBT record = {.flags = DB_DBT_REALLOC};
    SJ_CALL(store, store->environment->log_cursor(store->environment, &cursor, 0));
    int error = cursor->get(cursor, &place, &record, DB_LAST);
    for (; skipped > 0 && error == 0; skipped--)
        error = cursor->get(cursor, &place, &record, DB_PREV);
    cursor->close(cursor, 0);
    free(record.data);
    sj_store_check(store, error == DB_NOTFOUND ? 0 : error);
    return (uint64_t)place.file << 32 | place.offset;
}

/* What recovery worked on lies between the last checkpoint and the records written since opening. */
sj_recovery_survey sj_survey_recovery(sj_store *store, const sj_redo_span *since)
{
    sj_recovery_survey survey = {0};
    uint64_t own_records = count_own_records(store);
    DB_LOGC *cursor = NULL;
    DB_LSN place;
    DBT record = {.flags = DB_DBT_REALLOC};
    bool is_committed = false;
    bool is_counted = false;
    int error = 0;
    SJ_CALL(store, store->environment->log_cursor(store->environment, &cursor, 0));
    for (uint64_t seen = 0;
         (error = cursor->get(cursor, &place, &record, seen == 0 ? DB_LAST : DB_PREV)) == 0; seen++) {
        if (seen < own_records)
            continue;
        if (since != NULL ? log_compare(&place, &(DB_LSN){since->last_file, since->end}) < 0
                          : word_of(&record, 0) == RECORD_CHECKPOINT)
            break;
        count_record(&survey, &record, &is_committed, &is_counted);
    }
    cursor->close(cursor, 0);
    free(record.data);
    sj_store_check(store, error == DB_NOTFOUND ? 0 : error);
    return survey;
}
