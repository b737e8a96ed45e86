/* Faults objects in from their records. */
#include <endian.h>
#include <utf8proc.h>

#include "txn/extension.h"
#include "txn/record.h"
#include "txn/tree.h"

static sj_value old_constant(sj_heap *heap, sj_object *constant)
{
    constant->flags |= SJ_OLD;
    SJ_PUSH(heap->old_constants, constant);
    return sj_constant_value(constant);
}

static sj_object *packed_constant(sj_heap *heap, sj_kind kind, uint8_t width, sj_bytes bytes)
{
    sj_object *constant = sj_constant_new(heap, NULL, kind, width, bytes.size / width);
    memcpy(constant->items, bytes.data, bytes.size);
    return constant;
}

static sj_value read_big(sj_heap *heap, sj_fields *fields, sj_bytes payload, bool is_negative)
{
    if (payload.size == 0 || payload.size % 8 != 0)
        sj_fields_fail(fields, "has a malformed integer");
    sj_object *big = packed_constant(heap, SJ_KIND_BIG, 8, payload);
    uint64_t *limbs = big->items;
    for (size_t i = 0; i < big->count; i++)
        limbs[i] = le64toh(limbs[i]);
    big->flags |= is_negative ? SJ_NEGATIVE : 0;
    return old_constant(heap, big);
}

/* A number that the payload lacks is 0. */
static uint64_t take_number(sj_bytes *payload)
{
    uint64_t number = 0;
    for (int shift = 0; payload->size > 0 && shift < 64; shift += 7) {
        uint8_t byte = (uint8_t)*payload->data++;
        payload->size--;
        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            break;
    }
    return number;
}

static sj_value read_numbers(sj_heap *heap, sj_fields *fields, sj_extension type, sj_bytes payload)
{
    uint64_t first = take_number(&payload);
    uint64_t second = take_number(&payload);
    if (type == SJ_EXT_REFERENCE && first != 0)
        return (sj_value){{.object = sj_heap_find(heap, first)},
                          second << (SJ_STAMP_SHIFT - 1) | SJ_REFERENCE};
    if (type == SJ_EXT_LINK && first != 0)
        return sj_keyed_link(second, sj_heap_find(heap, first));
    if (type == SJ_EXT_KEYED)
        return sj_keyed(second, (int64_t)first);
    if (type == SJ_EXT_CHARACTER && first <= INT32_MAX && utf8proc_codepoint_valid((int32_t)first))
        return sj_immediate(SJ_CHARACTER, (int64_t)first);
    if (type == SJ_EXT_BIT && first <= 1)
        return sj_immediate(SJ_BIT, (int64_t)first);
    if (type == SJ_EXT_OCTET && first <= UINT8_MAX)
        return sj_immediate(SJ_OCTET, (int64_t)first);
    if (type == SJ_EXT_TIME)
        return sj_immediate(SJ_TIME, (int64_t)first);
    if (type == SJ_EXT_VOID && first < SJ_VOID_REASON_COUNT)
        return sj_immediate(SJ_VOID, (int64_t)first);
    if (type == SJ_EXT_CLASS)
        return sj_class_value(heap->hooks.find_class(heap->hooks.context, first)->class);
    sj_fields_fail(fields, "has a value of no known type");
}

static sj_value read_extension(sj_heap *heap, sj_fields *fields, const msgpack_object_ext *extension)
{
    sj_bytes payload = {extension->ptr, extension->size};
    switch (extension->type) {
    case SJ_EXT_IDENTIFIER:
        return sj_identifier(sj_intern(&heap->symbols, payload));
    case SJ_EXT_CLASS_NAME:
        return (sj_value){{.symbol = sj_intern(&heap->symbols, payload)}, SJ_CLASS_NAME};
    case SJ_EXT_BITS:
        return old_constant(heap, packed_constant(heap, SJ_KIND_BITS, 1, payload));
    case SJ_EXT_POSITIVE:
    case SJ_EXT_NEGATIVE:
        return read_big(heap, fields, payload, extension->type == SJ_EXT_NEGATIVE);
    default:
        return read_numbers(heap, fields, (sj_extension)extension->type, payload);
    }
}

static sj_object *read_text(sj_heap *heap, sj_fields *fields, sj_bytes text)
{
    sj_object *constant = sj_constant_text(heap, NULL, text);
    if (constant == NULL)
        sj_fields_fail(fields, "has text that is not UTF-8");
    return constant;
}

sj_value sj_read_value(sj_heap *heap, sj_fields *fields)
{
    const msgpack_object *field = sj_field(fields);
    switch (field->type) {
    case MSGPACK_OBJECT_NIL:
        return sj_nil();
    case MSGPACK_OBJECT_BOOLEAN:
        return sj_boolean(field->via.boolean);
    case MSGPACK_OBJECT_POSITIVE_INTEGER:
    case MSGPACK_OBJECT_NEGATIVE_INTEGER:
        return sj_integer(field->via.i64);
    case MSGPACK_OBJECT_FLOAT64:
        return sj_real(field->via.f64);
    case MSGPACK_OBJECT_STR:
        return old_constant(heap,
                            read_text(heap, fields, (sj_bytes){field->via.str.ptr, field->via.str.size}));
    case MSGPACK_OBJECT_BIN:
        return old_constant(heap, packed_constant(heap, SJ_KIND_OCTETS, 1,
                                                  (sj_bytes){field->via.bin.ptr, field->via.bin.size}));
    case MSGPACK_OBJECT_EXT:
        return read_extension(heap, fields, &field->via.ext);
    default:
        sj_fields_fail(fields, "has a value of no known type");
    }
}

