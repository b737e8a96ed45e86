/* A store's directory: its lock, its format file, its ballast, and the syncs that Berkeley DB leaves out. */
#ifndef SJ_OBJSTORE_DIRECTORY_H
#define SJ_OBJSTORE_DIRECTORY_H

#include "objstore/failure.h"

enum {
    SJ_FORMAT_VERSION = 1
};

typedef struct sj_directory {
    sj_failure *failure;
    char *path;
    int descriptor; /* Holds the lock; -1 when closed. */
    bool is_new;    /* The databases are still to be made. */
    bool is_busy;   /* Opening failed because another process holds the lock. */
} sj_directory;

/* Locks the directory, checks its format and syncs all that is in it. Close it even after a failure. */
void sj_directory_open(sj_directory *directory, const char *path, bool may_create);
/* To be called once the databases are open. From here on a new directory counts as a store. */
void sj_directory_finish_opening(sj_directory *directory);
void sj_directory_close(sj_directory *directory);

#endif
