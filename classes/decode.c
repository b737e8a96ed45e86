/* OctetString.decode. All objects are made empty first, so that filling one in needs no other to be finished.
 */
#include <inttypes.h>
#include <utf8proc.h>

#include "classes/decoder.h"
#include "vm/interp/graph.h"
#include "vm/interp/package.h"
#include "vm/sched/process.h"
#include "vm/sched/session.h"

enum {
    ZONE_CHUNK_SIZE = 8192,
    MOST_SUPPLIED_OCTETS = 1 << 30 /* A short encoding could otherwise ask for any number of large copies. */
};

const msgpack_object *sj_take_part(sj_decoder *decoder, sj_parts *parts, const char *what)
{
    if (parts->left == 0)
        sj_refuse(decoder, "lacks %s", what);
    parts->left--;
    return parts->next++;
}

static const msgpack_object *take_typed(sj_decoder *decoder, sj_parts *parts, msgpack_object_type type,
                                        const char *what)
{
    const msgpack_object *part = sj_take_part(decoder, parts, what);
    if (part->type != type)
        sj_refuse(decoder, "has something else in place of %s", what);
    return part;
}

sj_parts sj_take_array(sj_decoder *decoder, sj_parts *parts, const char *what)
{
    const msgpack_object *array = take_typed(decoder, parts, MSGPACK_OBJECT_ARRAY, what);
    return (sj_parts){array->via.array.ptr, array->via.array.size};
}

static uint64_t below(sj_decoder *decoder, uint64_t number, uint64_t limit, const char *what)
{
    if (number >= limit)
        sj_refuse(decoder, "has %" PRIu64 " for %s, which must be below %" PRIu64, number, what, limit);
    return number;
}

uint64_t sj_take_below(sj_decoder *decoder, sj_parts *parts, uint64_t limit, const char *what)
{
    return below(decoder, take_typed(decoder, parts, MSGPACK_OBJECT_POSITIVE_INTEGER, what)->via.u64, limit,
                 what);
}

sj_bytes sj_take_octets(sj_decoder *decoder, sj_parts *parts, const char *what)
{
    const msgpack_object *octets = take_typed(decoder, parts, MSGPACK_OBJECT_BIN, what);
    return (sj_bytes){octets->via.bin.ptr, octets->via.bin.size};
}

void sj_take_exactly(sj_decoder *decoder, sj_parts *parts, void *octets, size_t size, const char *what)
{
    sj_bytes bytes = sj_take_octets(decoder, parts, what);
    if (bytes.size != size)
        sj_refuse(decoder, "has %zu octets for %s, not %zu", bytes.size, what, size);
    memcpy(octets, bytes.data, size);
}

static sj_bytes checked_text(sj_decoder *decoder, sj_bytes text, const char *what)
{
    for (size_t at = 0; at < text.size;) {
        int32_t character = 0;
        ptrdiff_t size =
            utf8proc_iterate((const uint8_t *)text.data + at, (ptrdiff_t)(text.size - at), &character);
        if (size < 0)
            sj_refuse(decoder, "has %s that is not UTF-8", what);
        at += (size_t)size;
    }
    return text;
}

sj_bytes sj_take_text(sj_decoder *decoder, sj_parts *parts, const char *what)
{
    const msgpack_object *text = take_typed(decoder, parts, MSGPACK_OBJECT_STR, what);
    return checked_text(decoder, (sj_bytes){text->via.str.ptr, text->via.str.size}, what);
}

void sj_expect_end(sj_decoder *decoder, const sj_parts *parts, const char *what)
{
    if (parts->left > 0)
        sj_refuse(decoder, "has too many parts in %s", what);
}

