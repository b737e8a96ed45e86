/* Makes, configures, opens and frees engines. */
#include "recovery/engine.h"

#include <errno.h>
#include <inttypes.h>

#include "classes/library.h"
#include "objstore/redo.h"
#include "objstore/site.h"
#include "recovery/command.h"
#include "recovery/upgrade.h"
#include "vm/sched/call.h"
#include "vm/sched/process.h"

enum {
    DEFAULT_CACHE_SIZE = 64 * 1024 * 1024,
    PAGE_CACHE_SHARE = 4 /* Berkeley DB gets one part in this many. */
};

const char *sj_version(void)
{
    return PACKAGE_VERSION;
}

void sj_tell(sj_engine *engine, const char *format, ...)
{
    sj_buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(&text, format, arguments);
    va_end(arguments);
    sj_buffer_add_text(&engine->message, "sojourn: ");
    sj_add_escaped_lines(&engine->message, sj_buffer_bytes(&text));
    free(text.data);
}

void sj_tell_failure(sj_engine *engine, const sj_failure *failure)
{
    bool needs_advice = failure->is_damage && strchr(failure->message, '\n') == NULL;
    sj_tell(engine, "%s%s", failure->message, needs_advice ? "; 'sojourn verify' says more" : "");
}

void sj_warn(sj_engine *engine, const char *format, ...)
{
    sj_buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(&text, format, arguments);
    va_end(arguments);
    engine->on_line(engine->line_context, text.data, text.size, true);
    free(text.data);
}

void sj_warn_of_lost_turns(sj_engine *engine, bool is_at_once)
{
    uint64_t noted = sj_noted_durable_turn(sj_store_directory(engine->store));
    if (noted > engine->txn.journal.turn)
        (is_at_once ? sj_warn : sj_tell)(engine,
                                         "warning: turn %" PRIu64
                                         " had been on disk, but the redo log ends at turn %" PRIu64
                                         ". It is damaged, or the disk lost writes that it had synced; what "
                                         "the later turns sent out may come again",
                                         noted, engine->txn.journal.turn);
}

const char *sj_engine_message(const sj_engine *engine)
{
    return sj_buffer_text(&engine->message);
}

/* Standard output is flushed before an error, so that the two keep their order where they meet. */
static int write_line(void *context, const char *text, size_t size, int is_error)
{
    (void)context;
    errno = 0;
    if (text == NULL || is_error)
        fflush(stdout);
    if (text != NULL && is_error) {
        fputs("sojourn: ", stderr);
        sj_write_escaped_lines(stderr, (sj_bytes){text, size});
    } else if (text != NULL) {
        fwrite(text, 1, size, stdout);
        fputc('\n', stdout);
    }
    return !ferror(stdout) ? 0 : errno != 0 ? errno : EIO;
}

/* Waking the loop is all that these have to do. */
static void on_stop(struct ev_loop *loop, ev_async *watcher, int events)
{
    (void)loop;
    (void)watcher;
    (void)events;
}

static void on_alarm(struct ev_loop *loop, ev_timer *watcher, int events)
{
    (void)loop;
    (void)watcher;
    (void)events;
}

sj_engine *sj_engine_new(void)
{
    sj_engine *engine = sj_allocate(sizeof *engine);
    engine->cache_size = DEFAULT_CACHE_SIZE;
    engine->on_line = write_line;
    engine->stop_at = INT64_MAX;
    sj_switchboard_init(&engine->calls);
    engine->loop = ev_loop_new(EVFLAG_AUTO | EVFLAG_NOSIGMASK);
    if (engine->loop == NULL)
        sj_abort(__FILE__, __LINE__, "cannot make an event loop");
    ev_init(&engine->alarm, on_alarm);
    ev_async_init(&engine->stop_signal, on_stop);
    ev_async_start(engine->loop, &engine->stop_signal);
    return engine;
}

sj_engine *sj_engine_like(const sj_engine *engine)
{
    sj_engine *like = sj_engine_new();
    like->cache_size = engine->cache_size;
    like->watcher = engine->watcher;
    like->stress = engine->stress;
    return like;
}

