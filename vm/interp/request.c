/* Requests, by the general way: who may make them, which method performs them, and how values pass. */
#include "vm/interp/request.h"

#include "txn/sequence.h"
#include "vm/interp/graph.h"
#include "vm/sched/meter.h"

static sj_outcome throw_mismatch(sj_vm *vm, sj_known_class class, sj_buffer *subject, const sj_check *check,
                                 sj_value value)
{
    sj_buffer_add_text(subject, " must be ");
    sj_describe_type(subject, check->type);
    sj_buffer_add_text(subject, ", not ");
    sj_outcome outcome = sj_throw_about(vm, class, subject->data, value, "");
    free(subject->data);
    return outcome;
}

static sj_outcome refuse_argument(sj_vm *vm, sj_known_class class, const sj_method *method, uint32_t number,
                                  const sj_check *check, sj_value value)
{
    sj_buffer subject = {0};
    const sj_symbol *name =
        number < method->fixed_count + method->is_varying ? method->parameters[number].name : NULL;
    if (number == SJ_ITEM_NOT_ARGUMENT)
        sj_buffer_add_text(&subject, "an item of this loop in ");
    else if (method->feature->is_attribute)
        sj_buffer_add_text(&subject, "a value for ");
    else if (name != NULL)
        sj_buffer_format(&subject, "the argument '%s' of ", name->text);
    else
        sj_buffer_format(&subject, "argument %u of ", number + 1);
    sj_describe_method(&subject, method);
    return throw_mismatch(vm, class, &subject, check, value);
}

/* Conveys a value that `holder` has. Ownership goes from `giver` to `taker`. */
static sj_outcome convey(sj_vm *vm, sj_passage passage, sj_value *value, sj_object *holder, sj_object *giver,
                         sj_object *taker)
{
    if (passage == SJ_BY_REFERENCE || !sj_is(*value, SJ_REFERENCE))
        return SJ_RETURNED;
    if (passage == SJ_BY_PROTECTED) {
        *value = sj_protect(*value);
        return SJ_RETURNED;
    }
    if (sj_resolve(vm, *value, holder) == NULL)
        return SJ_RETURNED;
    if (passage == SJ_BY_UNPROTECTED)
        return sj_protection_of(*value) ? sj_throw_protected(vm, *value) : SJ_RETURNED;
    if (passage == SJ_BY_OWNER)
        return sj_transfer(vm, *value, giver, taker);
    *value = sj_copy(vm, *value, vm->context.owner);
    return SJ_RETURNED;
}

/* A new process is the current owner in its constructor, but the arguments come from whoever was before.
 * Varying ones are passed while `new` is still the top frame. */
static sj_object *giver_of_arguments(const sj_vm *vm, const sj_method *method)
{
    const sj_stack *stack = vm->stack;
    if (method->feature->name != vm->classes.names[SJ_NAME_INITIALIZE] || stack->blocks.count == 0)
        return vm->context.owner;
    const sj_block *block = &SJ_LAST(stack->blocks);
    bool is_of_process =
        block->kind == SJ_BLOCK_CONSTRUCTING && sj_linked(block->operand) == vm->context.owner &&
        (stack->top == stack->frames + block->frame ||
         (stack->top->base[0].as.object == vm->context.owner && stack->top->code->target->method == method));
    return is_of_process ? block->outer.owner : vm->context.owner;
}

static sj_outcome pass_argument(sj_vm *vm, const sj_method *method, sj_check *check, sj_value *value,
                                uint32_t number, sj_object *home)
{
    if (!sj_satisfies(vm, check, *value, home))
        return refuse_argument(vm, SJ_CLASS_ARGUMENT_INVALID, method, number, check, *value);
    if (check->needs_object && sj_is_reference(*value) && sj_usable(vm, *value, home) == NULL)
        return SJ_THROWN;
    return convey(vm, check->type.passage, value, home, giver_of_arguments(vm, method), home);
}

sj_outcome sj_accept_argument(sj_vm *vm, sj_check *check, sj_value *value, uint32_t number)
{
    const sj_frame *frame = vm->stack->top;
    return pass_argument(vm, frame->code->target->method, check, value, number, frame->home);
}

