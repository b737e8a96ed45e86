/* PackageProcess: its lists, and the searches made on request. */
#include "classes/offer.h"
#include "classes/process.h"
#include "vm/interp/catalog.h"
#include "vm/interp/package.h"

/* A list is made when it is first asked for, and again if the process has lost it. */
static sj_outcome give_list(sj_vm *vm, sj_value *arguments, uint32_t slot)
{
    sj_object *self = arguments[0].as.object;
    if (sj_is_nil(self->slots[slot]) || sj_resolve(vm, self->slots[slot], self) == NULL) {
        sj_object *list = sj_object_new(vm->heap, sj_list_class(vm, sj_known(vm, SJ_CLASS_PACKAGE)), self, 0);
        list->flags = SJ_INITIALIZED;
        sj_set_slot(vm->heap, self, slot, sj_reference(vm->heap, list));
    }
    return sj_give(arguments, sj_seen_through(arguments[0], self->slots[slot]));
}

SJ_NATIVE(private_packages)
{
    return give_list(vm, arguments, SJ_PROCESS_PRIVATE_PACKAGES);
}

SJ_NATIVE(public_packages)
{
    return give_list(vm, arguments, SJ_PROCESS_PUBLIC_PACKAGES);
}

/* What the responder offers to the requester's owner. Any second argument narrows it. */
static sj_offer offer_to_requester(sj_vm *vm, const sj_value *arguments, uint32_t count)
{
    sj_object *self = arguments[0].as.object;
    return sj_offer_of(vm, self, vm->stack->top->home == self,
                       count > 1 ? sj_object_or_null(arguments[2]) : NULL, false);
}

/* Gives the first entry that fits, and its package. */
static const sj_value *search(sj_vm *vm, const sj_value *arguments, uint32_t count, bool is_by_key,
                              sj_object **package)
{
    sj_offer offer = offer_to_requester(vm, arguments, count);
    sj_value wanted = sj_hand_over(vm, arguments[1], vm->home);
    const sj_value *entry = NULL;
    for (size_t i = 0; i < offer.packages.count && entry == NULL; i++) {
        *package = offer.packages.items[i];
        entry = (is_by_key ? sj_package_find_key : sj_package_find_value)(vm, *package, wanted);
    }
    sj_offer_free(&offer);
    return entry;
}

static sj_outcome give_from(sj_vm *vm, sj_value *arguments, const sj_object *package, sj_value value)
{
    return sj_give(arguments, sj_protect(sj_hand_over(vm, value, package->owner)));
}

static sj_outcome throw_missing(sj_vm *vm, sj_value key)
{
    return sj_throw_about(vm, SJ_CLASS_KEY_INVALID, "none of the packages searched has the key ", key, "");
}

SJ_NATIVE(get)
{
    sj_object *package = NULL;
    const sj_value *entry = search(vm, arguments, count, true, &package);
    return entry != NULL ? give_from(vm, arguments, package, entry[SJ_ENTRY_VALUE])
                         : throw_missing(vm, arguments[1]);
}

SJ_NATIVE(get_package)
{
    sj_object *package = NULL;
    return search(vm, arguments, count, true, &package) != NULL
               ? give_from(vm, arguments, package, sj_name_of_package(package))
               : throw_missing(vm, arguments[1]);
}

SJ_NATIVE(find)
{
    sj_object *package = NULL;
    const sj_value *entry = search(vm, arguments, count, false, &package);
    return entry != NULL ? give_from(vm, arguments, package, entry[SJ_ENTRY_KEY])
                         : sj_give(arguments, sj_nil());
}

SJ_NATIVE(find_package)
{
    sj_object *package = NULL;
    return search(vm, arguments, count, false, &package) != NULL
               ? give_from(vm, arguments, package, sj_name_of_package(package))
               : sj_give(arguments, sj_nil());
}

static sj_class *predefined_named(sj_classes *classes, const sj_symbol *name)
{
    for (size_t i = 0; i < classes->definitions.count && classes->definitions.items[i]->is_predefined; i++) {
        const sj_definition *definition = classes->definitions.items[i];
        if (definition->name->text[0] != '_' && sj_name_of_class(classes, definition->class) == name)
            return definition->class;
    }
    return NULL;
}

static sj_class *search_for_class(const sj_offer *offer, sj_bytes name);

/* Reads the parameters that follow a family's digest in a name; see sj_name_of_class. */
static sj_class *derive_by_name(const sj_offer *offer, sj_definition *family, sj_bytes rest)
{
    sj_classes *classes = &offer->vm->classes;
    sj_class **parameters = sj_allocate((family->formal_count + 1) * sizeof(sj_class *));
    uint32_t count = 0;
    for (; count < family->formal_count && rest.size >= 2; count++) {
        size_t size = (size_t)(uint8_t)rest.data[0] << 8 | (uint8_t)rest.data[1];
        parameters[count] =
            size <= rest.size - 2 ? search_for_class(offer, (sj_bytes){rest.data + 2, size}) : NULL;
        if (parameters[count] == NULL)
            break;
        rest = (sj_bytes){rest.data + 2 + size, rest.size - 2 - size};
    }
    bool is_valid = count == family->formal_count && sj_are_within_bounds(classes, family, parameters);
    sj_class *class = is_valid ? sj_derive(classes, family, parameters) : NULL;
    free(parameters);
    return class;
}

/* The limit on the length of a name bounds the recursion. */
static sj_class *search_for_class(const sj_offer *offer, sj_bytes name)
{
    sj_classes *classes = &offer->vm->classes;
    if (name.size < SJ_DIGEST_SIZE || name.size > SJ_LONGEST_CLASS_NAME)
        return NULL;
    sj_symbol *symbol = sj_intern(&classes->heap->symbols, name);
    sj_class *class = predefined_named(classes, symbol);
    class = class != NULL ? class : sj_offered_class(offer, symbol);
    if (class != NULL || name.size == SJ_DIGEST_SIZE)
        return class;
    const sj_class *family = search_for_class(offer, (sj_bytes){name.data, SJ_DIGEST_SIZE});
    if (family != NULL)
        class = derive_by_name(offer, family->definition,
                               (sj_bytes){name.data + SJ_DIGEST_SIZE, name.size - SJ_DIGEST_SIZE});
    return class != NULL && sj_name_of_class(classes, class) == symbol ? class : NULL;
}

SJ_NATIVE(find_class)
{
    sj_offer offer = offer_to_requester(vm, arguments, count);
    sj_class *class = search_for_class(&offer, sj_symbol_bytes(arguments[1].as.symbol));
    sj_offer_free(&offer);
    return sj_give(arguments,
                   class != NULL ? sj_class_value(sj_prepare_class(&vm->classes, class)) : sj_nil());
}

const sj_native_entry sj_package_process_natives[] = {
    {"PackageProcess.privatePackages", private_packages},
    {"PackageProcess.publicPackages", public_packages},
    {"PackageProcess.get", get},
    {"PackageProcess.getPackage", get_package},
    {"PackageProcess.find", find},
    {"PackageProcess.findPackage", find_package},
    {"PackageProcess.findClass", find_class},
    {0},
};
