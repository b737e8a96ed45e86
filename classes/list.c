/* List and Stack. These methods serve strings too. */
#include <inttypes.h>
#include <stdio.h>

#include "classes/collection.h"

/* Gives the index for a position from 1 to `limit`. May throw. */
static bool read_position(sj_vm *vm, const sj_object *list, sj_value position, uint64_t limit,
                          uint64_t *index)
{
    *index = (uint64_t)position.as.integer - 1;
    if (sj_is(position, SJ_INTEGER) && *index < limit)
        return true;
    char length[128];
    snprintf(length, sizeof length, " in a %.60s of length %" PRIu64, sj_class_identifier(list->class),
             sj_sequence_length(list));
    sj_throw_about(vm, SJ_CLASS_POSITION_INVALID, "there is no position ", position, length);
    return false;
}

SJ_NATIVE(get)
{
    sj_object *self = arguments[0].as.object;
    uint64_t index = 0;
    if (!read_position(vm, self, arguments[1], sj_sequence_length(self), &index))
        return SJ_THROWN;
    return sj_give(arguments, sj_seen_through(arguments[0], sj_sequence_get(vm->heap, self, index)));
}

static sj_outcome put(sj_vm *vm, sj_value *arguments, bool replaces)
{
    sj_object *self = arguments[0].as.object;
    uint64_t length = sj_sequence_length(self);
    uint64_t index = 0;
    if (!sj_may_change(vm, arguments[0]) || !sj_is_fit_item(vm, self, &self->class->item, arguments[2]) ||
        !read_position(vm, self, arguments[1], length + 1, &index))
        return SJ_THROWN;
    bool grows = !replaces || index == length;
    if (grows && self->kind != SJ_KIND_VALUES && !sj_is_bearable_length(vm, length + 1))
        return SJ_THROWN;
    (grows ? sj_sequence_insert : sj_sequence_set)(vm->heap, self, index, arguments[2]);
    return SJ_RETURNED;
}

SJ_NATIVE(set)
{
    return put(vm, arguments, true);
}

SJ_NATIVE(add)
{
    return put(vm, arguments, false);
}

SJ_NATIVE(drop)
{
    sj_object *self = arguments[0].as.object;
    uint64_t index = 0;
    if (!sj_may_change(vm, arguments[0]) ||
        !read_position(vm, self, arguments[1], sj_sequence_length(self), &index))
        return SJ_THROWN;
    return sj_give(arguments, sj_sequence_remove(vm->heap, self, index));
}

/* Whether all the other list's items can go into this one. May throw. */
static bool may_take_all(sj_vm *vm, const sj_object *list, sj_object *other)
{
    uint64_t length = other != NULL ? sj_sequence_length(other) : 0;
    bool needs_look = other != NULL && list->kind != SJ_KIND_VALUES && other->kind != list->kind;
    for (uint64_t i = 0; needs_look && i < length; i++) {
        if (!sj_is_fit_item(vm, list, &list->class->item, sj_sequence_get(vm->heap, other, i)))
            return false;
    }
    return sj_is_bearable_length(vm, sj_sequence_length(list) + length);
}

/* The other list may be this one. */
static void insert_all(sj_vm *vm, sj_object *list, uint64_t index, sj_value other)
{
    sj_heap *heap = vm->heap;
    sj_object *source = other.as.object;
    uint64_t length = sj_sequence_length(source);
    sj_charge_for(vm, length);
    if (source == list) {
        source = sj_node_new(heap, list->kind, list->class->shape.width, list->owner);
        sj_sequence_append_range(heap, source, list, 0, length);
    }
    if (index == sj_sequence_length(list) && list->kind == source->kind && list->kind != SJ_KIND_VALUES) {
        sj_sequence_append_range(heap, list, source, 0, length);
        return;
    }
    for (uint64_t i = 0; i < length; i++)
        sj_sequence_insert(heap, list, index + i, sj_take_out(vm, other, sj_sequence_get(heap, source, i)));
}

static sj_outcome insert_argument(sj_vm *vm, sj_value *arguments, uint64_t index)
{
    if (!sj_may_change(vm, arguments[0]) || !may_take_all(vm, arguments[0].as.object, arguments[1].as.object))
        return SJ_THROWN;
    insert_all(vm, arguments[0].as.object, index, arguments[1]);
    return SJ_RETURNED;
}

SJ_NATIVE(append)
{
    return insert_argument(vm, arguments, sj_sequence_length(arguments[0].as.object));
}

/* The search may start just past the end, so that a loop over matches needs no special case. */
SJ_NATIVE(find)
{
    sj_object *self = arguments[0].as.object;
    uint64_t length = sj_sequence_length(self);
    uint64_t index = 0;
    if (!read_position(vm, self, arguments[1], length + 1, &index))
        return SJ_THROWN;
    if (!sj_is_hashed(self))
        return sj_delegate(vm, "_findMatch");
    index = sj_find_in_sequence(vm, self, index, arguments[2]);
    return sj_give(arguments, index < length ? sj_integer((int64_t)index + 1) : sj_nil());
}

static bool read_two_positions(sj_vm *vm, const sj_value *arguments, uint64_t *first, uint64_t *second)
{
    const sj_object *self = arguments[0].as.object;
    return sj_may_change(vm, arguments[0]) &&
           read_position(vm, self, arguments[1], sj_sequence_length(self), first) &&
           read_position(vm, self, arguments[2], sj_sequence_length(self), second);
}

static void move_item(sj_vm *vm, sj_object *list, uint64_t from, uint64_t to)
{
    sj_value item = sj_sequence_remove(vm->heap, list, from);
    sj_sequence_insert(vm->heap, list, to, item);
}