sj_outcome sj_pass_result(sj_vm *vm, const sj_method *method, sj_check *check, sj_value *result,
                          sj_object *home)
{
    if (sj_satisfies(vm, check, *result, home))
        return convey(vm, check->type.passage, result, home, home, vm->context.owner);
    sj_buffer subject = {0};
    sj_buffer_add_text(&subject, method->feature->is_attribute ? "" : "the result of ");
    sj_describe_method(&subject, method);
    return throw_mismatch(vm, SJ_CLASS_RESULT_INVALID, &subject, check, *result);
}

sj_outcome sj_deliver(sj_vm *vm, const sj_method *method, sj_check *check, sj_value result, sj_object *home)
{
    sj_frame *frame = vm->stack->top;
    if (check != NULL && sj_pass_result(vm, method, check, &result, home) == SJ_THROWN)
        return SJ_THROWN;
    *sj_register_at(frame, frame->pc->a) = home != frame->home ? sj_hand_over(vm, result, home) : result;
    return SJ_RETURNED;
}

sj_outcome sj_return_slowly(sj_vm *vm, sj_check *check, sj_value result)
{
    const sj_frame *frame = vm->stack->top--;
    if ((frame->flags & SJ_FRAME_CROSSING) && !sj_frame_is_predefined(frame) &&
        sj_resolve(vm, frame->base[0], vm->stack->top->home) == NULL && vm->void_reason == SJ_VOID_PARTED)
        return sj_throw_void(vm);
    return sj_deliver(vm, frame->code->target->method, check, result, frame->home);
}

/* What the engine's own operations are called. They are exempt from the rules that follow from a name. */
static bool is_internal(const sj_site *site)
{
    return site->selector->text[0] == '_' ||
           (site->is_privileged && strcmp(site->selector->text, "initialize") == 0);
}

static bool is_allowed_when_frozen(const sj_symbol *selector)
{
    static const char *const allowed[] = {"isolate", "protect",     "isLocked",
                                          "isOwned", "isProtected", "isFrozen"};
    for (size_t i = 0; i < SJ_COUNT(allowed); i++) {
        if (strcmp(selector->text, allowed[i]) == 0)
            return true;
    }
    return false;
}

sj_object *sj_usable(sj_vm *vm, sj_value reference, sj_object *holder)
{
    sj_object *object = sj_resolve(vm, reference, holder);
    if (object == NULL)
        sj_throw_void(vm);
    else if (object->bar & SJ_BAR_FROZEN)
        sj_throw(vm, SJ_CLASS_OBJECT_FROZEN, "this %s is frozen; thaw it first",
                 sj_class_identifier(object->class));
    else
        return object;
    return NULL;
}

sj_object *sj_admit(sj_vm *vm, const sj_site *site, sj_value responder)
{
    const sj_frame *frame = vm->stack->top;
    sj_object *object = sj_resolve(vm, responder, frame->home);
    bool is_frozen = object != NULL && (object->bar & SJ_BAR_FROZEN);
    if (object == NULL || (is_frozen && !is_allowed_when_frozen(site->selector)))
        return sj_usable(vm, responder, frame->home);
    if (is_internal(site))
        return object;
    bool is_own_request =
        site->is_of_self || (sj_is(frame->base[0], SJ_REFERENCE) && frame->base[0].as.object == object);
    if ((object->bar & SJ_BAR_CONSTRUCTING) && !(is_own_request && (object->flags & SJ_INITIALIZED))) {
        sj_throw(vm, SJ_CLASS_OBJECT_UNINITIALIZED,
                 "'%s' was requested of this %s before its constructor had finished", site->selector->text,
                 sj_class_identifier(object->class));
        return NULL;
    }
    if (object->owner == NULL || object->owner == frame->home)
        return object;
    if (!sj_are_near(vm, object->owner, frame->home))
        vm->void_reason = SJ_VOID_DISTANT;
    else if (sj_is_as_good_as_ended(vm, object->owner))
        vm->void_reason = SJ_VOID_DESTROYED;
    else
        return object;
    sj_throw_void(vm);
    return NULL;
}

