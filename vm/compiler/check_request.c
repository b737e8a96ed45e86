/* Checks requests, constructions and escalations against the signatures of their features. */
#include "vm/compiler/check.h"

typedef struct expectation {
    sj_type type;
    const sj_symbol *name;
} expectation;

/* What a request's arguments must be, with family parameters filled in. */
typedef struct signature {
    const char *name;
    SJ_ARRAY(expectation) parameters;
    bool is_varying;
} signature;

static void add_parameters(sj_checker *checker, signature *signature, const sj_method *method,
                           const sj_class *holder)
{
    for (uint32_t i = 0; i < method->fixed_count + method->is_varying && !signature->is_varying; i++) {
        const sj_parameter *parameter = &method->parameters[i];
        SJ_PUSH(signature->parameters,
                (expectation){sj_substitute_type(checker->classes, parameter->constraint.type, holder),
                              parameter->name});
    }
    signature->is_varying |= method->is_varying;
}

static void check_unexpected_arguments(sj_checker *checker, sj_node *argument)
{
    for (; argument != NULL; argument = argument->next)
        sj_check_value(checker, argument, sj_unknown_type(checker));
}

static void check_argument(sj_checker *checker, const sj_node *request, sj_node *argument,
                           const signature *signature, size_t index)
{
    SJ_ASSERT(index < signature->parameters.count && signature->parameters.items != NULL,
              "the argument is expected");
    const expectation *expected = &signature->parameters.items[index];
    sj_buffer role = {0};
    if (request->is_setting && request->token == SJ_TOKEN_END)
        sj_buffer_format(&role, "a value for '%s'", signature->name);
    else if (request->token != SJ_TOKEN_END && request->token != SJ_TOKEN_OPEN_BRACKET &&
             request->kind == SJ_NODE_REQUEST)
        sj_buffer_format(&role, "the right operand of this '%s'", sj_token_kind_text(request->token));
    else if (expected->name != NULL)
        sj_buffer_format(&role, "the argument '%s' of %s", expected->name->text, signature->name);
    else
        sj_buffer_format(&role, "argument %zu of %s", index + 1, signature->name);
    sj_check_fit(checker, argument, expected->type, role.data);
    free(role.data);
}

static void check_spread(sj_checker *checker, sj_node *list, const signature *signature)
{
    sj_type item = sj_item_type(checker, sj_check_value(checker, list, sj_known_type(checker, SJ_CLASS_LIST)),
                                SJ_CLASS_LIST);
    if (!signature->is_varying) {
        sj_error_at(checker->compilation, list->position,
                    "%s takes no varying arguments, so '...' cannot be used", signature->name);
        return;
    }
    sj_type wanted = SJ_LAST(signature->parameters).type;
    if (item.class == NULL || (!sj_fits(checker, item, wanted) && !sj_fits(checker, wanted, item)))
        sj_error_at(checker->compilation, list->position,
                    "what stands before '...' must be a List of %s, not %s",
                    sj_type_text(&checker->resolver, wanted), sj_type_text(&checker->resolver, list->type));
}

/* Frees the signature. */
static void check_arguments(sj_checker *checker, sj_node *node, signature *signature)
{
    SJ_ASSERT(signature->parameters.items != NULL ||
                  (signature->parameters.count == 0 && !signature->is_varying),
              "varying arguments have a type");
    size_t fixed = signature->parameters.count - signature->is_varying;
    size_t given = node->count - node->has_spread;
    sj_node *argument = node->list;
    for (size_t i = 0; i < given && (i < fixed || signature->is_varying); i++, argument = argument->next)
        check_argument(checker, node, argument, signature, SJ_MIN(i, fixed));
    if (given > fixed && !signature->is_varying) {
        sj_error_at(checker->compilation, argument->position, "%s takes %zu argument%s, not %zu",
                    signature->name, fixed, fixed == 1 ? "" : "s", given);
        check_unexpected_arguments(checker, argument);
    } else if (node->has_spread) {
        check_spread(checker, argument, signature);
    }
    for (size_t i = given; i < fixed; i++, node->omitted_count++) {
        const expectation *expected = &signature->parameters.items[i];
        if (!sj_fits(checker, sj_known_type(checker, SJ_CLASS_NIL), expected->type))
            sj_error_at(checker->compilation, node->position,
                        "%s needs its argument %zu%s%s, as %s does not allow nil", signature->name, i + 1,
                        expected->name != NULL ? ", " : "",
                        expected->name != NULL ? expected->name->text : "",
                        sj_type_text(&checker->resolver, expected->type));
    }
    free(signature->parameters.items);
}

