/* What the predefined methods in C share.
 *
 * A native gets the responder in arguments[0], and leaves its result there. By then:
 * - the responder, if it is an object, is resident and not void;
 * - the arguments are as many as the signature says, satisfy its types, and have been passed as it says;
 * - an argument whose declared class is not Object or a parameter is resident, and neither void nor frozen.
 * The arguments are held by vm->home. A native's result is not checked, and no garbage is collected while it
 * runs. It must not change the responder without asking sj_may_change.
 *
 * A file lists its natives in a `const sj_native_entry sj_..._natives[]`, and the properties that it reaches
 * by number in a `const sj_slot_entry sj_..._slots[]`. classes/embed finds both. */
#ifndef SJ_CLASSES_NATIVE_H
#define SJ_CLASSES_NATIVE_H

#include "txn/sequence.h"
#include "vm/interp/number.h"
#include "vm/interp/vm.h"

/* Declares a native. Few of them need all three parameters. */
#define SJ_NATIVE(name)                                                                                    \
    static sj_outcome name(__attribute__((unused)) sj_vm *vm, __attribute__((unused)) sj_value *arguments, \
                           __attribute__((unused)) uint32_t count)

static inline sj_outcome sj_give(sj_value *arguments, sj_value result)
{
    arguments[0] = result;
    return SJ_RETURNED;
}

static inline sj_outcome sj_give_object(sj_vm *vm, sj_value *arguments, sj_object *object)
{
    return sj_give(arguments, sj_reference(vm->heap, object));
}

static inline sj_outcome sj_give_order(sj_vm *vm, sj_value *arguments, sj_order order)
{
    static const uint8_t names[] = {[SJ_BEFORE] = SJ_NAME_BEFORE,
                                    [SJ_EQUAL] = SJ_NAME_EQUAL,
                                    [SJ_AFTER] = SJ_NAME_AFTER,
                                    [SJ_UNORDERED] = SJ_NAME_UNORDERED};
    return sj_give(arguments, sj_name(vm, names[order]));
}

static inline sj_order sj_order_of(int64_t first, int64_t second)
{
    return first < second ? SJ_BEFORE : first > second ? SJ_AFTER : SJ_EQUAL;
}

/* The object behind a prepared argument, or NULL for nil. */
static inline sj_object *sj_object_or_null(sj_value argument)
{
    return sj_is(argument, SJ_REFERENCE) ? argument.as.object : NULL;
}

/* Throws ReferenceProtected, and returns false, if the reference forbids changes. */
static inline bool sj_may_change(sj_vm *vm, sj_value reference)
{
    return !sj_protection_of(reference) || sj_throw_protected(vm, reference) != SJ_THROWN;
}

/* A native constructor stands for all those above it, and calls this in place of escalating. */
static inline sj_object *sj_mark_initialized(sj_vm *vm, sj_value responder)
{
    sj_touch(vm->heap, responder.as.object);
    responder.as.object->flags |= SJ_INITIALIZED;
    return responder.as.object;
}

/* A value from within the object behind a prepared argument, as the native's home gets it. */
static inline sj_value sj_take_out(sj_vm *vm, sj_value reference, sj_value value)
{
    sj_object *holder = reference.as.object->owner;
    value = sj_seen_through(reference, value);
    return holder == vm->home || holder == NULL ? value : sj_hand_over(vm, value, holder);
}

/* A value that the native's home holds, as it goes into an object. */
static inline sj_value sj_put_in(sj_vm *vm, const sj_object *object, sj_value value)
{
    return object->owner == vm->home ? value : sj_hand_over(vm, value, vm->home);
}

/* Whether a Time can be this many microseconds from 1970. The difference of any two then fits too. */
static inline bool sj_is_bearable_time(int64_t time)
{
    return time > -(INT64_C(1) << 62) && time < INT64_C(1) << 62;
}

/* These return false after throwing. */

/* ArgumentInvalid unless the number is nil or within the bounds. INT64_MAX is no upper bound. */
bool sj_is_within(sj_vm *vm, const char *what, sj_value number, int64_t lowest, int64_t highest);
/* LimitExceeded if a string or list would have more than SJ_MOST_ITEMS. */
bool sj_is_bearable_length(sj_vm *vm, uint64_t length);
/* PositionInvalid unless the two, each an Integer or nil, are an interval of a list of this length. Gives
 * it as indexes from 0. */
bool sj_read_interval(sj_vm *vm, const sj_value *positions, uint64_t length, uint64_t *start, uint64_t *end);
/* ArgumentInvalid unless the value may be an item, or a dictionary's value, of the collection. */
bool sj_is_fit_item(sj_vm *vm, const sj_object *collection, sj_check *check, sj_value value);

/* An empty String, OctetString or BitString, which expects about this many items. */
sj_object *sj_packed_new(sj_vm *vm, sj_kind kind, uint64_t expected);
/* A new String, or NULL unless the text is UTF-8. */
sj_object *sj_string_from_utf8(sj_vm *vm, sj_bytes text);
sj_object *sj_octets_from_bytes(sj_vm *vm, sj_bytes bytes);
/* Appends the items of an OctetString or BitString, a byte each. */
void sj_add_bytes(sj_vm *vm, sj_buffer *out, sj_object *sequence);
/* How two primitives, or two strings of any one kind, are ordered. Returns false for anything else. */
bool sj_order_plainly(sj_vm *vm, sj_value first, sj_value second, sj_order *order);
sj_order sj_order_packed(sj_vm *vm, sj_object *first, sj_object *second);
/* The letter case of characters. */
enum {
    SJ_SHARP_S = 0xdf
};
bool sj_has_case(int32_t character, bool is_upper);
int32_t sj_change_case(int32_t character, bool to_upper);

/* The name of a Package. */
sj_value sj_name_of_package(const sj_object *package);

#endif
