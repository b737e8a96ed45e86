/* Declares definitions in stages, and settles their superclasses.
 *
 * A class's order and layout are worked out once, on first use. So nothing may ask whether one class is
 * below another until every definition has its superclasses and all its properties. */
#include "vm/compiler/declare.h"

enum {
    UNVISITED,
    BEING_VISITED,
    VISITED
};

static bool is_flavor(const sj_class *class)
{
    return class->definition != NULL && !class->definition->is_mixin;
}

static bool may_inherit(const sj_resolver *resolver, const sj_node *specifier, const sj_class *superclass,
                        uint32_t index)
{
    const sj_definition *definition = resolver->definition;
    const sj_definition *inherited = superclass->definition;
    const char *problem = NULL;
    if (superclass == &resolver->classes->unknown)
        return false;
    if (index == 0 && superclass->formal != NULL)
        problem = "is a parameter, which cannot be the first superclass";
    else if (index == 0 && !definition->is_mixin && !is_flavor(superclass))
        problem = "is a mix-in; a flavor's first superclass must be a flavor, such as Object";
    else if (index > 0 && is_flavor(superclass))
        problem = "is a flavor; only the first superclass may be one, and the rest must be mix-ins";
    else if (inherited != NULL && inherited->is_sealed && !definition->is_predefined &&
             (index > 0 || !definition->is_mixin || inherited->is_mixin))
        problem = "is sealed, so it cannot have subclasses";
    else if (superclass == resolver->classes->known[SJ_CLASS_NUMBER] && !definition->is_predefined)
        problem = "is a primitive, so it cannot have subclasses";
    for (uint32_t i = 0; i < definition->superclass_count; i++) {
        if (definition->superclasses[i]->definition == inherited && inherited != NULL && i < index)
            problem = "is named twice as a superclass";
    }
    if (problem != NULL)
        sj_error_at(resolver->compilation, specifier->position, "%s %s", sj_class_text(resolver, superclass),
                    problem);
    return problem == NULL;
}

static void resolve_superclasses(sj_resolver *resolver)
{
    sj_definition *definition = resolver->definition;
    sj_class *object = resolver->classes->known[SJ_CLASS_OBJECT];
    const sj_node *list = definition->superclass_list;
    if (definition->class == object)
        return;
    definition->superclasses = SJ_NEW_ARRAY(resolver->compilation->arena, sj_class *, list->count + 1);
    definition->superclasses[0] = object;
    definition->superclass_count = 1;
    uint32_t index = 0;
    for (const sj_node *specifier = list->list; specifier != NULL && index <= SJ_MOST_SUPERCLASSES;
         specifier = specifier->next) {
        sj_class *superclass = sj_resolve_specifier(resolver, specifier);
        if (may_inherit(resolver, specifier, superclass, index))
            definition->superclasses[index == 0 ? 0 : definition->superclass_count++] = superclass;
        else
            definition->is_broken = true;
        index++;
    }
}

static void cut_from_superclasses(const sj_resolver *resolver, sj_definition *definition, const char *problem)
{
    sj_error_at(resolver->compilation, definition->position, "%s %s", definition->name->text, problem);
    definition->superclasses[0] = resolver->classes->known[SJ_CLASS_OBJECT];
    definition->superclass_count = 1;
    definition->is_broken = true;
}

/* Refuses cycles, and chains so long that walking them could exhaust the C stack. */
static void visit_superclasses(const sj_resolver *resolver, sj_definition *definition, uint32_t depth)
{
    definition->declaration_stage = BEING_VISITED;
    for (uint32_t i = 0; i < definition->superclass_count; i++) {
        const sj_class *named = definition->superclasses[i];
        sj_definition *inherited = (named->formal != NULL ? named->bound : named)->definition;
        if (inherited == NULL)
            continue;
        if (inherited->declaration_stage == UNVISITED && depth < SJ_MOST_SUPERCLASSES)
            visit_superclasses(resolver, inherited, depth + 1);
        definition->is_broken |= inherited->is_broken;
        definition->height = SJ_MAX(definition->height, inherited->height + 1);
        if (inherited->declaration_stage == BEING_VISITED) {
            cut_from_superclasses(resolver, definition, "would be its own superclass");
        } else if (inherited->declaration_stage == UNVISITED || definition->height > SJ_MOST_SUPERCLASSES ||
                   definition->superclass_count > SJ_MOST_SUPERCLASSES) {
            cut_from_superclasses(resolver, definition, "has more superclasses than the limit of 256");
            definition->height = 1;
        }
    }
    definition->declaration_stage = VISITED;
}