static const sj_method *own_constructor(const sj_checker *checker, const sj_class *class)
{
    if (class->definition == NULL)
        return NULL;
    const sj_feature *feature = sj_word_table_get(&class->definition->features_by_name,
                                                  (uintptr_t)checker->classes->names[SJ_NAME_INITIALIZE]);
    return feature != NULL ? feature->method : NULL;
}

/* A flavor with no constructor of its own takes its flavor's arguments, and such a mix-in takes none. */
static void add_constructor_parameters(sj_checker *checker, signature *signature, sj_class *class)
{
    while (own_constructor(checker, class) == NULL) {
        if (class->definition == NULL || class->definition->is_mixin ||
            class->definition->superclass_count == 0)
            return;
        class = sj_substitute(checker->classes, class->definition->superclasses[0], class);
    }
    add_parameters(checker, signature, own_constructor(checker, class), class);
}

/* Those of the immediate superclasses, in canonical order. A mix-in's anchor is not one of them. */
static void add_inherited_parameters(sj_checker *checker, signature *signature)
{
    const sj_definition *definition = checker->resolver.definition;
    for (uint32_t i = definition->superclass_count; i-- > definition->is_mixin;) {
        sj_class *superclass = sj_prepare_class(checker->classes, definition->superclasses[i]);
        if ((i == 0 || superclass->definition->is_mixin) &&
            !sj_brings_in(checker->classes, definition, i, superclass->definition))
            add_constructor_parameters(checker, signature, superclass);
    }
}

static void check_constructor_arguments(sj_checker *checker, sj_node *node, sj_class *class)
{
    signature signature = {.name = sj_class_identifier(class)};
    add_constructor_parameters(checker, &signature, class);
    check_arguments(checker, node, &signature);
}

sj_type sj_check_construction(sj_checker *checker, sj_node *node)
{
    sj_node *specifier = node->left;
    sj_class *holder = NULL;
    bool is_family = false;
    if (specifier->kind == SJ_NODE_NAME && !sj_names_class(&checker->resolver, specifier, &is_family) &&
        sj_find_feature(checker->classes, checker->resolver.definition->generic, 0, specifier->name,
                        checker->method->feature->is_class_side, &holder) != NULL)
        sj_error_at(checker->compilation, specifier->position,
                    "an operation needs a responder; write '*.%s(...)'", specifier->name->text);
    sj_class *class = sj_resolve_specifier(&checker->resolver, specifier);
    const sj_definition *definition = class->definition;
    specifier->kind = SJ_NODE_CLASS;
    specifier->denoted = class;
    if (definition != NULL && (definition->is_abstract || definition->is_mixin))
        sj_error_at(checker->compilation, node->position, "%s is %s, so it cannot have instances",
                    definition->name->text, definition->is_mixin ? "a mix-in" : "abstract");
    if (definition == NULL || definition->is_broken || definition->is_mixin)
        check_unexpected_arguments(checker, node->list);
    else
        check_constructor_arguments(checker, node, class);
    return sj_type_of_class(class);
}

