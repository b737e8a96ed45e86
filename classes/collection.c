/* Collection, for both sequences and sets, and its iterator. */
#include "classes/collection.h"

#include "vm/interp/graph.h"

enum {
    ITERATOR_COLLECTION,
    ITERATOR_CURSOR,
    ITERATOR_CURRENT
};

bool sj_is_redefined(sj_vm *vm, const sj_object *collection, sj_known_name operation)
{
    if (collection->class->definition->is_predefined)
        return false;
    sj_class *holder = NULL;
    const sj_feature *feature =
        sj_find_feature(&vm->classes, collection->class, 0, vm->classes.names[operation], false, &holder);
    return feature != NULL && !feature->definition->is_predefined;
}

SJ_NATIVE(initialize)
{
    sj_object *self = sj_mark_initialized(vm, arguments[0]);
    if (sj_is_redefined(vm, self, SJ_NAME_INCLUDE))
        return sj_delegate(vm, "_includeEach");
    for (uint32_t i = 1; i <= count; i++)
        sj_sequence_append(vm->heap, self, arguments[i]);
    sj_charge_for(vm, count);
    return SJ_RETURNED;
}

SJ_NATIVE(length)
{
    return sj_give(arguments, sj_integer((int64_t)sj_collection_length(vm, arguments[0].as.object)));
}

SJ_NATIVE(include)
{
    sj_object *self = arguments[0].as.object;
    if (!sj_may_change(vm, arguments[0]) || !sj_is_fit_item(vm, self, &self->class->item, arguments[1]) ||
        (self->kind != SJ_KIND_VALUES && !sj_is_bearable_length(vm, sj_sequence_length(self) + 1)))
        return SJ_THROWN;
    sj_sequence_append(vm->heap, self, arguments[1]);
    return SJ_RETURNED;
}

uint64_t sj_find_in_sequence(sj_vm *vm, sj_object *sequence, uint64_t start, sj_value item)
{
    uint64_t length = sj_sequence_length(sequence);
    uint64_t index = start;
    while (index < length && !sj_matches(vm, sequence, item, sj_sequence_get(vm->heap, sequence, index)))
        index++;
    sj_charge_for(vm, index - start);
    return index;
}

static sj_outcome find_match(sj_vm *vm, sj_value *arguments, bool removes)
{
    sj_object *self = arguments[0].as.object;
    sj_value item = sj_nil();
    if (self->kind == SJ_KIND_MAP) {
        sj_search search;
        if (sj_set_find(vm, self, arguments[1], &search) != NULL)
            item = search.entry[SJ_ENTRY_KEY];
        if (search.entry != NULL && removes)
            sj_set_remove(vm, self, &search);
    } else {
        uint64_t index = sj_find_in_sequence(vm, self, 0, arguments[1]);
        if (index < sj_sequence_length(self))
            item =
                removes ? sj_sequence_remove(vm->heap, self, index) : sj_sequence_get(vm->heap, self, index);
    }
    return sj_give(arguments, sj_seen_through(arguments[0], item));
}

SJ_NATIVE(exclude)
{
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    return sj_is_hashed(arguments[0].as.object) ? find_match(vm, arguments, true)
                                                : sj_delegate(vm, "_excludeMatch");
}

SJ_NATIVE(examine)
{
    sj_object *self = arguments[0].as.object;
    if (self->kind == SJ_KIND_MAP && sj_is_hashed(self)) {
        const sj_value *entry = sj_set_look_up(vm, self, arguments[1]);
        return sj_give(arguments,
                       entry != NULL ? sj_seen_through(arguments[0], entry[SJ_ENTRY_KEY]) : sj_nil());
    }
    return sj_is_hashed(arguments[0].as.object) ? find_match(vm, arguments, false)
                                                : sj_delegate(vm, "_examineMatch");
}

SJ_NATIVE(clear)
{
    sj_object *self = arguments[0].as.object;
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    if (self->kind == SJ_KIND_MAP) {
        sj_set_clear(vm, self);
    } else {
        sj_charge_for(vm, sj_sequence_length(self));
        sj_sequence_clear(vm->heap, self);
    }
    return SJ_RETURNED;
}

/* The parameters with which the collection's class derives Collection. */
static sj_class *const *collection_parameters(sj_vm *vm, const sj_object *collection)
{
    return sj_find_ancestor(&vm->classes, collection->class, sj_known(vm, SJ_CLASS_COLLECTION)->definition)
        ->class->parameters;
}

