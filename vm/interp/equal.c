/* Copy-equality. Two objects are assumed equal while their parts are compared, which settles cycles.
 * The items of collections with no order are paired by their hashes, and by trial where those agree. */
#include "txn/sequence.h"
#include "vm/interp/graph.h"
#include "vm/interp/number.h"
#include "vm/interp/set.h"
#include "vm/sched/resource.h"

typedef struct item {
    uint64_t hash;
    size_t position;
    sj_value key;
    sj_value value;
} item;

/* A pair of objects to compare; or if `count` is set, two runs of that many items to pair off. */
typedef struct task {
    sj_object *first;
    sj_object *second;
    size_t count;
    size_t firsts, seconds; /* Where the runs start in `items`. */
    size_t candidate;       /* 1 more than the second item on trial against the first, or 0. */
    size_t assumption_count;
} task;

typedef struct assumption {
    const sj_object *first;
    const sj_object *second;
    uint64_t earlier; /* 1 more than the place of the previous assumption with the same key, or 0. */
} assumption;

typedef struct comparison {
    sj_vm *vm;
    SJ_ARRAY(task) tasks;
    SJ_ARRAY(item) items;
    SJ_ARRAY(assumption) assumptions;
    sj_word_table latest; /* The key of a pair to its latest assumption. */
    size_t steps;
} comparison;

uint32_t sj_first_compared_slot(const sj_object *object)
{
    if (sj_has_trait(object, SJ_TRAIT_RESOURCE))
        return SJ_RESOURCE_CONDITION;
    if (sj_has_trait(object, SJ_TRAIT_PACKAGE))
        return SJ_PACKAGE_NAME;
    return sj_has_trait(object, SJ_TRAIT_SET) ? SJ_SET_SLOT_COUNT : 0;
}

static bool packed_are_equal(sj_vm *vm, sj_object *first, sj_object *second)
{
    uint64_t length = sj_sequence_length(first);
    if (length != sj_sequence_length(second))
        return false;
    sj_charge_for(vm, length / SJ_ITEMS_PER_CLICK);
    for (uint64_t at = 0; at < length;) {
        sj_run mine = sj_sequence_run(vm->heap, first, at, length);
        sj_run theirs = sj_sequence_run(vm->heap, second, at, at + mine.count);
        if (mine.width == theirs.width && memcmp(mine.items, theirs.items, theirs.count * theirs.width) != 0)
            return false;
        for (size_t i = 0; mine.width != theirs.width && i < theirs.count; i++) {
            if (sj_run_unit(mine, i) != sj_run_unit(theirs, i))
                return false;
        }
        at += theirs.count;
    }
    return true;
}

static bool is_packed(const sj_object *object)
{
    return object->kind >= SJ_KIND_TEXT && object->kind <= SJ_KIND_BITS;
}

/* Compares what it can at once, and leaves a task for the rest. */
static bool compare_values(comparison *comparison, sj_value first, sj_object *first_holder, sj_value second,
                           sj_object *second_holder)
{
    sj_vm *vm = comparison->vm;
    if (!sj_is_reference(first) || !sj_is_reference(second)) {
        if (sj_tag_of(first) != sj_tag_of(second))
            return false;
        if (sj_is(first, SJ_BIG))
            return sj_order_numbers(first, second) == SJ_EQUAL;
        return sj_is(first, SJ_REAL) ? first.as.real == second.as.real
                                     : sj_is(first, SJ_LINK) || first.as.integer == second.as.integer;
    }
    sj_object *mine = sj_resolve(vm, first, first_holder);
    sj_object *theirs = sj_resolve(vm, second, second_holder);
    if (mine != NULL && theirs != NULL && is_packed(mine) && mine->class == theirs->class &&
        !((mine->bar | theirs->bar) & SJ_BAR_FROZEN))
        return packed_are_equal(vm, mine, theirs);
    if (mine == theirs)
        return true;
    if (mine == NULL || theirs == NULL || mine->class != theirs->class || mine->kind != theirs->kind ||
        ((mine->bar ^ theirs->bar) & SJ_BAR_FROZEN) || sj_has_trait(mine, SJ_TRAIT_UNCOPIED))
        return false;
    SJ_PUSH(comparison->tasks, (task){.first = mine, .second = theirs});
    return true;
}

/* Both count, since one object may be compared with very many. */
static uint64_t key_of_pair(const sj_object *first, const sj_object *second)
{
    return (sj_mix((uintptr_t)first) + (uintptr_t)second) | 1;
}

/* Returns false if the two were assumed equal already. Small comparisons are not worth a table. */
static bool assume(comparison *comparison, const sj_object *first, const sj_object *second)
{
    enum {
        STEPS_WITHOUT_TABLE = 8
    };
    if (++comparison->steps <= STEPS_WITHOUT_TABLE)
        return true;
    sj_word_entry *latest = sj_word_table_add(&comparison->latest, key_of_pair(first, second));
    for (uint64_t at = latest->as.number; at != 0; at = comparison->assumptions.items[at - 1].earlier) {
        const assumption *made = &comparison->assumptions.items[at - 1];
        if (made->first == first && made->second == second)
            return false;
    }
    SJ_PUSH(comparison->assumptions, (assumption){first, second, latest->as.number});
    latest->as.number = comparison->assumptions.count;
    return true;
}

static int by_hash(const void *first, const void *second)
{
    const item *mine = first;
    const item *theirs = second;
    if (mine->hash != theirs->hash)
        return mine->hash < theirs->hash ? -1 : 1;
    return mine->position < theirs->position ? -1 : 1;
}

