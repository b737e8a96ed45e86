/* A library to preload, which records what a process does to the files under $POWERCUT_ROOT by appending to
 * $POWERCUT_TRACE. tests/powercut/disk.py reads that. Syncs are only recorded, and not carried out.
 *
 * Each of these names the event, counted from 1, at which a fault begins:
 *   POWERCUT_KILL   the process gets SIGKILL
 *   POWERCUT_FULL   every write fails with ENOSPC
 *   POWERCUT_EIO    one sync fails */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's names are reserved. */

typedef struct event {
    uint64_t kind; /* A letter. */
    uint64_t inode, offset;
    uint64_t acknowledged; /* The size of standard output. */
    uint64_t size;         /* Of what follows. */
} event;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static long event_count;
static bool has_sync_failed;

static bool has_come(const char *fault)
{
    const char *at = getenv(fault);
    return at != NULL && event_count >= strtol(at, NULL, 10);
}

/* Gives the path from the root on, which is "" for the root itself. */
static bool locate(int directory, const char *name, char path[PATH_MAX])
{
    char full[2 * PATH_MAX] = "";
    char link[64] = "/proc/self/cwd";
    const char *root = getenv("POWERCUT_ROOT");
    if (directory != AT_FDCWD)
        snprintf(link, sizeof link, "/proc/self/fd/%d", directory);
    ssize_t size = *name == '/' ? 0 : readlink(link, full, PATH_MAX - 1);
    if (root == NULL || size < 0)
        return false;
    snprintf(full + size, PATH_MAX, "%s%s", size > 0 && *name != '\0' ? "/" : "", name);
    size_t length = strlen(root);
    if (strncmp(full, root, length) != 0 || (full[length] != '/' && full[length] != '\0'))
        return false;
    snprintf(path, PATH_MAX, "%.4000s", full + length + (full[length] == '/'));
    return true;
}

static bool is_watched(int file)
{
    char path[PATH_MAX];
    return locate(file, "", path);
}

static uint64_t inode_of(int directory, const char *name)
{
    struct stat status = {0};
    fstatat(directory, name, &status, AT_EMPTY_PATH);
    return status.st_ino;
}

static void begin(void)
{
    pthread_mutex_lock(&mutex);
    event_count++;
    if (has_come("POWERCUT_KILL"))
        kill(getpid(), SIGKILL);
}

/* Records the event if the call succeeded, and returns the call's result. */
static long end(long result, event event, const void *data)
{
    int error = errno;
    struct stat output = {0};
    fstat(STDOUT_FILENO, &output);
    event.acknowledged = (uint64_t)output.st_size;
    int trace = result < 0 ? -1
                           : (int)syscall(SYS_openat, AT_FDCWD, getenv("POWERCUT_TRACE"),
                                          O_WRONLY | O_APPEND | O_CREAT, 0600);
    if (trace >= 0 &&
        writev(trace, (struct iovec[]){{&event, sizeof event}, {(void *)data, event.size}}, 2) < 0)
        abort();
    if (trace >= 0)
        close(trace);
    pthread_mutex_unlock(&mutex);
    errno = error;
    return result;
}

static long refuse(int error)
{
    errno = error;
    return -1;
}

static int open_file(int directory, const char *name, int flags, va_list rest)
{
    char path[PATH_MAX];
    int mode = (flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, int) : 0;
    bool is_new = (flags & O_CREAT) && faccessat(directory, name, F_OK, 0) != 0;
    if ((!is_new && !(flags & O_TRUNC)) || !locate(directory, name, path))
        return (int)syscall(SYS_openat, directory, name, flags, mode);
    begin();
    long file = syscall(SYS_openat, directory, name, flags, mode);
    return (int)end(
        file, (event){is_new ? 'c' : 't', inode_of((int)file, ""), .size = is_new ? strlen(path) : 0}, path);
}

