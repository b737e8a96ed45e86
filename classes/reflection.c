/* Requests by name, and what a class says of itself. */
#include "classes/native.h"
#include "vm/interp/catalog.h"
#include "vm/interp/graph.h"
#include "vm/interp/lineage.h"
#include "vm/sched/parts.h"

#define FEATURE_SLOTS(X)                   \
    X(NAME, "name")                        \
    X(DEFINER, "definer")                  \
    X(IS_ATTRIBUTE, "isAttribute")         \
    X(IS_READONLY, "isReadonly")           \
    X(IS_OF_CLASS, "isOfClass")            \
    X(IS_VARYING, "isVarying")             \
    X(ARGUMENT_NAMES, "argumentNames")     \
    X(ARGUMENT_CLASSES, "argumentClasses") \
    X(RESULT_CLASS, "resultClass")

enum {
#define X(name, text) FEATURE_##name,
    FEATURE_SLOTS(X)
#undef X
};

static bool is_nameable(const sj_feature *feature)
{
    return feature != NULL && !feature->is_hidden && !feature->is_only_sealed &&
           feature->name->text[0] != '_';
}

/* A class is asked for its own features first, and then for those that it has as an object. */
static const sj_feature *find_named(sj_vm *vm, sj_value responder, const sj_symbol *name)
{
    sj_class *holder = NULL;
    const sj_feature *feature =
        sj_is(responder, SJ_CLASS) ? sj_find_feature(&vm->classes, responder.as.class, 0, name, true, &holder)
                                   : NULL;
    if (feature == NULL)
        feature = sj_find_feature(&vm->classes, sj_class_of(vm, responder, NULL), 0, name, false, &holder);
    return is_nameable(feature) ? feature : NULL;
}

/* A name that is no feature's may be any text, so it must not get into a table of methods. */
SJ_NATIVE(perform)
{
    const sj_value requester = vm->stack->top->base[0];
    const sj_feature *feature = find_named(vm, arguments[0], arguments[1].as.symbol);
    sj_site site = {.selector = arguments[1].as.symbol, .count = count - 1, .is_bound = feature == NULL};
    site.is_of_self =
        sj_tag_of(requester) == sj_tag_of(arguments[0]) && requester.as.integer == arguments[0].as.integer;
    if (feature != NULL && feature->method->native == perform)
        return sj_throw(vm, SJ_CLASS_ARGUMENT_INVALID, "'perform' cannot be requested by name");
    if (feature != NULL && feature->is_attribute && count > 1) {
        sj_buffer selector = {0};
        sj_buffer_format(&selector, "%s=", feature->name->text);
        site.selector = sj_intern_pinned(&vm->heap->symbols, sj_buffer_bytes(&selector));
        free(selector.data);
    }
    memmove(arguments + 1, arguments + 2, site.count * sizeof(sj_value));
    return sj_forward(vm, &site, arguments);
}

SJ_NATIVE(responds_to)
{
    const sj_feature *feature = find_named(vm, arguments[0], arguments[1].as.symbol);
    if (feature != NULL || arguments[1].as.symbol->text[0] == '_' ||
        !sj_is_subclass(&vm->classes, sj_class_of(vm, arguments[0], NULL), sj_known(vm, SJ_CLASS_DYNAMIC)))
        return sj_give(arguments, sj_boolean(feature != NULL && !feature->is_private));
    sj_site site = {.selector = arguments[1].as.symbol, .access = SJ_ACCESS_TEST, .is_bound = true};
    return sj_forward(vm, &site, arguments);
}

SJ_NATIVE(mismatch)
{
    const sj_class *class =
        sj_is(arguments[0], SJ_CLASS) ? arguments[0].as.class : sj_class_of(vm, arguments[0], NULL);
    return sj_throw(vm, SJ_CLASS_ARGUMENT_INVALID, "no filter of %s.%s fits these arguments",
                    sj_class_identifier(class), arguments[1].as.symbol->text);
}

SJ_NATIVE(identifier)
{
    return sj_give(arguments, sj_identifier(arguments[0].as.class->definition->name));
}

static sj_value class_in(sj_vm *vm, sj_type type, const sj_class *holder)
{
    return sj_class_value(sj_prepare_class(&vm->classes, sj_substitute(&vm->classes, type.class, holder)));
}

static sj_object *list_new(sj_vm *vm, sj_class *item)
{
    return sj_instance_new(vm, sj_list_class(vm, item), 0);
}

