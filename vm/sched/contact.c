/* Contact between processes. Losing it only notes a stamp; see vm/interp/reference.c for the other half. */
#include "vm/sched/contact.h"

#include "vm/interp/catalog.h"
#include "vm/interp/graph.h"
#include "vm/interp/lineage.h"
#include "vm/sched/event.h"
#include "vm/sched/meter.h"
#include "vm/sched/process.h"
#include "vm/sched/roster.h"
#include "vm/sched/scheduler.h"

static uint64_t lineage_key(sj_vm *vm, sj_symbol *class_name)
{
    return sj_class_name_key(vm, sj_lineage_of(&vm->classes, class_name));
}

static void add_contact(sj_vm *vm, sj_object *process, sj_object *other, sj_value record)
{
    sj_value entry[] = {sj_id_link(other), record};
    sj_map_insert(vm->heap, sj_need_part(vm, process, SJ_PROCESS_CONTACTS, 2), entry);
}

static bool remove_contact(sj_vm *vm, const sj_object *process, const sj_object *other, sj_value *record)
{
    sj_cursor cursor;
    const sj_value *entry = sj_find_in_part(vm, process, SJ_PROCESS_CONTACTS, other->id, &cursor);
    if (entry == NULL)
        return false;
    *record = entry[1];
    sj_tree_remove(vm->heap, &cursor);
    return true;
}

void sj_enter_place(sj_vm *vm, sj_object *process, sj_object *place, sj_value record)
{
    sj_set_slot(vm->heap, process, SJ_PROCESS_PLACE, sj_link(place));
    add_contact(vm, place, process, record);
}

uint64_t sj_petition_key(sj_vm *vm, uint64_t id, sj_symbol *class_name)
{
    return id != 0 ? id : class_name != NULL ? lineage_key(vm, class_name) : 0;
}

static void wake_petitioners(sj_vm *vm, const sj_object *place, uint64_t key)
{
    sj_cursor cursor;
    for (const sj_value *entry;
         (entry = sj_find_in_part(vm, place, SJ_PROCESS_PETITIONERS, key, &cursor)) != NULL;)
        sj_wake(vm, sj_load(vm->heap, entry[0].as.object), sj_nil());
}

void sj_present_agent(sj_vm *vm, sj_object *agent)
{
    sj_object *place = sj_part(vm, agent, SJ_PROCESS_PLACE);
    if (place == NULL)
        return;
    sj_add_to_roster(vm, place, SJ_PROCESS_AGENTS, agent);
    sj_announce_agent(vm, agent);
}

void sj_announce_agent(sj_vm *vm, sj_object *agent)
{
    const sj_object *place = sj_part(vm, agent, SJ_PROCESS_PLACE);
    const sj_object *petitioners = sj_part(vm, place, SJ_PROCESS_PETITIONERS);
    if (petitioners == NULL || petitioners->count == 0)
        return;
    wake_petitioners(vm, place, sj_id_in_identity(sj_full_name_of(vm, agent).identity));
    for (uint32_t i = 0; i < agent->class->order_count; i++) {
        sj_class *class = agent->class->order[i].class;
        wake_petitioners(vm, place, lineage_key(vm, sj_name_of_class(&vm->classes, class)));
        wake_petitioners(vm, place,
                         lineage_key(vm, sj_name_of_class(&vm->classes, class->definition->class)));
    }
    wake_petitioners(vm, place, 0);
}

bool sj_exit_place(sj_vm *vm, sj_object *process, sj_value *record)
{
    const sj_object *place = sj_part(vm, process, SJ_PROCESS_PLACE);
    if (place == NULL || !remove_contact(vm, place, process, record))
        return false;
    sj_remove_from_roster(vm, place, SJ_PROCESS_AGENTS, process);
    return true;
}

void sj_acquaint(sj_vm *vm, sj_object *first, sj_value first_record, sj_object *second,
                 sj_value second_record)
{
    add_contact(vm, first, second, first_record);
    add_contact(vm, second, first, second_record);
}

bool sj_are_acquainted(sj_vm *vm, const sj_object *agent, const sj_object *other)
{
    sj_cursor cursor;
    return sj_find_in_part(vm, agent, SJ_PROCESS_CONTACTS, other->id, &cursor) != NULL;
}

/* Returns the other's record of the meeting. */
static sj_value end_meeting(sj_vm *vm, const sj_object *agent, const sj_object *other)
{
    sj_value record = sj_nil();
    remove_contact(vm, agent, other, &record);
    remove_contact(vm, other, agent, &record);
    return record;
}

