/* Out methods, which are errands for C functions. Both of these are msgpack arrays, and part of the store
 * format.
 *
 *     orders  ["Class.operation", key, the arguments as a JSON array]
 *     report  [1 if it failed, the result as JSON or the message] */
#include "classes/json.h"
#include "classes/process.h"
#include "vm/interp/describe.h"
#include "vm/sched/errand.h"

/* It has requested Engine._callOut, which is the top frame. */
static const sj_frame *out_frame(const sj_vm *vm)
{
    return vm->stack->top - 1;
}

static void add_name(sj_buffer *out, const sj_frame *frame)
{
    sj_buffer_format(out, "%s.%s", sj_frame_definition(frame)->name->text,
                     frame->code->target->method->selector->text);
}

/* The varying arguments, which are a list by now, go on from the fixed ones. */
static json_t *read_arguments(sj_vm *vm, const sj_frame *frame)
{
    const sj_target *target = frame->code->target;
    json_t *array = json_array();
    for (uint32_t i = 0; i < target->fixed_count + target->is_varying; i++) {
        json_t *argument = sj_value_to_json(vm, frame->base[1 + i], frame->home);
        if (argument == NULL) {
            json_decref(array);
            return NULL;
        }
        (i < target->fixed_count ? json_array_append : json_array_extend)(array, argument);
        json_decref(argument);
    }
    return array;
}

SJ_NATIVE(pack)
{
    if (!sj_may_use_host(vm, "an out method") ||
        !sj_may_block(vm, out_frame(vm)->code->target->method->selector->text))
        return SJ_THROWN;
    sj_buffer texts[3] = {{0}};
    sj_buffer orders = {0};
    json_t *json = read_arguments(vm, out_frame(vm));
    bool is_done = json != NULL && sj_format_json(vm, &texts[2], json);
    json_decref(json);
    add_name(&texts[0], out_frame(vm));
    sj_add_errand_key(vm, &texts[1]);
    msgpack_packer packer = sj_packer(&orders);
    msgpack_pack_array(&packer, SJ_COUNT(texts));
    for (size_t i = 0; i < SJ_COUNT(texts); i++) {
        sj_pack_text(&packer, sj_buffer_bytes(&texts[i]));
        free(texts[i].data);
    }
    if (is_done)
        sj_give_object(vm, arguments, sj_octets_from_bytes(vm, sj_buffer_bytes(&orders)));
    free(orders.data);
    return is_done ? SJ_RETURNED : SJ_THROWN;
}

SJ_NATIVE(await)
{
    return sj_send_on_errand(vm, SJ_ROOT_OUT_CALLS, arguments[1].as.object);
}

static bool read_result(sj_vm *vm, sj_bytes text, sj_value *result)
{
    sj_type type = out_frame(vm)->code->target->result.type;
    sj_buffer problem = {0};
    json_t *json = sj_parse_json(vm, text);
    sj_buffer_add_text(&problem, "the result of ");
    add_name(&problem, out_frame(vm));
    sj_buffer_add_text(&problem, " ");
    bool fits = json != NULL && sj_json_fits(vm, json, type, &problem);
    if (json != NULL && !fits)
        sj_throw(vm, SJ_CLASS_RESULT_INVALID, "%s", problem.data);
    fits = fits && sj_typed_value_from_json(vm, json, type, result);
    free(problem.data);
    json_decref(json);
    return fits;
}

SJ_NATIVE(unpack)
{
    sj_fields fields = sj_read_report(vm, arguments[1].as.object);
    bool has_failed = sj_field_unsigned(&fields) != 0;
    sj_bytes text = sj_field_bytes(&fields);
    arguments[0] = sj_nil();
    if (has_failed)
        sj_throw_named(vm, "OutMethodFailed", "%.*s", (int)SJ_MIN(text.size, SJ_LONGEST_MESSAGE), text.data);
    else if (out_frame(vm)->code->target->method->has_result)
        has_failed = !read_result(vm, text, arguments);
    sj_heap_return_zone(vm->heap);
    return has_failed ? SJ_THROWN : SJ_RETURNED;
}

const sj_native_entry sj_out_natives[] = {
    {"Engine._packOut", pack},
    {"Engine._awaitOut", await},
    {"Engine._unpackOut", unpack},
    {0},
};
