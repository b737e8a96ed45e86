/* Checks names, assignments, assertions and logic, and relates types to each other. */
#include "vm/compiler/check.h"

bool sj_fits(const sj_checker *checker, sj_type type, sj_type wanted)
{
    if (type.class == checker->classes->known[SJ_CLASS_NIL] && wanted.allows_nil)
        return true;
    const sj_definition *definition = type.class->definition;
    if (wanted.is_exact && definition != NULL && wanted.class->definition != NULL &&
        definition != wanted.class->definition)
        return false;
    return sj_is_subclass(checker->classes, type.class, wanted.class);
}

static sj_class *join_classes(sj_classes *classes, sj_class *first, sj_class *second, int depth)
{
    if (sj_is_subclass(classes, first, second))
        return second;
    if (sj_is_subclass(classes, second, first))
        return first;
    first = sj_prepare_class(classes, first);
    for (uint32_t i = 0; i < first->order_count && depth < SJ_MOST_DERIVATION_DEPTH; i++) {
        const sj_class *mine = first->order[i].class;
        const sj_ancestor *theirs = sj_find_ancestor(classes, second, mine->definition);
        if (theirs == NULL)
            continue;
        sj_class **parameters = sj_allocate(mine->definition->formal_count * sizeof(sj_class *));
        for (uint32_t j = 0; j < mine->definition->formal_count; j++)
            parameters[j] =
                join_classes(classes, mine->parameters[j], theirs->class->parameters[j], depth + 4);
        sj_class *joined = sj_derive(classes, mine->definition, parameters);
        free(parameters);
        return joined;
    }
    return classes->known[SJ_CLASS_OBJECT];
}

sj_type sj_join_types(const sj_checker *checker, sj_type first, sj_type second)
{
    sj_class *nil = checker->classes->known[SJ_CLASS_NIL];
    if (first.class == NULL || second.class == NULL)
        return first.class != NULL ? first : second;
    if (first.class == nil || second.class == nil)
        return (sj_type){.class = first.class == nil ? second.class : first.class,
                         .allows_nil = first.class != second.class};
    return (sj_type){.class = join_classes(checker->classes, first.class, second.class, 0),
                     .allows_nil = first.allows_nil || second.allows_nil};
}

sj_type sj_item_type(const sj_checker *checker, sj_type type, sj_known_class collection)
{
    if (sj_is_unknown(checker, type))
        return type;
    const sj_ancestor *ancestor =
        sj_find_ancestor(checker->classes, type.class, checker->classes->known[collection]->definition);
    return sj_type_of_class(ancestor != NULL ? ancestor->class->parameters[0] : NULL);
}

sj_type sj_check_value(sj_checker *checker, sj_node *node, sj_type expected)
{
    if (sj_check_node(checker, node, expected).class != NULL)
        return node->type;
    if (node->kind == SJ_NODE_REQUEST)
        sj_error_at(checker->compilation, node->position,
                    "'%s' returns no result, but a value is needed here", node->name->text);
    else
        sj_error_at(checker->compilation, node->position, "this has no value, but one is needed here");
    return node->type = sj_unknown_type(checker);
}

void sj_check_fit(sj_checker *checker, sj_node *node, sj_type wanted, const char *role)
{
    sj_type type = sj_check_value(checker, node, wanted);
    if (sj_fits(checker, type, wanted))
        return;
    const char *wanted_text = sj_type_text(&checker->resolver, wanted);
    bool may_assert = sj_is_subclass(checker->classes, wanted.class, type.class);
    sj_error_at(checker->compilation, node->position, "%s must be %s, not %s%s", role, wanted_text,
                sj_type_text(&checker->resolver, type), may_assert ? "; if it is one, say so with '@'" : "");
}

static sj_type type_of_literal(const sj_checker *checker, sj_value value)
{
    return sj_type_of_class(
        sj_is(value, SJ_REFERENCE) ? value.as.object->class : checker->classes->by_tag[sj_tag_of(value)]);
}

