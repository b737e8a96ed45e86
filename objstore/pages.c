/* Checks and salvages files through Berkeley DB's verifier, which needs an environment with no log. */
#include "objstore/pages.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/sendfile.h>
#include <unistd.h>

#include "objstore/environment.h"

enum {
    CACHE_SIZE = 8 * 1024 * 1024
};

typedef struct check {
    sj_table table;
    sj_complaint_handler *complain;
    void *context;
    bool has_complained;
    char last[128];
} check;

/* Berkeley DB follows a wrong checksum with words about a panic, and repeats itself. */
static void note_complaint(const DB_ENV *environment, const char *prefix, const char *message)
{
    (void)prefix;
    check *check = environment->app_private;
    const char *page = strstr(message, "checksum error: page ");
    char text[sizeof check->last];
    if (check->complain == NULL || strstr(message, "PANIC") != NULL ||
        strstr(message, "DB_RUNRECOVERY") != NULL || strstr(message, "pgin failed") != NULL ||
        strstr(message, "DB_VERIFY_BAD") != NULL)
        return;
    if (page != NULL)
        snprintf(text, sizeof text, "page %lu has a wrong checksum",
                 strtoul(page + strlen("checksum error: page "), NULL, 10));
    else
        snprintf(text, sizeof text, "%s",
                 message + (strncmp(message, "BDB", 3) == 0 ? strcspn(message, " ") + 1 : 0));
    if (strcmp(text, check->last) != 0)
        check->complain(check->context, check->table, text);
    memcpy(check->last, text, sizeof text);
    check->has_complained = true;
}

/* Close the environment, if there is one, even after an error. */
static int make_handles(const sj_directory *directory, check *check, DB_ENV **environment, DB **database)
{
    int error = db_env_create(environment, 0);
    if (error != 0)
        return error;
    DB_ENV *made = *environment;
    made->app_private = check;
    made->set_errcall(made, note_complaint);
    made->set_cachesize(made, 0, CACHE_SIZE, 1);
    made->set_tmp_dir(made, sj_scratch_directory());
    made->set_flags(made, DB_NOPANIC | DB_NOMMAP, 1);
    error = made->open(made, directory->path, DB_CREATE | DB_PRIVATE | DB_INIT_MPOOL, 0600);
    if (error == 0)
        error = db_create(database, made, 0);
    if (error == 0) {
        (*database)->set_pagesize(*database, SJ_PAGE_SIZE);
        (*database)->set_flags(*database, DB_CHKSUM);
    }
    return error;
}

static int run_verifier(const sj_directory *directory, const char *file, check *check, FILE *salvaged)
{
    DB_ENV *environment = NULL;
    DB *database = NULL;
    int error = make_handles(directory, check, &environment, &database);
    if (error == 0)
        error = database->verify(database, file, NULL, salvaged, salvaged != NULL ? DB_SALVAGE : 0);
    if (environment != NULL)
        environment->close(environment, 0);
    return error;
}

static void find_latest_change(DB *database, uint64_t page_count, uint64_t *latest)
{
    DB_MPOOLFILE *pages = database->get_mpf(database);
    for (db_pgno_t number = 0; number < page_count; number++) {
        DB_LSN *page = NULL;
        if (pages->get(pages, &number, NULL, 0, &page) != 0)
            continue;
        *latest = SJ_MAX(*latest, (uint64_t)page->file << 32 | page->offset);
        pages->put(pages, page, DB_PRIORITY_VERY_LOW, 0);
    }
}

/* Returns whether the table's first page is sound. If so, and `latest` is given, it also reads the others. */
static bool read_table(const sj_directory *directory, sj_table table, uint64_t *latest)
{
    const char *file = sj_table_file(table);
    check silent = {0};
    DB_ENV *environment = NULL;
    DB *database = NULL;
    bool is_open = make_handles(directory, &silent, &environment, &database) == 0 &&
                   database->open(database, NULL, file, NULL, DB_BTREE, DB_RDONLY, 0) == 0;
    if (is_open && latest != NULL)
        find_latest_change(database, sj_file_size(directory, file) / SJ_PAGE_SIZE, latest);
    if (database != NULL)
        database->close(database, DB_NOSYNC);
    if (environment != NULL)
        environment->close(environment, 0);
    return is_open;
}

uint64_t sj_latest_change(const sj_directory *directory)
{
    uint64_t latest = 0;
    for (int table = 0; table < SJ_TABLE_COUNT; table++)
        read_table(directory, (sj_table)table, &latest);
    return latest;
}

static ssize_t discard(void *context, const char *text, size_t size)
{
    (void)context;
    (void)text;
    return (ssize_t)size;
}

