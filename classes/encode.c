/* Object.encode. Objects, classes and sources are numbered as they are first met, and written in that order.
 */
#include "classes/encoder.h"
#include "vm/interp/catalog.h"
#include "vm/interp/describe.h"
#include "vm/interp/graph.h"
#include "vm/interp/set.h"

static uint64_t number_source(sj_encoder *encoder, sj_symbol *digest)
{
    sj_word_entry *entry = sj_word_table_add(&encoder->numbers, (uintptr_t)digest);
    if (entry->as.number == 0) {
        SJ_PUSH(encoder->digests, digest);
        entry->as.number = encoder->digests.count;
    }
    return entry->as.number - 1;
}

uint64_t sj_number_of_source(sj_encoder *encoder, const sj_digest *digest)
{
    return number_source(encoder, sj_intern(&encoder->vm->heap->symbols,
                                            (sj_bytes){(const char *)digest->bytes, SJ_DIGEST_SIZE}));
}

static void write_layout(sj_encoder *encoder, msgpack_packer *packer, sj_class *class,
                         sj_encoded_class *encoded)
{
    uint32_t first = sj_is_encodable_class(encoder->vm, class, encoder->agent != NULL)
                         ? sj_first_encoded_slot(class)
                         : class->shape.slot_count;
    encoded->slots = SJ_NEW_ARRAY(&encoder->arena, uint32_t, class->shape.slot_count - first);
    msgpack_pack_array(packer, 2 * (size_t)(class->shape.slot_count - first));
    for (const sj_ancestor *ancestor = class->order; ancestor < class->order + class->order_count;
         ancestor++) {
        const sj_definition *definition = ancestor->class->definition;
        for (uint32_t i = 0; i < definition->properties.count; i++) {
            if (ancestor->first_slot + i < first)
                continue;
            sj_pack_text(packer, sj_symbol_bytes(definition->name));
            sj_pack_text(packer, sj_symbol_bytes(definition->properties.items[i]->name));
            encoded->slots[encoded->slot_count++] = ancestor->first_slot + i;
        }
    }
}

/* Parameters come before the class that has them. They nest only SJ_MOST_DERIVATION_DEPTH deep. */
uint64_t sj_number_of_class(sj_encoder *encoder, sj_class *class)
{
    const sj_word_entry *known = sj_word_table_find(&encoder->numbers, (uintptr_t) class);
    if (known != NULL)
        return known->as.number - 1;
    const sj_definition *definition = sj_prepare_class(&encoder->vm->classes, class)->definition;
    sj_encoded_class encoded = {.terms = 1};
    for (uint32_t i = 0; i < definition->formal_count; i++) {
        uint64_t parameter = sj_number_of_class(encoder, class->parameters[i]);
        encoded.terms += encoder->classes.items[parameter].terms;
    }
    msgpack_packer packer = sj_packer(&encoder->class_bytes);
    msgpack_pack_array(&packer, 3);
    if (definition->is_predefined)
        sj_pack_text(&packer, sj_symbol_bytes(definition->name));
    else
        msgpack_pack_uint64(&packer, number_source(encoder, definition->digest));
    msgpack_pack_array(&packer, definition->formal_count);
    for (uint32_t i = 0; i < definition->formal_count; i++)
        msgpack_pack_uint64(&packer, sj_number_of_class(encoder, class->parameters[i]));
    write_layout(encoder, &packer, class, &encoded);
    SJ_PUSH(encoder->classes, encoded);
    if (encoder->classes.count > SJ_MOST_ENCODED_CLASSES || encoded.terms > SJ_MOST_CLASS_TERMS)
        encoder->excess = "4096 classes, each written with 1024 terms";
    sj_word_table_add(&encoder->numbers, (uintptr_t) class)->as.number = encoder->classes.count;
    return encoder->classes.count - 1;
}

void sj_pack_listed_source(msgpack_packer *packer, const sj_class_source *source,
                           uint64_t (*number_of)(void *context, const sj_digest *digest), void *context)
{
    msgpack_pack_array(packer, 6);
    sj_pack_octets(packer, (sj_bytes){(const char *)source->digest.bytes, SJ_DIGEST_SIZE});
    msgpack_pack_int(packer, SJ_LANGUAGE_VERSION);
    sj_pack_text(packer, sj_text_bytes(source->name));
    msgpack_pack_int(packer, source->is_program);
    sj_pack_text(packer, source->text);
    msgpack_pack_array(packer, 2 * source->import_count);
    for (const sj_import *import = source->imports; import < source->imports + source->import_count;
         import++) {
        sj_pack_text(packer, sj_text_bytes(import->name));
        msgpack_pack_uint64(packer, number_of(context, &import->digest));
    }
}

