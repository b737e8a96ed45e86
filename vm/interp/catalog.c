/* Stores and loads classes. docs/store-format.md describes the records. */
#include "vm/interp/catalog.h"

#include <openssl/sha.h>

#include "vm/compiler/declare.h"
#include "vm/compiler/parse_input.h"
#include "vm/interp/lineage.h"

enum {
    SOURCE_FIELDS = 5
};

sj_digest sj_sha256(sj_bytes bytes)
{
    sj_digest digest;
    if (SHA256((const uint8_t *)bytes.data, bytes.size, digest.bytes) == NULL)
        sj_abort(__FILE__, __LINE__, "OpenSSL has no SHA-256");
    return digest;
}

static sj_bytes digest_bytes(const sj_digest *digest)
{
    return (sj_bytes){(const char *)digest->bytes, sizeof digest->bytes};
}

static sj_key digest_key(char tag, const sj_digest *digest)
{
    return sj_tagged_key(tag, digest->bytes, sizeof digest->bytes);
}

static void pack_source_fields(msgpack_packer *packer, const sj_class_source *source)
{
    msgpack_pack_int(packer, SJ_LANGUAGE_VERSION);
    sj_pack_text(packer, sj_text_bytes(source->name));
    msgpack_pack_int(packer, source->is_program);
    sj_pack_text(packer, source->text);
    msgpack_pack_array(packer, 2 * source->import_count);
    for (size_t i = 0; i < source->import_count; i++) {
        sj_pack_text(packer, sj_text_bytes(source->imports[i].name));
        sj_pack_octets(packer, digest_bytes(&source->imports[i].digest));
    }
}

void sj_write_class_source(sj_heap *heap, const sj_class_source *source)
{
    sj_buffer_truncate(&heap->record, 0);
    msgpack_packer packer = sj_packer(&heap->record);
    msgpack_pack_array(&packer, SOURCE_FIELDS);
    pack_source_fields(&packer, source);
    sj_store_begin(heap->store);
    sj_store_put(heap->store, SJ_TABLE_CLASSES, digest_key(SJ_KEY_SOURCE, &source->digest),
                 sj_buffer_bytes(&heap->record));
}

void sj_pack_sources(msgpack_packer *packer, const sj_class_source *sources, size_t count)
{
    msgpack_pack_array(packer, count);
    for (size_t i = 0; i < count; i++) {
        msgpack_pack_array(packer, 1 + SOURCE_FIELDS);
        sj_pack_octets(packer, digest_bytes(&sources[i].digest));
        pack_source_fields(packer, &sources[i]);
    }
}

static sj_digest read_digest(sj_fields *fields)
{
    sj_digest digest;
    sj_bytes bytes = sj_field_bytes(fields);
    if (bytes.size != sizeof digest.bytes)
        sj_fields_fail(fields, "has a malformed digest");
    memcpy(digest.bytes, bytes.data, bytes.size);
    return digest;
}

static sj_bytes keep_text(sj_arena *arena, sj_fields *fields)
{
    sj_bytes text = sj_field_bytes(fields);
    return (sj_bytes){sj_arena_copy(arena, text.data, text.size), text.size};
}

static sj_class_source read_source_fields(sj_arena *arena, sj_digest digest, sj_fields *fields)
{
    uint64_t version = sj_field_unsigned(fields);
    if (version > SJ_LANGUAGE_VERSION)
        sj_fail(fields->failure,
                "the store has a class in version %u of the language; open it with a newer Sojourn",
                (unsigned)version);
    sj_class_source source = {.digest = digest, .name = keep_text(arena, fields).data};
    source.is_program = sj_field_unsigned(fields) != 0;
    source.text = keep_text(arena, fields);
    sj_fields imports = sj_field_array(fields);
    source.import_count = imports.left / 2;
    source.imports = SJ_NEW_ARRAY(arena, sj_import, source.import_count);
    for (size_t i = 0; i < source.import_count; i++) {
        source.imports[i].name = keep_text(arena, &imports).data;
        source.imports[i].digest = read_digest(&imports);
    }
    return source;
}

bool sj_read_class_source(sj_heap *heap, sj_arena *arena, const sj_digest *digest, sj_class_source *source)
{
    sj_bytes record;
    if (!sj_store_get(heap->store, SJ_TABLE_CLASSES, digest_key(SJ_KEY_SOURCE, digest), &record))
        return false;
    sj_fields fields = sj_fields_of_record(heap->failure, "class source", digest->bytes[0], record,
                                           sj_heap_borrow_zone(heap));
    *source = read_source_fields(arena, *digest, &fields);
    sj_heap_return_zone(heap);
    return true;
}

