/* Checks calls before they enter the journal, and matches answers to their waiters. */
#include "recovery/calls.h"

#include <inttypes.h>

#include "classes/callable.h"
#include "recovery/command.h"
#include "recovery/report.h"
#include "transport/server.h"
#include "vm/sched/blob.h"
#include "vm/sched/call.h"
#include "vm/sched/process.h"
#include "vm/sched/publication.h"

enum {
    DEFAULT_MOST_PENDING = 100000,
    MOST_LISTED_NAMES = 1000
};

void sj_switchboard_init(sj_switchboard *board)
{
    for (size_t i = 0; i < SJ_WAITER_BUCKETS; i++)
        TAILQ_INIT(&board->waiting[i]);
    TAILQ_INIT(&board->gated);
    board->most_pending = DEFAULT_MOST_PENDING;
}

static void move_to(sj_waiter *waiter, struct sj_waiters *list)
{
    if (waiter->list != NULL)
        TAILQ_REMOVE(waiter->list, waiter, link);
    if (list != NULL)
        TAILQ_INSERT_TAIL(list, waiter, link);
    waiter->list = list;
}

void sj_reply(sj_engine *engine, sj_waiter *waiter, unsigned status)
{
    waiter->status = status;
    waiter->batch = sj_await_batch(&engine->txn);
    move_to(waiter, &engine->calls.gated);
}

void sj_release_replies(sj_switchboard *board, uint64_t durable_batch)
{
    for (sj_waiter *waiter;
         (waiter = TAILQ_FIRST(&board->gated)) != NULL && waiter->batch <= durable_batch;) {
        move_to(waiter, NULL);
        waiter->release(waiter);
    }
}

void sj_forget_waiter(sj_waiter *waiter)
{
    move_to(waiter, NULL);
    free(waiter->body.data);
    waiter->body = (sj_buffer){0};
}

static int collect_text(const char *data, size_t size, void *out)
{
    sj_buffer_add(out, data, size);
    return 0;
}

void sj_add_error(sj_buffer *out, const char *kind, sj_bytes message, json_t *more)
{
    json_t *error = json_pack("{ssso}", "error", kind, "message", sj_json_text(message));
    if (more != NULL)
        json_object_update_new(error, more);
    json_dump_callback(error, collect_text, out, JSON_COMPACT);
    json_decref(error);
}

void sj_tell_of_refusal(sj_engine *engine, sj_bytes text)
{
    json_t *error = json_loadb(text.data, text.size, JSON_ALLOW_NUL, NULL);
    const char *class = json_string_value(json_object_get(error, "class"));
    const char *message = json_string_value(json_object_get(error, "message"));
    const json_t *choices =
        json_object_get(error, json_object_get(error, "names") != NULL ? "names" : "operations");
    sj_buffer told = {0};
    message = message != NULL ? message : "";
    sj_buffer_format(&told, "%s%s%s", class != NULL ? class : "",
                     class != NULL && *message != '\0' ? ": " : "", message);
    sj_buffer_add_text(&told, choices == NULL                 ? ""
                              : json_array_size(choices) == 0 ? "; there are none"
                                                              : "; there are: ");
    for (size_t i = 0; i < json_array_size(choices); i++)
        sj_buffer_format(&told, "%s%s", i > 0 ? ", " : "", json_string_value(json_array_get(choices, i)));
    sj_tell(engine, "%s", told.data);
    free(told.data);
    json_decref(error);
}

void sj_reset_switchboard(sj_switchboard *board)
{
    for (size_t i = 0; i <= SJ_WAITER_BUCKETS; i++) {
        struct sj_waiters *list = i < SJ_WAITER_BUCKETS ? &board->waiting[i] : &board->gated;
        for (sj_waiter *waiter; (waiter = TAILQ_FIRST(list)) != NULL;) {
            sj_forget_waiter(waiter);
            waiter->status = 503;
            sj_add_error(&waiter->body, "unavailable",
                         sj_text_bytes("the engine met damage, and went back to its last commit"), NULL);
            waiter->release(waiter);
        }
    }
}

