/* Checks the arguments of a request against a signature, and finds the places of those with keywords. */
#include "vm/compiler/check.h"

void sj_add_parameters(sj_checker *checker, sj_signature *signature, const sj_method *method,
                       const sj_class *holder)
{
    for (uint32_t i = 0; i < method->fixed_count + method->is_varying && !signature->is_varying; i++) {
        const sj_parameter *parameter = &method->parameters[i];
        SJ_PUSH(signature->parameters,
                (sj_expectation){sj_substitute_type(checker->classes, parameter->constraint.type, holder),
                                 parameter->name, parameter->is_optional});
    }
    signature->is_varying |= method->is_varying;
}

void sj_check_unexpected_arguments(sj_checker *checker, sj_node *argument)
{
    for (; argument != NULL; argument = argument->next)
        sj_check_value(checker, argument, sj_unknown_type(checker));
}

/* An optional argument that was left out, and has had no value since, is left out of the next request too. */
static void pass_absence_on(sj_checker *checker, sj_node *argument, sj_local *passed)
{
    sj_maker maker = sj_maker_for(checker, argument);
    sj_symbol *const *names = checker->classes->names;
    sj_node *has_value = sj_make_node(maker, SJ_NODE_OR, sj_make_name(maker, passed->name));
    has_value->right =
        sj_make_operator(maker, SJ_TOKEN_NOT_EQUAL, names[SJ_NAME_IS_EQUAL], sj_make_literal(maker, sj_nil()),
                         sj_make_name(maker, argument->name));
    sj_check_node(checker, has_value, (sj_type){0});
    sj_node *value = sj_arena_copy(checker->compilation->arena, argument, sizeof *argument);
    sj_replace_node(argument, sj_make_if(maker, has_value, value,
                                         sj_make_literal(maker, sj_identifier(names[SJ_NAME_ABSENT]))));
    value->next = NULL;
    argument->type = value->type;
}

/* For `reduce`. The initial value has been checked, unless a keyword puts it later. */
static sj_type with_accumulator(sj_checker *checker, sj_type block, const sj_node *initial)
{
    sj_class *parameters[] = {block.class->parameters[0], initial->type.class, block.class->parameters[2],
                              block.class->parameters[3]};
    if (initial->type.class != NULL && initial->type.class != checker->classes->known[SJ_CLASS_NIL] &&
        !initial->type.allows_nil)
        block.class = sj_derive(checker->classes, block.class->definition, parameters);
    return block;
}

static void check_argument(sj_checker *checker, const sj_node *request, sj_node *argument,
                           const sj_signature *signature, size_t index)
{
    SJ_ASSERT(index < signature->parameters.count && signature->parameters.items != NULL,
              "the argument is expected");
    const sj_expectation *expected = &signature->parameters.items[index];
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
    sj_local *passed =
        expected->is_optional && argument->kind == SJ_NODE_NAME ? sj_find_passed(checker, argument) : NULL;
    sj_check_fit(checker, argument,
                 signature->is_reduction && index == 1
                     ? with_accumulator(checker, expected->type, request->list)
                     : expected->type,
                 role.data);
    if (passed != NULL && argument->kind == SJ_NODE_LOCAL)
        pass_absence_on(checker, argument, passed);
    free(role.data);
}

static void check_spread(sj_checker *checker, sj_node *list, const sj_signature *signature)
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

/* Returns `fixed` after reporting that the keyword has no place. */
static size_t place_of_keyword(sj_checker *checker, const sj_node *argument, const sj_signature *signature,
                               const bool *is_given)
{
    size_t fixed = signature->parameters.count - signature->is_varying;
    sj_suggestion suggestion = {.name = argument->keyword};
    for (size_t i = 0; i < fixed; i++) {
        if (signature->parameters.items[i].name != argument->keyword)
            continue;
        if (is_given[i])
            sj_error_at(checker->compilation, argument->position, "the argument '%s' of %s is given twice",
                        argument->keyword->text, signature->name);
        return is_given[i] ? fixed : i;
    }
    for (size_t i = 0; i < fixed; i++)
        sj_suggestion_offer(&suggestion, signature->parameters.items[i].name);
    sj_error_at(checker->compilation, argument->position,
                fixed == 0 && signature->is_varying
                    ? "%s takes its arguments by position, so none can be named '%s'%s"
                    : "%s has no argument named '%s'%s",
                signature->name, argument->keyword->text, sj_suggestion_text(&suggestion));
    return fixed;
}