static sj_value read_big(sj_decoder *decoder, sj_bytes magnitude, bool is_negative)
{
    sj_value integer;
    mpz_t number;
    mpz_init(number);
    mpz_import(number, magnitude.size, 1, 1, 1, 0, magnitude.data);
    if (is_negative)
        mpz_neg(number, number);
    bool fits = sj_make_integer(decoder->vm->heap, NULL, number, &integer);
    mpz_clear(number);
    if (!fits)
        sj_refuse(decoder, "has an integer of more than %d bits", SJ_MOST_INTEGER_BITS);
    return integer;
}

static sj_value read_reference(sj_decoder *decoder, uint64_t number, bool is_protected)
{
    sj_object *object = decoder->objects[below(decoder, number, decoder->object_count, "an object's number")];
    sj_value reference = sj_reference(decoder->vm->heap, object);
    return is_protected ? sj_protect(reference) : reference;
}

static sj_value read_numbered(sj_decoder *decoder, int type, sj_bytes payload)
{
    uint64_t number = 0;
    if (payload.size == 0 || payload.size > sizeof number)
        sj_refuse(decoder, "has a value of type %d with %zu octets", type, payload.size);
    for (size_t i = 0; i < payload.size; i++)
        number = number << 8 | (uint8_t)payload.data[i];
    if (type == SJ_ENCODED_REFERENCE || type == SJ_ENCODED_PROTECTED)
        return read_reference(decoder, number, type == SJ_ENCODED_PROTECTED);
    if (type == SJ_ENCODED_CLASS)
        return sj_class_value(
            decoder->classes[below(decoder, number, decoder->class_count, "a class's number")].class);
    if (type == SJ_ENCODED_VOID && number == 0)
        return sj_immediate(SJ_VOID, decoder->is_in_agent ? SJ_VOID_TRAVELLED : SJ_VOID_DESTROYED);
    if (type == SJ_ENCODED_CHARACTER && number <= INT32_MAX && utf8proc_codepoint_valid((int32_t)number))
        return sj_immediate(SJ_CHARACTER, (int64_t)number);
    if (type == SJ_ENCODED_BIT && number <= 1)
        return sj_immediate(SJ_BIT, (int64_t)number);
    if (type == SJ_ENCODED_OCTET && number <= UINT8_MAX)
        return sj_immediate(SJ_OCTET, (int64_t)number);
    if (type == SJ_ENCODED_TIME && sj_is_possible_time((int64_t)number))
        return sj_immediate(SJ_TIME, (int64_t)number);
    sj_refuse(decoder, "has %" PRIu64 " as a value of type %d", number, type);
}

static sj_value read_literal(sj_decoder *decoder, sj_kind kind, sj_bytes items)
{
    sj_heap *heap = decoder->vm->heap;
    if (!decoder->is_in_agent)
        sj_refuse(decoder, "has something else in place of a value");
    if (kind == SJ_KIND_TEXT)
        return sj_constant_value(sj_constant_text(heap, NULL, checked_text(decoder, items, "a literal")));
    sj_object *constant = sj_constant_new(heap, NULL, kind, 1, items.size);
    for (size_t i = 0; i < items.size; i++)
        ((uint8_t *)constant->items)[i] = (uint8_t)below(decoder, (uint8_t)items.data[i],
                                                         kind == SJ_KIND_BITS ? 2 : UINT8_MAX + 1, "a bit");
    return sj_constant_value(constant);
}

static sj_value read_extension(sj_decoder *decoder, const msgpack_object_ext *extension)
{
    sj_symbols *symbols = &decoder->vm->heap->symbols;
    sj_bytes payload = {extension->ptr, extension->size};
    switch (extension->type) {
    case SJ_ENCODED_IDENTIFIER:
        return sj_identifier(sj_intern(symbols, checked_text(decoder, payload, "an identifier")));
    case SJ_ENCODED_CLASS_NAME:
        return (sj_value){{.symbol = sj_intern(symbols, payload)}, SJ_CLASS_NAME};
    case SJ_ENCODED_POSITIVE:
    case SJ_ENCODED_NEGATIVE:
        return read_big(decoder, payload, extension->type == SJ_ENCODED_NEGATIVE);
    case SJ_ENCODED_BIT_LITERAL:
        return read_literal(decoder, SJ_KIND_BITS, payload);
    default:
        return read_numbered(decoder, extension->type, payload);
    }
}

