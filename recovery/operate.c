/* The operators' commands: `suspend`, `resume`, `kill` and `gc`. */
#include <inttypes.h>

#include "recovery/report.h"
#include "vm/sched/process.h"
#include "vm/sched/reclaim.h"
#include "vm/sched/scheduler.h"

msgpack_packer sj_journal_command(sj_vm *vm, const char *name, size_t operand_count)
{
    msgpack_packer packer = sj_journal_add(&vm->txn->journal, SJ_INPUT_COMMAND);
    msgpack_pack_array(&packer, 1 + operand_count);
    sj_pack_text(&packer, sj_text_bytes(name));
    return packer;
}

/* NULL if the report has failed. */
static sj_object *find_target(sj_report *report)
{
    sj_object *process = sj_find_subject(report, false);
    if (process == NULL || process != sj_engine_place(report->vm))
        return process;
    sj_tell(report->engine, "cannot %s #%" PRIu64 ": it is the engine place, which holds all other processes",
            report->query->command, process->id);
    report->status = SJ_PROGRAM_FAILED;
    return NULL;
}

static void journal(sj_report *report, const sj_object *process)
{
    msgpack_packer packer = sj_journal_command(report->vm, report->query->command, 1);
    msgpack_pack_uint64(&packer, process->id);
}

static json_t *describe_target(const sj_object *process, bool is_changed)
{
    return json_pack("{sIsssb}", "id", (json_int_t)process->id, "class", sj_class_identifier(process->class),
                     "changed", is_changed);
}

/* Takes over the description. */
static void answer(sj_report *report, json_t *target, const char *outcome)
{
    sj_make_durable(report->engine);
    if (report->query->is_json)
        sj_write_json_line(report, json_incref(target));
    else
        fprintf(report->output, "%s #%" JSON_INTEGER_FORMAT " %s\n",
                json_string_value(json_object_get(target, "class")),
                json_integer_value(json_object_get(target, "id")), outcome);
    json_decref(target);
}

/* A process that is suspended already keeps the error that it was suspended for. */
void sj_command_suspend(sj_report *report)
{
    sj_object *process = find_target(report);
    if (process == NULL)
        return;
    bool is_changed = sj_is_nil(process->slots[SJ_PROCESS_SUSPENSION]);
    if (is_changed) {
        journal(report, process);
        sj_suspend_process(report->vm, process, sj_text_bytes("an operator's command"));
    }
    answer(report, describe_target(process, is_changed),
           is_changed ? "is suspended" : "was suspended already");
}

void sj_command_resume(sj_report *report)
{
    sj_object *process = find_target(report);
    if (process == NULL)
        return;
    bool is_changed = !sj_is_nil(process->slots[SJ_PROCESS_SUSPENSION]);
    if (is_changed) {
        journal(report, process);
        sj_resume_process(report->vm, process);
    }
    answer(report, describe_target(process, is_changed), is_changed ? "is resumed" : "was not suspended");
}

void sj_command_kill(sj_report *report)
{
    sj_object *process = find_target(report);
    if (process == NULL)
        return;
    json_t *target = describe_target(process, true);
    const char *outcome =
        sj_has_trait(process, SJ_TRAIT_PLACE) ? "is terminated, with all its occupants" : "is terminated";
    journal(report, process);
    sj_terminate(report->vm, process, sj_nil());
    answer(report, target, outcome);
}

/* Each batch journals the owners that it collected, so a crash between two leaves the journal true. */
static void journal_collection(sj_vm *vm, uint64_t first, uint64_t last)
{
    msgpack_packer packer = sj_journal_command(vm, "gc", 2);
    msgpack_pack_uint64(&packer, first);
    msgpack_pack_uint64(&packer, last);
}

void sj_command_gc(sj_report *report)
{
    sj_vm *vm = report->vm;
    uint64_t owners = 0;
    uint64_t destroyed = 0;
    uint64_t first = 0;
    uint64_t id = 0;
    for (sj_object *process; (process = sj_next_process(vm, &id)) != NULL; id++, owners++) {
        destroyed += sj_reclaim(vm, process);
        if (!sj_heap_is_congested(vm->heap))
            continue;
        journal_collection(vm, first, id);
        first = id + 1;
        sj_batch_close(vm->txn);
        sj_heap_evict(vm->heap);
    }
    journal_collection(vm, first, id);
    sj_make_durable(report->engine);
    if (report->query->is_json)
        sj_write_json_line(
            report, json_pack("{sIsI}", "processes", (json_int_t)owners, "removed", (json_int_t)destroyed));
    else
        fprintf(report->output, "collected %" PRIu64 " process%s, and removed %" PRIu64 " record%s\n", owners,
                owners == 1 ? "" : "es", destroyed, destroyed == 1 ? "" : "s");
}
