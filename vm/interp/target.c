/* The method search: which method a class performs for a selector. */
#include "vm/interp/active.h"

static sj_check make_check(sj_classes *classes, sj_type type, const sj_class *holder)
{
    return sj_make_check(classes, sj_substitute_type(classes, type, holder));
}

sj_target *sj_target_of(sj_classes *classes, sj_class *class, uint32_t position, sj_method *method)
{
    sj_target *target = sj_word_table_get(&class->targets, (uintptr_t)method);
    if (target != NULL)
        return target;
    sj_class *holder = class->order[position].class;
    if (holder->definition != method->feature->definition)
        holder = sj_derive(classes, method->feature->definition, holder->parameters);
    target = SJ_NEW(&classes->transient, sj_target);
    *target = (sj_target){.method = method,
                          .responder = class,
                          .holder = holder,
                          .position = position,
                          .native = method->native};
    const sj_property *property = method->property;
    const sj_ancestor *keeper =
        property != NULL ? sj_find_ancestor(classes, class, property->definition) : NULL;
    target->slot = keeper != NULL ? keeper->first_slot + property->index : SJ_NO_SLOT;
    const sj_active *active = keeper != NULL ? sj_find_active(classes, class, method->feature->name) : NULL;
    target->active = active != NULL && active->property == property ? active : NULL;
    target->fixed_count = method->fixed_count;
    target->passes_rest = method->selector == classes->names[SJ_NAME_INITIALIZE] &&
                          holder->definition->is_mixin && !method->is_varying;
    target->is_varying = method->is_varying || target->passes_rest;
    target->parameters = SJ_NEW_ARRAY(&classes->transient, sj_check, method->fixed_count + 1);
    target->parameters[method->fixed_count] =
        sj_make_check(classes, sj_type_of_class(classes->known[SJ_CLASS_OBJECT]));
    for (uint32_t i = 0; i < method->fixed_count + method->is_varying; i++) {
        sj_type declared = method->parameters[i].constraint.type;
        target->parameters[i] = make_check(classes, declared, holder);
        target->parameters[i].needs_object =
            method->native != NULL && declared.class->formal == NULL && !target->parameters[i].accepts_all;
    }
    if (method->has_result)
        target->result = make_check(classes, method->result.type, holder);
    /* A getter lends its result, whatever the passage says. */
    if (method->feature->is_attribute && target->result.type.passage == SJ_BY_OWNER)
        target->result.type.passage = SJ_BY_REFERENCE;
    target->is_simple_native =
        method->native != NULL && !target->is_varying && target->result.type.passage == SJ_BY_REFERENCE;
    for (uint32_t i = 0; i < method->fixed_count; i++)
        target->is_simple_native &= target->parameters[i].type.passage <= SJ_BY_PROTECTED;
    sj_word_table_add(&class->targets, (uintptr_t)method)->as.pointer = target;
    return target;
}

static bool is_setter(const sj_symbol *selector)
{
    return selector->size > 0 && selector->text[selector->size - 1] == '=';
}

static bool has_code(const sj_method *method)
{
    return method != NULL && (method->body != NULL || method->native != NULL);
}

/* The property of an abstract attribute serves only if no class has a method for that attribute. */
sj_method *sj_find_method(sj_classes *classes, sj_class *class, uint32_t start, const sj_symbol *selector,
                          bool is_class_side, uint32_t *position)
{
    const sj_symbol *name = selector;
    if (is_setter(selector))
        name = sj_intern(&classes->heap->symbols, (sj_bytes){selector->text, selector->size - 1});
    class = sj_prepare_class(classes, class);
    sj_method *fallback = NULL;
    bool has_other_method = false;
    for (uint32_t i = start; i < class->order_count; i++) {
        const sj_feature *feature =
            sj_word_table_get(&class->order[i].class->definition->features_by_name, (uintptr_t)name);
        if (feature == NULL || feature->is_class_side != is_class_side ||
            (feature->gives_way && fallback != NULL))
            continue;
        sj_method *method = name != selector ? feature->setter : feature->method;
        if (has_code(method) || (method != NULL && method->property != NULL && !feature->is_abstract)) {
            *position = i;
            return method;
        }
        has_other_method |= has_code(feature->method) || has_code(feature->setter);
        if (fallback == NULL && method != NULL && method->property != NULL) {
            fallback = method;
            *position = i;
        }
    }
    return has_other_method ? NULL : fallback;
}

sj_target *sj_find_target(sj_classes *classes, sj_class *class, uint32_t start, const sj_symbol *selector,
                          bool is_class_side)
{
    uint32_t position = 0;
    sj_method *method = sj_find_method(classes, class, start, selector, is_class_side, &position);
    return method != NULL ? sj_target_of(classes, sj_prepare_class(classes, class), position, method) : NULL;
}

sj_target *sj_dispatch(sj_classes *classes, sj_class *class, const sj_symbol *selector, bool is_class_side)
{
    sj_target *target = sj_word_table_get(&class->dispatch[is_class_side], (uintptr_t)selector);
    if (target != NULL)
        return target;
    target = sj_find_target(classes, class, 0, selector, is_class_side);
    if (target == NULL && is_class_side)
        target = sj_dispatch(classes, classes->known[SJ_CLASS_CLASS], selector, false);
    sj_word_table_add(&class->dispatch[is_class_side], (uintptr_t)selector)->as.pointer = target;
    return target;
}

static sj_method *own_constructor(const sj_classes *classes, const sj_definition *definition)
{
    const sj_feature *feature =
        sj_word_table_get(&definition->features_by_name, (uintptr_t)classes->names[SJ_NAME_INITIALIZE]);
    return feature != NULL && has_code(feature->method) ? feature->method : NULL;
}

static uint32_t count_mixin_arguments(sj_classes *classes, sj_class *class)
{
    const sj_definition *definition = class->definition;
    uint32_t count = 0;
    for (uint32_t i = 1; i < definition->superclass_count; i++) {
        const sj_definition *mixin = sj_substitute(classes, definition->superclasses[i], class)->definition;
        const sj_method *method = mixin->is_mixin ? own_constructor(classes, mixin) : NULL;
        if (method != NULL && sj_find_ancestor(classes, class, mixin) != NULL &&
            !sj_brings_in(classes, definition, i, mixin))
            count += method->fixed_count;
    }
    return count;
}

sj_target *sj_find_constructor(sj_classes *classes, sj_class *class, uint32_t start, uint32_t *padding)
{
    class = sj_prepare_class(classes, class);
    *padding = 0;
    for (uint32_t i = start; i < class->order_count; i++) {
        const sj_definition *definition = class->order[i].class->definition;
        sj_method *method = own_constructor(classes, definition);
        if (method != NULL)
            return sj_target_of(classes, class, i, method);
        *padding += count_mixin_arguments(classes, class->order[i].class);
    }
    return NULL;
}
