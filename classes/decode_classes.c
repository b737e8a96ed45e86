/* Decodes the table of classes: their derivations, and where their properties go. */
#include "classes/decoder.h"
#include "vm/interp/catalog.h"

enum {
    LONGEST_SHOWN_NAME = 100
};

static sj_symbol *take_name(sj_decoder *decoder, sj_parts *parts, const char *what)
{
    return sj_intern(&decoder->vm->heap->symbols, sj_take_text(decoder, parts, what));
}

/* The engine's own classes whose instances a program's objects can hold. */
static bool is_held_by_programs(const sj_symbol *name)
{
    static const char *const names[] = {"_CollectionIterator", "_Cell", "_Super", "_Port", "_Follower"};
    for (size_t i = 0; i < SJ_COUNT(names); i++) {
        if (strcmp(name->text, names[i]) == 0)
            return true;
    }
    return false;
}

static sj_definition *take_definition(sj_decoder *decoder, sj_parts *parts)
{
    if (parts->left == 0 || parts->next->type != MSGPACK_OBJECT_STR)
        return decoder
            ->definitions[sj_take_below(decoder, parts, decoder->definition_count, "a source's number")];
    const sj_symbol *name = take_name(decoder, parts, "a class's name");
    sj_definition *definition = sj_word_table_get(&decoder->vm->classes.predefined, (uintptr_t)name);
    if (definition == NULL || (name->text[0] == '_' && !is_held_by_programs(name)))
        sj_refuse(decoder, "names '%.*s', which is no predefined class", LONGEST_SHOWN_NAME, name->text);
    return definition;
}

static void read_derivation(sj_decoder *decoder, sj_decoded_class *decoded, sj_definition *definition,
                            sj_parts numbers)
{
    sj_classes *classes = &decoder->vm->classes;
    if (numbers.left != definition->formal_count)
        sj_refuse(decoder, "gives %s %u parameters, not %u", definition->name->text, numbers.left,
                  definition->formal_count);
    sj_class **parameters = SJ_NEW_ARRAY(&decoder->arena, sj_class *, numbers.left + 1);
    decoded->terms = 1;
    for (uint32_t i = 0; i < definition->formal_count; i++) {
        const sj_decoded_class *parameter =
            &decoder->classes[sj_take_below(decoder, &numbers, decoder->class_count, "a parameter's number")];
        parameters[i] = parameter->class;
        decoded->terms += parameter->terms;
    }
    if (decoded->terms > SJ_MOST_CLASS_TERMS)
        sj_refuse(decoder, "has a class with more than %d terms", SJ_MOST_CLASS_TERMS);
    if (!sj_are_within_bounds(classes, definition, parameters))
        sj_refuse(decoder, "gives %s a parameter that is out of its bound or nested too deep",
                  definition->name->text);
    decoded->class = sj_prepare_class(classes, sj_derive(classes, definition, parameters));
}

/* Two superclasses may have the same name. Their properties are then listed in the class's order. */
static uint32_t take_slot(sj_decoder *decoder, sj_class *class, sj_parts *names, bool *is_taken)
{
    const sj_symbol *holder = take_name(decoder, names, "a property's class");
    const sj_symbol *name = take_name(decoder, names, "a property's name");
    for (const sj_ancestor *ancestor = class->order; ancestor < class->order + class->order_count;
         ancestor++) {
        const sj_definition *definition = ancestor->class->definition;
        const sj_property *property =
            definition->name == holder ? sj_word_table_get(&definition->properties_by_name, (uintptr_t)name)
                                       : NULL;
        if (property == NULL || property->definition != definition)
            continue;
        uint32_t slot = ancestor->first_slot + property->index;
        if (slot >= sj_first_encoded_slot(class) && !is_taken[slot]) {
            is_taken[slot] = true;
            return slot;
        }
    }
    sj_refuse(decoder, "gives %s a property '%.*s' that it cannot have", sj_class_identifier(class),
              LONGEST_SHOWN_NAME, name->text);
}

/* A predefined class may have gained properties since the encoding was made. Those stay nil. */
static void read_layout(sj_decoder *decoder, sj_decoded_class *decoded, sj_parts names)
{
    sj_class *class = decoded->class;
    bool *is_taken = SJ_NEW_ARRAY(&decoder->arena, bool, class->shape.slot_count);
    decoded->slots = SJ_NEW_ARRAY(&decoder->arena, uint32_t, class->shape.slot_count);
    decoded->checks = SJ_NEW_ARRAY(&decoder->arena, sj_check, class->shape.slot_count);
    while (names.left > 0) {
        uint32_t slot = take_slot(decoder, class, &names, is_taken);
        decoded->slots[decoded->slot_count++] = slot;
    }
    for (const sj_ancestor *ancestor = class->order; ancestor < class->order + class->order_count;
         ancestor++) {
        const sj_definition *definition = ancestor->class->definition;
        for (uint32_t i = 0; i < definition->properties.count; i++) {
            const sj_property *property = definition->properties.items[i];
            if (ancestor->first_slot + i < sj_first_encoded_slot(class))
                continue;
            if (!is_taken[ancestor->first_slot + i] && !definition->is_predefined)
                sj_refuse(decoder, "lacks the property %s.%s", definition->name->text, property->name->text);
            decoded->checks[ancestor->first_slot + i] =
                sj_make_check(&decoder->vm->classes, sj_decoded_type(decoder->vm, ancestor, property));
        }
    }
}

void sj_decode_classes(sj_decoder *decoder, sj_parts classes)
{
    if (classes.left > SJ_MOST_ENCODED_CLASSES)
        sj_refuse(decoder, "has %u classes; the limit is %d", classes.left, SJ_MOST_ENCODED_CLASSES);
    decoder->classes = SJ_NEW_ARRAY(&decoder->arena, sj_decoded_class, classes.left);
    for (; classes.left > 0; decoder->class_count++) {
        sj_decoded_class *decoded = &decoder->classes[decoder->class_count];
        sj_parts parts = sj_take_array(decoder, &classes, "a class");
        sj_definition *definition = take_definition(decoder, &parts);
        read_derivation(decoder, decoded, definition, sj_take_array(decoder, &parts, "a class's parameters"));
        sj_parts names = sj_take_array(decoder, &parts, "a class's properties");
        decoded->is_encodable = sj_is_encodable_class(decoder->vm, decoded->class, decoder->is_in_agent);
        if (decoded->is_encodable)
            read_layout(decoder, decoded, names);
        sj_expect_end(decoder, &parts, "a class");
    }
}
