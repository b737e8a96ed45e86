/* Declares a definition's features: their properties, methods and types, and their fit with inherited ones.
 */
#include "vm/compiler/declare.h"
#include "vm/compiler/synthesis.h"

/* This engine's additions to classes that a program can be below. */
static bool is_addition(const sj_feature *feature)
{
    static const char *const names[] = {"message", "each", "map",     "filter",
                                        "reduce",  "sort", "perform", "respondsTo"};
    for (size_t i = 0; i < SJ_COUNT(names) && feature->definition->is_predefined; i++) {
        if (strcmp(feature->name->text, names[i]) == 0)
            return true;
    }
    return false;
}

/* A concrete attribute of this name in some superclass. Works before classes have their order. */
static const sj_feature *find_concrete_above(const sj_definition *definition, const sj_symbol *name,
                                             sj_word_table *seen)
{
    for (uint32_t i = definition->superclass_count; i-- > 0;) {
        const sj_definition *above = definition->superclasses[i]->definition;
        if (above == NULL || sj_word_table_add(seen, (uintptr_t)above)->as.number++ > 0)
            continue;
        const sj_feature *feature = sj_word_table_get(&above->features_by_name, (uintptr_t)name);
        if (feature == NULL || feature->is_abstract || feature->is_only_sealed)
            feature = find_concrete_above(above, name, seen);
        if (feature != NULL)
            return feature;
    }
    return NULL;
}

static bool inherits_implementation(const sj_resolver *resolver, const sj_feature *feature)
{
    sj_word_table seen = {0};
    const sj_feature *above = find_concrete_above(resolver->definition, feature->name, &seen);
    free(seen.entries);
    return above != NULL && !above->gives_way;
}

static sj_method *make_accessor(const sj_resolver *resolver, sj_feature *feature, bool is_setter)
{
    sj_method *method = SJ_NEW(resolver->compilation->arena, sj_method);
    *method = (sj_method){.feature = feature, .selector = feature->name, .position = feature->position};
    method->has_result = !is_setter;
    method->result = feature->constraint;
    if (is_setter) {
        method->fixed_count = 1;
        method->parameters = SJ_NEW(resolver->compilation->arena, sj_parameter);
        *method->parameters =
            (sj_parameter){.position = feature->position, .constraint = feature->constraint};
    }
    return method;
}

static void bind_native(const sj_resolver *resolver, sj_method *method)
{
    if (method == NULL || !resolver->definition->is_predefined)
        return;
    sj_symbol *name = sj_format_symbol(resolver->compilation, "%s.%s", resolver->definition->name->text,
                                       method->selector->text);
    sj_word_entry *entry = sj_word_table_find(&resolver->classes->natives, (uintptr_t)name);
    if (entry != NULL) {
        method->native = ((const sj_native_entry *)entry->as.pointer)->function;
        entry->as.pointer = NULL;
    }
}

static sj_property *property_for(const sj_resolver *resolver, const sj_feature *feature)
{
    sj_definition *definition = resolver->definition;
    sj_word_entry *entry = sj_word_table_add(&definition->properties_by_name, (uintptr_t)feature->name);
    if (entry->as.pointer == NULL) {
        sj_property *property = SJ_NEW(resolver->compilation->arena, sj_property);
        *property = (sj_property){feature->name, feature->position, feature->constraint, definition,
                                  (uint32_t)definition->properties.count};
        SJ_PUSH(definition->properties, property);
        entry->as.pointer = property;
    }
    return entry->as.pointer;
}

/* An attribute for which no class gives a method is kept in a property. That goes for an abstract one too,
 * whose property is used only if no subclass does better. */
static void declare_attribute(const sj_resolver *resolver, sj_feature *feature)
{
    bool has_methods = feature->method != NULL || feature->setter != NULL;
    if (feature->setter != NULL && feature->is_readonly)
        sj_error_at(resolver->compilation, feature->setter->position,
                    "'%s' is readonly, so it cannot have a setter", feature->name->text);
    if (feature->method == NULL)
        feature->method = make_accessor(resolver, feature, false);
    if (feature->setter == NULL && !feature->is_readonly)
        feature->setter = make_accessor(resolver, feature, true);
    if (feature->setter != NULL)
        feature->setter->selector = sj_format_symbol(resolver->compilation, "%s=", feature->name->text);
    bind_native(resolver, feature->method);
    bind_native(resolver, feature->setter);
    bool is_predefined = resolver->definition->is_predefined;
    if (has_methods || feature->method->native != NULL || feature->is_class_side ||
        (is_predefined ? feature->is_abstract : inherits_implementation(resolver, feature)))
        return;
    feature->method->property = property_for(resolver, feature);
    if (feature->setter != NULL && feature->setter->native == NULL)
        feature->setter->property = feature->method->property;
}

