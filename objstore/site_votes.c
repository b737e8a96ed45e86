/* Mends two ways in which Berkeley DB 5.3 can elect a site that lacks acknowledged commits. Its API can do
 * neither, so this file calls three functions that it exports but does not declare.
 *
 * 1. A vote gives the place of the voter's last commit. But the replication manager reads its list of members
 *    before the site has a role, and that logs a commit. So a stale site gains a kilobyte at each start, and
 *    soon outvotes those that are ahead of it. A site that is a client already logs nothing.
 * 2. A member whose directory was emptied has forgotten what it acknowledged, and with a stale site it would
 *    make a majority. So until it has caught up, its votes are not sent. In a group of two they are,
 *    since the other site has everything and cannot be elected alone. */
#include <dlfcn.h>
#include <endian.h>

#include "objstore/replication.h"

/* A message's heading is big-endian words: two versions, a place in the log, and its type. */
enum {
    TYPE_OFFSET = 16,
    FIRST_VOTE = 30,
    SECOND_VOTE = 31
};

typedef int sender(DB_ENV *environment, const DBT *heading, const DBT *body, const DB_LSN *place, int to,
                   uint32_t flags);

/* A process has one site. */
static struct {
    int (*start)(ENV *environment, DBT *greeting, uint32_t role);
    int (*set_transport)(ENV *environment, int own_id, sender *send);
    sender *send;
} internal;

static bool find(const char *name, void *function)
{
    void *address = dlsym(RTLD_DEFAULT, name);
    memcpy(function, &address, sizeof address);
    return address != NULL;
}

bool sj_can_mend_votes(void)
{
    int major = 0;
    int minor = 0;
    db_version(&major, &minor, NULL);
    return major == 5 && minor == 3 && find("__rep_start_int", &internal.start) &&
           find("__rep_set_transport_int", &internal.set_transport) && find("__repmgr_send", &internal.send);
}

static int send_nothing(DB_ENV *environment, const DBT *heading, const DBT *body, const DB_LSN *place, int to,
                        uint32_t flags)
{
    (void)environment;
    (void)heading;
    (void)body;
    (void)place;
    (void)to;
    (void)flags;
    return DB_REP_UNAVAIL;
}

static int send_unless_vote(DB_ENV *environment, const DBT *heading, const DBT *body, const DB_LSN *place,
                            int to, uint32_t flags)
{
    const sj_site *site = ((sj_store *)environment->app_private)->site;
    uint32_t type = 0;
    if (site->abstains && heading->size >= TYPE_OFFSET + sizeof type)
        memcpy(&type, (const char *)heading->data + TYPE_OFFSET, sizeof type);
    if (be32toh(type) == FIRST_VOTE || be32toh(type) == SECOND_VOTE)
        return DB_REP_UNAVAIL;
    return internal.send(environment, heading, body, place, to, flags);
}

static int set_transport(sj_store *store, sender *send)
{
    DB_SITE *local = NULL;
    int id = 0;
    int error = store->environment->repmgr_local_site(store->environment, &local);
    if (error != 0)
        return error;
    error = local->get_eid(local, &id);
    local->close(local);
    return error != 0 ? error : internal.set_transport(store->environment->env, id, send);
}

int sj_become_client(sj_store *store)
{
    int error = set_transport(store, send_nothing);
    return error != 0 ? error : internal.start(store->environment->env, NULL, DB_REP_CLIENT);
}

int sj_filter_votes(sj_store *store)
{
    return set_transport(store, send_unless_vote);
}