/* Appends the collection's items in order of hash, and returns where they start. */
static size_t list_items(comparison *comparison, sj_object *collection)
{
    sj_vm *vm = comparison->vm;
    size_t start = comparison->items.count;
    sj_value cursor = sj_first_cursor(collection);
    for (sj_value entry[2]; sj_next_entry(vm, collection, &cursor, entry);) {
        uint64_t hash = sj_hash(vm, entry[0], collection->owner, false);
        SJ_PUSH(comparison->items, (item){hash, comparison->items.count, entry[0], entry[1]});
    }
    if (comparison->items.count > start)
        qsort(comparison->items.items + start, comparison->items.count - start, sizeof(item), by_hash);
    return start;
}

static bool compare_items(comparison *comparison, const task *pair, size_t first, size_t second)
{
    item mine = comparison->items.items[first];
    item theirs = comparison->items.items[second];
    return compare_values(comparison, mine.key, pair->first->owner, theirs.key, pair->second->owner) &&
           compare_values(comparison, mine.value, pair->first->owner, theirs.value, pair->second->owner);
}

static bool compare_unordered(comparison *comparison, task pair)
{
    size_t firsts = list_items(comparison, pair.first);
    size_t seconds = list_items(comparison, pair.second);
    size_t count = seconds - firsts;
    const item *items = comparison->items.items;
    if (comparison->items.count - seconds != count)
        return false;
    for (size_t start = 0, end = 0; start < count; start = end) {
        for (; end < count && items[firsts + end].hash == items[firsts + start].hash; end++) {
            if (items[seconds + end].hash != items[firsts + end].hash)
                return false;
        }
        if (end - start > 1)
            SJ_PUSH(comparison->tasks,
                    (task){pair.first, pair.second, end - start, firsts + start, seconds + start, 0, 0});
        else if (!compare_items(comparison, &pair, firsts + start, seconds + start))
            return false;
    }
    return true;
}

static bool compare_objects(comparison *comparison, task pair)
{
    sj_heap *heap = comparison->vm->heap;
    sj_object *first = pair.first;
    sj_object *second = pair.second;
    comparison->vm->clicks++;
    if (!assume(comparison, first, second))
        return true;
    for (uint32_t i = sj_first_compared_slot(first); i < sj_slot_count(first); i++) {
        if (!compare_values(comparison, first->slots[i], first->owner, second->slots[i], second->owner))
            return false;
    }
    if (first->kind == SJ_KIND_PLAIN)
        return true;
    if (sj_is_stub(first) != sj_is_stub(second))
        return false;
    if (!sj_has_trait(first, SJ_TRAIT_LIST) && !sj_is_stub(first))
        return compare_unordered(comparison, pair);
    uint64_t length = sj_sequence_length(first);
    bool is_equal = length == sj_sequence_length(second);
    for (uint64_t i = 0; i < length && is_equal; i++)
        is_equal = compare_values(comparison, sj_sequence_get(heap, first, i), first->owner,
                                  sj_sequence_get(heap, second, i), second->owner);
    sj_charge_for(comparison->vm, length);
    return is_equal;
}

/* Tries the run's first item against its next candidate. The run stays below the trial's tasks. */
static bool start_trial(comparison *comparison, task run)
{
    run.candidate++;
    run.assumption_count = comparison->assumptions.count;
    SJ_PUSH(comparison->tasks, run);
    return compare_items(comparison, &run, run.firsts, run.seconds + run.candidate - 1);
}

/* A run that comes to the top with a candidate has had a successful trial. */
static bool advance_run(comparison *comparison, task run)
{
    if (run.candidate > 0) {
        comparison->items.items[run.seconds + run.candidate - 1] = comparison->items.items[run.seconds];
        run = (task){run.first, run.second, run.count - 1, run.firsts + 1, run.seconds + 1, 0, 0};
    }
    return run.count == 0 || start_trial(comparison, run);
}

/* After a difference, goes on with the innermost trial that has a candidate left. */
static bool backtrack(comparison *comparison)
{
    while (comparison->tasks.count > 0) {
        task run = SJ_POP(comparison->tasks);
        if (run.candidate == 0 || run.candidate == run.count)
            continue;
        while (comparison->assumptions.count > run.assumption_count) {
            assumption wrong = SJ_POP(comparison->assumptions);
            sj_word_table_add(&comparison->latest, key_of_pair(wrong.first, wrong.second))->as.number =
                wrong.earlier;
        }
        if (start_trial(comparison, run))
            return true;
    }
    return false;
}

bool sj_equal(sj_vm *vm, sj_value first, sj_value second, sj_object *holder)
{
    comparison comparison = {.vm = vm};
    bool is_equal = compare_values(&comparison, first, holder, second, holder);
    if (comparison.tasks.items == NULL)
        return is_equal;
    while (is_equal && comparison.tasks.count > 0) {
        task next = SJ_POP(comparison.tasks);
        is_equal = (next.count > 0 ? advance_run(&comparison, next) : compare_objects(&comparison, next)) ||
                   backtrack(&comparison);
    }
    free(comparison.tasks.items);
    free(comparison.items.items);
    free(comparison.assumptions.items);
    free(comparison.latest.entries);
    return is_equal;
}

bool sj_same(sj_vm *vm, sj_value first, sj_value second, sj_object *holder)
{
    if (!sj_is_reference(first) || !sj_is_reference(second))
        return sj_equal(vm, first, second, holder);
    const sj_object *mine = sj_resolve(vm, first, holder);
    const sj_object *theirs = sj_resolve(vm, second, holder);
    if (mine == NULL || theirs == NULL)
        return false;
    bool is_by_value =
        sj_has_trait(mine, SJ_TRAIT_PROTECTED) || (sj_is_constant(mine) && sj_is_constant(theirs));
    return is_by_value ? sj_equal(vm, first, second, holder) : mine == theirs;
}
