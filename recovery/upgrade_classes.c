/* Matches a program's classes to their new versions, and works out what differs. */
#include "recovery/upgrade.h"
#include "vm/compiler/likeness.h"
#include "vm/interp/lineage.h"
#include "vm/sched/parts.h"

void sj_refuse_upgrade(sj_upgrader *upgrader, const char *format, ...)
{
    if (upgrader->refusal.size > 0)
        return;
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(&upgrader->refusal, format, arguments);
    va_end(arguments);
}

void sj_count_in_plan(json_t *object, const char *key)
{
    if (object != NULL)
        json_object_set_new(object, key, json_integer(json_integer_value(json_object_get(object, key)) + 1));
}

static sj_definition *definition_at(sj_vm *vm, sj_bytes digests, size_t at)
{
    sj_definition *definition = sj_load_definition(&vm->classes, (const sj_digest *)(digests.data + at));
    if (definition == NULL)
        sj_fail_damaged(vm->heap->failure, "a class of a program has no source");
    return definition;
}

/* A top level is kept apart from any class that has its identifier. */
static uint64_t key_of(const sj_definition *definition)
{
    return (uintptr_t)definition->name + definition->is_program;
}

static bool is_unlike(sj_classes *classes, const sj_feature *old, const sj_feature *new)
{
    return sj_fingerprint_method(classes, old->method) != sj_fingerprint_method(classes, new->method) ||
           sj_fingerprint_method(classes, old->setter) != sj_fingerprint_method(classes, new->setter);
}

/* The features that the second lacks, or else those in which it differs. A plain attribute counts as its
 * property. */
static json_t *list_features(sj_classes *classes, const sj_definition *first, const sj_definition *second,
                             bool are_lacking)
{
    json_t *names = json_array();
    for (size_t i = 0; i < first->features.count; i++) {
        const sj_feature *feature = first->features.items[i];
        const sj_feature *other = sj_word_table_get(&second->features_by_name, (uintptr_t)feature->name);
        bool is_plain = feature->method == NULL || feature->method->property != NULL;
        if (are_lacking ? other == NULL && !is_plain : other != NULL && is_unlike(classes, feature, other))
            json_array_append_new(names, json_string(feature->name->text));
    }
    return names;
}

static json_t *list_lacking_properties(const sj_definition *first, const sj_definition *second)
{
    json_t *names = json_array();
    for (size_t i = 0; i < first->properties.count; i++) {
        if (sj_word_table_get(&second->properties_by_name, (uintptr_t)first->properties.items[i]->name) ==
            NULL)
            json_array_append_new(names, json_string(first->properties.items[i]->name->text));
    }
    return names;
}

static json_t *find_entry(const sj_upgrader *upgrader, const sj_definition *definition)
{
    json_t *entries = json_object_get(upgrader->plan, "classes");
    json_t *version = sj_json_version(definition);
    json_t *found = NULL;
    for (size_t i = 0; i < json_array_size(entries) && found == NULL; i++)
        found = json_equal(json_object_get(json_array_get(entries, i), "from"), version)
                    ? json_array_get(entries, i)
                    : NULL;
    json_decref(version);
    return found;
}

/* The plan's entry for an old version. With no new one, the file lacks the class. */
static json_t *need_entry(const sj_upgrader *upgrader, const sj_definition *old, const sj_definition *new)
{
    sj_classes *classes = &upgrader->vm->classes;
    json_t *entry = upgrader->plan != NULL ? find_entry(upgrader, old) : NULL;
    if (upgrader->plan == NULL || entry != NULL)
        return entry;
    entry = json_pack("{sssosn}", "class", old->name->text, "from", sj_json_version(old), "to");
    if (new != NULL)
        json_object_update_new(entry,
                               json_pack("{sososososososi}", "to", sj_json_version(new), "methodsChanged",
                                         list_features(classes, old, new, false), "methodsAdded",
                                         list_features(classes, new, old, true), "methodsRemoved",
                                         list_features(classes, old, new, true), "propertiesAdded",
                                         list_lacking_properties(new, old), "propertiesDropped",
                                         list_lacking_properties(old, new), "instances", 0));
    json_array_append_new(json_object_get(upgrader->plan, "classes"), entry);
    return entry;
}

static bool have_same_properties(const sj_definition *old, const sj_definition *new)
{
    bool are_same =
        old->properties.count == new->properties.count && old->superclass_count == new->superclass_count;
    for (size_t i = 0; are_same && i < old->properties.count; i++)
        are_same = old->properties.items[i]->name == new->properties.items[i]->name;
    for (size_t i = 0; are_same && i < old->superclass_count; i++)
        are_same = old->superclasses[i]->definition != NULL && new->superclasses[i]->definition != NULL &&
                   old->superclasses[i]->definition->name == new->superclasses[i]->definition->name;
    return are_same;
}

