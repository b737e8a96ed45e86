/* The natives of _Active. A name may come from a decoded object, so each is looked up and none is trusted. */
#include "vm/interp/active.h"

#include "classes/native.h"
#include "vm/interp/describe.h"
#include "vm/interp/request.h"
#include "vm/sched/parts.h"

/* Of the first argument, which is a name or nil. May throw. */
static sj_active *active_of(sj_vm *vm, const sj_value *arguments)
{
    sj_class *class = arguments[0].as.object->class;
    const sj_symbol *name = sj_is(arguments[1], SJ_IDENTIFIER) ? arguments[1].as.symbol : NULL;
    sj_active *active =
        name != NULL || sj_is_nil(arguments[1]) ? sj_find_active(&vm->classes, class, name) : NULL;
    if (active == NULL)
        sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "%s has no active attribute '%s'",
                 sj_class_identifier(class), name != NULL ? name->text : "");
    return active;
}

/* Declares a native that has `self`, and the `active` of its first argument. */
#define ACTIVE_NATIVE(name)                                                                           \
    static sj_outcome name##_of(sj_vm *vm, sj_value *arguments, sj_object *self, sj_active *active);  \
    SJ_NATIVE(name)                                                                                   \
    {                                                                                                 \
        sj_active *active = active_of(vm, arguments);                                                 \
        return active != NULL ? name##_of(vm, arguments, arguments[0].as.object, active) : SJ_THROWN; \
    }                                                                                                 \
    static sj_outcome name##_of(__attribute__((unused)) sj_vm *vm,                                    \
                                __attribute__((unused)) sj_value *arguments,                          \
                                __attribute__((unused)) sj_object *self, sj_active *active)

ACTIVE_NATIVE(peek)
{
    return sj_give(arguments, sj_seen_through(arguments[0], self->slots[active->slot]));
}

ACTIVE_NATIVE(poke)
{
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    if (sj_is_nil(arguments[2]) || sj_satisfies(vm, &active->check, arguments[2], vm->home)) {
        sj_set_slot(vm->heap, self, active->slot, arguments[2]);
        return SJ_RETURNED;
    }
    sj_buffer text = {0};
    sj_buffer_format(&text, "a value for %s.%s must be ", sj_class_identifier(self->class),
                     active->name->text);
    sj_describe_type(&text, active->type);
    sj_buffer_add_text(&text, ", not ");
    sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, text.data, arguments[2], "");
    free(text.data);
    return SJ_THROWN;
}

ACTIVE_NATIVE(has)
{
    return sj_give(arguments, sj_boolean(sj_has_value(vm, self, active->slot, active->is_many)));
}

ACTIVE_NATIVE(is_many)
{
    return sj_give(arguments, sj_boolean(active->is_many));
}

ACTIVE_NATIVE(inverse)
{
    return sj_give(arguments, active->inverse != NULL ? sj_identifier(active->inverse) : sj_nil());
}

ACTIVE_NATIVE(label)
{
    sj_buffer text = {0};
    sj_buffer_format(&text, "%s.%s", sj_class_identifier(self->class), active->name->text);
    sj_value label = sj_text_value(vm, sj_buffer_bytes(&text));
    free(text.data);
    return sj_give(arguments, label);
}

static sj_object *list_of_names(sj_vm *vm)
{
    return sj_instance_new(vm, sj_list_class(vm, sj_known(vm, SJ_CLASS_IDENTIFIER)), 0);
}

SJ_NATIVE(names)
{
    sj_object *list = list_of_names(vm);
    for (const sj_active *active = sj_find_active(&vm->classes, arguments[0].as.object->class, NULL)->next;
         active != NULL; active = active->next)
        sj_sequence_append(vm->heap, list, sj_identifier(active->name));
    return sj_give_object(vm, arguments, list);
}

static const sj_hook *first_hook(const sj_vm *vm, const sj_active *active, sj_value kind)
{
    for (int i = 0; i < SJ_FACET_KIND_COUNT; i++) {
        if (vm->classes.facet_names[i] == kind.as.symbol)
            return active->hooks[i];
    }
    return NULL;
}

/* The place is one that _count gave for the same class, and no upgrade comes in between. */
static const sj_hook *hook_at(const sj_hook *hook, sj_value place)
{
    for (int64_t i = 1; i < place.as.integer && hook != NULL; i++)
        hook = hook->next;
    return hook;
}

ACTIVE_NATIVE(count_hooks)
{
    int64_t hooks = 0;
    for (const sj_hook *hook = first_hook(vm, active, arguments[2]); hook != NULL; hook = hook->next)
        hooks++;
    return sj_give(arguments, sj_integer(hooks));
}

