/* A term: an engine's transactions on the master of a group.
 *
 * 1. A commit waits for a quorum, each of which has synced its log. If that is late, the commit counts only
 *    once Berkeley DB's lease check has found that a majority has it.
 * 2. That check is otherwise left out, since it sleeps for 50 ms whenever an acknowledgement overtakes its
 *    grant, and wrecks the environment if it fails within a commit. A site that acknowledges a commit grants
 *    a lease too, so the master trusts one for the first half of that.
 * 3. While the membership changes, Berkeley DB refuses all calls, and wants the open transaction undone. So
 *    its writes are remembered, and made again. A call outside a transaction would sleep for 5 seconds.
 * 4. The replication manager drops what a standby is too slow for, and is slow to send it again. So a large
 *    transaction stops now and then until a quorum has its log so far. */
#include <unistd.h>

#include "objstore/replication.h"

enum {
    LOCKOUT_PAUSE = 1000,
    BYTES_BETWEEN_PAUSES = 1024 * 1024,
    LARGEST_IDLE_BUFFER = 1024 * 1024
};

/* The record follows. */
typedef struct remembered_write {
    sj_operation_kind kind;
    sj_table table;
    sj_key key;
    size_t size;
} remembered_write;

bool sj_waits_out(sj_store *store, int error)
{
    if (error != DB_REP_LOCKOUT || !store->site->is_leading || store->site->is_deposed)
        return false;
    usleep(LOCKOUT_PAUSE);
    pthread_mutex_lock(&store->mutex);
    store->detail[0] = '\0';
    pthread_mutex_unlock(&store->mutex);
    return true;
}

int sj_begin_on_site(sj_store *store, DB_TXN **transaction)
{
    int error = 0;
    do
        error = store->environment->txn_begin(store->environment, NULL, transaction, DB_IGNORE_LEASE);
    while (sj_waits_out(store, error));
    return error;
}

/* Of two sites, Berkeley DB's quorum is the master alone. The membership cannot change while a transaction is
 * open. */
static void choose_policy(sj_store *store)
{
    DB_ENV *environment = store->environment;
    uint32_t count = 0;
    environment->rep_get_nsites(environment, &count);
    int policy = count == 2 ? DB_REPMGR_ACKS_ONE_PEER : DB_REPMGR_ACKS_QUORUM;
    if (policy != store->site->policy && environment->repmgr_set_ack_policy(environment, policy) == 0)
        store->site->policy = policy;
}

static int commit_and_renew(sj_store *store, DB_TXN *transaction)
{
    sj_site *site = store->site;
    int64_t start = sj_site_clock();
    choose_policy(store);
    site->has_missed_acknowledgements = false;
    int error = transaction->commit(transaction, DB_TXN_NOSYNC);
    if (error == 0 && !site->has_missed_acknowledgements)
        site->lease_until = start + SJ_LEASE / 2;
    return error;
}

/* Commits a transaction of its own that changes nothing. It renews the lease if it can. */
static void call_roll(sj_store *store)
{
    DB_ENV *environment = store->environment;
    DB_TXN *transaction = NULL;
    if (environment->txn_begin(environment, NULL, &transaction, DB_IGNORE_LEASE) != 0)
        return;
    if (environment->log_printf(environment, transaction, "lease") == 0)
        commit_and_renew(store, transaction);
    else
        transaction->abort(transaction);
}

static void remember(sj_store *store, const sj_operation *operation)
{
    sj_site *site = store->site;
    size_t pauses = site->writes.size / BYTES_BETWEEN_PAUSES;
    remembered_write write = {operation->kind, operation->table, *operation->key, operation->record.size};
    sj_buffer_add(&site->writes, &write, sizeof write);
    sj_buffer_add(&site->writes, operation->record.data, operation->record.size);
    if (site->writes.size / BYTES_BETWEEN_PAUSES > pauses && !site->has_missed_acknowledgements)
        call_roll(store);
}

static int repeat_writes(sj_store *store)
{
    const sj_buffer *writes = &store->site->writes;
    int error = store->transaction->abort(store->transaction);
    store->transaction = NULL;
    if (error == 0)
        error = sj_begin_on_site(store, &store->transaction);
    for (size_t at = 0; error == 0 && at < writes->size;) {
        remembered_write write;
        memcpy(&write, writes->data + at, sizeof write);
        sj_bytes record = {writes->data + at + sizeof write, write.size};
        error = sj_operate(store, store->transaction,
                           &(sj_operation){write.kind, write.table, &write.key, record});
        at += sizeof write + write.size;
    }
    return error;
}

static int read_alone(sj_store *store, const sj_operation *operation)
{
    int error = DB_LOCK_DEADLOCK;
    for (DB_TXN *transaction = NULL;
         error == DB_LOCK_DEADLOCK && (error = sj_begin_on_site(store, &transaction)) == 0;) {
        error = sj_operate(store, transaction, operation);
        transaction->abort(transaction);
    }
    return error;
}

int sj_operate_on_site(sj_store *store, const sj_operation *operation)
{
    if (store->transaction == NULL)
        return read_alone(store, operation);
    int error = sj_operate(store, store->transaction, operation);
    while (error == DB_LOCK_DEADLOCK && store->transaction != NULL) {
        error = repeat_writes(store);
        if (error == DB_NOTFOUND)
            return DB_RUNRECOVERY;
        if (error == 0)
            error = sj_operate(store, store->transaction, operation);
    }
    if (error == 0 && operation->kind >= SJ_PUT)
        remember(store, operation);
    return error;
}

static void forget_writes(sj_site *site)
{
    if (site->writes.size <= LARGEST_IDLE_BUFFER) {
        sj_buffer_truncate(&site->writes, 0);
        return;
    }
    free(site->writes.data);
    site->writes = (sj_buffer){0};
}

