/* Checks the uses of active attributes, and `?`, `forget` and `tie`. It turns each into requests. */
#include "vm/compiler/check.h"
#include "vm/interp/active.h"

static const sj_type no_type = {0};

/* The session's variables are properties of one input's class, so a block that outlives that goes by name. */
static const sj_property *session_variable(sj_checker *checker, const sj_node *name)
{
    const sj_definition *definition = checker->resolver.definition;
    return definition->is_program && checker->method->lambda != NULL
               ? sj_word_table_get(&definition->properties_by_name, (uintptr_t)name->name)
               : NULL;
}

/* The type of the active attribute that the name means, or one with no class. */
static sj_type type_of_name(sj_checker *checker, const sj_node *name)
{
    sj_definition *definition = checker->resolver.definition;
    if (name->kind != SJ_NODE_NAME || name->names_predefined || checker->method->feature->is_class_side ||
        sj_word_table_get(&checker->locals, (uintptr_t)name->name) != NULL)
        return no_type;
    if (session_variable(checker, name) != NULL)
        return session_variable(checker, name)->constraint.type;
    const sj_active *active = sj_find_active(checker->classes, definition->generic, name->name);
    const sj_property *own = sj_word_table_get(&definition->properties_by_name, (uintptr_t)name->name);
    return active != NULL && (own == NULL || own == active->property) ? active->type : no_type;
}

bool sj_names_active_attribute(sj_checker *checker, const sj_node *name)
{
    return type_of_name(checker, name).class != NULL;
}

/* self._read('name), or the like, as if it had been checked. */
static sj_node *ask_self(sj_checker *checker, const sj_node *name, sj_known_name operation)
{
    sj_maker maker = sj_maker_for(checker, name);
    sj_node *request = sj_make_request(maker, sj_make_self(maker), checker->classes->names[operation]->text);
    sj_append(request, sj_make_literal(maker, sj_identifier(name->name)));
    sj_check_node(checker, request->left, no_type);
    sj_check_node(checker, request->list, no_type);
    return request;
}

sj_node *sj_check_active_name(sj_checker *checker, sj_node *name)
{
    sj_type type = type_of_name(checker, name);
    if (type.class == NULL)
        return NULL;
    sj_replace_node(name, ask_self(checker, name, SJ_NAME_READ));
    name->type = type;
    return name;
}

/* A constructor just stores the value, as it may before it has escalated. */
sj_node *sj_check_active_assignment(sj_checker *checker, sj_node *assignment)
{
    const sj_symbol *name = assignment->left->name;
    sj_type type = type_of_name(checker, assignment->left);
    if (type.class == NULL ||
        (sj_in_constructor(checker) &&
         sj_word_table_get(&checker->resolver.definition->properties_by_name, (uintptr_t)name) != NULL))
        return NULL;
    sj_node *value = assignment->right;
    sj_check_fit(checker, value, type,
                 sj_format_symbol(checker->compilation, "a value for '%s'", name->text)->text);
    sj_replace_node(assignment, sj_append(ask_self(checker, assignment->left, SJ_NAME_ASSIGN), value));
    assignment->is_setting = true;
    assignment->type = value->type;
    return assignment;
}

sj_local *sj_find_passed(sj_checker *checker, const sj_node *name)
{
    const sj_local *local = sj_word_table_get(&checker->locals, (uintptr_t)name->name);
    sj_local *passed =
        sj_find_local(checker, sj_format_symbol(checker->compilation, "%s?", name->name->text)->text);
    return passed != NULL && (local == NULL || local->block == passed->block) ? passed : NULL;
}

static bool is_getter(const sj_node *node)
{
    return node->kind == SJ_NODE_REQUEST && !node->has_arguments && !node->is_setting && !node->is_nil_safe &&
           !node->is_escalated;
}

static bool names_own_attribute(sj_checker *checker, const sj_node *name)
{
    sj_class *holder = NULL;
    const sj_feature *feature =
        name->kind == SJ_NODE_NAME && sj_word_table_get(&checker->locals, (uintptr_t)name->name) == NULL
            ? sj_find_feature(checker->classes, checker->resolver.definition->generic, 0, name->name, false,
                              &holder)
            : NULL;
    return feature != NULL && feature->is_attribute;
}

static void turn_into_getter(sj_checker *checker, sj_node *name)
{
    sj_maker maker = sj_maker_for(checker, name);
    sj_replace_node(name, sj_make_getter(maker, sj_make_self(maker), name->name));
}

/* nil != value, which holds for a void reference too. The value has been checked. */
static sj_type compare_with_nil(sj_checker *checker, sj_node *node, sj_node *value)
{
    sj_maker maker = sj_maker_for(checker, node);
    sj_node *nil = sj_make_literal(maker, sj_nil());
    sj_check_node(checker, nil, no_type);
    sj_replace_node(node, sj_make_operator(maker, SJ_TOKEN_NOT_EQUAL,
                                           checker->classes->names[SJ_NAME_IS_EQUAL], nil, value));
    return sj_known_type(checker, SJ_CLASS_BOOLEAN);
}

sj_type sj_check_presence(sj_checker *checker, sj_node *node)
{
    sj_node *subject = node->left;
    const sj_local *passed = subject->kind == SJ_NODE_NAME ? sj_find_passed(checker, subject) : NULL;
    if (passed != NULL) {
        sj_replace_node(node, sj_make_name(sj_maker_for(checker, node), passed->name));
        return sj_check_node(checker, node, no_type);
    }
    if (sj_names_active_attribute(checker, subject) && session_variable(checker, subject) == NULL)
        turn_into_getter(checker, subject);
    if (!is_getter(subject)) {
        sj_check_value(checker, subject, no_type);
        return compare_with_nil(checker, node, subject);
    }
    subject->access = SJ_ACCESS_TEST;
    sj_replace_node(node, subject);
    return sj_check_request(checker, node);
}