static uint64_t number_import(void *encoder, const sj_digest *digest)
{
    return sj_number_of_source(encoder, digest);
}

static void write_source(sj_encoder *encoder, sj_symbol *name)
{
    sj_heap *heap = encoder->vm->heap;
    msgpack_packer packer = sj_packer(&encoder->source_bytes);
    sj_class_source source;
    if (sj_offered_class(encoder->offer, name) != NULL) {
        msgpack_pack_array(&packer, 1);
        sj_pack_octets(&packer, sj_symbol_bytes(name));
    } else if (sj_read_class_source(heap, &encoder->arena, (const sj_digest *)name->text, &source)) {
        sj_pack_listed_source(&packer, &source, number_import, encoder);
    } else {
        sj_fail_damaged(heap->failure, "a class in use has no source");
    }
}

static void write_extension(sj_encoder *encoder, sj_encoded_type type, sj_bytes payload)
{
    msgpack_pack_ext(&encoder->packer, payload.size, (int8_t)type);
    msgpack_pack_ext_body(&encoder->packer, payload.data, payload.size);
}

static void write_number(sj_encoder *encoder, sj_encoded_type type, uint64_t number)
{
    sj_key key = sj_number_key(number);
    size_t size = number <= UINT8_MAX ? 1 : number <= UINT16_MAX ? 2 : number <= UINT32_MAX ? 4 : 8;
    write_extension(encoder, type, (sj_bytes){(const char *)key.bytes + sizeof number - size, size});
}

static void write_big(sj_encoder *encoder, sj_value value)
{
    sj_integer_view view;
    mpz_srcptr number = sj_view_integer(&view, value);
    size_t size = 0;
    sj_buffer_truncate(&encoder->text, 0);
    sj_buffer_reserve(&encoder->text, mpz_size(number) * sizeof(mp_limb_t));
    mpz_export(encoder->text.data, &size, 1, 1, 1, 0, number);
    write_extension(encoder, mpz_sgn(number) < 0 ? SJ_ENCODED_NEGATIVE : SJ_ENCODED_POSITIVE,
                    (sj_bytes){encoder->text.data, size});
}

/* NULL if the reference is void in the encoding. */
static sj_object *referent(const sj_encoder *encoder, sj_value reference, sj_object *holder)
{
    sj_object *object = sj_resolve(encoder->vm, reference, holder);
    if (object == NULL || object == encoder->agent || sj_is_constant(object))
        return object;
    if (encoder->agent == NULL)
        return sj_has_trait(object, SJ_TRAIT_UNCOPIED) ? NULL : object;
    bool stays = object->owner != encoder->agent || (object->bar & SJ_BAR_CONSTRUCTING) ||
                 sj_has_trait(object, SJ_TRAIT_UNMOVED) ||
                 (encoder->is_clone && sj_has_trait(object, SJ_TRAIT_UNCOPIED));
    return stays ? NULL : object;
}

static void write_packed(sj_encoder *encoder, sj_object *string)
{
    sj_buffer_truncate(&encoder->text, 0);
    if (string->kind == SJ_KIND_TEXT)
        sj_add_text(encoder->vm->heap, &encoder->text, string, 0, sj_sequence_length(string));
    else
        sj_add_bytes(encoder->vm, &encoder->text, string);
    if (string->kind == SJ_KIND_BITS && sj_is_constant(string) && encoder->agent != NULL)
        write_extension(encoder, SJ_ENCODED_BIT_LITERAL, sj_buffer_bytes(&encoder->text));
    else
        (string->kind == SJ_KIND_TEXT ? sj_pack_text : sj_pack_octets)(&encoder->packer,
                                                                       sj_buffer_bytes(&encoder->text));
}

/* As in a copy, each use of a constant becomes an object of its own, and protection is dropped. An agent
 * keeps both. */