sj_value sj_take_value(sj_decoder *decoder, sj_parts *parts)
{
    const msgpack_object *part = sj_take_part(decoder, parts, "a value");
    switch (part->type) {
    case MSGPACK_OBJECT_NIL:
        return sj_nil();
    case MSGPACK_OBJECT_BOOLEAN:
        return sj_boolean(part->via.boolean);
    case MSGPACK_OBJECT_POSITIVE_INTEGER:
        return sj_integer((int64_t)below(decoder, part->via.u64, (uint64_t)INT64_MAX + 1, "a small integer"));
    case MSGPACK_OBJECT_NEGATIVE_INTEGER:
        return sj_integer(part->via.i64);
    case MSGPACK_OBJECT_FLOAT64:
        return sj_real(part->via.f64);
    case MSGPACK_OBJECT_STR:
        return read_literal(decoder, SJ_KIND_TEXT, (sj_bytes){part->via.str.ptr, part->via.str.size});
    case MSGPACK_OBJECT_BIN:
        return read_literal(decoder, SJ_KIND_OCTETS, (sj_bytes){part->via.bin.ptr, part->via.bin.size});
    case MSGPACK_OBJECT_EXT:
        return read_extension(decoder, &part->via.ext);
    default:
        sj_refuse(decoder, "has something else in place of a value");
    }
}

sj_value sj_take_cursor(sj_decoder *decoder, sj_parts *parts)
{
    if (parts->left == 0 || parts->next->type != MSGPACK_OBJECT_ARRAY)
        return sj_integer((int64_t)sj_take_below(decoder, parts, SJ_KEY_MAX, "a cursor"));
    sj_parts ends = sj_take_array(decoder, parts, "a cursor");
    uint64_t given = sj_take_below(decoder, &ends, SJ_KEY_MAX, "a cursor");
    uint64_t last = sj_take_below(decoder, &ends, SJ_KEY_MAX, "a cursor");
    sj_expect_end(decoder, &ends, "a cursor");
    return sj_keyed(last, (int64_t)given);
}

static void read_packed(sj_decoder *decoder, sj_object *string, sj_parts *parts)
{
    sj_heap *heap = decoder->vm->heap;
    if (string->kind == SJ_KIND_TEXT) {
        const sj_object *text = sj_constant_text(heap, NULL, sj_take_text(decoder, parts, "a string"));
        sj_sequence_append_run(heap, string, (sj_run){text->items, text->count, text->width});
        return;
    }
    sj_bytes items = sj_take_octets(decoder, parts, "the items of a string");
    for (size_t i = 0; string->kind == SJ_KIND_BITS && i < items.size; i++)
        below(decoder, (uint8_t)items.data[i], 2, "a bit");
    sj_sequence_append_run(heap, string, (sj_run){items.data, items.size, 1});
}

static sj_value take_item(sj_decoder *decoder, const sj_object *collection, sj_check *check, sj_parts *items)
{
    sj_value item = sj_take_value(decoder, items);
    if (!sj_satisfies(decoder->vm, check, item, NULL))
        sj_refuse(decoder, "has a %s in a %s of %s",
                  sj_class_identifier(sj_class_of(decoder->vm, item, NULL)),
                  sj_class_identifier(collection->class), sj_class_identifier(check->type.class));
    return item;
}

