/* Checks requests, constructions and escalations against the signatures of their features. */
#include "vm/compiler/check.h"
#include "vm/interp/code.h"

static const sj_method *own_constructor(const sj_checker *checker, const sj_class *class)
{
    if (class->definition == NULL)
        return NULL;
    const sj_feature *feature = sj_word_table_get(&class->definition->features_by_name,
                                                  (uintptr_t)checker->classes->names[SJ_NAME_INITIALIZE]);
    return feature != NULL ? feature->method : NULL;
}

/* A flavor with no constructor of its own takes its flavor's arguments, and such a mix-in takes none. */
static void add_constructor_parameters(sj_checker *checker, sj_signature *signature, sj_class *class)
{
    while (own_constructor(checker, class) == NULL) {
        if (class->definition == NULL || class->definition->is_mixin ||
            class->definition->superclass_count == 0)
            return;
        class = sj_substitute(checker->classes, class->definition->superclasses[0], class);
    }
    sj_add_parameters(checker, signature, own_constructor(checker, class), class);
}

/* Those of the immediate superclasses, in canonical order. A mix-in's anchor is not one of them. */
static void add_inherited_parameters(sj_checker *checker, sj_signature *signature)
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
    sj_signature signature = {.name = sj_class_identifier(class)};
    add_constructor_parameters(checker, &signature, class);
    sj_check_arguments(checker, node, &signature);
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
        sj_check_unexpected_arguments(checker, node->list);
    else
        check_constructor_arguments(checker, node, class);
    return sj_type_of_class(class);
}

/* A bare '^' passes on the arguments that have no names, and the one after filters passes on all. */
static void pass_own_arguments(sj_checker *checker, sj_node *node)
{
    const sj_method *method = checker->method;
    sj_node **link = &node->list;
    for (uint32_t i = 0; i < method->fixed_count + method->is_varying; i++) {
        if (method->parameters[i].name != NULL && node->token != SJ_TOKEN_WHEN)
            continue;
        *link = sj_make_name(sj_maker_for(checker, node), method->parameters[i].local->name);
        link = &(*link)->next;
        node->count++;
        node->has_spread = i == method->fixed_count;
    }
}

static bool may_inherit_method(const sj_checker *checker)
{
    const sj_definition *definition = checker->resolver.definition;
    const sj_method *method = checker->method;
    uint32_t position = 0;
    const sj_method *inherited = sj_find_method(checker->classes, definition->generic, 1, method->selector,
                                                method->feature->is_class_side, &position);
    return !method->feature->is_hidden &&
           (definition->is_mixin || (inherited != NULL && !inherited->feature->gives_way));
}

/* No filter fits, and nothing is inherited. A demon just lets that pass. */
static sj_type check_mismatch(sj_checker *checker, sj_node *node)
{
    sj_maker maker = sj_maker_for(checker, node);
    const sj_method *method = checker->method;
    sj_node *refusal = sj_append(sj_make_request(maker, sj_make_self(maker), "_mismatch"),
                                 sj_make_literal(maker, sj_identifier(method->feature->name)));
    sj_replace_node(node, method->feature->is_hidden && !method->has_result
                              ? sj_make_block(maker, NULL)
                              : sj_make_node(maker, SJ_NODE_THROW, refusal));
    return sj_check_node(checker, node, (sj_type){0});
}

