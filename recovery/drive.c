/* The ways to drive an engine's loop, and the services that are up meanwhile. */
#include "recovery/programs.h"
#include "recovery/query.h"
#include "vm/sched/call.h"

/* A store on a file system without sockets still works; it just cannot be asked anything while it runs. */
static void start_services(sj_engine *engine)
{
    if (engine->courier != NULL)
        return;
    sj_demand_writable(engine->store);
    if (engine->directory != NULL && engine->control == NULL)
        engine->control = sj_control_listen(engine->loop, engine->directory, sj_answer_request, engine);
    engine->crash_note = sj_crash_note_open(sj_store_directory(engine->store));
    sj_start_courier(engine);
    sj_reset_errands(engine);
    sj_warn_of_lost_turns(engine, true);
    if (engine->on_ready != NULL)
        engine->on_ready(engine);
}

void sj_stop_services(sj_engine *engine)
{
    if (engine->courier == NULL)
        return;
    sj_courier_free(engine->courier);
    sj_reset_errands(engine);
    sj_crash_note_close(engine->crash_note);
    sj_control_close(engine->control);
    engine->courier = NULL;
    engine->control = NULL;
}

/* Does work that runs the loop. */
static sj_status drive(sj_engine *engine, void (*work)(void *context), void *context)
{
    if (engine->is_running)
        return SJ_WRONG_USAGE;
    sj_buffer_truncate(&engine->message, 0);
    engine->is_running = true;
    sj_status status = sj_engine_try(engine, work, context);
    engine->is_running = false;
    engine->is_stopping = false;
    engine->awaited_call = 0;
    engine->stop_at = INT64_MAX;
    if (status == SJ_OK && engine->output_error != 0) {
        sj_tell(engine, "cannot write the program's output: %s; run again to go on",
                strerror(engine->output_error));
        status = SJ_PROGRAM_FAILED;
    }
    engine->output_error = 0;
    return status;
}

static void run(void *engine)
{
    start_services(engine);
    sj_run_loop(engine);
}

typedef struct outcome {
    sj_engine *engine;
    bool has_failed;
} outcome;

static void run_and_judge(void *context)
{
    outcome *outcome = context;
    sj_engine *engine = outcome->engine;
    uint64_t earlier_failures = sj_count_failed_programs(engine, 0);
    run(engine);
    if (!engine->stays_up)
        outcome->has_failed = engine->program != 0 ? sj_count_failed_programs(engine, engine->program) > 0
                                                   : sj_count_failed_programs(engine, 0) > earlier_failures;
}

sj_status sj_engine_run(sj_engine *engine)
{
    outcome outcome = {engine, false};
    sj_status status = drive(engine, run_and_judge, &outcome);
    if (!engine->is_running)
        sj_stop_services(engine);
    return status == SJ_OK && outcome.has_failed ? SJ_PROGRAM_FAILED : status;
}

sj_status sj_engine_run_for(sj_engine *engine, double seconds)
{
    const double longest = 1e9;
    if (!engine->is_running)
        engine->stop_at =
            sj_steady_clock() + (int64_t)((seconds > 0 ? SJ_MIN(seconds, longest) : 0) * SJ_SECOND);
    return drive(engine, run, engine);
}

typedef struct inquiry {
    sj_engine *engine;
    const sj_call_request *request; /* Or NULL, to ask about the waiter's call. */
    sj_waiter waiter;
    sj_buffer answer;
} inquiry;

static void take_answer(inquiry *inquiry)
{
    free(inquiry->answer.data);
    inquiry->answer = inquiry->waiter.body;
    inquiry->waiter.body = (sj_buffer){0};
    sj_forget_waiter(&inquiry->waiter);
}

static void inquire(void *context)
{
    inquiry *inquiry = context;
    sj_engine *engine = inquiry->engine;
    sj_waiter *waiter = &inquiry->waiter;
    if (inquiry->request != NULL)
        sj_take_call(engine, inquiry->request, waiter);
    else
        sj_ask_for_answer(engine, waiter->call, waiter);
    take_answer(inquiry);
    sj_make_durable(engine);
}

static sj_status finish_inquiry(inquiry *inquiry, sj_status status, char **answer)
{
    unsigned reply = inquiry->waiter.status;
    if (status == SJ_OK && reply != 200 && reply != 202)
        sj_tell_of_refusal(inquiry->engine, sj_buffer_bytes(&inquiry->answer));
    if (answer != NULL)
        *answer = status == SJ_OK && reply != 202 ? inquiry->answer.data : NULL;
    if (answer == NULL || *answer == NULL)
        free(inquiry->answer.data);
    if (status != SJ_OK || reply == 200 || reply == 202)
        return status;
    return reply == 400 || reply == 404 || reply == 409 || reply == 413 ? SJ_WRONG_USAGE : SJ_PROGRAM_FAILED;
}

static sj_call_request request_of(const char *name, const char *operation, const char *arguments,
                                  const char *key)
{
    return (sj_call_request){sj_text_bytes(name), sj_text_bytes(operation),
                             sj_text_bytes(arguments != NULL ? arguments : ""), key, true};
}

sj_status sj_engine_begin_call(sj_engine *engine, const char *name, const char *operation,
                               const char *arguments, const char *key, uint64_t *id)
{
    sj_call_request request = request_of(name, operation, arguments, key);
    inquiry inquiry = {engine, &request, {0}, {0}};
    sj_status status = finish_inquiry(&inquiry, drive(engine, inquire, &inquiry), NULL);
    *id = status == SJ_OK ? inquiry.waiter.call : 0;
    return status;
}

sj_status sj_engine_answer(sj_engine *engine, uint64_t id, char **answer)
{
    inquiry inquiry = {engine, NULL, {.call = id}, {0}};
    return finish_inquiry(&inquiry, drive(engine, inquire, &inquiry), answer);
}

/* One commit serves for both the call and its answer, if the operation does not block. */
static void call_and_run(void *context)
{
    inquiry *inquiry = context;
    sj_engine *engine = inquiry->engine;
    sj_take_call(engine, inquiry->request, &inquiry->waiter);
    take_answer(inquiry);
    if (inquiry->waiter.status != 202)
        return;
    engine->awaited_call = inquiry->waiter.call;
    run(engine);
    inquiry->request = NULL;
    inquire(inquiry);
}

sj_status sj_engine_call(sj_engine *engine, const char *name, const char *operation, const char *arguments,
                         const char *key, char **answer)
{
    sj_call_request request = request_of(name, operation, arguments, key);
    inquiry inquiry = {engine, &request, {0}, {0}};
    sj_status status = finish_inquiry(&inquiry, drive(engine, call_and_run, &inquiry), answer);
    if (status != SJ_OK || inquiry.waiter.status != 202)
        return status;
    sj_tell(engine,
            "the call is still under way, but the engine was stopped or has nothing left that could end it");
    return SJ_PROGRAM_FAILED;
}
