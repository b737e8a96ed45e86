/* The keeper: the thread that joins the group, finds out when an elected site may lead, and steps down. */
#include <errno.h>
#include <unistd.h>

#include "objstore/replication.h"

enum {
    MESSAGE_THREADS = 2,
    JOINING_PAUSE = SJ_LEASE / 2,
    LONGEST_SUCCESSION = 2 * SJ_LEASE,
    LONGEST_FAVOUR = 5 * SJ_LEASE,
    TICKS_BETWEEN_ROLLS = 10,
    TICKS_BETWEEN_SWEEPS = 50
};

static void seek_backing(sj_store *store)
{
    sj_site *site = store->site;
    DB *meta = NULL;
    pthread_mutex_lock(&store->mutex);
    uint64_t role_changes = site->role_changes;
    pthread_mutex_unlock(&store->mutex);
    int error = db_create(&meta, store->environment, 0);
    if (error == 0) {
        error = sj_open_on_site(store, meta, sj_table_file(SJ_TABLE_META));
        if (error == 0)
            error = sj_check_lease(store, meta, NULL);
        sj_close_on_site(store, meta);
    }
    pthread_mutex_lock(&store->mutex);
    bool is_current = site->is_elected && site->role_changes == role_changes;
    site->is_backed = is_current && error == 0;
    pthread_mutex_unlock(&store->mutex);
    if (is_current && (error == ENOENT || error == DB_NOTFOUND))
        sj_fail_site(store, "read its tables", error);
    sj_wake_engine(site);
}

void sj_set_priority_briefly(sj_store *store, uint32_t priority)
{
    store->site->priority_until = sj_site_clock() + LONGEST_FAVOUR;
    store->environment->rep_set_priority(store->environment, priority);
}

/* Leases allow no master but an elected one, and a role can be changed by hand only while elections are off.
 */
static void step_down(sj_store *store, const sj_site_address *successor)
{
    DB_ENV *environment = store->environment;
    int64_t start = sj_site_clock();
    while (!sj_is_ready_to_succeed(store, successor, start) && sj_site_clock() < start + LONGEST_SUCCESSION)
        usleep(SJ_SITE_TICK);
    sj_set_priority_briefly(store, SJ_RETIRING_PRIORITY);
    int error = environment->rep_set_config(environment, DB_REPMGR_CONF_ELECTIONS, 0);
    if (error == 0)
        error = environment->repmgr_start(environment, 0, DB_REP_CLIENT);
    if (error == 0)
        error = environment->rep_set_config(environment, DB_REPMGR_CONF_ELECTIONS, 1);
    if (error != 0)
        sj_fail_site(store, "step down", error);
}

static bool are_alike(const sj_site_addresses *first, const sj_site_addresses *second)
{
    bool are_alike = first->count == second->count;
    for (size_t i = 0; are_alike && i < first->count; i++)
        are_alike = strcmp(first->items[i].text, second->items[i].text) == 0;
    return are_alike;
}

static void record_members(sj_store *store, sj_standing standing)
{
    sj_site *site = store->site;
    DB_REPMGR_SITE *others = NULL;
    unsigned count = 0;
    if (store->environment->repmgr_site_list(store->environment, &count, &others) != 0)
        return;
    sj_site_file file = {.standing = standing};
    SJ_PUSH(file.addresses, site->address);
    for (unsigned i = 0; i < count; i++)
        SJ_PUSH(file.addresses, sj_site_address_of(others[i].host, others[i].port));
    free(others);
    if ((site->file.standing != standing || !are_alike(&site->file.addresses, &file.addresses)) &&
        !sj_write_site_file(&store->directory, &file))
        sj_fail_site(store, "write its file " SJ_SITE_FILE, errno);
    free(site->file.addresses.items);
    site->file = file;
    site->abstains = standing == SJ_NEWCOMER && count != 1;
}

