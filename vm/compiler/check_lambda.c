/* Checks lambdas: makes a method of each, and works out what it captures and which Block it is. */
#include "vm/compiler/check.h"

enum {
    BLOCK_PARAMETERS = 4 /* The result, and the first three arguments. */
};

static void add_capture(sj_checker *checker, sj_method *method, sj_local *local)
{
    uint32_t count = method->fixed_count - method->lambda->argument_count;
    if ((count & (count - 1)) == 0) {
        sj_parameter *more =
            SJ_NEW_ARRAY(checker->compilation->arena, sj_parameter, method->fixed_count + count + 1);
        memcpy(more, method->parameters, method->fixed_count * sizeof *more);
        method->parameters = more;
    }
    method->parameters[method->fixed_count++] = (sj_parameter){
        .name = local->name, .constraint.type = sj_known_type(checker, SJ_CLASS_OBJECT), .local = local};
}

static sj_local *view_from(sj_checker *checker, sj_method *method, sj_local *local)
{
    if (local->method == method)
        return local;
    SJ_ASSERT(method->lambda != NULL, "a variable in scope is of an enclosing method");
    sj_local *outer = view_from(checker, method->lambda->enclosing, local);
    if (outer->inner == NULL || outer->inner->method != method) {
        outer->inner = SJ_NEW(checker->compilation->arena, sj_local);
        *outer->inner = (sj_local){.name = local->name, .method = method, .outer = outer};
        add_capture(checker, method, outer->inner);
    }
    local->is_captured = true;
    return outer->inner;
}

sj_local *sj_capture(sj_checker *checker, sj_local *local)
{
    return view_from(checker, checker->method, local);
}

void sj_note_responder(sj_checker *checker, const sj_node *use)
{
    sj_method *method = checker->method;
    for (; method->lambda != NULL; method = method->lambda->enclosing)
        method->uses_responder = true;
    if (method->is_constant && !method->feature->is_class_side)
        sj_error_at(checker->compilation, use->position,
                    "a constant is the same for every instance, so it cannot use one; write 'needed'");
}

sj_method *sj_method_to_end(sj_checker *checker, sj_node *node)
{
    sj_method *method = checker->method;
    while (method->lambda != NULL && !method->lambda->is_for_prototype)
        method = method->lambda->enclosing;
    if (method == checker->method)
        return method;
    if (method->exit == NULL) {
        method->exit = SJ_NEW(checker->compilation->arena, sj_local);
        *method->exit = (sj_local){.name = sj_format_symbol(checker->compilation, "_exit"),
                                   .type = sj_known_type(checker, SJ_CLASS_CELL),
                                   .method = method};
    }
    node->right = sj_make_node(sj_maker_for(checker, node), SJ_NODE_LOCAL, NULL);
    node->right->as.local = sj_capture(checker, method->exit);
    return method;
}

sj_class *sj_block_parameter(const sj_checker *checker, sj_type type, uint32_t index)
{
    bool is_block =
        type.class != NULL && type.class->definition == checker->classes->known[SJ_CLASS_BLOCK]->definition;
    return is_block && index < BLOCK_PARAMETERS ? type.class->parameters[index] : NULL;
}

bool sj_lower_prototype_word(sj_checker *checker, sj_node *node)
{
    if (checker->method->lambda == NULL || node->names_predefined || sj_find_local(checker, "_this") == NULL)
        return false;
    sj_maker maker = sj_maker_for(checker, node);
    sj_node *receiver = sj_make_name(maker, sj_find_local(checker, "_self")->name);
    sj_node *holder = sj_make_name(maker, sj_find_local(checker, "_this")->name);
    if (node->kind == SJ_NODE_GLOBAL && node->token == SJ_TOKEN_SELF)
        sj_replace_node(node, receiver);
    else if (node->kind == SJ_NODE_NAME && strcmp(node->name->text, "this") == 0)
        sj_replace_node(node, holder);
    else if (node->kind == SJ_NODE_NAME && strcmp(node->name->text, "super") == 0)
        sj_replace_node(node, sj_append(sj_make_request(maker, holder, "_above"), receiver));
    else
        return false;
    return true;
}

/* A saved frame or Block finds it by its selector, once the outermost method has been checked. */
static void make_method(sj_checker *checker, sj_method *method)
{
    sj_method *outermost = sj_outermost_method(checker->method);
    sj_definition *definition = checker->resolver.definition;
    method->selector =
        sj_format_symbol(checker->compilation, "%s#%u", outermost->selector->text, ++checker->lambda_count);
    method->feature = SJ_NEW(checker->compilation->arena, sj_feature);
    *method->feature = (sj_feature){.name = method->selector,
                                    .position = method->position,
                                    .definition = definition,
                                    .is_class_side = outermost->feature->is_class_side,
                                    .is_private = true,
                                    .is_hidden = true,
                                    .method = method};
    sj_word_table_add(&definition->features_by_name, (uintptr_t)method->selector)->as.pointer =
        method->feature;
    method->is_checked = true;
    method->lambda->enclosing = checker->method;
    *(checker->last_lambda != NULL ? &checker->last_lambda->lambda->next : &outermost->first_lambda) = method;
    checker->last_lambda = method;
}

