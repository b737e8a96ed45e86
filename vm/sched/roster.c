/* Rosters. An entry is the key of a class's name, the class, and a map of its processes by id. */
#include "vm/sched/roster.h"

#include "vm/interp/catalog.h"
#include "vm/interp/graph.h"
#include "vm/sched/session.h"

bool sj_passes_filter(sj_vm *vm, sj_class *class, const sj_class_filter *filter)
{
    return (filter->name == NULL || sj_is_subclass_by_name(&vm->classes, class, filter->name)) &&
           (filter->required == NULL || sj_is_subclass(&vm->classes, class, filter->required)) &&
           (filter->excluded == NULL || !sj_is_subclass(&vm->classes, class, filter->excluded));
}

uint64_t sj_class_name_key(sj_vm *vm, sj_symbol *name)
{
    return sj_hash(vm, (sj_value){{.symbol = name}, SJ_CLASS_NAME}, NULL, false);
}

static uint64_t key_of(sj_vm *vm, sj_class *class)
{
    return sj_class_name_key(vm, sj_name_of_class(&vm->classes, class));
}

/* The session has another class during each input. */
static sj_class *listed_class(sj_vm *vm, const sj_object *process)
{
    return sj_is_session(vm, process) ? sj_idle_session_class(vm) : process->class;
}

/* The map of the class's processes, or NULL. */
static sj_object *find_members(sj_vm *vm, const sj_object *holder, uint32_t slot, sj_class *class,
                               sj_cursor *cursor)
{
    uint64_t key = key_of(vm, class);
    for (const sj_value *entry = sj_seek_part(vm, holder, slot, key, cursor);
         entry != NULL && sj_stamp_of(entry[0]) == key; entry = sj_map_next(vm->heap, cursor)) {
        if (entry[1].as.class == class)
            return sj_follow(vm->heap, entry[2]);
    }
    return NULL;
}

/* A second value in each entry keeps collections and closures from following the first. */
void sj_add_to_roster(sj_vm *vm, sj_object *holder, uint32_t slot, sj_object *process)
{
    sj_cursor cursor;
    sj_object *members = find_members(vm, holder, slot, listed_class(vm, process), &cursor);
    if (members == NULL) {
        sj_class *class = listed_class(vm, process);
        members = sj_map_new(vm->heap, 2, holder->owner);
        sj_value kind[] = {sj_keyed(key_of(vm, class), 0), sj_class_value(class), sj_link(members)};
        sj_map_insert(vm->heap, sj_need_part(vm, holder, slot, 3), kind);
    }
    sj_value entry[] = {sj_id_link(process), sj_nil()};
    sj_map_insert(vm->heap, members, entry);
}

void sj_remove_from_roster(sj_vm *vm, const sj_object *holder, uint32_t slot, sj_object *process)
{
    sj_cursor cursor;
    sj_object *members = find_members(vm, holder, slot, listed_class(vm, process), &cursor);
    if (members != NULL && sj_map_remove(vm->heap, members, sj_id_link(process)) && members->count == 0) {
        sj_tree_remove(vm->heap, &cursor);
        sj_destroy(vm->heap, members);
    }
}

bool sj_is_in_roster(sj_vm *vm, const sj_object *holder, uint32_t slot, const sj_object *process)
{
    sj_cursor cursor;
    sj_object *members = find_members(vm, holder, slot, listed_class(vm, process), &cursor);
    return members != NULL && sj_map_find(vm->heap, members, process->id, &cursor) != NULL;
}

sj_object *sj_next_in_roster(sj_vm *vm, const sj_object *holder, uint32_t slot, const sj_class_filter *filter,
                             uint64_t after)
{
    sj_cursor kinds;
    sj_value lowest = sj_nil();
    for (const sj_value *kind = sj_seek_part(vm, holder, slot, 0, &kinds); kind != NULL;
         kind = sj_map_next(vm->heap, &kinds)) {
        sj_cursor cursor;
        const sj_value *entry = sj_passes_filter(vm, kind[1].as.class, filter)
                                    ? sj_map_seek(vm->heap, sj_follow(vm->heap, kind[2]), after + 1, &cursor)
                                    : NULL;
        if (entry != NULL && (sj_is_nil(lowest) || sj_stamp_of(*entry) < sj_stamp_of(lowest)))
            lowest = *entry;
    }
    return sj_follow(vm->heap, lowest);
}