SJ_NATIVE(reposition)
{
    uint64_t from = 0;
    uint64_t to = 0;
    if (!read_two_positions(vm, arguments, &from, &to))
        return SJ_THROWN;
    move_item(vm, arguments[0].as.object, from, to);
    return SJ_RETURNED;
}

static void exchange(sj_vm *vm, sj_object *list, uint64_t first, uint64_t second)
{
    sj_value item = sj_sequence_get(vm->heap, list, first);
    sj_sequence_set(vm->heap, list, first, sj_sequence_get(vm->heap, list, second));
    sj_sequence_set(vm->heap, list, second, item);
}

SJ_NATIVE(transpose)
{
    uint64_t first = 0;
    uint64_t second = 0;
    if (!read_two_positions(vm, arguments, &first, &second))
        return SJ_THROWN;
    exchange(vm, arguments[0].as.object, first, second);
    return SJ_RETURNED;
}

/* What is cut from a string is a string. The new items go in first, since they may be the list's own. */
SJ_NATIVE(splice)
{
    sj_object *self = arguments[0].as.object;
    uint64_t start = 0;
    uint64_t end = 0;
    if (!sj_may_change(vm, arguments[0]) ||
        !sj_read_interval(vm, arguments + 1, sj_sequence_length(self), &start, &end) ||
        !may_take_all(vm, self, sj_object_or_null(arguments[3])))
        return SJ_THROWN;
    if (!sj_is_nil(arguments[3]))
        insert_all(vm, self, end, arguments[3]);
    if (start == end)
        return sj_give(arguments, sj_nil());
    sj_object *removed =
        self->kind == SJ_KIND_VALUES ? sj_list_like(vm, self) : sj_packed_new(vm, self->kind, end - start);
    for (uint64_t i = start; i < end; i++)
        sj_sequence_append(vm->heap, removed,
                           sj_put_in(vm, removed, sj_sequence_remove(vm->heap, self, start)));
    sj_charge_for(vm, end - start);
    return sj_give_object(vm, arguments, removed);
}

SJ_NATIVE(order)
{
    sj_object *self = arguments[0].as.object;
    sj_object *other = sj_object_or_null(arguments[1]);
    if (other == NULL || !sj_has_trait(other, SJ_TRAIT_LIST) || other->kind != SJ_KIND_VALUES)
        return sj_give_order(vm, arguments, SJ_UNORDERED);
    uint64_t shared = SJ_MIN(sj_sequence_length(self), sj_sequence_length(other));
    sj_order found = SJ_EQUAL;
    uint64_t index = 0;
    for (; index < shared && found == SJ_EQUAL; index++) {
        if (!sj_order_plainly(vm, sj_sequence_get(vm->heap, self, index),
                              sj_take_out(vm, arguments[1], sj_sequence_get(vm->heap, other, index)), &found))
            return sj_delegate(vm, "_orderByItems");
    }
    sj_charge_for(vm, index);
    return sj_give_order(vm, arguments,
                         found != SJ_EQUAL ? found
                                           : sj_order_of((int64_t)sj_sequence_length(self),
                                                         (int64_t)sj_sequence_length(other)));
}

SJ_NATIVE(push)
{
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    sj_sequence_insert(vm->heap, arguments[0].as.object, 0, arguments[1]);
    return SJ_RETURNED;
}

SJ_NATIVE(push_items)
{
    return insert_argument(vm, arguments, 0);
}

/* Whether the stack may be changed, and has this many items. May throw. */
static bool has_depth(sj_vm *vm, sj_value stack, uint64_t depth)
{
    uint64_t length = sj_sequence_length(stack.as.object);
    if (!sj_may_change(vm, stack))
        return false;
    if (length < depth)
        sj_throw(vm, SJ_CLASS_STACK_DEPLETED, "the stack has %" PRIu64 " item%s, which is too few", length,
                 length == 1 ? "" : "s");
    return length >= depth;
}

SJ_NATIVE(pop)
{
    return has_depth(vm, arguments[0], 1)
               ? sj_give(arguments, sj_sequence_remove(vm->heap, arguments[0].as.object, 0))
               : SJ_THROWN;
}

SJ_NATIVE(swap)
{
    if (!has_depth(vm, arguments[0], 2))
        return SJ_THROWN;
    exchange(vm, arguments[0].as.object, 0, 1);
    return SJ_RETURNED;
}

SJ_NATIVE(roll)
{
    uint64_t depth = sj_is(arguments[2], SJ_INTEGER) ? (uint64_t)arguments[2].as.integer : UINT64_MAX;
    if (!sj_is_within(vm, "the number of items to roll", arguments[2], 0, INT64_MAX) ||
        !has_depth(vm, arguments[0], depth))
        return SJ_THROWN;
    sj_integer_view view;
    uint64_t upwards = depth > 0 ? mpz_fdiv_ui(sj_view_integer(&view, arguments[1]), depth) : 0;
    uint64_t steps = SJ_MIN(upwards, depth - upwards);
    for (uint64_t i = 0; i < steps; i++)
        move_item(vm, arguments[0].as.object, steps == upwards ? 0 : depth - 1,
                  steps == upwards ? depth - 1 : 0);
    sj_charge_for(vm, steps);
    return SJ_RETURNED;
}

const sj_native_entry sj_list_natives[] = {
    {"List.get", get},
    {"List.set", set},
    {"List.add", add},
    {"List.drop", drop},
    {"List.append", append},
    {"List.find", find},
    {"List.reposition", reposition},
    {"List.transpose", transpose},
    {"List.splice", splice},
    {"List.order", order},
    {"Stack.push", push},
    {"Stack.pushItems", push_items},
    {"Stack.pop", pop},
    {"Stack.roll", roll},
    {"Stack.swap", swap},
    {0},
};
