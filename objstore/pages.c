/* Checks and salvages files through Berkeley DB's verifier, which needs an environment with no log. */
#include "objstore/pages.h"

#include <errno.h>
#include <stdio.h>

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

static int run_verifier(const sj_directory *directory, check *check, FILE *salvaged)
{
    DB_ENV *environment = NULL;
    DB *database = NULL;
    int error = db_env_create(&environment, 0);
    if (error != 0)
        return error;
    environment->app_private = check;
    environment->set_errcall(environment, note_complaint);
    environment->set_cachesize(environment, 0, CACHE_SIZE, 1);
    environment->set_tmp_dir(environment, sj_scratch_directory());
    environment->set_flags(environment, DB_NOPANIC | DB_NOMMAP, 1);
    error = environment->open(environment, directory->path, DB_CREATE | DB_PRIVATE | DB_INIT_MPOOL, 0600);
    if (error == 0)
        error = db_create(&database, environment, 0);
    if (error == 0) {
        database->set_pagesize(database, SJ_PAGE_SIZE);
        database->set_flags(database, DB_CHKSUM);
        error = database->verify(database, sj_table_file(check->table), NULL, salvaged,
                                 salvaged != NULL ? DB_SALVAGE : 0);
    }
    environment->close(environment, 0);
    return error;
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
    int error = size > 0 ? run_verifier(directory, &check, NULL) : 0;
    FILE *nowhere =
        error == DB_RUNRECOVERY ? fopencookie(NULL, "w", (cookie_io_functions_t){.write = discard}) : NULL;
    if (nowhere != NULL) {
        run_verifier(directory, &check, nowhere);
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

void sj_salvage_table(const sj_directory *directory, sj_table table, sj_store *into)
{
    salvage salvage = {.into = into, .table = table};
    FILE *lines = fopencookie(&salvage, "w", (cookie_io_functions_t){.write = take_text});
    if (lines == NULL)
        sj_abort(__FILE__, __LINE__, "out of memory");
    run_verifier(directory, &(check){.table = table}, lines);
    fclose(lines);
    free(salvage.line.data);
    if (salvage.has_failed)
        sj_fail_again(into->failure);
}
