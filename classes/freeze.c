/* PackageProcess.freeze and thaw. Each walks the argument's closure to deal with objects, and notes the
 * classes that it meets. If that changes which classes the owner has frozen, a second walk finds their
 * members. */
#include "classes/offer.h"
#include "classes/process.h"
#include "vm/interp/catalog.h"
#include "vm/interp/graph.h"
#include "vm/interp/package.h"
#include "vm/sched/meter.h"

enum {
    /* What each object cut loose counts for towards its owner's next collection, in allocations. So that
     * comes at the end of the turn if the owner has lost about an eighth of its objects. */
    DISCARD_WEIGHT = 64
};

typedef struct walk {
    sj_vm *vm;
    sj_offer offer;
    sj_object *owner;
    sj_object *root;
    sj_word_table selected;       /* The offer's packages. */
    sj_word_table met;            /* Definitions. */
    SJ_ARRAY(sj_class *) classes; /* Those of them that the packages have. */
    sj_objects sets;              /* Whose hashes thawing may have outdated. */
    bool has_thawed;
    bool has_met_frozen_member;
} walk;

static sj_object *frozen_classes(sj_vm *vm, const sj_object *process)
{
    return sj_part(vm, process, SJ_PROCESS_FROZEN_CLASSES);
}

/* 1 more than the class's index in the sequence, which may be NULL; or 0. */
static uint64_t position_of(sj_vm *vm, sj_object *classes, const sj_class *class)
{
    for (uint64_t i = 0; classes != NULL && i < sj_sequence_length(classes); i++) {
        if (sj_sequence_get(vm->heap, classes, i).as.class->definition == class->definition)
            return i + 1;
    }
    return 0;
}

bool sj_has_frozen(sj_vm *vm, const sj_object *process, const sj_class *class)
{
    return position_of(vm, frozen_classes(vm, process), class) != 0;
}

/* The predefined classes are the engine's, so no process can freeze them. */
static void meet_class(walk *walk, const sj_class *class)
{
    const sj_definition *definition = class->definition;
    if (definition == NULL || definition->is_predefined ||
        sj_word_table_add(&walk->met, (uintptr_t)definition)->as.number++ != 0)
        return;
    if (sj_offered_class(&walk->offer, definition->digest) != NULL)
        SJ_PUSH(walk->classes, definition->class);
}

static void meet_classes_in(walk *walk, const sj_object *object)
{
    meet_class(walk, object->class);
    for (size_t i = 0; i < sj_slot_count(object) + sj_item_value_count(object); i++) {
        sj_value value =
            i < sj_slot_count(object) ? object->slots[i] : sj_items(object)[i - sj_slot_count(object)];
        if (sj_is(value, SJ_CLASS))
            meet_class(walk, value.as.class);
    }
}

static bool is_in_use(sj_vm *vm, const sj_object *object)
{
    sj_cursor cursor;
    return sj_has_trait(object, SJ_TRAIT_RESOURCE) &&
           (sj_seek_part(vm, object, SJ_RESOURCE_HOLDERS, 0, &cursor) != NULL ||
            sj_seek_part(vm, object, SJ_RESOURCE_QUEUE, 0, &cursor) != NULL);
}

static sj_value keep_in_stub(sj_vm *vm, const sj_object *stub, sj_value value)
{
    return sj_is(value, SJ_REFERENCE) && sj_is_constant(value.as.object) ? value
                                                                         : sj_copy(vm, value, stub->owner);
}

/* Others may still refer to parts of the closure, so it is left to a collection to destroy them. */
static void discard_closure(sj_vm *vm, sj_object *object)
{
    sj_closure closure = {.only_owner = object->owner};
    sj_add_closure(vm, &closure, object);
    sj_charge_of(vm, object->owner)->allocations += DISCARD_WEIGHT * ((int64_t)closure.objects.count - 1);
    sj_closure_free(&closure);
}

static bool freeze_object(walk *walk, sj_object *object)
{
    sj_vm *vm = walk->vm;
    sj_substitute_name name;
    if (!(object->flags & SJ_LOCKED) || (object->bar & SJ_BAR_STATES) ||
        sj_has_trait(object, SJ_TRAIT_UNCOPIED) || is_in_use(vm, object) ||
        !sj_find_substitute(&walk->offer, object, &name))
        return false;
    /* Freezing a package's own value would lose it for good. */
    for (size_t i = 0; i < walk->offer.packages.count; i++) {
        const sj_value *entry = sj_package_find_key(vm, walk->offer.packages.items[i], name.key);
        if (entry != NULL && sj_is(entry[SJ_ENTRY_VALUE], SJ_REFERENCE) &&
            entry[SJ_ENTRY_VALUE].as.object == object)
            return true;
    }
    discard_closure(vm, object);
    sj_make_stub(vm, object, keep_in_stub(vm, object, name.authority),
                 keep_in_stub(vm, object, name.identity), keep_in_stub(vm, object, name.key));
    return true;
}

static bool is_selected(const walk *walk, const sj_object *object)
{
    return sj_word_table_find(&walk->selected, (uintptr_t)object) != NULL;
}

static bool visit_to_freeze(void *context, sj_object *object)
{
    walk *walk = context;
    if (is_selected(walk, object) || sj_is_stub(object) || freeze_object(walk, object))
        return false;
    meet_classes_in(walk, object);
    return true;
}

static bool visit_to_thaw(void *context, sj_object *object)
{
    walk *walk = context;
    if (sj_is_stub(object)) {
        sj_object *substitute = sj_substitute_for(&walk->offer, object);
        if (substitute != NULL)
            sj_copy_into(walk->vm, object, substitute);
        else
            meet_class(walk, object->class);
        walk->has_thawed |= substitute != NULL;
        return false;
    }
    if (is_selected(walk, object) && object != walk->root)
        return false;
    walk->has_met_frozen_member |= (object->bar & SJ_BAR_FROZEN) != 0;
    if (sj_has_trait(object, SJ_TRAIT_SET))
        SJ_PUSH(walk->sets, object);
    meet_classes_in(walk, object);
    return true;
}