/* A bare '^' passes on the arguments that have no names. */
static void pass_unnamed_arguments(sj_checker *checker, sj_node *node)
{
    const sj_method *method = checker->method;
    sj_node **link = &node->list;
    for (uint32_t i = 0; i < method->fixed_count + method->is_varying; i++) {
        if (method->parameters[i].name != NULL)
            continue;
        sj_node *argument = *link = SJ_NEW(checker->compilation->arena, sj_node);
        *argument = (sj_node){
            .kind = SJ_NODE_LOCAL, .position = node->position, .as.local = method->parameters[i].local};
        argument->type = argument->as.local->type;
        link = &argument->next;
        node->count++;
        node->has_spread = i == method->fixed_count;
    }
}

sj_type sj_check_escalation(sj_checker *checker, sj_node *node)
{
    const sj_method *method = checker->method;
    const sj_definition *definition = checker->resolver.definition;
    signature signature = {.name = sj_in_constructor(checker) ? "the inherited constructor"
                                                              : method->feature->name->text};
    if (!node->has_arguments)
        pass_unnamed_arguments(checker, node);
    if (definition->is_program)
        sj_error_at(checker->compilation, node->position, "'^' belongs in a method");
    if (definition->is_broken || definition->is_program) {
        check_unexpected_arguments(checker, node->list);
        return sj_unknown_type(checker);
    }
    if (sj_in_constructor(checker)) {
        add_inherited_parameters(checker, &signature);
        check_arguments(checker, node, &signature);
        return (sj_type){0};
    }
    sj_class *holder = NULL;
    const sj_feature *feature =
        sj_find_feature(checker->classes, definition->generic, 1, method->feature->name,
                        method->feature->is_class_side, &holder);
    const sj_method *inherited = feature == NULL                     ? NULL
                                 : method == method->feature->setter ? feature->setter
                                                                     : feature->method;
    if (inherited == NULL) {
        inherited = method;
        holder = definition->generic;
    }
    add_parameters(checker, &signature, inherited, holder);
    check_arguments(checker, node, &signature);
    return sj_substitute_type(checker->classes, inherited->result.type, holder);
}

/* Where `*::Base.f` starts to look. With no class named, that is the superclass written first. */
static sj_class *check_escalated_start(sj_checker *checker, sj_node *node)
{
    const sj_definition *definition = checker->resolver.definition;
    if (node->right == NULL) {
        node->right = SJ_NEW(checker->compilation->arena, sj_node);
        node->right->denoted = definition->superclasses[0];
    }
    if (node->right->denoted != NULL)
        return node->right->denoted;
    const sj_class *named = sj_resolve_specifier(&checker->resolver, node->right);
    node->right->denoted = named->definition == definition ? definition->generic : &checker->classes->unknown;
    for (uint32_t i = 0; i < definition->superclass_count; i++) {
        sj_class *superclass = definition->superclasses[i];
        SJ_ASSERT(named != NULL && superclass != NULL, "an error gives the unknown class");
        if (named == superclass || (named->definition != NULL && named->definition == superclass->definition))
            node->right->denoted = superclass;
    }
    if (node->right->denoted == &checker->classes->unknown)
        sj_error_at(checker->compilation, node->right->position,
                    "after '::' must come %s or one of its immediate superclasses", definition->name->text);
    return node->right->denoted;
}

static void suggest_features(sj_checker *checker, sj_class *class, sj_suggestion *suggestion)
{
    class = sj_prepare_class(checker->classes, class);
    for (uint32_t i = 0; i < class->order_count && checker->compilation->error_count <= SJ_MOST_ERRORS; i++) {
        const sj_definition *definition = class->order[i].class->definition;
        for (size_t j = 0; j < definition->features.count; j++)
            sj_suggestion_offer(suggestion, definition->features.items[j]->name);
    }
}