static sj_value describe_feature(sj_vm *vm, const sj_feature *feature, sj_class *holder)
{
    const sj_method *method = feature->method;
    sj_object *names = list_new(vm, sj_known(vm, SJ_CLASS_OBJECT));
    sj_object *classes = list_new(vm, sj_known(vm, SJ_CLASS_CLASS));
    for (uint32_t i = 0; i < method->fixed_count + method->is_varying; i++) {
        const sj_parameter *parameter = &method->parameters[i];
        sj_sequence_append(vm->heap, names,
                           parameter->name != NULL ? sj_identifier(parameter->name) : sj_nil());
        sj_sequence_append(vm->heap, classes, class_in(vm, parameter->constraint.type, holder));
    }
    sj_object *description = sj_instance_new(vm, sj_predefined(&vm->classes, "Feature"), 0);
    sj_value *slots = description->slots;
    slots[FEATURE_NAME] = sj_identifier(feature->name);
    slots[FEATURE_DEFINER] = sj_class_value(sj_prepare_class(&vm->classes, holder));
    slots[FEATURE_IS_ATTRIBUTE] = sj_boolean(feature->is_attribute);
    slots[FEATURE_IS_READONLY] = sj_boolean(feature->is_readonly);
    slots[FEATURE_IS_OF_CLASS] = sj_boolean(feature->is_class_side);
    slots[FEATURE_IS_VARYING] = sj_boolean(method->is_varying);
    slots[FEATURE_ARGUMENT_NAMES] = sj_reference(vm->heap, names);
    slots[FEATURE_ARGUMENT_CLASSES] = sj_reference(vm->heap, classes);
    slots[FEATURE_RESULT_CLASS] = method->has_result ? class_in(vm, method->result.type, holder) : sj_nil();
    vm->clicks++;
    return sj_reference(vm->heap, description);
}

SJ_NATIVE(features)
{
    sj_class *class = sj_prepare_class(&vm->classes, arguments[0].as.class);
    sj_object *list = list_new(vm, sj_predefined(&vm->classes, "Feature"));
    for (const sj_ancestor *ancestor = class->order; ancestor < class->order + class->order_count;
         ancestor++) {
        const sj_definition *definition = ancestor->class->definition;
        for (size_t i = 0; i < definition->features.count && definition->name->text[0] != '_'; i++) {
            const sj_feature *feature = definition->features.items[i];
            sj_class *holder = NULL;
            if (is_nameable(feature) && !feature->is_private &&
                sj_find_feature(&vm->classes, class, 0, feature->name, feature->is_class_side, &holder) ==
                    feature)
                sj_sequence_append(vm->heap, list, describe_feature(vm, feature, holder));
        }
    }
    return sj_give_object(vm, arguments, list);
}

SJ_NATIVE(superclasses)
{
    const sj_class *class = sj_prepare_class(&vm->classes, arguments[0].as.class);
    sj_object *list = list_new(vm, sj_known(vm, SJ_CLASS_CLASS));
    for (uint32_t i = 1; i < class->order_count; i++) {
        if (sj_class_identifier(class->order[i].class)[0] != '_')
            sj_sequence_append(vm->heap, list,
                               sj_class_value(sj_prepare_class(&vm->classes, class->order[i].class)));
    }
    return sj_give_object(vm, arguments, list);
}

typedef struct definition_list {
    SJ_ARRAY(sj_definition *) all;
    sj_word_table seen;
} definition_list;

static void add_definition(definition_list *list, sj_definition *definition)
{
    if (definition != NULL && sj_word_table_add(&list->seen, (uintptr_t)definition)->as.number++ == 0)
        SJ_PUSH(list->all, definition);
}

/* A visitor and the session belong to no program, and have only what their classes name. */
static void list_known_definitions(sj_vm *vm, definition_list *list)
{
    const sj_object *program = sj_part(vm, vm->home, SJ_PROCESS_PROGRAM);
    sj_bytes digests = sj_constant_bytes(program != NULL ? program->slots[SJ_PROGRAM_CLASSES] : sj_nil());
    for (size_t at = 0; at + SJ_DIGEST_SIZE <= digests.size; at += SJ_DIGEST_SIZE)
        add_definition(list, sj_load_definition(&vm->classes, (const sj_digest *)(digests.data + at)));
    add_definition(list, vm->home->class->definition);
    for (size_t i = 0; i < list->all.count; i++) {
        const sj_word_table *scope = &list->all.items[i]->scope;
        for (size_t j = 0; j < scope->capacity; j++)
            add_definition(list, scope->entries[j].key != 0 ? scope->entries[j].as.pointer : NULL);
    }
    for (size_t i = 0; i < vm->classes.definitions.count && vm->classes.definitions.items[i]->is_predefined;
         i++)
        add_definition(list, vm->classes.definitions.items[i]);
}

