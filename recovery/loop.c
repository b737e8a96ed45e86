/* The engine's loop: runs turns, decides when batches close, and lets through what waited for the disk. */
#include "objstore/site.h"
#include "recovery/audit.h"
#include "recovery/upgrade.h"
#include "vm/sched/call.h"
#include "vm/sched/outbox.h"
#include "vm/sched/scheduler.h"
#include "vm/sched/session.h"

enum {
    RECENT_TURNS = 4,
    POLL_INTERVAL = 500, /* Microseconds, like the next two. */
    LONGEST_BATCH = SJ_SECOND,
    SHORTEST_BATCH =
        250,             /* While others are ready, what waits at the gate gives them this long to join it. */
    BATCH_COST_SHARE = 4 /* A busy engine spends at most one part in this many on closing batches. */
};

static void deliver_line(void *context, uint64_t number, int64_t time, sj_fields *entry)
{
    (void)number;
    (void)time;
    sj_engine *engine = context;
    sj_line line = sj_read_line(entry);
    if (engine->output_error == 0)
        engine->output_error =
            engine->on_line(engine->line_context, line.text.data, line.text.size, line.kind == SJ_LINE_ERROR);
}

/* Before anything that may meet damage; see recovery/damage.c. */
static void begin_step(sj_engine *engine)
{
    engine->is_step_alone = engine->careful_steps > 0;
    if (SJ_LIKELY(!engine->is_step_alone))
        return;
    engine->careful_steps--;
    if (sj_batch_has_changes(&engine->txn))
        sj_batch_close(&engine->txn);
}

/* Lines are read back from the store, so output after a crash takes the very same way. */
static void let_through(sj_engine *engine)
{
    sj_txn *txn = &engine->txn;
    sj_progress durable = engine->gate.durable;
    sj_confirm_lead(engine->store);
    engine->opened_batch = durable.batch;
    engine->crash_note->durable_turn = durable.turn;
    if (durable.line > txn->delivered_line && engine->output_error == 0) {
        sj_stream_read(&txn->log, txn->delivered_line, durable.line, deliver_line, engine);
        if (engine->output_error == 0)
            engine->output_error = engine->on_line(engine->line_context, NULL, 0, false);
        if (engine->output_error == 0)
            txn->delivered_line = durable.line;
    }
    sj_courier_release(engine->courier, durable.batch);
    sj_release_replies(&engine->calls, durable.batch);
    engine->errands.has_news |= engine->vm.has_errands;
    if (engine->is_paused)
        return;
    begin_step(engine);
    sj_finish_syncs(&engine->vm, durable.turn);
}

static void close_batch(sj_engine *engine)
{
    int64_t start = sj_steady_clock();
    sj_batch_close(&engine->txn);
    engine->batch_started = sj_steady_clock();
    engine->batch_cost = engine->batch_started - start;
}

static bool waits_beyond(const sj_engine *engine, sj_progress progress)
{
    return engine->txn.log.last > progress.line || engine->vm.last_sync_turn > progress.turn ||
           engine->txn.awaited_batch > progress.batch;
}

static bool is_batch_due(const sj_engine *engine, int64_t now)
{
    int64_t age = now - engine->batch_started;
    int64_t rest = engine->batch_cost * (BATCH_COST_SHARE - 1);
    if (waits_beyond(engine, engine->txn.committed) && !sj_gate_is_flushing(&engine->gate))
        return age >= SJ_MIN(SJ_MAX(rest, SHORTEST_BATCH), LONGEST_BATCH);
    return age >= SJ_MAX(rest, LONGEST_BATCH);
}

void sj_tidy_up(sj_engine *engine)
{
    sj_heap *heap = &engine->txn.heap;
    if (engine->stress == SJ_STRESS_RELOAD)
        sj_reload(engine);
    if (sj_collection_is_due(heap) || engine->stress == SJ_STRESS_GC)
        sj_heap_collect(heap);
    if (sj_heap_is_congested(heap)) {
        close_batch(engine);
        sj_heap_evict(heap);
    }
}

/* A request on the control socket has its own guard, so that a failure never leaves through libev. */
static void poll_events(sj_engine *engine, int flags)
{
    ev_run(engine->loop, flags);
    if (engine->failure.has_failed)
        sj_fail_again(&engine->failure);
}

/* All that came before goes to the disk, so that another crash loses nothing but this turn. */
static bool admits_suspect(sj_engine *engine, const sj_object *process)
{
    sj_queued queued = engine->vm.queued;
    int64_t charges = sj_count_of(process->slots[SJ_PROCESS_CHARGES]);
    sj_make_durable(engine);
    engine->vm.queued.id = 0;
    if (sj_may_try_again(engine->crash_note, charges))
        return true;
    sj_set_aside_queued(engine, queued, "its turn crashed the engine at 3 starts");
    return false;
}