static void write_reference(sj_encoder *encoder, sj_value reference, sj_object *holder)
{
    sj_object *object = referent(encoder, reference, holder);
    if (object == NULL) {
        write_number(encoder, SJ_ENCODED_VOID, 0);
        return;
    }
    if (sj_is_constant(object) && encoder->agent != NULL) {
        write_packed(encoder, object);
        return;
    }
    sj_word_entry unshared = {0};
    sj_word_entry *entry =
        sj_is_constant(object) ? &unshared : sj_word_table_add(&encoder->numbers, (uintptr_t)object);
    if (entry->as.number == 0) {
        SJ_PUSH(encoder->objects, (sj_pending_object){object, encoder->is_whole});
        entry->as.number = encoder->objects.count;
    }
    bool is_protected = (reference.meta & SJ_PROTECTED) &&
                        (encoder->agent != NULL || sj_has_trait(object, SJ_TRAIT_PROTECTED));
    write_number(encoder, is_protected ? SJ_ENCODED_PROTECTED : SJ_ENCODED_REFERENCE, entry->as.number - 1);
}

void sj_encode_value(sj_encoder *encoder, sj_value value, sj_object *holder)
{
    static const sj_encoded_type types[SJ_TAG_COUNT] = {
        [SJ_CHARACTER] = SJ_ENCODED_CHARACTER,   [SJ_BIT] = SJ_ENCODED_BIT,
        [SJ_OCTET] = SJ_ENCODED_OCTET,           [SJ_TIME] = SJ_ENCODED_TIME,
        [SJ_IDENTIFIER] = SJ_ENCODED_IDENTIFIER, [SJ_CLASS_NAME] = SJ_ENCODED_CLASS_NAME};
    sj_encoded_type type = types[sj_tag_of(value)];
    if (encoder->object_bytes.size > encoder->limit)
        return;
    if (sj_is_reference(value))
        write_reference(encoder, value, holder);
    else if (sj_is(value, SJ_INTEGER))
        msgpack_pack_int64(&encoder->packer, value.as.integer);
    else if (sj_is(value, SJ_BOOLEAN))
        (sj_is_true(value) ? msgpack_pack_true : msgpack_pack_false)(&encoder->packer);
    else if (sj_is(value, SJ_REAL))
        msgpack_pack_double(&encoder->packer, value.as.real);
    else if (sj_is(value, SJ_BIG))
        write_big(encoder, value);
    else if (sj_is(value, SJ_CLASS))
        write_number(encoder, SJ_ENCODED_CLASS, sj_number_of_class(encoder, value.as.class));
    else if (sj_is(value, SJ_IDENTIFIER) || sj_is(value, SJ_CLASS_NAME))
        write_extension(encoder, type, sj_symbol_bytes(value.as.symbol));
    else if (type != 0)
        write_number(encoder, type, (uint64_t)value.as.integer);
    else
        msgpack_pack_nil(&encoder->packer);
}

/* As sj_next_entry, but a dictionary drops the keys that the encoding would make void. */
static bool next_entry(const sj_encoder *encoder, sj_object *collection, sj_value *cursor, sj_value entry[2])
{
    while (sj_next_entry(encoder->vm, collection, cursor, entry)) {
        if (!sj_has_trait(collection, SJ_TRAIT_DICTIONARY) || !sj_is_reference(entry[0]) ||
            referent(encoder, entry[0], collection->owner) != NULL)
            return true;
    }
    return false;
}

static const sj_serial_list *serials_of(sj_encoder *encoder, sj_object *set)
{
    sj_word_entry *known = sj_word_table_add(&encoder->serial_numbers, (uintptr_t)set);
    if (known->as.number == 0) {
        sj_serial_list serials = {0};
        sj_value cursor = sj_first_cursor(set);
        for (sj_value entry[2]; next_entry(encoder, set, &cursor, entry);)
            SJ_PUSH(serials, (uint64_t)cursor.as.integer);
        SJ_PUSH(encoder->serials, serials);
        known->as.number = encoder->serials.count;
    }
    return &encoder->serials.items[known->as.number - 1];
}

