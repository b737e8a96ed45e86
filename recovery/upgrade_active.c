/* Keeps an upgrade from leaving relations, ties or required attributes at odds with their classes. */
#include <inttypes.h>

#include "recovery/upgrade.h"
#include "vm/interp/active.h"

/* Of a property that one of the engine's classes is known to have. */
static sj_value *slot_named(sj_object *object, const char *name)
{
    uint32_t slot = 0;
    while (strcmp(sj_property_at(object->class, slot)->name->text, name) != 0)
        slot++;
    return &object->slots[slot];
}

void sj_upgrade_attachment(sj_upgrader *upgrader, sj_object *object)
{
    sj_vm *vm = upgrader->vm;
    bool is_port = object->class == sj_known(vm, SJ_CLASS_PORT);
    if (!is_port && object->class->definition != sj_known(vm, SJ_CLASS_MEMBERS)->definition)
        return;
    sj_value *link = slot_named(object, "holder");
    sj_value name = *slot_named(object, "name");
    const sj_object *holder = sj_is(*link, SJ_REFERENCE) ? sj_resolve(vm, *link, object->owner) : NULL;
    if (holder == NULL || !sj_is(name, SJ_IDENTIFIER) || (holder->bar & SJ_BAR_FROZEN))
        return;
    const sj_active *active =
        sj_find_active(&vm->classes, sj_new_version(upgrader, holder->class), name.as.symbol);
    if (active != NULL && active->is_many != is_port)
        return;
    if (is_port) {
        sj_refuse_upgrade(upgrader,
                          "the attribute '%s' of %s #%" PRIu64
                          " has been tied, so it must stay, and keep a facet such as 'tied'",
                          name.as.symbol->text, sj_class_identifier(holder->class), holder->id);
        return;
    }
    sj_touch(vm->heap, object);
    *link = sj_nil();
}

static bool holds_any(sj_vm *vm, const sj_object *object, sj_value value)
{
    const sj_object *held = sj_is(value, SJ_REFERENCE) ? sj_resolve(vm, value, object->owner) : NULL;
    return held != NULL && (!sj_has_trait(held, SJ_TRAIT_SET) || held->count > 0);
}

void sj_check_new_relations(sj_upgrader *upgrader, const sj_object *object, const sj_class_change *change)
{
    sj_classes *classes = &upgrader->vm->classes;
    for (uint32_t slot = 0; slot < sj_slot_count(object); slot++) {
        const sj_symbol *name = sj_property_at(object->class, slot)->name;
        const sj_active *old = sj_find_active(classes, object->class, name);
        const sj_active *active = sj_find_active(classes, change->to, name);
        if (active != NULL && active->inverse != NULL && (old == NULL || old->inverse != active->inverse) &&
            holds_any(upgrader->vm, object, object->slots[slot]))
            sj_refuse_upgrade(upgrader,
                              "the attribute '%s' of %s #%" PRIu64
                              " has a value that its new inverse would not know of; "
                              "give the relation new attributes, and set them in 'upgraded'",
                              name->text, sj_class_identifier(object->class), object->id);
    }
}

void sj_check_required(sj_upgrader *upgrader, const sj_object *object)
{
    const sj_active *whole = sj_find_active(&upgrader->vm->classes, object->class, NULL);
    if (whole == NULL || (object->bar & SJ_BAR_CONSTRUCTING))
        return;
    for (const sj_active *active = whole->next; active != NULL; active = active->next) {
        if (active->is_required && sj_is_nil(object->slots[active->slot]))
            sj_refuse_upgrade(
                upgrader,
                "the attribute '%s' of %s #%" PRIu64
                " is required, but would have no value; an 'upgraded' operation can give it one",
                active->name->text, sj_class_identifier(object->class), object->id);
    }
}
