/* Obeys preprocessor directives, and writes preprocessed tokens back as source. */
#include "vm/compiler/preprocessor.h"

#include <utf8proc.h>

typedef struct conditional {
    sj_position position;
    bool is_live;    /* The current branch is being compiled. */
    bool is_decided; /* No later branch will be. */
    bool has_had_else;
} conditional;

typedef struct file {
    sj_preprocessor *preprocessor;
    const sj_source *source;
    const sj_source *claimed_source; /* After #line, with the difference in line numbers. */
    uint32_t line_shift;
    SJ_ARRAY(conditional) conditionals;
    sj_tokens *out;
} file;

static sj_token preprocess_file(sj_preprocessor *preprocessor, const sj_source *source, sj_tokens *out);

static bool is_live(const file *file)
{
    return file->conditionals.count == 0 || SJ_LAST(file->conditionals).is_live;
}

static bool holds(file *file, const sj_token *directive, sj_token_span line)
{
    bool wants_macro = sj_token_spells(directive, "ifdef");
    if (!wants_macro && !sj_token_spells(directive, "ifndef"))
        return sj_evaluate_condition(file->preprocessor, line, directive->position);
    if (line.count == 1 && sj_token_is_word(line.first))
        return sj_is_macro(file->preprocessor, line.first->as.symbol) == wants_macro;
    sj_error_at(file->preprocessor->compilation, directive->position, "#%s needs one name",
                directive->as.symbol->text);
    return false;
}

/* Returns false if the directive is not one of the conditional ones. */
static bool obey_conditional(file *file, const sj_token *directive, sj_token_span line)
{
    sj_compilation *compilation = file->preprocessor->compilation;
    bool is_else = directive->kind == SJ_TOKEN_ELSE;
    bool is_end = sj_token_spells(directive, "endif");
    if (directive->kind == SJ_TOKEN_IF || sj_token_spells(directive, "ifdef") ||
        sj_token_spells(directive, "ifndef")) {
        bool is_taken = is_live(file) && holds(file, directive, line);
        conditional opened = {directive->position, is_taken, is_taken || !is_live(file), false};
        SJ_PUSH(file->conditionals, opened);
    } else if (!is_else && !is_end && !sj_token_spells(directive, "elif")) {
        return false;
    } else if (file->conditionals.count == 0) {
        sj_error_at(compilation, directive->position, "this #%s has no #if", directive->as.symbol->text);
    } else if (is_end) {
        file->conditionals.count--;
    } else {
        conditional *open = &SJ_LAST(file->conditionals);
        if (open->has_had_else)
            sj_error_at(compilation, directive->position, "this #%s comes after an #else",
                        directive->as.symbol->text);
        open->is_live = !open->is_decided && (is_else || holds(file, directive, line));
        open->is_decided |= open->is_live;
        open->has_had_else = is_else;
    }
    return true;
}

/* The name between the quotes or angle brackets, exactly as it is written. */
static bool included_name(sj_token_span line, sj_buffer *name)
{
    if (line.count == 1 && line.first->kind == SJ_TOKEN_STRING) {
        sj_buffer_add(name, line.first->spelling + 1, line.first->size - 2);
        return true;
    }
    if (line.count < 3 || line.first->kind != SJ_TOKEN_LESS ||
        line.first[line.count - 1].kind != SJ_TOKEN_GREATER)
        return false;
    for (size_t i = 1; i + 1 < line.count; i++)
        sj_buffer_add(name, line.first[i].spelling, line.first[i].size);
    return true;
}

