/* Gathers a class's facets, on first use. */
#include "vm/interp/active.h"

enum {
    WHOLE_OBJECT = 1 /* Its key in the table, which no symbol has. */
};

/* Natives take the properties of predefined classes for granted, so those are left alone. */
const sj_property *sj_find_storage(sj_classes *classes, sj_class *class, const sj_symbol *name)
{
    const sj_property *found = NULL;
    class = sj_prepare_class(classes, class);
    for (uint32_t i = 0; i < class->order_count; i++) {
        const sj_feature *feature =
            sj_word_table_get(&class->order[i].class->definition->features_by_name, (uintptr_t)name);
        if (feature == NULL || feature->method == NULL || feature->method->property == NULL ||
            (found != NULL && (feature->is_abstract || feature->gives_way)))
            continue;
        found = feature->method->property;
        if (!feature->is_abstract)
            break;
    }
    bool is_open = found != NULL && (!found->definition->is_predefined ||
                                     found->definition == classes->known[SJ_CLASS_JUNCTION]->definition);
    return is_open ? found : NULL;
}

static sj_active *need_active(sj_classes *classes, sj_class *class, sj_symbol *name)
{
    sj_active *active = sj_word_table_get(&class->actives, name != NULL ? (uintptr_t)name : WHOLE_OBJECT);
    const sj_property *property = active == NULL ? sj_find_storage(classes, class, name) : NULL;
    if (property == NULL)
        return active;
    const sj_ancestor *keeper = sj_find_ancestor(classes, class, property->definition);
    active = sj_word_table_add(&class->actives, (uintptr_t)name)->as.pointer =
        SJ_NEW(&classes->transient, sj_active);
    active->name = name;
    active->property = property;
    active->slot = keeper->first_slot + property->index;
    active->type = sj_substitute_type(classes, property->constraint.type, keeper->class);
    active->check = sj_make_check(classes, active->type);
    return active;
}

static void add_hook(sj_classes *classes, sj_active *active, const sj_facet *facet, uint32_t position,
                     bool is_last)
{
    sj_hook *hook = SJ_NEW(&classes->transient, sj_hook);
    sj_hook **first = &active->hooks[facet->kind];
    sj_hook **last = &active->last_hooks[facet->kind];
    *hook = (sj_hook){is_last ? NULL : *first, facet->method, position};
    *(is_last && *first != NULL ? &(*last)->next : first) = hook;
    *last = hook;
}

/* A subclass comes later, so its way to a value replaces any other. */
static void add_facet(sj_classes *classes, sj_active *active, const sj_facet *facet, uint32_t position)
{
    sj_facet_kind kind = facet->kind;
    if (kind >= SJ_FACET_DEFAULT && kind <= SJ_FACET_KEPT)
        active->hooks[SJ_FACET_DEFAULT] = active->hooks[SJ_FACET_NEEDED] = active->hooks[SJ_FACET_KEPT] =
            NULL;
    active->is_required |= kind == SJ_FACET_REQUIRED;
    active->inverse = kind == SJ_FACET_INVERSE ? facet->inverse : active->inverse;
    active->is_many |=
        active->name != NULL && active->type.class->definition == classes->known[SJ_CLASS_SET]->definition &&
        (kind == SJ_FACET_INVERSE || kind == SJ_FACET_INSTEAD_ADD || kind == SJ_FACET_BEFORE_ADD ||
         kind == SJ_FACET_AFTER_ADD || kind == SJ_FACET_BEFORE_DELETE || kind == SJ_FACET_AFTER_DELETE);
    if (kind <= SJ_FACET_INSTEAD_ADD || (kind >= SJ_FACET_AFTER_SET && kind <= SJ_FACET_KEPT) ||
        kind == SJ_FACET_CONSTRAINT)
        add_hook(classes, active, facet, position, kind > SJ_FACET_INSTEAD_ADD);
}

/* `before` demons and rules run from the leaf up, but within one class as they are written. */
static void add_facets(sj_classes *classes, sj_class *class, uint32_t position)
{
    const sj_definition *definition = class->order[position].class->definition;
    for (size_t i = 0; i < definition->facets.count; i++) {
        sj_active *active = need_active(classes, class, definition->facets.items[i].attribute);
        if (active != NULL)
            add_facet(classes, active, &definition->facets.items[i], position);
    }
    for (size_t i = definition->facets.count; i-- > 0;) {
        const sj_facet *facet = &definition->facets.items[i];
        sj_active *active = need_active(classes, class, facet->attribute);
        sj_class *holder = NULL;
        bool is_before = facet->kind >= SJ_FACET_BEFORE_SET && facet->kind <= SJ_FACET_BEFORE_DELETE;
        bool is_rule = facet->kind == SJ_FACET_RULE &&
                       sj_find_feature(classes, class, 0, facet->method->selector, false, &holder) ==
                           facet->method->feature;
        if (active != NULL && (is_before || is_rule))
            add_hook(classes, active, facet, position, false);
    }
}

/* Every attribute of a Constraint is active. */
static void gather(sj_classes *classes, sj_class *class)
{
    bool is_constraint = sj_is_subclass(classes, class, classes->known[SJ_CLASS_CONSTRAINT]);
    sj_active *last = SJ_NEW(&classes->transient, sj_active);
    sj_word_table_add(&class->actives, WHOLE_OBJECT)->as.pointer = last;
    for (uint32_t i = class->order_count; i-- > 0;)
        add_facets(classes, class, i);
    for (uint32_t i = class->order_count; i-- > 0;) {
        const sj_definition *definition = class->order[i].class->definition;
        for (size_t j = 0; j < definition->features.count; j++) {
            sj_symbol *name = definition->features.items[j]->name;
            sj_active *active = is_constraint ? need_active(classes, class, name)
                                              : sj_word_table_get(&class->actives, (uintptr_t)name);
            if (active != NULL && active->next == NULL && active != last)
                last = last->next = active;
        }
    }
}

sj_active *sj_find_active(sj_classes *classes, sj_class *class, const sj_symbol *name)
{
    class = sj_prepare_class(classes, class);
    if (!class->is_active)
        return NULL;
    if (class->actives.entries == NULL)
        gather(classes, class);
    return sj_word_table_get(&class->actives, name != NULL ? (uintptr_t)name : WHOLE_OBJECT);
}