#define OPENER(name, directory, ...)                        \
    int name(__VA_ARGS__, int flags, ...)                   \
    {                                                       \
        va_list rest;                                       \
        va_start(rest, flags);                              \
        int file = open_file(directory, path, flags, rest); \
        va_end(rest);                                       \
        return file;                                        \
    }

OPENER(open, AT_FDCWD, const char *path)
OPENER(open64, AT_FDCWD, const char *path)
OPENER(openat, directory, int directory, const char *path)

ssize_t pwrite64(int file, const void *data, size_t size, off64_t offset)
{
    if (!is_watched(file))
        return syscall(SYS_pwrite64, file, data, size, offset);
    begin();
    long written =
        has_come("POWERCUT_FULL") ? refuse(ENOSPC) : syscall(SYS_pwrite64, file, data, size, offset);
    return end(written, (event){'w', inode_of(file, ""), (uint64_t)offset, .size = (uint64_t)written}, data);
}

ssize_t pwrite(int file, const void *data, size_t size, off_t offset)
{
    return pwrite64(file, data, size, offset);
}

ssize_t write(int file, const void *data, size_t size)
{
    if (!is_watched(file))
        return syscall(SYS_write, file, data, size);
    ssize_t written = pwrite64(file, data, size, lseek(file, 0, SEEK_CUR));
    if (written > 0)
        lseek(file, written, SEEK_CUR);
    return written;
}

int ftruncate64(int file, off64_t size)
{
    if (!is_watched(file))
        return (int)syscall(SYS_ftruncate, file, size);
    begin();
    return (int)end(syscall(SYS_ftruncate, file, size),
                    (event){'t', inode_of(file, ""), (uint64_t)size, .size = 0}, "");
}

int ftruncate(int file, off_t size)
{
    return ftruncate64(file, size);
}

/* Other threads go on between its start and its end, and it covers only what came before its start. */
int fsync(int file)
{
    if (!is_watched(file))
        return 0;
    event sync = {'s', inode_of(file, ""), (uint64_t)gettid(), .size = 0};
    begin();
    end(0, sync, "");
    sched_yield();
    begin();
    bool fails = has_come("POWERCUT_EIO") && !has_sync_failed;
    has_sync_failed |= fails;
    sync.kind = 'e';
    return (int)end(fails ? refuse(EIO) : 0, sync, "");
}

int fdatasync(int file)
{
    return fsync(file);
}

int mkdir(const char *name, mode_t mode)
{
    char path[PATH_MAX];
    if (!locate(AT_FDCWD, name, path))
        return (int)syscall(SYS_mkdirat, AT_FDCWD, name, mode);
    begin();
    long result = syscall(SYS_mkdirat, AT_FDCWD, name, mode);
    return (int)end(result, (event){'d', inode_of(AT_FDCWD, name), .size = strlen(path)}, path);
}

int unlinkat(int directory, const char *name, int flags)
{
    char path[PATH_MAX];
    if (!locate(directory, name, path))
        return (int)syscall(SYS_unlinkat, directory, name, flags);
    begin();
    return (int)end(syscall(SYS_unlinkat, directory, name, flags), (event){'u', .size = strlen(path)}, path);
}

int unlink(const char *name)
{
    return unlinkat(AT_FDCWD, name, 0);
}

int rmdir(const char *name)
{
    return unlinkat(AT_FDCWD, name, AT_REMOVEDIR);
}

int renameat(int from_directory, const char *from, int to_directory, const char *to)
{
    char paths[2 * PATH_MAX];
    if (!locate(from_directory, from, paths) || !locate(to_directory, to, paths + strlen(paths) + 1))
        return (int)syscall(SYS_renameat2, from_directory, from, to_directory, to, 0);
    size_t size = strlen(paths) + 1;
    size += strlen(paths + size);
    begin();
    return (int)end(syscall(SYS_renameat2, from_directory, from, to_directory, to, 0),
                    (event){'r', .size = size}, paths);
}

int rename(const char *from, const char *to)
{
    return renameat(AT_FDCWD, from, AT_FDCWD, to);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
