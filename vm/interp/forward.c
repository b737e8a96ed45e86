/* Requests that go elsewhere: to a Dynamic's handlers, or wherever a native sends them. No frame is left in
 * between, so the requester is the client, and may be an agent that travels. */
#include "vm/interp/request.h"

static sj_outcome refuse_missing(sj_vm *vm, const sj_site *site, sj_value responder)
{
    const char *name = site->selector->text;
    int size = (int)strcspn(name, "=");
    sj_class *class = sj_is(responder, SJ_CLASS) ? responder.as.class : sj_class_of(vm, responder, NULL);
    const char *owner = class != NULL ? sj_class_identifier(class) : "Object";
    sj_class *holder = NULL;
    const sj_symbol *plain = sj_intern(&vm->heap->symbols, (sj_bytes){name, (size_t)size});
    const sj_feature *feature =
        class != NULL ? sj_find_feature(&vm->classes, class, 0, plain, sj_is(responder, SJ_CLASS), &holder)
                      : NULL;
    if (sj_is_nil(responder))
        return sj_throw(vm, SJ_CLASS_RESPONDER_NIL, "'%.*s' was requested of nil", size, name);
    if (site->is_escalation)
        return sj_throw(vm, SJ_CLASS_ESCALATION_INVALID,
                        "no further superclass of %s has a method for '%.*s'", owner, size, name);
    if (feature != NULL && feature->is_readonly && name[size] == '=')
        return sj_throw(vm, SJ_CLASS_ATTRIBUTE_READ_ONLY, "%s.%.*s is readonly", owner, size, name);
    return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "%s has no %s '%.*s'", owner,
                    feature == NULL     ? "feature"
                    : name[size] == '=' ? "setter for"
                                        : "method for",
                    size, name);
}

static const char *handler_for(const sj_site *site, bool is_setter)
{
    if (site->access != SJ_ACCESS_PLAIN)
        return site->access == SJ_ACCESS_TEST     ? "hasUnknown"
               : site->access == SJ_ACCESS_FORGET ? "forgetUnknown"
                                                  : NULL;
    return is_setter ? "setUnknown" : site->is_of_attribute ? "getUnknown" : "performUnknown";
}

sj_outcome sj_request_unknown(sj_vm *vm, const sj_site *site, sj_value *window)
{
    sj_class *holder = NULL;
    sj_class *class = sj_is(window[0], SJ_REFERENCE) ? window[0].as.object->class : NULL;
    sj_bytes selector = sj_symbol_bytes(site->selector);
    bool is_setter = selector.size > 0 && selector.data[selector.size - 1] == '=';
    sj_symbol *name = sj_intern(&vm->heap->symbols, (sj_bytes){selector.data, selector.size - is_setter});
    const char *handler = handler_for(site, is_setter);
    if (class == NULL || handler == NULL || site->is_escalation || name->text[0] == '_' ||
        !sj_is_subclass(&vm->classes, class, sj_known(vm, SJ_CLASS_DYNAMIC)) ||
        sj_find_feature(&vm->classes, class, 0, name, false, &holder) != NULL)
        return refuse_missing(vm, site, window[0]);
    sj_site forwarded = {.selector = sj_intern_pinned(&vm->heap->symbols, sj_text_bytes(handler)),
                         .count = site->count + 1,
                         .has_spread = site->has_spread,
                         .is_of_self = site->is_of_self};
    window = sj_stack_reserve(vm, vm->stack, window, 2 + site->count);
    memmove(window + 2, window + 1, site->count * sizeof(sj_value));
    window[1] = sj_identifier(name);
    return sj_request(vm, &forwarded, window);
}

/* A bound site is trusted to be of the frame's own responder, so this one's is admitted here. */
sj_outcome sj_forward(sj_vm *vm, sj_site *site, sj_value *window)
{
    sj_object *home = vm->stack->top->home;
    for (uint32_t i = 0; vm->home != home && i <= site->count; i++)
        window[i] = sj_hand_over(vm, window[i], vm->home);
    if (site->is_bound && sj_is_reference(window[0]) && sj_admit(vm, site, window[0]) == NULL)
        return SJ_THROWN;
    bool is_unknown = site->is_bound && site->target == NULL;
    sj_outcome outcome = is_unknown ? sj_request_unknown(vm, site, window) : sj_request(vm, site, window);
    return outcome == SJ_RETURNED ? SJ_DELIVERED : outcome;
}
