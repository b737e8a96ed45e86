/* Takes in the class sources of an encoding. The engine treats a stored source that does not compile as
 * damage, so foreign source is first compiled in a scratch heap, and its digests are worked out again.
 *
 * Whether an encoding is accepted never depends on what the store happens to hold. The trial is skipped only
 * if every source is the same, octet for octet, as one that has passed. */
#include "classes/decoder.h"
#include "classes/library.h"
#include "vm/compiler/check.h"
#include "vm/compiler/digest.h"
#include "vm/compiler/parser.h"

typedef struct listed {
    sj_class_source source;
    bool is_omitted;
    bool is_stored;
} listed;

typedef struct trial {
    sj_vm *vm;
    SJ_ARRAY(sj_class_source) sources; /* Those listed, then what the omitted ones name. */
    sj_word_table positions;           /* A digest to 1 more than its place there. */
    sj_failure failure;
    sj_heap heap;
    sj_classes classes;
    sj_compilation compilation;
    sj_unit *units;
    sj_tokens *tokens;
} trial;

static sj_symbol *symbol_of(sj_vm *vm, const sj_digest *digest)
{
    return sj_intern(&vm->heap->symbols, (sj_bytes){(const char *)digest->bytes, SJ_DIGEST_SIZE});
}

static sj_word_entry *position_of(trial *trial, const sj_digest *digest)
{
    return sj_word_table_add(&trial->positions, (uintptr_t)symbol_of(trial->vm, digest));
}

static void stop_at_errors(trial *trial)
{
    if (trial->compilation.error_count > 0)
        sj_fail(&trial->failure, "has a class that does not compile:\n%s", trial->compilation.messages.data);
}

/* The store keeps the text as it is, so it must be what reading a file would have made of it. */
static void parse_unit(trial *trial, size_t index)
{
    const sj_class_source *source = &trial->sources.items[index];
    const sj_source *text = sj_source_from_bytes(&trial->compilation, source->name, source->text);
    stop_at_errors(trial);
    if (text->size != source->text.size || memcmp(text->text, source->text.data, text->size) != 0)
        sj_fail(&trial->failure, "has a source that is not plain UTF-8 with LF line ends");
    sj_preprocess(&trial->compilation, text, false, &trial->tokens[index]);
    stop_at_errors(trial);
    sj_unit *unit = &trial->units[index];
    unit->tokens = &trial->tokens[index];
    unit->definition = (source->is_program ? sj_parse_program : sj_parse_class)(
        &trial->classes, &trial->compilation, unit->tokens->items);
    stop_at_errors(trial);
    if (strcmp(unit->definition->name->text, source->name) != 0)
        sj_fail(&trial->failure, "has the source of %s under another name", unit->definition->name->text);
}

/* A digest covers the names that the imported classes give themselves, in order. */
static void link_unit(trial *trial, size_t index)
{
    const sj_class_source *source = &trial->sources.items[index];
    sj_unit *unit = &trial->units[index];
    for (size_t i = 0; i < source->import_count; i++) {
        const sj_import *import = &source->imports[i];
        sj_unit *imported = &trial->units[position_of(trial, &import->digest)->as.number - 1];
        sj_definition *definition = imported->definition;
        if (definition->is_program || strcmp(import->name, definition->name->text) != 0 ||
            (i > 0 && strcmp(import[-1].name, import->name) >= 0))
            sj_fail(&trial->failure, "has a wrong list of the classes that %s names", source->name);
        SJ_PUSH(unit->imports, imported);
        sj_word_table_add(&unit->definition->scope, (uintptr_t)definition->name)->as.pointer = definition;
    }
}

