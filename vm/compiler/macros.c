/* Defines and expands macros, by the rules of C. */
#include "vm/compiler/preprocessor.h"

typedef struct macro {
    bool takes_arguments;
    bool is_active; /* Its expansion is being read, so its name there stands for itself. */
    size_t parameter_count;
    const sj_token *parameters; /* Every second token is one. */
    sj_token_span body;
} macro;

/* Tokens waiting to be read: the input itself, or what a macro made. */
typedef struct layer {
    macro *macro;
    sj_token *owned;
    sj_token_span tokens;
} layer;

typedef struct expansion {
    sj_preprocessor *preprocessor;
    SJ_ARRAY(layer) layers;
} expansion;

typedef struct arguments {
    sj_tokens tokens;
    SJ_ARRAY(size_t) ends;
} arguments;

enum {
    MOST_PARAMETERS = 256
};

static macro *find_macro(const sj_preprocessor *preprocessor, const sj_symbol *name)
{
    return sj_word_table_get(&preprocessor->macros, (uintptr_t)name);
}

bool sj_is_macro(const sj_preprocessor *preprocessor, const sj_symbol *name)
{
    return find_macro(preprocessor, name) != NULL;
}

void sj_undefine_macro(sj_preprocessor *preprocessor, const sj_symbol *name)
{
    sj_word_table_add(&preprocessor->macros, (uintptr_t)name)->as.pointer = NULL;
}

/* Returns how many tokens the list takes, from its opening bracket, or 0 if it is malformed. */
static size_t read_parameters(macro *macro, const sj_token *open, size_t count)
{
    macro->takes_arguments = true;
    macro->parameters = open + 1;
    if (count >= 2 && open[1].kind == SJ_TOKEN_CLOSE)
        return 2;
    for (size_t at = 1; at + 1 < count && sj_token_is_word(&open[at]); at += 2) {
        if (++macro->parameter_count > MOST_PARAMETERS)
            break;
        if (open[at + 1].kind == SJ_TOKEN_CLOSE)
            return at + 2;
        if (open[at + 1].kind != SJ_TOKEN_COMMA)
            break;
    }
    return 0;
}

void sj_define_macro(sj_preprocessor *preprocessor, sj_token_span line, sj_position position)
{
    sj_compilation *compilation = preprocessor->compilation;
    if (line.count == 0 || !sj_token_is_word(line.first)) {
        sj_error_at(compilation, position, "#define needs a name");
        return;
    }
    const sj_token *tokens = sj_arena_copy(compilation->arena, line.first, line.count * sizeof(sj_token));
    macro *macro = SJ_NEW(compilation->arena, struct macro);
    size_t head = 1;
    if (line.count > 1 && tokens[1].kind == SJ_TOKEN_OPEN && !tokens[1].follows_space) {
        head += read_parameters(macro, &tokens[1], line.count - 1);
        if (head == 1) {
            sj_error_at(compilation, tokens[1].position,
                        "a macro's parameters are up to %d names, with commas between them", MOST_PARAMETERS);
            return;
        }
    }
    macro->body = (sj_token_span){tokens + head, line.count - head};
    sj_word_table_add(&preprocessor->macros, (uintptr_t)tokens[0].as.symbol)->as.pointer = macro;
}

bool sj_preprocessor_descend(sj_preprocessor *preprocessor, sj_position position, const char *what)
{
    if (preprocessor->depth < SJ_MOST_NESTING && !preprocessor->has_given_up) {
        preprocessor->depth++;
        return true;
    }
    if (!preprocessor->has_given_up)
        sj_error_at(preprocessor->compilation, position, "%s nest deeper than the limit of %d", what,
                    SJ_MOST_NESTING);
    preprocessor->has_given_up = true;
    return false;
}

static void emit(sj_preprocessor *preprocessor, sj_tokens *out, sj_token token)
{
    if (preprocessor->has_given_up)
        return;
    preprocessor->made_bytes += token.size;
    preprocessor->has_given_up = ++preprocessor->token_count > SJ_MOST_TOKENS ||
                                 preprocessor->made_bytes > 4 * (size_t)SJ_MOST_SOURCE_BYTES;
    if (preprocessor->has_given_up)
        sj_error_at(preprocessor->compilation, token.position,
                    "with its macros expanded, the program is over the limit of %d tokens or %d MiB",
                    SJ_MOST_TOKENS, 4 * (SJ_MOST_SOURCE_BYTES >> 20));
    else
        SJ_PUSH(*out, token);
}

