/* Block, Dynamic, and the helpers of the predefined methods that work with them. */
#include "classes/native.h"
#include "vm/interp/describe.h"
#include "vm/interp/graph.h"
#include "vm/interp/lineage.h"
#include "vm/sched/parts.h"

static sj_method *method_of(sj_vm *vm, sj_value block)
{
    sj_method *method = sj_method_of_lambda(vm, block.as.object);
    if (method == NULL)
        sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "this Block names no block of its class");
    return method;
}

static sj_outcome refuse_call(sj_vm *vm, sj_known_class class, const sj_method *method, const char *problem,
                              const char *detail)
{
    sj_buffer name = {0};
    sj_describe_method(&name, method);
    sj_throw(vm, class, "%s %s%s", name.data, problem, detail);
    free(name.data);
    return SJ_THROWN;
}

/* A decoded Block may hold anything, and after an upgrade its responder may be of another version. May throw.
 */
static sj_target *find_target(sj_vm *vm, const sj_object *block, sj_method *method)
{
    sj_value responder = block->slots[SJ_LAMBDA_RESPONDER];
    const sj_object *object = sj_is_reference(responder) ? sj_usable(vm, responder, block->owner) : NULL;
    if (sj_is_reference(responder) && object == NULL)
        return NULL;
    sj_class *class = !method->feature->is_class_side ? (object != NULL ? object->class : NULL)
                      : sj_is(responder, SJ_CLASS)    ? sj_prepare_class(&vm->classes, responder.as.class)
                                                      : NULL;
    const sj_ancestor *holder =
        class != NULL ? sj_find_namesake(&vm->classes, class, method->feature->definition) : NULL;
    sj_target *target =
        holder != NULL ? sj_target_of(&vm->classes, class, (uint32_t)(holder - class->order), method) : NULL;
    if (target != NULL && sj_compile_target(&vm->classes, target)->lacking == NULL)
        return target;
    refuse_call(vm, SJ_CLASS_FEATURE_UNAVAILABLE, method, "does not fit the class that its object has now",
                "");
    return NULL;
}

/* The window gets the block's responder, as many arguments as it takes, and what it has captured. */
static sj_outcome call_lambda(sj_vm *vm, sj_value *arguments, uint32_t count, bool is_as_method)
{
    sj_value self = arguments[0];
    const sj_object *block = self.as.object;
    sj_method *method = method_of(vm, self);
    sj_target *target = method != NULL ? find_target(vm, block, method) : NULL;
    if (target == NULL)
        return SJ_THROWN;
    if (method->lambda->is_for_prototype != is_as_method)
        return refuse_call(vm, SJ_CLASS_FEATURE_UNAVAILABLE, method,
                           "is a method, which only a Prototype can run", "");
    uint32_t taken = method->lambda->argument_count;
    sj_value list = block->slots[SJ_LAMBDA_CAPTURED];
    sj_object *captured = sj_is_reference(list) ? sj_usable(vm, list, block->owner) : NULL;
    if (sj_is_reference(list) && captured == NULL)
        return SJ_THROWN;
    if ((captured != NULL && captured->kind == SJ_KIND_VALUES ? sj_sequence_length(captured) : 0) !=
        method->fixed_count - taken)
        return refuse_call(vm, SJ_CLASS_FEATURE_UNAVAILABLE, method, "does not have its variables", "");
    arguments = sj_stack_reserve(vm, vm->stack, arguments, 1 + method->fixed_count);
    for (; count < taken; arguments[++count] = sj_name(vm, SJ_NAME_ABSENT)) {
        if (!method->parameters[count].is_optional)
            return refuse_call(vm, SJ_CLASS_ARGUMENT_MISSING, method, "needs its argument ",
                               method->parameters[count].name->text);
    }
    for (uint32_t i = taken; captured != NULL && i < method->fixed_count; i++)
        arguments[1 + i] = sj_seen_through(self, sj_sequence_get(vm->heap, captured, i - taken));
    arguments[0] = sj_seen_through(self, block->slots[SJ_LAMBDA_RESPONDER]);
    sj_site site = {.selector = method->selector,
                    .count = method->fixed_count,
                    .target = target,
                    .is_bound = true,
                    .is_of_self = true};
    return sj_forward(vm, &site, arguments);
}

SJ_NATIVE(call)
{
    return call_lambda(vm, arguments, count, false);
}

SJ_NATIVE(call_as_method)
{
    return call_lambda(vm, arguments, count, true);
}

SJ_NATIVE(arity)
{
    const sj_method *method = method_of(vm, arguments[0]);
    if (method == NULL)
        return SJ_THROWN;
    return sj_give(arguments,
                   sj_integer(method->lambda->argument_count - sj_hidden_arguments(method->lambda)));
}

SJ_NATIVE(is_method)
{
    const sj_method *method = method_of(vm, arguments[0]);
    return method != NULL ? sj_give(arguments, sj_boolean(method->lambda->is_for_prototype)) : SJ_THROWN;
}

SJ_NATIVE(refuse_construction)
{
    return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE,
                    "a Block cannot be constructed; write 'op (...) { ... }'");
}

SJ_NATIVE(lack)
{
    return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "this %s has no feature '%s'",
                    sj_class_identifier(arguments[0].as.object->class), arguments[1].as.symbol->text);
}

SJ_NATIVE(is_block)
{
    const sj_class *class = sj_class_of(vm, arguments[1], vm->home);
    return sj_give(arguments, sj_boolean(class != NULL &&
                                         class->definition == sj_known(vm, SJ_CLASS_BLOCK)->definition));
}

SJ_NATIVE(is_live)
{
    return sj_give(arguments,
                   sj_boolean(!sj_is_nil(arguments[1]) && sj_class_of(vm, arguments[1], vm->home) != NULL));
}

SJ_NATIVE(are_same)
{
    return sj_give(arguments, sj_boolean(sj_same(vm, arguments[1], arguments[2], vm->home)));
}

SJ_NATIVE(are_equal)
{
    return sj_give(arguments, sj_boolean(sj_equal(vm, arguments[1], arguments[2], vm->home)));
}

SJ_NATIVE(describe)
{
    sj_buffer text = {0};
    sj_describe_briefly(vm, &text, arguments[1], vm->home);
    sj_value description = sj_text_value(vm, sj_buffer_bytes(&text));
    free(text.data);
    return sj_give(arguments, description);
}

const sj_native_entry sj_block_natives[] = {
    {"Block.initialize", refuse_construction},
    {"Block.call", call},
    {"Block._callAsMethod", call_as_method},
    {"Block.arity", arity},
    {"Block.isMethod", is_method},
    {"Dynamic._lack", lack},
    {"_Help.isBlock", is_block},
    {"_Help.isLive", is_live},
    {"_Help.areSame", are_same},
    {"_Help.areEqual", are_equal},
    {"_Help.describe", describe},
    {0},
};

const sj_slot_entry sj_block_slots[] = {
    {"Block.responder", SJ_LAMBDA_RESPONDER},
    {"Block.holder", SJ_LAMBDA_HOLDER},
    {"Block.selector", SJ_LAMBDA_SELECTOR},
    {"Block.captured", SJ_LAMBDA_CAPTURED},
    {"_Cell._content", 0},
    {0},
};
