/* A store's directory: its lock, its format file, its ballast, and the syncs that Berkeley DB leaves out.
 *
 * A store is born under the name FORMAT.new, which becomes FORMAT once every database is on disk. So a
 * directory with FORMAT.new is one whose making was interrupted, holds no commit, and is made again. A
 * draft is born as FORMAT.draft instead, and is never taken for an empty store. */
#include "objstore/directory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define FORMAT_FILE "FORMAT"
#define UNFINISHED_FILE "FORMAT.new"
#define DRAFT_FILE "FORMAT.draft"
#define BALLAST_FILE "ballast"
#define SCRATCH_PREFIX "sojourn-draft-"
#define MAGIC "sojourn store format "

/* Recovery fills in the last log file, which is sparse, and writes a checkpoint. */
enum {
    BALLAST_SIZE = 12 * 1024 * 1024
};

void sj_directory_fail_to(const sj_directory *directory, const char *action)
{
    sj_fail(directory->failure, "cannot %s the store '%s': %s", action, directory->path, strerror(errno));
}

static bool has_file(const sj_directory *directory, const char *name)
{
    return faccessat(directory->descriptor, name, F_OK, 0) == 0;
}

static bool sync_file(int parent, const char *name)
{
    int file = openat(parent, name, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    int error = fsync(file) == 0 ? 0 : errno;
    close(file);
    errno = error;
    return error == 0;
}

/* Calls `visit` for each entry until it returns false, and returns whether it never did. */
static bool every_entry(const sj_directory *directory, bool (*visit)(int parent, const char *name))
{
    DIR *listing = opendir(directory->path);
    if (listing == NULL)
        return false;
    bool all = true;
    for (struct dirent *entry; all && (entry = readdir(listing)) != NULL;) {
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            all = visit(directory->descriptor, entry->d_name);
    }
    int error = errno;
    closedir(listing);
    errno = error;
    return all;
}

static bool sync_entry(int parent, const char *name)
{
    struct stat status;
    if (fstatat(parent, name, &status, 0) != 0)
        return errno == ENOENT;
    return !S_ISREG(status.st_mode) || sync_file(parent, name);
}

static bool forget_entry(int parent, const char *name)
{
    int file = openat(parent, name, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (file >= 0) {
        posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
        close(file);
    }
    return true;
}

void sj_directory_forget_pages(const sj_directory *directory)
{
    every_entry(directory, forget_entry);
}

uint64_t sj_file_size(const sj_directory *directory, const char *name)
{
    struct stat status;
    return fstatat(directory->descriptor, name, &status, 0) == 0 ? (uint64_t)status.st_size : 0;
}

const char *sj_scratch_directory(void)
{
    const char *path = getenv("TMPDIR");
    return path != NULL && *path != '\0' ? path : "/tmp";
}

/* A fresh file system has lost+found, and is still a good place for a store. */
static bool is_negligible(int parent, const char *name)
{
    (void)parent;
    return strcmp(name, "lost+found") == 0;
}

static bool remove_if_database_file(int parent, const char *name)
{
    const char *suffix = strrchr(name, '.');
    bool is_ours = strncmp(name, "log.", 4) == 0 || strncmp(name, "__db", 4) == 0 ||
                   strcmp(name, SJ_MANIFEST_FILE) == 0 || (suffix != NULL && strcmp(suffix, ".db") == 0);
    return !is_ours || unlinkat(parent, name, 0) == 0;
}

void sj_directory_sync(const sj_directory *directory)
{
    if (!every_entry(directory, sync_entry) || fsync(directory->descriptor) != 0)
        sj_directory_fail_to(directory, "sync");
}

static bool remove_if_replication_file(int parent, const char *name)
{
    return strncmp(name, "__db.rep", strlen("__db.rep")) != 0 || unlinkat(parent, name, 0) == 0;
}

void sj_remove_replication_files(const sj_directory *directory)
{
    if (!every_entry(directory, remove_if_replication_file) || fsync(directory->descriptor) != 0)
        sj_directory_fail_to(directory, "clear");
}

static void check_format(const sj_directory *directory)
{
    char text[64] = {0};
    int file = openat(directory->descriptor, FORMAT_FILE, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        sj_directory_fail_to(directory, "read");
    ssize_t size = read(file, text, sizeof text - 1);
    close(file);
    unsigned long version = 0;
    if (size > 0 && strncmp(text, MAGIC, strlen(MAGIC)) == 0)
        version = strtoul(text + strlen(MAGIC), NULL, 10);
    if (version == 0)
        sj_fail(directory->failure, "'%s' is not a Sojourn store: its " FORMAT_FILE " file names no format",
                directory->path);
    if (version > SJ_FORMAT_VERSION)
        sj_fail(directory->failure,
                "the store '%s' has format %lu, which is newer than this Sojourn's format %d; "
                "open it with a newer Sojourn",
                directory->path, version, SJ_FORMAT_VERSION);
}

static const char *birth_name(const sj_directory *directory)
{
    return directory->is_draft ? DRAFT_FILE : UNFINISHED_FILE;
}

/* The name is on disk before any other, or a power cut could leave files that nothing accounts for. */
static void begin_creating(sj_directory *directory)
{
    if (!every_entry(directory, remove_if_database_file))
        sj_directory_fail_to(directory, "clear");
    int file =
        openat(directory->descriptor, birth_name(directory), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (file < 0)
        sj_directory_fail_to(directory, "create");
    char text[64];
    int size = snprintf(text, sizeof text, MAGIC "%d\n", SJ_FORMAT_VERSION);
    errno = ENOSPC;
    int error = write(file, text, (size_t)size) == size ? 0 : errno;
    close(file);
    errno = error;
    if (error != 0 || fsync(directory->descriptor) != 0 || !sync_file(directory->descriptor, ".."))
        sj_directory_fail_to(directory, "create");
    directory->is_new = true;
}

static bool has_room_for(const sj_directory *directory, uint64_t size)
{
    struct statvfs space;
    return fstatvfs(directory->descriptor, &space) != 0 || (uint64_t)space.f_bavail * space.f_frsize >= size;
}

static void lock(sj_directory *directory)
{
    if (flock(directory->descriptor, LOCK_EX | LOCK_NB) == 0)
        return;
    if (errno != EWOULDBLOCK)
        sj_directory_fail_to(directory, "lock");
    directory->is_busy = true;
    sj_fail(directory->failure,
            "the store '%s' is in use by another engine; stop that one, or choose another store with --store",
            directory->path);
}

static void begin_draft(sj_directory *directory)
{
    bool is_unfinished = has_file(directory, DRAFT_FILE) && !has_file(directory, FORMAT_FILE);
    if (!is_unfinished && !every_entry(directory, is_negligible))
        sj_fail(directory->failure, "'%s' %s; a new store needs an empty or missing directory",
                directory->path, has_file(directory, FORMAT_FILE) ? "is a store already" : "is not empty");
    directory->is_draft = true;
    begin_creating(directory);
}

/* Removes a draft of this user's whose maker has died. Anything else is left alone. */
static void remove_stale_draft(const char *parent, const char *name)
{
    char path[PATH_MAX];
    struct stat status;
    snprintf(path, sizeof path, "%s/%s", parent, name);
    sj_directory stale = {.path = sj_copy_text(path),
                          .descriptor = open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC),
                          .was_missing = true};
    stale.is_draft = stale.descriptor >= 0 && fstat(stale.descriptor, &status) == 0 &&
                     status.st_uid == geteuid() && has_file(&stale, DRAFT_FILE) &&
                     flock(stale.descriptor, LOCK_EX | LOCK_NB) == 0 && !has_file(&stale, FORMAT_FILE);
    sj_directory_close(&stale);
}

static void take_store(sj_directory *directory, sj_access access)
{
    if (has_file(directory, FORMAT_FILE))
        check_format(directory);
    else if (has_file(directory, DRAFT_FILE))
        sj_fail(directory->failure,
                "'%s' is not a Sojourn store: the backup, load or replay that was making it did not finish",
                directory->path);
    else if (access < SJ_DRAFT && (has_file(directory, UNFINISHED_FILE) ||
                                   (access == SJ_EXISTING_OR_NEW && every_entry(directory, is_negligible))))
        begin_creating(directory);
    else if (has_file(directory, "objects.db"))
        sj_fail(directory->failure,
                "'%s' has a store's tables but no " FORMAT_FILE
                " file; copy that from a backup, or if this release "
                "wrote the store, make one with the line '" MAGIC "%d'",
                directory->path, SJ_FORMAT_VERSION);
    else
        sj_fail(directory->failure,
                "'%s' is not a Sojourn store: it has no " FORMAT_FILE " file; a new store needs an empty or "
                "missing directory",
                directory->path);
}

void sj_directory_open(sj_directory *directory, const char *path, sj_access access)
{
    directory->path = sj_copy_text(path);
    if (access == SJ_EXISTING_OR_NEW || access == SJ_DRAFT) {
        directory->was_missing = mkdir(path, 0700) == 0;
        if (!directory->was_missing && errno != EEXIST)
            sj_directory_fail_to(directory, "create");
    }
    directory->descriptor = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory->descriptor < 0 && errno == ENOENT)
        sj_fail(directory->failure, "there is no store at '%s'; 'sojourn run FILE' makes one", path);
    if (directory->descriptor < 0 && errno == ENOTDIR)
        sj_fail(directory->failure, "'%s' is not a Sojourn store: it is not a directory", path);
    if (directory->descriptor < 0)
        sj_directory_fail_to(directory, "open");
    if (access == SJ_READING && flock(directory->descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        sj_fail(directory->failure,
                "the backup '%s' is in use: it is being run or read, or is the store itself", path);
    if (access != SJ_UNLOCKED)
        lock(directory);
    if (access == SJ_DRAFT)
        begin_draft(directory);
    else
        take_store(directory, access);
    directory->is_site = has_file(directory, SJ_SITE_FILE);
    if (access >= SJ_DRAFT)
        return;
    remove_stale_draft(path, SJ_REPAIR_DIRECTORY);
    if (!has_room_for(directory, BALLAST_SIZE))
        unlinkat(directory->descriptor, BALLAST_FILE, 0);
    /* A killed engine leaves writes in the page cache. Recovery would build on them, and a later power cut
     * would take them away from under it. */
    sj_directory_sync(directory);
}

void sj_directory_open_scratch(sj_directory *directory, const char *parent)
{
    char path[PATH_MAX];
    DIR *listing = opendir(parent);
    for (const struct dirent *entry; listing != NULL && (entry = readdir(listing)) != NULL;) {
        if (strncmp(entry->d_name, SCRATCH_PREFIX, strlen(SCRATCH_PREFIX)) == 0)
            remove_stale_draft(parent, entry->d_name);
    }
    if (listing != NULL)
        closedir(listing);
    snprintf(path, sizeof path, "%s/" SCRATCH_PREFIX "XXXXXX", parent);
    if (mkdtemp(path) == NULL)
        sj_fail(directory->failure, "cannot make a temporary directory in '%s': %s", parent, strerror(errno));
    sj_directory_open(directory, path, SJ_DRAFT);
    directory->was_missing = true;
}

/* The store works without ballast, so a failure here is no reason to stop. */
static void take_on_ballast(const sj_directory *directory)
{
    if (!has_room_for(directory, 2 * (uint64_t)BALLAST_SIZE))
        return;
    int file = openat(directory->descriptor, BALLAST_FILE, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    if (file < 0)
        return;
    if (lseek(file, 0, SEEK_END) < BALLAST_SIZE)
        posix_fallocate(file, 0, BALLAST_SIZE);
    close(file);
}

void sj_directory_finish_opening(sj_directory *directory)
{
    if (directory->is_new) {
        sj_directory_sync(directory);
        if (renameat(directory->descriptor, birth_name(directory), directory->descriptor, FORMAT_FILE) != 0 ||
            fsync(directory->descriptor) != 0)
            sj_directory_fail_to(directory, "create");
    }
    if (!directory->is_draft)
        take_on_ballast(directory);
    directory->is_new = directory->is_draft = false;
}

void sj_directory_close(sj_directory *directory)
{
    if (directory->is_draft && every_entry(directory, remove_if_database_file) &&
        unlinkat(directory->descriptor, DRAFT_FILE, 0) == 0 && directory->was_missing)
        rmdir(directory->path);
    directory->is_draft = false;
    if (directory->descriptor >= 0)
        close(directory->descriptor);
    directory->descriptor = -1;
    free(directory->path);
    directory->path = NULL;
}
