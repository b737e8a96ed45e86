/* Walks closures, and copies, transfers, isolates and measures them. */
#include "vm/interp/graph.h"

#include "txn/sequence.h"
#include "vm/interp/package.h"
#include "vm/sched/meter.h"
#include "vm/sched/process.h"

enum {
    HEADER_OCTETS = 32,
    VALUE_OCTETS = 16
};

static void add_member(sj_closure *closure, sj_object *object)
{
    sj_word_entry *entry = sj_word_table_add(&closure->members, (uintptr_t)object);
    if (entry->as.number != 0)
        return;
    SJ_PUSH(closure->objects, object);
    entry->as.number = closure->objects.count;
}

/* A link leads to a part of the same object, unless it leads to something of another owner's. */
static void reach(sj_vm *vm, sj_closure *closure, sj_value value, sj_object *holder)
{
    bool is_link = sj_is(value, SJ_LINK);
    if ((!is_link && !sj_is(value, SJ_REFERENCE)) || sj_is_constant(value.as.object))
        return;
    sj_object *object = is_link ? sj_follow(vm->heap, value) : sj_resolve(vm, value, holder);
    if (object == NULL || (is_link && (object->owner != holder || sj_has_trait(object, SJ_TRAIT_PROCESS))))
        return;
    if (sj_has_trait(object, SJ_TRAIT_PROCESS) ||
        (closure->only_owner != NULL && object->owner != closure->only_owner))
        closure->has_foreign |= object != closure->only_owner;
    else if (!closure->stops_at_uncopied || !sj_has_trait(object, SJ_TRAIT_UNCOPIED))
        add_member(closure, object);
}

/* The tests of contact are left out, since a frame's home is known only while it runs. */
static void reach_from_stack(sj_vm *vm, sj_closure *closure, const sj_object *activation)
{
    sj_held_values held = {0};
    if (activation->items != NULL)
        sj_list_stack_values(activation->items, &held);
    for (size_t i = 0; i < held.count; i++)
        reach(vm, closure, *held.items[i].value,
              sj_is(*held.items[i].value, SJ_LINK) ? activation->owner : NULL);
    free(held.items);
}

/* Where a map's entries have several values, the first is a hash, or a link to a process or activation. */
static void reach_from(sj_vm *vm, sj_closure *closure, const sj_object *object)
{
    size_t count = sj_item_value_count(object);
    size_t stride = object->kind == SJ_KIND_MAP && object->height == 0 ? object->width / sizeof(sj_value) : 0;
    for (uint32_t i = 0; i < sj_slot_count(object); i++)
        reach(vm, closure, object->slots[i], object->owner);
    for (size_t i = 0; i < count; i++) {
        if (stride < 2 || i % stride != 0)
            reach(vm, closure, sj_items(object)[i], object->owner);
    }
    if (object->kind == SJ_KIND_STACK)
        reach_from_stack(vm, closure, object);
    sj_charge_for(vm, SJ_ITEMS_PER_CLICK + object->count);
}

void sj_add_closure(sj_vm *vm, sj_closure *closure, sj_object *root)
{
    size_t next = closure->objects.count;
    add_member(closure, root);
    for (; next < closure->objects.count; next++) {
        if (closure->enters == NULL || closure->enters(closure->context, closure->objects.items[next]))
            reach_from(vm, closure, closure->objects.items[next]);
    }
}

void sj_closure_free(sj_closure *closure)
{
    free(closure->objects.items);
    free(closure->members.entries);
}

static sj_value copy_constant(sj_vm *vm, sj_object *constant, sj_object *owner)
{
    sj_object *copy = sj_object_new(vm->heap, constant->class, owner, 0);
    copy->flags = SJ_INITIALIZED;
    sj_sequence_append_range(vm->heap, copy, constant, 0, constant->count);
    sj_charge_for(vm, constant->count);
    return sj_reference(vm->heap, copy);
}

static sj_object *copy_contents(sj_vm *vm, sj_object *copy, const sj_object *object)
{
    copy->kind = object->kind;
    copy->height = object->height;
    if (sj_slot_count(object) > 0)
        memcpy(copy->slots, object->slots, sj_slot_count(object) * sizeof(sj_value));
    sj_object_reset_items(vm->heap, copy, object->width, object->count);
    if (object->count > 0)
        memcpy(copy->items, object->items, (size_t)object->count * object->width);
    copy->count = object->count;
    return copy;
}

