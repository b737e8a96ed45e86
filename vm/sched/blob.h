/* Any number of octets in two neighbouring properties of one of the engine's objects: the first piece, and a
 * list of the others. So a short blob needs no record of its own, and a long one no large record. */
#ifndef SJ_VM_SCHED_BLOB_H
#define SJ_VM_SCHED_BLOB_H

#include "vm/sched/parts.h"

enum {
    SJ_BLOB_PIECE_SIZE = 16 * 1024
};

static inline void sj_drop_blob(sj_vm *vm, sj_object *object, uint32_t slot)
{
    sj_set_slot(vm->heap, object, slot, sj_nil());
    sj_drop_part(vm, object, slot + 1);
}

static inline void sj_set_blob(sj_vm *vm, sj_object *object, uint32_t slot, sj_bytes bytes)
{
    sj_drop_blob(vm, object, slot);
    object->slots[slot] = sj_octets_value(vm, bytes.data, SJ_MIN(bytes.size, SJ_BLOB_PIECE_SIZE));
    for (size_t at = SJ_BLOB_PIECE_SIZE; at < bytes.size; at += SJ_BLOB_PIECE_SIZE)
        sj_sequence_append(vm->heap, sj_need_part(vm, object, slot + 1, 0),
                           sj_octets_value(vm, bytes.data + at, SJ_MIN(bytes.size - at, SJ_BLOB_PIECE_SIZE)));
}

static inline void sj_add_blob(sj_vm *vm, sj_buffer *out, const sj_object *object, uint32_t slot)
{
    sj_object *rest = sj_part(vm, object, slot + 1);
    for (uint64_t i = 0; i <= (rest != NULL ? sj_sequence_length(rest) : 0); i++) {
        sj_bytes piece =
            sj_constant_bytes(i == 0 ? object->slots[slot] : sj_sequence_get(vm->heap, rest, i - 1));
        sj_buffer_add(out, piece.data, piece.size);
    }
}

#endif
