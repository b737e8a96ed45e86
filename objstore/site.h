/* A store as one site of a group, on Berkeley DB's replication manager.
 *
 * The store stays open for the life of the process, and an engine borrows it for each *term* in which the
 * site leads. In a term, a commit returns only once the group is sure to keep it. If that cannot be had, the
 * commit fails through the store's sj_failure, and sj_has_lost_lead says so.
 *
 * A process has at most one site, and must end with _exit: the replication manager's threads cannot be
 * stopped while they try to reach a silent host. */
#ifndef SJ_OBJSTORE_SITE_H
#define SJ_OBJSTORE_SITE_H

#include "objstore/store.h"

#define SJ_SITE_ADVICE "empty the directory and --join again"

/* HOST:PORT, which must be spelt alike at all sites. */
typedef struct sj_site_address {
    char text[272];
} sj_site_address;

/* Sites tell each other these numbers. */
#define SJ_SITE_STATES(X)                                                    \
    X(UNREACHABLE, "unreachable")                                            \
    X(UNKNOWN, "unknown")                                                    \
    X(STOPPED, "stopped")                                                    \
    X(JOINING, "joining")                                                    \
    X(ELECTING, "electing") /* It knows of no master. */                     \
    X(COPYING, "catching up")                                                \
    X(FOLLOWING, "following")                                                \
    X(WAITING, "awaiting a majority") /* It was elected, but cannot lead. */ \
    X(LEADING, "leading")                                                    \
    X(REMOVED, "removed")                                                    \
    X(FAILED, "failed")

typedef enum sj_site_state {
#define X(name, text) SJ_SITE_##name,
    SJ_SITE_STATES(X)
#undef X
    SJ_SITE_STATE_COUNT
} sj_site_state;

typedef struct sj_member {
    sj_site_address address;
    sj_site_state state;
    int64_t lag; /* Bytes of the master's redo log that it lacks, or -1 if that is not known. */
    bool is_local;
} sj_member;

typedef SJ_ARRAY(sj_member) sj_members;

typedef struct sj_site_settings {
    sj_site_address address;
    sj_site_address helper; /* A site to join by, or "". */
    size_t cache_size;
    uint64_t redo_retention; /* Or 0 for the default. */
} sj_site_settings;

sj_site_address sj_site_address_of(const char *host, unsigned port);
const char *sj_site_state_name(sj_site_state state);

/* For a new store whose directory is open. A directory that is no site yet founds a group, or with a helper
 * joins one. It does not wait for the others. */
void sj_start_site(sj_store *store, const sj_site_settings *settings);
/* Makes the site of a locked directory a single store. */
void sj_detach_site(sj_directory *directory);

/* Whether the store is a running site. Most of the rest are only for one. */
bool sj_is_running_site(const sj_store *store);
/* Whether this process founded the group, or joined it. */
bool sj_is_new_site(const sj_store *store);
/* Becomes readable when the state may have changed. Reading it is up to the caller. */
int sj_site_descriptor(const sj_store *store);
sj_site_state sj_state_of_site(sj_store *store);
/* Why its state is FAILED. */
const char *sj_site_trouble(const sj_store *store);
/* "" if it knows of none. */
sj_site_address sj_master_of(sj_store *store);
/* Appends the group's sites, in order of address. It also works on a stopped site. */
void sj_list_members(sj_store *store, sj_members *members);
/* For a standby, now and then: removes old log files. */
void sj_tend_standby(sj_store *store);

/* Has failures go to a new borrower. */
void sj_lend_site(sj_store *store, sj_failure *failure);
/* Begins a term, if the site is elected and a majority has all of its log. */
bool sj_take_lead(sj_store *store);
/* Whether the term is over, or should be brought to an end. */
bool sj_has_lost_lead(sj_store *store);
/* Before answering without a commit: fails unless no other site can be leading. Does nothing for a single
 * store. */
void sj_confirm_lead(sj_store *store);
/* Undoes the open transaction, closes the tables, and ends the term if there is one. */
void sj_return_site(sj_store *store);

/* These are for the master, between batches. The first has the term end, and an election favour that site. */
void sj_pass_lead(sj_store *store, const sj_site_address *successor);
/* Returns NULL, or why not. */
const char *sj_remove_member(sj_store *store, const sj_site_address *address);

#endif
