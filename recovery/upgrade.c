/* Leads an upgrade through its trial and its steps. */
#include "recovery/upgrade.h"

#include <inttypes.h>

#include "classes/library.h"
#include "recovery/command.h"
#include "recovery/programs.h"
#include "recovery/walk.h"
#include "vm/compiler/trial.h"
#include "vm/sched/scheduler.h"

/* What only the engine that was asked knows. */
struct sj_upgrade_trial {
    uint64_t ticket;
    sj_buffer sources; /* Packed. */
    sj_buffer order;
    sj_buffer refusal;
    sj_upgrade_cursor cursor;
    uint64_t first_new;
    sj_word_table reachable;
    json_t *plan;
    bool is_dry, is_over;
};

void sj_free_upgrade_trial(sj_upgrade_trial *trial)
{
    if (trial == NULL)
        return;
    free(trial->sources.data);
    free(trial->order.data);
    free(trial->refusal.data);
    free(trial->reachable.entries);
    json_decref(trial->plan);
    free(trial);
}

static sj_object *record_of(sj_vm *vm)
{
    return sj_part(vm, vm->heap->root, SJ_ROOT_UPGRADE);
}

/* It borrows a zone, which end_work returns. */
static sj_upgrader begin_work(sj_engine *engine, sj_bytes order)
{
    sj_upgrader upgrader = {.engine = engine, .vm = &engine->vm};
    sj_fields fields =
        sj_fields_of_record(&engine->failure, "upgrade", 1, order, sj_heap_borrow_zone(&engine->txn.heap));
    upgrader.order.digests = sj_field_bytes(&fields);
    upgrader.order.path = sj_field_bytes(&fields);
    upgrader.order.program = sj_field_unsigned(&fields);
    upgrader.order.only_process = sj_field_unsigned(&fields);
    upgrader.order.may_drop = sj_field_unsigned(&fields) != 0;
    upgrader.order.restarts = sj_field_unsigned(&fields) != 0;
    if (sj_load_id(&engine->txn.heap, upgrader.order.program)->class !=
        sj_known(upgrader.vm, SJ_CLASS_PROGRAM))
        sj_fields_fail(&fields, "is of no program");
    return upgrader;
}

static void end_work(sj_upgrader *upgrader)
{
    sj_heap_return_zone(upgrader->vm->heap);
    free(upgrader->refusal.data);
    free(upgrader->definitions.entries);
    free(upgrader->changes.entries);
    free(upgrader->moves.entries);
    sj_arena_free(&upgrader->arena);
}

static sj_object *hold(sj_engine *engine, sj_bytes order)
{
    sj_vm *vm = &engine->vm;
    sj_upgrader upgrader = begin_work(engine, order);
    if (record_of(vm) == NULL)
        sj_set_slot(vm->heap, vm->heap->root, SJ_ROOT_UPGRADE,
                    sj_link(sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_UPGRADE), NULL, 0)));
    sj_set_slot(vm->heap, record_of(vm), SJ_UPGRADE_ORDER, sj_octets_value(vm, order.data, order.size));
    sj_set_slot(vm->heap, sj_load_id(vm->heap, upgrader.order.program), SJ_PROGRAM_IS_HELD, sj_boolean(true));
    end_work(&upgrader);
    return record_of(vm);
}

static void let_go(sj_vm *vm, const sj_upgrade_order *order)
{
    sj_object *record = record_of(vm);
    sj_object *held = sj_part(vm, record, SJ_UPGRADE_HELD);
    for (uint64_t i = 0; held != NULL && i < sj_sequence_length(held); i++) {
        sj_object *activation = sj_follow(vm->heap, sj_sequence_get(vm->heap, held, i));
        if (activation != NULL && !sj_is_gone(vm->heap, activation) &&
            sj_state_of(activation) == SJ_STATE_PARKED)
            sj_make_ready(vm, activation);
    }
    sj_drop_part(vm, record, SJ_UPGRADE_HELD);
    sj_destroy(vm->heap, record);
    sj_set_slot(vm->heap, vm->heap->root, SJ_ROOT_UPGRADE, sj_nil());
    sj_set_slot(vm->heap, sj_load_id(vm->heap, order->program), SJ_PROGRAM_IS_HELD, sj_nil());
}