sj_object *sj_list_like(sj_vm *vm, const sj_object *collection)
{
    sj_class *class = sj_derive(&vm->classes, sj_known(vm, SJ_CLASS_LIST)->definition,
                                collection_parameters(vm, collection));
    return sj_instance_new(vm, sj_prepare_class(&vm->classes, class), 0);
}

/* The target is new, and may have another owner. */
static void include_all(sj_vm *vm, sj_object *target, sj_value source)
{
    sj_object *collection = source.as.object;
    sj_charge_for(vm, sj_collection_length(vm, collection));
    if (target->class->shape.width < sizeof(sj_value)) {
        sj_sequence_append_range(vm->heap, target, collection, 0, sj_sequence_length(collection));
        return;
    }
    sj_value cursor = sj_first_cursor(collection);
    for (sj_value entry[2]; sj_next_entry(vm, collection, &cursor, entry);) {
        sj_value item = sj_put_in(vm, target, sj_seen_through(source, entry[0]));
        if (target->kind != SJ_KIND_MAP) {
            sj_sequence_append(vm->heap, target, item);
            continue;
        }
        sj_search search;
        sj_set_find_serial(vm, collection, (uint64_t)cursor.as.integer, &search);
        search.entry = NULL;
        sj_set_put(vm, target, &search, item, sj_put_in(vm, target, sj_seen_through(source, entry[1])));
    }
}

SJ_NATIVE(as_list)
{
    sj_object *list = sj_list_like(vm, arguments[0].as.object);
    include_all(vm, list, arguments[0]);
    return sj_give_object(vm, arguments, list);
}

/* A subclass's properties are shared too, since no constructor runs to give them values. */
SJ_NATIVE(shallow_copy)
{
    const sj_object *self = arguments[0].as.object;
    sj_object *copy = sj_instance_new(vm, self->class, 0);
    for (uint32_t i = sj_first_compared_slot(self); i < sj_slot_count(self); i++)
        copy->slots[i] = sj_put_in(vm, copy, sj_seen_through(arguments[0], self->slots[i]));
    include_all(vm, copy, arguments[0]);
    if (sj_has_trait(copy, SJ_TRAIT_PROTECTED))
        copy->flags |= SJ_LOCKED;
    return sj_give_object(vm, arguments, copy);
}

SJ_NATIVE(iterator)
{
    sj_definition *family = sj_known(vm, SJ_CLASS_COLLECTION_ITERATOR)->definition;
    sj_class *class = sj_derive(&vm->classes, family, collection_parameters(vm, arguments[0].as.object));
    sj_object *made = sj_instance_new(vm, sj_prepare_class(&vm->classes, class), 0);
    made->slots[ITERATOR_COLLECTION] = sj_put_in(vm, made, arguments[0]);
    made->slots[ITERATOR_CURSOR] = sj_first_cursor(arguments[0].as.object);
    return sj_give_object(vm, arguments, made);
}

/* Moves *cursor, and gives the item in place of the iterator, or nil. */
static sj_outcome advance(sj_vm *vm, sj_value *arguments, sj_value *cursor, bool *has_item)
{
    sj_value reference = arguments[0].as.object->slots[ITERATOR_COLLECTION];
    sj_object *collection = sj_is_reference(reference) ? sj_usable(vm, reference, vm->home) : NULL;
    if (collection == NULL && sj_is_reference(reference))
        return SJ_THROWN;
    sj_value item = sj_nil();
    *has_item = collection != NULL && sj_has_trait(collection, SJ_TRAIT_COLLECTION) &&
                sj_next_item(vm, collection, cursor, &item);
    return sj_give(arguments, *has_item ? sj_take_out(vm, reference, item) : item);
}

/* A package's iterator gives copies. */
static sj_value present(sj_vm *vm, const sj_object *iterator, sj_value item)
{
    const sj_class *class = sj_class_of(vm, iterator->slots[ITERATOR_COLLECTION], vm->home);
    bool is_copied = class != NULL && (class->traits & SJ_TRAIT_PACKAGE) && sj_is_reference(item) &&
                     sj_resolve(vm, item, vm->home) != NULL;
    return is_copied ? sj_copy(vm, item, vm->context.owner) : item;
}