sj_object *sj_copy_shallowly(sj_vm *vm, const sj_object *object, sj_object *owner)
{
    sj_object *copy = sj_object_new(vm->heap, object->class, owner, 0);
    copy->flags = object->flags & SJ_DURABLE_FLAGS;
    copy->bar = object->bar & SJ_BAR_FROZEN;
    return copy_contents(vm, copy, object);
}

void sj_finish_copies(sj_vm *vm, sj_object *const *copies, size_t count)
{
    sj_word_table hashes = {0};
    for (size_t i = 0; i < count; i++) {
        if (sj_has_trait(copies[i], SJ_TRAIT_SET))
            sj_set_rehash(vm, copies[i], &hashes);
        if (sj_has_trait(copies[i], SJ_TRAIT_RESOURCE))
            memset(copies[i]->slots, 0, sj_first_compared_slot(copies[i]) * sizeof(sj_value));
    }
    free(hashes.entries);
}

typedef struct copying {
    sj_vm *vm;
    sj_closure closure;
    sj_object **copies;
    sj_object *owner;
} copying;

/* A reference in the copy is protected only if it was, and leads to a protected or uncopied object. */
static sj_value translate(copying *copying, sj_value value, sj_object *holder)
{
    sj_vm *vm = copying->vm;
    if (!sj_is(value, SJ_LINK) && !sj_is(value, SJ_REFERENCE))
        return value;
    if (sj_is_constant(value.as.object))
        return copy_constant(vm, value.as.object, copying->owner);
    const sj_word_entry *entry = sj_word_table_find(&copying->closure.members, (uintptr_t)value.as.object);
    if (sj_is(value, SJ_LINK))
        return entry != NULL ? sj_keyed_link(sj_stamp_of(value), copying->copies[entry->as.number - 1])
                             : sj_nil();
    value = sj_hand_over(vm, value, holder);
    if (entry == NULL || sj_is(value, SJ_VOID))
        return value;
    value.as.object = copying->copies[entry->as.number - 1];
    if (!sj_has_trait(value.as.object, SJ_TRAIT_PROTECTED))
        value.meta &= ~(uint64_t)SJ_PROTECTED;
    return value;
}

/* The copy of the object itself goes into `target`, if there is one. */
static sj_object *copy_closure(sj_vm *vm, sj_object *object, sj_object *owner, sj_object *target)
{
    copying copying = {.vm = vm, .closure = {.stops_at_uncopied = true}, .owner = owner};
    sj_add_closure(vm, &copying.closure, object);
    const sj_objects *originals = &copying.closure.objects;
    copying.copies = sj_allocate(originals->count * sizeof(sj_object *));
    copying.copies[0] =
        target != NULL ? copy_contents(vm, target, object) : sj_copy_shallowly(vm, object, owner);
    for (size_t i = 1; i < originals->count; i++)
        copying.copies[i] = sj_copy_shallowly(vm, originals->items[i], owner);
    for (size_t i = 0; i < originals->count; i++) {
        sj_object *copy = copying.copies[i];
        for (uint32_t j = 0; j < sj_slot_count(copy); j++)
            copy->slots[j] = translate(&copying, copy->slots[j], originals->items[i]->owner);
        for (size_t j = 0; j < sj_item_value_count(copy); j++)
            sj_items(copy)[j] = translate(&copying, sj_items(copy)[j], originals->items[i]->owner);
    }
    sj_finish_copies(vm, copying.copies, originals->count);
    sj_object *duplicate = copying.copies[0];
    free(copying.copies);
    sj_closure_free(&copying.closure);
    return duplicate;
}

sj_object *sj_duplicate(sj_vm *vm, sj_object *object, sj_object *owner)
{
    return copy_closure(vm, object, owner, NULL);
}