sj_type sj_check_escalation(sj_checker *checker, sj_node *node)
{
    const sj_method *method = checker->method;
    const sj_definition *definition = checker->resolver.definition;
    sj_signature signature = {.name = sj_in_constructor(checker) ? "the inherited constructor"
                                                                 : method->feature->name->text};
    if (node->token == SJ_TOKEN_WHEN && !may_inherit_method(checker))
        return check_mismatch(checker, node);
    if (!node->has_arguments)
        pass_own_arguments(checker, node);
    if (definition->is_program || method->feature->is_hidden)
        sj_error_at(checker->compilation, node->position, "'^' belongs in a method%s",
                    method->feature->is_hidden ? " itself, not in a block or a facet" : "");
    if (definition->is_broken || definition->is_program || method->feature->is_hidden) {
        sj_check_unexpected_arguments(checker, node->list);
        return sj_unknown_type(checker);
    }
    if (sj_in_constructor(checker)) {
        add_inherited_parameters(checker, &signature);
        sj_check_arguments(checker, node, &signature);
        return (sj_type){0};
    }
    sj_class *holder = NULL;
    const sj_feature *feature =
        sj_find_feature(checker->classes, definition->generic, 1, method->feature->name,
                        method->feature->is_class_side, &holder);
    const sj_method *inherited = feature == NULL || feature->gives_way ? NULL
                                 : method == method->feature->setter   ? feature->setter
                                                                       : feature->method;
    if (inherited == NULL) {
        inherited = method;
        holder = definition->generic;
    }
    sj_add_parameters(checker, &signature, inherited, holder);
    sj_check_arguments(checker, node, &signature);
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
            sj_suggestion_offer(suggestion, definition->features.items[j]->is_hidden
                                                ? NULL
                                                : definition->features.items[j]->name);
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

static sj_type list_of(sj_checker *checker, sj_class *item)
{
    sj_class *const *known = checker->classes->known;
    return sj_type_of_class(sj_derive(checker->classes, known[SJ_CLASS_LIST]->definition,
                                      (sj_class *[]){item, known[SJ_CLASS_EQUAL]}));
}

static sj_type refine_by_block(sj_checker *checker, const sj_node *node, sj_type declared)
{
    if (node->is_placed || node->count == 0)
        return declared;
    const sj_node *block = node->count == 1 ? node->list : node->list->next;
    sj_class *result = sj_block_parameter(checker, block->type, 0);
    if (result != NULL && strcmp(node->name->text, "map") == 0)
        return list_of(checker, result);
    if (result != NULL && strcmp(node->name->text, "reduce") == 0)
        return sj_join_types(checker, node->list->type, sj_type_of_class(result));
    return declared;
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
    if (feature->method->takes_block)
        return refine_by_block(checker, node, declared);
    if (strcmp(node->name->text, "instances") == 0 && node->left->denoted != NULL)
        return list_of(checker, node->left->denoted);
    if (node->name == classes->names[SJ_NAME_CLASS])
        node->denoted = responder;
    if (node->name == classes->names[SJ_NAME_NEW] && node->left->denoted != NULL)
        return sj_type_of_class(node->left->denoted);
    return declared;
}

static const sj_node *last_argument(const sj_node *node)
{
    const sj_node *value = node->list;
    while (value->next != NULL)
        value = value->next;
    return value;
}

static sj_type type_of_request(sj_checker *checker, sj_node *node, const sj_method *method,
                               const sj_class *holder)
{
    sj_type type = sj_substitute_type(checker->classes, method->result.type, holder);
    if (node->is_setting)
        return last_argument(node)->type;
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

/* Whether the responder is a Dynamic that may have the feature although its class does not. */
static bool is_left_to_responder(sj_checker *checker, const sj_node *node)
{
    sj_class *class = node->left->type.class;
    sj_class *holder = NULL;
    return !node->is_escalated && class != &checker->classes->unknown &&
           sj_is_subclass(checker->classes, class, checker->classes->known[SJ_CLASS_DYNAMIC]) &&
           sj_find_feature(checker->classes, class, 0, node->name, false, &holder) == NULL;
}

static sj_type check_dynamic_request(sj_checker *checker, sj_node *node)
{
    sj_signature signature = {.name = node->name->text, .is_varying = true};
    SJ_PUSH(signature.parameters, (sj_expectation){.type = sj_known_type(checker, SJ_CLASS_OBJECT)});
    sj_check_arguments(checker, node, &signature);
    if (node->access == SJ_ACCESS_PORT)
        sj_error_at(checker->compilation, node->position, "only a declared attribute can be tied");
    if (node->is_setting && !node->has_arguments)
        node->name = sj_format_symbol(checker->compilation, "%s=", node->name->text);
    if (node->is_setting)
        return last_argument(node)->type;
    bool is_test = node->access == SJ_ACCESS_TEST ||
                   (node->name == checker->classes->names[SJ_NAME_ORDER] && node->token != SJ_TOKEN_END);
    return node->access == SJ_ACCESS_FORGET
               ? (sj_type){0}
               : sj_known_type(checker, is_test ? SJ_CLASS_BOOLEAN : SJ_CLASS_OBJECT);
}

/* Its class gives the types of the first few, if they are there. */
static void add_block_parameters(sj_signature *signature, const sj_node *call, const sj_class *block)
{
    for (uint32_t i = 1; i < block->definition->formal_count && i <= call->count - call->has_spread; i++)
        SJ_PUSH(signature->parameters, (sj_expectation){.type = sj_type_of_class(block->parameters[i])});
}

sj_type sj_check_request(sj_checker *checker, sj_node *node)
{
    sj_check_value(checker, node->left, (sj_type){0});
    if (node->is_escalated && !sj_node_is_self(node->left)) {
        sj_error_at(checker->compilation, node->position,
                    "in a prototype's method, write 'super' for 'self::'");
        return sj_unknown_type(checker);
    }
    /* The engine refuses such a request unless it comes from `new`. */
    if (node->name == checker->classes->names[SJ_NAME_INITIALIZE] && node->has_arguments) {
        if (node->is_escalated)
            check_escalated_start(checker, node);
        sj_check_unexpected_arguments(checker, node->list);
        return (sj_type){0};
    }
    if (is_left_to_responder(checker, node))
        return check_dynamic_request(checker, node);
    sj_class *holder = NULL;
    const sj_feature *feature = find_requested(checker, node, &holder);
    const sj_method *method = feature != NULL ? choose_method(checker, node, feature) : NULL;
    if (method == NULL) {
        sj_check_unexpected_arguments(checker, node->list);
        return sj_unknown_type(checker);
    }
    if (node->access != SJ_ACCESS_PLAIN)
        return sj_check_access(checker, node, feature, holder);
    sj_signature signature = {.name = node->name->text,
                              .is_reduction = method->takes_block && strcmp(node->name->text, "reduce") == 0};
    if (node->name == checker->classes->names[SJ_NAME_CALL] &&
        sj_block_parameter(checker, sj_type_of_class(holder), 0) != NULL)
        add_block_parameters(&signature, node, holder);
    /* It needs to know whose method asks. */
    if (feature->definition->is_predefined && strcmp(node->name->text, "instances") == 0)
        sj_note_responder(checker, node);
    sj_add_parameters(checker, &signature, method, holder);
    sj_check_arguments(checker, node, &signature);
    node->name = method->selector;
    return type_of_request(checker, node, method, holder);
}
