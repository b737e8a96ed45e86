/* Which objects an encoding may hold: what the natives take for granted about instances of their classes.
 *
 * A decoded property must satisfy its declared type. One of the engine's that is declared as Object says
 * nothing of what its natives expect, so it must be nil unless a row here gives its type. */
#include "classes/decoder.h"
#include "classes/process.h"
#include "vm/interp/graph.h"

enum {
    HIGHEST_AUTHENTICITY = 40
};

static const struct {
    const char *holder, *property, *class;
    const char *item; /* The first parameter of a family. */
} engine_properties[] = {
    {"Pattern", "_text", "String", NULL},
    {"Resource", "_condition", "Identifier", NULL},
    {"Resource", "_conditions", "Set", "Identifier"},
    {"Time", "_value", "Time", NULL},
    {"_Cell", "_content", "Object", NULL},
    {"_CollectionIterator", "_collection", "Object", NULL},
    {"_CollectionIterator", "_cursor", "Object", NULL},
    {"_CollectionIterator", "_current", "Object", NULL},
};

static bool is_a(sj_vm *vm, sj_class *class, sj_known_class known)
{
    return sj_find_ancestor(&vm->classes, class, sj_known(vm, known)->definition) != NULL;
}

/* Primitives, classes, class names and plain times are values, and never objects. */
bool sj_is_encodable_class(sj_vm *vm, sj_class *class, bool is_in_agent)
{
    const sj_definition *definition = class->definition;
    return !definition->is_abstract && !definition->is_mixin &&
           (definition->is_predefined || !definition->is_interface) &&
           !(class->traits & (is_in_agent ? SJ_TRAIT_PLACE : SJ_TRAIT_UNCOPIED)) &&
           !is_a(vm, class, SJ_CLASS_PRIMITIVE) && !is_a(vm, class, SJ_CLASS_CLASS) &&
           !is_a(vm, class, SJ_CLASS_CLASS_NAME) && class != sj_known(vm, SJ_CLASS_TIME);
}

uint32_t sj_first_encoded_slot(sj_class *class)
{
    return class->traits & SJ_TRAIT_PROCESS ? SJ_PROCESS_SLOT_COUNT
                                            : sj_first_compared_slot(&(sj_object){.class = class});
}

static bool is_iterator(sj_vm *vm, const sj_class *class)
{
    return class->definition == sj_known(vm, SJ_CLASS_COLLECTION_ITERATOR)->definition;
}

bool sj_is_cursor_slot(sj_vm *vm, const sj_class *class, uint32_t slot)
{
    return slot == SJ_ENCODED_ITERATOR_CURSOR && is_iterator(vm, class);
}

/* The same range as Time.adjust keeps to, so that the difference of two times cannot overflow. */
bool sj_is_possible_time(int64_t microseconds)
{
    return llabs(microseconds / 2) < INT64_MAX / 4;
}

static sj_class *class_of_engine_property(sj_vm *vm, const sj_property *property)
{
    for (size_t i = 0; i < SJ_COUNT(engine_properties); i++) {
        if (strcmp(engine_properties[i].holder, property->definition->name->text) != 0 ||
            strcmp(engine_properties[i].property, property->name->text) != 0)
            continue;
        sj_class *class = sj_predefined(&vm->classes, engine_properties[i].class);
        if (engine_properties[i].item == NULL)
            return class;
        sj_class *parameters[] = {sj_predefined(&vm->classes, engine_properties[i].item),
                                  sj_known(vm, SJ_CLASS_EQUAL)};
        return sj_derive(&vm->classes, class->definition, parameters);
    }
    return sj_known(vm, SJ_CLASS_NIL);
}

/* A program's property is nil until it is first set, whatever its type. */
sj_type sj_decoded_type(sj_vm *vm, const sj_ancestor *holder, const sj_property *property)
{
    sj_type type = sj_substitute_type(&vm->classes, property->constraint.type, holder->class);
    if (!property->definition->is_predefined)
        type.allows_nil = true;
    else if (property->name->text[0] == '_' && type.class == sj_known(vm, SJ_CLASS_OBJECT))
        type = sj_type_of_class(class_of_engine_property(vm, property));
    return type;
}

