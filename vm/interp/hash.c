/* Hashes values for sets and dictionaries. Stores keep these hashes, so nothing here may ever change.
 *
 * An object is hashed to a depth that shrinks with its breadth. The C recursion is thus a dozen calls at
 * most, cycles need no care, and the result depends only on what copy-equality looks at. */
#include "txn/sequence.h"
#include "vm/interp/graph.h"
#include "vm/interp/set.h"

enum {
    FULL_BUDGET = 1024,
    LEAST_ITEM_BUDGET = 32 /* Each part of the value itself gets this, however many there are. */
};

static uint64_t hash_value(sj_vm *vm, sj_value value, sj_object *holder, uint64_t budget);

static uint64_t combine(uint64_t hash, uint64_t part)
{
    return sj_mix(hash + part);
}

static uint64_t hash_packed(sj_vm *vm, sj_object *sequence, uint64_t hash)
{
    uint64_t length = sj_sequence_length(sequence);
    for (uint64_t at = 0; at < length;) {
        sj_run run = sj_sequence_run(vm->heap, sequence, at, length);
        for (size_t i = 0; i < run.count; i++) {
            hash = (hash ^ sj_run_unit(run, i)) * UINT64_C(0x9e3779b97f4a7c15);
            hash ^= hash >> 32;
        }
        at += run.count;
    }
    sj_charge_for(vm, length / SJ_ITEMS_PER_CLICK);
    return combine(hash, length);
}

static uint64_t hash_parts(sj_vm *vm, sj_object *object, uint64_t hash, uint64_t budget)
{
    bool has_items = sj_has_trait(object, SJ_TRAIT_COLLECTION);
    uint64_t count = sj_slot_count(object) - sj_first_compared_slot(object) +
                     (has_items ? sj_collection_length(vm, object) : 0);
    if (count > budget && budget != FULL_BUDGET)
        return combine(hash, count);
    uint64_t share = SJ_MAX(budget / (count + 1), budget == FULL_BUDGET ? LEAST_ITEM_BUDGET : 0);
    for (uint32_t i = sj_first_compared_slot(object); i < sj_slot_count(object); i++)
        hash = combine(hash, hash_value(vm, object->slots[i], object->owner, share));
    sj_charge_for(vm, count);
    if (!has_items)
        return hash;
    sj_value cursor = sj_first_cursor(object);
    for (sj_value entry[2]; sj_next_entry(vm, object, &cursor, entry);) {
        uint64_t part = hash_value(vm, entry[0], object->owner, share);
        if (sj_has_trait(object, SJ_TRAIT_DICTIONARY))
            part = combine(sj_mix(part), hash_value(vm, entry[1], object->owner, share));
        hash = sj_has_trait(object, SJ_TRAIT_LIST) ? combine(hash, part) : hash + part;
    }
    return sj_mix(hash);
}

static uint64_t hash_object(sj_vm *vm, sj_object *object, uint64_t budget)
{
    uint64_t hash = vm->hash_seed + object->class->definition->name->hash;
    if (sj_has_trait(object, SJ_TRAIT_UNCOPIED))
        return combine(hash, object->id);
    if (object->bar & SJ_BAR_FROZEN)
        return sj_mix(hash);
    if (object->kind >= SJ_KIND_TEXT && object->kind <= SJ_KIND_BITS)
        return hash_packed(vm, object, hash);
    return hash_parts(vm, object, hash, budget);
}

static uint64_t hash_value(sj_vm *vm, sj_value value, sj_object *holder, uint64_t budget)
{
    uint64_t payload = (uint64_t)value.as.integer;
    if (sj_is_reference(value)) {
        sj_object *object = sj_resolve(vm, value, holder);
        return object != NULL ? hash_object(vm, object, budget) : vm->hash_seed;
    }
    if (sj_is(value, SJ_IDENTIFIER) || sj_is(value, SJ_CLASS_NAME)) {
        payload = value.as.symbol->hash;
    } else if (sj_is(value, SJ_CLASS)) {
        payload = value.as.class->definition->name->hash;
    } else if (sj_is(value, SJ_LINK) || (sj_is(value, SJ_REAL) && value.as.real == 0)) {
        payload = 0;
    } else if (sj_is(value, SJ_BIG)) {
        payload = vm->hash_seed;
        for (uint32_t i = 0; i < value.as.object->count; i++)
            payload = combine(payload, ((const uint64_t *)value.as.object->items)[i]);
    }
    return combine(vm->hash_seed, payload);
}

uint64_t sj_hash(sj_vm *vm, sj_value value, sj_object *holder, bool by_identity)
{
    const sj_object *object = by_identity && sj_is_reference(value) ? sj_resolve(vm, value, holder) : NULL;
    if (object != NULL && !sj_is_constant(object) && !sj_has_trait(object, SJ_TRAIT_PROTECTED))
        return combine(vm->hash_seed, object->id) >> SJ_STAMP_SHIFT;
    return hash_value(vm, value, holder, FULL_BUDGET) >> SJ_STAMP_SHIFT;
}