void sj_declare_storage(sj_resolver *resolver)
{
    for (size_t i = 0; i < resolver->definition->features.count; i++) {
        sj_feature *feature = resolver->definition->features.items[i];
        feature->gives_way = is_addition(feature);
        if (feature->is_attribute)
            declare_attribute(resolver, feature);
        else
            bind_native(resolver, feature->method);
    }
}

static bool is_constructor(const sj_resolver *resolver, const sj_feature *feature)
{
    return feature->name == resolver->classes->names[SJ_NAME_INITIALIZE];
}

static void check_parameter_names(const sj_resolver *resolver, const sj_method *method)
{
    const sj_definition *definition = resolver->definition;
    sj_word_table seen = {0};
    for (uint32_t i = 0; i < method->fixed_count + method->is_varying && !definition->is_predefined; i++) {
        const sj_parameter *parameter = &method->parameters[i];
        if (parameter->name == NULL)
            continue;
        const sj_feature *attribute =
            sj_word_table_get(&definition->features_by_name, (uintptr_t)parameter->name);
        bool is_property =
            sj_word_table_get(&definition->properties_by_name, (uintptr_t)parameter->name) != NULL &&
            (attribute == NULL || !attribute->is_abstract);
        if (sj_word_table_add(&seen, (uintptr_t)parameter->name)->as.number++ > 0)
            sj_error_at(resolver->compilation, parameter->position, "there is already an argument named '%s'",
                        parameter->name->text);
        else if (is_property && !is_constructor(resolver, method->feature))
            sj_error_at(resolver->compilation, parameter->position,
                        "the argument '%s' has the name of a property of %s; only a constructor's may",
                        parameter->name->text, definition->name->text);
    }
    free(seen.entries);
}

static void declare_method(const sj_resolver *resolver, sj_method *method)
{
    if (method == NULL)
        return;
    for (uint32_t i = 0; i < method->fixed_count + method->is_varying; i++) {
        sj_resolve_constraint(resolver, &method->parameters[i].constraint);
        method->takes_block |=
            resolver->definition->is_predefined && method->parameters[i].constraint.type.class->definition ==
                                                       resolver->classes->known[SJ_CLASS_BLOCK]->definition;
    }
    if (method->has_result)
        sj_resolve_constraint(resolver, &method->result);
    check_parameter_names(resolver, method);
    if (method->feature->is_abstract && method->body != NULL)
        sj_error_at(resolver->compilation, method->position,
                    "'%s' is abstract, so this class cannot give it a method", method->feature->name->text);
}

static void check_accessors(const sj_resolver *resolver, sj_feature *feature)
{
    sj_classes *classes = resolver->classes;
    sj_class *class = feature->constraint.type.class;
    sj_method *getter = feature->method;
    sj_method *setter = feature->setter;
    if (getter->fixed_count > 0 || getter->is_varying || !getter->has_result ||
        !sj_is_subclass(classes, getter->result.type.class, class)) {
        sj_error_at(resolver->compilation, getter->position,
                    "the getter of '%s' must take no arguments and return %s", feature->name->text,
                    sj_class_text(resolver, class));
        resolver->definition->is_broken = true;
    }
    if (setter != NULL && (setter->fixed_count != 1 || setter->is_varying || setter->has_result ||
                           !sj_is_subclass(classes, class, setter->parameters[0].constraint.type.class))) {
        sj_error_at(resolver->compilation, setter->position,
                    "the setter of '%s' must take one %s and return nothing", feature->name->text,
                    sj_class_text(resolver, class));
        feature->setter = NULL;
    }
    /* The attribute's passage holds for a method that states none. */
    if (getter->result.type.passage == SJ_BY_REFERENCE)
        getter->result.type.passage = feature->constraint.type.passage;
    if (feature->setter != NULL && setter->parameters[0].constraint.type.passage == SJ_BY_REFERENCE)
        setter->parameters[0].constraint.type.passage = feature->constraint.type.passage;
}

