/* The operators' commands: `suspend`, `resume`, `kill` and `gc`. */
#include <inttypes.h>

#include "recovery/command.h"
#include "recovery/walk.h"
#include "vm/sched/aside.h"
#include "vm/sched/outbox.h"
#include "vm/sched/process.h"
#include "vm/sched/reclaim.h"
#include "vm/sched/scheduler.h"

enum {
    PROCESSES_PER_COLLECTION = 64
};

static sj_object *take_process(sj_vm *vm, sj_fields *operands)
{
    sj_object *process = sj_find_process(vm, sj_field_unsigned(operands));
    if (process == NULL || process == sj_engine_place(vm))
        sj_fields_fail(operands, "names no process that it could apply to");
    return process;
}

void sj_perform_suspend(sj_engine *engine, sj_fields *operands)
{
    sj_suspend_process(&engine->vm, take_process(&engine->vm, operands),
                       sj_text_bytes("an operator's command"));
}

void sj_perform_resume(sj_engine *engine, sj_fields *operands)
{
    sj_resume_process(&engine->vm, take_process(&engine->vm, operands));
}

static void drop_stacks(sj_vm *vm, const sj_object *process)
{
    sj_cursor cursor;
    if (!sj_is_nil(process->slots[SJ_PROCESS_LIVE]))
        sj_load_without_stack(vm->heap, process->slots[SJ_PROCESS_LIVE].as.object);
    for (const sj_value *entry = sj_seek_part(vm, process, SJ_PROCESS_ACTIVATIONS, 0, &cursor); entry != NULL;
         entry = sj_map_next(vm->heap, &cursor))
        sj_load_without_stack(vm->heap, entry->as.object);
}

void sj_perform_kill(sj_engine *engine, sj_fields *operands)
{
    sj_object *process = take_process(&engine->vm, operands);
    if (operands->left > 0)
        drop_stacks(&engine->vm, process);
    if (sj_is_away(process))
        sj_give_up_trip(&engine->vm, sj_part(&engine->vm, process, SJ_PROCESS_TRIP));
    sj_terminate(&engine->vm, process, sj_nil());
}

void sj_perform_gc(sj_engine *engine, sj_fields *operands)
{
    uint64_t id = sj_field_unsigned(operands);
    uint64_t last = sj_field_unsigned(operands);
    for (; sj_next_process_id(&engine->vm, &id) && id <= last; id++) {
        sj_object *process =
            sj_is_nil(sj_reason_aside(&engine->vm, id)) ? sj_find_process(&engine->vm, id) : NULL;
        if (process != NULL)
            engine->reclaimed += sj_reclaim(&engine->vm, process);
    }
}

void sj_perform_aside(sj_engine *engine, sj_fields *operands)
{
    uint64_t numbers[5];
    for (size_t i = 0; i < SJ_COUNT(numbers); i++)
        numbers[i] = sj_field_unsigned(operands);
    if (numbers[0] < SJ_ROOT_READY || numbers[0] > SJ_ROOT_SYNCING)
        sj_fields_fail(operands, "names no queue");
    sj_set_aside(&engine->vm, (sj_queued){(uint32_t)numbers[0], numbers[1], numbers[2]}, numbers[3],
                 numbers[4] != 0, sj_field_bytes(operands));
}

/* NULL if the report has failed. */
static sj_object *find_target(sj_report *report)
{
    sj_object *process = sj_find_subject(report, report->query->subject, false);
    if (process == NULL || process != sj_engine_place(report->vm))
        return process;
    sj_refuse_query(report, "cannot %s #%" PRIu64 ": it is the engine place, which holds all other processes",
                    report->query->command, process->id);
    return NULL;
}

static void perform_on(sj_report *report, uint64_t id, bool drops_stacks)
{
    msgpack_packer packer = sj_begin_command(report->engine, report->query->command, 1 + drops_stacks);
    msgpack_pack_uint64(&packer, id);
    if (drops_stacks)
        msgpack_pack_true(&packer);
    sj_perform_command(report->engine);
}

