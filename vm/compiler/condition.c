/* Evaluates the condition of an #if or #elif as C does, in 64-bit integers that wrap. */
#include "vm/compiler/preprocessor.h"

typedef struct condition {
    const sj_token *at; /* The tokens end with an END. */
    const char *problem;
    int depth;
    int unused_depth; /* Within operands whose value does not count, where division by zero is harmless. */
} condition;

static const uint8_t precedences[SJ_TOKEN_KIND_COUNT] = {
    [SJ_TOKEN_QUESTION] = 1,   [SJ_TOKEN_OR] = 2,          [SJ_TOKEN_AND] = 3,
    [SJ_TOKEN_BAR] = 4,        [SJ_TOKEN_CARET] = 5,       [SJ_TOKEN_AMPERSAND] = 6,
    [SJ_TOKEN_EQUAL] = 7,      [SJ_TOKEN_NOT_EQUAL] = 7,   [SJ_TOKEN_LESS] = 8,
    [SJ_TOKEN_GREATER] = 8,    [SJ_TOKEN_LESS_EQUAL] = 8,  [SJ_TOKEN_GREATER_EQUAL] = 8,
    [SJ_TOKEN_SHIFT_LEFT] = 9, [SJ_TOKEN_SHIFT_RIGHT] = 9, [SJ_TOKEN_PLUS] = 10,
    [SJ_TOKEN_MINUS] = 10,     [SJ_TOKEN_STAR] = 11,       [SJ_TOKEN_SLASH] = 11,
    [SJ_TOKEN_PERCENT] = 11,
};

enum {
    PREFIX_PRECEDENCE = 12
};

static int64_t evaluate(condition *condition, int precedence);

static int64_t give_up(condition *condition, const char *problem)
{
    if (condition->problem == NULL)
        condition->problem = problem;
    return 0;
}

static void expect(condition *condition, sj_token_kind kind)
{
    if (condition->at->kind == kind)
        condition->at++;
    else
        give_up(condition, "is malformed");
}

static int64_t evaluate_operand(condition *condition)
{
    const sj_token *token = condition->at;
    if (token->kind == SJ_TOKEN_END)
        return give_up(condition, "lacks an operand");
    condition->at++;
    switch (token->kind) {
    case SJ_TOKEN_INTEGER:
        if (token->size > 2 && sj_base_of_integer(token->spelling) != 10)
            return (int64_t)strtoull(token->spelling + 2, NULL, sj_base_of_integer(token->spelling));
        return strtoll(token->spelling, NULL, token->spelling[0] == '0' ? 8 : 10);
    case SJ_TOKEN_CHARACTER:
        return token->as.number;
    case SJ_TOKEN_BANG:
        return !evaluate(condition, PREFIX_PRECEDENCE);
    case SJ_TOKEN_TILDE:
        return ~evaluate(condition, PREFIX_PRECEDENCE);
    case SJ_TOKEN_PLUS:
        return evaluate(condition, PREFIX_PRECEDENCE);
    case SJ_TOKEN_MINUS:
        return (int64_t)(0 - (uint64_t)evaluate(condition, PREFIX_PRECEDENCE));
    case SJ_TOKEN_OPEN: {
        int64_t value = evaluate(condition, 1);
        expect(condition, SJ_TOKEN_CLOSE);
        return value;
    }
    default:
        return sj_token_is_word(token) ? token->kind == SJ_TOKEN_TRUE
                                       : give_up(condition, "takes only integers");
    }
}

static int64_t divide(condition *condition, sj_token_kind kind, int64_t left, int64_t right)
{
    if (right == 0)
        return condition->unused_depth > 0 ? 0 : give_up(condition, "divides by zero");
    if (right == -1)
        return kind == SJ_TOKEN_SLASH ? (int64_t)(0 - (uint64_t)left) : 0;
    return kind == SJ_TOKEN_SLASH ? left / right : left % right;
}