void sj_engine_stop(sj_engine *engine)
{
    engine->is_stopping = true;
    ev_async_send(engine->loop, &engine->stop_signal);
}

void sj_engine_on_line(sj_engine *engine, sj_line_handler *handler, void *context)
{
    engine->on_line = handler != NULL ? handler : write_line;
    engine->line_context = context;
}

static bool read_stress(sj_engine *engine)
{
    const char *mode = getenv("SOJOURN_STRESS");
    if (mode == NULL || *mode == '\0')
        return true;
    static const char *const names[] = {
        [SJ_STRESS_RELOAD] = "reload", [SJ_STRESS_GC] = "gc", [SJ_STRESS_VERIFY] = "verify"};
    for (size_t i = SJ_STRESS_RELOAD; i < SJ_COUNT(names); i++)
        engine->stress = strcmp(mode, names[i]) == 0 ? (sj_stress)i : engine->stress;
    if (engine->stress == SJ_STRESS_NONE)
        sj_tell(engine, "SOJOURN_STRESS must be 'reload', 'gc' or 'verify', not '%s'", mode);
    return engine->stress != SJ_STRESS_NONE;
}

sj_directory *sj_attach_store(sj_engine *engine)
{
    engine->store = sj_store_new(&engine->failure);
    return sj_store_directory(engine->store);
}

size_t sj_page_cache_size(const sj_engine *engine)
{
    return engine->cache_size / PAGE_CACHE_SHARE;
}

void sj_open_tables(sj_engine *engine)
{
    sj_heap *heap = &engine->txn.heap;
    size_t page_cache_size = sj_page_cache_size(engine);
    sj_store_open(engine->store, page_cache_size);
    sj_heap_init(heap, &engine->failure, engine->store, engine->cache_size - page_cache_size);
    heap->is_stressed = engine->stress == SJ_STRESS_GC;
    sj_txn_init(&engine->txn);
    sj_vm_init(&engine->vm, &engine->txn, &sj_predefined_library);
    sj_connect_calls(engine);
}

/* Programs can tell this one, so it goes through the journal. */
static void apply_key_retention(sj_engine *engine)
{
    if (engine->key_retention == 0 || engine->key_retention == sj_key_retention(&engine->vm))
        return;
    msgpack_packer packer = sj_begin_command(engine, "retain", 1);
    msgpack_pack_uint64(&packer, engine->key_retention);
    sj_perform_command(engine);
}

void sj_apply_retentions(void *context)
{
    sj_engine *engine = context;
    if (engine->is_open) {
        apply_key_retention(engine);
        sj_make_durable(engine);
    }
    sj_txn_set_retention(&engine->txn, engine->log_retention, engine->journal_retention);
    if (engine->redo_retention != 0)
        sj_set_redo_retention(engine->store, engine->redo_retention);
}

void sj_open_contents(sj_engine *engine)
{
    if (sj_load_counters(&engine->txn))
        sj_load_root(&engine->txn.heap);
    sj_apply_retentions(engine);
    sj_gate_init(&engine->gate, &engine->txn, engine->loop);
    sj_open_world(&engine->vm);
    apply_key_retention(engine);
    engine->is_open = true;
}

typedef struct opening {
    sj_engine *engine;
    const char *path;
    sj_access access;
} opening;

static void open_everything(void *context)
{
    const opening *opening = context;
    sj_engine *engine = opening->engine;
    sj_directory *directory = sj_attach_store(engine);
    if (opening->path != NULL)
        sj_directory_open(directory, opening->path, opening->access);
    engine->is_wrecked = opening->path != NULL && !directory->is_new;
    sj_open_tables(engine);
    sj_open_contents(engine);
    sj_settle_upgrade(engine);
    engine->is_wrecked = false;
}