SJ_PRINTF(6, 7)
static void refuse(sj_engine *engine, sj_waiter *waiter, unsigned status, const char *kind, json_t *more,
                   const char *format, ...)
{
    sj_buffer message = {0};
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(&message, format, arguments);
    va_end(arguments);
    sj_add_error(&waiter->body, kind, sj_buffer_bytes(&message), more);
    free(message.data);
    sj_reply(engine, waiter, status);
}

static void give_answer(sj_engine *engine, const sj_object *call, sj_waiter *waiter)
{
    sj_buffer message = {0};
    sj_value thrown = call->slots[SJ_CALL_THROWN];
    if (sj_outcome_of_call(call) == SJ_CALL_RETURNED) {
        sj_add_blob(&engine->vm, &waiter->body, call, SJ_CALL_BODY);
        sj_reply(engine, waiter, 200);
    } else if (sj_is(thrown, SJ_IDENTIFIER)) {
        sj_add_blob(&engine->vm, &message, call, SJ_CALL_BODY);
        sj_add_error(&waiter->body, "exception", sj_buffer_bytes(&message),
                     json_pack("{so}", "class", sj_json_text(sj_symbol_bytes(thrown.as.symbol))));
        sj_reply(engine, waiter, 422);
    } else {
        refuse(engine, waiter, 410, "gone", NULL,
               "the process ended, or set out for another engine, before the operation did");
    }
    free(message.data);
}

static void tell_answer(void *context, const sj_object *call)
{
    sj_engine *engine = context;
    engine->calls.counts[sj_outcome_of_call(call)]++;
    for (sj_waiter *next = TAILQ_FIRST(&engine->calls.waiting[call->id % SJ_WAITER_BUCKETS]), *waiter;
         (waiter = next) != NULL;) {
        next = TAILQ_NEXT(waiter, link);
        if (waiter->call == call->id)
            give_answer(engine, call, waiter);
    }
}

void sj_connect_calls(sj_engine *engine)
{
    engine->vm.call_hooks = (sj_call_hooks){sj_begin_called, sj_write_call_result, tell_answer, engine};
}

static void say_where(sj_engine *engine, sj_waiter *waiter)
{
    sj_buffer_format(&waiter->body, "{\"id\":%" PRIu64 ",\"url\":\"/result/%" PRIu64 "\"}", waiter->call,
                     waiter->call);
    sj_reply(engine, waiter, 202);
}

void sj_ask_for_answer(sj_engine *engine, uint64_t id, sj_waiter *waiter)
{
    const sj_object *call = sj_find_call(&engine->vm, id);
    waiter->call = id;
    if (call == NULL)
        refuse(engine, waiter, 404, "unknown call", NULL,
               "there is no call %" PRIu64 ", or its answer has passed the key retention", id);
    else if (sj_outcome_of_call(call) == SJ_CALL_PENDING)
        say_where(engine, waiter);
    else
        give_answer(engine, call, waiter);
}

void sj_perform_call(sj_engine *engine, sj_fields *operands)
{
    sj_vm *vm = &engine->vm;
    sj_object *process = sj_find_published(vm, sj_field_bytes(operands));
    sj_symbol *operation = sj_intern(&vm->heap->symbols, sj_field_bytes(operands));
    sj_bytes arguments = sj_field_bytes(operands);
    sj_bytes key = sj_field_bytes(operands);
    if (process == NULL || (key.size != 0 && key.size != sizeof(sj_digest)))
        sj_fields_fail(operands, "is no call of a published process");
    engine->calls.counts[SJ_CALL_PENDING]++;
    sj_start_call(vm, process, operation, arguments, key.size != 0 ? (const sj_digest *)key.data : NULL,
                  sj_field_unsigned(operands) != 0);
}

void sj_perform_retain(sj_engine *engine, sj_fields *operands)
{
    sj_set_key_retention(&engine->vm, sj_field_unsigned(operands));
}