/* A mix-in may take on a narrower anchor from one of its own mix-ins, and then has several. An anchor that is
 * a mix-in comes along unasked, as Compared does with Equal, unless it has a constructor to be seen to. */
static const sj_class *find_missing_anchor(const sj_resolver *resolver, const sj_class *mixin, uint32_t index)
{
    const sj_symbol *initialize = resolver->classes->names[SJ_NAME_INITIALIZE];
    for (const sj_class *anchor = mixin->definition->superclasses[0]; !is_flavor(anchor);
         anchor = anchor->definition->superclasses[0]) {
        if (sj_word_table_get(&anchor->definition->features_by_name, (uintptr_t)initialize) != NULL &&
            !sj_brings_in(resolver->classes, resolver->definition, index, anchor->definition))
            return anchor;
    }
    sj_class *first = resolver->definition->superclasses[0];
    for (uint32_t i = 0; i < mixin->order_count; i++) {
        sj_class *anchor = mixin->order[i].class;
        if (is_flavor(anchor) && !sj_is_subclass(resolver->classes, first, anchor) &&
            !(resolver->definition->is_mixin && sj_is_subclass(resolver->classes, anchor, first)))
            return anchor;
    }
    return NULL;
}

static void check_anchors(const sj_resolver *resolver)
{
    const sj_definition *definition = resolver->definition;
    const sj_node *specifier = definition->superclass_list->list;
    for (uint32_t i = 0; specifier != NULL && !definition->is_broken; i++, specifier = specifier->next) {
        sj_resolve_specifier(resolver, specifier);
        sj_class *mixin = sj_prepare_class(resolver->classes, definition->superclasses[i]);
        const sj_class *anchor = i > 0 && !is_flavor(mixin) ? find_missing_anchor(resolver, mixin, i) : NULL;
        if (anchor != NULL)
            sj_error_at(resolver->compilation, specifier->position,
                        "%s can be mixed only into subclasses of %s, which %s is not",
                        sj_class_text(resolver, mixin), sj_class_text(resolver, anchor),
                        sj_class_text(resolver, definition->superclasses[0]));
    }
}

static void declare_formals(sj_resolver *resolver)
{
    sj_declare_formals(resolver, 0);
}

static void refuse_cycles(sj_resolver *resolver)
{
    if (resolver->definition->declaration_stage == UNVISITED)
        visit_superclasses(resolver, resolver->definition, 0);
}

static void declare_types(sj_resolver *resolver)
{
    resolver->checks_bounds = !resolver->definition->is_predefined;
    sj_declare_features(resolver);
}

static void check_relations(sj_resolver *resolver)
{
    resolver->checks_bounds = true;
    if (!resolver->definition->is_predefined)
        check_anchors(resolver);
    sj_check_inheritance(resolver);
}

void sj_declare(sj_classes *classes, sj_compilation *compilation, sj_definition *const *definitions,
                size_t count)
{
    static void (*const stages[])(sj_resolver *) = {declare_formals, resolve_superclasses,
                                                    refuse_cycles,   sj_declare_storage,
                                                    declare_types,   check_relations};
    for (size_t stage = 0; stage < SJ_COUNT(stages); stage++) {
        for (size_t i = 0; i < count; i++)
            stages[stage](&(sj_resolver){classes, compilation, definitions[i], false});
    }
}