static void read_items(sj_decoder *decoder, sj_object *collection, sj_parts *parts)
{
    sj_class *class = collection->class;
    bool has_values = sj_has_trait(collection, SJ_TRAIT_DICTIONARY);
    for (sj_parts items = sj_take_array(decoder, parts, "the items of a collection"); items.left > 0;) {
        sj_value item = take_item(decoder, collection, &class->item, &items);
        sj_value value = has_values ? take_item(decoder, collection, &class->value, &items) : sj_nil();
        if (has_values && sj_is(item, SJ_VOID))
            sj_refuse(decoder, "has a void key");
        if (collection->kind == SJ_KIND_MAP)
            sj_set_append_unhashed(decoder->vm, collection, item, value);
        else
            sj_sequence_append(decoder->vm->heap, collection, item);
    }
}

/* An object's record, after its class and its state. */
typedef struct record {
    const sj_decoded_class *class;
    sj_encoded_state state;
    sj_parts parts;
} record;

static record take_record(sj_decoder *decoder, sj_parts *objects)
{
    record record = {.parts = sj_take_array(decoder, objects, "an object")};
    record.class =
        &decoder->classes[sj_take_below(decoder, &record.parts, decoder->class_count, "a class's number")];
    record.state =
        (sj_encoded_state)sj_take_below(decoder, &record.parts, SJ_ENCODED_STATE_COUNT, "an object's state");
    return record;
}

static sj_object *make_agent(sj_decoder *decoder, record record)
{
    sj_vm *vm = decoder->vm;
    sj_class *class = record.class->class;
    if (class->definition->is_predefined ||
        !sj_is_subclass(&vm->classes, class, sj_known(vm, SJ_CLASS_AGENT)) ||
        sj_is_subclass(&vm->classes, class, sj_idle_session_class(vm)) || record.state > SJ_ENCODED_LOCKED)
        sj_refuse(decoder, "does not begin with an agent that can travel");
    sj_object *agent = vm->context.owner = sj_process_new(vm, class, sj_engine_place(vm), NULL);
    agent->flags = SJ_INITIALIZED | (record.state == SJ_ENCODED_LOCKED ? SJ_LOCKED : 0);
    return agent;
}

static sj_object *make_object(sj_decoder *decoder, record record)
{
    sj_class *class = record.class->class;
    bool is_member = record.state == SJ_ENCODED_MEMBER || record.state == SJ_ENCODED_LOCKED_MEMBER;
    bool is_agent = decoder->is_in_agent && decoder->object_count == 0;
    if (!record.class->is_encodable || (!is_agent && (class->traits & SJ_TRAIT_PROCESS)))
        sj_refuse(decoder, "has an instance of %s, which cannot be encoded as an object",
                  sj_class_identifier(class));
    if (record.parts.left < record.class->slot_count)
        sj_refuse(decoder, "lacks properties of a %s", sj_class_identifier(class));
    if (is_member && (class->definition->is_predefined || (class->traits & SJ_TRAIT_PACKAGE)))
        sj_refuse(decoder, "has a %s that is frozen by its class, which cannot be",
                  sj_class_identifier(class));
    if (is_agent)
        return make_agent(decoder, record);
    sj_object *object = sj_instance_new(decoder->vm, class, 0);
    if ((record.state != SJ_ENCODED_PLAIN && record.state != SJ_ENCODED_MEMBER) ||
        (class->traits & SJ_TRAIT_PROTECTED))
        object->flags |= SJ_LOCKED;
    object->bar = is_member ? SJ_BAR_FROZEN : 0;
    return object;
}

static void fill_stub(sj_decoder *decoder, sj_object *object, record *record)
{
    for (uint32_t i = 0; i < record->class->slot_count; i++)
        take_typed(decoder, &record->parts, MSGPACK_OBJECT_NIL, "a stub's nil");
    sj_parts name = sj_take_array(decoder, &record->parts, "the name in a stub");
    sj_value authority = sj_take_value(decoder, &name);
    sj_value identity = sj_take_value(decoder, &name);
    sj_make_stub(decoder->vm, object, authority, identity, sj_take_value(decoder, &name));
    sj_expect_end(decoder, &name, "the name in a stub");
}