static void compile(void *context)
{
    trial *trial = context;
    sj_classes *classes = &trial->classes;
    size_t count = trial->sources.count;
    sj_classes_init(classes, &trial->heap, &sj_predefined_library);
    for (size_t i = 0; i < count; i++)
        parse_unit(trial, i);
    for (size_t i = 0; i < count; i++)
        link_unit(trial, i);
    sj_declare(classes, &trial->compilation, classes->definitions.items + classes->definitions.count - count,
               count);
    stop_at_errors(trial);
    for (size_t i = 0; i < count; i++)
        sj_check_definition(classes, &trial->compilation, trial->units[i].definition);
    stop_at_errors(trial);
    sj_digest_units(trial->units, count);
    for (size_t i = 0; i < count; i++) {
        if (memcmp(&trial->units[i].digest, &trial->sources.items[i].digest, sizeof(sj_digest)) != 0)
            sj_fail(&trial->failure, "has a source of %s that does not match its digest",
                    trial->sources.items[i].name);
    }
}

/* Only an omitted class can name one that is not listed, and the store has both. */
static void gather_sources(sj_decoder *decoder, trial *trial, const listed *list)
{
    for (uint32_t i = 0; i < decoder->definition_count; i++) {
        SJ_PUSH(trial->sources, list[i].source);
        position_of(trial, &list[i].source.digest)->as.number = trial->sources.count;
    }
    for (size_t i = 0; i < trial->sources.count; i++) {
        for (size_t j = 0; j < trial->sources.items[i].import_count; j++) {
            const sj_digest *digest = &trial->sources.items[i].imports[j].digest;
            sj_class_source source;
            if (position_of(trial, digest)->as.number != 0)
                continue;
            if (!sj_read_class_source(decoder->vm->heap, &decoder->arena, digest, &source))
                sj_fail(decoder->vm->heap->failure, "the store is damaged: a class in use has no source");
            SJ_PUSH(trial->sources, source);
            position_of(trial, digest)->as.number = trial->sources.count;
        }
    }
}

static void verify_sources(sj_decoder *decoder, const listed *list)
{
    trial *trial = SJ_NEW(&decoder->arena, struct trial);
    trial->vm = decoder->vm;
    gather_sources(decoder, trial, list);
    trial->units = SJ_NEW_ARRAY(&decoder->arena, sj_unit, trial->sources.count);
    trial->tokens = SJ_NEW_ARRAY(&decoder->arena, sj_tokens, trial->sources.count);
    trial->compilation =
        (sj_compilation){.arena = &trial->classes.transient, .symbols = &trial->heap.symbols};
    sj_heap_init(&trial->heap, &trial->failure, NULL, 0);
    bool is_sound = sj_guard(&trial->failure, compile, trial);
    for (size_t i = 0; i < trial->sources.count; i++) {
        free(trial->units[i].imports.items);
        free(trial->tokens[i].items);
    }
    free(trial->sources.items);
    free(trial->positions.entries);
    free(trial->compilation.messages.data);
    sj_heap_free(&trial->heap);
    sj_classes_free(&trial->classes);
    if (!is_sound)
        sj_refuse(decoder, "%s", trial->failure.message);
}

static const char *take_name(sj_decoder *decoder, sj_parts *parts)
{
    sj_bytes name = sj_take_text(decoder, parts, "a class's name");
    if (memchr(name.data, '\0', name.size) != NULL)
        sj_refuse(decoder, "has a NUL in a class's name");
    return sj_arena_copy(&decoder->arena, name.data, name.size);
}

static void read_source(sj_decoder *decoder, sj_parts parts, const listed *list, sj_class_source *source)
{
    uint64_t version = sj_take_below(decoder, &parts, UINT32_MAX, "the version of the language");
    if (version != SJ_LANGUAGE_VERSION)
        sj_refuse(decoder, "has a class in version %u of the language, and this engine has version %d",
                  (unsigned)version, SJ_LANGUAGE_VERSION);
    source->name = take_name(decoder, &parts);
    source->is_program = sj_take_below(decoder, &parts, 2, "the kind of source") != 0;
    source->text = sj_take_text(decoder, &parts, "a source");
    sj_parts imports = sj_take_array(decoder, &parts, "the classes that a source names");
    source->imports = SJ_NEW_ARRAY(&decoder->arena, sj_import, imports.left / 2 + 1);
    for (; imports.left > 0; source->import_count++) {
        sj_import *import = &source->imports[source->import_count];
        import->name = take_name(decoder, &imports);
        import->digest =
            list[sj_take_below(decoder, &imports, decoder->definition_count, "a source's number")]
                .source.digest;
    }
    sj_expect_end(decoder, &parts, "a source");
}