static bool is_connected(sj_store *store, int id)
{
    DB_REPMGR_SITE *others = NULL;
    unsigned count = 0;
    bool is_connected = false;
    if (store->environment->repmgr_site_list(store->environment, &count, &others) != 0)
        return false;
    for (unsigned i = 0; i < count; i++)
        is_connected |= others[i].eid == id && others[i].status == DB_REPMGR_CONNECTED;
    free(others);
    return is_connected;
}

/* No event tells of finding the same master again. */
static void note_progress(sj_store *store)
{
    sj_site *site = store->site;
    DB_REP_STAT *statistics = NULL;
    if (store->environment->rep_stat(store->environment, &statistics, 0) != 0)
        return;
    bool is_caught_up = statistics->st_startup_complete != 0;
    int master = statistics->st_status == DB_REP_CLIENT ? (int)statistics->st_master : DB_EID_INVALID;
    free(statistics);
    master = is_connected(store, master) ? master : DB_EID_INVALID;
    if (is_caught_up && master != DB_EID_INVALID && site->file.standing == SJ_NEWCOMER)
        record_members(store, SJ_MEMBER);
    if (site->is_elected || (master == site->master && is_caught_up == site->is_caught_up))
        return;
    pthread_mutex_lock(&store->mutex);
    site->hearsay.count = master == site->master ? site->hearsay.count : 0;
    site->is_caught_up = is_caught_up;
    site->master = master;
    pthread_mutex_unlock(&store->mutex);
    sj_wake_engine(site);
}

static bool join_group(sj_store *store)
{
    DB_ENV *environment = store->environment;
    sj_standing standing = store->site->file.standing;
    int error = standing != SJ_FOUNDER ? sj_become_client(store) : 0;
    store->site->abstains = standing == SJ_NEWCOMER;
    while (error == 0 && (error = environment->repmgr_start(environment, MESSAGE_THREADS, DB_REP_ELECTION)) ==
                             DB_REP_UNAVAIL) {
        usleep(JOINING_PAUSE);
        error = 0;
    }
    if (error == 0 && standing == SJ_NEWCOMER)
        error = sj_filter_votes(store);
    if (error != 0) {
        sj_fail_site(store, "join its group", error);
        return false;
    }
    record_members(store, standing == SJ_FOUNDER ? SJ_MEMBER : standing);
    store->site->is_started = true;
    sj_wake_engine(store->site);
    sj_start_site_thread(store, sj_report_to_master);
    return true;
}

void *sj_keep_site(void *context)
{
    sj_store *store = context;
    sj_site *site = store->site;
    if (!join_group(store))
        return NULL;
    for (uint64_t tick = 1; !site->has_failed && !site->is_expelled; tick++) {
        pthread_mutex_lock(&store->mutex);
        sj_site_address successor = site->successor;
        bool is_idle = site->is_elected && !site->is_leading && !site->is_backed;
        pthread_mutex_unlock(&store->mutex);
        if (is_idle && successor.text[0] != '\0')
            step_down(store, &successor);
        else if (is_idle)
            seek_backing(store);
        if (site->priority_until != 0 && sj_site_clock() > site->priority_until) {
            site->priority_until = 0;
            store->environment->rep_set_priority(store->environment, SJ_USUAL_PRIORITY);
        }
        note_progress(store);
        if (tick % TICKS_BETWEEN_ROLLS == 0)
            record_members(store, site->file.standing);
        /* No event tells of a second connection with the same site. */
        if (tick % TICKS_BETWEEN_SWEEPS == 1)
            sj_hasten_sockets();
        usleep(SJ_SITE_TICK);
    }
    site->file.standing = SJ_OUTCAST;
    if (site->is_expelled && !sj_write_site_file(&store->directory, &site->file))
        sj_fail_site(store, "write its file " SJ_SITE_FILE, errno);
    site->is_removed = site->is_expelled;
    sj_wake_engine(site);
    return NULL;
}
