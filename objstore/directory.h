/* A store's directory: its lock, its format file, its ballast, and the syncs that Berkeley DB leaves out. */
#ifndef SJ_OBJSTORE_DIRECTORY_H
#define SJ_OBJSTORE_DIRECTORY_H

#include "objstore/failure.h"

enum {
    SJ_FORMAT_VERSION = 1
};

/* What a backup has beside a store's files. */
#define SJ_MANIFEST_FILE "BACKUP"

/* What a site of a group has. */
#define SJ_SITE_FILE "SITE"

/* Within a store: the draft that a repair builds. */
#define SJ_REPAIR_DIRECTORY "repair"

typedef enum sj_access {
    SJ_EXISTING,
    SJ_EXISTING_OR_NEW,
    SJ_DRAFT,   /* A store to be filled. Until it is published nothing opens it, and closing removes it. */
    SJ_READING, /* Only to read the files of a store, which no engine may have meanwhile. */
    SJ_UNLOCKED /* Only to read the files of a store that another process may have. */
} sj_access;

typedef struct sj_directory {
    sj_failure *failure;
    char *path;
    int descriptor; /* Holds the lock; -1 when closed. */
    bool is_new;    /* The databases are still to be made. */
    bool is_draft;
    bool is_site;
    bool was_missing;
    bool is_busy; /* Opening failed because another process holds the lock. */
} sj_directory;

static inline sj_directory sj_closed_directory(sj_failure *failure)
{
    return (sj_directory){.failure = failure, .descriptor = -1};
}

/* Locks the directory, checks its format and syncs all that is in it. Close it even after a failure. */
void sj_directory_open(sj_directory *directory, const char *path, sj_access access);
/* A draft in a new directory of its own, within `parent`. Any that were interrupted there are removed. */
void sj_directory_open_scratch(sj_directory *directory, const char *parent);
/* To be called once the databases are open. From here on a new directory or a draft counts as a store. */
void sj_directory_finish_opening(sj_directory *directory);
void sj_directory_close(sj_directory *directory);

/* Syncs every file, and their names. */
void sj_directory_sync(const sj_directory *directory);
/* Removes the replication manager's files, durably. */
void sj_remove_replication_files(const sj_directory *directory);
/* Has the kernel drop what it keeps of the files in memory. */
void sj_directory_forget_pages(const sj_directory *directory);
/* Fails with errno: "cannot ACTION the store 'PATH': ...". */
_Noreturn void sj_directory_fail_to(const sj_directory *directory, const char *action);
/* 0 for a file that is missing. */
uint64_t sj_file_size(const sj_directory *directory, const char *name);
/* $TMPDIR, or else /tmp. */
const char *sj_scratch_directory(void);

#endif