/* A call on its way in. */
typedef struct intake {
    sj_engine *engine;
    const sj_call_request *request;
    sj_waiter *waiter;
    json_t *arguments;
    sj_buffer compact; /* The arguments, without what layout they had. */
    sj_digest key;
} intake;

static size_t depth_of(sj_bytes text)
{
    size_t depth = 0;
    size_t deepest = 0;
    bool is_quoted = false;
    for (size_t i = 0; i < text.size; i++) {
        char character = text.data[i];
        i += is_quoted && character == '\\';
        is_quoted ^= character == '"';
        depth += !is_quoted && (character == '[' || character == '{');
        depth -= !is_quoted && depth > 0 && (character == ']' || character == '}');
        deepest = SJ_MAX(deepest, depth);
    }
    return deepest;
}

/* Like the next ones, it returns false once it has replied. */
static bool parse_arguments(intake *intake, sj_bytes text)
{
    json_error_t error;
    if (depth_of(text) > SJ_MOST_JSON_DEPTH) {
        refuse(intake->engine, intake->waiter, 413, "too large", NULL, "JSON may nest up to %d deep",
               SJ_MOST_JSON_DEPTH);
        return false;
    }
    intake->arguments = json_loadb(text.data, text.size, JSON_DECODE_ANY | JSON_ALLOW_NUL, &error);
    if (intake->arguments == NULL)
        refuse(intake->engine, intake->waiter, 400, "malformed", NULL, "JSON at line %d, column %d: %s",
               error.line, error.column, error.text);
    else if (!json_is_array(intake->arguments))
        refuse(intake->engine, intake->waiter, 400, "malformed", NULL,
               "the arguments must be a JSON array, such as [1, \"a\"]");
    else
        json_dump_callback(intake->arguments, collect_text, &intake->compact, JSON_COMPACT);
    return json_is_array(intake->arguments);
}

static bool read_arguments(intake *intake)
{
    sj_buffer converted = {0};
    if (intake->request->arguments.size > SJ_LARGEST_REQUEST_BODY) {
        refuse(intake->engine, intake->waiter, 413, "too large", NULL, "the arguments may have up to %d MiB",
               SJ_LARGEST_REQUEST_BODY >> 20);
        return false;
    }
    sj_bytes text = sj_as_utf8(intake->request->arguments, &converted);
    while (text.size > 0 && *text.data != '\0' && strchr(" \t\r\n", *text.data) != NULL)
        text = (sj_bytes){text.data + 1, text.size - 1};
    bool is_empty = text.size == 0 || sj_is_text(text, "[]");
    bool is_read = is_empty || parse_arguments(intake, text);
    if (is_empty)
        sj_buffer_add_text(&intake->compact, "[]");
    free(converted.data);
    return is_read;
}

static void await_answer(const intake *intake, uint64_t call)
{
    intake->waiter->call = call;
    if (intake->request->is_async)
        say_where(intake->engine, intake->waiter);
    else
        move_to(intake->waiter, &intake->engine->calls.waiting[call % SJ_WAITER_BUCKETS]);
}

/* A key belongs to one operation of one name. */
static bool has_new_key(intake *intake)
{
    const sj_call_request *request = intake->request;
    if (*request->key == '\0' || strlen(request->key) > SJ_LONGEST_KEY) {
        refuse(intake->engine, intake->waiter, 400, "malformed", NULL, "a key must have 1 to %d octets",
               SJ_LONGEST_KEY);
        return false;
    }
    sj_buffer scoped = {0};
    msgpack_packer packer = sj_packer(&scoped);
    sj_pack_octets(&packer, request->name);
    sj_pack_octets(&packer, request->operation);
    sj_pack_octets(&packer, sj_text_bytes(request->key));
    intake->key = sj_sha256(sj_buffer_bytes(&scoped));
    free(scoped.data);
    const sj_object *call = sj_find_keyed_call(&intake->engine->vm, &intake->key);
    if (call == NULL)
        return true;
    sj_digest digest = sj_sha256(sj_buffer_bytes(&intake->compact));
    if (!sj_are_same_bytes(sj_constant_bytes(call->slots[SJ_CALL_DIGEST]),
                           (sj_bytes){(const char *)&digest, sizeof digest}))
        refuse(intake->engine, intake->waiter, 409, "key reused", NULL,
               "this key has been used with other arguments");
    else if (request->is_async || sj_outcome_of_call(call) == SJ_CALL_PENDING)
        await_answer(intake, call->id);
    else
        give_answer(intake->engine, call, intake->waiter);
    return false;
}

