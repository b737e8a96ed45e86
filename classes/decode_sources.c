/* Takes in the class sources of an encoding, after a trial.
 *
 * Whether an object's encoding is accepted never depends on what the store happens to hold. The trial is
 * skipped only if every source is the same, octet for octet, as one that has passed. */
#include "classes/decoder.h"
#include "classes/library.h"
#include "vm/compiler/trial.h"

typedef struct listed {
    sj_class_source source;
    bool is_omitted;
    bool is_stored;
} listed;

typedef struct trial {
    sj_vm *vm;
    SJ_ARRAY(sj_class_source) sources; /* Those listed, then what the omitted ones name. */
    sj_word_table positions;           /* A digest to 1 more than its place there. */
} trial;

static sj_symbol *symbol_of(sj_vm *vm, const sj_digest *digest)
{
    return sj_intern(&vm->heap->symbols, (sj_bytes){(const char *)digest->bytes, SJ_DIGEST_SIZE});
}

static sj_word_entry *position_of(trial *trial, const sj_digest *digest)
{
    return sj_word_table_add(&trial->positions, (uintptr_t)symbol_of(trial->vm, digest));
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
                sj_fail_damaged(decoder->vm->heap->failure, "a class in use has no source");
            SJ_PUSH(trial->sources, source);
            position_of(trial, digest)->as.number = trial->sources.count;
        }
    }
}

static void verify_sources(sj_decoder *decoder, const listed *list)
{
    trial trial = {.vm = decoder->vm};
    sj_verdict verdict;
    gather_sources(decoder, &trial, list);
    bool is_sound = sj_try_sources(&sj_predefined_library,
                                   (sj_sources){trial.sources.items, trial.sources.count}, &verdict);
    free(trial.sources.items);
    free(trial.positions.entries);
    if (!is_sound)
        sj_refuse(decoder, "%s", verdict.message);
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
    if (!listed->is_stored || (!decoder->is_in_agent &&
                               sj_offered_class(decoder->offer, symbol_of(decoder->vm, &digest)) == NULL)) {
        decoder->exception = SJ_CLASS_CLASS_UNAVAILABLE;
        sj_refuse(decoder, "leaves out the class with the digest %02x%02x%02x%02x..., which %s",
                  digest.bytes[0], digest.bytes[1], digest.bytes[2], digest.bytes[3],
                  decoder->is_in_agent ? "this engine lacks" : "none of the packages searched has");
    }
    listed->source = stored;
    return false;
}

/* If the turn is undone, the sources do no harm. */
static void store_sources(const sj_decoder *decoder, const listed *list)
{
    sj_heap *heap = decoder->vm->heap;
    for (uint32_t i = 0; i < decoder->definition_count; i++) {
        if (!list[i].is_stored)
            sj_write_class_source(heap, &list[i].source);
    }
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