void sj_declare_features(const sj_resolver *resolver)
{
    const sj_definition *definition = resolver->definition;
    for (size_t i = 0; i < definition->properties.count; i++)
        sj_resolve_constraint(resolver, &definition->properties.items[i]->constraint);
    for (size_t i = 0; i < definition->features.count; i++) {
        sj_feature *feature = definition->features.items[i];
        declare_method(resolver, feature->method);
        declare_method(resolver, feature->setter);
        if (is_constructor(resolver, feature) && (feature->is_attribute || feature->is_class_side))
            sj_error_at(resolver->compilation, feature->position,
                        "'initialize' is the constructor, an instance operation");
        if (!feature->is_attribute)
            continue;
        sj_resolve_constraint(resolver, &feature->constraint);
        if (!definition->is_predefined)
            check_accessors(resolver, feature);
    }
}

static bool is_subtype(sj_classes *classes, sj_type type, sj_type other)
{
    sj_class *nil = classes->known[SJ_CLASS_NIL];
    bool other_takes_nil = other.allows_nil || sj_is_subclass(classes, nil, other.class);
    if (type.class == nil)
        return other_takes_nil;
    const sj_definition *definition = type.class->definition;
    bool is_exact = type.is_exact || type.class == &classes->unknown ||
                    (definition != NULL && definition->is_sealed && !definition->is_abstract);
    if (other.is_exact && (!is_exact || !sj_is_subclass(classes, other.class, type.class)))
        return false;
    return sj_is_subclass(classes, type.class, other.class) && (!type.allows_nil || other_takes_nil);
}

static void check_signature(const sj_resolver *resolver, const sj_method *method, const sj_method *earlier,
                            const sj_class *holder)
{
    sj_classes *classes = resolver->classes;
    const char *name = method->feature->name->text;
    const char *source = sj_class_identifier(holder);
    if (method->fixed_count != earlier->fixed_count || method->is_varying != earlier->is_varying) {
        sj_error_at(resolver->compilation, method->position,
                    "'%s' must take %u fixed argument%s%s, as it does in %s", name, earlier->fixed_count,
                    earlier->fixed_count == 1 ? "" : "s", earlier->is_varying ? " and varying ones" : "",
                    source);
        return;
    }
    for (uint32_t i = 0; i < method->fixed_count + method->is_varying; i++) {
        sj_type promised = sj_substitute_type(classes, earlier->parameters[i].constraint.type, holder);
        if (!is_subtype(classes, promised, method->parameters[i].constraint.type))
            sj_error_at(resolver->compilation, method->parameters[i].position,
                        "'%s' must accept %s here, as it does in %s", name, sj_type_text(resolver, promised),
                        source);
        else if (method->parameters[i].is_optional != earlier->parameters[i].is_optional)
            sj_error_at(resolver->compilation, method->parameters[i].position,
                        "this argument must %sbe optional, as in %s",
                        earlier->parameters[i].is_optional ? "" : "not ", source);
    }
    sj_type promised = sj_substitute_type(classes, earlier->result.type, holder);
    if (method->has_result != earlier->has_result ||
        (method->has_result && !is_subtype(classes, method->result.type, promised)))
        sj_error_at(resolver->compilation, method->position, "'%s' must return %s, as it does in %s", name,
                    earlier->has_result ? sj_type_text(resolver, promised) : "nothing", source);
}

static void check_redeclaration(const sj_resolver *resolver, const sj_feature *feature,
                                const sj_feature *earlier, const sj_class *holder)
{
    if (feature->is_attribute != earlier->is_attribute || feature->is_class_side != earlier->is_class_side) {
        sj_error_at(resolver->compilation, feature->position, "'%s' is %s %s in %s, and must be one here too",
                    feature->name->text, earlier->is_class_side ? "a class" : "an instance",
                    earlier->is_attribute ? "attribute" : "operation", sj_class_identifier(holder));
        return;
    }
    check_signature(resolver, feature->method, earlier->method, holder);
    if (feature->setter != NULL && earlier->setter != NULL)
        check_signature(resolver, feature->setter, earlier->setter, holder);
    else if (feature->is_readonly && !earlier->is_readonly)
        sj_error_at(resolver->compilation, feature->position,
                    "'%s' can be set in %s, so it cannot be readonly here", feature->name->text,
                    sj_class_identifier(holder));
}