/* How many of a set's entries have this serial number or a lower one. */
static uint64_t rank_of(const sj_serial_list *serials, uint64_t serial)
{
    size_t low = 0;
    for (size_t high = serials->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (serials->items[middle] <= serial)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Decoding numbers a set's entries from 1, so a cursor into one is written as counts of entries. */
void sj_encode_cursor(sj_encoder *encoder, sj_value collection, sj_value cursor, sj_object *holder)
{
    if (!sj_is(cursor, SJ_KEYED)) {
        sj_encode_value(encoder, cursor, NULL);
        return;
    }
    sj_object *set = referent(encoder, collection, holder);
    const sj_serial_list *serials = set != NULL && set->kind == SJ_KIND_MAP ? serials_of(encoder, set) : NULL;
    uint64_t ends[] = {(uint64_t)cursor.as.integer, sj_stamp_of(cursor)};
    msgpack_pack_array(&encoder->packer, SJ_COUNT(ends));
    for (size_t i = 0; i < SJ_COUNT(ends); i++)
        msgpack_pack_uint64(&encoder->packer, serials != NULL ? rank_of(serials, ends[i]) : ends[i]);
}

static void write_items(sj_encoder *encoder, sj_object *collection)
{
    sj_vm *vm = encoder->vm;
    bool has_values = sj_has_trait(collection, SJ_TRAIT_DICTIONARY);
    sj_value cursor = sj_first_cursor(collection);
    sj_value entry[2];
    size_t count = has_values ? 0 : sj_collection_length(vm, collection);
    while (has_values && next_entry(encoder, collection, &cursor, entry))
        count += 2;
    msgpack_pack_array(&encoder->packer, count);
    for (cursor = sj_first_cursor(collection); next_entry(encoder, collection, &cursor, entry);) {
        sj_encode_value(encoder, entry[0], collection->owner);
        if (has_values)
            sj_encode_value(encoder, entry[1], collection->owner);
    }
}

/* The parts of the name are copied, so that nothing else in the encoding shares them. */
static void write_substitute_name(sj_encoder *encoder, const sj_substitute_name *name)
{
    sj_value parts[] = {name->authority, name->identity, name->key};
    encoder->is_whole = true;
    msgpack_pack_array(&encoder->packer, SJ_COUNT(parts));
    for (size_t i = 0; i < SJ_COUNT(parts); i++)
        sj_encode_value(encoder, sj_copy(encoder->vm, parts[i], encoder->vm->context.owner), NULL);
}

static sj_encoded_state state_of(const sj_encoder *encoder, sj_object *object, sj_substitute_name *name)
{
    bool is_locked = (object->flags & SJ_LOCKED) != 0;
    if (sj_is_stub(object))
        return SJ_ENCODED_STUB;
    if (object->bar & SJ_BAR_FROZEN)
        return is_locked ? SJ_ENCODED_LOCKED_MEMBER : SJ_ENCODED_MEMBER;
    if (is_locked && !encoder->is_whole && sj_find_substitute(encoder->offer, object, name))
        return SJ_ENCODED_OMITTED;
    return is_locked ? SJ_ENCODED_LOCKED : SJ_ENCODED_PLAIN;
}

static void write_object(sj_encoder *encoder, sj_object *object)
{
    sj_substitute_name name;
    sj_encoded_state state = state_of(encoder, object, &name);
    bool has_items = object->kind != SJ_KIND_PLAIN || state == SJ_ENCODED_OMITTED;
    uint64_t number = sj_number_of_class(encoder, object->class);
    sj_encoded_class class = encoder->classes.items[number];
    msgpack_pack_array(&encoder->packer, 2 + (size_t) class.slot_count + has_items);
    msgpack_pack_uint64(&encoder->packer, number);
    msgpack_pack_int(&encoder->packer, state);
    for (uint32_t i = 0; i < class.slot_count; i++) {
        if (state == SJ_ENCODED_OMITTED)
            msgpack_pack_nil(&encoder->packer);
        else if (sj_is_cursor_slot(encoder->vm, object->class, class.slots[i]))
            sj_encode_cursor(encoder, object->slots[SJ_ENCODED_ITERATOR_COLLECTION],
                             object->slots[SJ_ENCODED_ITERATOR_CURSOR], object->owner);
        else
            sj_encode_value(encoder, object->slots[class.slots[i]], object->owner);
    }
    if (state == SJ_ENCODED_OMITTED) {
        write_substitute_name(encoder, &name);
    } else if (state == SJ_ENCODED_STUB) {
        msgpack_pack_array(&encoder->packer, SJ_STUB_ITEM_COUNT - SJ_STUB_AUTHORITY);
        for (int i = SJ_STUB_AUTHORITY; i < SJ_STUB_ITEM_COUNT; i++)
            sj_encode_value(encoder, sj_items(object)[i], object->owner);
    } else if (has_items) {
        (object->class->shape.width < sizeof(sj_value) ? write_packed : write_items)(encoder, object);
    }
}

static void add_list(sj_buffer *out, size_t count, sj_bytes items)
{
    msgpack_packer packer = sj_packer(out);
    msgpack_pack_array(&packer, count);
    sj_buffer_add(out, items.data, items.size);
}

size_t sj_encode_objects(sj_encoder *encoder)
{
    size_t root_size = encoder->object_bytes.size;
    for (size_t i = 0; i < encoder->objects.count && encoder->object_bytes.size <= encoder->limit;
         i++, encoder->vm->clicks++) {
        encoder->is_whole = encoder->objects.items[i].is_whole;
        write_object(encoder, encoder->objects.items[i].object);
    }
    return root_size;
}

void sj_assemble_encoding(const sj_encoder *encoder, size_t source_count, size_t root_size, sj_buffer *out)
{
    const sj_buffer *objects = &encoder->object_bytes;
    msgpack_packer packer = sj_packer(out);
    msgpack_pack_array(&packer, 7);
    sj_pack_text(&packer, sj_text_bytes(SJ_ENCODING_MAGIC));
    msgpack_pack_int(&packer, SJ_ENCODING_VERSION);
    msgpack_pack_int(&packer, encoder->agent != NULL ? SJ_CONTENT_AGENT : SJ_CONTENT_OBJECT);
    add_list(out, source_count, sj_buffer_bytes(&encoder->source_bytes));
    add_list(out, encoder->classes.count, sj_buffer_bytes(&encoder->class_bytes));
    add_list(out, encoder->objects.count, (sj_bytes){objects->data + root_size, objects->size - root_size});
    sj_buffer_add(out, objects->data, root_size);
}

void sj_encoder_free(sj_encoder *encoder)
{
    for (size_t i = 0; i < encoder->serials.count; i++)
        free(encoder->serials.items[i].items);
    void *blocks[] = {encoder->objects.items,     encoder->classes.items,    encoder->digests.items,
                      encoder->serials.items,     encoder->numbers.entries,  encoder->serial_numbers.entries,
                      encoder->object_bytes.data, encoder->class_bytes.data, encoder->source_bytes.data,
                      encoder->text.data};
    for (size_t i = 0; i < SJ_COUNT(blocks); i++)
        free(blocks[i]);
    sj_arena_free(&encoder->arena);
}

sj_outcome sj_encode(const sj_offer *offer, sj_value value, sj_object *holder, sj_buffer *out)
{
    sj_vm *vm = offer->vm;
    const sj_class *class = sj_class_of(vm, value, holder);
    if (class != NULL && (class->traits & SJ_TRAIT_UNCOPIED))
        return sj_throw(vm, SJ_CLASS_ENCODING_UNAVAILABLE,
                        "this %s cannot be encoded, because it is Uncopied", sj_class_identifier(class));
    sj_encoder encoder = {.vm = vm, .offer = offer, .limit = SJ_MOST_ITEMS};
    encoder.packer = sj_packer(&encoder.object_bytes);
    sj_encode_value(&encoder, sj_protect(value), holder);
    size_t root_size = sj_encode_objects(&encoder);
    for (size_t i = 0; i < encoder.digests.count; i++)
        write_source(&encoder, encoder.digests.items[i]);
    size_t start = out->size;
    sj_assemble_encoding(&encoder, encoder.digests.count, root_size, out);
    const char *excess = out->size - start > SJ_MOST_ITEMS ? "268435456 octets" : encoder.excess;
    sj_encoder_free(&encoder);
    return excess == NULL ? SJ_RETURNED
                          : sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED, "an encoding may have up to %s", excess);
}

SJ_NATIVE(encode)
{
    sj_offer offer =
        sj_offer_of(vm, vm->context.owner, false, sj_object_or_null(arguments[1]), sj_is_true(arguments[2]));
    sj_buffer bytes = {0};
    sj_outcome outcome = sj_encode(&offer, arguments[0], vm->home, &bytes);
    if (outcome == SJ_RETURNED)
        sj_give_object(vm, arguments, sj_octets_from_bytes(vm, sj_buffer_bytes(&bytes)));
    free(bytes.data);
    sj_offer_free(&offer);
    return outcome;
}

const sj_native_entry sj_encode_natives[] = {
    {"Object.encode", encode},
    {0},
};