ACTIVE_NATIVE(run)
{
    const sj_hook *hook = hook_at(first_hook(vm, active, arguments[2]), arguments[3]);
    if (hook == NULL)
        return sj_give(arguments, sj_nil());
    sj_site site = {.selector = hook->method->selector,
                    .count = hook->method->fixed_count > 0,
                    .target = sj_target_of(&vm->classes, self->class, hook->position, hook->method),
                    .is_bound = true,
                    .is_of_self = true};
    arguments[1] = arguments[4];
    return sj_forward(vm, &site, arguments);
}

ACTIVE_NATIVE(premises_of)
{
    const sj_hook *hook = hook_at(active->hooks[SJ_FACET_RULE], arguments[2]);
    sj_object *list = list_of_names(vm);
    for (const sj_node *name = hook != NULL ? hook->method->premises->list : NULL; name != NULL;
         name = name->next)
        sj_sequence_append(vm->heap, list, sj_identifier(name->name));
    return sj_give_object(vm, arguments, list);
}

ACTIVE_NATIVE(new_members)
{
    if (!active->is_many)
        return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "%s.%s has no members",
                        sj_class_identifier(self->class), active->name->text);
    sj_class *class =
        sj_derive(&vm->classes, sj_known(vm, SJ_CLASS_MEMBERS)->definition, active->type.class->parameters);
    return sj_give_object(vm, arguments, sj_instance_new(vm, sj_prepare_class(&vm->classes, class), 0));
}

SJ_NATIVE(seen)
{
    return sj_give(arguments, sj_seen_through(arguments[0], arguments[1]));
}

ACTIVE_NATIVE(give)
{
    const sj_feature *feature =
        sj_word_table_get(&active->property->definition->features_by_name, (uintptr_t)active->name);
    const sj_ancestor *keeper = sj_find_ancestor(&vm->classes, self->class, active->property->definition);
    sj_target *getter =
        sj_target_of(&vm->classes, self->class, (uint32_t)(keeper - self->class->order), feature->method);
    if (sj_is_nil(arguments[2]) && !sj_satisfies(vm, &getter->result, sj_nil(), NULL))
        return sj_throw(vm, SJ_CLASS_RESULT_INVALID, "%s.%s has no value", sj_class_identifier(self->class),
                        active->name->text);
    arguments[0] = arguments[2];
    return sj_pass_result(vm, feature->method, &getter->result, &arguments[0], vm->home);
}

SJ_NATIVE(is_unfinished)
{
    return sj_give(arguments, sj_boolean((arguments[0].as.object->bar & SJ_BAR_CONSTRUCTING) != 0));
}

SJ_NATIVE(open_up)
{
    sj_object *self = arguments[0].as.object;
    sj_touch(vm->heap, self);
    if (!sj_has_trait(self, SJ_TRAIT_PROCESS))
        self->bar &= ~SJ_BAR_CONSTRUCTING;
    return SJ_RETURNED;
}

SJ_NATIVE(may_change)
{
    return sj_may_change(vm, arguments[0]) ? SJ_RETURNED : SJ_THROWN;
}

ACTIVE_NATIVE(may_lack)
{
    return active->is_required
               ? sj_throw_named(vm, "AttributeRequired", "%s.%s is required, so it must have a value",
                                sj_class_identifier(self->class), active->name->text)
               : SJ_RETURNED;
}

/* References between owners go void when those part, which would leave one side behind. */
ACTIVE_NATIVE(may_join)
{
    const sj_object *other = sj_is_reference(arguments[2]) ? sj_usable(vm, arguments[2], vm->home) : self;
    if (other == NULL)
        return SJ_THROWN;
    return other->owner == self->owner
               ? SJ_RETURNED
               : sj_throw(vm, SJ_CLASS_OBJECT_UNOWNED,
                          "%s.%s can be tied or related only to an object with the same owner",
                          sj_class_identifier(self->class), active->name->text);
}

const sj_native_entry sj_active_natives[] = {
    {"_Active._peek", peek},
    {"_Active._poke", poke},
    {"_Active._has", has},
    {"_Active._isMany", is_many},
    {"_Active._inverse", inverse},
    {"_Active._names", names},
    {"_Active._label", label},
    {"_Active._count", count_hooks},
    {"_Active._run", run},
    {"_Active._premisesOf", premises_of},
    {"_Active._newMembers", new_members},
    {"_Active._seen", seen},
    {"_Active._give", give},
    {"_Active._isUnfinished", is_unfinished},
    {"_Active._open", open_up},
    {"_Active._mayChange", may_change},
    {"_Active._mayLack", may_lack},
    {"_Active._mayJoin", may_join},
    {0},
};