sj_sources sj_unpack_sources(sj_arena *arena, sj_fields packed)
{
    sj_sources sources = {SJ_NEW_ARRAY(arena, sj_class_source, packed.left), packed.left};
    for (size_t i = 0; i < sources.count; i++) {
        sj_fields fields = sj_field_array(&packed);
        sj_digest digest = read_digest(&fields);
        sources.items[i] = read_source_fields(arena, digest, &fields);
    }
    return sources;
}

bool sj_next_source_digest(sj_heap *heap, sj_digest *digest, bool is_first)
{
    sj_bytes record;
    sj_key key =
        is_first ? sj_tagged_key(SJ_KEY_SOURCE, "", 0) : sj_key_after(digest_key(SJ_KEY_SOURCE, digest));
    if (!sj_store_seek(heap->store, SJ_TABLE_CLASSES, &key, &record) || key.bytes[0] != SJ_KEY_SOURCE ||
        key.size != 1 + SJ_DIGEST_SIZE)
        return false;
    memcpy(digest->bytes, key.bytes + 1, SJ_DIGEST_SIZE);
    return true;
}

typedef struct loading {
    sj_classes *classes;
    sj_compilation compilation;
    SJ_ARRAY(sj_class_source) sources; /* One for each definition parsed so far. */
} loading;

static sj_definition *find_or_parse(loading *loading, const sj_digest *digest)
{
    sj_classes *classes = loading->classes;
    sj_symbol *name = sj_intern(&classes->heap->symbols, digest_bytes(digest));
    sj_definition *definition = sj_word_table_get(&classes->by_digest, (uintptr_t)name);
    sj_class_source stored;
    if (definition != NULL || !sj_read_class_source(classes->heap, &classes->transient, digest, &stored))
        return definition;
    sj_source *source = SJ_NEW(&classes->transient, sj_source);
    *source = (sj_source){stored.name, stored.text.data, stored.text.size};
    sj_tokens tokens = {0};
    sj_preprocess(&loading->compilation, source, false, &tokens);
    definition = sj_parser_of_source(&stored)(classes, &loading->compilation, tokens.items);
    free(tokens.items);
    name->is_pinned = true;
    definition->digest = name;
    sj_word_table_add(&classes->by_digest, (uintptr_t)name)->as.pointer = definition;
    SJ_PUSH(loading->sources, stored);
    return definition;
}

sj_definition *sj_load_definition(sj_classes *classes, const sj_digest *digest)
{
    loading loading = {.classes = classes,
                       .compilation = {.arena = &classes->transient, .symbols = &classes->heap->symbols}};
    size_t first = classes->definitions.count;
    sj_definition *wanted = find_or_parse(&loading, digest);
    for (size_t i = 0; i < loading.sources.count; i++) {
        sj_class_source source = loading.sources.items[i];
        sj_definition *definition = classes->definitions.items[first + i];
        for (const sj_import *import = source.imports; import < source.imports + source.import_count;
             import++) {
            sj_symbol *name = sj_intern_pinned(&classes->heap->symbols, sj_text_bytes(import->name));
            sj_definition *imported = find_or_parse(&loading, &import->digest);
            sj_word_table_add(&definition->scope, (uintptr_t)name)->as.pointer = imported;
            if (imported == NULL)
                sj_error_at(&loading.compilation, definition->position, "the class %s is missing",
                            import->name);
        }
    }
    if (loading.compilation.error_count == 0)
        sj_declare(classes, &loading.compilation, classes->definitions.items + first, loading.sources.count);
    free(loading.sources.items);
    sj_finish_stored_compilation(classes, &loading.compilation);
    return wanted;
}

static void pack_description(sj_classes *classes, sj_class *class, msgpack_packer *packer)
{
    const sj_definition *definition = class->definition;
    msgpack_pack_array(packer, 3);
    if (definition->is_predefined)
        sj_pack_text(packer, sj_symbol_bytes(definition->name));
    else
        sj_pack_octets(packer, sj_symbol_bytes(definition->digest));
    msgpack_pack_array(packer, definition->formal_count);
    for (uint32_t i = 0; i < definition->formal_count; i++)
        msgpack_pack_uint64(packer, sj_number_class(classes, class->parameters[i]));
    msgpack_pack_array(packer, 2 * (size_t)sj_prepare_class(classes, class)->shape.slot_count);
    for (uint32_t slot = 0; slot < class->shape.slot_count; slot++) {
        const sj_property *property = sj_property_at(class, slot);
        sj_pack_text(packer, sj_symbol_bytes(property->definition->name));
        sj_pack_text(packer, sj_symbol_bytes(property->name));
    }
}