/* Fills in the classes of the Block's arguments too. */
static void declare_signature(sj_checker *checker, sj_method *method, sj_type expected, sj_class **classes)
{
    uint32_t first = sj_hidden_arguments(method->lambda);
    for (uint32_t i = 0; i < method->fixed_count; i++) {
        sj_parameter *parameter = &method->parameters[i];
        sj_resolve_constraint(&checker->resolver, &parameter->constraint);
        if (i < first || i - first + 1 >= BLOCK_PARAMETERS)
            continue;
        sj_class *given = sj_block_parameter(checker, expected, i - first + 1);
        if (parameter->is_inferred && given != NULL)
            parameter->constraint.type.class = given;
        if (!parameter->constraint.type.allows_nil)
            classes[i - first + 1] = parameter->constraint.type.class;
    }
    if (method->has_result)
        sj_resolve_constraint(&checker->resolver, &method->result);
    else
        method->result.type = sj_known_type(checker, SJ_CLASS_OBJECT);
    method->lambda->may_lack_result = !method->has_result;
    method->has_result = true;
}

/* A `try` has a value only if it catches something, which is no use to a block whose result is not declared.
 */
static void drop_doubtful_values(sj_node *node)
{
    sj_node *last = node->kind == SJ_NODE_BLOCK   ? node->list
                    : node->kind == SJ_NODE_GUARD ? node->body
                                                  : NULL;
    while (last != NULL && last->next != NULL)
        last = last->next;
    sj_node *parts[] = {node->kind == SJ_NODE_IF ? node->body : last,
                        node->kind == SJ_NODE_IF ? node->right : NULL};
    for (size_t i = 0; i < SJ_COUNT(parts) && node->type.class != NULL; i++) {
        if (parts[i] != NULL)
            drop_doubtful_values(parts[i]);
        if (parts[i] != NULL && parts[i]->type.class == NULL && !parts[i]->diverges)
            node->type.class = NULL;
    }
    if (node->kind == SJ_NODE_TRY)
        node->type.class = NULL;
}

static sj_class *find_result(sj_checker *checker, const sj_method *method, sj_class *wanted)
{
    sj_class *const *known = checker->classes->known;
    sj_node *body = method->body;
    if (method->lambda->may_lack_result)
        drop_doubtful_values(body);
    else
        sj_check_final_value(checker, body, method->result.type);
    if (!method->lambda->may_lack_result && !body->diverges && body->type.class == NULL)
        sj_warning_at(checker->compilation, body->position,
                      "this block can end here without a result, and would throw ResultMissing");
    sj_type type = method->lambda->may_lack_result && !method->lambda->is_for_prototype ? body->type
                                                                                        : method->result.type;
    if (type.class == NULL)
        return body->diverges && wanted != NULL ? wanted : known[SJ_CLASS_NIL];
    if (!type.allows_nil)
        return type.class;
    return wanted != NULL && sj_fits(checker, type, sj_type_of_class(wanted)) ? wanted
                                                                              : known[SJ_CLASS_OBJECT];
}

/* One that does not use its responder becomes a class method, so that it can outlive that and be encoded. */
sj_type sj_check_lambda(sj_checker *checker, sj_node *node, sj_type expected)
{
    sj_class *object = checker->classes->known[SJ_CLASS_OBJECT];
    sj_class *classes[BLOCK_PARAMETERS] = {object, object, object, object};
    sj_class *wanted = sj_block_parameter(checker, expected, 0);
    sj_method *method = node->as.method;
    sj_node *outer_loop = checker->loop;
    make_method(checker, method);
    declare_signature(checker, method, expected, classes);
    checker->method = method;
    checker->loop = NULL;
    sj_check_body(checker, method->lambda->may_lack_result ? sj_type_of_class(wanted) : method->result.type);
    classes[0] = find_result(checker, method, wanted);
    checker->method = method->lambda->enclosing;
    checker->loop = outer_loop;
    method->feature->is_class_side |= !method->uses_responder;
    for (int i = 0; i < BLOCK_PARAMETERS; i++) {
        if (classes[i] == &checker->classes->unknown)
            return sj_unknown_type(checker);
    }
    return sj_type_of_class(
        sj_derive(checker->classes, checker->classes->known[SJ_CLASS_BLOCK]->definition, classes));
}
