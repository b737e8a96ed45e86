/* Who is in the group, and how far each has got. Each standby tells the master, which answers with all that
 * it has heard. No safety depends on this. */
#include <endian.h>
#include <unistd.h>

#include "objstore/replication.h"

enum {
    REPORT_INTERVAL = SJ_LEASE / 5,
    LONGEST_SILENCE = 2 * SJ_LEASE
};

/* A report is one of these, and an answer one for each site. */
typedef struct wire_entry {
    sj_site_address address;
    uint8_t format; /* SJ_FORMAT_VERSION */
    uint8_t state;
    uint8_t is_favoured;
    uint8_t spare[5];
    uint64_t bytes; /* Big-endian. In a report, where its last commit is in the log; in an answer, its lag. */
} wire_entry;

static uint64_t last_commit(sj_store *store)
{
    DB_REP_STAT *statistics = NULL;
    if (store->environment->rep_stat(store->environment, &statistics, 0) != 0)
        return UINT64_MAX;
    DB_LSN place = statistics->st_max_perm_lsn;
    free(statistics);
    return place.file == 0 ? UINT64_MAX : (uint64_t)place.file * SJ_LOG_FILE_SIZE + place.offset;
}

/* Under the mutex. */
static sj_hearsay *hearsay_of(sj_site *site, const sj_site_address *address)
{
    for (size_t i = 0; i < site->hearsay.count; i++) {
        if (strcmp(site->hearsay.items[i].member.address.text, address->text) == 0)
            return &site->hearsay.items[i];
    }
    return NULL;
}

/* Likewise. */
static void take_entry(sj_site *site, wire_entry entry, int64_t lag)
{
    entry.address.text[sizeof entry.address.text - 1] = '\0';
    sj_site_state state = entry.state < SJ_SITE_STATE_COUNT ? entry.state : SJ_SITE_UNKNOWN;
    sj_hearsay heard = {{entry.address, state, lag, false}, sj_site_clock(), entry.is_favoured};
    sj_hearsay *known = hearsay_of(site, &entry.address);
    if (known != NULL)
        *known = heard;
    else
        SJ_PUSH(site->hearsay, heard);
}

static bool is_fresh(const sj_hearsay *heard)
{
    return heard != NULL && sj_site_clock() - heard->time < LONGEST_SILENCE;
}

static wire_entry entry_of(const sj_site_address *address, sj_site_state state, uint64_t bytes)
{
    wire_entry entry = {.format = SJ_FORMAT_VERSION, .state = (uint8_t)state, .bytes = htobe64(bytes)};
    memcpy(entry.address.text, address->text, strlen(address->text));
    return entry;
}

void sj_hear_report(DB_ENV *environment, DB_CHANNEL *channel, DBT *parts, uint32_t count, uint32_t flags)
{
    sj_store *store = environment->app_private;
    sj_site *site = store->site;
    wire_entry report;
    sj_buffer answer = {0};
    if (!(flags & DB_REPMGR_NEED_RESPONSE) || count < 1 || parts->size != sizeof report)
        return;
    memcpy(&report, parts->data, sizeof report);
    wire_entry own = entry_of(&site->address, sj_state_of_site(store), 0);
    sj_buffer_add(&answer, &own, sizeof own);
    uint64_t mine = last_commit(store);
    uint64_t theirs = be64toh(report.bytes);
    pthread_mutex_lock(&store->mutex);
    take_entry(site, report,
               SJ_MAX(mine, theirs) == UINT64_MAX ? -1 : (int64_t)(mine - SJ_MIN(mine, theirs)));
    for (const sj_hearsay *heard = site->hearsay.items; heard < site->hearsay.items + site->hearsay.count;
         heard++) {
        wire_entry entry = entry_of(&heard->member.address, heard->member.state, (uint64_t)heard->member.lag);
        entry.is_favoured = strcmp(entry.address.text, site->successor.text) == 0;
        if (is_fresh(heard))
            sj_buffer_add(&answer, &entry, sizeof entry);
    }
    pthread_mutex_unlock(&store->mutex);
    channel->send_msg(channel, &(DBT){.data = answer.data, .size = (uint32_t)answer.size}, 1, 0);
    free(answer.data);
}

