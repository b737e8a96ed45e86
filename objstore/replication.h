/* A site's insides. Four kinds of thread meet here: the engine's, the replication manager's, which bring
 * events and messages, and the keeper and the reporter, which do all that may block while no engine leads. */
#ifndef SJ_OBJSTORE_REPLICATION_H
#define SJ_OBJSTORE_REPLICATION_H

#include "objstore/environment.h"
#include "objstore/site.h"

/* Microseconds. The lease is part of the protocol: all sites must have the same. */
enum {
    SJ_LEASE = 1000000,
    SJ_SITE_TICK = 20000
};

/* Among sites with equal logs, the highest wins an election. */
enum {
    SJ_RETIRING_PRIORITY = 50,
    SJ_USUAL_PRIORITY = 100,
    SJ_FAVOURED_PRIORITY = 200
};

typedef SJ_ARRAY(sj_site_address) sj_site_addresses;

typedef enum sj_standing {
    SJ_FOUNDER,  /* It is to make the group, and may not have done so yet. */
    SJ_NEWCOMER, /* It has never caught up. */
    SJ_MEMBER,
    SJ_OUTCAST
} sj_standing;

/* The file SITE. */
typedef struct sj_site_file {
    sj_standing standing;
    sj_site_addresses addresses; /* Its own, and then those of the others that it knows of. */
} sj_site_file;

/* What the master last heard of a site. */
typedef struct sj_hearsay {
    sj_member member;
    int64_t time;
    bool is_favoured;
} sj_hearsay;

typedef struct sj_site {
    sj_site_address address;
    bool is_new;
    int wakeup;
    sj_site_file file; /* The keeper's. */
    /* Written under the store's mutex. */
    atomic_bool is_started, is_elected, is_caught_up, is_removed, has_failed;
    atomic_bool is_backed;   /* Since its election or its last term, a majority was seen to have its log. */
    atomic_bool is_leading;  /* A term is under way, */
    atomic_bool is_deposed;  /* but must commit no more. */
    atomic_int master;       /* Its id, if it is another site. */
    atomic_bool is_expelled; /* It is removed once its file says so. */
    atomic_bool abstains;
    uint64_t role_changes;
    sj_site_address successor;
    SJ_ARRAY(sj_hearsay) hearsay;
    char complaint[200]; /* The last from a thread other than the engine's. */
    char trouble[600];
    _Atomic int64_t priority_until; /* When it goes back to the usual, or 0. */
    /* The engine's. */
    atomic_bool has_missed_acknowledgements;
    int64_t lease_until;
    int policy;
    sj_buffer writes; /* Of the open transaction. */
} sj_site;

/* Goes on while the machine sleeps. */
int64_t sj_site_clock(void);
void sj_wake_engine(sj_site *site);
/* From any thread: ends the site, with the first trouble that is reported. */
void sj_fail_site(sj_store *store, const char *action, int error);
void sj_hasten_sockets(void);
void sj_start_site_thread(sj_store *store, void *(*work)(void *store));

/* The handle must be closed or removed. */
int sj_find_site(sj_store *store, const sj_site_address *address, DB_SITE **site);

void sj_read_site_file(const sj_directory *directory, sj_site_file *file);
/* Returns false, with errno set, if it cannot. */
bool sj_write_site_file(const sj_directory *directory, const sj_site_file *file);

/* Around the start of the replication manager, which sends no vote for a lease. The first must come first. */
bool sj_can_mend_votes(void);
int sj_become_client(sj_store *store);
int sj_filter_votes(sj_store *store);

/* The threads. */
void *sj_keep_site(void *context);
void *sj_report_to_master(void *context);
void sj_hear_report(DB_ENV *environment, DB_CHANNEL *channel, DBT *parts, uint32_t count, uint32_t flags);
/* Whether that site has all of the master's log, and knows that it is to succeed. */
bool sj_is_ready_to_succeed(sj_store *store, const sj_site_address *successor, int64_t since);
void sj_set_priority_briefly(sj_store *store, uint32_t priority);

/* 0 if a majority has all of this master's log, and has promised to elect no other. It may take seconds. */
int sj_check_lease(sj_store *store, DB *meta, DB_TXN *open);

/* What store.c does differently on a running site. Each returns Berkeley DB's error. */
int sj_open_on_site(sj_store *store, DB *database, const char *name);
void sj_close_on_site(sj_store *store, DB *database);
int sj_begin_on_site(sj_store *store, DB_TXN **transaction);
int sj_operate_on_site(sj_store *store, const sj_operation *operation);
int sj_commit_on_site(sj_store *store, DB_TXN *transaction);
/* Fails if the error, or the site's state, means that it cannot lead. */
void sj_check_site(sj_store *store, int error);

#endif