static bool are_identical(const sj_class_source *first, const sj_class_source *second)
{
    bool are_same = strcmp(first->name, second->name) == 0 && first->is_program == second->is_program &&
                    first->import_count == second->import_count && first->text.size == second->text.size &&
                    memcmp(first->text.data, second->text.data, first->text.size) == 0;
    for (size_t i = 0; are_same && i < first->import_count; i++)
        are_same = strcmp(first->imports[i].name, second->imports[i].name) == 0 &&
                   memcmp(&first->imports[i].digest, &second->imports[i].digest, sizeof(sj_digest)) == 0;
    return are_same;
}

/* Leaves each source's other parts in `rests`. */
static void read_digests(sj_decoder *decoder, sj_parts sources, listed *list, sj_parts *rests)
{
    for (uint32_t i = 0; i < decoder->definition_count; i++) {
        rests[i] = sj_take_array(decoder, &sources, "a source");
        sj_bytes digest = sj_take_octets(decoder, &rests[i], "a digest");
        if (digest.size != SJ_DIGEST_SIZE)
            sj_refuse(decoder, "has a digest of %zu octets", digest.size);
        memcpy(list[i].source.digest.bytes, digest.data, digest.size);
        list[i].is_omitted = rests[i].left == 0;
    }
    sj_word_table seen = {0};
    for (uint32_t i = 0; i < decoder->definition_count; i++)
        sj_word_table_add(&seen, (uintptr_t)symbol_of(decoder->vm, &list[i].source.digest));
    free(seen.entries);
    if (seen.count != decoder->definition_count)
        sj_refuse(decoder, "has two sources with one digest");
}

/* Returns whether the source has yet to be verified. */
static bool look_up(sj_decoder *decoder, listed *listed)
{
    sj_digest digest = listed->source.digest;
    sj_class_source stored;
    listed->is_stored = sj_read_class_source(decoder->vm->heap, &decoder->arena, &digest, &stored);
    if (!listed->is_omitted)
        return !listed->is_stored || !are_identical(&listed->source, &stored);
    if (sj_offered_class(decoder->offer, symbol_of(decoder->vm, &digest)) == NULL || !listed->is_stored) {
        decoder->exception = SJ_CLASS_CLASS_UNAVAILABLE;
        sj_refuse(decoder,
                  "leaves out the class with the digest %02x%02x%02x%02x..., which none of the packages "
                  "searched has",
                  digest.bytes[0], digest.bytes[1], digest.bytes[2], digest.bytes[3]);
    }
    listed->source = stored;
    return false;
}

/* The sources go in a transaction of their own. If the turn is undone, they do no harm. */
static void store_sources(const sj_decoder *decoder, const listed *list)
{
    sj_heap *heap = decoder->vm->heap;
    sj_store_begin(heap->store);
    for (uint32_t i = 0; i < decoder->definition_count; i++) {
        if (!list[i].is_stored)
            sj_write_class_source(heap, &list[i].source);
    }
    sj_store_commit(heap->store);
}

void sj_decode_sources(sj_decoder *decoder, sj_parts sources)
{
    uint32_t count = decoder->definition_count = sources.left;
    listed *list = SJ_NEW_ARRAY(&decoder->arena, listed, count);
    sj_parts *rests = SJ_NEW_ARRAY(&decoder->arena, sj_parts, count);
    read_digests(decoder, sources, list, rests);
    bool needs_trial = false;
    for (uint32_t i = 0; i < count; i++) {
        if (!list[i].is_omitted)
            read_source(decoder, rests[i], list, &list[i].source);
        needs_trial |= look_up(decoder, &list[i]);
    }
    if (needs_trial) {
        verify_sources(decoder, list);
        store_sources(decoder, list);
    }
    decoder->definitions = SJ_NEW_ARRAY(&decoder->arena, sj_definition *, count);
    for (uint32_t i = 0; i < count; i++)
        decoder->definitions[i] = sj_load_definition(&decoder->vm->classes, &list[i].source.digest);
}