/* The verifier stops at the first wrong checksum unless it is salvaging, which finds the others. */
uint64_t sj_check_pages(const sj_directory *directory, sj_table table, sj_complaint_handler *complain,
                        void *context)
{
    check check = {.table = table, .complain = complain, .context = context};
    uint64_t size = sj_file_size(directory, sj_table_file(table));
    int error = size > 0 ? run_verifier(directory, sj_table_file(table), &check, NULL) : 0;
    FILE *nowhere =
        error == DB_RUNRECOVERY ? fopencookie(NULL, "w", (cookie_io_functions_t){.write = discard}) : NULL;
    if (nowhere != NULL) {
        run_verifier(directory, sj_table_file(table), &check, nowhere);
        fclose(nowhere);
    }
    if (size == 0 || (error != 0 && !check.has_complained))
        complain(context, table, size == 0 ? "the file is missing or empty" : db_strerror(error));
    return size / SJ_PAGE_SIZE;
}

/* The verifier writes a heading, and then a line for each key and each record: a space, and hexadecimal. */
typedef struct salvage {
    sj_store *into;
    sj_table table;
    sj_buffer line;
    sj_key key;
    bool has_key;
    bool has_failed;
} salvage;

static void take_line(void *context)
{
    static const char unknown[] = "UNKNOWN_";
    salvage *salvage = context;
    sj_buffer *line = &salvage->line;
    if (line->size == 0 || line->data[0] != ' ' ||
        !sj_parse_hex((sj_bytes){line->data + 1, line->size - 1}, line->data))
        return;
    sj_bytes bytes = {line->data, (line->size - 1) / 2};
    bool is_lost = bytes.size > strlen(unknown) && memcmp(bytes.data, unknown, strlen(unknown)) == 0;
    salvage->has_key = !salvage->has_key;
    if (salvage->has_key) {
        salvage->key.size = is_lost || bytes.size >= sizeof salvage->key.bytes ? 0 : (uint32_t)bytes.size;
        memcpy(salvage->key.bytes, bytes.data, salvage->key.size);
    } else if (!is_lost && salvage->key.size > 0) {
        sj_store_put(salvage->into, salvage->table, salvage->key, bytes);
    }
}

/* A failure must not leave through Berkeley DB. */
static ssize_t take_text(void *context, const char *text, size_t size)
{
    salvage *salvage = context;
    for (const char *end = text + size; text < end && !salvage->has_failed;) {
        const char *line_end = memchr(text, '\n', (size_t)(end - text));
        sj_buffer_add(&salvage->line, text, (size_t)((line_end != NULL ? line_end : end) - text));
        if (line_end == NULL)
            break;
        salvage->has_failed = !sj_guard(salvage->into->failure, take_line, salvage);
        sj_buffer_truncate(&salvage->line, 0);
        text = line_end + 1;
    }
    return (ssize_t)size;
}

static void salvage_file(const sj_directory *directory, const char *file, salvage *salvage)
{
    FILE *lines = fopencookie(salvage, "w", (cookie_io_functions_t){.write = take_text});
    if (lines == NULL)
        sj_abort(__FILE__, __LINE__, "out of memory");
    run_verifier(directory, file, &(check){.table = salvage->table}, lines);
    fclose(lines);
}

static void append_part(int copy, const sj_directory *directory, sj_table table, off_t start, off_t end)
{
    int file = openat(directory->descriptor, sj_table_file(table), O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return;
    while (start < end && sendfile(copy, file, &start, (size_t)(end - start)) > 0)
        continue;
    close(file);
}

/* The verifier gives up on a file with a bad first page. To salvage it, that of another table will do. */
static void salvage_with_header_of(const sj_directory *directory, sj_table donor, salvage *salvage)
{
    char path[32];
    int copy = open(sj_scratch_directory(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    if (copy < 0)
        return;
    append_part(copy, directory, donor, 0, SJ_PAGE_SIZE);
    append_part(copy, directory, salvage->table, SJ_PAGE_SIZE,
                (off_t)sj_file_size(directory, sj_table_file(salvage->table)));
    snprintf(path, sizeof path, "/proc/self/fd/%d", copy);
    salvage_file(directory, path, salvage);
    close(copy);
}

void sj_salvage_table(const sj_directory *directory, sj_table table, sj_store *into)
{
    salvage salvage = {.into = into, .table = table};
    int donor = read_table(directory, table, NULL) ? SJ_TABLE_COUNT : 0;
    while (donor < SJ_TABLE_COUNT && !read_table(directory, (sj_table)donor, NULL))
        donor++;
    if (donor < SJ_TABLE_COUNT)
        salvage_with_header_of(directory, (sj_table)donor, &salvage);
    else
        salvage_file(directory, sj_table_file(table), &salvage);
    free(salvage.line.data);
    if (salvage.has_failed)
        sj_fail_again(into->failure);
}