static void include(file *file, const sj_token *directive, sj_token_span line)
{
    sj_preprocessor *preprocessor = file->preprocessor;
    sj_buffer name = {0};
    sj_buffer path = {0};
    sj_tokens expanded = {0};
    if (line.count > 0 && sj_token_is_word(line.first)) {
        sj_expand_macros(preprocessor, line, &expanded);
        line = (sj_token_span){expanded.items, expanded.count};
    }
    if (!preprocessor->may_include) {
        sj_error_at(preprocessor->compilation, directive->position, "this source cannot include files");
    } else if (!included_name(line, &name)) {
        sj_error_at(preprocessor->compilation, directive->position, "#include needs a file name in quotes");
    } else if (sj_preprocessor_descend(preprocessor, directive->position, "includes")) {
        const char *slash = strrchr(file->source->name, '/');
        if (slash != NULL && sj_buffer_text(&name)[0] != '/')
            sj_buffer_add(&path, file->source->name, (size_t)(slash + 1 - file->source->name));
        sj_buffer_add(&path, name.data, name.size);
        const sj_source *source =
            sj_source_from_file(preprocessor->compilation, path.data, line.first->position);
        if (source != NULL)
            preprocess_file(preprocessor, source, file->out);
        preprocessor->has_given_up |= source == NULL;
        preprocessor->depth--;
    }
    free(expanded.items);
    free(name.data);
    free(path.data);
}

static void renumber(file *file, const sj_token *directive, sj_token_span line)
{
    sj_compilation *compilation = file->preprocessor->compilation;
    bool has_name = line.count == 2 && line.first[1].kind == SJ_TOKEN_STRING;
    if ((line.count != 1 && !has_name) || line.first->kind != SJ_TOKEN_INTEGER) {
        sj_error_at(compilation, directive->position,
                    "#line needs a number, and may have a file name in quotes");
        return;
    }
    sj_source *claimed = SJ_NEW(compilation->arena, sj_source);
    claimed->name = has_name ? line.first[1].as.text->data : file->claimed_source->name;
    file->claimed_source = claimed;
    file->line_shift += (uint32_t)strtoul(line.first->spelling, NULL, 10) - directive->position.line - 1;
}

static void obey(file *file, const sj_token *directive, sj_token_span line)
{
    sj_preprocessor *preprocessor = file->preprocessor;
    if (obey_conditional(file, directive, line) || !is_live(file) || sj_token_spells(directive, "pragma"))
        return;
    if (sj_token_spells(directive, "define")) {
        sj_define_macro(preprocessor, line, directive->position);
    } else if (sj_token_spells(directive, "undef") && line.count == 1 && sj_token_is_word(line.first)) {
        sj_undefine_macro(preprocessor, line.first->as.symbol);
    } else if (sj_token_spells(directive, "include")) {
        include(file, directive, line);
    } else if (sj_token_spells(directive, "line")) {
        renumber(file, directive, line);
    } else if (sj_token_spells(directive, "error")) {
        const sj_token *last = line.count > 0 ? &line.first[line.count - 1] : directive;
        sj_error_at(preprocessor->compilation, directive->position, "#%.*s",
                    (int)(last->spelling + last->size - directive->spelling), directive->spelling);
    } else if (directive->kind != SJ_TOKEN_BANG || directive->position.line != 1) {
        sj_error_at(preprocessor->compilation, directive->position,
                    "this is no directive; there are #include, #define, #undef NAME, #if, #ifdef, #ifndef, "
                    "#elif, #else, #endif, #line and #error");
    }
}

static bool starts_directive(const sj_token *token)
{
    return token->kind == SJ_TOKEN_HASH && token->starts_line;
}