static bool resolve_variable(sj_checker *checker, sj_node *node)
{
    sj_local *local = sj_word_table_get(&checker->locals, (uintptr_t)node->name);
    sj_property *property =
        sj_word_table_get(&checker->resolver.definition->properties_by_name, (uintptr_t)node->name);
    if (node->names_predefined || (local == NULL && property == NULL))
        return false;
    if (local != NULL) {
        node->kind = SJ_NODE_LOCAL;
        node->as.local = sj_capture(checker, local);
        node->type = local->type;
        local->is_used_early |= !local->is_reached;
    } else {
        node->kind = SJ_NODE_PROPERTY;
        node->as.property = property;
        node->type = property->constraint.type;
        sj_note_responder(checker, node);
    }
    if (local != NULL && local->type.class == NULL) {
        sj_error_at(checker->compilation, node->position,
                    "'%s' is used before its type is known; its scope begins with its run of declarations",
                    node->name->text);
        node->type = sj_unknown_type(checker);
    }
    if (local == NULL && checker->method->feature->is_class_side)
        sj_error_at(checker->compilation, node->position,
                    "a class method cannot use the property '%s' of an instance", node->name->text);
    return true;
}

static void suggest_names(sj_checker *checker, sj_suggestion *suggestion)
{
    static const char *const words[] = {"true",    "false",   "nil",   "self",  "client",   "here",  "place",
                                        "process", "sponsor", "owner", "break", "continue", "return"};
    const sj_definition *definition = checker->resolver.definition;
    for (size_t i = checker->declared.count; i-- > 0;)
        sj_suggestion_offer(suggestion, checker->declared.items[i]->name);
    for (size_t i = 0; i < definition->properties.count; i++)
        sj_suggestion_offer(suggestion, definition->properties.items[i]->name);
    for (size_t i = 0; i < SJ_COUNT(words); i++)
        sj_suggestion_offer(suggestion,
                            sj_intern_pinned(checker->compilation->symbols, sj_text_bytes(words[i])));
    sj_suggest_classes(&checker->resolver, suggestion);
}

static sj_type report_unknown_name(sj_checker *checker, const sj_node *node)
{
    sj_definition *definition = checker->resolver.definition;
    if (definition->is_broken || checker->compilation->error_count > SJ_MOST_ERRORS)
        return sj_unknown_type(checker);
    sj_class *holder = NULL;
    const sj_feature *feature = sj_find_feature(checker->classes, definition->generic, 0, node->name,
                                                checker->method->feature->is_class_side, &holder);
    sj_suggestion suggestion = {.name = node->name};
    suggest_names(checker, &suggestion);
    if (feature != NULL)
        sj_error_at(checker->compilation, node->position,
                    "'%s' is a feature, not a variable or property of %s; write '*.%s'", node->name->text,
                    definition->name->text, node->name->text);
    else
        sj_error_at(checker->compilation, node->position,
                    "there is no variable, property or class named '%s'%s", node->name->text,
                    sj_suggestion_text(&suggestion));
    return sj_unknown_type(checker);
}

static sj_type become_class(sj_checker *checker, sj_node *node)
{
    node->denoted = sj_resolve_specifier(&checker->resolver, node);
    node->kind = SJ_NODE_CLASS;
    return node->denoted == &checker->classes->unknown ? sj_unknown_type(checker)
                                                       : sj_known_type(checker, SJ_CLASS_CLASS);
}

static sj_type check_name(sj_checker *checker, sj_node *node)
{
    bool is_family = false;
    if (sj_check_active_name(checker, node) != NULL || resolve_variable(checker, node))
        return node->type;
    if (sj_lower_prototype_word(checker, node))
        return sj_check_node(checker, node, (sj_type){0});
    return sj_names_class(&checker->resolver, node, &is_family) ? become_class(checker, node)
                                                                : report_unknown_name(checker, node);
}

/* List[Integer] and list[index] look the same to the parser. */
static bool is_derivation(sj_checker *checker, const sj_node *node)
{
    bool is_family = false;
    if (node->token != SJ_TOKEN_OPEN_BRACKET || node->is_setting || node->left->kind != SJ_NODE_NAME)
        return false;
    uintptr_t name = (uintptr_t)node->left->name;
    return sj_word_table_get(&checker->locals, name) == NULL &&
           sj_word_table_get(&checker->resolver.definition->properties_by_name, name) == NULL &&
           sj_names_class(&checker->resolver, node->left, &is_family) && is_family;
}