static bool is_sound_permit(const sj_object *permit)
{
    for (int i = 0; i < SJ_PERMIT_CAN_CHARGE; i++) {
        sj_value limit = permit->slots[i];
        int64_t lowest = i == SJ_PERMIT_PRIORITY ? SJ_LOWEST_PRIORITY : 0;
        int64_t highest = i == SJ_PERMIT_PRIORITY ? SJ_HIGHEST_PRIORITY : HIGHEST_AUTHENTICITY;
        bool has_highest = i == SJ_PERMIT_PRIORITY || i == SJ_PERMIT_AUTHENTICITY;
        if (!sj_is_nil(limit) &&
            (!sj_is_integer(limit) || sj_order_numbers(limit, sj_integer(lowest)) == SJ_BEFORE ||
             (has_highest && sj_order_numbers(limit, sj_integer(highest)) == SJ_AFTER)))
            return false;
    }
    return true;
}

static bool is_sound_iterator(sj_vm *vm, const sj_object *iterator)
{
    sj_class *item = iterator->class->parameters[0];
    sj_value current = iterator->slots[SJ_ENCODED_ITERATOR_CURRENT];
    const sj_class *collection = sj_class_of(vm, iterator->slots[SJ_ENCODED_ITERATOR_COLLECTION], NULL);
    sj_check check = sj_make_check(&vm->classes, (sj_type){.class = item, .allows_nil = true});
    return !sj_is_nil(iterator->slots[SJ_ENCODED_ITERATOR_CURSOR]) &&
           sj_satisfies(vm, &check, current, NULL) &&
           (collection == NULL || ((collection->traits & SJ_TRAIT_COLLECTION) &&
                                   sj_is_subclass(&vm->classes, collection->item.type.class, item)));
}

/* What types cannot say. A void reference satisfies any type, but no native expects one for a primitive. */
static bool is_sound(sj_vm *vm, const sj_object *object)
{
    if (object->class == sj_known(vm, SJ_CLASS_PERMIT))
        return is_sound_permit(object);
    if (sj_has_trait(object, SJ_TRAIT_RESOURCE))
        return sj_is(object->slots[SJ_RESOURCE_CONDITION], SJ_IDENTIFIER);
    if (is_iterator(vm, object->class))
        return is_sound_iterator(vm, object);
    return !is_a(vm, object->class, SJ_CLASS_TIME) || sj_is(object->slots[0], SJ_TIME);
}

void sj_check_decoded(sj_decoder *decoder, const sj_decoded_class *class, const sj_object *object)
{
    sj_vm *vm = decoder->vm;
    for (uint32_t slot = sj_first_encoded_slot(object->class); slot < sj_slot_count(object); slot++) {
        if (sj_is_cursor_slot(vm, object->class, slot) ||
            sj_satisfies(vm, &class->checks[slot], object->slots[slot], NULL))
            continue;
        const sj_property *property = sj_property_at(object->class, slot);
        sj_refuse(decoder, "has a %s for %s.%s, which must be %s",
                  sj_class_identifier(sj_class_of(vm, object->slots[slot], NULL)),
                  property->definition->name->text, property->name->text,
                  sj_class_identifier(class->checks[slot].type.class));
    }
    if (!is_sound(vm, object))
        sj_refuse(decoder, "has a %s in a state that none can be in", sj_class_identifier(object->class));
}

const sj_slot_entry sj_encoding_slots[] = {
    {"_CollectionIterator._collection", SJ_ENCODED_ITERATOR_COLLECTION},
    {"_CollectionIterator._cursor", SJ_ENCODED_ITERATOR_CURSOR},
    {"_CollectionIterator._current", SJ_ENCODED_ITERATOR_CURRENT},
    {0},
};
