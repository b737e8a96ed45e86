/* Resolves class specifiers and formal parameters. */
#include "vm/compiler/declare.h"

const char *sj_type_text(const sj_resolver *resolver, sj_type type)
{
    sj_buffer text = {0};
    sj_describe_type(&text, type);
    const char *kept = sj_arena_copy(resolver->compilation->arena, text.data, text.size);
    free(text.data);
    return kept;
}

const char *sj_class_text(const sj_resolver *resolver, const sj_class *class)
{
    return sj_type_text(resolver, sj_type_of_class((sj_class *)class));
}

static sj_formal *find_formal(const sj_resolver *resolver, const sj_node *name)
{
    for (uint32_t i = 0; i < resolver->definition->formal_count && !name->names_predefined; i++) {
        if (resolver->definition->formals[i].name == name->name)
            return &resolver->definition->formals[i];
    }
    return NULL;
}

static sj_definition *find_definition(const sj_resolver *resolver, const sj_node *name)
{
    sj_definition *definition = sj_word_table_get(&resolver->definition->scope, (uintptr_t)name->name);
    if (definition != NULL && !name->names_predefined)
        return definition;
    return sj_word_table_get(&resolver->classes->predefined, (uintptr_t)name->name);
}

bool sj_names_class(const sj_resolver *resolver, const sj_node *name, bool *is_family)
{
    const sj_definition *definition = find_definition(resolver, name);
    bool is_formal = find_formal(resolver, name) != NULL;
    *is_family = !is_formal && definition != NULL && definition->formal_count > 0;
    return is_formal || definition != NULL;
}

void sj_suggest_classes(const sj_resolver *resolver, sj_suggestion *suggestion)
{
    if (resolver->compilation->error_count > SJ_MOST_ERRORS)
        return;
    for (uint32_t i = 0; i < resolver->definition->formal_count; i++)
        sj_suggestion_offer(suggestion, resolver->definition->formals[i].name);
    for (size_t i = resolver->classes->definitions.count; i-- > 0;) {
        const sj_definition *definition = resolver->classes->definitions.items[i];
        sj_suggestion_offer(suggestion, definition->is_program ? NULL : definition->name);
    }
}

static sj_class *resolve_name(const sj_resolver *resolver, const sj_node *name)
{
    const sj_formal *formal = find_formal(resolver, name);
    if (formal != NULL)
        return formal->class;
    sj_definition *definition = find_definition(resolver, name);
    if (definition == NULL) {
        sj_suggestion suggestion = {.name = name->name};
        sj_suggest_classes(resolver, &suggestion);
        const char *advice = sj_suggestion_text(&suggestion);
        if (*advice == '\0' && name->name->text[0] >= 'a' && name->name->text[0] <= 'z')
            advice = "; a request needs its responder, as in '*.f()' or 'block.call()'";
        sj_error_at(resolver->compilation, name->position, "there is no class named '%s'%s", name->name->text,
                    advice);
        return &resolver->classes->unknown;
    }
    return definition->class;
}

static void check_bound(const sj_resolver *resolver, const sj_node *actual, const sj_class *derived,
                        uint32_t index)
{
    const sj_formal *formal = &derived->definition->formals[index];
    sj_class *bound = sj_substitute(resolver->classes, formal->class->bound, derived);
    if (!sj_is_subclass(resolver->classes, derived->parameters[index], bound))
        sj_error_at(resolver->compilation, actual->position,
                    "%s's parameter %s must be %s or a subclass of it, not %s",
                    derived->definition->name->text, formal->name->text, sj_class_text(resolver, bound),
                    sj_class_text(resolver, derived->parameters[index]));
}

