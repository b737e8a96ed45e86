/* Starts a site, and follows the replication manager's events. */
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <time.h>
#include <unistd.h>

#include "objstore/replication.h"
#include "objstore/thread.h"

enum {
    SOONEST_REQUEST = 10000, /* For a gap in the log, in microseconds. */
    LATEST_REQUEST = 320000
};

const char *sj_site_state_name(sj_site_state state)
{
    static const char *const names[] = {
#define X(name, text) text,
        SJ_SITE_STATES(X)
#undef X
    };
    return names[state];
}

int64_t sj_site_clock(void)
{
    struct timespec now;
    clock_gettime(CLOCK_BOOTTIME, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

void sj_wake_engine(sj_site *site)
{
    eventfd_write(site->wakeup, 1);
}

void sj_fail_site(sj_store *store, const char *action, int error)
{
    sj_site *site = store->site;
    pthread_mutex_lock(&store->mutex);
    const char *detail = store->detail[0] != '\0' ? store->detail : site->complaint;
    if (!site->has_failed)
        snprintf(site->trouble, sizeof site->trouble, "cannot %s: %s%s", action,
                 db_strerror(store->sync_error != 0 ? store->sync_error : error), detail);
    site->has_failed = site->is_deposed = true;
    pthread_mutex_unlock(&store->mutex);
    sj_wake_engine(site);
}

const char *sj_site_trouble(const sj_store *store)
{
    return store->site->trouble;
}

static void change_role(sj_site *site, bool is_elected)
{
    site->role_changes++;
    site->is_deposed = true;
    site->is_elected = is_elected;
    site->is_backed = site->is_caught_up = false;
    site->master = DB_EID_INVALID;
    site->successor.text[0] = '\0';
    site->hearsay.count = 0;
}

/* A standby sends a grant and then an acknowledgement, which Nagle's algorithm would hold back for 40 ms.
 * Berkeley DB shows nobody its sockets, and no other socket of the process wants the delay. */
void sj_hasten_sockets(void)
{
    for (int descriptor = STDERR_FILENO + 1; descriptor < FD_SETSIZE; descriptor++)
        setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
}

/* The replication manager uses select(), which cannot watch a higher descriptor. */
static void limit_descriptors(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0)
        return;
    files.rlim_cur = SJ_MIN(files.rlim_max, FD_SETSIZE);
    setrlimit(RLIMIT_NOFILE, &files);
}

/* It may call nothing of Berkeley DB's. */
static void note_event(DB_ENV *environment, uint32_t event, void *detail)
{
    sj_store *store = environment->app_private;
    sj_site *site = store->site;
    if (event == DB_EVENT_REP_PERM_FAILED) {
        site->has_missed_acknowledgements = true;
        return;
    }
    if (event == DB_EVENT_REP_CONNECT_ESTD)
        sj_hasten_sockets();
    if (event == DB_EVENT_PANIC)
        sj_fail_site(store, "go on", detail != NULL ? *(int *)detail : DB_RUNRECOVERY);
    pthread_mutex_lock(&store->mutex);
    if (event == DB_EVENT_REP_MASTER || event == DB_EVENT_REP_CLIENT)
        change_role(site, event == DB_EVENT_REP_MASTER);
    /* Copying the whole store removes files, whose inode numbers come back. */
    if (event == DB_EVENT_REP_INIT_DONE)
        store->known_count = 0;
    site->is_expelled = site->is_expelled || event == DB_EVENT_REP_LOCAL_SITE_REMOVED;
    pthread_mutex_unlock(&store->mutex);
    sj_wake_engine(site);
}

sj_site_address sj_site_address_of(const char *host, unsigned port)
{
    sj_site_address address;
    snprintf(address.text, sizeof address.text, strchr(host, ':') != NULL ? "[%s]:%u" : "%s:%u", host, port);
    return address;
}

int sj_find_site(sj_store *store, const sj_site_address *address, DB_SITE **site)
{
    sj_site_address host = *address;
    char *colon = strrchr(host.text, ':');
    bool has_brackets = host.text[0] == '[';
    colon[has_brackets ? -1 : 0] = '\0';
    return store->environment->repmgr_site(store->environment, host.text + has_brackets,
                                           (unsigned)strtoul(colon + 1, NULL, 10), site, 0);
}

static void describe_site(sj_store *store, const sj_site_address *address, uint32_t trait)
{
    DB_SITE *site = NULL;
    SJ_CALL(store, sj_find_site(store, address, &site));
    int error = site->set_config(site, trait, 1);
    site->close(site);
    sj_store_check(store, error);
}

/* A lost master is noticed within a lease, and replaced about a lease later. */
static void configure(sj_store *store)
{
    static const struct {
        int kind;
        uint32_t microseconds;
    } timeouts[] = {{DB_REP_LEASE_TIMEOUT, SJ_LEASE},        {DB_REP_ACK_TIMEOUT, SJ_LEASE},
                    {DB_REP_HEARTBEAT_MONITOR, SJ_LEASE},    {DB_REP_HEARTBEAT_SEND, SJ_LEASE / 5},
                    {DB_REP_ELECTION_TIMEOUT, SJ_LEASE / 2}, {DB_REP_ELECTION_RETRY, SJ_LEASE / 2},
                    {DB_REP_CONNECTION_RETRY, SJ_LEASE / 4}, {DB_REP_CHECKPOINT_DELAY, 0}};
    const uint32_t options[] = {DB_REP_CONF_LEASE, DB_REP_CONF_BULK, DB_REP_CONF_NOWAIT,
                                DB_REPMGR_CONF_2SITE_STRICT};
    DB_ENV *environment = store->environment;
    const sj_site_file *file = &store->site->file;
    SJ_CALL(store, environment->set_event_notify(environment, note_event));
    SJ_CALL(store, environment->set_lk_detect(environment, DB_LOCK_DEFAULT));
    SJ_CALL(store, environment->rep_set_priority(environment, SJ_USUAL_PRIORITY));
    SJ_CALL(store, environment->rep_set_request(environment, SOONEST_REQUEST, LATEST_REQUEST));
    for (size_t i = 0; i < SJ_COUNT(timeouts); i++)
        SJ_CALL(store, environment->rep_set_timeout(environment, timeouts[i].kind, timeouts[i].microseconds));
    for (size_t i = 0; i < SJ_COUNT(options); i++)
        SJ_CALL(store, environment->rep_set_config(environment, options[i], 1));
    /* A site that was stopped while it copied the store has no list of members, and must ask for one. */
    for (size_t i = 0; i < file->addresses.count; i++)
        describe_site(store, &file->addresses.items[i], i == 0 ? DB_LOCAL_SITE : DB_BOOTSTRAP_HELPER);
    if (file->standing == SJ_FOUNDER)
        describe_site(store, &store->site->address, DB_GROUP_CREATOR);
}

static void enrol(sj_directory *directory, const sj_site_settings *settings, sj_site_file *file)
{
    bool is_joining = settings->helper.text[0] != '\0';
    if (is_joining && !directory->is_new)
        sj_fail(directory->failure,
                "'%s' holds a store, which joining would replace; --join needs an empty or missing directory",
                directory->path);
    sj_remove_replication_files(directory);
    file->standing = is_joining ? SJ_NEWCOMER : SJ_FOUNDER;
    SJ_PUSH(file->addresses, settings->address);
    if (is_joining)
        SJ_PUSH(file->addresses, settings->helper);
    if (!sj_write_site_file(directory, file))
        sj_directory_fail_to(directory, "write");
    directory->is_site = true;
}

/* Berkeley DB would pass over the changes to a missing table, and the site would look sound until it led. */
static void check_tables(const sj_directory *directory)
{
    if (faccessat(directory->descriptor, "__db.rep.init", F_OK, 0) == 0)
        return;
    for (int table = 0; table < SJ_TABLE_COUNT; table++) {
        uint64_t size = sj_file_size(directory, sj_table_file((sj_table)table));
        if (size == 0 || size % SJ_PAGE_SIZE != 0)
            sj_fail(directory->failure,
                    "the store '%s' is damaged: %s is missing or cut short; " SJ_SITE_ADVICE, directory->path,
                    sj_table_file((sj_table)table));
    }
}

static void resume(const sj_directory *directory, const sj_site_settings *settings, sj_site_file *file)
{
    sj_read_site_file(directory, file);
    if (strcmp(file->addresses.items[0].text, settings->address.text) != 0)
        sj_fail(directory->failure,
                "the store '%s' is the site %s, and cannot change its address; join from an empty directory, "
                "and then remove the old site",
                directory->path, file->addresses.items[0].text);
    if (file->standing == SJ_OUTCAST)
        sj_fail(directory->failure,
                "the site in '%s' was removed from its group; to come back, " SJ_SITE_ADVICE,
                directory->path);
    if (file->standing == SJ_MEMBER)
        check_tables(directory);
    bool is_known = settings->helper.text[0] == '\0';
    for (size_t i = 0; i < file->addresses.count; i++)
        is_known |= strcmp(file->addresses.items[i].text, settings->helper.text) == 0;
    if (!is_known)
        SJ_PUSH(file->addresses, settings->helper);
}

void sj_start_site_thread(sj_store *store, void *(*work)(void *store))
{
    pthread_t thread;
    int error = sj_start_thread(&thread, work, store);
    if (error != 0)
        sj_fail_site(store, "start a thread", error);
}

void sj_start_site(sj_store *store, const sj_site_settings *settings)
{
    sj_directory *directory = &store->directory;
    sj_site *site = store->site = sj_allocate(sizeof *site);
    if (!sj_can_mend_votes())
        sj_fail(store->failure, "sites need Berkeley DB 5.3, as Debian builds it");
    limit_descriptors();
    site->address = settings->address;
    site->master = DB_EID_INVALID;
    site->wakeup = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (site->wakeup < 0)
        sj_directory_fail_to(directory, "watch");
    site->is_new = !directory->is_site;
    if (directory->is_site)
        resume(directory, settings, &site->file);
    else
        enrol(directory, settings, &site->file);
    sj_directory_finish_opening(directory);
    store->redo_retention = settings->redo_retention;
    sj_create_environment(store, settings->cache_size);
    configure(store);
    sj_open_environment(store);
    SJ_CALL(store, store->environment->repmgr_msg_dispatch(store->environment, sj_hear_report, 0));
    sj_start_site_thread(store, sj_keep_site);
}

bool sj_is_running_site(const sj_store *store)
{
    return store != NULL && store->site != NULL;
}

bool sj_is_new_site(const sj_store *store)
{
    return store->site->is_new;
}

int sj_site_descriptor(const sj_store *store)
{
    return store->site->wakeup;
}

sj_site_state sj_state_of_site(sj_store *store)
{
    const sj_site *site = store->site;
    if (site->has_failed || site->is_removed)
        return site->has_failed ? SJ_SITE_FAILED : SJ_SITE_REMOVED;
    if (site->is_elected)
        return site->is_leading && !site->is_deposed ? SJ_SITE_LEADING : SJ_SITE_WAITING;
    if (!site->is_started)
        return SJ_SITE_JOINING;
    if (site->master == DB_EID_INVALID)
        return SJ_SITE_ELECTING;
    return site->is_caught_up ? SJ_SITE_FOLLOWING : SJ_SITE_COPYING;
}

sj_site_address sj_master_of(sj_store *store)
{
    sj_site_address address = {0};
    DB_SITE *master = NULL;
    const char *host = NULL;
    unsigned port = 0;
    int id = store->site->master;
    if (store->site->is_elected)
        return store->site->address;
    if (id == DB_EID_INVALID || store->environment->repmgr_site_by_eid(store->environment, id, &master) != 0)
        return address;
    if (master->get_address(master, &host, &port) == 0)
        address = sj_site_address_of(host, port);
    master->close(master);
    return address;
}

void sj_tend_standby(sj_store *store)
{
    if (sj_state_of_site(store) == SJ_SITE_FOLLOWING)
        sj_remove_old_logs(store);
}