static void drop_layer(expansion *expansion)
{
    layer layer = SJ_POP(expansion->layers);
    if (layer.macro != NULL)
        layer.macro->is_active = false;
    free(layer.owned);
}

static const sj_token *peek(expansion *expansion)
{
    while (expansion->layers.count > 0 && SJ_LAST(expansion->layers).tokens.count == 0)
        drop_layer(expansion);
    bool has_more = expansion->layers.count > 0 && !expansion->preprocessor->has_given_up;
    return has_more ? SJ_LAST(expansion->layers).tokens.first : NULL;
}

/* Takes the token that peek found. */
static sj_token take(expansion *expansion)
{
    sj_token_span *tokens = &SJ_LAST(expansion->layers).tokens;
    sj_token token = *tokens->first++;
    tokens->count--;
    const macro *macro =
        sj_token_is_word(&token) ? find_macro(expansion->preprocessor, token.as.symbol) : NULL;
    token.is_final |= macro != NULL && macro->is_active;
    return token;
}

static bool read_arguments(expansion *expansion, arguments *arguments)
{
    take(expansion);
    for (size_t depth = 0; peek(expansion) != NULL;) {
        sj_token token = take(expansion);
        if (depth == 0 && (token.kind == SJ_TOKEN_COMMA || token.kind == SJ_TOKEN_CLOSE)) {
            SJ_PUSH(arguments->ends, arguments->tokens.count);
            if (token.kind == SJ_TOKEN_CLOSE)
                return true;
            continue;
        }
        depth += token.kind == SJ_TOKEN_OPEN;
        depth -= token.kind == SJ_TOKEN_CLOSE;
        emit(expansion->preprocessor, &arguments->tokens, token);
    }
    return false;
}

/* Whether the token names a parameter, and if so its argument. */
static bool find_argument(const macro *macro, const arguments *arguments, const sj_token *token,
                          sj_token_span *found)
{
    for (size_t i = 0; i < arguments->ends.count && i < macro->parameter_count && sj_token_is_word(token);
         i++) {
        if (macro->parameters[2 * i].as.symbol != token->as.symbol)
            continue;
        size_t start = i > 0 ? arguments->ends.items[i - 1] : 0;
        size_t count = arguments->ends.items[i] - start;
        *found = (sj_token_span){count > 0 ? arguments->tokens.items + start : NULL, count};
        return true;
    }
    return false;
}

/* Emits the one token that the text spells. */
static void emit_spelt(sj_preprocessor *preprocessor, sj_buffer *text, sj_position position, sj_tokens *out)
{
    sj_compilation *compilation = preprocessor->compilation;
    sj_source *source = SJ_NEW(compilation->arena, sj_source);
    *source = (sj_source){position.source->name, sj_arena_copy(compilation->arena, text->data, text->size),
                          text->size};
    sj_tokens tokens = {0};
    sj_lex(compilation, source, &tokens);
    if (tokens.count == 2)
        emit(preprocessor, out, tokens.items[0]);
    else
        sj_error_at(compilation, position, "'%.40s', which this macro puts together, is not one token",
                    source->text);
    free(tokens.items);
    free(text->data);
}

static void emit_quoted(sj_preprocessor *preprocessor, sj_token_span argument, sj_position position,
                        sj_tokens *out)
{
    sj_buffer text = {0};
    sj_buffer_add_text(&text, "\"");
    for (size_t i = 0; i < argument.count; i++) {
        const sj_token *token = &argument.first[i];
        sj_buffer_add_text(&text, i > 0 && token->follows_space ? " " : "");
        for (const char *at = token->spelling; at < token->spelling + token->size; at++) {
            sj_buffer_add_text(&text, *at == '"' || *at == '\\' ? "\\" : "");
            sj_buffer_add(&text, at, 1);
        }
    }
    sj_buffer_add_text(&text, "\"");
    emit_spelt(preprocessor, &text, position, out);
}

