/* Drives the compiler over one input: gives it a heading, and describes what it declares. */
#include "vm/compiler/input.h"

#include "vm/compiler/driver.h"

#define SOURCE_NAME "input"

typedef struct input_driver {
    sj_driver driver;
    sj_compiled_input *input;
    const sj_input_source *source;
    sj_bytes further_names; /* To bring in, although the input does not name them. */
    sj_word_table settled;  /* Names that need no look-up, or no further one. */
    sj_buffer heading;
    sj_buffer declaration;
    size_t flag_at; /* The index of the heading's boolean among the top level's tokens. */
} input_driver;

static sj_symbol *symbol_for(sj_driver *driver, sj_bytes text)
{
    return sj_intern_pinned(&driver->heap.symbols, text);
}

/* Lets the input call a stored class, which is spelt by its digest, by this name. */
static void import_class(sj_driver *driver, const sj_symbol *name, const char *spelling)
{
    sj_stored_unit *stored = SJ_NEW(driver->compilation.arena, sj_stored_unit);
    sj_parse_hex((sj_bytes){spelling + 1, strnlen(spelling + 1, 2 * sizeof(sj_digest))},
                 stored->unit.digest.bytes);
    stored->name = name;
    stored->unit.visit = 1;
    stored->unit.definition = sj_load_definition(&driver->classes, &stored->unit.digest);
    if (stored->unit.definition == NULL)
        sj_fail_damaged(&driver->failure, "the session's class %s is missing", name->text);
    sj_word_table_add(&driver->by_name, (uintptr_t)name)->as.pointer = &stored->unit;
}

/* Returns true the first time. */
static bool settle(input_driver *context, const sj_symbol *name)
{
    return sj_word_table_add(&context->settled, (uintptr_t)name)->as.number++ == 0;
}

/* As for imports, taking a name for an earlier one when it is not does no harm. */
static void look_up_names(input_driver *context, const sj_tokens *tokens, bool takes_variables)
{
    for (const sj_token *token = tokens->items; token->kind != SJ_TOKEN_END; token++) {
        if (token->kind != SJ_TOKEN_NAME || (token > tokens->items && token[-1].kind == SJ_TOKEN_DOT) ||
            !settle(context, token->as.symbol))
            continue;
        sj_buffer_truncate(&context->declaration, 0);
        context->source->find(context->source->context, sj_symbol_bytes(token->as.symbol),
                              &context->declaration);
        const char *meaning = strpbrk(sj_buffer_text(&context->declaration), ":=");
        if (meaning != NULL && *meaning == SJ_CLASS_MARK)
            import_class(&context->driver, token->as.symbol, meaning + 1);
        else if (meaning != NULL && takes_variables)
            sj_buffer_format(&context->heading, "%.*s%s; ", (int)token->size, token->spelling, meaning);
    }
}

static sj_tokens lex_own_text(sj_driver *driver, sj_bytes text)
{
    sj_source *source = SJ_NEW(driver->compilation.arena, sj_source);
    *source =
        (sj_source){SOURCE_NAME, sj_arena_copy(driver->compilation.arena, text.data, text.size), text.size};
    sj_tokens tokens = {0};
    sj_lex(&driver->compilation, source, &tokens);
    return tokens;
}

static void add_heading(input_driver *context)
{
    sj_driver *driver = &context->driver;
    sj_tokens *top_level = &driver->outline.top_level;
    sj_tokens tokens = lex_own_text(driver, sj_buffer_bytes(&context->heading));
    tokens.count--;
    context->flag_at = tokens.count - 2;
    size_t heading_count = tokens.count;
    for (size_t i = 0; i < top_level->count; i++)
        SJ_PUSH(tokens, top_level->items[i]);
    free(top_level->items);
    *top_level = tokens;
    for (const sj_token *token = tokens.items; token < tokens.items + heading_count; token++) {
        if (token->kind == SJ_TOKEN_NAME && token->spelling[0] == SJ_DIGEST_MARK &&
            token[1].kind != SJ_TOKEN_COLON && settle(context, token->as.symbol))
            import_class(driver, token->as.symbol, token->as.symbol->text);
    }
}

/* The input's own classes hide whatever had their names. */
static void bring_in_earlier_names(input_driver *context)
{
    const sj_outline *outline = &context->driver.outline;
    sj_buffer_add_text(&context->heading, "do { ");
    for (size_t i = 0; i < outline->classes.count; i++)
        settle(context, outline->classes.items[i].items[0].as.symbol);
    if (context->source->find != NULL)
        look_up_names(context, &outline->top_level, true);
    for (size_t i = 0; i < outline->classes.count && context->source->find != NULL; i++)
        look_up_names(context, &outline->classes.items[i], false);
    if (context->further_names.size > 0) {
        sj_tokens names = lex_own_text(&context->driver, context->further_names);
        look_up_names(context, &names, true);
        free(names.items);
    }
    sj_buffer_add_text(&context->heading, "} false;");
    add_heading(context);
}