static int64_t apply(condition *condition, sj_token_kind kind, int64_t left, int64_t right)
{
    switch (kind) {
    case SJ_TOKEN_OR:
        return left || right;
    case SJ_TOKEN_AND:
        return left && right;
    case SJ_TOKEN_BAR:
        return left | right;
    case SJ_TOKEN_CARET:
        return left ^ right;
    case SJ_TOKEN_AMPERSAND:
        return left & right;
    case SJ_TOKEN_EQUAL:
        return left == right;
    case SJ_TOKEN_NOT_EQUAL:
        return left != right;
    case SJ_TOKEN_LESS:
        return left < right;
    case SJ_TOKEN_GREATER:
        return left > right;
    case SJ_TOKEN_LESS_EQUAL:
        return left <= right;
    case SJ_TOKEN_GREATER_EQUAL:
        return left >= right;
    case SJ_TOKEN_SHIFT_LEFT:
        return (int64_t)((uint64_t)left << (right & 63));
    case SJ_TOKEN_SHIFT_RIGHT:
        return left >> (right & 63);
    case SJ_TOKEN_PLUS:
        return (int64_t)((uint64_t)left + (uint64_t)right);
    case SJ_TOKEN_MINUS:
        return (int64_t)((uint64_t)left - (uint64_t)right);
    case SJ_TOKEN_STAR:
        return (int64_t)((uint64_t)left * (uint64_t)right);
    default:
        return divide(condition, kind, left, right);
    }
}

static int64_t evaluate_maybe_unused(condition *condition, int precedence, bool is_unused)
{
    condition->unused_depth += is_unused;
    int64_t value = evaluate(condition, precedence);
    condition->unused_depth -= is_unused;
    return value;
}

static int64_t evaluate(condition *condition, int precedence)
{
    if (condition->depth >= SJ_MOST_NESTING)
        return give_up(condition, "nests too deeply");
    condition->depth++;
    int64_t left = evaluate_operand(condition);
    while (condition->problem == NULL && precedences[condition->at->kind] >= precedence) {
        sj_token_kind kind = condition->at++->kind;
        if (kind == SJ_TOKEN_QUESTION) {
            int64_t if_true = evaluate_maybe_unused(condition, 1, left == 0);
            expect(condition, SJ_TOKEN_COLON);
            int64_t if_false = evaluate_maybe_unused(condition, 1, left != 0);
            left = left != 0 ? if_true : if_false;
        } else {
            bool is_unused = (kind == SJ_TOKEN_OR && left != 0) || (kind == SJ_TOKEN_AND && left == 0);
            left = apply(condition, kind, left,
                         evaluate_maybe_unused(condition, precedences[kind] + 1, is_unused));
        }
    }
    condition->depth--;
    return left;
}

/* Replaces `defined NAME` and `defined(NAME)` with 1 or 0, before the name can be expanded. */
static void resolve_defined(const sj_preprocessor *preprocessor, sj_token_span line, sj_tokens *out)
{
    for (size_t i = 0; i < line.count; i++) {
        sj_token token = line.first[i];
        bool has_brackets = i + 3 < line.count && line.first[i + 1].kind == SJ_TOKEN_OPEN &&
                            line.first[i + 3].kind == SJ_TOKEN_CLOSE;
        size_t name = i + 1 + has_brackets;
        if (sj_token_spells(&token, "defined") && name < line.count && sj_token_is_word(&line.first[name])) {
            token.kind = SJ_TOKEN_INTEGER;
            token.spelling = sj_is_macro(preprocessor, line.first[name].as.symbol) ? "1" : "0";
            token.size = 1;
            i = name + has_brackets;
        }
        SJ_PUSH(*out, token);
    }
}

bool sj_evaluate_condition(sj_preprocessor *preprocessor, sj_token_span line, sj_position position)
{
    sj_tokens resolved = {0};
    sj_tokens expanded = {0};
    resolve_defined(preprocessor, line, &resolved);
    sj_expand_macros(preprocessor, (sj_token_span){resolved.items, resolved.count}, &expanded);
    SJ_PUSH(expanded, (sj_token){.kind = SJ_TOKEN_END});
    condition condition = {.at = expanded.items};
    int64_t value = evaluate(&condition, 1);
    expect(&condition, SJ_TOKEN_END);
    if (condition.problem != NULL && !preprocessor->has_given_up)
        sj_error_at(preprocessor->compilation, position, "this condition %s", condition.problem);
    free(resolved.items);
    free(expanded.items);
    return value != 0 && condition.problem == NULL;
}