/* Whether the site may have this target. May throw. */
static bool is_permitted(sj_vm *vm, const sj_site *site, const sj_target *target)
{
    sj_symbol *const *names = vm->classes.names;
    const sj_feature *feature = target->method->feature;
    bool is_for_engine =
        feature->name == names[SJ_NAME_INITIALIZE] ||
        (feature->name == names[SJ_NAME_LIVE] && (target->responder->traits & SJ_TRAIT_PROCESS)) ||
        (feature->name == names[SJ_NAME_ENTERING] && (target->responder->traits & SJ_TRAIT_PLACE)) ||
        (feature->name == names[SJ_NAME_MEETING] &&
         sj_is_subclass(&vm->classes, target->responder, sj_known(vm, SJ_CLASS_MEETING_AGENT)));
    if (site->is_privileged || site->is_escalation ||
        (!is_for_engine && (!feature->is_private || site->is_of_self)))
        return true;
    sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "%s.%s %s", feature->definition->name->text,
             feature->name->text, is_for_engine ? "can be requested only by the engine" : "is private");
    return false;
}

static bool is_list_native(const sj_vm *vm, const sj_target *target)
{
    return target->native != NULL && (target->responder->traits & SJ_TRAIT_LIST) &&
           (target->method->feature->definition == sj_known(vm, SJ_CLASS_LIST)->definition ||
            target->method->feature->definition == sj_known(vm, SJ_CLASS_COLLECTION)->definition);
}

/* Lets the site's instruction skip all this next time, if its quick way fits the target. */
static void open_shortcut(sj_vm *vm, sj_site *site, sj_target *target)
{
    bool is_exact_fit =
        site->count == target->fixed_count && !target->is_varying && !site->has_spread && site->padding == 0;
    bool is_accessor = target->slot != SJ_NO_SLOT && target->active == NULL;
    sj_check *check = site->shortcut == SJ_SHORTCUT_GETTER ? &target->result : target->parameters;
    bool fits = false;
    if (site->shortcut == SJ_SHORTCUT_CODE)
        fits = target->method->body != NULL;
    else if (site->shortcut == SJ_SHORTCUT_GETTER || site->shortcut == SJ_SHORTCUT_SETTER)
        fits = is_accessor && check->type.passage == SJ_BY_REFERENCE;
    else if (site->shortcut == SJ_SHORTCUT_DICTIONARY)
        fits = target->native != NULL &&
               (target->responder->traits & (SJ_TRAIT_MATCHES_EQUAL | SJ_TRAIT_MATCHES_SAME)) &&
               target->method->feature->definition == sj_known(vm, SJ_CLASS_DICTIONARY)->definition;
    else if (site->shortcut != SJ_SHORTCUT_NONE)
        fits = is_list_native(vm, target) &&
               (site->shortcut == SJ_SHORTCUT_SEQUENCE || target->responder->shape.kind == SJ_KIND_VALUES);
    if (!fits || !is_exact_fit)
        return;
    site->quick_class = target->responder;
    site->slot_offset = is_accessor ? target->slot * (uint32_t)sizeof(sj_value) : 0;
    site->check = site->shortcut == SJ_SHORTCUT_VALUES ? &target->responder->item : check;
    site->code = site->shortcut == SJ_SHORTCUT_CODE ? sj_compile_target(&vm->classes, target) : NULL;
}

/* Returns NULL if it has thrown, or else if there is none. */
static sj_target *find_target(sj_vm *vm, sj_site *site, sj_value responder, bool *has_thrown)
{
    bool is_class_side = sj_is(responder, SJ_CLASS);
    sj_class *class = is_class_side                    ? responder.as.class
                      : sj_is(responder, SJ_REFERENCE) ? responder.as.object->class
                                                       : vm->classes.by_tag[sj_tag_of(responder)];
    uintptr_t key = (uintptr_t) class + is_class_side;
    if (site->key == key)
        return site->target;
    sj_target *target = site->target;
    if (!site->is_bound && site->selector == vm->classes.names[SJ_NAME_INITIALIZE] && !is_class_side)
        target = sj_find_constructor(&vm->classes, class, 0, &site->padding);
    else if (!site->is_bound)
        target = sj_dispatch(&vm->classes, class, site->selector, is_class_side);
    *has_thrown = target != NULL && !is_permitted(vm, site, target);
    if (target == NULL || *has_thrown || site->access != SJ_ACCESS_PLAIN)
        return *has_thrown ? NULL : target;
    site->key = key;
    site->target = target;
    if (sj_is(responder, SJ_REFERENCE) || site->is_bound)
        open_shortcut(vm, site, target);
    return target;
}