/* A permit grants no action that is newer than its encoding. */
static void fill_object(sj_decoder *decoder, sj_object *object, record *record)
{
    for (int i = SJ_PERMIT_CAN_USE_HOST;
         object->class == sj_known(decoder->vm, SJ_CLASS_PERMIT) && i < SJ_CAPABILITY_COUNT; i++)
        object->slots[i] = sj_boolean(false);
    for (uint32_t i = 0; i < record->class->slot_count; i++) {
        uint32_t slot = record->class->slots[i];
        bool is_cursor = sj_is_cursor_slot(decoder->vm, object->class, slot);
        object->slots[slot] = (is_cursor ? sj_take_cursor : sj_take_value)(decoder, &record->parts);
    }
    sj_check_decoded(decoder, record->class, object);
    if (object->kind != SJ_KIND_PLAIN)
        (object->width < sizeof(sj_value) ? read_packed : read_items)(decoder, object, &record->parts);
}

static void supply_omitted(sj_decoder *decoder, sj_parts objects)
{
    uint64_t supplied = 0;
    for (uint32_t i = 0; i < decoder->object_count; i++) {
        sj_object *stub = decoder->objects[i];
        if (take_record(decoder, &objects).state != SJ_ENCODED_OMITTED)
            continue;
        sj_object *substitute = sj_substitute_for(decoder->offer, stub);
        if (substitute == NULL) {
            decoder->exception = SJ_CLASS_CLASS_UNAVAILABLE;
            sj_refuse(decoder, "leaves out a %s that none of the packages searched has",
                      sj_class_identifier(stub->class));
        }
        sj_copy_into(decoder->vm, stub, substitute);
        supplied += sj_size(decoder->vm, stub);
        if (supplied > MOST_SUPPLIED_OCTETS)
            sj_refuse(decoder, "leaves out objects of more than %d octets in all", MOST_SUPPLIED_OCTETS);
    }
}

/* A hash looks into the closure, so nothing is hashed until all is filled in. */
void sj_decode_objects(sj_decoder *decoder, sj_parts objects)
{
    decoder->objects = SJ_NEW_ARRAY(&decoder->arena, sj_object *, objects.left);
    decoder->object_count = 0;
    for (sj_parts rest = objects; rest.left > 0; decoder->vm->clicks++, decoder->object_count++)
        decoder->objects[decoder->object_count] = make_object(decoder, take_record(decoder, &rest));
    sj_parts rest = objects;
    for (uint32_t i = 0; i < decoder->object_count; i++) {
        record record = take_record(decoder, &rest);
        (record.state >= SJ_ENCODED_STUB ? fill_stub : fill_object)(decoder, decoder->objects[i], &record);
        sj_expect_end(decoder, &record.parts, "an object");
    }
    supply_omitted(decoder, objects);
    sj_word_table hashes = {0};
    for (uint32_t i = 0; i < decoder->object_count; i++) {
        sj_object *object = decoder->objects[i];
        if (sj_has_trait(object, SJ_TRAIT_SET))
            sj_set_rehash(decoder->vm, object, &hashes);
        if (sj_has_trait(object, SJ_TRAIT_PACKAGE) && !sj_is_stub(object))
            sj_seal_package(decoder->vm, object, &hashes);
    }
    free(hashes.entries);
}

typedef struct decoding {
    sj_decoder decoder;
    sj_bytes bytes;
    msgpack_zone *zone;
    sj_value value;
} decoding;

sj_parts sj_take_whole(sj_decoder *decoder, sj_bytes bytes, msgpack_zone *zone)
{
    msgpack_object whole;
    if (!sj_unpack(bytes, zone, &whole) || whole.type != MSGPACK_OBJECT_ARRAY)
        sj_refuse(decoder, "is not one whole msgpack array; it may have been cut short");
    return (sj_parts){whole.via.array.ptr, whole.via.array.size};
}

