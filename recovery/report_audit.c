/* `verify`: audits the store, and for damage names the object, its referrers and its process. */
#include <inttypes.h>

#include "recovery/audit.h"
#include "vm/sched/process.h"

enum {
    MOST_REFERRERS = 20 /* For each problem. */
};

typedef struct finding {
    const char *process_class;
    size_t referrer_count;
    sj_referrer referrers[MOST_REFERRERS];
} finding;

typedef struct inquiry {
    sj_report *report;
    sj_audit audit;
    finding *findings; /* One for each problem. */
    size_t current;
} inquiry;

static void note_referrer(void *context, const sj_referrer *referrer)
{
    const inquiry *inquiry = context;
    for (size_t i = 0; i < inquiry->audit.problems.count; i++) {
        finding *finding = &inquiry->findings[i];
        if (inquiry->audit.problems.items[i].object == referrer->target &&
            finding->referrer_count < MOST_REFERRERS)
            finding->referrers[finding->referrer_count++] = *referrer;
    }
}

static void name_process(void *context)
{
    const inquiry *inquiry = context;
    const sj_object *process =
        sj_load_id(inquiry->audit.vm->heap, inquiry->audit.problems.items[inquiry->current].process);
    if (process->class->definition != NULL)
        inquiry->findings[inquiry->current].process_class = sj_class_identifier(process->class);
}

static void examine_contents(void *context)
{
    inquiry *inquiry = context;
    sj_audit *audit = &inquiry->audit;
    sj_audit_contents(audit);
    inquiry->findings = sj_allocate(audit->problems.count * sizeof(finding));
    if (audit->blamed.count > 0)
        sj_find_referrers(audit->engine, &audit->blamed, false, note_referrer, inquiry);
    for (; inquiry->current < audit->problems.count; inquiry->current++) {
        if (audit->problems.items[inquiry->current].process != 0)
            sj_survives(audit->engine, name_process, inquiry);
    }
}

/* What the damaged pages held is found by what the others lack. */
static void examine_salvage(void *context)
{
    inquiry *inquiry = context;
    sj_engine *copy = inquiry->audit.engine;
    sj_open_salvage(copy, sj_store_directory(inquiry->report->engine->store));
    sj_look_for_root(copy);
    examine_contents(inquiry);
}

static void write_problem(sj_report *report, const sj_problem *problem, const finding *finding)
{
    sj_buffer text = {0};
    sj_add_problem(&text, problem);
    sj_add_escaped_lines(&report->text, sj_buffer_bytes(&text));
    free(text.data);
    if (problem->process != 0)
        sj_buffer_format(&report->text, "  its process: %s #%" PRIu64 "\n",
                         finding->process_class != NULL ? finding->process_class : "process",
                         problem->process);
    for (size_t i = 0; i < finding->referrer_count; i++) {
        sj_buffer_add_text(&report->text, "  referred to by ");
        sj_add_referrer(&report->text, &finding->referrers[i]);
        sj_buffer_add_text(&report->text, "\n");
    }
    sj_write_text(report);
}

static json_t *problem_json(const sj_problem *problem, const finding *finding)
{
    json_t *referrers = problem->object != 0 ? json_array() : NULL;
    for (size_t i = 0; i < finding->referrer_count; i++)
        json_array_append_new(referrers, sj_json_referrer(&finding->referrers[i]));
    return json_pack("{so*soso*ss*so*}", "object",
                     problem->object != 0 ? sj_json_count(problem->object) : NULL, "problem",
                     sj_json_text(sj_text_bytes(problem->text)), "process",
                     problem->process != 0 ? sj_json_count(problem->process) : NULL, "processClass",
                     finding->process_class, "referrers", referrers);
}

static void write_verdict(sj_report *report, const sj_audit *audit)
{
    if (audit->problem_count == 0)
        fprintf(report->output,
                "the store is sound: %" PRIu64 " pages, %" PRIu64 " records, %" PRIu64 " process%s, %" PRIu64
                " frame%s, %" PRIu64 " class%s\n",
                audit->pages, audit->records, audit->processes, audit->processes == 1 ? "" : "es",
                audit->frames, sj_plural(audit->frames), audit->sources, audit->sources == 1 ? "" : "es");
    else
        fprintf(report->output,
                "the store is damaged: %" PRIu64
                " problem%s%s. 'sojourn recover --from BACKUP' repairs pages, and "
                "'sojourn dump --salvage' gets out the rest\n",
                audit->problem_count, sj_plural(audit->problem_count),
                audit->problem_count > audit->problems.count ? ", of which those are the first" : "");
}

static void write_findings(const inquiry *inquiry)
{
    static const finding none = {0};
    sj_report *report = inquiry->report;
    const sj_audit *audit = &inquiry->audit;
    if (report->query->is_json) {
        sj_open_json_object(
            report, json_pack("{sbsIsIsIsIsIsIsIsI}", "sound", audit->problem_count == 0, "pages",
                              (json_int_t)audit->pages, "records", (json_int_t)audit->records, "processes",
                              (json_int_t)audit->processes, "frames", (json_int_t)audit->frames, "classes",
                              (json_int_t)audit->sources, "lines", (json_int_t)audit->lines, "inputs",
                              (json_int_t)audit->inputs, "problemCount", (json_int_t)audit->problem_count));
        fputs(",\"problems\":", report->output);
    }
    for (size_t i = 0; i < audit->problems.count; i++) {
        const finding *finding = i < inquiry->current ? &inquiry->findings[i] : &none;
        if (report->query->is_json)
            sj_write_json_element(report, problem_json(&audit->problems.items[i], finding));
        else
            write_problem(report, &audit->problems.items[i], finding);
    }
    if (report->query->is_json) {
        sj_end_json_array(report);
        fputs("}\n", report->output);
    } else {
        write_verdict(report, audit);
    }
}

void sj_report_audit(sj_report *report)
{
    sj_engine *engine = report->engine;
    inquiry inquiry = {report, {.engine = engine}, NULL, 0};
    sj_engine *copy = NULL;
    if (engine->is_open) {
        sj_warn_of_lost_turns(engine, false);
        sj_store_checkpoint(engine->store, true);
    }
    bool are_pages_sound = sj_audit_pages(&inquiry.audit, sj_store_directory(engine->store));
    if (are_pages_sound && !engine->is_open && !engine->failure.is_damage) {
        sj_tell_failure(engine, &engine->failure);
        report->status = SJ_STORE_UNUSABLE;
        return;
    }
    if (are_pages_sound && engine->is_open) {
        examine_contents(&inquiry);
    } else {
        if (are_pages_sound)
            sj_complain(&inquiry.audit, 0, "%s", sj_damage_of(&engine->failure));
        inquiry.audit.engine = copy = sj_engine_like(engine);
        if (!sj_guard(&copy->failure, examine_salvage, &inquiry))
            sj_complain(&inquiry.audit, 0, "the rest could not be checked: %s", copy->failure.message);
    }
    write_findings(&inquiry);
    report->status = inquiry.audit.problem_count == 0 ? SJ_OK : SJ_PROGRAM_FAILED;
    free(inquiry.findings);
    sj_audit_free(&inquiry.audit);
    sj_engine_free(copy);
}
