/* Finds the class and module definitions in a file by their tokens alone. */
#include "vm/compiler/outline.h"

#include "txn/table.h"

typedef struct outliner {
    sj_compilation *compilation;
    const sj_token *at;
    sj_outline *outline;
    size_t latest;        /* The class that definitions after it may belong to. */
    sj_word_table listed; /* The names that it gives after `see`: 1 until each is defined. */
    int depth;
} outliner;

static void take_definition(outliner *outliner, sj_tokens *names);

static bool opens(const sj_token *token)
{
    return token->kind == SJ_TOKEN_OPEN || token->kind == SJ_TOKEN_OPEN_BRACE ||
           token->kind == SJ_TOKEN_OPEN_BRACKET;
}

static bool closes(const sj_token *token)
{
    return token->kind == SJ_TOKEN_CLOSE || token->kind == SJ_TOKEN_CLOSE_BRACE ||
           token->kind == SJ_TOKEN_CLOSE_BRACKET;
}

/* The keyword `class`, `interface` or `module`, if a definition starts here. */
static const sj_token *definition_keyword(const sj_token *token)
{
    if (token->kind != SJ_TOKEN_NAME || token[1].kind != SJ_TOKEN_COLON)
        return NULL;
    token += 2;
    if (token->kind == SJ_TOKEN_MODULE)
        return token;
    while (token->kind == SJ_TOKEN_SEALED || token->kind == SJ_TOKEN_ABSTRACT ||
           token->kind == SJ_TOKEN_MIXIN)
        token++;
    return token->kind == SJ_TOKEN_CLASS || token->kind == SJ_TOKEN_INTERFACE ? token : NULL;
}

static void add_made_token(outliner *outliner, sj_tokens *out, sj_token_kind kind, sj_position position)
{
    const char *spelling = kind != SJ_TOKEN_END ? sj_token_kind_text(kind) : "";
    sj_token token = {.kind = (uint8_t)kind,
                      .size = (uint32_t)strlen(spelling),
                      .spelling = spelling,
                      .position = position};
    if (sj_token_is_word(&token))
        token.as.symbol = sj_intern_pinned(outliner->compilation->symbols, sj_text_bytes(spelling));
    SJ_PUSH(*out, token);
}

/* Copies a token, or takes out the definition that starts there. Keeps count of open brackets. */
static void copy_one(outliner *outliner, sj_tokens *out, size_t *depth)
{
    const sj_token *token = outliner->at;
    if (definition_keyword(token) == NULL) {
        bool follows_dot =
            out->count > 0 && (SJ_LAST(*out).kind == SJ_TOKEN_DOT || SJ_LAST(*out).kind == SJ_TOKEN_CASCADE);
        if (token->kind == SJ_TOKEN_MODULE && token[1].kind == SJ_TOKEN_OPEN && !follows_dot)
            sj_error_at(outliner->compilation, token->position,
                        "a module is written 'Name: module = ( ... )'");
        *depth += opens(token);
        *depth -= closes(token) && *depth > 0;
        SJ_PUSH(*out, *outliner->at++);
        return;
    }
    add_made_token(outliner, out, SJ_TOKEN_MODULE, token->position);
    add_made_token(outliner, out, SJ_TOKEN_OPEN, token->position);
    take_definition(outliner, out);
    add_made_token(outliner, out, SJ_TOKEN_CLOSE, token->position);
}

static void note_listed_names(outliner *outliner, const sj_tokens *tokens)
{
    free(outliner->listed.entries);
    outliner->listed = (sj_word_table){0};
    for (size_t i = 0; i < tokens->count; i++) {
        if (!sj_token_spells(&tokens->items[i], "see"))
            continue;
        for (size_t j = i + 1; j < tokens->count && tokens->items[j].kind == SJ_TOKEN_NAME; j += 2) {
            sj_word_table_add(&outliner->listed, (uintptr_t)tokens->items[j].as.symbol)->as.number = 1;
            i = j;
            if (j + 1 == tokens->count || tokens->items[j + 1].kind != SJ_TOKEN_COMMA)
                break;
        }
    }
}

/* A class runs to the bracket that closes its body, or to a ';' if it is too malformed to have one. */
static void take_class(outliner *outliner, const sj_token *keyword)
{
    sj_tokens tokens = {0};
    while (outliner->at <= keyword)
        SJ_PUSH(tokens, *outliner->at++);
    bool has_body = false;
    for (size_t depth = 0; outliner->at->kind != SJ_TOKEN_END;) {
        if (depth == 0 && (outliner->at->kind == SJ_TOKEN_SEMICOLON || closes(outliner->at)))
            break;
        has_body |= depth == 0 && outliner->at->kind == SJ_TOKEN_ASSIGN;
        copy_one(outliner, &tokens, &depth);
        if (has_body && depth == 0 && closes(&SJ_LAST(tokens)))
            break;
    }
    note_listed_names(outliner, &tokens);
    outliner->latest = outliner->outline->classes.count;
    SJ_PUSH(outliner->outline->classes, tokens);
}

