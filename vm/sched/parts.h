/* The maps and sequences that the engine keeps in an object's properties. Each is made when it is first
 * needed, and belongs to the object's owner. */
#ifndef SJ_VM_SCHED_PARTS_H
#define SJ_VM_SCHED_PARTS_H

#include "txn/map.h"
#include "txn/sequence.h"
#include "vm/interp/vm.h"
#include "vm/sched/slots.h"

/* What the property links to, resident, or NULL. */
static inline sj_object *sj_part(sj_vm *vm, const sj_object *object, uint32_t slot)
{
    return sj_follow(vm->heap, object->slots[slot]);
}

/* The map, whose entries have this many values; or with 0, the sequence. */
static inline sj_object *sj_need_part(sj_vm *vm, sj_object *object, uint32_t slot, int values)
{
    sj_object *part = sj_part(vm, object, slot);
    if (part == NULL) {
        part = values > 0 ? sj_map_new(vm->heap, values, object->owner)
                          : sj_node_new(vm->heap, SJ_KIND_VALUES, sizeof(sj_value), object->owner);
        sj_set_slot(vm->heap, object, slot, sj_link(part));
    }
    return part;
}

static inline void sj_drop_part(sj_vm *vm, sj_object *object, uint32_t slot)
{
    sj_object *part = sj_part(vm, object, slot);
    if (part == NULL)
        return;
    sj_tree_clear(vm->heap, part, sizeof(sj_value));
    sj_destroy(vm->heap, part);
    sj_set_slot(vm->heap, object, slot, sj_nil());
}

/* The map's first entry with at least this key, or NULL. */
static inline sj_value *sj_seek_part(sj_vm *vm, const sj_object *object, uint32_t slot, uint64_t key,
                                     sj_cursor *cursor)
{
    sj_object *map = sj_part(vm, object, slot);
    return map != NULL ? sj_map_seek(vm->heap, map, key, cursor) : NULL;
}

static inline sj_value *sj_find_in_part(sj_vm *vm, const sj_object *object, uint32_t slot, uint64_t key,
                                        sj_cursor *cursor)
{
    sj_object *map = sj_part(vm, object, slot);
    return map != NULL ? sj_map_find(vm->heap, map, key, cursor) : NULL;
}

/* A link to the object, keyed by its id. */
static inline sj_value sj_id_link(sj_object *object)
{
    return sj_keyed_link(object->id, object);
}

static inline bool sj_remove_from_part(sj_vm *vm, const sj_object *object, uint32_t slot, sj_value first)
{
    sj_object *map = sj_part(vm, object, slot);
    return map != NULL && sj_map_remove(vm->heap, map, first);
}

/* A constant string; bytes that are not UTF-8 are given as an octet string. */
static inline sj_value sj_text_value(sj_vm *vm, sj_bytes text)
{
    sj_object *constant = sj_constant_text(vm->heap, NULL, text);
    if (constant == NULL) {
        constant = sj_constant_new(vm->heap, NULL, SJ_KIND_OCTETS, 1, text.size);
        memcpy(constant->items, text.data, text.size);
    }
    return sj_constant_value(constant);
}

/* What a constant of single octets holds, which lasts as long as it does; nothing for nil. */
static inline sj_bytes sj_constant_bytes(sj_value constant)
{
    return sj_is(constant, SJ_REFERENCE) && constant.as.object->count > 0
               ? (sj_bytes){constant.as.object->items, constant.as.object->count}
               : (sj_bytes){"", 0};
}

static inline sj_value sj_octets_value(sj_vm *vm, const void *octets, size_t size)
{
    sj_object *constant = sj_constant_new(vm->heap, NULL, SJ_KIND_OCTETS, 1, size);
    if (size > 0)
        memcpy(constant->items, octets, size);
    return sj_constant_value(constant);
}

#endif