static sj_key number_key(uint64_t number)
{
    return sj_tagged_key(SJ_KEY_NUMBER, sj_number_key(number).bytes, 8);
}

/* The layout is part of the description. So a predefined class that gains a property in a later release gets
 * a new number, and older records are still read by the old one. */
uint64_t sj_number_class(sj_classes *classes, sj_class *class)
{
    if (class->number != 0)
        return class->number;
    sj_store *store = classes->heap->store;
    sj_buffer description = {0};
    msgpack_packer packer = sj_packer(&description);
    pack_description(classes, class, &packer);
    sj_digest digest = sj_sha256(sj_buffer_bytes(&description));
    class->number = sj_store_get_number(store, SJ_TABLE_CLASSES, digest_key(SJ_KEY_DESCRIPTION, &digest));
    if (class->number == 0) {
        sj_key last = sj_tagged_key(SJ_KEY_LAST_NUMBER, "", 0);
        class->number = sj_store_get_number(store, SJ_TABLE_CLASSES, last) + 1;
        sj_store_put_number(store, SJ_TABLE_CLASSES, last, class->number);
        sj_store_put_number(store, SJ_TABLE_CLASSES, digest_key(SJ_KEY_DESCRIPTION, &digest), class->number);
        sj_store_put(store, SJ_TABLE_CLASSES, number_key(class->number), sj_buffer_bytes(&description));
    }
    free(description.data);
    return class->number;
}

/* A parameter has a lower number than what is derived with it. */
void sj_forget_classes(sj_heap *heap, sj_bytes digests)
{
    sj_word_table gone = {0};
    sj_bytes record;
    sj_store_begin(heap->store);
    for (size_t at = 0; at + SJ_DIGEST_SIZE <= digests.size; at += SJ_DIGEST_SIZE)
        sj_store_delete(heap->store, SJ_TABLE_CLASSES,
                        digest_key(SJ_KEY_SOURCE, (const sj_digest *)(digests.data + at)));
    for (sj_key key = number_key(0);
         sj_store_seek(heap->store, SJ_TABLE_CLASSES, &key, &record) && key.bytes[0] == SJ_KEY_NUMBER;
         key = sj_key_after(key)) {
        sj_digest description = sj_sha256(record);
        sj_fields fields = sj_fields_of_record(heap->failure, "class", sj_key_number(&key, 1), record,
                                               sj_heap_borrow_zone(heap));
        bool is_predefined = fields.left > 0 && fields.next->type == MSGPACK_OBJECT_STR;
        sj_bytes name = sj_field_bytes(&fields);
        bool is_gone = !is_predefined && name.size == SJ_DIGEST_SIZE &&
                       !sj_store_get(heap->store, SJ_TABLE_CLASSES,
                                     digest_key(SJ_KEY_SOURCE, (const sj_digest *)name.data), &record);
        for (sj_fields parameters = sj_field_array(&fields); parameters.left > 0;)
            is_gone |= sj_has_id(&gone, sj_field_unsigned(&parameters));
        sj_heap_return_zone(heap);
        if (!is_gone)
            continue;
        sj_add_id(&gone, fields.number);
        sj_store_delete(heap->store, SJ_TABLE_CLASSES, key);
        sj_store_delete(heap->store, SJ_TABLE_CLASSES, digest_key(SJ_KEY_DESCRIPTION, &description));
    }
    free(gone.entries);
}

static sj_definition *read_definition(sj_classes *classes, sj_fields *fields)
{
    sj_definition *definition = NULL;
    if (fields->left > 0 && fields->next->type == MSGPACK_OBJECT_STR) {
        sj_symbol *name = sj_intern(&classes->heap->symbols, sj_field_bytes(fields));
        definition = sj_word_table_get(&classes->predefined, (uintptr_t)name);
    } else {
        sj_digest digest = read_digest(fields);
        definition = sj_load_definition(classes, &digest);
    }
    if (definition == NULL)
        sj_fields_fail(fields, "has no source");
    return definition;
}

static sj_class *read_derivation(sj_classes *classes, sj_definition *definition, sj_fields numbers)
{
    if (numbers.left != definition->formal_count)
        sj_fields_fail(&numbers, "has other parameters than its family");
    sj_class **parameters = SJ_NEW_ARRAY(&classes->transient, sj_class *, numbers.left);
    for (uint32_t i = 0; numbers.left > 0; i++)
        parameters[i] = sj_find_class(classes, sj_field_unsigned(&numbers))->class;
    return sj_prepare_class(classes, sj_derive(classes, definition, parameters));
}

