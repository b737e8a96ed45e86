/* Opens a site, waits for it to be elected, and opens the engine on it. */
#include "recovery/standby.h"

#include <limits.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "recovery/upgrade.h"

const char *sj_parse_site_address(const char *text, sj_site_address *address)
{
    sj_address parsed;
    const char *problem = sj_parse_address(sj_text_bytes(text), &parsed);
    if (problem != NULL)
        return problem;
    unsigned long port = strtoul(parsed.port, NULL, 10);
    if (port == 0 || strcmp(parsed.host, "0.0.0.0") == 0 || strcmp(parsed.host, "::") == 0)
        return "a site needs the very host and port at which the others reach it";
    *address = sj_site_address_of(parsed.host, (unsigned)port);
    return NULL;
}

static void on_site_event(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop;
    (void)events;
    sj_engine *engine = watcher->data;
    eventfd_read(watcher->fd, &(eventfd_t){0});
    if (engine->is_open && sj_has_lost_lead(engine->store))
        sj_engine_stop(engine);
}

void sj_borrow_site(sj_engine *engine, sj_store *site)
{
    engine->store = site;
    engine->directory = realpath(sj_store_directory(site)->path, NULL);
    sj_lend_site(site, &engine->failure);
    ev_io_init(&engine->site_events, on_site_event, sj_site_descriptor(site), EV_READ);
    engine->site_events.data = engine;
    ev_io_start(engine->loop, &engine->site_events);
}

static void commit_all(void *engine)
{
    sj_make_durable(engine);
    sj_store_checkpoint(((sj_engine *)engine)->store, true);
}

/* A group is founded on a whole store, with its key. */
static sj_status prepare_founding(sj_engine *engine, const char *directory)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/" SJ_SITE_FILE, directory);
    if (access(path, F_OK) == 0)
        return SJ_OK;
    sj_engine *maker = sj_engine_like(engine);
    sj_status status = sj_open_patiently(maker, directory, SJ_CREATE);
    if (status == SJ_OK)
        status = sj_engine_try(maker, commit_all, maker);
    sj_buffer_add_text(&engine->message, sj_engine_message(maker));
    sj_engine_free(maker);
    return status;
}

typedef struct founding {
    sj_store *store;
    const char *directory;
    sj_site_settings settings;
} founding;

static void start_site(void *context)
{
    const founding *founding = context;
    sj_directory_open(sj_store_directory(founding->store), founding->directory, SJ_EXISTING_OR_NEW);
    sj_start_site(founding->store, &founding->settings);
}

sj_status sj_open_site(sj_engine *engine, const char *directory, const sj_site_address *address,
                       const sj_site_address *helper)
{
    sj_status status = helper == NULL ? prepare_founding(engine, directory) : SJ_OK;
    if (status != SJ_OK)
        return status;
    founding founding = {
        NULL, directory, {*address, {{0}}, sj_page_cache_size(engine), engine->redo_retention}};
    if (helper != NULL)
        founding.settings.helper = *helper;
    for (int64_t since = sj_steady_clock();;) {
        founding.store = sj_store_new(&engine->failure);
        if (sj_guard(&engine->failure, start_site, &founding))
            break;
        bool is_busy = sj_store_directory(founding.store)->is_busy;
        if (!is_busy || !sj_wait_for_store(directory, since)) {
            sj_tell_failure(engine, &engine->failure);
            return SJ_STORE_UNUSABLE;
        }
        sj_store_free(founding.store);
        engine->failure.has_failed = false;
    }
    sj_borrow_site(engine, founding.store);
    return SJ_OK;
}

/* What the site wrote as a standby is on disk, but not what it wrote in an earlier term of this process. */
static void take_over(sj_engine *engine)
{
    sj_open_tables(engine);
    sj_store_check(engine->store, sj_store_flush(engine->store));
    sj_open_contents(engine);
    sj_settle_upgrade(engine);
    sj_read_token(engine);
    if (sj_has_lost_lead(engine->store))
        sj_engine_stop(engine);
}

typedef struct vigil {
    sj_engine *engine;
    void (*on_change)(sj_engine *engine, sj_site_state state);
} vigil;

static void keep_vigil(void *context)
{
    const vigil *vigil = context;
    sj_engine *engine = vigil->engine;
    sj_site_state known = SJ_SITE_UNKNOWN;
    int64_t next_tending = 0;
    while (!engine->is_stopping) {
        sj_site_state state = sj_state_of_site(engine->store);
        if (state != known)
            vigil->on_change(engine, known = state);
        if (state == SJ_SITE_FAILED || state == SJ_SITE_REMOVED)
            return;
        if (sj_take_lead(engine->store)) {
            take_over(engine);
            return;
        }
        if (sj_steady_clock() >= next_tending) {
            sj_tend_standby(engine->store);
            next_tending = sj_steady_clock() + SJ_SECOND;
        }
        bool has_news = engine->web.server != NULL && sj_server_has_news(engine->web.server);
        ev_timer_set(&engine->alarm, 1, 0);
        ev_timer_start(engine->loop, &engine->alarm);
        ev_run(engine->loop, has_news ? EVRUN_NOWAIT : EVRUN_ONCE);
        ev_timer_stop(engine->loop, &engine->alarm);
        if (engine->web.server != NULL)
            sj_server_work(engine->web.server);
    }
}

sj_status sj_stand_by(sj_engine *engine, void (*on_change)(sj_engine *engine, sj_site_state state))
{
    engine->control = sj_control_listen(engine->loop, engine->directory, sj_answer_request, engine);
    if (sj_guard(&engine->failure, keep_vigil, &(vigil){engine, on_change}))
        return SJ_OK;
    sj_tell_failure(engine, &engine->failure);
    return SJ_STORE_UNUSABLE;
}

static void open_to_read(void *reader)
{
    sj_open_tables(reader);
    sj_open_contents(reader);
}

/* The tables change meanwhile, so only what follows from the root and its key can be trusted. */
static sj_status answer_from_root(sj_engine *engine, const sj_query *query, FILE *output)
{
    sj_engine *reader = sj_engine_like(engine);
    sj_status status = SJ_STORE_UNUSABLE;
    reader->store = engine->store;
    sj_lend_site(engine->store, &reader->failure);
    if (sj_guard(&reader->failure, open_to_read, reader))
        status = sj_run_query(reader, query, output);
    else
        sj_tell_failure(reader, &reader->failure);
    sj_buffer_add_text(&engine->message, sj_engine_message(reader));
    sj_engine_free(reader);
    sj_lend_site(engine->store, &engine->failure);
    return status;
}

sj_status sj_answer_as_standby(sj_engine *engine, const sj_query *query, FILE *output)
{
    bool is_about_root = strcmp(query->command, "id") == 0 ||
                         (strcmp(query->command, "token") == 0 && sj_query_text(query, "new") == NULL);
    sj_site_state state = sj_state_of_site(engine->store);
    sj_site_address master = sj_master_of(engine->store);
    if (is_about_root && state == SJ_SITE_FOLLOWING)
        return answer_from_root(engine, query, output);
    if (state == SJ_SITE_FOLLOWING || state == SJ_SITE_COPYING)
        sj_tell(engine, "this site is a standby; give that command at the master, %s", master.text);
    else
        sj_tell(engine,
                "this site is a standby, and knows of no master that can lead; 'sojourn sites' says more");
    return SJ_STORE_UNUSABLE;
}