void sj_perform_hold(sj_engine *engine, sj_fields *operands)
{
    hold(engine, sj_field_bytes(operands));
}

void sj_perform_upgrade(sj_engine *engine, sj_fields *operands)
{
    sj_field(operands);
    sj_object *record = hold(engine, sj_field_bytes(operands));
    record->slots[SJ_UPGRADE_IS_DECIDED] = sj_boolean(true);
    record->slots[SJ_UPGRADE_FIRST_NEW] = sj_integer((int64_t)engine->txn.heap.next_id);
}

/* From now on `run` takes the new file for this program. */
static void rename_program(sj_vm *vm, const sj_upgrade_order *order)
{
    sj_object *program = sj_load_id(vm->heap, order->program);
    sj_set_slot(vm->heap, program, SJ_PROGRAM_PATH, sj_text_value(vm, order->path));
    program->slots[SJ_PROGRAM_DIGEST] = sj_octets_value(vm, sj_sha256(order->digests).bytes, SJ_DIGEST_SIZE);
    program->slots[SJ_PROGRAM_CLASSES] = sj_octets_value(vm, order->digests.data, order->digests.size);
}

/* It takes a step of one that is decided, and cancels one that is not. */
void sj_perform_step(sj_engine *engine, sj_fields *operands)
{
    sj_vm *vm = &engine->vm;
    if (record_of(vm) == NULL)
        sj_fields_fail(operands, "is a step of no upgrade");
    const sj_value *slots = record_of(vm)->slots;
    bool is_decided = sj_is_true(slots[SJ_UPGRADE_IS_DECIDED]);
    sj_upgrader upgrader = begin_work(engine, sj_constant_bytes(slots[SJ_UPGRADE_ORDER]));
    sj_upgrade_cursor *cursor = &upgrader.cursor;
    uint64_t *numbers[] = {&upgrader.first_new, &cursor->process, &cursor->stage, &cursor->object};
    for (uint32_t i = 0; i < SJ_COUNT(numbers); i++)
        *numbers[i] = (uint64_t)sj_count_of(slots[SJ_UPGRADE_FIRST_NEW + i]);
    if (is_decided) {
        sj_match_classes(&upgrader);
        sj_take_upgrade_step(&upgrader);
    }
    for (uint32_t i = 0; i < SJ_COUNT(numbers); i++)
        sj_set_slot(vm->heap, record_of(vm), SJ_UPGRADE_FIRST_NEW + i, sj_integer((int64_t)*numbers[i]));
    if (cursor->process == UINT64_MAX && upgrader.order.only_process == 0)
        rename_program(vm, &upgrader.order);
    if (cursor->process == UINT64_MAX || !is_decided)
        let_go(vm, &upgrader.order);
    end_work(&upgrader);
}

static void take_step(sj_engine *engine)
{
    sj_begin_command(engine, "step", 0);
    sj_perform_command(engine);
    sj_tidy_up(engine);
}

void sj_settle_upgrade(sj_engine *engine)
{
    if (record_of(&engine->vm) == NULL)
        return;
    while (record_of(&engine->vm) != NULL)
        take_step(engine);
    sj_make_durable(engine);
}

