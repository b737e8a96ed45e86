/* Makes and lists processes. */
#include "vm/sched/process.h"

#include "txn/record.h"
#include "vm/sched/key.h"
#include "vm/sched/roster.h"
#include "vm/sched/scheduler.h"

static void create_world(sj_vm *vm)
{
    struct {
        int64_t seed;
        uint8_t secret[SJ_KEY_SIZE];
    } random;
    sj_journal_random(&vm->txn->journal, &random, sizeof random);
    sj_object *root = vm->heap->root = sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_ROOT), NULL, 0);
    sj_make_old(vm->heap, root);
    root->slots[SJ_ROOT_SEED] = sj_integer(random.seed);
    root->slots[SJ_ROOT_AUTHORITY] =
        sj_octets_value(vm, sj_authority_of_secret(random.secret).bytes, SJ_DIGEST_SIZE);
    root->slots[SJ_ROOT_SECRET] = sj_octets_value(vm, random.secret, sizeof random.secret);
    for (uint32_t slot = SJ_ROOT_READY; slot <= SJ_ROOT_PROGRAMS; slot++)
        sj_need_part(vm, root, slot, slot == SJ_ROOT_PLACES ? 3 : 1);
    sj_object *place = sj_process_new(vm, sj_known(vm, SJ_CLASS_ENGINE_PLACE), NULL, NULL);
    place->flags |= SJ_INITIALIZED;
    place->bar = 0;
    root->slots[SJ_ROOT_PLACE] = sj_link(place);
    sj_register_process(vm, place);
}

void sj_open_world(sj_vm *vm)
{
    if (vm->heap->root == NULL)
        create_world(vm);
    if (vm->heap->root->class != sj_known(vm, SJ_CLASS_ROOT))
        sj_fail_damaged(vm->heap->failure, "its first object is not its root");
    vm->hash_seed = (uint64_t)sj_count_of(vm->heap->root->slots[SJ_ROOT_SEED]);
}

sj_object *sj_process_new(sj_vm *vm, sj_class *class, sj_object *place, sj_object *program)
{
    sj_object *process = sj_object_new(vm->heap, class, NULL, 0);
    process->owner = process;
    process->bar = SJ_BAR_CONSTRUCTING;
    process->slots[SJ_PROCESS_PLACE] = sj_link(place);
    process->slots[SJ_PROCESS_PROGRAM] = sj_link(program);
    process->slots[SJ_PROCESS_BORN] = sj_immediate(SJ_TIME, sj_journal_clock(&vm->txn->journal));
    sj_destroy_on_rollback(vm->heap, process);
    return process;
}

void sj_register_process(sj_vm *vm, sj_object *process)
{
    sj_value entry = sj_id_link(process);
    sj_object *program = sj_part(vm, process, SJ_PROCESS_PROGRAM);
    sj_map_insert(vm->heap, sj_root_part(vm, SJ_ROOT_PROCESSES), &entry);
    sj_add_to_slot(vm->heap, vm->heap->root, SJ_ROOT_POPULATION, 1);
    entry = sj_name_entry(vm, process);
    if (!sj_is_nil(entry))
        sj_map_insert(vm->heap, sj_root_part(vm, SJ_ROOT_NAMES), &entry);
    if (sj_has_trait(process, SJ_TRAIT_PLACE))
        sj_add_to_roster(vm, vm->heap->root, SJ_ROOT_PLACES, process);
    else
        sj_present_agent(vm, process);
    if (program != NULL)
        sj_add_to_slot(vm->heap, program, SJ_PROGRAM_PROCESSES, 1);
}

/* A place with no `live` of its own would only wait for ever, so it gets no activation. */
void sj_start_process(sj_vm *vm, sj_object *process)
{
    sj_symbol *live = vm->classes.names[SJ_NAME_LIVE];
    const sj_target *target = sj_dispatch(&vm->classes, process->class, live, false);
    sj_register_process(vm, process);
    sj_set_alarm(vm, process);
    if (target != NULL && target->native != NULL)
        return;
    sj_object *activation = sj_activation_new(vm, process, live);
    sj_set_slot(vm->heap, process, SJ_PROCESS_LIVE, sj_link(activation));
    sj_make_ready(vm, activation);
}

sj_object *sj_find_process(sj_vm *vm, uint64_t id)
{
    sj_cursor cursor;
    const sj_value *entry =
        id <= SJ_KEY_MAX ? sj_find_in_part(vm, vm->heap->root, SJ_ROOT_PROCESSES, id, &cursor) : NULL;
    return entry != NULL ? sj_follow(vm->heap, *entry) : NULL;
}

void sj_log_line(sj_vm *vm, const sj_object *process, sj_line_kind kind, sj_bytes text)
{
    const sj_object *program = sj_linked(process->slots[SJ_PROCESS_PROGRAM]);
    sj_journal_fingerprint(&vm->txn->journal, text);
    sj_add_line(&vm->txn->log,
                (sj_line){vm->txn->journal.turn, process->id, program != NULL ? program->id : 0, kind, text});
}
