/* A store's directory: its lock, its format file, its ballast, and the syncs that Berkeley DB leaves out.
 *
 * A store is born under the name FORMAT.new, which becomes FORMAT once every database is on disk. So a
 * directory with FORMAT.new is one whose making was interrupted, holds no commit, and is made again. */
#include "objstore/directory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define FORMAT_FILE "FORMAT"
#define UNFINISHED_FILE "FORMAT.new"
#define BALLAST_FILE "ballast"
#define MAGIC "sojourn store format "

/* Recovery writes a checkpoint, so it needs a little room even on a full disk. */
enum {
    BALLAST_SIZE = 2 * 1024 * 1024
};

static _Noreturn void fail_to(const sj_directory *directory, const char *action)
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
        fail_to(directory, "list");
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
        return false;
    return !S_ISREG(status.st_mode) || sync_file(parent, name);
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
                   (suffix != NULL && strcmp(suffix, ".db") == 0);
    return !is_ours || unlinkat(parent, name, 0) == 0;
}

static void sync_everything(const sj_directory *directory)
{
    if (!every_entry(directory, sync_entry) || fsync(directory->descriptor) != 0)
        fail_to(directory, "sync");
}

static void check_format(const sj_directory *directory)
{
    char text[64] = {0};
    int file = openat(directory->descriptor, FORMAT_FILE, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        fail_to(directory, "read");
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

static void begin_creating(sj_directory *directory)
{
    if (!every_entry(directory, remove_if_database_file))
        fail_to(directory, "clear");
    int file = openat(directory->descriptor, UNFINISHED_FILE, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (file < 0)
        fail_to(directory, "create");
    int error = dprintf(file, MAGIC "%d\n", SJ_FORMAT_VERSION) > 0 ? 0 : errno;
    close(file);
    errno = error;
    if (error != 0 || !sync_file(directory->descriptor, ".."))
        fail_to(directory, "create");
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
        fail_to(directory, "lock");
    directory->is_busy = true;
    sj_fail(directory->failure,
            "the store '%s' is in use by another engine; stop that one, or choose another store with --store",
            directory->path);
}

void sj_directory_open(sj_directory *directory, const char *path, bool may_create)
{
    directory->path = memcpy(sj_allocate(strlen(path) + 1), path, strlen(path) + 1);
    if (may_create && mkdir(path, 0700) != 0 && errno != EEXIST)
        fail_to(directory, "create");
    directory->descriptor = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory->descriptor < 0 && errno == ENOENT)
        sj_fail(directory->failure, "there is no store at '%s'; 'sojourn run FILE' makes one", path);
    if (directory->descriptor < 0 && errno == ENOTDIR)
        sj_fail(directory->failure, "'%s' is not a Sojourn store: it is not a directory", path);
    if (directory->descriptor < 0)
        fail_to(directory, "open");
    lock(directory);
    if (has_file(directory, FORMAT_FILE))
        check_format(directory);
    else if (has_file(directory, UNFINISHED_FILE) || (may_create && every_entry(directory, is_negligible)))
        begin_creating(directory);
    else
        sj_fail(directory->failure,
                "'%s' is not a Sojourn store: it has no " FORMAT_FILE " file; a new store needs an empty or "
                "missing directory",
                path);
    if (!has_room_for(directory, BALLAST_SIZE))
        unlinkat(directory->descriptor, BALLAST_FILE, 0);
    /* A killed engine leaves writes in the page cache. Recovery would build on them, and a later power cut
     * would take them away from under it. */
    sync_everything(directory);
}

/* The store works without ballast, so a failure here is no reason to stop. */
static void take_on_ballast(const sj_directory *directory)
{
    if (!has_room_for(directory, 4 * (uint64_t)BALLAST_SIZE))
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
        sync_everything(directory);
        if (renameat(directory->descriptor, UNFINISHED_FILE, directory->descriptor, FORMAT_FILE) != 0 ||
            fsync(directory->descriptor) != 0)
            fail_to(directory, "create");
        directory->is_new = false;
    }
    take_on_ballast(directory);
}

void sj_directory_close(sj_directory *directory)
{
    if (directory->descriptor >= 0)
        close(directory->descriptor);
    directory->descriptor = -1;
    free(directory->path);
    directory->path = NULL;
}
