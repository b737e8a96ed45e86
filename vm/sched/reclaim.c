/* Marks what an owner reaches, by id, so that the objects can be evicted meanwhile; then destroys the rest.
 */
#include "vm/sched/reclaim.h"

#include "txn/record.h"
#include "vm/sched/contact.h"

enum {
    FEWEST_ALLOCATIONS = 4096,
    ALLOCATIONS_PER_SURVIVOR = 8
};

/* A young object is in no table, and stays where it is as long as it can be reached. */
typedef struct pending {
    uint64_t id;
    sj_object *young;
} pending;

typedef struct marking {
    sj_vm *vm;
    sj_object *process;
    sj_word_table marks;
    SJ_ARRAY(pending) pending;
    int64_t count;
} marking;

bool sj_is_reclaim_due(const sj_object *process)
{
    return sj_count_of(process->slots[SJ_PROCESS_ALLOCATIONS]) >=
           FEWEST_ALLOCATIONS + ALLOCATIONS_PER_SURVIVOR * sj_count_of(process->slots[SJ_PROCESS_SURVIVORS]);
}

static void mark(marking *marking, sj_value value)
{
    if (!sj_is_in_heap(value) || sj_is_constant(value.as.object))
        return;
    sj_object *object = sj_load(marking->vm->heap, value.as.object);
    if (object->owner != marking->process || sj_is_destroyed(object) ||
        (sj_is(value, SJ_REFERENCE) && sj_stamp_of(value) < sj_isolation_stamp(object)))
        return;
    if (!sj_add_id(&marking->marks, object->id))
        return;
    marking->count++;
    SJ_PUSH(marking->pending, (pending){object->id, object->flags & SJ_OLD ? NULL : object});
}

static void mark_stack(marking *marking, const sj_object *activation)
{
    sj_held_values held = {0};
    if (activation != NULL && activation->items != NULL)
        sj_list_stack_values(activation->items, &held);
    for (size_t i = 0; i < held.count; i++)
        mark(marking, *held.items[i].value);
    free(held.items);
}

/* Where a map's entries have several values, the first is no part of the owner's. */
static void mark_contents(marking *marking, const sj_object *object)
{
    size_t stride = object->kind == SJ_KIND_MAP && object->height == 0 ? object->width / sizeof(sj_value) : 0;
    for (uint32_t i = 0; i < sj_slot_count(object); i++)
        mark(marking, object->slots[i]);
    for (size_t i = 0; i < sj_item_value_count(object); i++) {
        if (stride < 2 || i % stride != 0)
            mark(marking, sj_items(object)[i]);
    }
    if (object->kind == SJ_KIND_STACK)
        mark_stack(marking, object);
}

/* What a guest's frames hold is in use by the owner's methods, and counts as reached. */
static void mark_all(marking *marking)
{
    sj_vm *vm = marking->vm;
    sj_cursor cursor;
    mark(marking, sj_link(marking->process));
    for (const sj_value *entry = sj_seek_part(vm, marking->process, SJ_PROCESS_GUESTS, 0, &cursor);
         entry != NULL; entry = sj_map_next(vm->heap, &cursor)) {
        const sj_object *guest = sj_follow(vm->heap, entry[0]);
        mark_stack(marking, guest);
        if (guest != NULL)
            mark(marking, guest->slots[SJ_ACTIVATION_VALUE]);
    }
    while (marking->pending.count > 0) {
        pending next = SJ_POP(marking->pending);
        mark_contents(marking,
                      next.young != NULL ? next.young : sj_load(vm->heap, sj_heap_find(vm->heap, next.id)));
        if (sj_collection_is_due(vm->heap))
            sj_heap_collect(vm->heap);
    }
}

static bool destroy_if_unmarked(const marking *marking, sj_object *object)
{
    if (object->owner != marking->process || sj_is_destroyed(object) ||
        sj_has_id(&marking->marks, object->id))
        return false;
    sj_destroy(marking->vm->heap, object);
    return true;
}

/* The index of owners knows nothing of young objects, nor of those that have changed hands in this batch. */
static uint64_t sweep(const marking *marking)
{
    sj_heap *heap = marking->vm->heap;
    uint64_t destroyed = 0;
    for (size_t i = 0; i < heap->young.count; i++) {
        if (!(heap->young.items[i]->flags & SJ_OLD))
            destroy_if_unmarked(marking, heap->young.items[i]);
    }
    for (size_t i = 0; i < heap->dirty.count; i++)
        destroyed += destroy_if_unmarked(marking, heap->dirty.items[i]);
    for (uint64_t id = 0;
         (marking->process->flags & SJ_OLD) && sj_next_owned(heap, marking->process->id, &id);) {
        if (!sj_has_id(&marking->marks, id))
            destroyed += destroy_if_unmarked(marking, sj_load(heap, sj_heap_find(heap, id)));
    }
    return destroyed;
}

void sj_list_reachable(sj_vm *vm, sj_object *process, sj_word_table *ids)
{
    marking marking = {.vm = vm, .process = process};
    vm->context.owner = process;
    mark_all(&marking);
    vm->context.owner = NULL;
    free(ids->entries);
    *ids = marking.marks;
    free(marking.pending.items);
}

uint64_t sj_reclaim(sj_vm *vm, sj_object *process)
{
    marking marking = {.vm = vm, .process = process};
    sj_object *outer_owner = vm->context.owner;
    vm->context.owner = process;
    marking.count = sj_prune_partings(vm, process);
    mark_all(&marking);
    uint64_t destroyed = sweep(&marking);
    vm->context.owner = outer_owner;
    vm->heap->clock++;
    sj_set_slot(vm->heap, process, SJ_PROCESS_ALLOCATIONS, sj_nil());
    process->slots[SJ_PROCESS_SURVIVORS] = sj_integer(marking.count);
    free(marking.marks.entries);
    free(marking.pending.items);
    return destroyed;
}