/* A mix-in given for a parameter that is a superclass must be one that could be written there. */
static void check_mixed_in(const sj_resolver *resolver, const sj_node *actual, sj_class *derived,
                           uint32_t index)
{
    const sj_definition *family = derived->definition;
    const sj_definition *mixin = derived->parameters[index]->definition;
    for (uint32_t i = 1; i < family->superclass_count && mixin != NULL && mixin->is_mixin; i++) {
        if (family->superclasses[i] == family->formals[index].class &&
            sj_find_ancestor(resolver->classes, derived, mixin) == NULL)
            sj_error_at(resolver->compilation, actual->position, "%s cannot be mixed into %s, because %s",
                        mixin->name->text, family->name->text,
                        mixin->is_sealed ? "it is sealed" : "that is not a subclass of its anchor");
    }
}

static bool is_within_limits(const sj_resolver *resolver, const sj_node *specifier,
                             sj_class *const *parameters, uint32_t count)
{
    int depth = 0;
    int weight = 0;
    for (uint32_t i = 0; i < count; i++) {
        depth = SJ_MAX(depth, parameters[i]->depth + 1);
        weight += parameters[i]->weight + 1;
    }
    if (depth > SJ_MOST_DERIVATION_DEPTH)
        sj_error_at(resolver->compilation, specifier->position, "parameters nest deeper than the limit of %d",
                    SJ_MOST_DERIVATION_DEPTH);
    else if (weight > SJ_MOST_DERIVATION_WEIGHT)
        sj_error_at(resolver->compilation, specifier->position,
                    "this class has more parameters in all than the limit of %d", SJ_MOST_DERIVATION_WEIGHT);
    return depth <= SJ_MOST_DERIVATION_DEPTH && weight <= SJ_MOST_DERIVATION_WEIGHT;
}

static sj_class *resolve_derivation(const sj_resolver *resolver, const sj_node *specifier, sj_class *family)
{
    sj_definition *definition = family->definition;
    sj_class **parameters = sj_allocate(definition->formal_count * sizeof(sj_class *));
    memcpy(parameters, family->parameters, definition->formal_count * sizeof(sj_class *));
    uint32_t index = 0;
    bool is_known = true;
    for (const sj_node *actual = specifier->list; actual != NULL; actual = actual->next) {
        parameters[index] = sj_resolve_specifier(resolver, actual);
        is_known &= parameters[index++] != &resolver->classes->unknown;
    }
    is_known = is_known && is_within_limits(resolver, specifier, parameters, definition->formal_count);
    sj_class *derived =
        is_known ? sj_derive(resolver->classes, definition, parameters) : &resolver->classes->unknown;
    free(parameters);
    index = 0;
    for (const sj_node *actual = specifier->list; actual != NULL && is_known && resolver->checks_bounds;
         actual = actual->next, index++) {
        check_bound(resolver, actual, derived, index);
        check_mixed_in(resolver, actual, derived, index);
    }
    return derived;
}

sj_class *sj_resolve_specifier(const sj_resolver *resolver, const sj_node *specifier)
{
    sj_class *unknown = &resolver->classes->unknown;
    if (specifier->kind == SJ_NODE_NAME)
        return resolve_name(resolver, specifier);
    if (specifier->token != SJ_TOKEN_OPEN_BRACKET || specifier->is_setting ||
        specifier->left->kind != SJ_NODE_NAME) {
        sj_error_at(resolver->compilation, specifier->position, "expected a class here");
        return unknown;
    }
    sj_class *family = resolve_name(resolver, specifier->left);
    uint32_t count = family->definition != NULL ? family->definition->formal_count : 0;
    if (family == unknown)
        return unknown;
    if (count == 0)
        sj_error_at(resolver->compilation, specifier->position,
                    "%s is not a class family, so it takes no parameters", specifier->left->name->text);
    else if (specifier->count > count)
        sj_error_at(resolver->compilation, specifier->position, "%s takes %u parameter%s, not %u",
                    specifier->left->name->text, count, count == 1 ? "" : "s", specifier->count);
    return count > 0 && specifier->count <= count ? resolve_derivation(resolver, specifier, family) : unknown;
}