static bool is_property(const sj_class *class, uint32_t slot, const sj_symbol *holder, const sj_symbol *name)
{
    const sj_property *property = slot < class->shape.slot_count ? sj_property_at(class, slot) : NULL;
    return property != NULL && property->name == name && property->definition->name == holder;
}

static void read_layout(sj_classes *classes, sj_stored_class *stored, sj_fields names)
{
    const sj_class *class = stored->class;
    stored->slot_count = names.left / 2;
    uint32_t *slots = SJ_NEW_ARRAY(&classes->transient, uint32_t, stored->slot_count);
    stored->slots = slots;
    for (uint32_t i = 0; i < stored->slot_count; i++) {
        const sj_symbol *holder = sj_intern(&classes->heap->symbols, sj_field_bytes(&names));
        const sj_symbol *name = sj_intern(&classes->heap->symbols, sj_field_bytes(&names));
        slots[i] = is_property(class, i, holder, name) ? i : 0;
        while (!is_property(class, slots[i], holder, name)) {
            if (++slots[i] >= class->shape.slot_count)
                sj_fields_fail(&names, "has a property that its source lacks");
        }
    }
}

const sj_stored_class *sj_find_class(sj_classes *classes, uint64_t number)
{
    sj_heap *heap = classes->heap;
    sj_stored_class *stored = number != 0 ? sj_word_table_get(&classes->by_number, number) : NULL;
    if (stored != NULL)
        return stored;
    sj_bytes record;
    if (!sj_store_get(heap->store, SJ_TABLE_CLASSES, number_key(number), &record))
        sj_fields_fail(&(sj_fields){.failure = heap->failure, .what = "class", .number = number},
                       "is missing");
    sj_fields fields = sj_fields_of_record(heap->failure, "class", number, record, sj_heap_borrow_zone(heap));
    sj_definition *definition = read_definition(classes, &fields);
    stored = SJ_NEW(&classes->transient, sj_stored_class);
    stored->class = read_derivation(classes, definition, sj_field_array(&fields));
    read_layout(classes, stored, sj_field_array(&fields));
    sj_heap_return_zone(heap);
    sj_word_table_add(&classes->by_number, number)->as.pointer = stored;
    return stored;
}

static void add_derivation(sj_classes *classes, sj_buffer *name, const sj_class *class)
{
    sj_buffer_add(name, sj_name_of_class(classes, class->definition->class)->text, SJ_DIGEST_SIZE);
    for (uint32_t i = 0; i < class->definition->formal_count; i++) {
        const sj_symbol *parameter = sj_name_of_class(classes, class->parameters[i]);
        uint8_t size[] = {(uint8_t)(parameter->size >> 8), (uint8_t)parameter->size};
        sj_buffer_add(name, size, sizeof size);
        sj_buffer_add(name, parameter->text, parameter->size);
    }
}

sj_symbol *sj_name_of_class(sj_classes *classes, sj_class *class)
{
    const sj_definition *definition = class->definition;
    if (class == definition->class && !definition->is_predefined)
        return definition->digest;
    if (class->name != NULL)
        return class->name;
    sj_buffer text = {0};
    if (class == definition->class)
        sj_buffer_format(&text, "predefined %s", definition->name->text);
    else
        add_derivation(classes, &text, class);
    sj_digest digest = sj_sha256(sj_buffer_bytes(&text));
    bool is_spelt_out = class != definition->class && text.size <= SJ_LONGEST_CLASS_NAME;
    class->name = sj_intern_pinned(&classes->heap->symbols,
                                   is_spelt_out ? sj_buffer_bytes(&text) : digest_bytes(&digest));
    free(text.data);
    return class->name;
}

bool sj_are_within_bounds(sj_classes *classes, const sj_definition *family, sj_class *const *parameters)
{
    for (uint32_t i = 0; i < family->formal_count; i++) {
        if (parameters[i]->depth >= SJ_MOST_DERIVATION_DEPTH ||
            !sj_is_subclass(classes, parameters[i], family->formals[i].class->bound))
            return false;
    }
    return true;
}

bool sj_is_subclass_by_name(sj_classes *classes, sj_class *class, const sj_symbol *name)
{
    class = sj_prepare_class(classes, class);
    const sj_symbol *lineage = sj_lineage_of(classes, (sj_symbol *)name);
    for (uint32_t i = 0; i < class->order_count; i++) {
        sj_class *ancestor = class->order[i].class;
        const sj_definition *definition = ancestor->definition;
        if (sj_name_of_class(classes, ancestor) == name ||
            sj_name_of_class(classes, definition->class) == name ||
            (definition->digest != NULL && sj_lineage_of(classes, definition->digest) == lineage))
            return true;
    }
    return false;
}