void sj_make_stub(sj_vm *vm, sj_object *object, sj_value authority, sj_value identity, sj_value key)
{
    sj_tree_clear(vm->heap, object, sizeof(sj_value));
    object->kind = SJ_KIND_VALUES;
    object->bar |= SJ_BAR_FROZEN;
    for (uint32_t i = 0; i < sj_slot_count(object); i++)
        object->slots[i] = sj_nil();
    sj_value items[SJ_STUB_ITEM_COUNT] = {sj_keyed(0, 0), authority, identity, key};
    memcpy(sj_node_open(vm->heap, object, 0, SJ_STUB_ITEM_COUNT), items, sizeof items);
}

void sj_copy_into(sj_vm *vm, sj_object *stub, sj_object *object)
{
    sj_touch(vm->heap, stub);
    stub->bar &= ~SJ_BAR_FROZEN;
    if (sj_is_constant(object))
        copy_contents(vm, stub, copy_constant(vm, object, stub->owner).as.object);
    else
        copy_closure(vm, object, stub->owner, stub);
}

sj_value sj_copy(sj_vm *vm, sj_value value, sj_object *owner)
{
    if (!sj_is(value, SJ_REFERENCE) || sj_has_trait(value.as.object, SJ_TRAIT_UNCOPIED))
        return value;
    if (sj_is_constant(value.as.object))
        return copy_constant(vm, value.as.object, owner);
    sj_value copy = sj_reference(vm->heap, sj_duplicate(vm, value.as.object, owner));
    return sj_has_trait(copy.as.object, SJ_TRAIT_PROTECTED) ? sj_protect(copy) : copy;
}

/* Calls `change` on each reference in the closure's objects, and stores what it returns. */
static void rewrite_references(sj_vm *vm, const sj_closure *closure,
                               sj_value (*change)(sj_vm *, const sj_closure *, sj_value))
{
    for (size_t i = 0; i < closure->objects.count; i++) {
        sj_object *object = closure->objects.items[i];
        size_t slot_count = sj_slot_count(object);
        for (size_t j = 0; j < slot_count + sj_item_value_count(object); j++) {
            sj_value *place = j < slot_count ? &object->slots[j] : &sj_items(object)[j - slot_count];
            if (!sj_is(*place, SJ_REFERENCE) || sj_is_constant(place->as.object))
                continue;
            sj_value changed = change(vm, closure, *place);
            if (changed.meta != place->meta)
                sj_touch(vm->heap, object);
            *place = changed;
        }
    }
}

static sj_value hand_over(sj_vm *vm, const sj_closure *closure, sj_value reference)
{
    return sj_hand_over(vm, reference, closure->only_owner);
}

static void give_closure(sj_vm *vm, const sj_closure *closure, sj_object *taker)
{
    rewrite_references(vm, closure, hand_over);
    for (size_t i = 0; i < closure->objects.count; i++)
        sj_set_owner(vm->heap, closure->objects.items[i], taker);
    vm->heap->clock++;
    sj_note_voiding(vm, closure->only_owner);
    sj_charge_of(vm, taker)->allocations += (int64_t)closure->objects.count;
}

sj_outcome sj_transfer(sj_vm *vm, sj_value reference, sj_object *giver, sj_object *taker)
{
    sj_object *object = reference.as.object;
    if (object->owner == NULL || sj_has_trait(object, SJ_TRAIT_PROCESS))
        return SJ_RETURNED;
    sj_closure closure = {.only_owner = object->owner};
    sj_outcome outcome = SJ_RETURNED;
    bool is_owned = object->owner == giver || object->owner == taker;
    if (is_owned)
        sj_add_closure(vm, &closure, object);
    if (!is_owned || closure.has_foreign)
        outcome = sj_throw(vm, SJ_CLASS_OBJECT_UNOWNED,
                           "this %s cannot be passed as 'owned', because %s another process; pass a copy",
                           sj_class_identifier(object->class),
                           is_owned ? "part of its closure belongs to" : "it belongs to");
    else if (object->owner != taker && (reference.meta & SJ_PROTECTED) && !(object->flags & SJ_LOCKED))
        outcome = sj_throw_protected(vm, reference);
    else if (object->owner != taker)
        give_closure(vm, &closure, taker);
    sj_closure_free(&closure);
    return outcome;
}

