/* Package. */
#include "vm/interp/package.h"

#include "classes/process.h"

sj_value sj_name_of_package(const sj_object *package)
{
    return package->slots[SJ_PACKAGE_NAME];
}

SJ_NATIVE(assign_name)
{
    const sj_object *self = arguments[0].as.object;
    sj_object *name = sj_telename_new(vm, self->id, self->owner);
    if (!sj_is_nil(arguments[1]))
        name->slots[SJ_TELENAME_IDENTITY] = arguments[1];
    return sj_give_object(vm, arguments, name);
}

SJ_NATIVE(find)
{
    const sj_value *entry = sj_package_find_value(vm, arguments[0].as.object, arguments[1]);
    return sj_give(arguments, entry != NULL ? sj_protect(entry[SJ_ENTRY_KEY]) : sj_nil());
}

const sj_native_entry sj_package_natives[] = {
    {"Package._assignName", assign_name},
    {"Package.find", find},
    {0},
};

const sj_slot_entry sj_package_slots[] = {
    {"Package._byValue", SJ_PACKAGE_INDEX},
    {"Package._name", SJ_PACKAGE_NAME},
    {0},
};