/* An attribute that is declared again without methods still names the property that keeps it. If it was
 * readonly and no longer is, its setter sets that. */
static void share_property(sj_feature *feature, const sj_feature *inherited)
{
    sj_word_table *properties = &feature->definition->properties_by_name;
    if (!feature->is_attribute || !inherited->is_attribute || feature->method->body != NULL ||
        inherited->method->property == NULL || inherited->definition->is_predefined)
        return;
    sj_method *setter = feature->setter;
    if (inherited->is_readonly && !inherited->is_abstract && setter != NULL && setter->body == NULL &&
        setter->property == NULL)
        setter->property = inherited->method->property;
    if (inherited->definition->formal_count == 0 &&
        sj_word_table_get(properties, (uintptr_t)feature->name) == NULL)
        sj_word_table_add(properties, (uintptr_t)feature->name)->as.pointer = inherited->method->property;
}

static void check_against_superclasses(const sj_resolver *resolver, sj_feature *feature,
                                       const sj_class *class)
{
    bool is_inherited = false;
    for (uint32_t i = 1; i < class->order_count && !feature->is_hidden; i++) {
        const sj_class *holder = class->order[i].class;
        const sj_feature *inherited =
            sj_word_table_get(&holder->definition->features_by_name, (uintptr_t)feature->name);
        if (inherited == NULL || inherited->gives_way)
            continue;
        is_inherited = true;
        if (feature->is_only_sealed)
            continue;
        if (inherited->is_sealed && !resolver->definition->is_predefined)
            sj_error_at(resolver->compilation, feature->position,
                        "'%s' is sealed in %s, so it cannot be redefined", feature->name->text,
                        sj_class_identifier(holder));
        if (inherited->is_only_sealed || is_constructor(resolver, feature))
            continue;
        if (!resolver->definition->is_predefined)
            check_redeclaration(resolver, feature, inherited, holder);
        feature->is_private &= inherited->is_private;
        feature->is_sponsored |= inherited->is_sponsored;
        share_property(feature, inherited);
    }
    if (feature->is_only_sealed && !is_inherited && !resolver->definition->is_broken)
        sj_error_at(resolver->compilation, feature->position,
                    "%s inherits no '%s' to seal; seal a new feature where it is declared",
                    resolver->definition->name->text, feature->name->text);
}

static bool have_same_shape(const sj_feature *first, const sj_feature *second)
{
    return first->is_attribute == second->is_attribute && first->is_class_side == second->is_class_side &&
           first->method->fixed_count == second->method->fixed_count &&
           first->method->is_varying == second->method->is_varying;
}

/* A mix-in's feature hides any of that name further on in the order, even in a class that it does not know.
 */
static void check_hidden(const sj_resolver *resolver, const sj_class *class, uint32_t position,
                         const sj_feature *feature)
{
    for (uint32_t i = position + 1; i < class->order_count; i++) {
        const sj_definition *other = class->order[i].class->definition;
        const sj_feature *hidden = sj_word_table_get(&other->features_by_name, (uintptr_t)feature->name);
        if (hidden == NULL || hidden->gives_way ||
            sj_find_ancestor(resolver->classes, class->order[position].class, other) != NULL)
            continue;
        bool breaks_seal = hidden->is_sealed && !feature->is_abstract;
        if (breaks_seal || (!hidden->is_only_sealed && !have_same_shape(feature, hidden)))
            sj_error_at(resolver->compilation, resolver->definition->position,
                        "%s inherits '%s' from both %s and %s, %s", resolver->definition->name->text,
                        feature->name->text, feature->definition->name->text, other->name->text,
                        breaks_seal ? "where it is sealed" : "which declare it differently");
    }
}