/* Returns the file's END token. */
static sj_token preprocess_file(sj_preprocessor *preprocessor, const sj_source *source, sj_tokens *out)
{
    file file = {.preprocessor = preprocessor, .source = source, .claimed_source = source, .out = out};
    sj_tokens tokens = {0};
    sj_lex(preprocessor->compilation, source, &tokens);
    for (sj_token *first = tokens.items, *end; first->kind != SJ_TOKEN_END && !preprocessor->has_given_up;
         first = end) {
        bool is_directive = starts_directive(first);
        end = first + 1;
        while (is_directive ? !end->starts_line : end->kind != SJ_TOKEN_END && !starts_directive(end))
            end++;
        for (sj_token *token = first; token < end; token++) {
            token->position.source = file.claimed_source;
            token->position.line += file.line_shift;
        }
        if (is_directive && end - first > 1)
            obey(&file, first + 1, (sj_token_span){first + 2, (size_t)(end - first - 2)});
        else if (!is_directive && is_live(&file))
            sj_expand_macros(preprocessor, (sj_token_span){first, (size_t)(end - first)}, out);
    }
    if (file.conditionals.count > 0 && !preprocessor->has_given_up)
        sj_error_at(preprocessor->compilation, SJ_LAST(file.conditionals).position, "this #if has no #endif");
    sj_token end = SJ_LAST(tokens);
    free(file.conditionals.items);
    free(tokens.items);
    return end;
}

static void report_bad_token(sj_compilation *compilation, const sj_token *token)
{
    if (token->kind == SJ_TOKEN_ERROR)
        sj_error_at(compilation, token->position, "%s", token->as.text->data);
    else if (token->kind == SJ_TOKEN_SHIFT_LEFT)
        sj_error_at(compilation, token->position,
                    "'<< >>' escapes are not supported, because the language does not define what they hold");
    else if ((token->kind == SJ_TOKEN_NAME || token->kind == SJ_TOKEN_ATOM) &&
             token->as.symbol->text[0] == '_' && !compilation->is_predefined)
        sj_error_at(compilation, token->position, "a name may begin with '_' only to escape a reserved word");
}

void sj_preprocess(sj_compilation *compilation, const sj_source *source, bool may_include, sj_tokens *tokens)
{
    sj_preprocessor preprocessor = {.compilation = compilation, .may_include = may_include};
    sj_token end = preprocess_file(&preprocessor, source, tokens);
    for (size_t i = 0; i < tokens->count; i++)
        report_bad_token(compilation, &tokens->items[i]);
    if (tokens->count > 0)
        end.position = sj_token_end(&SJ_LAST(*tokens));
    SJ_PUSH(*tokens, end);
    free(preprocessor.macros.entries);
}

static void write_line_directive(sj_buffer *out, sj_position position)
{
    sj_buffer_format(out, "%s#line %u \"", out->size > 0 ? "\n" : "", position.line);
    for (const char *at = position.source->name; *at != '\0';) {
        int32_t character = 0;
        ptrdiff_t size = utf8proc_iterate((const uint8_t *)at, -1, &character);
        if (size < 0 || character < ' ' || character == '"' || character == '\\')
            sj_buffer_format(out, "\\%03o", (uint8_t)*at);
        else
            sj_buffer_add(out, at, (size_t)size);
        at += SJ_MAX(size, 1);
    }
    sj_buffer_add_text(out, "\"\n");
}

void sj_write_tokens(sj_buffer *out, const sj_token *tokens, size_t count)
{
    enum {
        MOST_BLANK_LINES = 8,
        MOST_INDENTATION = 80
    };
    sj_position at = {0};
    for (const sj_token *token = tokens; token < tokens + count; token++) {
        sj_position to = token->position;
        SJ_ASSERT(to.source != NULL, "every token comes from a source");
        if (to.source != at.source || to.line < at.line || to.line - at.line > MOST_BLANK_LINES) {
            write_line_directive(out, to);
            at = (sj_position){to.source, to.line, 0};
        }
        for (; at.line < to.line; at.line++, at.column = 0)
            sj_buffer_add_text(out, "\n");
        if (at.column == 0)
            sj_buffer_format(out, "%*s", (int)SJ_MIN(to.column - 1, MOST_INDENTATION), "");
        else if (token[-1].spelling + token[-1].size != token->spelling)
            sj_buffer_add_text(out, " ");
        sj_buffer_add(out, token->spelling, token->size);
        at.column = 1;
        /* A string that is continued over lines puts the count of lines out. */
        if (memchr(token->spelling, '\n', token->size) != NULL)
            at.source = NULL;
    }
    sj_buffer_add_text(out, "\n");
}
