/* Makes and searches a package's index. */
#include "vm/interp/package.h"

#include "vm/interp/catalog.h"
#include "vm/interp/graph.h"
#include "vm/sched/parts.h"

static sj_value name_value(sj_symbol *name)
{
    return (sj_value){{.symbol = name}, SJ_CLASS_NAME};
}

static void add_to_index(sj_vm *vm, sj_object *index, sj_value value, int64_t serial, sj_word_table *memo)
{
    sj_value entry = sj_keyed(sj_hash_with_memo(vm, value, index->owner, false, memo), serial);
    sj_map_insert(vm->heap, index, &entry);
}

static sj_object *make_index(sj_vm *vm, sj_object *package, sj_word_table *memo)
{
    sj_object *index = sj_map_new(vm->heap, 1, package->owner);
    sj_value cursor = sj_first_cursor(package);
    for (sj_value entry[2]; sj_next_entry(vm, package, &cursor, entry); vm->clicks++) {
        add_to_index(vm, index, entry[1], cursor.as.integer, memo);
        if (sj_is(entry[1], SJ_CLASS))
            add_to_index(vm, index, name_value(sj_name_of_class(&vm->classes, entry[1].as.class)),
                         cursor.as.integer, memo);
    }
    return index;
}

/* A shallow copy starts with no index. A package under construction may yet change, so it keeps none. */
static sj_object *index_of(sj_vm *vm, sj_object *package, sj_word_table *memo)
{
    sj_object *index = sj_part(vm, package, SJ_PACKAGE_INDEX);
    if (index != NULL)
        return index;
    index = make_index(vm, package, memo);
    if (package->flags & SJ_LOCKED)
        sj_set_slot(vm->heap, package, SJ_PACKAGE_INDEX, sj_link(index));
    return index;
}

/* Isolating the package as a whole does for its keys and values, and lets them share parts. */
static void mark_locked(sj_vm *vm, const sj_object *package, sj_value value)
{
    sj_object *object = sj_is_reference(value) ? sj_resolve(vm, value, package->owner) : NULL;
    if (object == NULL || object->owner != package->owner || sj_has_trait(object, SJ_TRAIT_PROCESS) ||
        (object->flags & SJ_LOCKED))
        return;
    sj_touch(vm->heap, object);
    object->flags |= SJ_LOCKED;
}

void sj_seal_package(sj_vm *vm, sj_object *package, sj_word_table *memo)
{
    sj_value cursor = sj_first_cursor(package);
    for (sj_value entry[2]; sj_next_entry(vm, package, &cursor, entry);) {
        mark_locked(vm, package, entry[0]);
        mark_locked(vm, package, entry[1]);
    }
    sj_drop_part(vm, package, SJ_PACKAGE_INDEX);
    index_of(vm, package, memo);
}

static bool fits(sj_vm *vm, const sj_object *package, const sj_value *entry, bool is_by_name, sj_value wanted)
{
    sj_value key = entry[SJ_ENTRY_KEY];
    sj_value value = entry[SJ_ENTRY_VALUE];
    if (sj_is_reference(key) && sj_resolve(vm, key, package->owner) == NULL)
        return false;
    if (is_by_name)
        return sj_is(value, SJ_CLASS) && sj_name_of_class(&vm->classes, value.as.class) == wanted.as.symbol;
    return sj_equal(vm, wanted, value, package->owner);
}

/* Comparing may drop the package's void keys, so the entry is then found again. */
static const sj_value *look_up(sj_vm *vm, sj_object *package, bool is_by_name, sj_value wanted)
{
    sj_object *index = index_of(vm, package, NULL);
    uint64_t hash = sj_hash(vm, wanted, package->owner, false);
    sj_cursor cursor;
    for (const sj_value *hit = sj_map_seek(vm->heap, index, hash, &cursor);
         hit != NULL && sj_stamp_of(*hit) == hash; hit = sj_map_next(vm->heap, &cursor), vm->clicks++) {
        sj_search search;
        if (sj_set_find_serial(vm, package, (uint64_t)hit->as.integer, &search) != NULL &&
            fits(vm, package, search.entry, is_by_name, wanted))
            return sj_set_find_serial(vm, package, (uint64_t)hit->as.integer, &search);
    }
    return NULL;
}

const sj_value *sj_package_find_value(sj_vm *vm, sj_object *package, sj_value value)
{
    return look_up(vm, package, false, value);
}

const sj_value *sj_package_find_key(sj_vm *vm, sj_object *package, sj_value key)
{
    sj_search search;
    return sj_set_find(vm, package, key, &search);
}

const sj_value *sj_package_find_class(sj_vm *vm, sj_object *package, sj_symbol *name)
{
    return look_up(vm, package, true, name_value(name));
}

bool sj_is_below_frozen(sj_vm *vm, const sj_object *process, sj_class *class)
{
    sj_object *frozen = sj_part(vm, process, SJ_PROCESS_FROZEN_CLASSES);
    for (uint64_t i = 0; frozen != NULL && i < sj_sequence_length(frozen); i++) {
        if (sj_find_ancestor(&vm->classes, class, sj_sequence_get(vm->heap, frozen, i).as.class->definition))
            return true;
    }
    return false;
}

bool sj_may_construct(sj_vm *vm, sj_class *class)
{
    if (!sj_is_below_frozen(vm, vm->context.owner, class))
        return true;
    sj_throw(vm, SJ_CLASS_OBJECT_FROZEN, "the class %s, or one above it, is frozen; thaw it first",
             sj_class_identifier(class));
    return false;
}