static void report_missing_feature(sj_checker *checker, const sj_node *node, sj_class *class,
                                   bool is_class_side)
{
    const char *name = node->name->text;
    const char *owner = sj_class_text(&checker->resolver, class);
    const sj_definition *definition = sj_prepare_class(checker->classes, class)->definition;
    sj_class *holder = NULL;
    sj_suggestion suggestion = {.name = node->name};
    if (definition->is_broken || (class->formal != NULL && checker->resolver.definition->is_broken))
        return;
    suggest_features(checker, class, &suggestion);
    if (sj_find_feature(checker->classes, class, 0, node->name, !is_class_side, &holder) != NULL)
        sj_error_at(checker->compilation, node->position, "'%s' is a feature of %s%s, not of %s", name,
                    is_class_side ? "instances of " : "the class ", owner,
                    is_class_side ? "the class" : "its instances");
    else if (sj_word_table_get(&definition->properties_by_name, (uintptr_t)node->name) != NULL)
        sj_error_at(checker->compilation, node->position,
                    "'%s' is a property of %s, which only its methods use, by name alone", name, owner);
    else if (node->token != SJ_TOKEN_END)
        sj_error_at(checker->compilation, node->position, "%s has no feature '%s', which '%s' stands for",
                    owner, name,
                    node->token == SJ_TOKEN_OPEN_BRACKET ? "[ ]" : sj_token_kind_text(node->token));
    else
        sj_error_at(checker->compilation, node->position, "%s has no feature '%s'%s", owner, name,
                    sj_suggestion_text(&suggestion));
}

static const sj_feature *find_requested(sj_checker *checker, sj_node *node, sj_class **holder)
{
    sj_class *class = node->left->type.class;
    sj_class *denoted = node->left->denoted;
    if (node->is_escalated)
        *(denoted != NULL ? &denoted : &class) = check_escalated_start(checker, node);
    if (class == &checker->classes->unknown || denoted == &checker->classes->unknown)
        return NULL;
    const sj_feature *feature =
        denoted != NULL ? sj_find_feature(checker->classes, denoted, 0, node->name, true, holder) : NULL;
    if (feature == NULL)
        feature = sj_find_feature(checker->classes, class, 0, node->name, false, holder);
    if (feature == NULL)
        report_missing_feature(checker, node, denoted != NULL ? denoted : class, denoted != NULL);
    return feature;
}

/* Returns NULL after reporting that the feature cannot be requested in this way. */
static const sj_method *choose_method(sj_checker *checker, const sj_node *node, const sj_feature *feature)
{
    const char *name = node->name->text;
    const char *owner = feature->definition->name->text;
    bool wants_setter = node->is_setting && !node->has_arguments;
    if (feature->is_private && !sj_node_is_self(node->left) && !checker->resolver.definition->is_predefined)
        sj_error_at(checker->compilation, node->position,
                    "'%s' is private to %s, so only '*' or 'self' can be asked for it", name, owner);
    else if (feature->is_attribute && node->has_arguments)
        sj_error_at(checker->compilation, node->position,
                    "'%s' is an attribute of %s, so it takes no brackets", name, owner);
    else if (!feature->is_attribute && !node->has_arguments)
        sj_error_at(checker->compilation, node->position,
                    "'%s' is an operation of %s; request it with '%s()'", name, owner, name);
    else if (wants_setter && feature->setter == NULL)
        sj_error_at(checker->compilation, node->position, "'%s' is a readonly attribute of %s", name, owner);
    else
        return wants_setter ? feature->setter : feature->method;
    return NULL;
}

static bool is_one_of(const sj_symbol *name, const char *const *names)
{
    while (*names != NULL && strcmp(*names, name->text) != 0)
        names++;
    return *names != NULL;
}