static void read_slots(sj_heap *heap, sj_object *object, const sj_stored_class *stored, sj_fields fields)
{
    uint32_t count = sj_slot_count(object);
    if (fields.left != stored->slot_count)
        sj_fields_fail(&fields, "has other properties than its class");
    if (count > 0) {
        object->slots = sj_pool_take(&heap->pool, count * sizeof(sj_value));
        memset(object->slots, 0, count * sizeof(sj_value));
    }
    for (uint32_t i = 0; i < stored->slot_count; i++)
        object->slots[stored->slots != NULL ? stored->slots[i] : i] = sj_read_value(heap, &fields);
}

static void read_packed_items(sj_heap *heap, sj_object *object, sj_fields *fields)
{
    sj_bytes items = sj_field_bytes(fields);
    uint8_t width = 1;
    if (object->kind == SJ_KIND_TEXT) {
        const sj_object *text = read_text(heap, fields, items);
        width = text->width;
        items = (sj_bytes){text->items, (size_t)text->count * width};
    }
    if (items.size / width > SJ_PACKED_LEAF_ITEMS)
        sj_fields_fail(fields, "has too many items");
    sj_object_reset_items(heap, object, width, items.size / width);
    object->count = (uint32_t)(items.size / width);
    if (items.size > 0)
        memcpy(object->items, items.data, items.size);
}

static void read_value_items(sj_heap *heap, sj_object *object, uint64_t stride, sj_fields values)
{
    if (stride > SJ_MOST_ENTRY_VALUES || values.left % stride != 0 ||
        values.left / stride > SJ_BRANCH_LINKS || (object->height > 0 && (stride != 1 || values.left == 0)))
        sj_fields_fail(&values, "has a malformed node");
    uint32_t count = values.left / (uint32_t)stride;
    sj_object_reset_items(heap, object, (uint8_t)(stride * sizeof(sj_value)), count);
    for (sj_value *item = object->items; values.left > 0; item++) {
        *item = sj_read_value(heap, &values);
        if (object->height > 0 && !sj_is(*item, SJ_LINK))
            sj_fields_fail(&values, "has a malformed node");
    }
    object->count = count;
}

static void read_items(sj_heap *heap, sj_object *object, sj_fields *fields)
{
    uint64_t height = sj_field_unsigned(fields);
    uint64_t stride = sj_field_unsigned(fields);
    bool holds_values = height > 0 || object->kind == SJ_KIND_VALUES || object->kind == SJ_KIND_MAP;
    if (height >= SJ_TREE_LEVELS || holds_values != (stride > 0))
        sj_fields_fail(fields, "has a malformed node");
    object->height = (uint8_t)height;
    if (holds_values) {
        read_value_items(heap, object, stride, sj_field_array(fields));
    } else if (object->kind != SJ_KIND_STACK) {
        read_packed_items(heap, object, fields);
    } else if (object != heap->stackless && (fields->left == 0 || fields->next->type != MSGPACK_OBJECT_NIL)) {
        sj_fields frames = sj_field_array(fields);
        heap->hooks.read_stack(heap->hooks.context, object, &frames);
    }
}

static void read_record(sj_heap *heap, sj_object *object, sj_fields *fields)
{
    uint64_t owner = sj_field_unsigned(fields);
    uint64_t class_number = sj_field_unsigned(fields);
    uint64_t kind = sj_field_unsigned(fields);
    uint64_t flags = sj_field_unsigned(fields);
    const sj_stored_class node = {heap->node_class, 0, NULL};
    const sj_stored_class *stored =
        class_number == 0 ? &node : heap->hooks.find_class(heap->hooks.context, class_number);
    bool fits_class =
        class_number == 0 || (flags & SJ_RECORD_FROZEN) || kind == sj_shape_of(stored->class)->kind;
    if (kind >= SJ_KIND_BIG || !fits_class)
        sj_fields_fail(fields, "has other items than its class");
    object->class = stored->class;
    object->owner = owner != 0 ? sj_heap_find(heap, owner) : NULL;
    object->kind = (uint8_t)kind;
    object->flags |=
        (flags & SJ_RECORD_INITIALIZED ? SJ_INITIALIZED : 0) | (flags & SJ_RECORD_LOCKED ? SJ_LOCKED : 0);
    object->bar = (sj_field_unsigned(fields) << SJ_STAMP_SHIFT & ~SJ_BAR_STATES) |
                  (flags & SJ_RECORD_CONSTRUCTING ? SJ_BAR_CONSTRUCTING : 0) |
                  (flags & SJ_RECORD_FROZEN ? SJ_BAR_FROZEN : 0);
    read_slots(heap, object, stored, sj_field_array(fields));
    if (kind != SJ_KIND_PLAIN)
        read_items(heap, object, fields);
}

void sj_fault_in(sj_heap *heap, sj_object *object)
{
    sj_bytes record;
    if (!sj_store_get(heap->store, SJ_TABLE_OBJECTS, sj_number_key(object->id), &record)) {
        object->class = heap->node_class;
        object->bar = SJ_BAR_DESTROYED;
        return;
    }
    sj_fields fields =
        sj_fields_of_record(heap->failure, "object", object->id, record, sj_heap_borrow_zone(heap));
    read_record(heap, object, &fields);
    sj_heap_return_zone(heap);
}

void sj_load_without_stack(sj_heap *heap, sj_object *activation)
{
    heap->stackless = activation;
    sj_load(heap, activation);
    heap->stackless = NULL;
    if (activation->kind == SJ_KIND_STACK)
        sj_object_reset_items(heap, activation, 0, 0);
}
