/* Holds a class's facets against the attributes that they are of. */
#include "vm/compiler/check.h"
#include "vm/interp/active.h"

static bool is_of_members(sj_facet_kind kind)
{
    return kind == SJ_FACET_INSTEAD_ADD || kind == SJ_FACET_BEFORE_ADD || kind == SJ_FACET_AFTER_ADD ||
           kind == SJ_FACET_BEFORE_DELETE || kind == SJ_FACET_AFTER_DELETE;
}

/* The class of the attribute's value, or of its members. */
static sj_class *class_of_one(const sj_active *active)
{
    return active->is_many ? active->type.class->parameters[0] : active->type.class;
}

static void check_demon(const sj_resolver *resolver, const sj_facet *facet, const sj_active *active)
{
    const sj_method *method = facet->method;
    sj_class *class = is_of_members(facet->kind) ? class_of_one(active) : active->type.class;
    bool is_instead = facet->kind <= SJ_FACET_INSTEAD_ADD;
    const char *text = sj_class_text(resolver, class);
    if (is_of_members(facet->kind) && !active->is_many)
        sj_error_at(resolver->compilation, facet->position,
                    "only a Set can have demons on 'add' and 'delete'");
    else if (active->is_many &&
             (facet->kind == SJ_FACET_BEFORE_CHANGE || facet->kind == SJ_FACET_AFTER_CHANGE))
        sj_error_at(resolver->compilation, facet->position,
                    "'%s' is always the same Set; watch 'add' and 'delete'", active->name->text);
    else if (method->is_varying || method->fixed_count > 1 ||
             (method->fixed_count == 1 &&
              !sj_is_subclass(resolver->classes, class, method->parameters[0].constraint.type.class)))
        sj_error_at(resolver->compilation, facet->position, "this demon must take one %s, or nothing", text);
    else if (method->has_result != is_instead ||
             (is_instead && !sj_is_subclass(resolver->classes, method->result.type.class, class)))
        sj_error_at(resolver->compilation, facet->position, "this demon must return %s",
                    is_instead ? text : "nothing");
}

static void check_inverse(const sj_resolver *resolver, const sj_facet *facet, const sj_active *active)
{
    sj_classes *classes = resolver->classes;
    sj_class *partner = class_of_one(active);
    const sj_active *other = sj_find_active(classes, partner, facet->inverse);
    if (partner == &classes->unknown)
        return;
    if (active->is_many && active->type.class->parameters[1] != classes->known[SJ_CLASS_SAME])
        sj_error_at(resolver->compilation, facet->position,
                    "the members of a relation match by identity; write Set[%s, Same]",
                    sj_class_text(resolver, partner));
    else if (other == NULL || other->inverse != active->name)
        sj_error_at(resolver->compilation, facet->position, "%s needs an attribute '%s' with (inverse: %s)",
                    sj_class_text(resolver, partner), facet->inverse->text, active->name->text);
    else if (!sj_is_subclass(classes, resolver->definition->generic, class_of_one(other)))
        sj_error_at(resolver->compilation, facet->position, "%s.%s cannot hold a member of %s",
                    sj_class_text(resolver, partner), facet->inverse->text, resolver->definition->name->text);
}

static void check_source(const sj_resolver *resolver, const sj_facet *facet, const sj_active *active,
                         sj_word_table *seen)
{
    if (sj_word_table_add(seen, (uintptr_t)active)->as.number++ > 0)
        sj_error_at(resolver->compilation, facet->position,
                    "'%s' can have only one of default, needed and kept", active->name->text);
    else if (active->is_many && facet->kind != SJ_FACET_DEFAULT)
        sj_error_at(resolver->compilation, facet->position, "'%s' always has a Set, so none is ever needed",
                    active->name->text);
}

void sj_check_facets(const sj_resolver *resolver)
{
    const sj_definition *definition = resolver->definition;
    sj_word_table seen = {0};
    for (size_t i = 0; i < definition->facets.count && !definition->is_broken; i++) {
        const sj_facet *facet = &definition->facets.items[i];
        if (facet->attribute == NULL || facet->kind == SJ_FACET_MENTION)
            continue;
        const sj_active *active = sj_find_active(resolver->classes, definition->generic, facet->attribute);
        if (active == NULL)
            sj_error_at(resolver->compilation, facet->position,
                        "'%s' is not an attribute whose value each instance just keeps, so it cannot %s",
                        facet->attribute->text,
                        facet->kind == SJ_FACET_RULE
                            ? "be a premise (a condition that is one name goes in brackets)"
                            : "have facets");
        else if (facet->kind < SJ_FACET_DEFAULT)
            check_demon(resolver, facet, active);
        else if (facet->kind < SJ_FACET_REQUIRED)
            check_source(resolver, facet, active, &seen);
        else if (facet->kind == SJ_FACET_INVERSE)
            check_inverse(resolver, facet, active);
    }
    free(seen.entries);
}
