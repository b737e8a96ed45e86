/* Mends what was salvaged of a store. Links to lost records are cut, trees are built again from the leaves
 * that remain, and the engine's indexes from the processes. What the audit still refuses then is given up
 * too. */
#include "recovery/audit.h"
#include "recovery/loader.h"
#include "txn/owners.h"
#include "vm/interp/graph.h"
#include "vm/interp/set.h"
#include "vm/sched/call.h"
#include "vm/sched/outbox.h"
#include "vm/sched/process.h"
#include "vm/sched/roster.h"
#include "vm/sched/scheduler.h"

enum {
    MOST_ROUNDS = 16
};

typedef struct mender {
    sj_engine *engine;
    sj_vm *vm;
    sj_word_table *bereft;
    uint64_t suspended;
} mender;

static bool dangles(sj_vm *vm, sj_value value)
{
    return sj_is(value, SJ_LINK) &&
           (sj_follow(vm->heap, value) == NULL || sj_is_gone(vm->heap, value.as.object));
}

static void note_loss(const mender *mender, const sj_object *object)
{
    if (object->owner != NULL)
        sj_add_id(mender->bereft, object->owner->id);
}

/* Lists the nodes that remain, each before its children. Returns whether there is anything to mend. */
static bool list_nodes(const mender *mender, sj_object *root, sj_objects *nodes)
{
    sj_objects pending = {0};
    bool is_broken = false;
    SJ_PUSH(pending, root);
    while (pending.count > 0) {
        sj_object *node = SJ_POP(pending);
        SJ_PUSH(*nodes, node);
        for (size_t i = sj_item_value_count(node); i-- > 0;) {
            sj_value item = sj_items(node)[i];
            bool is_lost = dangles(mender->vm, item) ||
                           (node->height > 0 && (item.as.object->kind != node->kind ||
                                                 item.as.object->height + 1 != node->height));
            is_broken |= is_lost;
            if (node->height > 0 && is_lost)
                note_loss(mender, root);
            else if (node->height > 0)
                SJ_PUSH(pending, item.as.object);
        }
    }
    free(pending.items);
    return is_broken;
}

/* Returns how many it kept. */
static int64_t refill(sj_vm *vm, sj_object *root, const sj_object *leaf)
{
    size_t stride = leaf->width / sizeof(sj_value);
    int64_t count = 0;
    if (stride == 0)
        sj_sequence_append_run(vm->heap, root, (sj_run){leaf->items, leaf->count, leaf->width});
    for (const sj_value *entry = leaf->items;
         stride > 0 && entry < sj_items(leaf) + sj_item_value_count(leaf); entry += stride) {
        bool is_whole = true;
        for (size_t i = 0; i < stride; i++)
            is_whole &= !dangles(vm, entry[i]);
        if (is_whole && root->kind == SJ_KIND_MAP)
            sj_map_insert(vm->heap, root, entry);
        else if (is_whole)
            sj_sequence_append(vm->heap, root, *entry);
        count += is_whole;
    }
    return count;
}

static void mend_tree(const mender *mender, sj_object *root)
{
    sj_heap *heap = mender->vm->heap;
    sj_objects nodes = {0};
    if (!list_nodes(mender, root, &nodes)) {
        free(nodes.items);
        return;
    }
    const sj_object *leaf = SJ_LAST(nodes);
    uint8_t width = root->class->definition != NULL ? root->class->shape.width : leaf->width;
    nodes.items[0] = sj_copy_shallowly(mender->vm, root, root->owner);
    sj_touch(heap, root);
    sj_object_reset_items(heap, root, width, 0);
    root->height = 0;
    int64_t count = 0;
    for (size_t i = 0; i < nodes.count; i++) {
        count += nodes.items[i]->height == 0 ? refill(mender->vm, root, nodes.items[i]) : 0;
        sj_destroy(heap, nodes.items[i]);
    }
    if (root->kind == SJ_KIND_MAP && root->class->definition != NULL)
        root->slots[SJ_SET_LENGTH] = sj_integer(count);
    free(nodes.items);
}