static void run_turn(sj_engine *engine)
{
    sj_cursor cursor;
    sj_crash_note *note = engine->crash_note;
    sj_object *activation = sj_next_ready(&engine->vm, &cursor);
    if (SJ_UNLIKELY(activation != NULL && activation->owner->id == note->suspect)) {
        if (!admits_suspect(engine, activation->owner))
            return;
        activation = sj_next_ready(&engine->vm, &cursor);
    }
    if (activation != NULL) {
        note->charges = sj_count_of(activation->owner->slots[SJ_PROCESS_CHARGES]);
        note->process = activation->owner->id;
    }
    sj_run_turn(&engine->vm, activation, &cursor);
    note->process = 0;
}

/* A frame that tells only of what is on disk already has no flush to wait for. */
static void serve_peers(sj_engine *engine, bool may_listen)
{
    begin_step(engine);
    sj_courier_work(engine->courier, may_listen);
    sj_courier_release(engine->courier, engine->gate.durable.batch);
    sj_tidy_up(engine);
}

/* Likewise a reply. */
static void serve_callers(sj_engine *engine)
{
    if (engine->web.server == NULL || !sj_server_has_news(engine->web.server))
        return;
    sj_serve_web(engine);
    sj_release_replies(&engine->calls, engine->gate.durable.batch);
    sj_tidy_up(engine);
}

/* While others are ready, an upgrade takes half of the time. */
static void tend_upgrade(sj_engine *engine)
{
    if (SJ_LIKELY(!sj_is_upgrading(engine)))
        return;
    int64_t start = sj_steady_clock();
    if (start < engine->next_upgrade_step && !engine->is_paused && sj_is_any_ready(&engine->vm))
        return;
    sj_advance_upgrade(engine);
    engine->next_upgrade_step = 2 * sj_steady_clock() - start;
    poll_events(engine, EVRUN_NOWAIT);
}

static bool has_errand_news(const sj_engine *engine)
{
    return engine->errands.has_news || engine->vm.has_lost_errands;
}

static bool has_news(const sj_engine *engine)
{
    return sj_is_upgrading(engine) ||
           (engine->web.server != NULL && sj_server_has_news(engine->web.server)) ||
           (!engine->is_paused && (engine->courier->has_news || has_errand_news(engine)));
}

/* A turn that follows a cut one may well be as long. If the disk is quicker than that, waiting for it here
 * costs the busy process little, and spares whoever waits at the gate a whole quantum. */
static void pass_on_batch(sj_engine *engine, int64_t now)
{
    bool is_due = is_batch_due(engine, now);
    if (is_due)
        close_batch(engine);
    if (is_due && engine->vm.last_cut_turn + RECENT_TURNS > engine->txn.journal.turn &&
        engine->gate.flush_cost < POLL_INTERVAL && waits_beyond(engine, engine->gate.durable))
        sj_gate_flush(&engine->gate);
    else
        sj_gate_advance(&engine->gate);
}

/* With nothing else ready, the batch is left for when the engine goes idle, which needs no second thread. */
static void take_turn(sj_engine *engine)
{
    begin_step(engine);
    run_turn(engine);
    if (SJ_UNLIKELY(engine->stress == SJ_STRESS_VERIFY)) {
        close_batch(engine);
        sj_demand_soundness(engine, "after a turn, the store");
    }
    sj_tidy_up(engine);
    int64_t now = sj_steady_clock();
    if (sj_is_any_ready(&engine->vm) || now - engine->batch_started >= LONGEST_BATCH)
        pass_on_batch(engine, now);
    if (now - engine->last_poll >= POLL_INTERVAL) {
        engine->last_poll = now;
        poll_events(engine, EVRUN_NOWAIT);
        if (engine->courier->has_backlog)
            serve_peers(engine, true);
    }
}

/* It looks at the clock every second, in case that has been set. */
static void sleep_until(sj_engine *engine, int64_t deadline)
{
    int64_t interval = SJ_MIN(deadline - sj_read_clock(&engine->txn.journal.clock), SJ_SECOND);
    interval = SJ_MIN(interval, engine->stop_at - sj_steady_clock());
    ev_now_update(engine->loop);
    ev_timer_set(&engine->alarm, (double)SJ_MAX(interval, 0) / SJ_SECOND, 0);
    ev_timer_start(engine->loop, &engine->alarm);
    poll_events(engine, EVRUN_ONCE);
    ev_timer_stop(engine->loop, &engine->alarm);
    engine->batch_started = engine->last_poll = sj_steady_clock();
}