static void check_given(sj_checker *checker, sj_node *node, const sj_signature *signature, bool *is_given)
{
    size_t fixed = signature->parameters.count - signature->is_varying;
    size_t given = node->count - node->has_spread;
    sj_node *argument = node->list;
    for (size_t i = 0; i < given; i++, argument = argument->next) {
        size_t place =
            argument->keyword != NULL ? place_of_keyword(checker, argument, signature, is_given) : i;
        if (place >= fixed && argument->keyword == NULL && !signature->is_varying)
            sj_error_at(checker->compilation, argument->position, "%s takes %zu argument%s, not %zu",
                        signature->name, fixed, fixed == 1 ? "" : "s", given);
        if (place >= fixed && (argument->keyword != NULL || !signature->is_varying)) {
            sj_check_unexpected_arguments(checker, argument);
            memset(is_given, true, fixed);
            return;
        }
        argument->place = (uint32_t)place;
        node->is_placed |= argument->keyword != NULL;
        is_given[SJ_MIN(place, fixed)] = true;
        check_argument(checker, node, argument, signature, SJ_MIN(place, fixed));
    }
    if (node->has_spread) {
        argument->place = (uint32_t)SJ_MAX(given, fixed);
        check_spread(checker, argument, signature);
    }
}

/* Those that were left out become literals. */
static void place_omitted(sj_checker *checker, sj_node *node, const sj_signature *signature,
                          const bool *is_given)
{
    sj_value absent = sj_identifier(checker->classes->names[SJ_NAME_ABSENT]);
    sj_node **link = &node->list;
    for (uint32_t i = 0; i < signature->parameters.count - signature->is_varying; i++) {
        while (*link != NULL)
            link = &(*link)->next;
        if (is_given[i])
            continue;
        *link = sj_make_literal(sj_maker_for(checker, node),
                                signature->parameters.items[i].is_optional ? absent : sj_nil());
        (*link)->place = i;
        sj_check_node(checker, *link, (sj_type){0});
        node->count++;
    }
    node->omitted_count = 0;
}

void sj_check_arguments(sj_checker *checker, sj_node *node, sj_signature *signature)
{
    SJ_ASSERT(signature->parameters.items != NULL ||
                  (signature->parameters.count == 0 && !signature->is_varying),
              "varying arguments have a type");
    size_t fixed = signature->parameters.count - signature->is_varying;
    bool *is_given = sj_allocate(fixed + 1);
    check_given(checker, node, signature, is_given);
    for (size_t i = 0; i < fixed; i++) {
        const sj_expectation *expected = &signature->parameters.items[i];
        node->omitted_count += !is_given[i];
        node->is_placed |= !is_given[i] && expected->is_optional;
        if (!is_given[i] && !expected->is_optional &&
            !sj_fits(checker, sj_known_type(checker, SJ_CLASS_NIL), expected->type))
            sj_error_at(checker->compilation, node->position,
                        "%s needs its argument %zu%s%s, as %s does not allow nil", signature->name, i + 1,
                        expected->name != NULL ? ", " : "",
                        expected->name != NULL ? expected->name->text : "",
                        sj_type_text(&checker->resolver, expected->type));
    }
    if (node->is_placed && node->is_setting)
        sj_error_at(checker->compilation, node->position,
                    "an assignment cannot leave out an optional argument of %s", signature->name);
    else if (node->is_placed)
        place_omitted(checker, node, signature, is_given);
    free(is_given);
    free(signature->parameters.items);
}