/* A roster's entries lead to maps of their own. */
static void mend_part(const mender *mender, sj_object *part)
{
    sj_cursor cursor;
    mend_tree(mender, part);
    if (part->kind != SJ_KIND_MAP)
        return;
    for (const sj_value *entry = sj_map_seek(mender->vm->heap, part, 0, &cursor); entry != NULL;
         entry = sj_map_next(mender->vm->heap, &cursor)) {
        sj_object *inner =
            cursor.nodes[0]->width == 3 * sizeof(sj_value) ? sj_follow(mender->vm->heap, entry[2]) : NULL;
        if (inner != NULL && inner->class->definition == NULL)
            mend_tree(mender, inner);
    }
}

static void mend_object(void *context, sj_object *object)
{
    const mender *mender = context;
    sj_vm *vm = mender->vm;
    if (sj_is_gone(vm->heap, object)) {
        sj_destroy(vm->heap, object);
    } else if (object->class->definition != NULL) {
        for (uint32_t slot = 0; slot < sj_slot_count(object); slot++) {
            sj_object *part = sj_part(vm, object, slot);
            if (dangles(vm, object->slots[slot]))
                sj_set_slot(vm->heap, object, slot, sj_nil());
            else if (part != NULL && part->class->definition == NULL && object->kind != SJ_KIND_STACK)
                mend_part(mender, part);
        }
        if (object->kind != SJ_KIND_PLAIN && object->kind != SJ_KIND_STACK)
            mend_tree(mender, object);
        if (object->kind == SJ_KIND_MAP && object->owner != NULL &&
            sj_has_id(mender->bereft, object->owner->id)) {
            sj_drop_part(vm, object, SJ_SET_INDEX);
            sj_set_rehash(vm, object, NULL);
        }
    }
    sj_tidy_up(mender->engine);
}

static void enlist(sj_vm *vm, sj_object *map, sj_value first)
{
    sj_value entry[] = {first, sj_nil()};
    sj_map_remove(vm->heap, map, first);
    sj_map_insert(vm->heap, map, entry);
}

static void settle_activation(sj_vm *vm, sj_object *activation)
{
    sj_value deadline = activation->slots[SJ_ACTIVATION_DEADLINE];
    sj_add_to_slot(vm->heap, vm->heap->root, SJ_ROOT_PENDING_CALLS, sj_is_called(activation));
    if (!sj_is_nil(deadline))
        sj_set_deadline(vm, activation, deadline.as.integer);
    if (sj_state_of(activation) == SJ_STATE_READY)
        sj_make_ready(vm, activation);
    else if (sj_state_of(activation) == SJ_STATE_SYNCING)
        sj_wake(vm, activation, sj_nil());
}

static void settle_process(mender *mender, sj_object *process)
{
    sj_vm *vm = mender->vm;
    sj_object *place = sj_part(vm, process, SJ_PROCESS_PLACE);
    sj_cursor cursor;
    if (place == NULL && process != sj_engine_place(vm)) {
        place = sj_engine_place(vm);
        sj_set_slot(vm->heap, process, SJ_PROCESS_PLACE, sj_link(place));
        note_loss(mender, process);
    }
    if (!sj_is_nil(process->slots[SJ_PROCESS_ARRIVAL]))
        sj_remove_process(vm, process);
    if (process->bar & SJ_BAR_CONSTRUCTING)
        return;
    if (place != NULL && sj_find_in_part(vm, place, SJ_PROCESS_CONTACTS, process->id, &cursor) == NULL)
        sj_enter_place(vm, process, place, sj_nil());
    bool is_place = sj_has_trait(process, SJ_TRAIT_PLACE);
    sj_object *holder = is_place ? vm->heap->root : place;
    if (!sj_is_in_roster(vm, holder, is_place ? SJ_ROOT_PLACES : SJ_PROCESS_AGENTS, process))
        sj_add_to_roster(vm, holder, is_place ? SJ_ROOT_PLACES : SJ_PROCESS_AGENTS, process);
    enlist(vm, sj_root_part(vm, SJ_ROOT_PROCESSES), sj_id_link(process));
    sj_add_to_slot(vm->heap, vm->heap->root, SJ_ROOT_POPULATION, 1);
    if (!sj_is_nil(sj_name_entry(vm, process)))
        enlist(vm, sj_root_part(vm, SJ_ROOT_NAMES), sj_name_entry(vm, process));
    if (!sj_is_nil(process->slots[SJ_PROCESS_LOCATION_KEY]))
        enlist(vm, sj_root_part(vm, SJ_ROOT_LOCATIONS),
               sj_keyed_link((uint64_t)process->slots[SJ_PROCESS_LOCATION_KEY].as.integer, process));
    if (sj_part(vm, process, SJ_PROCESS_PROGRAM) != NULL)
        sj_add_to_slot(vm->heap, sj_part(vm, process, SJ_PROCESS_PROGRAM), SJ_PROGRAM_PROCESSES, 1);
    sj_set_alarm(vm, process);
    uint64_t id = 0;
    for (sj_object *activation; (activation = sj_next_activation(vm, process, &id)) != NULL;)
        settle_activation(vm, activation);
    if (place != NULL && sj_has_id(mender->bereft, process->id)) {
        sj_suspend_process(vm, process, sj_text_bytes("part of it was lost when the store was salvaged"));
        mender->suspended++;
    }
}