static sj_outcome spread_last_argument(sj_vm *vm, sj_pending *request)
{
    sj_value reference = request->window[request->count--];
    sj_object *list = sj_is_reference(reference) ? sj_usable(vm, reference, request->from) : NULL;
    if (list == NULL && sj_is_reference(reference))
        return SJ_THROWN;
    if (list == NULL || !sj_has_trait(list, SJ_TRAIT_LIST))
        return sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, "'...' needs a List, not ", reference, "");
    uint64_t length = sj_sequence_length(list);
    if (length > SJ_MOST_ARGUMENTS)
        return sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED, "a request may have up to %d arguments",
                        SJ_MOST_ARGUMENTS);
    request->window = sj_stack_reserve(vm, vm->stack, request->window, 1 + request->count + length);
    bool is_foreign = list->owner != NULL && list->owner != request->from;
    for (uint64_t i = 0; i < length; i++) {
        sj_value item = sj_seen_through(reference, sj_sequence_get(vm->heap, list, i));
        request->window[++request->count] = is_foreign ? sj_hand_over(vm, item, list->owner) : item;
    }
    sj_charge_for(vm, length);
    return SJ_RETURNED;
}

/* Brings the arguments to the number that the target takes, with room for its list of varying ones. */
static sj_outcome fit_arguments(sj_vm *vm, sj_pending *request)
{
    const sj_target *target = request->target;
    uint32_t padding = request->site->padding;
    if (request->site->has_spread && spread_last_argument(vm, request) == SJ_THROWN)
        return SJ_THROWN;
    request->window = sj_stack_reserve(vm, vm->stack, request->window,
                                       2 + SJ_MAX(request->count + padding, target->fixed_count));
    if (padding > 0) {
        memmove(request->window + 1 + padding, request->window + 1, request->count * sizeof(sj_value));
        memset(request->window + 1, 0, padding * sizeof(sj_value));
        request->count += padding;
    }
    for (; request->count < target->fixed_count; request->count++) {
        sj_check *check = &target->parameters[request->count];
        bool is_optional = target->method->parameters[request->count].is_optional;
        request->window[1 + request->count] = is_optional ? sj_name(vm, SJ_NAME_ABSENT) : sj_nil();
        if (!is_optional && !sj_satisfies(vm, check, sj_nil(), NULL))
            return refuse_argument(vm, SJ_CLASS_ARGUMENT_MISSING, target->method, request->count, check,
                                   sj_nil());
    }
    if (request->count > target->fixed_count && !target->is_varying)
        return sj_throw(vm, SJ_CLASS_ARGUMENT_INVALID, "%s.%s takes %u arguments, not %u",
                        target->method->feature->definition->name->text, target->method->feature->name->text,
                        target->fixed_count, request->count);
    return SJ_RETURNED;
}

sj_outcome sj_pass_arguments(sj_vm *vm, const sj_pending *request, uint32_t first)
{
    const sj_target *target = request->target;
    for (uint32_t i = first; i < request->count; i++) {
        uint32_t number = SJ_MIN(i, target->fixed_count);
        sj_check *check = &target->parameters[number];
        sj_value *argument = &request->window[1 + i];
        bool is_plain = !sj_is_reference(*argument) && sj_satisfies_quickly(check, *argument);
        if (!is_plain && pass_argument(vm, target->method, check, argument, number, request->to) == SJ_THROWN)
            return SJ_THROWN;
    }
    return SJ_RETURNED;
}

/* The list belongs to the current owner, like any new object. */
static sj_outcome gather_varying(sj_vm *vm, const sj_pending *request)
{
    const sj_target *target = request->target;
    sj_type item = target->parameters[target->fixed_count].type;
    if (sj_pass_arguments(vm, request, target->fixed_count) == SJ_THROWN)
        return SJ_THROWN;
    sj_object *list = sj_instance_new(
        vm, sj_list_class(vm, item.allows_nil ? sj_known(vm, SJ_CLASS_OBJECT) : item.class), 0);
    sj_value *first = &request->window[1 + target->fixed_count];
    for (uint32_t i = 0; i < request->count - target->fixed_count; i++)
        sj_sequence_append(vm->heap, list,
                           list->owner != request->to ? sj_hand_over(vm, first[i], request->to) : first[i]);
    *first = sj_reference(vm->heap, list);
    return SJ_RETURNED;
}

