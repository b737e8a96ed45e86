/* Requests of attributes that are kept in properties. Those of active ones go on to classes/active.tele. */
#include "vm/interp/active.h"
#include "vm/interp/request.h"
#include "vm/interp/set.h"

/* The operation takes the attribute's name, and a value if `count` is 2. */
static sj_outcome leave_to_object(sj_vm *vm, sj_pending *request, sj_known_name operation, sj_value value,
                                  uint32_t count)
{
    request->window = sj_stack_reserve(vm, vm->stack, request->window, 3);
    request->window[1] = sj_identifier(request->target->active->name);
    request->window[2] = value;
    request->count = count;
    return sj_enter_instead(vm, request, vm->classes.names[operation]);
}

sj_outcome sj_access_property(sj_vm *vm, sj_pending *request)
{
    sj_target *target = request->target;
    sj_value responder = request->window[0];
    sj_object *object = responder.as.object;
    sj_value value = object->slots[target->slot];
    if (target->fixed_count == 0 && target->active != NULL && (sj_is_nil(value) || target->active->is_many))
        return leave_to_object(vm, request, SJ_NAME_GET_ACTIVE, sj_nil(), 1);
    if (target->fixed_count == 0)
        return sj_deliver(vm, target->method, &target->result, sj_seen_through(responder, value),
                          request->to);
    if (sj_protection_of(responder))
        return sj_throw_protected(vm, responder);
    if (sj_pass_arguments(vm, request, 0) == SJ_THROWN)
        return SJ_THROWN;
    if (target->active != NULL)
        return leave_to_object(vm, request, SJ_NAME_ASSIGN, request->window[1], 2);
    sj_set_slot(vm->heap, object, target->slot, request->window[1]);
    return sj_deliver(vm, target->method, NULL, sj_nil(), request->to);
}

bool sj_has_value(sj_vm *vm, const sj_object *object, uint32_t slot, bool is_many)
{
    sj_value value = object->slots[slot];
    sj_object *set = is_many && sj_is(value, SJ_REFERENCE) ? sj_resolve(vm, value, object->owner) : NULL;
    return is_many ? set != NULL && set->kind == SJ_KIND_MAP && sj_collection_length(vm, set) > 0
                   : !sj_is_nil(value);
}

/* What a subclass works out by a method always has a value. */
sj_outcome sj_access_specially(sj_vm *vm, sj_pending *request)
{
    const sj_target *target = request->target;
    const sj_method *method = target->method;
    sj_attribute_use access = request->site->access;
    sj_value responder = request->window[0] = sj_hand_over(vm, request->window[0], request->from);
    if (sj_is(responder, SJ_VOID))
        return sj_throw_void(vm);
    bool is_kept = target->slot != SJ_NO_SLOT &&
                   sj_find_storage(&vm->classes, target->responder, method->feature->name) != NULL;
    if (access == SJ_ACCESS_TEST) {
        bool has_value = !is_kept || sj_has_value(vm, responder.as.object, target->slot,
                                                  target->active != NULL && target->active->is_many);
        return sj_deliver(vm, method, NULL, sj_boolean(has_value), request->to);
    }
    if (!is_kept || (access == SJ_ACCESS_PORT && target->active == NULL))
        return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "%s.%s is not an attribute that can be %s",
                        sj_class_identifier(target->responder), method->feature->name->text,
                        access == SJ_ACCESS_PORT ? "tied" : "forgotten");
    if (sj_protection_of(responder))
        return sj_throw_protected(vm, responder);
    if (target->active != NULL)
        return access == SJ_ACCESS_PORT ? leave_to_object(vm, request, SJ_NAME_PORT, sj_nil(), 1)
                                        : leave_to_object(vm, request, SJ_NAME_ASSIGN, sj_nil(), 2);
    sj_set_slot(vm->heap, responder.as.object, target->slot, sj_nil());
    return sj_deliver(vm, method, NULL, sj_nil(), request->to);
}