/* If a feature that the latest class names with `see` is defined here, moves it to that class. */
static bool take_listed_feature(outliner *outliner)
{
    const sj_token *token = outliner->at;
    sj_word_entry *entry = token->kind == SJ_TOKEN_NAME
                               ? sj_word_table_find(&outliner->listed, (uintptr_t)token->as.symbol)
                               : NULL;
    if (entry == NULL || entry->as.number == 0 ||
        (token[1].kind != SJ_TOKEN_COLON && token[1].kind != SJ_TOKEN_COMMA) ||
        token[2].kind == SJ_TOKEN_ASSIGN)
        return false;
    for (; token->kind == SJ_TOKEN_NAME; token += token[1].kind == SJ_TOKEN_COMMA ? 2 : 1)
        sj_word_table_add(&outliner->listed, (uintptr_t)token->as.symbol)->as.number = 0;
    size_t owner = outliner->latest;
    sj_tokens tokens = outliner->outline->classes.items[owner];
    for (size_t depth = 0; outliner->at->kind != SJ_TOKEN_END && (depth > 0 || !closes(outliner->at));) {
        copy_one(outliner, &tokens, &depth);
        bool has_more_filters = outliner->at->kind == SJ_TOKEN_WHEN || outliner->at->kind == SJ_TOKEN_ELSE;
        if (depth == 0 && (SJ_LAST(tokens).kind == SJ_TOKEN_SEMICOLON ||
                           (SJ_LAST(tokens).kind == SJ_TOKEN_CLOSE_BRACE && !has_more_filters)))
            break;
    }
    outliner->outline->classes.items[owner] = tokens;
    return true;
}

static void skip_rest(outliner *outliner)
{
    while (outliner->at->kind != SJ_TOKEN_END)
        outliner->at++;
}

/* Reports a missing token, and skips the rest of the file, since it is unclear what that belongs to. */
static void demand(outliner *outliner, bool is_there, const char *wanted)
{
    if (is_there)
        return;
    if (outliner->at->kind != SJ_TOKEN_END || outliner->compilation->error_count == 0)
        sj_error_at(outliner->compilation, outliner->at->position, "expected %s here", wanted);
    skip_rest(outliner);
}

static bool accept(outliner *outliner, sj_token_kind kind)
{
    bool is_there = outliner->at->kind == kind;
    outliner->at += is_there;
    return is_there;
}

static void take_module(outliner *outliner, sj_tokens *names)
{
    demand(outliner, accept(outliner, SJ_TOKEN_ASSIGN) && accept(outliner, SJ_TOKEN_OPEN), "'= ('");
    while (outliner->at->kind != SJ_TOKEN_END && outliner->at->kind != SJ_TOKEN_CLOSE) {
        if (accept(outliner, SJ_TOKEN_SEMICOLON) || take_listed_feature(outliner))
            continue;
        const sj_token *keyword = definition_keyword(outliner->at);
        demand(outliner, keyword != NULL && keyword->kind != SJ_TOKEN_MODULE, "a class or an interface");
        if (outliner->at->kind == SJ_TOKEN_END)
            break;
        take_definition(outliner, names);
        demand(outliner, outliner->at->kind == SJ_TOKEN_SEMICOLON || outliner->at->kind == SJ_TOKEN_CLOSE,
               "';'");
    }
    demand(outliner, accept(outliner, SJ_TOKEN_CLOSE), "')'");
}

/* Adds the names of the classes defined to `names`, unless that is NULL. */
static void take_definition(outliner *outliner, sj_tokens *names)
{
    const sj_token *keyword = definition_keyword(outliner->at);
    if (names != NULL && keyword->kind == SJ_TOKEN_CLASS)
        SJ_PUSH(*names, *outliner->at);
    if (++outliner->depth > SJ_MOST_NESTING) {
        sj_error_at(outliner->compilation, outliner->at->position,
                    "definitions nest deeper than the limit of %d", SJ_MOST_NESTING);
        skip_rest(outliner);
    } else if (keyword->kind == SJ_TOKEN_MODULE) {
        outliner->at = keyword + 1;
        take_module(outliner, names);
    } else {
        take_class(outliner, keyword);
    }
    outliner->depth--;
}

/* Each closing bracket's kind comes just after that of its opening one. */
static bool brackets_are_paired(const sj_token *token)
{
    SJ_ARRAY(uint8_t) open = {0};
    for (; token->kind != SJ_TOKEN_END; token++) {
        if (opens(token))
            SJ_PUSH(open, token->kind);
        else if (closes(token) && (open.count == 0 || SJ_POP(open) + 1 != token->kind))
            break;
    }
    free(open.items);
    return token->kind == SJ_TOKEN_END && open.count == 0;
}

void sj_make_outline(sj_compilation *compilation, const sj_token *tokens, sj_outline *outline)
{
    compilation->has_unpaired_brackets = !brackets_are_paired(tokens);
    outliner outliner = {.compilation = compilation, .at = tokens, .outline = outline};
    sj_tokens *out = &outline->top_level;
    for (size_t depth = 0; outliner.at->kind != SJ_TOKEN_END;) {
        bool starts_statement = depth == 0 && (out->count == 0 || SJ_LAST(*out).kind == SJ_TOKEN_SEMICOLON ||
                                               SJ_LAST(*out).kind == SJ_TOKEN_CLOSE_BRACE);
        if (starts_statement && definition_keyword(outliner.at) != NULL) {
            take_definition(&outliner, NULL);
            if (!accept(&outliner, SJ_TOKEN_SEMICOLON) && outliner.at->kind != SJ_TOKEN_END)
                sj_error_at(compilation, sj_token_end(outliner.at - 1), "expected ';' after this definition");
        } else if (starts_statement && take_listed_feature(&outliner)) {
            accept(&outliner, SJ_TOKEN_SEMICOLON);
        } else {
            copy_one(&outliner, out, &depth);
        }
    }
    SJ_PUSH(*out, *outliner.at);
    for (size_t i = 0; i < outline->classes.count; i++) {
        sj_tokens *class = &outline->classes.items[i];
        add_made_token(&outliner, class, SJ_TOKEN_END, SJ_LAST(*class).position);
    }
    free(outliner.listed.entries);
}

void sj_outline_free(sj_outline *outline)
{
    for (size_t i = 0; i < outline->classes.count; i++)
        free(outline->classes.items[i].items);
    free(outline->classes.items);
    free(outline->top_level.items);
}