static bool awaits_outside(const sj_engine *engine)
{
    return engine->stays_up || engine->stop_at != SJ_NEVER || sj_is_any_trip_under_way(&engine->vm) ||
           !sj_courier_is_quiet(engine->courier) || engine->vm.has_errands ||
           sj_fetcher_count(engine->errands.fetcher) > 0;
}

/* With nothing ready. Returns false if there is nothing to wait for either. */
static bool idle(sj_engine *engine, int64_t deadline)
{
    bool has_waiter = waits_beyond(engine, engine->gate.durable);
    if (!has_waiter && deadline == SJ_NEVER && !awaits_outside(engine) && !has_news(engine))
        return false;
    if (sj_batch_has_changes(&engine->txn))
        close_batch(engine);
    if (has_waiter) {
        sj_gate_flush(&engine->gate);
        engine->batch_started = sj_steady_clock();
        return true;
    }
    sj_gate_advance(&engine->gate);
    sleep_until(engine, has_news(engine) ? 0 : deadline);
    sj_gate_advance(&engine->gate);
    return true;
}

/* Frames come in helpings. What one has led to goes to the disk before the next, so that the peer has work
 * while this engine does, and the two do not take turns. */
static void hand_on_helping(sj_engine *engine)
{
    sj_gate_advance(&engine->gate);
    if (engine->txn.awaited_batch > engine->txn.committed.batch) {
        close_batch(engine);
        sj_gate_advance(&engine->gate);
    }
}

/* Returns false if there is nothing to do or to wait for. */
static bool advance(sj_engine *engine)
{
    sj_vm *vm = &engine->vm;
    tend_upgrade(engine);
    serve_callers(engine);
    if (engine->is_paused) {
        idle(engine, SJ_NEVER);
        let_through(engine);
        return true;
    }
    if (engine->courier->has_news)
        serve_peers(engine, !engine->courier->has_backlog);
    if (has_errand_news(engine)) {
        begin_step(engine);
        sj_run_errands(engine);
    }
    int64_t deadline = sj_next_deadline(vm);
    int64_t now = deadline != SJ_NEVER ? sj_read_clock(&engine->txn.journal.clock) : 0;
    if (deadline <= now) {
        begin_step(engine);
        sj_fire_timers(vm, now);
        deadline = sj_next_deadline(vm);
    }
    if (sj_is_any_ready(vm)) {
        take_turn(engine);
    } else if (engine->courier->has_backlog && !engine->courier->has_news) {
        hand_on_helping(engine);
        serve_peers(engine, true);
    } else if (!engine->courier->has_news) {
        return idle(engine, deadline);
    }
    return true;
}

static bool has_reached_goal(sj_engine *engine)
{
    const sj_object *call =
        engine->awaited_call != 0 ? sj_find_call(&engine->vm, engine->awaited_call) : NULL;
    return (engine->ticket != 0 && sj_running_input(&engine->vm) != engine->ticket) ||
           (engine->awaited_call != 0 && (call == NULL || sj_outcome_of_call(call) != SJ_CALL_PENDING));
}

static void run_to_end(void *context)
{
    sj_engine *engine = context;
    engine->batch_started = sj_steady_clock();
    let_through(engine);
    for (bool has_work = true;
         has_work && !engine->is_stopping && engine->output_error == 0 && !has_reached_goal(engine);) {
        has_work = advance(engine);
        if (engine->gate.durable.batch > engine->opened_batch) {
            let_through(engine);
            has_work = true;
        }
        if (engine->stop_at != SJ_NEVER && sj_steady_clock() >= engine->stop_at)
            break;
    }
    sj_make_durable(engine);
    let_through(engine);
    sj_make_durable(engine);
    if (engine->web.server != NULL)
        sj_server_work(engine->web.server);
}

/* Where a stretch of running met damage. */
typedef struct stretch {
    sj_engine *engine;
    sj_queued queued;
    uint64_t turn;
} stretch;

static void run_stretch(void *context)
{
    stretch *stretch = context;
    sj_engine *engine = stretch->engine;
    if (sj_guard(&engine->failure, run_to_end, engine))
        return;
    engine->crash_note->process = 0;
    stretch->queued = engine->vm.queued;
    stretch->turn = engine->txn.journal.turn;
    sj_fail_again(&engine->failure);
}

void sj_run_loop(sj_engine *engine)
{
    for (stretch stretch = {.engine = engine}; !sj_survives(engine, run_stretch, &stretch);)
        sj_deal_with_damage(engine, stretch.queued, stretch.turn);
}
