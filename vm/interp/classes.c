/* Declares the predefined classes, and frees classes. */
#include "vm/compiler/declare.h"
#include "vm/compiler/outline.h"
#include "vm/compiler/parser.h"

static sj_symbol *pinned(sj_classes *classes, const char *text)
{
    return sj_intern_pinned(&classes->heap->symbols, sj_text_bytes(text));
}

void sj_finish_stored_compilation(sj_classes *classes, sj_compilation *compilation)
{
    char *messages =
        compilation->error_count > 0
            ? sj_arena_copy(&classes->transient, compilation->messages.data, compilation->messages.size)
            : NULL;
    free(compilation->messages.data);
    if (messages != NULL && compilation->is_predefined)
        sj_fail(classes->heap->failure, "a predefined class does not compile:\n%s", messages);
    if (messages != NULL)
        sj_fail_damaged(classes->heap->failure, "a class in it does not compile:\n%s", messages);
}

static void parse_source(sj_classes *classes, sj_compilation *compilation, const sj_source *source)
{
    sj_tokens tokens = {0};
    sj_outline outline = {0};
    sj_lex(compilation, source, &tokens);
    sj_make_outline(compilation, tokens.items, &outline);
    for (size_t i = 0; i < outline.classes.count; i++) {
        sj_definition *definition = sj_parse_class(classes, compilation, outline.classes.items[i].items);
        sj_word_table_add(&classes->predefined, (uintptr_t)definition->name)->as.pointer = definition;
    }
    if (outline.top_level.count > 1)
        sj_error_at(compilation, outline.top_level.items[0].position, "this belongs to no class");
    sj_outline_free(&outline);
    free(tokens.items);
}

/* The predefined source has literals, which need their classes before those can be declared. */
static void parse_library(sj_classes *classes, sj_compilation *compilation, const sj_library *library)
{
    static const char *const names[] = {
        [SJ_KIND_TEXT] = "String", [SJ_KIND_OCTETS] = "OctetString", [SJ_KIND_BITS] = "BitString"};
    sj_class **literal_classes = classes->heap->literal_classes;
    for (int kind = SJ_KIND_TEXT; kind <= SJ_KIND_BITS; kind++)
        literal_classes[kind] = SJ_NEW(&classes->permanent, sj_class);
    for (const sj_source *source = library->sources; source->name != NULL; source++)
        parse_source(classes, compilation, source);
    for (int kind = SJ_KIND_TEXT; kind <= SJ_KIND_BITS; kind++) {
        sj_definition *definition =
            sj_word_table_get(&classes->predefined, (uintptr_t)pinned(classes, names[kind]));
        *literal_classes[kind] = (sj_class){.definition = definition, .is_permanent = true};
        if (definition != NULL)
            definition->derivations = literal_classes[kind];
    }
}

/* Plain classes come first, since the defaults of families are among them. */
static void find_known_classes(sj_classes *classes, sj_compilation *compilation)
{
    static const char *const names[] = {
#define X(name, text) text,
        SJ_KNOWN_CLASSES(X)
#undef X
    };
    static const uint8_t tag_classes[] = {[SJ_NIL] = SJ_CLASS_NIL,
                                          [SJ_BOOLEAN] = SJ_CLASS_BOOLEAN,
                                          [SJ_INTEGER] = SJ_CLASS_INTEGER,
                                          [SJ_REAL] = SJ_CLASS_REAL,
                                          [SJ_CHARACTER] = SJ_CLASS_CHARACTER,
                                          [SJ_BIT] = SJ_CLASS_BIT,
                                          [SJ_OCTET] = SJ_CLASS_OCTET,
                                          [SJ_IDENTIFIER] = SJ_CLASS_IDENTIFIER,
                                          [SJ_CLASS_NAME] = SJ_CLASS_CLASS_NAME,
                                          [SJ_TIME] = SJ_CLASS_TIME,
                                          [SJ_CLASS] = SJ_CLASS_CLASS,
                                          [SJ_BIG] = SJ_CLASS_INTEGER};
    for (int families = 0; families <= 1; families++) {
        for (size_t i = 0; i < SJ_COUNT(names); i++) {
            sj_definition *definition =
                sj_word_table_get(&classes->predefined, (uintptr_t)pinned(classes, names[i]));
            if (definition == NULL)
                sj_fail(classes->heap->failure, "there is no predefined class %s\n%s", names[i],
                        sj_buffer_text(&compilation->messages));
            if ((definition->formal_count > 0) == families)
                sj_declare_formals(&(sj_resolver){classes, compilation, definition, false}, 0);
            classes->known[i] = definition->class;
        }
    }
    for (size_t tag = 0; tag < SJ_COUNT(tag_classes); tag++)
        classes->by_tag[tag] = classes->known[tag_classes[tag]];
}