static void take_answer(sj_store *store, const DBT *answer)
{
    sj_site *site = store->site;
    bool is_favoured = false;
    pthread_mutex_lock(&store->mutex);
    site->hearsay.count = 0;
    for (size_t at = 0; at + sizeof(wire_entry) <= answer->size; at += sizeof(wire_entry)) {
        wire_entry entry;
        memcpy(&entry, (const char *)answer->data + at, sizeof entry);
        take_entry(site, entry, (int64_t)be64toh(entry.bytes));
        is_favoured |= entry.is_favoured && strcmp(site->address.text, entry.address.text) == 0;
    }
    pthread_mutex_unlock(&store->mutex);
    if (is_favoured)
        sj_set_priority_briefly(store, SJ_FAVOURED_PRIORITY);
}

static bool report(sj_store *store, DB_CHANNEL *channel)
{
    uint32_t priority = 0;
    wire_entry entry = entry_of(&store->site->address, sj_state_of_site(store), last_commit(store));
    DBT answer = {.flags = DB_DBT_MALLOC};
    store->environment->rep_get_priority(store->environment, &priority);
    entry.is_favoured = priority == SJ_FAVOURED_PRIORITY;
    int error =
        channel->send_request(channel, &(DBT){.data = &entry, .size = sizeof entry}, 1, &answer, SJ_LEASE, 0);
    if (error == 0)
        take_answer(store, &answer);
    free(answer.data);
    return error == 0;
}

void *sj_report_to_master(void *context)
{
    sj_store *store = context;
    sj_site *site = store->site;
    while (!site->has_failed && !site->is_removed) {
        int master = site->master;
        DB_CHANNEL *channel = NULL;
        if (master != DB_EID_INVALID &&
            store->environment->repmgr_channel(store->environment, master, &channel, 0) == 0) {
            while (site->master == master && report(store, channel))
                usleep(REPORT_INTERVAL);
            channel->close(channel, 0);
        }
        usleep(master != DB_EID_INVALID ? REPORT_INTERVAL : SJ_SITE_TICK);
    }
    return NULL;
}

bool sj_is_ready_to_succeed(sj_store *store, const sj_site_address *successor, int64_t since)
{
    pthread_mutex_lock(&store->mutex);
    const sj_hearsay *heard = hearsay_of(store->site, successor);
    bool is_ready = heard != NULL && heard->time > since && heard->is_favoured && heard->member.lag == 0;
    pthread_mutex_unlock(&store->mutex);
    return is_ready;
}

static sj_member member_at(sj_store *store, sj_site_address address, bool is_connected)
{
    sj_member member = {address, is_connected ? SJ_SITE_UNKNOWN : SJ_SITE_UNREACHABLE, -1, false};
    pthread_mutex_lock(&store->mutex);
    const sj_hearsay *heard = hearsay_of(store->site, &address);
    if (is_connected && is_fresh(heard))
        member = heard->member;
    pthread_mutex_unlock(&store->mutex);
    return member;
}

static void list_running(sj_store *store, sj_members *members)
{
    DB_REPMGR_SITE *others = NULL;
    unsigned count = 0;
    sj_member own = member_at(store, store->site->address, true);
    own.state = sj_state_of_site(store);
    own.lag = store->site->is_elected ? 0 : own.lag;
    own.is_local = true;
    SJ_PUSH(*members, own);
    if (store->environment->repmgr_site_list(store->environment, &count, &others) != 0)
        return;
    for (unsigned i = 0; i < count; i++) {
        sj_member member = member_at(store, sj_site_address_of(others[i].host, others[i].port),
                                     others[i].status == DB_REPMGR_CONNECTED);
        SJ_PUSH(*members, member);
    }
    free(others);
}

static void list_stopped(sj_store *store, sj_members *members)
{
    sj_site_file file = {0};
    sj_read_site_file(&store->directory, &file);
    for (size_t i = 0; i < file.addresses.count; i++) {
        sj_member member = {file.addresses.items[i], i == 0 ? SJ_SITE_STOPPED : SJ_SITE_UNKNOWN, -1, i == 0};
        SJ_PUSH(*members, member);
    }
    free(file.addresses.items);
}

static int compare_members(const void *first, const void *second)
{
    return strverscmp(((const sj_member *)first)->address.text, ((const sj_member *)second)->address.text);
}

void sj_list_members(sj_store *store, sj_members *members)
{
    (store->site != NULL ? list_running : list_stopped)(store, members);
    if (members->count > 1)
        qsort(members->items, members->count, sizeof *members->items, compare_members);
}
