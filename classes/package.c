/* Package. */
#include "classes/process.h"
#include "vm/interp/graph.h"
#include "vm/interp/set.h"

enum {
    NAME_SLOT = SJ_SET_SLOT_COUNT
};

sj_value sj_name_of_package(const sj_object *package)
{
    return package->slots[NAME_SLOT];
}

/* Isolating the package as a whole does for its keys and values, and lets them share parts. */
static void mark_locked(sj_vm *vm, const sj_object *package, sj_value value)
{
    sj_object *object = sj_is_reference(value) ? sj_resolve(vm, value, package->owner) : NULL;
    if (object == NULL || object->owner != package->owner || sj_has_trait(object, SJ_TRAIT_PROCESS))
        return;
    sj_touch(vm->heap, object);
    object->flags |= SJ_LOCKED;
}

SJ_NATIVE(seal)
{
    sj_object *self = arguments[0].as.object;
    sj_value cursor = sj_first_cursor(self);
    for (sj_value entry[2]; sj_next_entry(vm, self, &cursor, entry);) {
        mark_locked(vm, self, entry[0]);
        mark_locked(vm, self, entry[1]);
    }
    sj_object *name = sj_telename_new(vm, self->id, self->owner);
    if (!sj_is_nil(arguments[1]))
        name->slots[SJ_TELENAME_IDENTITY] = arguments[1];
    return sj_give_object(vm, arguments, name);
}

const sj_native_entry sj_package_natives[] = {
    {"Package._seal", seal},
    {0},
};

const sj_slot_entry sj_package_slots[] = {
    {"Package._name", NAME_SLOT},
    {0},
};
