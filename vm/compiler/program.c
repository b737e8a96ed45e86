/* Drives the compiler over one file. */
#include "vm/compiler/program.h"

#include "vm/compiler/check.h"
#include "vm/compiler/driver.h"

static sj_unit *unit_named(const sj_driver *driver, const sj_symbol *name)
{
    return sj_word_table_get(&driver->by_name, (uintptr_t)name);
}

/* A class takes the name over from any interface that describes it. */
static void claim_name(sj_driver *driver, sj_unit *unit)
{
    const sj_definition *definition = unit->definition;
    const sj_unit *earlier = unit_named(driver, definition->name);
    if (earlier != NULL && !earlier->definition->is_interface && !definition->is_interface)
        sj_error_at(&driver->compilation, definition->position,
                    "a class named %s is already defined, at %s:%u", definition->name->text,
                    earlier->definition->position.source->name, earlier->definition->position.line);
    else if (earlier == NULL || !definition->is_interface)
        sj_word_table_add(&driver->by_name, (uintptr_t)definition->name)->as.pointer = unit;
}

static void parse_units(sj_driver *driver, sj_unit_parser *parse_top_level)
{
    driver->unit_count = driver->outline.classes.count + 1;
    driver->units = sj_allocate(driver->unit_count * sizeof(sj_unit));
    for (size_t i = 0; i < driver->unit_count; i++) {
        sj_unit *unit = &driver->units[i];
        bool is_program = i == driver->outline.classes.count;
        unit->tokens = is_program ? &driver->outline.top_level : &driver->outline.classes.items[i];
        unit->definition = (is_program ? parse_top_level : sj_parse_class)(
            &driver->classes, &driver->compilation, unit->tokens->items);
        if (!is_program)
            claim_name(driver, unit);
    }
}

/* A name after a dot is a feature's. Any other might be a class's, and taking it for one does no harm. */
static void find_imports(const sj_driver *driver, sj_unit *unit)
{
    const sj_token *tokens = unit->tokens->items;
    for (size_t i = 0; i < unit->tokens->count; i++) {
        sj_unit *import = tokens[i].kind == SJ_TOKEN_NAME ? unit_named(driver, tokens[i].as.symbol) : NULL;
        if (import == NULL || (i > 0 && tokens[i - 1].kind == SJ_TOKEN_DOT))
            continue;
        sj_word_entry *entry = sj_word_table_add(&unit->definition->scope, (uintptr_t)tokens[i].as.symbol);
        if (entry->as.pointer == NULL)
            SJ_PUSH(unit->imports, import);
        entry->as.pointer = import->definition;
    }
    if (unit->imports.count > 0)
        qsort(unit->imports.items, unit->imports.count, sizeof(sj_unit *), sj_compare_units);
}

static bool is_kept(const sj_driver *driver, const sj_unit *unit)
{
    return unit->definition->is_program || unit_named(driver, unit->definition->name) == unit;
}

static void check_units(sj_driver *driver)
{
    sj_classes *classes = &driver->classes;
    for (size_t i = 0; i < driver->unit_count; i++)
        find_imports(driver, &driver->units[i]);
    sj_declare(classes, &driver->compilation,
               classes->definitions.items + classes->definitions.count - driver->unit_count,
               driver->unit_count);
    for (size_t i = 0; i < driver->unit_count; i++) {
        sj_definition *definition = driver->units[i].definition;
        if (is_kept(driver, &driver->units[i]))
            sj_check_definition(classes, &driver->compilation, definition);
        else
            sj_check_against_interface(classes, &driver->compilation,
                                       unit_named(driver, definition->name)->definition, definition);
    }
}

static const char *keep_name(sj_arena *arena, const sj_unit *unit)
{
    const sj_symbol *name =
        unit->tokens != NULL ? unit->definition->name : ((const sj_stored_unit *)unit)->name;
    return sj_arena_copy(arena, name->text, name->size);
}