/* Returns the type of the attribute. */
static sj_type check_attribute(sj_checker *checker, sj_node *node, sj_attribute_use access)
{
    if (names_own_attribute(checker, node))
        turn_into_getter(checker, node);
    if (!is_getter(node)) {
        sj_error_at(checker->compilation, node->position, "only an attribute can be %s",
                    access == SJ_ACCESS_FORGET ? "forgotten" : "tied");
        return sj_unknown_type(checker);
    }
    node->access = (uint8_t)access;
    return sj_check_node(checker, node, no_type);
}

/* Another object's is requested by its setter, so that the engine holds it against the same rules. */
sj_type sj_check_access(sj_checker *checker, sj_node *node, const sj_feature *feature, const sj_class *holder)
{
    sj_class *class = node->left->type.class;
    const char *name = node->name->text;
    const char *owner = feature->definition->name->text;
    sj_type type = sj_substitute_type(checker->classes, feature->constraint.type, holder);
    const sj_property *property =
        feature->is_class_side ? NULL : sj_find_storage(checker->classes, class, node->name);
    const sj_active *active = sj_find_active(checker->classes, class, node->name);
    if (node->access == SJ_ACCESS_TEST && property != NULL && feature->method->body == NULL)
        return sj_known_type(checker, SJ_CLASS_BOOLEAN);
    if (node->access == SJ_ACCESS_TEST) {
        sj_node *value = sj_arena_copy(checker->compilation->arena, node, sizeof *node);
        value->access = SJ_ACCESS_PLAIN;
        value->next = NULL;
        value->type = type;
        return compare_with_nil(checker, node, value);
    }
    if (property == NULL)
        sj_error_at(checker->compilation, node->position,
                    "'%s' is not an attribute whose value %s just keeps", name, owner);
    else if (node->access == SJ_ACCESS_PORT && (active == NULL || active->is_many))
        sj_error_at(checker->compilation, node->position, "'%s' cannot be tied%s", name,
                    active == NULL ? " unless it is active; declare it 'with (tied)'"
                                   : ", as it has members");
    else if (!sj_node_is_self(node->left) && feature->setter == NULL)
        sj_error_at(checker->compilation, node->position, "'%s' is a readonly attribute of %s", name, owner);
    else if (!sj_node_is_self(node->left))
        node->name = feature->setter->selector;
    return node->access == SJ_ACCESS_PORT ? type : no_type;
}

void sj_check_forget(sj_checker *checker, sj_node *node)
{
    check_attribute(checker, node->left, SJ_ACCESS_FORGET);
    node->kind = SJ_NODE_DO;
    node->body = node->left;
    node->left = NULL;
}

static void check_ends(sj_checker *checker, const sj_node *node, sj_type first, sj_type second)
{
    if (!sj_fits(checker, first, second) && !sj_fits(checker, second, first))
        sj_error_at(checker->compilation, node->position,
                    "%s and %s never have the same value, so they cannot be tied",
                    sj_type_text(&checker->resolver, first), sj_type_text(&checker->resolver, second));
}

/* self._follow('box, 'weight, port), for the path box.weight */
static void check_path(sj_checker *checker, sj_node *node, sj_node *path, sj_node *end)
{
    sj_maker maker = sj_maker_for(checker, node);
    sj_node *request = ask_self(checker, path->left, SJ_NAME_READ);
    sj_node *last_step = sj_make_literal(maker, sj_identifier(path->name));
    request->name = sj_format_symbol(checker->compilation, "_follow");
    sj_check_node(checker, last_step, no_type);
    if (!sj_names_active_attribute(checker, path->left))
        sj_error_at(checker->compilation, path->position,
                    "a path must begin with an attribute whose value is just kept");
    else
        check_ends(checker, node, check_attribute(checker, path, SJ_ACCESS_PORT),
                   check_attribute(checker, end, SJ_ACCESS_PORT));
    sj_replace_node(node, sj_append(sj_append(request, last_step), end));
}

static bool is_rooted_in_attribute(sj_checker *checker, const sj_node *node)
{
    while (is_getter(node))
        node = node->left;
    return sj_node_is_self(node) || names_own_attribute(checker, node);
}

void sj_check_tie(sj_checker *checker, sj_node *node)
{
    sj_node *first = node->left;
    sj_node *second = node->right;
    if (node->block == SJ_TIE_IN_CLASS && !is_rooted_in_attribute(checker, first)) {
        sj_type type = check_attribute(checker, second, SJ_ACCESS_PORT);
        sj_check_node(checker, first, type);
        check_ends(checker, node, first->type, type);
        second->type = sj_known_type(checker, SJ_CLASS_PORT);
        sj_replace_node(node, sj_append(sj_make_request(sj_maker_for(checker, node), second, "_fix"), first));
    } else if (node->block == SJ_TIE_IN_CLASS && is_getter(first) && first->left->kind == SJ_NODE_NAME) {
        check_path(checker, node, first, second);
    } else if (node->block == SJ_TIE_IN_CLASS && first->kind != SJ_NODE_NAME) {
        sj_error_at(checker->compilation, first->position,
                    "a path has one or two names, as in 'weight' or 'box.weight'");
    } else {
        sj_type type = check_attribute(checker, first, SJ_ACCESS_PORT);
        check_ends(checker, node, type, check_attribute(checker, second, SJ_ACCESS_PORT));
        first->type = sj_known_type(checker, SJ_CLASS_PORT);
        sj_node *request =
            sj_make_request(sj_maker_for(checker, node), first, node->block == SJ_UNTIE ? "_untie" : "_tie");
        sj_replace_node(node, sj_append(request, second));
    }
}