/* The name of its class is pinned, and so outlasts it. */
typedef struct target {
    sj_report *report;
    uint64_t id;
    const char *class;
} target;

static void answer(target target, bool is_changed, const char *outcome)
{
    sj_make_durable(target.report->engine);
    if (target.report->query->is_json)
        sj_write_json_line(target.report, json_pack("{sIsssb}", "id", (json_int_t)target.id, "class",
                                                    target.class, "changed", is_changed));
    else
        fprintf(target.report->output, "%s #%" PRIu64 " %s\n", target.class, target.id, outcome);
}

/* A process that is suspended already keeps the error that it was suspended for. */
static void switch_suspension(sj_report *report, bool suspends, const char *changed, const char *unchanged)
{
    const sj_object *process = find_target(report);
    if (process == NULL)
        return;
    target target = {report, process->id, sj_class_identifier(process->class)};
    bool is_suspended = !sj_is_nil(process->slots[SJ_PROCESS_SUSPENSION]) ||
                        !sj_is_nil(sj_reason_aside(report->vm, process->id));
    if (is_suspended != suspends)
        perform_on(report, target.id, false);
    answer(target, is_suspended != suspends, is_suspended != suspends ? changed : unchanged);
}

void sj_command_suspend(sj_report *report)
{
    switch_suspension(report, true, "is suspended", "was suspended already");
}

static void resume_engine(sj_report *report)
{
    bool was_paused = report->engine->is_paused;
    report->engine->is_paused = false;
    if (report->engine->control == NULL)
        sj_refuse_query(report, "no engine is running on the store; to resume a process, give its id");
    else if (report->query->is_json)
        sj_write_json_line(report, json_pack("{sb}", "changed", was_paused));
    else
        fputs(was_paused ? "the engine is resumed\n" : "the engine was not paused\n", report->output);
}

void sj_command_resume(sj_report *report)
{
    if (*report->query->subject == '\0')
        resume_engine(report);
    else
        switch_suspension(report, false, "is resumed", "was not suspended");
}

static void kill_properly(void *context)
{
    const target *target = context;
    perform_on(target->report, target->id, false);
}

/* The second try is for a process whose stacks cannot be read. */
void sj_command_kill(sj_report *report)
{
    const sj_object *process = find_target(report);
    if (process == NULL)
        return;
    target target = {report, process->id, sj_class_identifier(process->class)};
    const char *outcome =
        sj_has_trait(process, SJ_TRAIT_PLACE) ? "is terminated, with all its occupants" : "is terminated";
    if (!sj_survives(report->engine, kill_properly, &target))
        perform_on(report, target.id, true);
    answer(target, true, outcome);
}

void sj_command_gc(sj_report *report)
{
    sj_engine *engine = report->engine;
    uint64_t owners = 0;
    engine->reclaimed = 0;
    for (uint64_t first = 0, id = 0; sj_next_process_id(report->vm, &id); first = id) {
        for (int count = 0; count < PROCESSES_PER_COLLECTION && sj_next_process_id(report->vm, &id);
             count++, id++)
            owners++;
        msgpack_packer packer = sj_begin_command(engine, "gc", 2);
        msgpack_pack_uint64(&packer, first);
        msgpack_pack_uint64(&packer, id - 1);
        sj_perform_command(engine);
        sj_tidy_up(engine);
        sj_tell_progress(&engine->watcher, "collecting", id, report->vm->heap->next_id);
    }
    uint64_t versions = sj_collect_versions(engine);
    sj_make_durable(engine);
    if (report->query->is_json)
        sj_write_json_line(report,
                           json_pack("{sIsIsI}", "processes", (json_int_t)owners, "removed",
                                     (json_int_t)engine->reclaimed, "versions", (json_int_t)versions));
    else
        fprintf(report->output, "collected %" PRIu64 " process%s, and removed %" PRIu64 " record%s\n", owners,
                owners == 1 ? "" : "es", engine->reclaimed, sj_plural(engine->reclaimed));
    if (versions > 0 && !report->query->is_json)
        fprintf(report->output, "removed %" PRIu64 " unused class version%s\n", versions,
                sj_plural(versions));
}