static sj_outcome enter(sj_vm *vm, const sj_pending *request)
{
    sj_stack *stack = vm->stack;
    const sj_code *code = request->target->code != NULL ? request->target->code
                                                        : sj_compile_target(&vm->classes, request->target);
    if (stack->top - stack->frames == SJ_MOST_FRAMES)
        return sj_throw(vm, SJ_CLASS_STACK_OVERFLOW, "calls nest deeper than the limit of %d frames",
                        SJ_MOST_FRAMES);
    if ((size_t)(request->window - stack->registers) * sizeof(sj_value) + code->size > SJ_MOST_STACK_BYTES)
        return sj_throw(vm, SJ_CLASS_STACK_OVERFLOW, "the stack is larger than the limit of %d MiB",
                        SJ_MOST_STACK_BYTES >> 20);
    if (request->target->is_varying && gather_varying(vm, request) == SJ_THROWN)
        return SJ_THROWN;
    sj_value *base = sj_stack_reserve(vm, stack, request->window, code->size / sizeof(sj_value));
    *++stack->top =
        (sj_frame){code->instructions, base,         code,
                   request->to,        vm->clicks++, request->to != request->from ? SJ_FRAME_CROSSING : 0};
    return SJ_ENTERED;
}

sj_outcome sj_enter_instead(sj_vm *vm, sj_pending *request, const sj_symbol *selector)
{
    const sj_target *target = request->target;
    request->target =
        sj_dispatch(&vm->classes, target->responder, selector, target->method->feature->is_class_side);
    request->window = sj_stack_reserve(vm, vm->stack, request->window, 2 + request->count);
    return enter(vm, request);
}

sj_outcome sj_delegate(sj_vm *vm, const char *selector)
{
    vm->delegate = sj_intern_pinned(&vm->heap->symbols, sj_text_bytes(selector));
    return SJ_DELEGATED;
}

static inline bool is_usable_as_it_is(sj_value reference, const sj_object *holder)
{
    const sj_object *object = reference.as.object;
    return sj_is(reference, SJ_REFERENCE) && object->class != NULL && reference.meta >= object->bar &&
           (object->owner == holder || object->owner == NULL);
}

/* Returns false if some argument needs the general way. Passing one twice does no harm. */
static inline bool pass_simply(const sj_target *target, sj_value *window, const sj_object *home)
{
    for (uint32_t i = 0; i < target->fixed_count; i++) {
        const sj_check *check = &target->parameters[i];
        sj_value *argument = &window[1 + i];
        if (!sj_satisfies_quickly(check, *argument) ||
            (sj_is_reference(*argument) && !is_usable_as_it_is(*argument, home)))
            return false;
        if (check->type.passage == SJ_BY_PROTECTED && sj_is(*argument, SJ_REFERENCE))
            argument->meta |= SJ_PROTECTED;
    }
    return true;
}

/* The arguments have been passed. */
static inline sj_outcome perform_native(sj_vm *vm, sj_pending *request)
{
    sj_target *target = request->target;
    vm->home = request->to;
    int64_t clicks = vm->clicks;
    sj_outcome outcome = target->native(vm, request->window, request->count);
    if (vm->clicks > clicks && outcome == SJ_RETURNED && !is_internal(request->site))
        outcome = sj_check_bulk_work(vm, vm->clicks - clicks);
    if (outcome == SJ_DELEGATED)
        return sj_enter_instead(vm, request, vm->delegate);
    if (outcome != SJ_RETURNED)
        return outcome == SJ_DELIVERED ? SJ_RETURNED : outcome;
    sj_value result = target->method->has_result ? request->window[0] : sj_nil();
    if (target->is_simple_native && request->to == request->from) {
        *sj_register_at(vm->stack->top, vm->stack->top->pc->a) = result;
        return SJ_RETURNED;
    }
    return sj_deliver(vm, target->method,
                      target->result.type.passage != SJ_BY_REFERENCE ? &target->result : NULL, result,
                      request->to);
}