static void check_slot(sj_classes *classes, sj_compilation *compilation, const sj_slot_entry *entry)
{
    const char *dot = strchr(entry->name, '.');
    sj_symbol *name =
        sj_intern_pinned(&classes->heap->symbols, (sj_bytes){entry->name, (size_t)(dot - entry->name)});
    const sj_class *class = sj_predefined(classes, name->text);
    if (entry->slot >= class->shape.slot_count ||
        sj_property_at(class, entry->slot)->name != pinned(classes, dot + 1))
        sj_error_at(compilation, class->definition->position, "%s is not property %u", entry->name,
                    entry->slot);
}

static void check_bindings(sj_classes *classes, sj_compilation *compilation, const sj_library *library)
{
    for (size_t i = 0; i < classes->natives.capacity; i++) {
        const sj_native_entry *entry = classes->natives.entries[i].as.pointer;
        if (entry != NULL)
            sj_error_at(compilation, (sj_position){0}, "no class declares %s", entry->name);
    }
    for (const sj_slot_entry *const *list = library->slots; *list != NULL; list++) {
        for (const sj_slot_entry *entry = *list; entry->name != NULL; entry++)
            check_slot(classes, compilation, entry);
    }
}

void sj_classes_init(sj_classes *classes, sj_heap *heap, const sj_library *library)
{
    static const char *const names[] = {
#define X(name, text) text,
        SJ_KNOWN_NAMES(X)
#undef X
    };
    classes->heap = heap;
    classes->unknown.is_permanent = true;
    heap->node_class = &classes->node;
    sj_reserve_words(&heap->symbols);
    for (size_t i = 0; i < SJ_COUNT(names); i++)
        classes->names[i] = pinned(classes, names[i]);
#define X(name, keyword, identifier) classes->facet_names[SJ_FACET_##name] = pinned(classes, identifier);
    SJ_FACET_KINDS(X)
#undef X
    for (const sj_native_entry *const *list = library->natives; *list != NULL; list++) {
        for (const sj_native_entry *entry = *list; entry->name != NULL; entry++)
            sj_word_table_add(&classes->natives, (uintptr_t)pinned(classes, entry->name))->as.pointer =
                (void *)entry;
    }
    sj_compilation compilation = {
        .arena = &classes->permanent, .symbols = &heap->symbols, .is_predefined = true};
    parse_library(classes, &compilation, library);
    find_known_classes(classes, &compilation);
    if (compilation.error_count == 0)
        sj_declare(classes, &compilation, classes->definitions.items, classes->definitions.count);
    for (size_t i = 0; i < SJ_KNOWN_CLASS_COUNT && compilation.error_count == 0; i++)
        sj_prepare_class(classes, classes->known[i]);
    if (compilation.error_count == 0)
        check_bindings(classes, &compilation, library);
    sj_finish_stored_compilation(classes, &compilation);
}

static void free_table(sj_word_table *table)
{
    free(table->entries);
    *table = (sj_word_table){0};
}

static void free_definition(sj_definition *definition)
{
    free(definition->features.items);
    free(definition->properties.items);
    free(definition->facets.items);
    free_table(&definition->features_by_name);
    free_table(&definition->properties_by_name);
    free_table(&definition->scope);
}

static void drop_transient_derivations(sj_classes *classes, sj_definition *definition)
{
    for (sj_class **link = &definition->derivations; *link != NULL;) {
        sj_class *class = *link;
        free_table(&class->dispatch[0]);
        free_table(&class->dispatch[1]);
        free_table(&class->targets);
        free_table(&class->actives);
        class->item.accepted = class->value.accepted = NULL;
        if (class->is_permanent) {
            sj_index_derived(classes, class);
            link = &class->next;
        } else {
            *link = class->next;
        }
    }
}

void sj_classes_drop_transient(sj_classes *classes)
{
    size_t kept = 0;
    free_table(&classes->derived);
    for (size_t i = 0; i < classes->definitions.count; i++) {
        sj_definition *definition = classes->definitions.items[i];
        drop_transient_derivations(classes, definition);
        if (definition->is_predefined)
            classes->definitions.items[kept++] = definition;
        else
            free_definition(definition);
    }
    classes->definitions.count = kept;
    free_table(&classes->by_digest);
    free_table(&classes->by_number);
    sj_arena_free(&classes->transient);
}

void sj_classes_free(sj_classes *classes)
{
    sj_classes_drop_transient(classes);
    for (size_t i = 0; i < classes->definitions.count; i++)
        free_definition(classes->definitions.items[i]);
    free(classes->definitions.items);
    free_table(&classes->predefined);
    free_table(&classes->natives);
    free_table(&classes->derived);
    sj_arena_free(&classes->permanent);
}
