/* Compiles foreign sources in a scratch heap, and holds them against their digests. */
#include "vm/compiler/trial.h"

#include <stdio.h>

#include "vm/compiler/check.h"
#include "vm/compiler/digest.h"
#include "vm/compiler/parse_input.h"

typedef struct trial {
    const sj_library *library;
    sj_sources sources;
    size_t current;
    sj_word_table positions; /* A digest to 1 more than its place among the sources. */
    sj_failure failure;
    sj_heap heap;
    sj_classes classes;
    sj_compilation compilation;
    sj_unit *units;
    sj_tokens *tokens;
} trial;

static uint64_t *position_of(trial *trial, const sj_digest *digest)
{
    const sj_symbol *symbol =
        sj_intern_pinned(&trial->heap.symbols, (sj_bytes){(const char *)digest->bytes, SJ_DIGEST_SIZE});
    return &sj_word_table_add(&trial->positions, (uintptr_t)symbol)->as.number;
}

static void stop_at_errors(trial *trial)
{
    if (trial->compilation.error_count > 0)
        sj_fail(&trial->failure, "has a class that does not compile:\n%s", trial->compilation.messages.data);
}

/* The store keeps the text as it is, so it must be what reading a file would have made of it. */
static void parse_unit(trial *trial)
{
    const sj_class_source *source = &trial->sources.items[trial->current];
    sj_tokens *tokens = &trial->tokens[trial->current];
    trial->compilation.source_bytes = 0;
    const sj_source *text = sj_source_from_bytes(&trial->compilation, source->name, source->text);
    stop_at_errors(trial);
    if (!sj_are_same_bytes((sj_bytes){text->text, text->size}, source->text))
        sj_fail(&trial->failure, "has a source that is not plain UTF-8 with LF line ends");
    sj_preprocess(&trial->compilation, text, false, tokens);
    stop_at_errors(trial);
    sj_unit *unit = &trial->units[trial->current];
    unit->tokens = tokens;
    unit->definition = sj_parser_of_source(source)(&trial->classes, &trial->compilation, tokens->items);
    stop_at_errors(trial);
    if (strcmp(unit->definition->name->text, source->name) != 0)
        sj_fail(&trial->failure, "has the source of %s under another name", unit->definition->name->text);
    *position_of(trial, &source->digest) = trial->current + 1;
}

/* An input also names earlier classes by their digests. */
static bool is_name_of(const sj_class_source *importer, const sj_import *import,
                       const sj_definition *definition)
{
    sj_digest spelt;
    if (strcmp(import->name, definition->name->text) == 0)
        return true;
    return sj_parser_of_source(importer) == sj_parse_input && import->name[0] == SJ_DIGEST_MARK &&
           strlen(import->name + 1) == 2 * sizeof spelt &&
           sj_parse_hex(sj_text_bytes(import->name + 1), &spelt) &&
           memcmp(&spelt, &import->digest, sizeof spelt) == 0;
}

/* A digest covers the names that the imported classes give themselves, in order. */
static void link_unit(trial *trial)
{
    const sj_class_source *source = &trial->sources.items[trial->current];
    sj_unit *unit = &trial->units[trial->current];
    for (const sj_import *import = source->imports; import < source->imports + source->import_count;
         import++) {
        uint64_t position = *position_of(trial, &import->digest);
        if (position == 0)
            sj_fail(&trial->failure, "has no source for the class %s, which %s names", import->name,
                    source->name);
        sj_unit *imported = &trial->units[position - 1];
        sj_word_entry *entry =
            sj_word_table_add(&unit->definition->scope,
                              (uintptr_t)sj_intern_pinned(&trial->heap.symbols, sj_text_bytes(import->name)));
        if (imported->definition->is_program || entry->as.pointer != NULL ||
            !is_name_of(source, import, imported->definition) ||
            (unit->imports.count > 0 && sj_compare_units(&SJ_LAST(unit->imports), &imported) > 0))
            sj_fail(&trial->failure, "has a wrong list of the classes that %s names", source->name);
        entry->as.pointer = imported->definition;
        SJ_PUSH(unit->imports, imported);
    }
}

static void check_unit(trial *trial)
{
    sj_check_definition(&trial->classes, &trial->compilation, trial->units[trial->current].definition);
    stop_at_errors(trial);
}

static void check_digest(trial *trial)
{
    const sj_class_source *source = &trial->sources.items[trial->current];
    if (memcmp(&trial->units[trial->current].digest, &source->digest, sizeof(sj_digest)) != 0)
        sj_fail(&trial->failure, "has a source of %s that does not match its digest", source->name);
}

static void for_each_unit(trial *trial, void (*step)(struct trial *trial))
{
    for (trial->current = 0; trial->current < trial->sources.count; trial->current++)
        step(trial);
    trial->current = 0;
}

static void compile(void *context)
{
    trial *trial = context;
    sj_classes *classes = &trial->classes;
    size_t count = trial->sources.count;
    sj_classes_init(classes, &trial->heap, trial->library);
    for_each_unit(trial, parse_unit);
    for_each_unit(trial, link_unit);
    sj_declare(classes, &trial->compilation, classes->definitions.items + classes->definitions.count - count,
               count);
    stop_at_errors(trial);
    for_each_unit(trial, check_unit);
    sj_digest_units(trial->units, count);
    for_each_unit(trial, check_digest);
}

bool sj_try_sources(const sj_library *library, sj_sources sources, sj_verdict *verdict)
{
    trial *trial = sj_allocate(sizeof *trial);
    trial->library = library;
    trial->sources = sources;
    trial->units = sj_allocate(sources.count * sizeof(sj_unit));
    trial->tokens = sj_allocate(sources.count * sizeof(sj_tokens));
    trial->compilation =
        (sj_compilation){.arena = &trial->classes.transient, .symbols = &trial->heap.symbols};
    sj_heap_init(&trial->heap, &trial->failure, NULL, 0);
    bool is_sound = sources.count == 0 || sj_guard(&trial->failure, compile, trial);
    verdict->culprit = trial->current;
    snprintf(verdict->message, sizeof verdict->message, "%s", trial->failure.message);
    for (size_t i = 0; i < sources.count; i++) {
        free(trial->units[i].imports.items);
        free(trial->tokens[i].items);
    }
    free(trial->units);
    free(trial->tokens);
    free(trial->positions.entries);
    free(trial->compilation.messages.data);
    sj_heap_free(&trial->heap);
    sj_classes_free(&trial->classes);
    free(trial);
    return is_sound;
}