/* What the first superclass brings in has been checked there. */
static void check_mixins(const sj_resolver *resolver, const sj_class *class)
{
    const sj_definition *first = resolver->definition->superclasses[0]->definition;
    for (uint32_t i = 1; i < class->order_count && class->order[i].class->definition != first; i++) {
        const sj_definition *mixin = class->order[i].class->definition;
        for (size_t j = 0; j < mixin->features.count; j++) {
            const sj_feature *feature = mixin->features.items[j];
            if (!feature->is_only_sealed && !feature->is_hidden && !is_constructor(resolver, feature) &&
                !mixin->is_predefined)
                check_hidden(resolver, class, i, feature);
        }
    }
}

static bool is_implemented(const sj_class *class, const sj_symbol *name)
{
    for (uint32_t i = 0; i < class->order_count; i++) {
        const sj_feature *feature =
            sj_word_table_get(&class->order[i].class->definition->features_by_name, (uintptr_t)name);
        const sj_method *method = feature != NULL ? feature->method : NULL;
        if (method != NULL && (method->body != NULL || method->native != NULL || method->property != NULL))
            return true;
    }
    return false;
}

static void warn_of_missing_methods(const sj_resolver *resolver, const sj_class *class)
{
    for (uint32_t i = 0; i < class->order_count; i++) {
        const sj_definition *above = class->order[i].class->definition;
        for (size_t j = 0; j < above->features.count; j++) {
            const sj_feature *feature = above->features.items[j];
            if (!feature->is_only_sealed && !is_implemented(class, feature->name))
                sj_warning_at(resolver->compilation, resolver->definition->position,
                              "%s is not abstract, but has no method for %s.%s",
                              resolver->definition->name->text, above->name->text, feature->name->text);
        }
    }
}

void sj_check_inheritance(const sj_resolver *resolver)
{
    const sj_definition *definition = resolver->definition;
    if (definition->is_predefined && definition->features.count == 0)
        return;
    const sj_class *class = sj_prepare_class(resolver->classes, definition->generic);
    for (size_t i = 0; i < definition->features.count; i++)
        check_against_superclasses(resolver, definition->features.items[i], class);
    if (definition->is_predefined || definition->is_broken)
        return;
    if (class->order_count - 1 > SJ_MOST_SUPERCLASSES) {
        sj_error_at(resolver->compilation, definition->position,
                    "%s has more superclasses than the limit of %d", definition->name->text,
                    SJ_MOST_SUPERCLASSES);
        return;
    }
    check_mixins(resolver, class);
    if (!definition->is_abstract && !definition->is_mixin && !definition->is_interface)
        warn_of_missing_methods(resolver, class);
}

void sj_check_against_interface(sj_classes *classes, sj_compilation *compilation, sj_definition *definition,
                                sj_definition *interface)
{
    sj_resolver resolver = {classes, compilation, definition, true};
    if (interface->formal_count != definition->formal_count || interface->is_mixin != definition->is_mixin ||
        (definition->is_abstract && !interface->is_abstract) ||
        (definition->is_sealed && !interface->is_sealed)) {
        sj_error_at(compilation, definition->position, "the heading of %s differs from that of its interface",
                    definition->name->text);
        return;
    }
    sj_class *promised = sj_derive(classes, interface, definition->generic->parameters);
    for (uint32_t i = 0; i < interface->superclass_count; i++) {
        sj_class *superclass = sj_substitute(classes, interface->superclasses[i], promised);
        if (!sj_is_subclass(classes, definition->generic, superclass))
            sj_error_at(compilation, definition->position, "%s must be a subclass of %s, as its interface is",
                        definition->name->text, sj_class_text(&resolver, superclass));
    }
    for (size_t i = 0; i < interface->features.count; i++) {
        const sj_feature *wanted = interface->features.items[i];
        sj_class *holder = NULL;
        const sj_feature *feature =
            sj_find_feature(classes, definition->generic, 0, wanted->name, wanted->is_class_side, &holder);
        if (wanted->is_only_sealed || wanted->is_hidden)
            continue;
        if (feature == NULL ||
            (feature->is_private && !wanted->is_private && !is_constructor(&resolver, feature)))
            sj_error_at(compilation, definition->position, "%s lacks the %sfeature '%s' of its interface",
                        definition->name->text, wanted->is_private ? "" : "public ", wanted->name->text);
        else if (feature->definition == definition)
            check_redeclaration(&resolver, feature, wanted, promised);
    }
}