static const sj_node *last_child(const sj_node *node)
{
    const sj_node *last = node->list;
    while (last != NULL && last->next != NULL)
        last = last->next;
    return last;
}

/* Whether the statement has a value whenever it ends, and not just that of an assignment. */
static bool is_worth_showing(const sj_node *node)
{
    if (node == NULL || node->type.class == NULL || node->is_setting || node->kind == SJ_NODE_ASSIGN ||
        node->kind == SJ_NODE_TRY)
        return false;
    if (node->kind == SJ_NODE_BLOCK || node->kind == SJ_NODE_CASCADE)
        return is_worth_showing(last_child(node));
    if (node->kind == SJ_NODE_IF)
        return (node->body->diverges || is_worth_showing(node->body)) &&
               (node->right->diverges || is_worth_showing(node->right));
    return node->kind != SJ_NODE_GUARD || is_worth_showing(node->body);
}

static bool is_saving(const sj_node *node)
{
    return node->kind == SJ_NODE_ASSIGN && node->left->name->text[0] == SJ_NEW_VARIABLE_MARK;
}

static void decide_showing(input_driver *context, const sj_node *body)
{
    const sj_node *last = NULL;
    for (const sj_node *item = body->list; item != NULL && !is_saving(item); item = item->next)
        last = item;
    if (!is_worth_showing(last))
        return;
    sj_token *flag = &context->driver.outline.top_level.items[context->flag_at];
    flag->kind = SJ_TOKEN_TRUE;
    flag->spelling = sj_token_kind_text(SJ_TOKEN_TRUE);
    flag->size = (uint32_t)strlen(flag->spelling);
}

/* It would skip the assignments that keep the new variables. */
static void refuse_return(sj_driver *driver, const sj_node *body)
{
    const sj_token *tokens = driver->outline.top_level.items;
    if (body->list == NULL || !is_saving(last_child(body)))
        return;
    for (size_t i = 1; tokens[i].kind != SJ_TOKEN_END; i++) {
        if (tokens[i].kind == SJ_TOKEN_RETURN && tokens[i - 1].kind != SJ_TOKEN_DOT &&
            tokens[i - 1].kind != SJ_TOKEN_CASCADE && tokens[i - 1].kind != SJ_TOKEN_NIL_DOT)
            sj_error_at(&driver->compilation, tokens[i].position,
                        "an input that declares variables cannot 'return'; declare them in an earlier one");
    }
}

/* Gives up at `end`, since a few short inputs can make a type whose text is vast. */
static void spell_class(sj_buffer *out, const sj_class *class, size_t end)
{
    const sj_definition *definition = class->definition;
    bool has_digest = !definition->is_predefined && !definition->is_program;
    sj_buffer_format(out, "%c%s", has_digest ? SJ_DIGEST_MARK : SJ_PREDEFINED_MARK,
                     has_digest ? "" : definition->name->text);
    if (has_digest)
        sj_buffer_add_hex(out, definition->digest->text, SJ_DIGEST_SIZE);
    for (uint32_t i = 0; i < definition->formal_count && out->size <= end; i++) {
        sj_buffer_add_text(out, i == 0 ? "[" : ",");
        spell_class(out, class->parameters[i], end);
    }
    sj_buffer_add_text(out, definition->formal_count > 0 ? "]" : "");
}

bool sj_spell_variable(sj_buffer *out, const char *name, sj_type type)
{
    size_t end = out->size + SJ_LONGEST_DECLARATION;
    sj_buffer_format(out, "%s%c", name, SJ_VARIABLE_MARK);
    spell_class(out, type.class, end);
    sj_buffer_format(out, "%s%s", type.is_exact ? "!" : "", type.allows_nil ? "|Nil" : "");
    return out->size <= end;
}

void sj_spell_class_name(sj_buffer *out, const char *name, const void *digest)
{
    sj_buffer_format(out, "%s%c%c", name, SJ_CLASS_MARK, SJ_DIGEST_MARK);
    sj_buffer_add_hex(out, digest, SJ_DIGEST_SIZE);
}

static void describe_variable(input_driver *context, const sj_node *variable)
{
    sj_buffer *out = &context->input->declarations;
    if (!sj_spell_variable(out, variable->name->text, variable->as.local->type))
        sj_error_at(&context->driver.compilation, variable->position,
                    "the name and type of this variable take more than the limit of %d KiB",
                    SJ_LONGEST_DECLARATION >> 10);
    sj_buffer_add_text(out, "\n");
}