void sj_match_classes(sj_upgrader *upgrader)
{
    sj_vm *vm = upgrader->vm;
    sj_bytes digests = upgrader->order.digests;
    for (size_t at = 0; at + SJ_DIGEST_SIZE <= digests.size; at += SJ_DIGEST_SIZE) {
        sj_definition *new = definition_at(vm, digests, at);
        sj_word_table_add(&upgrader->definitions, key_of(new))->as.pointer = new;
    }
    digests = sj_constant_bytes(sj_load_id(vm->heap, upgrader->order.program)->slots[SJ_PROGRAM_CLASSES]);
    for (size_t at = 0; at + SJ_DIGEST_SIZE <= digests.size; at += SJ_DIGEST_SIZE) {
        const sj_definition *old = definition_at(vm, digests, at);
        const sj_definition *new = sj_word_table_get(&upgrader->definitions, key_of(old));
        if (new != old)
            need_entry(upgrader, old, new);
        if (new == NULL || new == old)
            continue;
        if (new->formal_count != old->formal_count)
            sj_refuse_upgrade(upgrader, "the family %s has another number of parameters", old->name->text);
        sj_join_lineage(&vm->classes, new, old);
        upgrader->changes_layouts |=
            !have_same_properties(old, new) ||
            sj_word_table_get(&new->features_by_name, (uintptr_t)vm->classes.names[SJ_NAME_UPGRADED]) != NULL;
    }
}

static sj_class *derive_anew(sj_upgrader *upgrader, const sj_class *class)
{
    sj_classes *classes = &upgrader->vm->classes;
    sj_definition *definition = sj_word_table_get(&upgrader->definitions, key_of(class->definition));
    if (definition == NULL || !sj_are_kin(classes, definition, class->definition))
        definition = class->definition;
    sj_class **parameters = SJ_NEW_ARRAY(&upgrader->arena, sj_class *, definition->formal_count);
    for (uint32_t i = 0; i < definition->formal_count; i++)
        parameters[i] = sj_new_version(upgrader, class->parameters[i]);
    return sj_prepare_class(classes, sj_derive(classes, definition, parameters));
}

static bool has_same_predefined_state(sj_classes *classes, const sj_class *first, sj_class *second)
{
    for (uint32_t i = 0; i < first->order_count; i++) {
        const sj_definition *definition = first->order[i].class->definition;
        bool matters =
            (definition->properties.count > 0 && definition != classes->known[SJ_CLASS_ACTIVE]->definition) ||
            definition == classes->known[SJ_CLASS_AGENT]->definition ||
            definition == classes->known[SJ_CLASS_MEETING_AGENT]->definition;
        if (definition->is_predefined && matters && sj_find_ancestor(classes, second, definition) == NULL)
            return false;
    }
    return true;
}

static const char *find_obstacle(sj_classes *classes, sj_class *from, sj_class *to)
{
    if (to->definition->is_abstract || to->definition->is_mixin ||
        (to->definition->is_interface && !to->definition->is_predefined))
        return "can have no instances any more";
    if (from->traits != to->traits || from->shape.kind != to->shape.kind ||
        !has_same_predefined_state(classes, from, to))
        return "has gained or lost a predefined superclass that makes it another kind of object";
    if ((from->traits & SJ_TRAIT_COLLECTION) &&
        (!sj_is_subclass(classes, from->item.type.class, to->item.type.class) ||
         (from->value.type.class != NULL &&
          !sj_is_subclass(classes, from->value.type.class, to->value.type.class))))
        return "is a collection of another type of item";
    return NULL;
}

/* One that the old version had in the same form has done its work. */
static const sj_target *find_hook(sj_classes *classes, sj_class *from, sj_class *to)
{
    const sj_target *old = sj_dispatch(classes, from, classes->names[SJ_NAME_UPGRADED], false);
    const sj_target *new = sj_dispatch(classes, to, classes->names[SJ_NAME_UPGRADED], false);
    return new != NULL && !new->method->feature->is_attribute &&
                   (old == NULL || sj_fingerprint_method(classes, old->method) !=
                                       sj_fingerprint_method(classes, new->method))
               ? new
               : NULL;
}

/* Where two old properties have one name, only the namesake's may go to a new one. */
static void map_slots(sj_upgrader *upgrader, sj_class *from, sj_class_change *change)
{
    change->slots = SJ_NEW_ARRAY(&upgrader->arena, uint32_t, from->shape.slot_count);
    for (uint32_t slot = 0; slot < from->shape.slot_count; slot++) {
        uint32_t found = sj_slot_of_property(&upgrader->vm->classes, change->to, sj_property_at(from, slot));
        bool is_mutual =
            found != SJ_NO_SLOT &&
            sj_slot_of_property(&upgrader->vm->classes, from, sj_property_at(change->to, found)) == slot;
        change->slots[slot] = is_mutual ? found : SJ_NO_SLOT;
    }
}

const sj_class_change *sj_change_of(sj_upgrader *upgrader, sj_class *class)
{
    sj_classes *classes = &upgrader->vm->classes;
    sj_class_change *change = sj_word_table_get(&upgrader->changes, (uintptr_t) class);
    if (change != NULL)
        return change;
    change = SJ_NEW(&upgrader->arena, sj_class_change);
    change->to = class->definition != NULL && !class->is_permanent ? derive_anew(upgrader, class) : class;
    sj_word_table_add(&upgrader->changes, (uintptr_t) class)->as.pointer = change;
    if (change->to == class)
        return change;
    sj_prepare_class(classes, class);
    change->obstacle = find_obstacle(classes, class, change->to);
    map_slots(upgrader, class, change);
    if (class->definition != change->to->definition) {
        change->hook = find_hook(classes, class, change->to);
        change->entry = need_entry(upgrader, class->definition, change->to->definition);
    }
    return change;
}

sj_class *sj_new_version(sj_upgrader *upgrader, sj_class *class)
{
    return sj_change_of(upgrader, class)->to;
}
