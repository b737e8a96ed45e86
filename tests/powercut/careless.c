/* Linked into a copy of the command with --wrap, this makes a build that leaves out one kind of sync, as
 * $CARELESS says: "data" those of Berkeley DB, and "names" those of directories. The simulator must catch
 * both.
 */
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names. */
int __real_fsync(int file);
int __real_fdatasync(int file);
int __wrap_fsync(int file);
int __wrap_fdatasync(int file);

static bool skips(const char *kind)
{
    const char *skipped = getenv("CARELESS");
    return skipped != NULL && strcmp(skipped, kind) == 0;
}

int __wrap_fdatasync(int file)
{
    return skips("data") ? 0 : __real_fdatasync(file);
}

int __wrap_fsync(int file)
{
    struct stat status;
    return skips("names") && fstat(file, &status) == 0 && S_ISDIR(status.st_mode) ? 0 : __real_fsync(file);
}
/* NOLINTEND(bugprone-reserved-identifier) */