static void describe_declarations(input_driver *context, const sj_node *body)
{
    sj_driver *driver = &context->driver;
    const sj_program *program = driver->program;
    sj_buffer *out = &context->input->declarations;
    for (size_t i = 0; i < driver->unit_count; i++)
        driver->units[i].definition->digest =
            symbol_for(driver, (sj_bytes){(const char *)driver->units[i].digest.bytes, SJ_DIGEST_SIZE});
    for (size_t i = 0; i + 1 < program->class_count; i++) {
        sj_spell_class_name(out, program->classes[i].name, program->classes[i].digest.bytes);
        sj_buffer_add_text(out, "\n");
    }
    for (const sj_node *item = body->list; item != NULL; item = item->next) {
        if (is_saving(item))
            describe_variable(context, item->right);
    }
}

static void compile(void *argument)
{
    input_driver *context = argument;
    sj_driver *driver = &context->driver;
    if (!sj_read_units(driver))
        return;
    bring_in_earlier_names(context);
    if (!sj_check_units(driver, sj_parse_input))
        return;
    const sj_node *body = sj_body_of_top_level(driver->units[driver->unit_count - 1].definition);
    refuse_return(driver, body);
    decide_showing(context, body);
    sj_make_sources(driver);
    describe_declarations(context, body);
}

static bool compile_once(sj_compiled_input *input, const sj_library *library, const sj_input_source *source,
                         sj_bytes further_names)
{
    input_driver *context = sj_allocate(sizeof *context);
    *input = (sj_compiled_input){0};
    *context = (input_driver){.driver = {.program = &input->program,
                                         .library = library,
                                         .path = SOURCE_NAME,
                                         .text = &source->text,
                                         .may_include = source->may_include},
                              .input = input,
                              .source = source,
                              .further_names = further_names};
    bool is_clean = sj_drive(&context->driver, source->store, compile, context);
    free(context->settled.entries);
    free(context->heading.data);
    free(context->declaration.data);
    free(context);
    return is_clean;
}

/* The checker suggests only names that are in scope, so a faulty input is compiled again with more of them.
 */
bool sj_compile_input(sj_compiled_input *input, const sj_library *library, const sj_input_source *source)
{
    if (compile_once(input, library, source, (sj_bytes){0}))
        return true;
    sj_buffer names = {0};
    if (source->find != NULL)
        source->list(source->context, &names);
    if (names.size > 0) {
        sj_compiled_input_free(input);
        compile_once(input, library, source, sj_buffer_bytes(&names));
    }
    free(names.data);
    return false;
}

void sj_compiled_input_free(sj_compiled_input *input)
{
    sj_program_free(&input->program);
    free(input->declarations.data);
}

static void count_brackets(sj_input_scan *scan, const sj_tokens *tokens)
{
    for (size_t i = 0; i < tokens->count; i++) {
        sj_token_kind kind = tokens->items[i].kind;
        if (kind == SJ_TOKEN_OPEN || kind == SJ_TOKEN_OPEN_BRACE || kind == SJ_TOKEN_OPEN_BRACKET)
            scan->open_brackets++;
        else if (kind == SJ_TOKEN_CLOSE || kind == SJ_TOKEN_CLOSE_BRACE || kind == SJ_TOKEN_CLOSE_BRACKET)
            scan->open_brackets -= scan->open_brackets > 0;
    }
}

/* Only the new lines are read, with a ';' after them that an open comment swallows. */
bool sj_input_goes_on(sj_input_scan *scan, sj_bytes lines)
{
    if (lines.size >= 2 && memcmp(lines.data + lines.size - 2, "\\\n", 2) == 0)
        return true;
    sj_buffer text = {0};
    sj_buffer_add_text(&text, scan->is_in_comment ? "/* " : " ");
    sj_buffer_add(&text, lines.data + scan->scanned, lines.size - scan->scanned);
    sj_buffer_add_text(&text, "\n;");
    scan->scanned = lines.size;
    sj_arena arena = {0};
    sj_heap heap = {0};
    sj_heap_init(&heap, NULL, NULL, 0);
    sj_compilation compilation = {.arena = &arena, .symbols = &heap.symbols};
    sj_tokens tokens = {0};
    const sj_source *source = sj_source_from_bytes(&compilation, SOURCE_NAME, sj_buffer_bytes(&text));
    if (source != NULL) {
        sj_lex(&compilation, source, &tokens);
        count_brackets(scan, &tokens);
        scan->is_in_comment = tokens.count < 2 || tokens.items[tokens.count - 2].kind != SJ_TOKEN_SEMICOLON;
    }
    free(tokens.items);
    free(compilation.messages.data);
    free(text.data);
    sj_heap_free(&heap);
    sj_arena_free(&arena);
    return scan->open_brackets > 0 || scan->is_in_comment;
}
