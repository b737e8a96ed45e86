/* Lists the packages that a process offers, and finds substitutes in them. */
#include "classes/offer.h"

#include "classes/process.h"
#include "vm/interp/graph.h"
#include "vm/interp/package.h"

static sj_object *resolve_unfrozen(sj_vm *vm, sj_value value, sj_object *holder)
{
    sj_object *object = sj_is_reference(value) ? sj_resolve(vm, value, holder) : NULL;
    return object != NULL && !(object->bar & SJ_BAR_FROZEN) ? object : NULL;
}

static bool is_designated(sj_vm *vm, sj_object *names, const sj_object *assigned)
{
    if (names == NULL || !sj_has_trait(names, SJ_TRAIT_SET))
        return names == NULL || sj_name_denotes(vm, names, assigned);
    sj_value cursor = sj_first_cursor(names);
    for (sj_value item; sj_next_item(vm, names, &cursor, &item); vm->clicks++) {
        const sj_object *name = resolve_unfrozen(vm, item, names->owner);
        if (name != NULL && sj_name_denotes(vm, name, assigned))
            return true;
    }
    return false;
}

static void add_packages(sj_offer *offer, sj_object *list, sj_object *names, bool is_inverted)
{
    sj_vm *vm = offer->vm;
    for (uint64_t i = 0; list != NULL && i < sj_sequence_length(list); i++, vm->clicks++) {
        sj_object *package = resolve_unfrozen(vm, sj_sequence_get(vm->heap, list, i), list->owner);
        const sj_object *name = package != NULL ? sj_property_object(vm, package, SJ_PACKAGE_NAME) : NULL;
        if (name != NULL && sj_has_trait(package, SJ_TRAIT_MATCHES_EQUAL) &&
            is_designated(vm, names, name) != is_inverted)
            SJ_PUSH(offer->packages, package);
    }
}

sj_offer sj_offer_of(sj_vm *vm, sj_object *process, bool is_private, sj_object *names, bool is_inverted)
{
    sj_offer offer = {.vm = vm};
    if (is_private)
        add_packages(&offer, sj_property_object(vm, process, SJ_PROCESS_PRIVATE_PACKAGES), names,
                     is_inverted);
    for (; process != NULL; process = sj_part(vm, process, SJ_PROCESS_PLACE))
        add_packages(&offer, sj_property_object(vm, process, SJ_PROCESS_PUBLIC_PACKAGES), names, is_inverted);
    return offer;
}

void sj_offer_free(sj_offer *offer)
{
    free(offer->packages.items);
}

static sj_object *value_named(const sj_offer *offer, const sj_substitute_name *wanted, const sj_class *class)
{
    sj_vm *vm = offer->vm;
    for (size_t i = 0; i < offer->packages.count; i++) {
        sj_object *package = offer->packages.items[i];
        const sj_object *name = sj_property_object(vm, package, SJ_PACKAGE_NAME);
        if (name == NULL || !sj_equal(vm, wanted->identity, name->slots[SJ_TELENAME_IDENTITY], NULL) ||
            !sj_equal(vm, wanted->authority, name->slots[SJ_TELENAME_AUTHORITY], NULL))
            continue;
        const sj_value *entry = sj_package_find_key(vm, package, wanted->key);
        sj_object *value = entry != NULL ? resolve_unfrozen(vm, entry[SJ_ENTRY_VALUE], package->owner) : NULL;
        if (value != NULL && value->class == class)
            return value;
    }
    return NULL;
}

/* A copy of a key with an uncopied part would stop being equal to it once that part is out of reach. */
static bool is_lasting_key(sj_vm *vm, sj_value key)
{
    if (!sj_is(key, SJ_REFERENCE) || sj_is_constant(key.as.object))
        return !sj_is(key, SJ_VOID);
    sj_closure closure = {0};
    sj_add_closure(vm, &closure, key.as.object);
    bool is_lasting = !closure.has_foreign;
    for (size_t i = 0; i < closure.objects.count; i++)
        is_lasting &= !sj_has_trait(closure.objects.items[i], SJ_TRAIT_UNCOPIED);
    sj_closure_free(&closure);
    return is_lasting;
}

/* An earlier package may have the same name and key, with another value. */
bool sj_find_substitute(const sj_offer *offer, sj_object *object, sj_substitute_name *name)
{
    sj_vm *vm = offer->vm;
    for (size_t i = 0; i < offer->packages.count; i++) {
        sj_object *package = offer->packages.items[i];
        const sj_object *assigned = sj_property_object(vm, package, SJ_PACKAGE_NAME);
        const sj_value *entry = sj_package_find_value(vm, package, sj_reference(vm->heap, object));
        if (entry == NULL || assigned == NULL)
            continue;
        const sj_object *value = entry[SJ_ENTRY_VALUE].as.object;
        *name =
            (sj_substitute_name){sj_hand_over(vm, assigned->slots[SJ_TELENAME_AUTHORITY], assigned->owner),
                                 sj_hand_over(vm, assigned->slots[SJ_TELENAME_IDENTITY], assigned->owner),
                                 sj_hand_over(vm, entry[SJ_ENTRY_KEY], package->owner)};
        if (is_lasting_key(vm, name->key) && value_named(offer, name, object->class) == value)
            return true;
    }
    return false;
}

sj_object *sj_substitute_for(const sj_offer *offer, const sj_object *stub)
{
    const sj_value *items = sj_items(stub);
    sj_substitute_name name = {items[SJ_STUB_AUTHORITY], items[SJ_STUB_IDENTITY],
                               sj_hand_over(offer->vm, items[SJ_STUB_KEY], stub->owner)};
    return value_named(offer, &name, stub->class);
}

sj_class *sj_offered_class(const sj_offer *offer, sj_symbol *name)
{
    for (size_t i = 0; i < offer->packages.count; i++) {
        const sj_value *entry = sj_package_find_class(offer->vm, offer->packages.items[i], name);
        if (entry != NULL)
            return entry[SJ_ENTRY_VALUE].as.class;
    }
    return NULL;
}
