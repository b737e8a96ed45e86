/* Copies and digests a store's files. */
#include "objstore/copy.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <unistd.h>

#define MANIFEST_HEADING "sojourn backup 1\nlog "

enum {
    BLOCK_SIZE = 64 * 1024
};

/* A read that overlaps a write may see part of each, so a block counts only once it has been read twice
 * alike.
 */
static ssize_t read_settled(int file, char *block, size_t size, off_t offset)
{
    char *again = block + BLOCK_SIZE;
    for (;;) {
        ssize_t got = pread(file, block, size, offset);
        if (got <= 0)
            return got;
        ssize_t got_again = pread(file, again, size, offset);
        if (got_again < 0 || (got_again == got && memcmp(block, again, (size_t)got) == 0))
            return got_again;
    }
}

static bool write_whole(int file, const char *block, size_t size, off_t offset)
{
    for (ssize_t written = 0; size > 0; size -= (size_t)written, block += written, offset += written) {
        written = pwrite(file, block, size, offset);
        if (written < 0)
            return false;
    }
    return true;
}

static bool is_blank(const char *block, size_t size)
{
    return block[0] == 0 && memcmp(block, block + 1, size - 1) == 0;
}

/* Up to `limit` bytes. Blank blocks, which are most of a new log file, are left as holes. */
static void copy_file(const sj_directory *from, const sj_directory *draft, const char *name, uint64_t limit,
                      const sj_watcher *watcher)
{
    uint64_t expected = SJ_MIN(sj_file_size(from, name), limit);
    int source = openat(from->descriptor, name, O_RDONLY | O_CLOEXEC);
    int copy =
        source < 0 ? -1 : openat(draft->descriptor, name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    char *block = sj_allocate(2 * BLOCK_SIZE);
    bool is_sound = copy >= 0;
    uint64_t done = 0;
    while (is_sound && done < limit) {
        ssize_t size = read_settled(source, block, SJ_MIN(BLOCK_SIZE, limit - done), (off_t)done);
        is_sound = size == 0 || (size > 0 && (is_blank(block, (size_t)size) ||
                                              write_whole(copy, block, (size_t)size, (off_t)done)));
        if (size <= 0)
            break;
        done += (uint64_t)size;
        sj_tell_progress(watcher, name, done, expected);
    }
    int error = is_sound && ftruncate(copy, (off_t)done) == 0 ? 0 : errno;
    free(block);
    if (source >= 0)
        close(source);
    if (copy >= 0)
        close(copy);
    if (error != 0)
        sj_fail(draft->failure, "cannot copy %s from '%s' to '%s': %s", name, from->path, draft->path,
                strerror(error));
}

void sj_copy_tables(const sj_directory *from, const sj_directory *draft, const sj_watcher *watcher)
{
    for (int table = 0; table < SJ_TABLE_COUNT; table++)
        copy_file(from, draft, sj_table_file((sj_table)table), UINT64_MAX, watcher);
}

void sj_copy_logs(const sj_directory *from, const sj_directory *draft, sj_redo_span span,
                  const sj_watcher *watcher)
{
    for (uint32_t file = span.first_file; file <= span.last_file; file++)
        copy_file(from, draft, sj_name_of_log(file).text,
                  file == span.last_file && span.end != 0 ? span.end : UINT64_MAX, watcher);
}

void sj_move_tables(const sj_directory *draft, const sj_directory *store)
{
    sj_directory_sync(draft);
    for (int table = 0; table < SJ_TABLE_COUNT; table++) {
        const char *name = sj_table_file((sj_table)table);
        if (renameat(draft->descriptor, name, store->descriptor, name) != 0)
            sj_directory_fail_to(store, "repair");
    }
    sj_directory_sync(store);
}

/* The SHA-256 of up to `limit` bytes, in hexadecimal. A file that is missing counts as empty. */
static void add_digest(sj_buffer *out, const sj_directory *directory, const char *name, uint64_t limit)
{
    uint8_t digest[EVP_MAX_MD_SIZE];
    unsigned digest_size = 0;
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    if (context == NULL || EVP_DigestInit_ex(context, EVP_sha256(), NULL) != 1)
        sj_abort(__FILE__, __LINE__, "OpenSSL has no SHA-256");
    char *block = sj_allocate(BLOCK_SIZE);
    int file = openat(directory->descriptor, name, O_RDONLY | O_CLOEXEC);
    for (ssize_t size = 0; file >= 0 && (size = read(file, block, SJ_MIN(BLOCK_SIZE, limit))) > 0;
         limit -= (uint64_t)size)
        EVP_DigestUpdate(context, block, (size_t)size);
    EVP_DigestFinal_ex(context, digest, &digest_size);
    sj_buffer_add_hex(out, digest, digest_size);
    if (file >= 0)
        close(file);
    free(block);
    EVP_MD_CTX_free(context);
}

sj_manifest sj_manifest_of(const sj_directory *directory, sj_redo_span span)
{
    sj_manifest manifest = {.span = span};
    sj_buffer digest = {0};
    add_digest(&digest, directory, sj_name_of_log(span.last_file).text, span.end);
    snprintf(manifest.log_digest, sizeof manifest.log_digest, "%s", sj_buffer_text(&digest));
    free(digest.data);
    return manifest;
}

static sj_buffer spell_manifest(const sj_directory *directory, const sj_manifest *manifest)
{
    sj_buffer text = {0};
    sj_buffer_format(&text, MANIFEST_HEADING "%" PRIu32 " %" PRIu32 " %" PRIu32 " %s\n",
                     manifest->span.first_file, manifest->span.last_file, manifest->span.end,
                     manifest->log_digest);
    for (int table = 0; table < SJ_TABLE_COUNT; table++) {
        sj_buffer_format(&text, "%s ", sj_table_file((sj_table)table));
        add_digest(&text, directory, sj_table_file((sj_table)table), UINT64_MAX);
        sj_buffer_add_text(&text, "\n");
    }
    return text;
}

void sj_write_manifest(const sj_directory *draft, const sj_manifest *manifest)
{
    sj_buffer text = spell_manifest(draft, manifest);
    int file = openat(draft->descriptor, SJ_MANIFEST_FILE, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    int error = file >= 0 && write_whole(file, text.data, text.size, 0) ? 0 : errno;
    if (file >= 0)
        close(file);
    free(text.data);
    errno = error;
    if (error != 0)
        sj_directory_fail_to(draft, "write");
}

sj_manifest sj_read_manifest(const sj_directory *backup)
{
    char text[2048] = {0};
    int file = openat(backup->descriptor, SJ_MANIFEST_FILE, O_RDONLY | O_CLOEXEC);
    bool is_read = file >= 0 && read(file, text, sizeof text - 1) > 0;
    if (file >= 0)
        close(file);
    if (!is_read || strncmp(text, MANIFEST_HEADING, strlen(MANIFEST_HEADING)) != 0)
        sj_fail(backup->failure,
                "'%s' was not made by 'sojourn backup': it has no sound " SJ_MANIFEST_FILE " file",
                backup->path);
    sj_manifest manifest = {0};
    char *at = text + strlen(MANIFEST_HEADING);
    manifest.span.first_file = (uint32_t)strtoul(at, &at, 10);
    manifest.span.last_file = (uint32_t)strtoul(at, &at, 10);
    manifest.span.end = (uint32_t)strtoul(at, &at, 10);
    snprintf(manifest.log_digest, sizeof manifest.log_digest, "%.64s", at + (*at == ' '));
    sj_buffer actual = spell_manifest(backup, &manifest);
    bool is_same = strcmp(sj_buffer_text(&actual), text) == 0;
    free(actual.data);
    if (!is_same)
        sj_fail(backup->failure,
                "the backup '%s' has changed since it was made: it has been run, or is damaged",
                backup->path);
    return manifest;
}