static void begin_walk(walk *walk, sj_vm *vm, const sj_value *arguments, bool (*visit)(void *, sj_object *))
{
    sj_value argument = arguments[1];
    *walk = (struct walk){.vm = vm, .owner = vm->context.owner};
    walk->offer = sj_offer_of(vm, arguments[0].as.object, true, sj_object_or_null(arguments[2]),
                              sj_is_true(arguments[3]));
    for (size_t i = 0; i < walk->offer.packages.count; i++)
        sj_word_table_add(&walk->selected, (uintptr_t)walk->offer.packages.items[i]);
    if (sj_is(argument, SJ_CLASS))
        meet_class(walk, argument.as.class);
    sj_object *root = sj_is_reference(argument) ? sj_resolve(vm, argument, vm->home) : NULL;
    if (root == NULL || root->owner != walk->owner || walk->offer.packages.count == 0)
        return;
    walk->root = root;
    sj_closure closure = {.only_owner = walk->owner, .enters = visit, .context = walk};
    sj_add_closure(vm, &closure, root);
    sj_closure_free(&closure);
}

static void end_walk(walk *walk)
{
    sj_offer_free(&walk->offer);
    free(walk->selected.entries);
    free(walk->met.entries);
    free(walk->classes.items);
    free(walk->sets.items);
}

static bool is_member_of_met(const walk *walk, sj_class *class)
{
    for (size_t i = 0; i < walk->classes.count; i++) {
        if (sj_find_ancestor(&walk->vm->classes, class, walk->classes.items[i]->definition) != NULL)
            return true;
    }
    return false;
}

/* The values of packages stay as they are, to serve as substitutes. Nothing else can stop a process. */
static bool visit_member(void *context, sj_object *object)
{
    walk *walk = context;
    const sj_definition *definition = object->class->definition;
    if (sj_is_stub(object) || (sj_has_trait(object, SJ_TRAIT_PACKAGE) && object != walk->root))
        return false;
    if (sj_has_trait(object, SJ_TRAIT_SET))
        SJ_PUSH(walk->sets, object);
    if (definition == NULL || definition->is_predefined || (object->bar & SJ_BAR_CONSTRUCTING) ||
        sj_has_trait(object, SJ_TRAIT_PROCESS | SJ_TRAIT_PACKAGE))
        return true;
    bool was_frozen = (object->bar & SJ_BAR_FROZEN) != 0;
    bool is_frozen = sj_is_below_frozen(walk->vm, walk->owner, object->class) ||
                     (was_frozen && !is_member_of_met(walk, object->class));
    if (is_frozen != was_frozen) {
        sj_touch(walk->vm->heap, object);
        object->bar ^= SJ_BAR_FROZEN;
        walk->has_thawed |= was_frozen;
    }
    return true;
}

/* Brings the owner's objects into line with its frozen classes. */
static void update_members(walk *walk)
{
    sj_closure closure = {.only_owner = walk->owner, .enters = visit_member, .context = walk};
    sj_add_closure(walk->vm, &closure, walk->owner);
    sj_add_closure(walk->vm, &closure, walk->vm->activation);
    if (walk->root != NULL)
        sj_add_closure(walk->vm, &closure, walk->root);
    sj_closure_free(&closure);
}

SJ_NATIVE(freeze)
{
    walk walk;
    begin_walk(&walk, vm, arguments, visit_to_freeze);
    for (size_t i = 0; i < walk.classes.count; i++) {
        sj_object *frozen = sj_need_part(vm, walk.owner, SJ_PROCESS_FROZEN_CLASSES, 0);
        if (position_of(vm, frozen, walk.classes.items[i]) == 0)
            sj_sequence_append(vm->heap, frozen, sj_class_value(walk.classes.items[i]));
    }
    if (walk.classes.count > 0)
        update_members(&walk);
    end_walk(&walk);
    return SJ_RETURNED;
}

/* A frozen object hashes as its class does, so whatever hashed it meanwhile must do that again. */
static void rehash_sets(const walk *walk)
{
    sj_word_table hashes = {0};
    for (size_t i = 0; i < walk->sets.count; i++) {
        sj_object *set = walk->sets.items[i];
        sj_set_rehash(walk->vm, set, &hashes);
        if (sj_has_trait(set, SJ_TRAIT_PACKAGE) && (set->flags & SJ_LOCKED))
            sj_seal_package(walk->vm, set, &hashes);
    }
    free(hashes.entries);
}

SJ_NATIVE(thaw)
{
    walk walk;
    begin_walk(&walk, vm, arguments, visit_to_thaw);
    sj_object *frozen = frozen_classes(vm, walk.owner);
    bool affects_members = (walk.has_met_frozen_member && walk.classes.count > 0) ||
                           (walk.has_thawed && frozen != NULL && sj_sequence_length(frozen) > 0);
    for (size_t i = 0; i < walk.classes.count; i++) {
        uint64_t position = position_of(vm, frozen, walk.classes.items[i]);
        if (position != 0)
            sj_sequence_remove(vm->heap, frozen, position - 1);
        affects_members |= position != 0;
    }
    if (affects_members)
        update_members(&walk);
    if (walk.has_thawed)
        rehash_sets(&walk);
    end_walk(&walk);
    return SJ_RETURNED;
}

const sj_native_entry sj_freeze_natives[] = {
    {"PackageProcess.freeze", freeze},
    {"PackageProcess.thaw", thaw},
    {0},
};