/* A parting counts as an allocation, so that a collection comes to prune it. */
void sj_part_from(sj_vm *vm, sj_object *agent, sj_object *other)
{
    static const char *const message = "this reference is void: its object's owner parted during a request";
    sj_cursor cursor;
    sj_send_process_event(vm, SJ_CLASS_PART_EVENT, agent, other, end_meeting(vm, agent, other), sj_nil());
    sj_object *partings = sj_need_part(vm, agent, SJ_PROCESS_PARTINGS, 1);
    sj_value parting = sj_keyed(other->id, (int64_t)++vm->heap->clock);
    if (sj_map_find(vm->heap, partings, other->id, &cursor) != NULL)
        *sj_map_change(vm->heap, &cursor) = parting;
    else
        sj_map_insert(vm->heap, partings, &parting);
    sj_charge_of(vm, agent)->allocations++;
    sj_turn_out_guests(vm, agent, other, SJ_CLASS_REFERENCE_VOID, message);
    sj_turn_out_guests(vm, other, agent, SJ_CLASS_REFERENCE_VOID, message);
}

void sj_leave_acquaintances(sj_vm *vm, sj_object *agent)
{
    sj_cursor cursor;
    for (const sj_value *entry; (entry = sj_seek_part(vm, agent, SJ_PROCESS_CONTACTS, 0, &cursor)) != NULL;)
        end_meeting(vm, agent, sj_load(vm->heap, entry[0].as.object));
    sj_drop_part(vm, agent, SJ_PROCESS_CONTACTS);
}

int64_t sj_prune_partings(sj_vm *vm, sj_object *agent)
{
    sj_cursor cursor;
    int64_t left = 0;
    uint64_t id = 0;
    for (const sj_value *entry; (entry = sj_seek_part(vm, agent, SJ_PROCESS_PARTINGS, id, &cursor)) != NULL;
         id++) {
        sj_value parting = *entry;
        id = sj_stamp_of(parting);
        const sj_object *other = sj_find_process(vm, id);
        if (other != NULL && sj_count_of(other->slots[SJ_PROCESS_TRAVELLED]) < parting.as.integer)
            left++;
        else
            sj_tree_remove(vm->heap, &cursor);
        if (sj_collection_is_due(vm->heap))
            sj_heap_collect(vm->heap);
    }
    return left;
}

void sj_seclude_process(sj_vm *vm, sj_object *process)
{
    sj_set_slot(vm->heap, process, SJ_PROCESS_SECLUDED, sj_integer((int64_t)++vm->heap->clock));
}

/* The agent pays for the search, whoever's turn it is. */
static void destroy_unmoved(sj_vm *vm, sj_object *agent)
{
    int64_t clicks = vm->clicks;
    sj_closure closure = {.only_owner = agent};
    sj_add_closure(vm, &closure, agent);
    for (size_t i = 0; i < closure.objects.count; i++) {
        if (sj_has_trait(closure.objects.items[i], SJ_TRAIT_UNMOVED) && closure.objects.items[i] != agent) {
            sj_destroy(vm->heap, closure.objects.items[i]);
            sj_note_voiding(vm, agent);
        }
    }
    sj_closure_free(&closure);
    sj_charge_of(vm, agent)->clicks += vm->clicks - clicks;
    vm->clicks = clicks;
}

void sj_cut_loose(sj_vm *vm, sj_object *agent)
{
    static const char *const message = "this reference is void: an agent left on a trip during a request";
    sj_leave_acquaintances(vm, agent);
    sj_set_slot(vm->heap, agent, SJ_PROCESS_TRAVELLED, sj_integer((int64_t)++vm->heap->clock));
    sj_drop_part(vm, agent, SJ_PROCESS_PARTINGS);
    sj_turn_out_guests(vm, agent, NULL, SJ_CLASS_REFERENCE_VOID, message);
    uint64_t id = 0;
    for (sj_object *activation; (activation = sj_next_activation(vm, agent, &id)) != NULL;) {
        if (sj_is_guest(vm, activation) || sj_state_of(activation) == SJ_STATE_MEETING)
            sj_interrupt(vm, activation, SJ_CLASS_REFERENCE_VOID, message);
    }
    destroy_unmoved(vm, agent);
}

void sj_turn_out_guests(sj_vm *vm, const sj_object *host, const sj_object *only, sj_known_class class,
                        const char *message)
{
    sj_cursor cursor;
    uint64_t id = 0;
    if (only != NULL) {
        for (sj_object *guest; (guest = sj_next_activation(vm, only, &id)) != NULL;) {
            if (sj_find_in_part(vm, host, SJ_PROCESS_GUESTS, guest->id, &cursor) != NULL)
                sj_interrupt(vm, guest, class, message);
        }
        return;
    }
    for (const sj_value *entry = sj_seek_part(vm, host, SJ_PROCESS_GUESTS, 0, &cursor); entry != NULL;
         entry = sj_map_next(vm->heap, &cursor)) {
        sj_object *guest = sj_follow(vm->heap, entry[0]);
        if (guest != NULL && !sj_is_gone(vm->heap, guest))
            sj_interrupt(vm, guest, class, message);
    }
}

void sj_note_voiding(sj_vm *vm, sj_object *owner)
{
    if (owner != NULL && !sj_is_destroyed(sj_load(vm->heap, owner)))
        sj_set_slot(vm->heap, owner, SJ_PROCESS_VOIDED, sj_integer((int64_t)vm->heap->clock));
}