/* Whoever catches a Contradiction must not get the objects that it tells of. */
static bool is_no_premise(void *vm, sj_object *member)
{
    return member->class != sj_known(vm, SJ_CLASS_PREMISE);
}

void sj_take_over(sj_vm *vm, sj_object *object, sj_object *taker)
{
    if (object->owner == NULL || object->owner == taker || sj_is_destroyed(object))
        return;
    sj_closure closure = {.only_owner = object->owner, .enters = is_no_premise, .context = vm};
    sj_add_closure(vm, &closure, object);
    give_closure(vm, &closure, taker);
    sj_closure_free(&closure);
}

/* A reference that stays within the closure gets the stamp that the isolation is about to have. */
static sj_value keep_if_inner(sj_vm *vm, const sj_closure *closure, sj_value reference)
{
    sj_object *object = sj_resolve(vm, reference, closure->only_owner);
    if (object == NULL)
        return sj_immediate(SJ_VOID, vm->void_reason);
    if (object->owner != closure->only_owner && object->owner != NULL)
        return sj_immediate(SJ_VOID, SJ_VOID_ISOLATED);
    return sj_with_stamp(reference, vm->heap->clock + 1);
}

void sj_isolate(sj_vm *vm, sj_object *object)
{
    if (sj_has_trait(object, SJ_TRAIT_PROCESS)) {
        sj_seclude_process(vm, object);
        return;
    }
    sj_closure closure = {.only_owner = object->owner};
    sj_add_closure(vm, &closure, object);
    rewrite_references(vm, &closure, keep_if_inner);
    uint64_t stamp = ++vm->heap->clock;
    for (size_t i = 1; i < closure.objects.count; i++) {
        sj_object *inner = closure.objects.items[i];
        if (inner->class == vm->heap->node_class)
            continue;
        sj_touch(vm->heap, inner);
        inner->bar = (inner->bar & SJ_BAR_STATES) | stamp << SJ_STAMP_SHIFT;
    }
    if (closure.objects.count > 1 || closure.has_foreign)
        sj_note_voiding(vm, object->owner);
    sj_closure_free(&closure);
}

void sj_lock(sj_vm *vm, sj_object *object)
{
    sj_isolate(vm, object);
    sj_touch(vm->heap, object);
    object->flags |= SJ_LOCKED;
    sj_word_table hashes = {0};
    if (sj_has_trait(object, SJ_TRAIT_PACKAGE))
        sj_seal_package(vm, object, &hashes);
    free(hashes.entries);
}

static uint64_t values_size(const sj_value *values, size_t count)
{
    uint64_t size = count * VALUE_OCTETS;
    for (size_t i = 0; i < count; i++) {
        if (sj_is_in_heap(values[i]) && sj_is_constant(values[i].as.object))
            size += (uint64_t)values[i].as.object->count * (sj_is(values[i], SJ_BIG) ? sizeof(uint64_t) : 1);
    }
    return size;
}

/* A character counts as one octet, since how wide it is in memory depends on when it was last loaded. */
uint64_t sj_own_size(const sj_object *object)
{
    uint64_t size = HEADER_OCTETS + values_size(object->slots, sj_slot_count(object));
    return size + (object->width < sizeof(sj_value)
                       ? object->count
                       : values_size(object->items, sj_item_value_count(object)));
}

/* Only what a saved stack would hold counts, since the rest depends on when it was last loaded. */
static uint64_t stack_size(sj_stack *stack)
{
    sj_held_values held = {0};
    sj_list_stack_values(stack, &held);
    uint64_t size = (uint64_t)(stack->top - stack->frames) * HEADER_OCTETS;
    for (size_t i = 0; i < held.count; i++)
        size += values_size(held.items[i].value, 1);
    free(held.items);
    return size;
}

uint64_t sj_size(sj_vm *vm, sj_object *object)
{
    sj_closure closure = {.only_owner = object->owner};
    sj_add_closure(vm, &closure, object);
    uint64_t size = 0;
    for (size_t i = 0; i < closure.objects.count; i++) {
        const sj_object *member = closure.objects.items[i];
        size += sj_own_size(member);
        if (member->kind == SJ_KIND_STACK && member->items != NULL)
            size += stack_size(member->items);
    }
    sj_closure_free(&closure);
    return size;
}