/* Berkeley DB checks after any read that does not waive it. */
int sj_check_lease(sj_store *store, DB *meta, DB_TXN *open)
{
    DB_TXN *transaction = open;
    DBC *cursor = NULL;
    int error = open == NULL ? sj_begin_on_site(store, &transaction) : 0;
    if (error != 0)
        return error;
    error = meta->cursor(meta, transaction, &cursor, 0);
    if (error == 0) {
        error = cursor->get(cursor, &(DBT){0}, &(DBT){0}, DB_FIRST);
        cursor->close(cursor);
    }
    if (open == NULL)
        transaction->abort(transaction);
    return error;
}

static int check_lease(sj_store *store)
{
    return sj_check_lease(store, store->tables[SJ_TABLE_META], store->transaction);
}

int sj_open_on_site(sj_store *store, DB *database, const char *name)
{
    DB_TXN *transaction = NULL;
    int error = sj_begin_on_site(store, &transaction);
    if (error != 0)
        return error;
    error = database->open(database, transaction, name, NULL, DB_BTREE,
                           store->site->is_leading ? 0 : DB_RDONLY, 0);
    if (error == 0)
        return transaction->commit(transaction, DB_TXN_NOSYNC);
    transaction->abort(transaction);
    return error == DB_LOCK_DEADLOCK ? DB_REP_LOCKOUT : error;
}

/* The empty transaction keeps the site from rolling back meanwhile. */
void sj_close_on_site(sj_store *store, DB *database)
{
    DB_TXN *hold = NULL;
    while (sj_begin_on_site(store, &hold) == DB_REP_LOCKOUT)
        usleep(LOCKOUT_PAUSE);
    database->close(database, DB_NOSYNC);
    if (hold != NULL)
        hold->abort(hold);
}

int sj_commit_on_site(sj_store *store, DB_TXN *transaction)
{
    sj_site *site = store->site;
    bool has_writes = site->writes.size > 0;
    forget_writes(site);
    if (site->is_deposed) {
        transaction->abort(transaction);
        return DB_REP_LEASE_EXPIRED;
    }
    if (!has_writes)
        return transaction->commit(transaction, DB_TXN_NOSYNC);
    int error = commit_and_renew(store, transaction);
    return error == 0 && site->has_missed_acknowledgements ? check_lease(store) : error;
}

void sj_check_site(sj_store *store, int error)
{
    sj_site *site = store->site;
    if (site->has_failed && error != 0)
        sj_fail(store->failure, "the site %s %s", site->address.text, site->trouble);
    if (error == DB_REP_LEASE_EXPIRED || error == DB_REP_HANDLE_DEAD || error == DB_REP_LOCKOUT ||
        (error != 0 && !site->is_elected && site->is_started)) {
        site->is_deposed = true;
        sj_fail(store->failure, "the site %s %s", site->address.text,
                site->is_leading ? "has lost the lead, so what it was doing may or may not take effect"
                                 : "is busy catching up; try again");
    }
}

void sj_lend_site(sj_store *store, sj_failure *failure)
{
    store->failure = store->directory.failure = failure;
}

bool sj_take_lead(sj_store *store)
{
    sj_site *site = store->site;
    pthread_mutex_lock(&store->mutex);
    site->is_leading = site->is_backed && !site->has_failed;
    site->is_deposed = !site->is_leading;
    site->is_backed = false;
    site->lease_until = 0;
    pthread_mutex_unlock(&store->mutex);
    return site->is_leading;
}

bool sj_has_lost_lead(sj_store *store)
{
    pthread_mutex_lock(&store->mutex);
    bool has_lost = store->site->is_deposed || store->site->successor.text[0] != '\0';
    pthread_mutex_unlock(&store->mutex);
    return has_lost;
}

static bool is_surely_leading(const sj_site *site)
{
    return !site->is_deposed && sj_site_clock() < site->lease_until;
}

void sj_confirm_lead(sj_store *store)
{
    sj_site *site = store->site;
    if (SJ_LIKELY(site == NULL) || is_surely_leading(site))
        return;
    sj_store_enter(store);
    if (!site->is_deposed)
        call_roll(store);
    sj_store_check(store, site->is_deposed          ? DB_REP_LEASE_EXPIRED
                          : is_surely_leading(site) ? 0
                                                    : check_lease(store));
}

void sj_return_site(sj_store *store)
{
    sj_site *site = store->site;
    if (site->has_failed)
        return;
    if (store->transaction != NULL)
        store->transaction->abort(store->transaction);
    store->transaction = NULL;
    store->is_writing = false;
    forget_writes(site);
    for (int table = 0; table < SJ_TABLE_COUNT && store->tables[table] != NULL; table++) {
        sj_close_on_site(store, store->tables[table]);
        store->tables[table] = NULL;
    }
    pthread_mutex_lock(&store->mutex);
    store->detail[0] = '\0';
    site->is_leading = false;
    pthread_mutex_unlock(&store->mutex);
}

void sj_pass_lead(sj_store *store, const sj_site_address *successor)
{
    pthread_mutex_lock(&store->mutex);
    store->site->successor = *successor;
    pthread_mutex_unlock(&store->mutex);
    sj_wake_engine(store->site);
}

const char *sj_remove_member(sj_store *store, const sj_site_address *address)
{
    DB_SITE *member = NULL;
    int error = sj_find_site(store, address, &member);
    if (error == 0)
        error = member->remove(member);
    if (error == DB_REP_UNAVAIL)
        return "too few of the other sites have confirmed it so far, though it may still take effect";
    return error == 0 ? NULL : db_strerror(error);
}