static int by_identifier(const void *first, const void *second)
{
    const sj_definition *mine = *(sj_definition *const *)first;
    const sj_definition *theirs = *(sj_definition *const *)second;
    int order = strcmp(mine->name->text, theirs->name->text);
    if (order != 0 || mine->is_predefined || theirs->is_predefined)
        return order != 0 ? order : mine->is_predefined - theirs->is_predefined;
    return memcmp(mine->digest->text, theirs->digest->text, SJ_DIGEST_SIZE);
}

SJ_NATIVE(subclasses)
{
    sj_class *class = arguments[0].as.class;
    sj_object *list = list_new(vm, sj_known(vm, SJ_CLASS_CLASS));
    definition_list known = {0};
    list_known_definitions(vm, &known);
    if (known.all.count > 0)
        qsort(known.all.items, known.all.count, sizeof(sj_definition *), by_identifier);
    for (size_t i = 0; i < known.all.count; i++) {
        const sj_definition *definition = known.all.items[i];
        if (!definition->is_program && definition->name->text[0] != '_' &&
            !sj_are_kin(&vm->classes, definition, class->definition) &&
            sj_is_subclass(&vm->classes, definition->class, class))
            sj_sequence_append(vm->heap, list,
                               sj_class_value(sj_prepare_class(&vm->classes, definition->class)));
    }
    sj_charge_for(vm, known.all.count);
    free(known.all.items);
    free(known.seen.entries);
    return sj_give_object(vm, arguments, list);
}

static bool is_unlocked(void *context, sj_object *member)
{
    return member == context || !(member->flags & SJ_LOCKED);
}

static int by_id(const void *first, const void *second)
{
    uint64_t mine = (*(sj_object *const *)first)->id;
    uint64_t theirs = (*(sj_object *const *)second)->id;
    return (mine > theirs) - (mine < theirs);
}

/* The store's index of owners also lists garbage, whose presence depends on when batches closed. So this goes
 * by what the owner reaches. What is within a locked object stays protected. */
SJ_NATIVE(instances)
{
    sj_class *class = arguments[0].as.class;
    if (class->definition->is_predefined)
        return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "%s is predefined, so its instances are not listed",
                        sj_class_identifier(class));
    if (!sj_is(vm->stack->top->base[0], SJ_REFERENCE))
        return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE,
                        "a class has no owner, so its methods cannot ask for 'instances'");
    sj_closure all = {.only_owner = vm->home};
    sj_closure open = {.only_owner = vm->home, .enters = is_unlocked, .context = vm->home};
    sj_add_closure(vm, &all, vm->home);
    sj_add_closure(vm, &open, vm->home);
    qsort(all.objects.items, all.objects.count, sizeof(sj_object *), by_id);
    sj_object *list = list_new(vm, class);
    for (size_t i = 0; i < all.objects.count; i++) {
        sj_object *object = all.objects.items[i];
        sj_value reference = sj_reference(vm->heap, object);
        if (object->class->definition != NULL && !(object->bar & SJ_BAR_CONSTRUCTING) &&
            sj_is_subclass(&vm->classes, object->class, class))
            sj_sequence_append(vm->heap, list,
                               sj_word_table_find(&open.members, (uintptr_t)object) != NULL
                                   ? reference
                                   : sj_protect(reference));
    }
    sj_closure_free(&all);
    sj_closure_free(&open);
    return sj_give_object(vm, arguments, list);
}

SJ_NATIVE(refuse_construction)
{
    return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE,
                    "a Feature cannot be constructed; ask a class for its 'features'");
}

const sj_native_entry sj_reflection_natives[] = {
    {"Object.perform", perform},
    {"Object.respondsTo", responds_to},
    {"Object._mismatch", mismatch},
    {"Class.identifier", identifier},
    {"Class.features", features},
    {"Class.superclasses", superclasses},
    {"Class.subclasses", subclasses},
    {"Class.instances", instances},
    {"Feature.initialize", refuse_construction},
    {0},
};

const sj_slot_entry sj_reflection_slots[] = {
#define X(name, text) {"Feature." text, FEATURE_##name},
    FEATURE_SLOTS(X)
#undef X
        {0},
};