sj_type sj_check_target(sj_checker *checker, sj_node *name)
{
    bool is_family = false;
    if (resolve_variable(checker, name)) {
        if (name->kind == SJ_NODE_LOCAL)
            sj_origin_of(name->as.local)->is_assigned = true;
        return name->type;
    }
    if (!sj_names_class(&checker->resolver, name, &is_family))
        return report_unknown_name(checker, name);
    sj_error_at(checker->compilation, name->position, "'%s' is a class, which cannot be assigned to",
                name->name->text);
    return sj_unknown_type(checker);
}

static sj_type check_assignment(sj_checker *checker, sj_node *node)
{
    if (sj_check_active_assignment(checker, node) != NULL)
        return node->type;
    sj_buffer role = {0};
    sj_buffer_format(&role, "a value for '%s'", node->left->name->text);
    sj_check_fit(checker, node->right, sj_check_target(checker, node->left), role.data);
    free(role.data);
    return node->right->type;
}

static sj_type check_global(sj_checker *checker, sj_node *node)
{
    sj_class *current = checker->resolver.definition->generic;
    if (sj_lower_prototype_word(checker, node))
        return sj_check_node(checker, node, (sj_type){0});
    if (sj_node_is_self(node))
        sj_note_responder(checker, node);
    if (sj_node_is_self(node) && !checker->method->feature->is_class_side)
        return sj_type_of_class(current);
    if (sj_node_is_self(node)) {
        node->denoted = current;
        return sj_known_type(checker, SJ_CLASS_CLASS);
    }
    bool is_place = node->token == SJ_TOKEN_HERE || node->token == SJ_TOKEN_PLACE;
    sj_type type = sj_known_type(checker, is_place                         ? SJ_CLASS_PLACE
                                          : node->token == SJ_TOKEN_CLIENT ? SJ_CLASS_OBJECT
                                                                           : SJ_CLASS_PROCESS);
    type.allows_nil = node->token == SJ_TOKEN_HERE;
    return type;
}

/* Whether an object that is known to be an `actual` could be an `asserted`. */
static bool may_assert(sj_classes *classes, sj_class *actual, sj_class *asserted)
{
    if (sj_is_subclass(classes, asserted, actual))
        return true;
    actual = sj_prepare_class(classes, actual);
    asserted = sj_prepare_class(classes, asserted);
    const sj_ancestor *common = sj_find_ancestor(classes, asserted, actual->definition);
    if (common == NULL) {
        const sj_definition *flavor =
            actual->definition->is_mixin ? asserted->definition : actual->definition;
        return (actual->definition->is_mixin || asserted->definition->is_mixin) && !flavor->is_sealed;
    }
    for (uint32_t i = 0; i < actual->definition->formal_count; i++) {
        if (!sj_is_subclass(classes, common->class->parameters[i], actual->parameters[i]) &&
            !sj_is_subclass(classes, actual->parameters[i], common->class->parameters[i]))
            return false;
    }
    return true;
}

static sj_type check_assertion(sj_checker *checker, sj_node *node, sj_type expected)
{
    sj_type type = sj_check_value(checker, node->left, (sj_type){0});
    sj_class *asserted =
        node->right != NULL ? sj_resolve_specifier(&checker->resolver, node->right) : expected.class;
    if (asserted == NULL) {
        sj_error_at(checker->compilation, node->position,
                    "nothing here shows which class '@' asserts; name it");
        return sj_unknown_type(checker);
    }
    if (node->right == NULL && sj_is_subclass(checker->classes, type.class, asserted))
        return type;
    if (!checker->resolver.definition->is_predefined && !may_assert(checker->classes, type.class, asserted))
        sj_error_at(checker->compilation, node->position,
                    "'@' can only narrow a type, and %s is not a subclass of %s",
                    sj_class_text(&checker->resolver, asserted),
                    sj_class_text(&checker->resolver, type.class));
    return (sj_type){.class = asserted, .allows_nil = type.allows_nil};
}