static sj_class_source make_source(sj_arena *arena, const sj_unit *unit)
{
    sj_buffer text = {0};
    sj_write_tokens(&text, unit->tokens->items, unit->tokens->count - 1);
    sj_class_source source = {unit->digest,
                              keep_name(arena, unit),
                              unit->definition->is_program,
                              {sj_arena_copy(arena, text.data, text.size), text.size},
                              SJ_NEW_ARRAY(arena, sj_import, unit->imports.count),
                              unit->imports.count};
    for (size_t i = 0; i < unit->imports.count; i++)
        source.imports[i] =
            (sj_import){keep_name(arena, unit->imports.items[i]), unit->imports.items[i]->digest};
    free(text.data);
    return source;
}

void sj_make_sources(sj_driver *driver)
{
    sj_program *program = driver->program;
    sj_digest_units(driver->units, driver->unit_count);
    program->classes = SJ_NEW_ARRAY(&program->arena, sj_class_source, driver->unit_count);
    for (size_t i = 0; i < driver->unit_count; i++) {
        if (is_kept(driver, &driver->units[i]))
            program->classes[program->class_count++] = make_source(&program->arena, &driver->units[i]);
    }
}

bool sj_read_units(sj_driver *driver)
{
    sj_compilation *compilation = &driver->compilation;
    sj_classes_init(&driver->classes, &driver->heap, driver->library);
    const sj_source *source = driver->text != NULL
                                  ? sj_source_from_bytes(compilation, driver->path, *driver->text)
                                  : sj_source_from_file(compilation, driver->path, (sj_position){0});
    if (source == NULL)
        return false;
    sj_preprocess(compilation, source, driver->may_include, &driver->tokens);
    if (compilation->error_count > 0)
        return false;
    sj_make_outline(compilation, driver->tokens.items, &driver->outline);
    return true;
}

/* A stage runs only if all before it were clean, since errors that follow from others help nobody. */
bool sj_check_units(sj_driver *driver, sj_unit_parser *parse_top_level)
{
    parse_units(driver, parse_top_level);
    if (driver->compilation.error_count == 0)
        check_units(driver);
    return driver->compilation.error_count == 0;
}

bool sj_drive(sj_driver *driver, sj_store *store, void (*stages)(void *context), void *context)
{
    sj_program *program = driver->program;
    *program = (sj_program){0};
    driver->compilation =
        (sj_compilation){.arena = &driver->classes.transient, .symbols = &driver->heap.symbols};
    sj_heap_init(&driver->heap, &driver->failure, store, 0);
    if (!sj_guard(&driver->failure, stages, context))
        sj_error_at(&driver->compilation, (sj_position){0}, "%s", driver->failure.message);
    program->messages = driver->compilation.messages;
    bool is_clean = driver->compilation.error_count == 0;
    for (size_t i = 0; i < driver->unit_count; i++)
        free(driver->units[i].imports.items);
    free(driver->units);
    free(driver->by_name.entries);
    free(driver->tokens.items);
    sj_outline_free(&driver->outline);
    sj_heap_free(&driver->heap);
    sj_classes_free(&driver->classes);
    return is_clean;
}

static void compile(void *context)
{
    sj_driver *driver = context;
    if (sj_read_units(driver) && sj_check_units(driver, sj_parse_program))
        sj_make_sources(driver);
}

bool sj_compile_program(sj_program *program, const sj_library *library, const char *path,
                        const sj_bytes *text)
{
    sj_driver *driver = sj_allocate(sizeof *driver);
    *driver = (sj_driver){
        .program = program, .library = library, .path = path, .text = text, .may_include = text == NULL};
    bool is_clean = sj_drive(driver, NULL, compile, driver);
    free(driver);
    return is_clean;
}

void sj_program_free(sj_program *program)
{
    free(program->messages.data);
    sj_arena_free(&program->arena);
}
