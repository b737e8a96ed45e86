/* Engine.publish, and the operations that it opens. */
#include "classes/callable.h"

#include "classes/process.h"
#include "vm/interp/describe.h"
#include "vm/sched/blob.h"
#include "vm/sched/publication.h"

static bool is_for_engine(sj_vm *vm, const sj_object *process, const sj_symbol *name)
{
    sj_symbol *const *names = vm->classes.names;
    return name == names[SJ_NAME_INITIALIZE] || name == names[SJ_NAME_LIVE] ||
           (name == names[SJ_NAME_ENTERING] && sj_has_trait(process, SJ_TRAIT_PLACE)) ||
           (name == names[SJ_NAME_MEETING] &&
            sj_is_subclass(&vm->classes, process->class, sj_known(vm, SJ_CLASS_MEETING_AGENT)));
}

static const sj_target *target_for(sj_vm *vm, const sj_object *process, const sj_symbol *name)
{
    const sj_target *target = sj_dispatch(&vm->classes, process->class, name, false);
    const sj_feature *feature = target != NULL ? target->method->feature : NULL;
    return feature != NULL && !feature->definition->is_predefined && !feature->is_attribute &&
                   !feature->is_private && !is_for_engine(vm, process, name)
               ? target
               : NULL;
}

/* Source code pins the names that it has, and only those may enter a table of methods. */
const sj_target *sj_find_callable(sj_vm *vm, const sj_object *process, sj_bytes operation)
{
    const sj_symbol *name = sj_intern(&vm->heap->symbols, operation);
    return name->is_pinned ? target_for(vm, process, name) : NULL;
}

json_t *sj_list_callables(sj_vm *vm, const sj_object *process)
{
    json_t *names = json_array();
    for (uint32_t i = 0; i < process->class->order_count; i++) {
        const sj_definition *definition = process->class->order[i].class->definition;
        for (size_t j = 0; j < definition->features.count && !definition->is_predefined; j++) {
            const sj_feature *feature = definition->features.items[j];
            const sj_target *target = target_for(vm, process, feature->name);
            if (target != NULL && target->method->feature == feature)
                json_array_append_new(names, json_string(feature->name->text));
        }
    }
    return names;
}

static sj_type type_of_argument(const sj_target *target, size_t number)
{
    return target->parameters[SJ_MIN(number, target->fixed_count)].type;
}

bool sj_arguments_fit(sj_vm *vm, const sj_target *target, json_t *arguments, size_t *number,
                      sj_buffer *problem)
{
    size_t count = json_array_size(arguments);
    const char *operation = target->method->selector->text;
    *number = target->is_varying ? SJ_MOST_ARGUMENTS : target->fixed_count;
    if (count > *number) {
        sj_buffer_format(problem, "%s takes %s%zu argument%s, not %zu", operation,
                         target->is_varying ? "up to " : "", *number, *number == 1 ? "" : "s", count);
        return false;
    }
    sj_buffer reason = {0};
    for (*number = 0; *number < SJ_MAX(count, target->fixed_count); ++*number) {
        if ((*number >= count && target->method->parameters[*number].is_optional) ||
            sj_json_fits(vm, *number < count ? json_array_get(arguments, *number) : json_null(),
                         type_of_argument(target, *number), &reason))
            continue;
        const sj_symbol *name = target->method->parameters[SJ_MIN(*number, target->fixed_count)].name;
        sj_buffer_format(problem, "argument %zu of %s%s%s%s %s", *number + 1, operation,
                         name != NULL ? ", '" : "", name != NULL ? name->text : "", name != NULL ? "'," : "",
                         *number < count ? reason.data : "is missing");
        break;
    }
    free(reason.data);
    return *number == SJ_MAX(count, target->fixed_count);
}

/* Reading JSON collects no garbage, so the window can be beyond the engine's frame. */
static sj_outcome request_with_json(sj_vm *vm, sj_symbol *operation, json_t *arguments)
{
    const sj_target *target = target_for(vm, vm->context.process, operation);
    if (target == NULL)
        return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "%s has no public operation '%s' any more",
                        sj_class_identifier(vm->context.process->class), operation->text);
    sj_site site = {.selector = operation, .count = (uint32_t)json_array_size(arguments)};
    sj_value *window = sj_stack_reserve(vm, vm->stack, sj_frame_end(vm->stack->top), 1 + site.count);
    window[0] = sj_reference(vm->heap, vm->context.process);
    for (uint32_t i = 0; i < site.count; i++) {
        if (!sj_typed_value_from_json(vm, json_array_get(arguments, i), type_of_argument(target, i),
                                      &window[1 + i]))
            return SJ_THROWN;
    }
    return sj_request(vm, &site, window);
}

sj_outcome sj_begin_called(sj_vm *vm, sj_object *call)
{
    sj_symbol *operation = vm->activation->slots[SJ_ACTIVATION_OPERATION].as.symbol;
    if (sj_is_text(sj_constant_bytes(call->slots[SJ_CALL_BODY]), "[]"))
        return request_with_json(vm, operation, NULL);
    sj_buffer text = {0};
    sj_add_blob(vm, &text, call, SJ_CALL_BODY);
    sj_set_blob(vm, call, SJ_CALL_BODY, sj_text_bytes(""));
    json_t *arguments = sj_parse_json(vm, sj_buffer_bytes(&text));
    free(text.data);
    sj_outcome outcome = arguments != NULL ? request_with_json(vm, operation, arguments) : SJ_THROWN;
    json_decref(arguments);
    return outcome;
}

bool sj_write_call_result(sj_vm *vm, sj_buffer *out)
{
    if (sj_is_nil(vm->result))
        sj_buffer_add_text(out, "null");
    else if (sj_is(vm->result, SJ_INTEGER))
        sj_format_number(out, vm->result);
    else
        return sj_add_json(vm, out, vm->result, vm->context.process);
    return true;
}

static bool is_fit_name(sj_bytes name)
{
    for (size_t i = 0; i < name.size; i++) {
        if ((uint8_t)name.data[i] < ' ' || name.data[i] == 0x7f || name.data[i] == '/')
            return false;
    }
    return name.size > 0 && name.size <= SJ_LONGEST_PUBLIC_NAME;
}

SJ_NATIVE(publish)
{
    if (!sj_may_use_host(vm, "Engine.publish"))
        return SJ_THROWN;
    sj_object *string = arguments[1].as.object;
    sj_object *process = sj_object_or_null(arguments[2]);
    if (process != NULL && sj_protection_of(arguments[2]))
        return sj_throw_protected(vm, arguments[2]);
    sj_buffer name = {0};
    sj_add_text(vm->heap, &name, string, 0, SJ_MIN(sj_sequence_length(string), SJ_LONGEST_PUBLIC_NAME + 1));
    bool is_fit = is_fit_name(sj_buffer_bytes(&name));
    if (is_fit)
        sj_publish(vm, sj_buffer_bytes(&name), process);
    free(name.data);
    return is_fit ? SJ_RETURNED
                  : sj_throw_about(
                        vm, SJ_CLASS_ARGUMENT_INVALID,
                        "a public name must have 1 to 255 octets, and no '/' or control character, not ",
                        arguments[1], "");
}

const sj_native_entry sj_callable_natives[] = {
    {"Engine.publish", publish},
    {0},
};

const sj_slot_entry sj_callable_slots[] = {
    SJ_CALL_SLOTS(SJ_SLOT_ENTRY){0},
};
