/* Hands durable errands to the fetcher and to C functions. */
#include "recovery/errands.h"

#include "recovery/command.h"
#include "recovery/report.h"
#include "vm/sched/errand.h"
#include "vm/sched/scheduler.h"

enum {
    OUT_CALLS_AT_ONCE = 64
};

void sj_perform_report(sj_engine *engine, sj_fields *operands)
{
    uint32_t queue = sj_field_unsigned(operands) != 0 ? SJ_ROOT_OUT_CALLS : SJ_ROOT_REQUESTS;
    sj_object *waiter = sj_errand_waiter(&engine->vm, queue, sj_field_unsigned(operands));
    sj_bytes report = sj_field_bytes(operands);
    if (waiter == NULL)
        sj_fields_fail(operands, "is a report that nobody waits for");
    bool had_lost_any = engine->vm.has_lost_errands;
    sj_wake(&engine->vm, waiter, sj_octets_value(&engine->vm, report.data, report.size));
    engine->vm.has_lost_errands = had_lost_any;
}

/* It empties the report. */
static void bring_in(sj_engine *engine, uint32_t queue, uint64_t key, sj_buffer *report)
{
    if (sj_errand_waiter(&engine->vm, queue, key) != NULL) {
        msgpack_packer packer = sj_begin_command(engine, "report", 3);
        msgpack_pack_int(&packer, queue == SJ_ROOT_OUT_CALLS);
        msgpack_pack_uint64(&packer, key);
        sj_pack_octets(&packer, sj_buffer_bytes(report));
        sj_perform_command(engine);
    }
    sj_buffer_truncate(report, 0);
}

static bool is_awaited(void *vm, uint64_t key)
{
    return sj_errand_waiter(vm, SJ_ROOT_REQUESTS, key) != NULL;
}

static void run_requests(sj_engine *engine, sj_buffer *bytes)
{
    sj_errands *errands = &engine->errands;
    if (engine->vm.has_lost_errands && errands->fetcher != NULL)
        sj_fetcher_keep(errands->fetcher, is_awaited, &engine->vm);
    engine->vm.has_lost_errands = false;
    for (uint64_t key; errands->fetcher != NULL && (key = sj_fetcher_take(errands->fetcher, bytes)) != 0;)
        bring_in(engine, SJ_ROOT_REQUESTS, key, bytes);
    while (sj_fetcher_count(errands->fetcher) < SJ_MOST_TRANSFERS &&
           sj_next_errand(&engine->vm, SJ_ROOT_REQUESTS, &errands->last_request, engine->gate.durable.next_id,
                          bytes)) {
        if (errands->fetcher == NULL)
            errands->fetcher = sj_fetcher_new(engine->loop, &errands->has_news, &engine->failure);
        sj_fetch(errands->fetcher, errands->last_request, sj_buffer_bytes(bytes));
        errands->request_count++;
        sj_buffer_truncate(bytes, 0);
    }
}

static sj_out_binding *find_binding(const sj_errands *errands, const char *name)
{
    for (size_t i = 0; i < errands->methods.count; i++) {
        if (strcmp(errands->methods.items[i].name, name) == 0)
            return &errands->methods.items[i];
    }
    return NULL;
}

sj_status sj_engine_define(sj_engine *engine, const char *name, sj_out_method *function, void *context)
{
    sj_errands *errands = &engine->errands;
    sj_out_binding *binding = find_binding(errands, name);
    sj_buffer_truncate(&engine->message, 0);
    if (strchr(name, '.') == NULL || function == NULL) {
        sj_tell(engine, "an out method needs a function, and a name like 'Weather.forecast'");
        return SJ_WRONG_USAGE;
    }
    if (binding != NULL)
        *binding = (sj_out_binding){binding->name, function, context};
    else
        SJ_PUSH(errands->methods, (sj_out_binding){sj_copy_text(name), function, context});
    errands->last_out_call = 0;
    errands->has_news = true;
    return SJ_OK;
}

static void call_out(const sj_out_binding *binding, const char *key, const char *arguments, sj_buffer *report)
{
    char *result = NULL;
    sj_status status = binding->function(binding->context, arguments, key, &result);
    msgpack_packer packer = sj_packer(report);
    msgpack_pack_array(&packer, 2);
    msgpack_pack_int(&packer, status != SJ_OK);
    sj_pack_octets(&packer, sj_text_bytes(result != NULL    ? result
                                          : status == SJ_OK ? "null"
                                                            : "it gave no reason"));
    free(result);
}

/* One that has no function here keeps waiting, since the store may have been opened only for a look. */
static void run_out_call(sj_engine *engine, sj_buffer *bytes)
{
    sj_errands *errands = &engine->errands;
    sj_heap *heap = &engine->txn.heap;
    uint64_t key = errands->last_out_call;
    sj_fields orders =
        sj_fields_of_record(heap->failure, "errand", key, sj_buffer_bytes(bytes), sj_heap_borrow_zone(heap));
    const char *texts[3];
    for (size_t i = 0; i < SJ_COUNT(texts); i++) {
        sj_bytes text = sj_field_bytes(&orders);
        texts[i] = sj_arena_copy(&engine->command_arena, text.data, text.size);
    }
    sj_heap_return_zone(heap);
    sj_buffer_truncate(bytes, 0);
    const sj_out_binding *binding = find_binding(errands, texts[0]);
    if (binding == NULL) {
        sj_warn(engine, "warning: no C function is defined for the out method %s, so its requests wait",
                texts[0]);
        SJ_PUSH(errands->methods, (sj_out_binding){.name = sj_copy_text(texts[0])});
    } else if (binding->function != NULL) {
        call_out(binding, texts[1], texts[2], bytes);
        bring_in(engine, SJ_ROOT_OUT_CALLS, key, bytes);
    }
    sj_arena_free(&engine->command_arena);
}

void sj_run_errands(sj_engine *engine)
{
    sj_errands *errands = &engine->errands;
    sj_vm *vm = &engine->vm;
    sj_buffer bytes = {0};
    int count = 0;
    errands->has_news = false;
    run_requests(engine, &bytes);
    for (; count < OUT_CALLS_AT_ONCE && sj_next_errand(vm, SJ_ROOT_OUT_CALLS, &errands->last_out_call,
                                                       engine->gate.durable.next_id, &bytes);
         count++) {
        if (bytes.size > 0)
            run_out_call(engine, &bytes);
    }
    free(bytes.data);
    errands->has_news |= count == OUT_CALLS_AT_ONCE;
    vm->has_errands = sj_has_errand_after(vm, SJ_ROOT_REQUESTS, errands->last_request) ||
                      sj_has_errand_after(vm, SJ_ROOT_OUT_CALLS, errands->last_out_call);
}

void sj_reset_errands(sj_engine *engine)
{
    sj_errands *errands = &engine->errands;
    sj_fetcher_free(errands->fetcher);
    errands->fetcher = NULL;
    errands->last_request = errands->last_out_call = 0;
    errands->has_news = true;
}

void sj_free_errands(sj_errands *errands)
{
    sj_fetcher_free(errands->fetcher);
    while (errands->methods.count > 0)
        free(SJ_POP(errands->methods).name);
    free(errands->methods.items);
}