SJ_NATIVE(iterator_next)
{
    sj_object *self = arguments[0].as.object;
    sj_value cursor = self->slots[ITERATOR_CURSOR];
    bool has_item = false;
    if (!sj_may_change(vm, arguments[0]) || advance(vm, arguments, &cursor, &has_item) == SJ_THROWN)
        return SJ_THROWN;
    sj_set_slot(vm->heap, self, ITERATOR_CURSOR, cursor);
    self->slots[ITERATOR_CURRENT] = arguments[0];
    return sj_give(arguments, present(vm, self, arguments[0]));
}

SJ_NATIVE(iterator_is_done)
{
    sj_value cursor = arguments[0].as.object->slots[ITERATOR_CURSOR];
    bool has_item = false;
    return advance(vm, arguments, &cursor, &has_item) == SJ_THROWN
               ? SJ_THROWN
               : sj_give(arguments, sj_boolean(!has_item));
}

SJ_NATIVE(iterator_current)
{
    const sj_object *self = arguments[0].as.object;
    return sj_give(arguments,
                   present(vm, self, sj_seen_through(arguments[0], self->slots[ITERATOR_CURRENT])));
}

SJ_NATIVE(following)
{
    sj_object *self = arguments[0].as.object;
    sj_value cursor = sj_first_cursor(self);
    sj_value item;
    cursor.as.integer = arguments[1].as.integer;
    return sj_give(arguments,
                   sj_next_item(vm, self, &cursor, &item) ? sj_integer(cursor.as.integer) : sj_nil());
}

bool sj_find_at(sj_vm *vm, sj_object *collection, sj_value at, sj_search *search)
{
    uint64_t number = (uint64_t)at.as.integer;
    if (collection->kind == SJ_KIND_MAP ? sj_set_find_serial(vm, collection, number, search) != NULL
                                        : number - 1 < sj_sequence_length(collection))
        return true;
    sj_throw(vm, SJ_CLASS_POSITION_INVALID, "this %s lost an item while that was being compared",
             sj_class_identifier(collection->class));
    return false;
}

static sj_outcome take_at(sj_vm *vm, sj_value *arguments, bool removes)
{
    sj_object *self = arguments[0].as.object;
    uint64_t index = (uint64_t)arguments[1].as.integer - 1;
    sj_search search = {0};
    if ((removes && !sj_may_change(vm, arguments[0])) || !sj_find_at(vm, self, arguments[1], &search))
        return SJ_THROWN;
    sj_value item =
        search.entry != NULL ? search.entry[SJ_ENTRY_KEY] : sj_sequence_get(vm->heap, self, index);
    if (removes && search.entry != NULL)
        sj_set_remove(vm, self, &search);
    else if (removes)
        sj_sequence_remove(vm->heap, self, index);
    return sj_give(arguments, sj_seen_through(arguments[0], item));
}

SJ_NATIVE(item_at)
{
    return take_at(vm, arguments, false);
}

SJ_NATIVE(remove_at)
{
    return take_at(vm, arguments, true);
}

const sj_native_entry sj_collection_natives[] = {
    {"Collection.initialize", initialize},
    {"Collection.length", length},
    {"Collection.include", include},
    {"Collection.exclude", exclude},
    {"Collection.examine", examine},
    {"Collection.clear", clear},
    {"Collection.iterator", iterator},
    {"Collection.shallowCopy", shallow_copy},
    {"Collection.asList", as_list},
    {"Collection._following", following},
    {"Collection._itemAt", item_at},
    {"Collection._removeAt", remove_at},
    {"_CollectionIterator.current", iterator_current},
    {"_CollectionIterator.isDone", iterator_is_done},
    {"_CollectionIterator.next", iterator_next},
    {0},
};

const sj_slot_entry sj_collection_slots[] = {
    {"_CollectionIterator._collection", ITERATOR_COLLECTION},
    {"_CollectionIterator._cursor", ITERATOR_CURSOR},
    {"_CollectionIterator._current", ITERATOR_CURRENT},
    {"Set._index", SJ_SET_INDEX},
    {"Set._length", SJ_SET_LENGTH},
    {"Set._serial", SJ_SET_SERIAL},
    {"Set._checked", SJ_SET_CHECKED},
    {"Set._foreign", SJ_SET_FOREIGN},
    {0},
};
