/* Hashes values for sets and dictionaries. Stores keep these hashes, so nothing here may ever change.
 *
 * An object is hashed to a depth that shrinks with its breadth. The C recursion is thus a dozen calls at
 * most, cycles need no care, and the result depends only on what copy-equality looks at. */
#include "txn/sequence.h"
#include "vm/interp/graph.h"
#include "vm/interp/set.h"

enum {
    FULL_BUDGET = 1024,
    LEAST_ITEM_BUDGET = 32, /* Each part of the value itself gets this, however many there are. */
    FEWEST_REMEMBERED = 16  /* Items or properties. */
};

typedef struct hasher {
    sj_vm *vm;
    sj_word_table *memo; /* May be NULL. */
} hasher;

static uint64_t hash_value(const hasher *hasher, sj_value value, sj_object *holder, uint64_t budget);

static uint64_t combine(uint64_t hash, uint64_t part)
{
    return sj_mix(hash + part);
}

static inline uint64_t hash_run(uint64_t hash, sj_run run)
{
    for (size_t i = 0; i < run.count; i++) {
        hash = (hash ^ sj_run_unit(run, i)) * UINT64_C(0x9e3779b97f4a7c15);
        hash ^= hash >> 32;
    }
    return hash;
}

static uint64_t hash_packed(sj_vm *vm, sj_object *sequence, uint64_t hash)
{
    uint64_t length = sj_sequence_length(sequence);
    for (uint64_t at = 0; at < length;) {
        sj_run run = sj_sequence_run(vm->heap, sequence, at, length);
        hash = hash_run(hash, run);
        at += run.count;
    }
    sj_charge_for(vm, length / SJ_ITEMS_PER_CLICK);
    return combine(hash, length);
}

static uint64_t hash_parts(const hasher *hasher, sj_object *object, uint64_t hash, uint64_t budget)
{
    sj_vm *vm = hasher->vm;
    bool has_items = sj_has_trait(object, SJ_TRAIT_COLLECTION);
    uint64_t count = sj_slot_count(object) - sj_first_compared_slot(object) +
                     (has_items ? sj_collection_length(vm, object) : 0);
    if (count > budget && budget != FULL_BUDGET)
        return combine(hash, count);
    uint64_t share = SJ_MAX(budget / (count + 1), budget == FULL_BUDGET ? LEAST_ITEM_BUDGET : 0);
    for (uint32_t i = sj_first_compared_slot(object); i < sj_slot_count(object); i++)
        hash = combine(hash, hash_value(hasher, object->slots[i], object->owner, share));
    sj_charge_for(vm, count);
    if (!has_items)
        return hash;
    sj_value cursor = sj_first_cursor(object);
    for (sj_value entry[2]; sj_next_entry(vm, object, &cursor, entry);) {
        uint64_t part = hash_value(hasher, entry[0], object->owner, share);
        if (sj_has_trait(object, SJ_TRAIT_DICTIONARY))
            part = combine(sj_mix(part), hash_value(hasher, entry[1], object->owner, share));
        hash = sj_has_trait(object, SJ_TRAIT_LIST) ? combine(hash, part) : hash + part;
    }
    return sj_mix(hash);
}

static uint64_t hash_afresh(const hasher *hasher, sj_object *object, uint64_t budget)
{
    sj_vm *vm = hasher->vm;
    if (object->kind == SJ_KIND_BIG) {
        uint64_t hash = vm->hash_seed;
        for (uint32_t i = 0; i < object->count; i++)
            hash = combine(hash, ((const uint64_t *)object->items)[i]);
        return hash;
    }
    uint64_t hash = vm->hash_seed + object->class->definition->name->hash;
    if (sj_has_trait(object, SJ_TRAIT_UNCOPIED))
        return combine(hash, object->id);
    if (object->bar & SJ_BAR_FROZEN)
        return sj_mix(hash);
    if (object->kind >= SJ_KIND_TEXT && object->kind <= SJ_KIND_BITS)
        return hash_packed(vm, object, hash);
    return hash_parts(hasher, object, hash, budget);
}

/* Only two kinds of hash take time that no budget bounds: a value's own, and that of a string or integer.
 * Strings that are constants are never remembered, since which of them share memory depends on the cache. */
static uint64_t hash_object(const hasher *hasher, sj_object *object, uint64_t budget)
{
    bool is_unbounded = budget == FULL_BUDGET || object->kind == SJ_KIND_BIG ||
                        (object->kind >= SJ_KIND_TEXT && object->kind <= SJ_KIND_BITS);
    if (hasher->memo == NULL || !is_unbounded || (sj_is_constant(object) && object->kind != SJ_KIND_BIG) ||
        (object->height == 0 && object->count + sj_slot_count(object) < FEWEST_REMEMBERED))
        return hash_afresh(hasher, object, budget);
    const sj_word_entry *known = sj_word_table_find(hasher->memo, (uintptr_t)object);
    uint64_t hash = known != NULL ? known->as.number : hash_afresh(hasher, object, budget);
    return sj_word_table_add(hasher->memo, (uintptr_t)object)->as.number = hash;
}

static uint64_t hash_value(const hasher *hasher, sj_value value, sj_object *holder, uint64_t budget)
{
    sj_vm *vm = hasher->vm;
    uint64_t payload = (uint64_t)value.as.integer;
    if (sj_is_reference(value)) {
        sj_object *object = sj_resolve(vm, value, holder);
        return object != NULL ? hash_object(hasher, object, budget) : vm->hash_seed;
    }
    if (sj_is(value, SJ_IDENTIFIER) || sj_is(value, SJ_CLASS_NAME))
        payload = value.as.symbol->hash;
    else if (sj_is(value, SJ_CLASS))
        payload = value.as.class->definition->name->hash;
    else if (sj_is(value, SJ_LINK) || (sj_is(value, SJ_REAL) && value.as.real == 0))
        payload = 0;
    else if (sj_is(value, SJ_BIG))
        payload = hash_object(hasher, value.as.object, budget);
    return combine(vm->hash_seed, payload);
}

uint64_t sj_hash_with_memo(sj_vm *vm, sj_value value, sj_object *holder, bool by_identity,
                           sj_word_table *memo)
{
    const sj_object *object = by_identity && sj_is_reference(value) ? sj_resolve(vm, value, holder) : NULL;
    if (object != NULL && !sj_is_constant(object) && !sj_has_trait(object, SJ_TRAIT_PROTECTED))
        return combine(vm->hash_seed, object->id) >> SJ_STAMP_SHIFT;
    return hash_value(&(hasher){vm, memo}, value, holder, FULL_BUDGET) >> SJ_STAMP_SHIFT;
}

uint64_t sj_hash_plain(const sj_vm *vm, sj_value key)
{
    if (sj_is(key, SJ_REFERENCE)) {
        const sj_object *string = key.as.object;
        uint64_t start = vm->hash_seed + string->class->definition->name->hash;
        return combine(hash_run(start, (sj_run){string->items, string->count, 1}), string->count) >>
               SJ_STAMP_SHIFT;
    }
    bool is_symbol = sj_is(key, SJ_IDENTIFIER) || sj_is(key, SJ_CLASS_NAME);
    return combine(vm->hash_seed, is_symbol ? key.as.symbol->hash : (uint64_t)key.as.integer) >>
           SJ_STAMP_SHIFT;
}