/* All before it is on disk, and it lets nothing out, so going back loses nothing. */
static void try_step(sj_engine *engine, sj_upgrade_trial *trial)
{
    sj_heap *heap = &engine->txn.heap;
    sj_make_durable(engine);
    sj_fields packed = sj_fields_of_record(&engine->failure, "upgrade", 0, sj_buffer_bytes(&trial->sources),
                                           sj_heap_borrow_zone(heap));
    sj_sources sources = sj_unpack_sources(&engine->command_arena, packed);
    for (size_t i = 0; i < sources.count; i++)
        sj_write_class_source(heap, &sources.items[i]);
    sj_heap_return_zone(heap);
    sj_arena_free(&engine->command_arena);
    sj_upgrader upgrader = begin_work(engine, sj_buffer_bytes(&trial->order));
    upgrader.cursor = trial->cursor;
    upgrader.first_new = trial->first_new;
    upgrader.reachable = &trial->reachable;
    upgrader.plan = trial->plan;
    sj_match_classes(&upgrader);
    if (upgrader.refusal.size == 0)
        sj_take_upgrade_step(&upgrader);
    trial->cursor = upgrader.cursor;
    sj_buffer_add(&trial->refusal, upgrader.refusal.data, upgrader.refusal.size);
    end_work(&upgrader);
    sj_vm_revert(&engine->vm);
    sj_load_root(heap);
}

static void give_order(sj_engine *engine, const sj_upgrade_trial *trial, bool is_decided)
{
    msgpack_packer packer = sj_begin_command(engine, is_decided ? "upgrade" : "hold", 1 + is_decided);
    if (is_decided)
        sj_buffer_add(&engine->command, trial->sources.data, trial->sources.size);
    sj_pack_octets(&packer, sj_buffer_bytes(&trial->order));
    sj_perform_command(engine);
}

bool sj_is_upgrading(const sj_engine *engine)
{
    return (engine->upgrade != NULL && !engine->upgrade->is_over) ||
           !sj_is_nil(engine->txn.heap.root->slots[SJ_ROOT_UPGRADE]);
}

void sj_advance_upgrade(sj_engine *engine)
{
    sj_upgrade_trial *trial = engine->upgrade;
    if (trial == NULL || trial->is_over) {
        take_step(engine);
        return;
    }
    /* In case it meets damage. */
    trial->is_over = true;
    try_step(engine, trial);
    trial->is_over = trial->cursor.process == UINT64_MAX || trial->refusal.size > 0;
    if (trial->is_dry || trial->refusal.size > 0)
        return;
    if (trial->is_over || (engine->control != NULL && record_of(&engine->vm) == NULL))
        give_order(engine, trial, trial->is_over);
}

/* The one that was started from this path, or else the only one that has processes. */
static uint64_t choose_program(sj_report *report, sj_bytes path)
{
    sj_vm *vm = report->vm;
    sj_cursor cursor;
    uint64_t found[2] = {0};
    size_t counts[2] = {0};
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_PROGRAMS, 0, &cursor);
         entry != NULL; entry = sj_map_next(vm->heap, &cursor)) {
        const sj_object *program = sj_load(vm->heap, entry->as.object);
        sj_buffer_truncate(&report->text, 0);
        sj_add_constant(vm, &report->text, program->slots[SJ_PROGRAM_PATH]);
        bool is_same = sj_are_same_bytes(sj_buffer_bytes(&report->text), path);
        if (sj_count_of(program->slots[SJ_PROGRAM_PROCESSES]) == 0)
            continue;
        found[is_same] = program->id;
        counts[is_same]++;
    }
    sj_buffer_truncate(&report->text, 0);
    if (counts[1] == 1 || counts[0] + counts[1] == 1)
        return found[counts[1]];
    sj_refuse_query(report, counts[0] + counts[1] == 0
                                ? "no program has a process in this store; 'sojourn run' starts one"
                                : "several programs could be meant; name a process of one with --program");
    return 0;
}