static sj_type check_cascade(sj_checker *checker, sj_node *node)
{
    const sj_node *outer = checker->held;
    if (node->left != NULL)
        sj_check_value(checker, node->left, (sj_type){0});
    sj_type type = {0};
    for (sj_node *request = node->list; request != NULL; request = request->next) {
        checker->held = node->left;
        type = sj_check_node(checker, request, (sj_type){0});
    }
    checker->held = outer;
    return type;
}

/* `x is C` is x.isMember(C). */
static sj_type check_membership(sj_checker *checker, sj_node *node)
{
    node->kind = SJ_NODE_REQUEST;
    node->name = checker->classes->names[node->is_exact ? SJ_NAME_IS_INSTANCE : SJ_NAME_IS_MEMBER];
    node->list = node->right;
    node->count = 1;
    node->right = NULL;
    sj_type type = sj_check_request(checker, node);
    if (!node->narrows || sj_is_unknown(checker, node->left->type))
        return type;
    sj_class *class = node->list->denoted;
    if (node->left->kind != SJ_NODE_LOCAL || class == NULL)
        sj_error_at(checker->compilation, node->position,
                    "a filter needs an argument before ':', and a class after it");
    else if (!may_assert(checker->classes, node->left->type.class, class))
        sj_error_at(checker->compilation, node->position,
                    "this filter never fits, as %s is not a subclass of %s",
                    sj_class_text(&checker->resolver, class),
                    sj_class_text(&checker->resolver, node->left->type.class));
    else
        node->left->as.local->type = sj_type_of_class(class);
    return type;
}

static sj_type check_logic(sj_checker *checker, sj_node *node)
{
    sj_type boolean = sj_known_type(checker, SJ_CLASS_BOOLEAN);
    const char *role = node->kind == SJ_NODE_AND ? "an operand of '&&'" : "an operand of '||'";
    sj_check_fit(checker, node->left, boolean, role);
    sj_check_fit(checker, node->right, boolean, role);
    return boolean;
}

static sj_type find_type(sj_checker *checker, sj_node *node, sj_type expected)
{
    switch (node->kind) {
    case SJ_NODE_LITERAL:
        return type_of_literal(checker, node->as.value);
    case SJ_NODE_NAME:
        return check_name(checker, node);
    case SJ_NODE_LOCAL:
    case SJ_NODE_PROPERTY:
    case SJ_NODE_CLASS:
        return node->type;
    case SJ_NODE_STAR:
    case SJ_NODE_GLOBAL:
        return check_global(checker, node);
    case SJ_NODE_HELD:
        SJ_ASSERT(checker->held != NULL, "the parser makes these only in cascades");
        node->denoted = checker->held->denoted;
        return checker->held->type;
    case SJ_NODE_ASSIGN:
        return check_assignment(checker, node);
    case SJ_NODE_REQUEST:
        return is_derivation(checker, node) ? become_class(checker, node) : sj_check_request(checker, node);
    case SJ_NODE_CASCADE:
        return check_cascade(checker, node);
    case SJ_NODE_CONSTRUCT:
        return sj_check_construction(checker, node);
    case SJ_NODE_ESCALATE:
        return sj_check_escalation(checker, node);
    case SJ_NODE_ASSERT:
        return check_assertion(checker, node, expected);
    case SJ_NODE_IS:
        return check_membership(checker, node);
    case SJ_NODE_AND:
    case SJ_NODE_OR:
        return check_logic(checker, node);
    case SJ_NODE_LAMBDA:
        return sj_check_lambda(checker, node, expected);
    case SJ_NODE_PRESENT:
        return sj_check_presence(checker, node);
    default:
        return sj_check_statement(checker, node, expected);
    }
}

sj_type sj_check_node(sj_checker *checker, sj_node *node, sj_type expected)
{
    node->type = find_type(checker, node, expected);
    node->type.passage = SJ_BY_REFERENCE;
    return node->type;
}