void sj_resolve_constraint(const sj_resolver *resolver, sj_constraint *constraint)
{
    constraint->type.class = constraint->specifier != NULL
                                 ? sj_resolve_specifier(resolver, constraint->specifier)
                                 : resolver->classes->known[SJ_CLASS_OBJECT];
}

/* Whether the specifier names a formal parameter, or a family whose defaults are not settled yet. */
static bool is_unsettled(const sj_resolver *resolver, const sj_node *specifier, int depth)
{
    const sj_node *name = specifier->kind == SJ_NODE_NAME ? specifier : specifier->left;
    sj_definition *definition = find_definition(resolver, name);
    if (find_formal(resolver, name) != NULL)
        return true;
    if (definition != NULL && definition->class == NULL) {
        sj_resolver inner = {resolver->classes, resolver->compilation, definition, false};
        if (definition->generic != NULL || depth > SJ_MOST_NESTING)
            return true;
        sj_declare_formals(&inner, depth + 1);
    }
    for (const sj_node *actual = specifier->list; actual != NULL; actual = actual->next) {
        if (is_unsettled(resolver, actual, depth + 1))
            return true;
    }
    return false;
}

/* After an error the bound is Object, and the family is broken. */
static void resolve_bound(const sj_resolver *resolver, sj_formal *formal, int depth)
{
    sj_class *bound = &resolver->classes->unknown;
    if (is_unsettled(resolver, formal->bound, depth))
        sj_error_at(resolver->compilation, formal->bound->position,
                    "the bound of a parameter cannot depend on a parameter or on its own family");
    else
        bound = sj_resolve_specifier(resolver, formal->bound);
    if (bound == &resolver->classes->unknown)
        resolver->definition->is_broken = true;
    else
        formal->class->bound = bound;
}

static void make_formal_classes(sj_resolver *resolver, sj_class **parameters)
{
    sj_definition *definition = resolver->definition;
    for (uint32_t i = 0; i < definition->formal_count; i++) {
        sj_formal *formal = &definition->formals[i];
        if (find_formal(resolver, &(sj_node){.name = formal->name}) != formal)
            sj_error_at(resolver->compilation, formal->position, "%s already has a parameter named '%s'",
                        definition->name->text, formal->name->text);
        formal->class = parameters[i] = SJ_NEW(resolver->compilation->arena, sj_class);
        formal->class->formal = formal;
        formal->class->is_permanent = definition->is_predefined;
        formal->class->bound = resolver->classes->known[SJ_CLASS_OBJECT];
    }
}

/* A default parameter is its bound, but Equal for Compared. So a bound cannot lead back to its own family. */
void sj_declare_formals(sj_resolver *resolver, int depth)
{
    sj_classes *classes = resolver->classes;
    sj_definition *definition = resolver->definition;
    if (definition->generic != NULL)
        return;
    sj_class **parameters = sj_allocate(definition->formal_count * sizeof(sj_class *));
    make_formal_classes(resolver, parameters);
    definition->generic = sj_derive(classes, definition, parameters);
    for (uint32_t i = 0; i < definition->formal_count; i++) {
        sj_formal *formal = &definition->formals[i];
        if (formal->bound != NULL)
            resolve_bound(resolver, formal, depth);
        parameters[i] = formal->class->bound;
        if (parameters[i] == classes->known[SJ_CLASS_COMPARED])
            parameters[i] = classes->known[SJ_CLASS_EQUAL];
    }
    if (!is_within_limits(resolver, &(sj_node){.position = definition->position}, parameters,
                          definition->formal_count)) {
        for (uint32_t i = 0; i < definition->formal_count; i++)
            parameters[i] = definition->formals[i].class->bound = classes->known[SJ_CLASS_OBJECT];
        definition->is_broken = true;
    }
    definition->class = sj_derive(classes, definition, parameters);
    free(parameters);
}