sj_parts sj_take_content(sj_decoder *decoder, sj_bytes bytes, msgpack_zone *zone)
{
    sj_parts whole = sj_take_whole(decoder, bytes, zone);
    sj_parts *parts = &whole;
    const msgpack_object *magic = parts->left > 0 ? sj_take_part(decoder, parts, "") : NULL;
    if (magic == NULL || magic->type != MSGPACK_OBJECT_STR ||
        magic->via.str.size != strlen(SJ_ENCODING_MAGIC) ||
        memcmp(magic->via.str.ptr, SJ_ENCODING_MAGIC, magic->via.str.size) != 0)
        sj_refuse(decoder, "does not begin as those from 'encode' do");
    uint64_t version = sj_take_below(decoder, parts, UINT64_MAX, "the version");
    if (version != SJ_ENCODING_VERSION)
        sj_refuse(decoder, "is in version %" PRIu64 " of the format, and this engine reads version %d",
                  version, SJ_ENCODING_VERSION);
    uint64_t content = decoder->is_in_agent ? SJ_CONTENT_AGENT : SJ_CONTENT_OBJECT;
    if (sj_take_below(decoder, parts, content + 1, "the kind of content") != content)
        sj_refuse(decoder, "holds no agent");
    return whole;
}

static void decode_all(void *context)
{
    decoding *decoding = context;
    sj_decoder *decoder = &decoding->decoder;
    sj_parts parts = sj_take_content(decoder, decoding->bytes, decoding->zone);
    sj_decode_sources(decoder, sj_take_array(decoder, &parts, "the sources"));
    sj_decode_classes(decoder, sj_take_array(decoder, &parts, "the classes"));
    sj_decode_objects(decoder, sj_take_array(decoder, &parts, "the objects"));
    decoding->value = sj_take_value(decoder, &parts);
    sj_expect_end(decoder, &parts, "all");
}

/* A long message may have been cut within a character. */
sj_bytes sj_refusal_of(const sj_decoder *decoder)
{
    const char *message = decoder->failure.message;
    size_t size = strlen(message);
    while (size > 0 && ((uint8_t)message[size - 1] >= 0x80 || message[size - 1] == '\n'))
        size--;
    return (sj_bytes){message, size};
}

static sj_outcome throw_failure(const sj_decoder *decoder)
{
    sj_bytes refusal = sj_refusal_of(decoder);
    return sj_throw(decoder->vm, decoder->exception, "the encoding %.*s", (int)refusal.size, refusal.data);
}

sj_outcome sj_decode(const sj_offer *offer, sj_bytes bytes, sj_value *value)
{
    decoding decoding = {.decoder = {.vm = offer->vm, .offer = offer, .exception = SJ_CLASS_ENCODING_INVALID},
                         .bytes = bytes,
                         .zone = msgpack_zone_new(ZONE_CHUNK_SIZE)};
    if (decoding.zone == NULL)
        sj_abort(__FILE__, __LINE__, "out of memory");
    bool is_valid = sj_guard(&decoding.decoder.failure, decode_all, &decoding);
    msgpack_zone_free(decoding.zone);
    sj_arena_free(&decoding.decoder.arena);
    sj_charge_for(offer->vm, bytes.size);
    *value = decoding.value;
    return is_valid ? SJ_RETURNED : throw_failure(&decoding.decoder);
}

SJ_NATIVE(decode)
{
    sj_offer offer =
        sj_offer_of(vm, vm->context.owner, false, sj_object_or_null(arguments[1]), sj_is_true(arguments[2]));
    sj_buffer bytes = {0};
    sj_add_bytes(vm, &bytes, arguments[0].as.object);
    sj_outcome outcome = sj_decode(&offer, sj_buffer_bytes(&bytes), &arguments[0]);
    free(bytes.data);
    sj_offer_free(&offer);
    return outcome;
}

const sj_native_entry sj_decode_natives[] = {
    {"OctetString.decode", decode},
    {0},
};
