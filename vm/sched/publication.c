/* Keeps the root's map of public names, and each process's list of its keys there. */
#include "vm/sched/publication.h"

static uint64_t key_of(sj_vm *vm, sj_bytes name)
{
    return sj_mix(vm->hash_seed + sj_intern(&vm->heap->symbols, name)->hash) & SJ_KEY_MAX;
}

static const sj_value *find_entry(sj_vm *vm, sj_bytes name, sj_cursor *cursor)
{
    uint64_t key = key_of(vm, name);
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_PUBLISHED, key, cursor);
         entry != NULL && sj_stamp_of(*entry) == key; entry = sj_map_next(vm->heap, cursor)) {
        if (sj_are_same_bytes(sj_constant_bytes(entry[SJ_PUBLISHED_NAME]), name))
            return entry;
    }
    return NULL;
}

sj_object *sj_find_published(sj_vm *vm, sj_bytes name)
{
    sj_cursor cursor;
    const sj_value *entry = find_entry(vm, name, &cursor);
    return entry != NULL ? sj_follow(vm->heap, *entry) : NULL;
}

void sj_publish(sj_vm *vm, sj_bytes name, sj_object *process)
{
    sj_cursor cursor;
    uint64_t key = key_of(vm, name);
    const sj_value *old = find_entry(vm, name, &cursor);
    if (old != NULL) {
        sj_remove_from_part(vm, sj_load(vm->heap, old->as.object), SJ_PROCESS_PUBLICATIONS, sj_keyed(key, 0));
        sj_tree_remove(vm->heap, &cursor);
    }
    if (process == NULL)
        return;
    sj_value entry[] = {sj_keyed_link(key, process), sj_octets_value(vm, name.data, name.size)};
    sj_value own = sj_keyed(key, 0);
    sj_map_insert(vm->heap, sj_need_part(vm, vm->heap->root, SJ_ROOT_PUBLISHED, 2), entry);
    sj_map_insert(vm->heap, sj_need_part(vm, process, SJ_PROCESS_PUBLICATIONS, 1), &own);
}

void sj_withdraw_all(sj_vm *vm, sj_object *process)
{
    sj_cursor cursor;
    for (const sj_value *own = sj_seek_part(vm, process, SJ_PROCESS_PUBLICATIONS, 0, &cursor); own != NULL;
         own = sj_map_next(vm->heap, &cursor))
        sj_remove_from_part(vm, vm->heap->root, SJ_ROOT_PUBLISHED, sj_keyed_link(sj_stamp_of(*own), process));
}
