/* Writes a batch's objects as records, and keeps the index of owners in step. */
#include <endian.h>
#include <utf8proc.h>

#include "txn/extension.h"
#include "txn/record.h"

void sj_add_utf8(sj_buffer *buffer, const void *characters, uint8_t width, size_t count)
{
    sj_buffer_reserve(buffer, count * (width == 1 ? 2 : 4));
    uint8_t *out = (uint8_t *)buffer->data + buffer->size;
    for (size_t i = 0; i < count; i++) {
        int32_t character = width == 1 ? ((const uint8_t *)characters)[i] : ((const int32_t *)characters)[i];
        if (character < 0x80)
            *out++ = (uint8_t)character;
        else
            out += utf8proc_encode_char(character, out);
    }
    sj_buffer_truncate(buffer, (size_t)((char *)out - buffer->data));
}

static void write_text(msgpack_packer *packer, const sj_object *leaf)
{
    size_t size = leaf->count;
    for (size_t i = 0; i < leaf->count; i++) {
        uint32_t character = leaf->width == 1 ? ((uint8_t *)leaf->items)[i] : ((uint32_t *)leaf->items)[i];
        size += (size_t)(character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
    }
    msgpack_pack_str(packer, size);
    sj_add_utf8(packer->data, leaf->items, leaf->width, leaf->count);
}

static void write_extension(msgpack_packer *packer, sj_extension type, const void *payload, size_t size)
{
    msgpack_pack_ext(packer, size, (int8_t)type);
    msgpack_pack_ext_body(packer, payload, size);
}

static size_t put_number(uint8_t *out, uint64_t number)
{
    size_t size = 0;
    for (; number >= 0x80; number >>= 7)
        out[size++] = (uint8_t)(number | 0x80);
    out[size++] = (uint8_t)number;
    return size;
}

/* A second number of 0 is left out. */
static void write_numbers(msgpack_packer *packer, sj_extension type, uint64_t first, uint64_t second)
{
    uint8_t payload[20];
    size_t size = put_number(payload, first);
    if (second != 0)
        size += put_number(payload + size, second);
    write_extension(packer, type, payload, size);
}

static void write_constant(sj_heap *heap, msgpack_packer *packer, sj_object *constant)
{
    if (!(constant->flags & SJ_OLD)) {
        constant->flags |= SJ_OLD;
        SJ_PUSH(heap->old_constants, constant);
    }
    if (constant->kind == SJ_KIND_TEXT) {
        write_text(packer, constant);
    } else if (constant->kind == SJ_KIND_OCTETS) {
        sj_pack_octets(packer, (sj_bytes){constant->items, constant->count});
    } else if (constant->kind == SJ_KIND_BITS) {
        write_extension(packer, SJ_EXT_BITS, constant->items, constant->count);
    } else {
        msgpack_pack_ext(packer, (size_t)constant->count * 8,
                         constant->flags & SJ_NEGATIVE ? SJ_EXT_NEGATIVE : SJ_EXT_POSITIVE);
        for (size_t i = 0; i < constant->count; i++) {
            uint64_t limb = htole64(((uint64_t *)constant->items)[i]);
            msgpack_pack_ext_body(packer, &limb, sizeof limb);
        }
    }
}

void sj_make_old(sj_heap *heap, sj_object *object)
{
    if (object->flags & SJ_OLD)
        return;
    object->flags |= SJ_OLD | SJ_DIRTY | SJ_UNWRITTEN;
    sj_word_table_add(&heap->old, object->id)->as.pointer = object;
    SJ_PUSH(heap->dirty, object);
}

uint64_t sj_write_class(sj_heap *heap, sj_class *class)
{
    return class == heap->node_class ? 0 : heap->hooks.number_class(heap->hooks.context, class);
}

static void write_pointer(sj_heap *heap, msgpack_packer *packer, sj_value value)
{
    sj_object *object = value.as.object;
    if (sj_is_constant(object)) {
        write_constant(heap, packer, object);
        return;
    }
    sj_make_old(heap, object);
    if (sj_is(value, SJ_LINK))
        write_numbers(packer, SJ_EXT_LINK, object->id, sj_stamp_of(value));
    else
        write_numbers(packer, SJ_EXT_REFERENCE, object->id, value.meta >> (SJ_STAMP_SHIFT - 1));
}

void sj_write_value(sj_heap *heap, msgpack_packer *packer, sj_value value)
{
    static const sj_extension number_types[SJ_TAG_COUNT] = {
        [SJ_CHARACTER] = SJ_EXT_CHARACTER, [SJ_BIT] = SJ_EXT_BIT,   [SJ_OCTET] = SJ_EXT_OCTET,
        [SJ_TIME] = SJ_EXT_TIME,           [SJ_VOID] = SJ_EXT_VOID, [SJ_KEYED] = SJ_EXT_KEYED};
    switch (sj_tag_of(value)) {
    case SJ_NIL:
        msgpack_pack_nil(packer);
        break;
    case SJ_BOOLEAN:
        (value.as.integer != 0 ? msgpack_pack_true : msgpack_pack_false)(packer);
        break;
    case SJ_INTEGER:
        msgpack_pack_int64(packer, value.as.integer);
        break;
    case SJ_REAL:
        msgpack_pack_double(packer, value.as.real);
        break;
    case SJ_IDENTIFIER:
    case SJ_CLASS_NAME:
        write_extension(packer, sj_is(value, SJ_IDENTIFIER) ? SJ_EXT_IDENTIFIER : SJ_EXT_CLASS_NAME,
                        value.as.symbol->text, value.as.symbol->size);
        break;
    case SJ_CLASS:
        write_numbers(packer, SJ_EXT_CLASS, sj_write_class(heap, value.as.class), 0);
        break;
    case SJ_BIG:
    case SJ_REFERENCE:
    case SJ_LINK:
        write_pointer(heap, packer, value);
        break;
    default:
        write_numbers(packer, number_types[sj_tag_of(value)], (uint64_t)value.as.integer, sj_stamp_of(value));
    }
}

static void write_values(sj_heap *heap, msgpack_packer *packer, const sj_value *values, size_t count)
{
    msgpack_pack_array(packer, count);
    for (size_t i = 0, nils = 0; i < count; i += SJ_MAX(nils, 1)) {
        for (nils = 0; i + nils < count && sj_is_nil(values[i + nils]);)
            nils++;
        if (nils > 0)
            sj_pack_nils(packer, nils);
        else
            sj_write_value(heap, packer, values[i]);
    }
}

static void write_items(sj_heap *heap, msgpack_packer *packer, const sj_object *object)
{
    msgpack_pack_uint8(packer, object->height);
    msgpack_pack_uint8(packer, object->width / sizeof(sj_value));
    if (object->width >= sizeof(sj_value))
        write_values(heap, packer, object->items, sj_item_value_count(object));
    else if (object->kind == SJ_KIND_TEXT)
        write_text(packer, object);
    else if (object->kind != SJ_KIND_STACK)
        sj_pack_octets(packer, (sj_bytes){object->items, object->count});
    else if (object->items != NULL)
        heap->hooks.write_stack(heap->hooks.context, object->items, packer);
    else
        msgpack_pack_nil(packer);
}

static unsigned record_flags(const sj_object *object)
{
    return (object->flags & SJ_INITIALIZED ? SJ_RECORD_INITIALIZED : 0) |
           (object->flags & SJ_LOCKED ? SJ_RECORD_LOCKED : 0) |
           (object->bar & SJ_BAR_CONSTRUCTING ? SJ_RECORD_CONSTRUCTING : 0) |
           (object->bar & SJ_BAR_FROZEN ? SJ_RECORD_FROZEN : 0);
}

static uint64_t owner_id(const sj_object *object)
{
    return object->owner != NULL ? object->owner->id : 0;
}

static int compare_drafts(const void *first, const void *second)
{
    uint64_t ids[] = {((const sj_draft *)first)->id, ((const sj_draft *)second)->id};
    return (ids[0] > ids[1]) - (ids[0] < ids[1]);
}

/* In order of id, new records only ever go at the end of the table. That fills its pages, and logs the least.
 */
static void put_drafts(sj_heap *heap)
{
    if (heap->drafts.count > 1)
        qsort(heap->drafts.items, heap->drafts.count, sizeof(sj_draft), compare_drafts);
    for (const sj_draft *draft = heap->drafts.items; heap->drafts.count > 0; draft++, heap->drafts.count--) {
        if (draft->size == 0)
            sj_store_delete(heap->store, SJ_TABLE_OBJECTS, sj_number_key(draft->id));
        else
            sj_store_put(heap->store, SJ_TABLE_OBJECTS, sj_number_key(draft->id),
                         (sj_bytes){heap->record.data + draft->start, draft->size});
    }
    sj_buffer_truncate(&heap->record, 0);
}

static void draft_record(sj_heap *heap, sj_object *object)
{
    size_t start = heap->record.size;
    msgpack_packer packer = sj_packer(&heap->record);
    msgpack_pack_array(&packer, object->kind == SJ_KIND_PLAIN ? 6 : 9);
    msgpack_pack_uint64(&packer, owner_id(object));
    msgpack_pack_uint64(&packer, sj_write_class(heap, object->class));
    msgpack_pack_uint8(&packer, object->kind);
    msgpack_pack_unsigned_int(&packer, record_flags(object));
    msgpack_pack_uint64(&packer, sj_isolation_stamp(object));
    write_values(heap, &packer, object->slots, sj_slot_count(object));
    if (object->kind != SJ_KIND_PLAIN)
        write_items(heap, &packer, object);
    SJ_PUSH(heap->drafts, (sj_draft){object->id, start, heap->record.size - start});
    if (object->owner != NULL)
        sj_make_old(heap, object->owner);
}

uint64_t sj_stored_owner(sj_heap *heap, uint64_t id)
{
    sj_bytes record;
    if (!sj_store_get(heap->store, SJ_TABLE_OBJECTS, sj_number_key(id), &record))
        return 0;
    sj_fields fields = sj_fields_of_record(heap->failure, "object", id, record, sj_heap_borrow_zone(heap));
    uint64_t owner = sj_field_unsigned(&fields);
    sj_heap_return_zone(heap);
    return owner;
}

/* The owner under which the index lists the object now. */
static uint64_t indexed_owner(sj_heap *heap, const sj_object *object)
{
    if (object->flags & SJ_UNWRITTEN)
        return 0;
    return object->flags & SJ_TRANSFERRED ? sj_stored_owner(heap, object->id) : owner_id(object);
}

/* The index leaves out the engine's objects, and each process's ownership of itself. */
static void reindex(sj_heap *heap, uint64_t id, uint64_t from, const sj_object *to)
{
    if (from == (to != NULL ? to->id : 0))
        return;
    if (from != 0 && from != id)
        sj_note_ownership(heap, from, id, false, false);
    if (to != NULL && to->id != id)
        sj_note_ownership(heap, to->id, id, true, (to->flags & SJ_UNWRITTEN) || !(to->flags & SJ_OLD));
}

/* An object with no record is never traced again, so it must not keep pointers to young objects. */
static void hollow_out(sj_heap *heap, sj_object *object)
{
    sj_object_free_body(heap, object);
    object->class = heap->node_class;
    object->bar = SJ_BAR_DESTROYED;
}

static bool is_being_removed(sj_heap *heap, sj_object *process)
{
    return sj_is_destroyed(sj_load(heap, process)) && (process->flags & SJ_DIRTY) &&
           process->owner == process;
}

static void write_object(sj_heap *heap, sj_object *object, sj_objects *gone)
{
    bool is_gone = sj_is_gone(heap, object);
    bool goes_with_owner = is_gone && object->owner != NULL && object->owner != object &&
                           !(object->flags & SJ_TRANSFERRED) && is_being_removed(heap, object->owner);
    if (!goes_with_owner)
        reindex(heap, object->id, indexed_owner(heap, object), is_gone ? NULL : object->owner);
    if (!is_gone) {
        draft_record(heap, object);
        return;
    }
    if (!goes_with_owner && !(object->flags & SJ_UNWRITTEN))
        SJ_PUSH(heap->drafts, (sj_draft){.id = object->id});
    SJ_PUSH(*gone, object);
}

void sj_write_objects(sj_heap *heap)
{
    SJ_ASSERT(!heap->is_undoing, "a batch closes between turns");
    sj_objects *gone = &heap->gray;
    sj_buffer_truncate(&heap->record, 0);
    for (size_t i = 0; i < heap->dirty.count; i++) {
        write_object(heap, heap->dirty.items[i], gone);
        if (heap->record.size > heap->cache_size / 4)
            put_drafts(heap);
    }
    put_drafts(heap);
    sj_write_ownerships(heap);
    /* Only now is it known what a dead process still owned, since its last turn may have given things away.
     */
    while (gone->count > 0) {
        sj_object *object = SJ_POP(*gone);
        if (object->owner == object && !(object->flags & SJ_UNWRITTEN))
            sj_remove_possessions(heap, object->id);
        hollow_out(heap, object);
    }
    for (size_t i = 0; i < heap->dirty.count; i++)
        heap->dirty.items[i]->flags &= ~(SJ_DIRTY | SJ_UNWRITTEN | SJ_TRANSFERRED);
    heap->dirty.count = 0;
    sj_heap_advance_epoch(heap);
}