/* A program comes before its processes. */
static void settle_object(void *context, sj_object *object)
{
    mender *mender = context;
    sj_vm *vm = mender->vm;
    if (object->class == sj_known(vm, SJ_CLASS_PROGRAM)) {
        sj_set_slot(vm->heap, object, SJ_PROGRAM_PROCESSES, sj_nil());
        enlist(vm, sj_root_part(vm, SJ_ROOT_PROGRAMS), sj_id_link(object));
    } else if (object->class == sj_known(vm, SJ_CLASS_TRIP) && sj_part(vm, object, SJ_TRIP_PEER) != NULL) {
        enlist(vm, sj_need_part(vm, sj_part(vm, object, SJ_TRIP_PEER), SJ_PEER_OUTBOX, 1),
               sj_keyed_link(sj_number_of_trip(object), object));
        sj_add_to_slot(vm->heap, vm->heap->root, SJ_ROOT_UNDER_WAY,
                       sj_is_true(object->slots[SJ_TRIP_IS_AWAITED]));
    } else if (object->class == sj_known(vm, SJ_CLASS_CALL) && sj_is_true(object->slots[SJ_CALL_IS_KEPT])) {
        sj_list_call(vm, object);
    } else if (object->owner == object && sj_has_trait(object, SJ_TRAIT_PROCESS)) {
        settle_process(mender, object);
    }
    sj_tidy_up(mender->engine);
}

/* Returns whether there was anything to give up. It needs nothing of the record, which may be unreadable. */
static bool give_up_faulty(const mender *mender)
{
    sj_engine *engine = mender->engine;
    sj_audit audit = {.engine = engine};
    bool has_any = false;
    sj_audit_contents(&audit);
    for (const sj_problem *problem = audit.problems.items;
         problem < audit.problems.items + audit.problems.count; problem++) {
        if (problem->object <= SJ_ROOT_ID)
            continue;
        sj_store_begin(engine->store);
        sj_store_delete(engine->store, SJ_TABLE_OBJECTS, sj_number_key(problem->object));
        sj_note_ownership(&engine->txn.heap, problem->process, problem->object, false, false);
        sj_add_id(mender->bereft, problem->process);
        has_any = true;
    }
    sj_audit_free(&audit);
    sj_reload(engine);
    return has_any;
}

static void drop_indexes(sj_vm *vm)
{
    static const uint32_t slots[] = {
        SJ_ROOT_READY,    SJ_ROOT_TIMERS,    SJ_ROOT_ASIDE,      SJ_ROOT_CALLS,         SJ_ROOT_KEYS,
        SJ_ROOT_ANSWERED, SJ_ROOT_UNDER_WAY, SJ_ROOT_POPULATION, SJ_ROOT_PENDING_CALLS, SJ_ROOT_ANSWER_BYTES};
    for (size_t i = 0; i < SJ_COUNT(slots); i++) {
        sj_drop_part(vm, vm->heap->root, slots[i]);
        sj_set_slot(vm->heap, vm->heap->root, slots[i], sj_nil());
    }
}

uint64_t sj_mend(sj_engine *engine, sj_word_table *bereft)
{
    sj_vm *vm = &engine->vm;
    mender mender = {engine, vm, bereft, 0};
    for (int round = 0; round < MOST_ROUNDS; round++) {
        sj_visit_records(engine, "mending", mend_object, &mender);
        sj_batch_close(vm->txn);
        if (sj_engine_place(vm) == NULL)
            break;
        drop_indexes(vm);
        mender.suspended = 0;
        sj_visit_records(engine, "mending", settle_object, &mender);
        sj_batch_close(vm->txn);
        if (!give_up_faulty(&mender))
            break;
    }
    return mender.suspended;
}