__attribute__((noinline)) static sj_outcome request_generally(sj_vm *vm, sj_site *site, sj_value *window)
{
    sj_object *from = vm->stack->top->home;
    sj_pending request = {site, NULL, window, site->count, from, from};
    if (sj_is_reference(window[0])) {
        sj_object *object = window[0].as.object;
        bool is_plain =
            sj_is(window[0], SJ_REFERENCE) && object->class != NULL &&
            ((window[0].meta >= object->bar && (object->owner == from || object->owner == NULL)) ||
             (site->is_bound && !(object->bar & SJ_BAR_FROZEN)));
        if (!is_plain && sj_admit(vm, site, window[0]) == NULL)
            return SJ_THROWN;
        request.to = object->owner != NULL ? object->owner : from;
    }
    bool has_thrown = false;
    const sj_target *target = request.target = find_target(vm, site, window[0], &has_thrown);
    if (target == NULL)
        return has_thrown ? SJ_THROWN : sj_request_unknown(vm, site, window);
    if (site->access != SJ_ACCESS_PLAIN)
        return sj_access_specially(vm, &request);
    bool is_exact_fit =
        site->count == target->fixed_count && !target->is_varying && !site->has_spread && site->padding == 0;
    if (!is_exact_fit && fit_arguments(vm, &request) == SJ_THROWN)
        return SJ_THROWN;
    for (uint32_t i = 0; request.to != from && i <= request.count; i++)
        request.window[i] = sj_hand_over(vm, request.window[i], from);
    if (sj_is(request.window[0], SJ_VOID))
        return sj_throw_void(vm);
    if (target->native != NULL)
        return sj_pass_arguments(vm, &request, 0) == SJ_THROWN ? SJ_THROWN : perform_native(vm, &request);
    return target->slot != SJ_NO_SLOT ? sj_access_property(vm, &request) : enter(vm, &request);
}

/* A site that last found a simple native for this class goes straight to it. */
sj_outcome sj_request(sj_vm *vm, sj_site *site, sj_value *window)
{
    sj_object *home = vm->stack->top->home;
    sj_target *target = site->target;
    uintptr_t key = is_usable_as_it_is(window[0], home) ? (uintptr_t)window[0].as.object->class
                    : sj_tag_of(window[0]) < SJ_CLASS   ? (uintptr_t)vm->classes.by_tag[sj_tag_of(window[0])]
                                                        : UINTPTR_MAX;
    if (key == site->key && target->is_simple_native && site->count == target->fixed_count &&
        !site->has_spread && site->padding == 0 && pass_simply(target, window, home))
        return perform_native(vm, &(sj_pending){site, target, window, site->count, home, home});
    return request_generally(vm, site, window);
}

sj_outcome sj_request_with(sj_vm *vm, sj_site *site, sj_value responder, sj_value first, sj_value second)
{
    sj_value *window = sj_frame_end(vm->stack->top);
    if (window + 3 > vm->stack->register_end)
        window = sj_stack_reserve(vm, vm->stack, window, 3);
    window[0] = responder;
    window[1] = first;
    window[2] = second;
    return sj_request(vm, site, window);
}

bool sj_needs_finishing(sj_classes *classes, const sj_class *class)
{
    return (class->traits & SJ_TRAIT_PROTECTED) || class == classes->known[SJ_CLASS_CLASS_NAME];
}

/* A Time or ClassName is made as an object whose first property takes the value that it stands for. */
sj_outcome sj_finish_construction(sj_vm *vm, sj_value *value)
{
    sj_object *object = sj_is(*value, SJ_REFERENCE) ? sj_load(vm->heap, value->as.object) : NULL;
    if (object == NULL || sj_is_destroyed(object))
        return SJ_RETURNED;
    if (!(object->flags & SJ_INITIALIZED))
        return sj_throw(vm, SJ_CLASS_OBJECT_UNINITIALIZED,
                        "a constructor of %s ended without escalating; it needs '^(...)'",
                        sj_class_identifier(object->class));
    sj_touch(vm->heap, object);
    object->bar &= ~SJ_BAR_CONSTRUCTING;
    if (object->class == sj_known(vm, SJ_CLASS_TIME) || object->class == sj_known(vm, SJ_CLASS_CLASS_NAME)) {
        *value = object->slots[0];
    } else if (sj_has_trait(object, SJ_TRAIT_PROTECTED)) {
        sj_lock(vm, object);
        *value = sj_protect(*value);
    }
    return SJ_RETURNED;
}