/* Emits the tokens, with the first joined to the last one so far if `is_pasted`. */
static void emit_span(sj_preprocessor *preprocessor, sj_token_span span, bool is_pasted, sj_position position,
                      sj_tokens *out)
{
    for (size_t i = 0; i < span.count; i++) {
        if (i > 0 || !is_pasted || out->count == 0) {
            emit(preprocessor, out, span.first[i]);
            continue;
        }
        sj_token left = SJ_POP(*out);
        sj_buffer text = {0};
        sj_buffer_add(&text, left.spelling, left.size);
        sj_buffer_add(&text, span.first->spelling, span.first->size);
        emit_spelt(preprocessor, &text, position, out);
    }
}

static void substitute(sj_preprocessor *preprocessor, const macro *macro, const arguments *arguments,
                       sj_position position, sj_tokens *out)
{
    const sj_token *body = macro->body.first;
    bool has_left_side = false;
    for (size_t i = 0; i < macro->body.count && !preprocessor->has_given_up; i++) {
        sj_token_span span = {&body[i], 1};
        bool has_next = i + 1 < macro->body.count;
        bool follows_paste = i > 0 && body[i - 1].kind == SJ_TOKEN_PASTE;
        if (body[i].kind == SJ_TOKEN_PASTE)
            continue;
        preprocessor->token_count++;
        if (body[i].kind == SJ_TOKEN_HASH && has_next &&
            find_argument(macro, arguments, &body[i + 1], &span)) {
            emit_quoted(preprocessor, span, position, out);
            i++;
        } else if (!find_argument(macro, arguments, &body[i], &span) || follows_paste ||
                   (has_next && body[i + 1].kind == SJ_TOKEN_PASTE)) {
            emit_span(preprocessor, span, follows_paste && has_left_side, position, out);
        } else if (sj_preprocessor_descend(preprocessor, position, "macro calls")) {
            sj_expand_macros(preprocessor, span, out);
            preprocessor->depth--;
        }
        has_left_side = span.count > 0 || (follows_paste && has_left_side);
    }
}

static bool check_arguments(expansion *expansion, const macro *macro, const sj_token *name,
                            arguments *arguments)
{
    sj_preprocessor *preprocessor = expansion->preprocessor;
    if (!read_arguments(expansion, arguments)) {
        if (!preprocessor->has_given_up)
            sj_error_at(preprocessor->compilation, name->position,
                        "this call of the macro %s has no closing )", name->as.symbol->text);
        return false;
    }
    size_t count = macro->parameter_count == 0 && arguments->tokens.count == 0 ? arguments->ends.count - 1
                                                                               : arguments->ends.count;
    if (count != macro->parameter_count)
        sj_error_at(preprocessor->compilation, name->position, "the macro %s takes %zu argument%s, not %zu",
                    name->as.symbol->text, macro->parameter_count, macro->parameter_count == 1 ? "" : "s",
                    count);
    return count == macro->parameter_count;
}

/* What a macro makes is placed at its call, which is where the user can do something about it. */
static void expand_call(expansion *expansion, macro *macro, const sj_token *name)
{
    arguments arguments = {0};
    sj_tokens made = {0};
    if (!macro->takes_arguments || check_arguments(expansion, macro, name, &arguments))
        substitute(expansion->preprocessor, macro, &arguments, name->position, &made);
    for (size_t i = 0; i < made.count; i++)
        made.items[i].position = name->position;
    macro->is_active = true;
    SJ_PUSH(expansion->layers, (layer){macro, made.items, {made.items, made.count}});
    free(arguments.tokens.items);
    free(arguments.ends.items);
}

void sj_expand_macros(sj_preprocessor *preprocessor, sj_token_span tokens, sj_tokens *out)
{
    expansion expansion = {preprocessor, {0}};
    SJ_PUSH(expansion.layers, (layer){NULL, NULL, tokens});
    while (peek(&expansion) != NULL) {
        sj_token token = take(&expansion);
        macro *macro =
            sj_token_is_word(&token) && !token.is_final ? find_macro(preprocessor, token.as.symbol) : NULL;
        const sj_token *next = macro != NULL && macro->takes_arguments ? peek(&expansion) : NULL;
        if (macro != NULL && (!macro->takes_arguments || (next != NULL && next->kind == SJ_TOKEN_OPEN)))
            expand_call(&expansion, macro, &token);
        else
            emit(preprocessor, out, token);
    }
    while (expansion.layers.count > 0)
        drop_layer(&expansion);
    free(expansion.layers.items);
}