/* Returns false if the report has failed. */
static bool pack_order(sj_report *report, sj_sources sources, sj_bytes path, sj_buffer *order)
{
    const char *only = sj_query_text(report->query, "process");
    const char *member = only != NULL ? only : sj_query_text(report->query, "program");
    const sj_object *process = member != NULL ? sj_find_subject(report, member, false) : NULL;
    const sj_object *program = process != NULL ? sj_linked(process->slots[SJ_PROCESS_PROGRAM]) : NULL;
    if (process != NULL && program == NULL)
        sj_refuse_query(report,
                        "#%" PRIu64 " belongs to no program of this store; visitors are never upgraded",
                        process->id);
    msgpack_packer packer = sj_packer(order);
    msgpack_pack_array(&packer, 6);
    sj_pack_octets(&packer, sj_join_digests(report->engine, sources));
    sj_pack_octets(&packer, path);
    msgpack_pack_uint64(&packer, program != NULL  ? program->id
                                 : member == NULL ? choose_program(report, path)
                                                  : 0);
    msgpack_pack_uint64(&packer, only != NULL && process != NULL ? process->id : 0);
    msgpack_pack_int(&packer, sj_query_text(report->query, "drop") != NULL);
    msgpack_pack_int(&packer, sj_query_text(report->query, "restart") != NULL);
    return report->status == SJ_OK;
}

void sj_command_upgrade(sj_report *report)
{
    sj_engine *engine = report->engine;
    if (sj_is_upgrading(engine)) {
        sj_refuse_query(report, "another upgrade is under way");
        return;
    }
    sj_fields fields = sj_fields_of_record(&engine->failure, "upgrade", 0, report->query->input,
                                           sj_heap_borrow_zone(report->vm->heap));
    sj_field(&fields);
    sj_sources sources = sj_unpack_sources(&engine->command_arena, sj_field_array(&fields));
    sj_upgrade_trial *trial = sj_allocate(sizeof *trial);
    *trial = (sj_upgrade_trial){
        .ticket = sj_query_number(report->query, "ticket"),
        .first_new = report->vm->heap->next_id,
        .plan = json_pack("{s[]s[]s[]sisi}", "classes", "frames", "blocks", "processes", 0, "restarted", 0),
        .is_dry = sj_query_text(report->query, "dry-run") != NULL};
    msgpack_packer packer = sj_packer(&trial->sources);
    sj_pack_sources(&packer, sources.items, sources.count);
    sj_verdict verdict;
    if (engine->control != NULL && !sj_try_sources(&sj_predefined_library, sources, &verdict))
        sj_refuse_query(report, "for the running engine, version %s, the file %s", sj_version(),
                        verdict.message);
    trial->is_over =
        report->status != SJ_OK || !pack_order(report, sources, sj_field_bytes(&fields), &trial->order);
    sj_heap_return_zone(report->vm->heap);
    sj_arena_free(&engine->command_arena);
    sj_free_upgrade_trial(engine->upgrade);
    engine->upgrade = trial;
    if (!trial->is_over)
        sj_report_upgrade(report);
}

/* A running engine takes the steps in its loop. */
void sj_report_upgrade(sj_report *report)
{
    sj_engine *engine = report->engine;
    sj_upgrade_trial *trial = engine->upgrade;
    if (trial == NULL || trial->ticket != sj_query_number(report->query, "ticket")) {
        sj_refuse_query(
            report,
            "the engine stopped during the upgrade, so all is old or all is new; give the command again");
        return;
    }
    while (engine->control == NULL && sj_is_upgrading(engine)) {
        sj_advance_upgrade(engine);
        sj_tell_progress(&engine->watcher, trial->is_over ? "upgrading" : "trying", trial->cursor.process,
                         trial->first_new);
    }
    if (sj_is_upgrading(engine))
        return;
    if (trial->refusal.size == 0 && trial->cursor.process != UINT64_MAX)
        sj_buffer_add_text(&trial->refusal, "it met damage; 'sojourn verify' says more");
    sj_make_durable(engine);
    json_object_set_new(trial->plan, "outcome",
                        json_string(trial->refusal.size > 0 ? "refused"
                                    : trial->is_dry         ? "planned"
                                                            : "upgraded"));
    if (trial->refusal.size > 0)
        json_object_set_new(trial->plan, "reason", sj_json_text(sj_buffer_bytes(&trial->refusal)));
    sj_write_plan(report, trial->plan);
    if (trial->refusal.size > 0)
        sj_refuse_query(report, "the upgrade is refused, and nothing has changed: %s", trial->refusal.data);
}