sj_status sj_engine_open(sj_engine *engine, const char *directory, unsigned flags)
{
    sj_buffer_truncate(&engine->message, 0);
    if (engine->store != NULL)
        sj_tell(engine, "this engine already has a store");
    if (engine->store != NULL || !read_stress(engine))
        return SJ_WRONG_USAGE;
    opening opening = {engine, directory, flags & SJ_CREATE ? SJ_EXISTING_OR_NEW : SJ_EXISTING};
    if (sj_guard(&engine->failure, open_everything, &opening)) {
        engine->directory = directory != NULL ? realpath(directory, NULL) : NULL;
        engine->is_busy = false;
        return SJ_OK;
    }
    sj_tell_failure(engine, &engine->failure);
    engine->is_wrecked &= !sj_store_is_starved(engine->store);
    engine->is_busy = sj_store_directory(engine->store)->is_busy;
    /* Another try may find the store free. */
    if (engine->is_busy) {
        sj_store_free(engine->store);
        engine->store = NULL;
        engine->failure.has_failed = false;
    }
    return SJ_STORE_UNUSABLE;
}

/* A failure on the way back is final. */
bool sj_survives(sj_engine *engine, void (*work)(void *context), void *context)
{
    sj_txn *txn = &engine->txn;
    bool has_root = txn->heap.root != NULL;
    if (sj_guard(&engine->failure, work, context))
        return true;
    if (!engine->failure.is_damage || txn->is_closing)
        sj_fail_again(&engine->failure);
    txn->is_closing = true;
    sj_vm_revert(&engine->vm);
    if (engine->courier != NULL)
        sj_courier_reset(engine->courier);
    sj_reset_errands(engine);
    sj_reset_switchboard(&engine->calls);
    if (has_root)
        sj_load_root(&txn->heap);
    txn->is_closing = engine->failure.has_failed = false;
    return false;
}

typedef struct attempt {
    sj_engine *engine;
    void (*work)(void *context);
    void *context;
    bool is_done;
} attempt;

static void make_attempt(void *context)
{
    attempt *attempt = context;
    attempt->is_done = sj_survives(attempt->engine, attempt->work, attempt->context);
}

sj_status sj_engine_try(sj_engine *engine, void (*work)(void *context), void *context)
{
    attempt attempt = {engine, work, context, false};
    if (!engine->is_open && !engine->failure.has_failed) {
        sj_tell(engine, "the engine has no store open");
        return SJ_WRONG_USAGE;
    }
    if (!engine->failure.has_failed && sj_guard(&engine->failure, make_attempt, &attempt) && attempt.is_done)
        return SJ_OK;
    sj_tell_failure(engine, &engine->failure);
    return SJ_STORE_UNUSABLE;
}

void sj_reload(sj_engine *engine)
{
    sj_batch_close(&engine->txn);
    sj_heap_drop_all(&engine->txn.heap);
    sj_classes_drop_transient(&engine->vm.classes);
    sj_load_root(&engine->txn.heap);
}

void sj_make_durable(sj_engine *engine)
{
    if (sj_batch_has_changes(&engine->txn))
        sj_batch_close(&engine->txn);
    sj_gate_flush(&engine->gate);
}

/* The checkpoint spares the next start a long recovery. */
static void checkpoint(void *context)
{
    sj_engine *engine = context;
    sj_gate_flush(&engine->gate);
    sj_store_checkpoint(engine->store, true);
}

void sj_engine_free(sj_engine *engine)
{
    if (engine == NULL)
        return;
    sj_stop_services(engine);
    sj_control_close(engine->control);
    sj_free_upgrade_trial(engine->upgrade);
    sj_free_web(&engine->web);
    sj_free_errands(&engine->errands);
    sj_close_listeners(&engine->trip_listeners);
    if (engine->is_open && engine->txn.committed.batch > 0 && !sj_store_is_writing(engine->store))
        sj_engine_try(engine, checkpoint, engine);
    sj_gate_free(&engine->gate);
    sj_vm_free(&engine->vm);
    if (sj_is_running_site(engine->store))
        sj_return_site(engine->store);
    else if (engine->store != NULL)
        sj_store_free(engine->store);
    ev_loop_destroy(engine->loop);
    free(engine->directory);
    free(engine->message.data);
    free(engine->command.data);
    sj_arena_free(&engine->command_arena);
    free(engine);
}