static json_t *list_names(sj_vm *vm)
{
    json_t *names = json_array();
    sj_cursor cursor;
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_PUBLISHED, 0, &cursor);
         entry != NULL && json_array_size(names) < MOST_LISTED_NAMES; entry = sj_map_next(vm->heap, &cursor))
        json_array_append_new(names, sj_json_text(sj_constant_bytes(entry[SJ_PUBLISHED_NAME])));
    return names;
}

static bool is_in_order(const intake *intake)
{
    sj_engine *engine = intake->engine;
    sj_vm *vm = &engine->vm;
    sj_bytes name = intake->request->name;
    sj_bytes operation = intake->request->operation;
    const sj_object *process = sj_find_published(vm, name);
    const sj_target *target = process != NULL ? sj_find_callable(vm, process, operation) : NULL;
    sj_buffer problem = {0};
    size_t number = 0;
    if (process == NULL)
        refuse(engine, intake->waiter, 404, "unknown name", json_pack("{so}", "names", list_names(vm)),
               "no process is published as '%.*s'", (int)name.size, name.data);
    else if (target == NULL)
        refuse(engine, intake->waiter, 404, "unknown operation",
               json_pack("{so}", "operations", sj_list_callables(vm, process)),
               "'%.*s' has no public operation '%.*s'", (int)name.size, name.data, (int)operation.size,
               operation.data);
    else if (!sj_arguments_fit(vm, target, intake->arguments, &number, &problem))
        refuse(engine, intake->waiter, 400, "wrong argument",
               json_pack("{sI}", "argument", (json_int_t)number + 1), "%s", problem.data);
    else if (engine->is_paused || sj_is_away(process) || (process->bar & SJ_BAR_CONSTRUCTING))
        refuse(engine, intake->waiter, 503, "unavailable", NULL, "%s",
               engine->is_paused     ? "the engine is paused"
               : sj_is_away(process) ? "the agent is on its way to another engine"
                                     : "the process is still being constructed");
    else if ((uint64_t)sj_count_of(vm->heap->root->slots[SJ_ROOT_PENDING_CALLS]) >=
             engine->calls.most_pending)
        refuse(engine, intake->waiter, 503, "unavailable", NULL,
               "%" PRIu64 " calls are pending, which is the limit", engine->calls.most_pending);
    free(problem.data);
    return intake->waiter->status == 0;
}

void sj_take_call(sj_engine *engine, const sj_call_request *request, sj_waiter *waiter)
{
    intake intake = {.engine = engine, .request = request, .waiter = waiter};
    if (read_arguments(&intake) && (request->key == NULL || has_new_key(&intake)) && is_in_order(&intake)) {
        uint64_t call = engine->txn.heap.next_id;
        msgpack_packer packer = sj_begin_command(engine, "call", 5);
        sj_pack_text(&packer, request->name);
        sj_pack_text(&packer, request->operation);
        sj_pack_text(&packer, sj_buffer_bytes(&intake.compact));
        sj_pack_octets(&packer,
                       (sj_bytes){(const char *)&intake.key, request->key != NULL ? sizeof intake.key : 0});
        msgpack_pack_int(&packer, request->is_async);
        sj_perform_command(engine);
        await_answer(&intake, call);
    }
    json_decref(intake.arguments);
    free(intake.compact.data);
}