static sj_type arithmetic_type(sj_checker *checker, const sj_node *node)
{
    sj_class *const *known = checker->classes->known;
    sj_class *left = sj_prepare_class(checker->classes, node->left->type.class);
    sj_class *right = sj_prepare_class(checker->classes, node->list->type.class);
    if (node->name == checker->classes->names[SJ_NAME_DIVIDE] || left == known[SJ_CLASS_REAL] ||
        right == known[SJ_CLASS_REAL])
        return sj_known_type(checker, SJ_CLASS_REAL);
    if (right == &checker->classes->unknown)
        return sj_unknown_type(checker);
    return sj_known_type(checker, left == known[SJ_CLASS_INTEGER] && left == right ? SJ_CLASS_INTEGER
                                                                                   : SJ_CLASS_NUMBER);
}

/* The compiler knows more about some predefined features than their signatures say. */
static sj_type refine_result(sj_checker *checker, sj_node *node, const sj_feature *feature, sj_type declared)
{
    static const char *const like_responder[] = {"copy",    "unlockedCopy", "shallowCopy",
                                                 "protect", "makeLower",    "makeUpper",
                                                 "negate",  "magnitude",    NULL};
    static const char *const arithmetic[] = {"sum", "difference", "multiply", "divide", NULL};
    static const char *const like_either[] = {"maximum", "minimum", NULL};
    sj_classes *classes = checker->classes;
    sj_class *responder = node->left->type.class;
    if (!feature->definition->is_predefined)
        return declared;
    if (is_one_of(node->name, like_responder))
        return sj_type_of_class(responder);
    if (is_one_of(node->name, arithmetic) && node->count == 1 &&
        sj_is_subclass(classes, responder, classes->known[SJ_CLASS_NUMBER]))
        return arithmetic_type(checker, node);
    if (is_one_of(node->name, like_either) && node->count == 1)
        return sj_type_of_class(sj_join_types(checker, sj_type_of_class(responder), node->list->type).class);
    if (node->name == classes->names[SJ_NAME_CLASS])
        node->denoted = responder;
    if (node->name == classes->names[SJ_NAME_NEW] && node->left->denoted != NULL)
        return sj_type_of_class(node->left->denoted);
    return declared;
}

static sj_type type_of_request(sj_checker *checker, sj_node *node, const sj_method *method,
                               const sj_class *holder)
{
    sj_type type = sj_substitute_type(checker->classes, method->result.type, holder);
    if (node->is_setting) {
        const sj_node *value = node->list;
        while (value->next != NULL)
            value = value->next;
        return value->type;
    }
    if (node->name == checker->classes->names[SJ_NAME_ORDER] && node->token != SJ_TOKEN_END) {
        if (type.class == NULL || !sj_fits(checker, type, sj_known_type(checker, SJ_CLASS_IDENTIFIER)))
            sj_error_at(checker->compilation, node->position,
                        "'%s' needs an 'order' that returns an Identifier", sj_token_kind_text(node->token));
        return sj_known_type(checker, SJ_CLASS_BOOLEAN);
    }
    type = refine_result(checker, node, method->feature, type);
    type.allows_nil |= node->is_nil_safe;
    return type;
}

sj_type sj_check_request(sj_checker *checker, sj_node *node)
{
    sj_check_value(checker, node->left, (sj_type){0});
    /* The engine refuses such a request unless it comes from `new`. */
    if (node->name == checker->classes->names[SJ_NAME_INITIALIZE] && node->has_arguments) {
        if (node->is_escalated)
            check_escalated_start(checker, node);
        check_unexpected_arguments(checker, node->list);
        return (sj_type){0};
    }
    sj_class *holder = NULL;
    const sj_feature *feature = find_requested(checker, node, &holder);
    const sj_method *method = feature != NULL ? choose_method(checker, node, feature) : NULL;
    if (method == NULL) {
        check_unexpected_arguments(checker, node->list);
        return sj_unknown_type(checker);
    }
    signature signature = {.name = node->name->text};
    add_parameters(checker, &signature, method, holder);
    check_arguments(checker, node, &signature);
    node->name = method->selector;
    return type_of_request(checker, node, method, holder);
}
