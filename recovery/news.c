/* Tells how programs fare that are submitted to a running engine, and writes news for inputs too. */
#include "recovery/news.h"

#include "recovery/programs.h"
#include "recovery/walk.h"
#include "vm/sched/process.h"
#include "vm/sched/scheduler.h"

typedef struct interest {
    FILE *output;
    uint64_t process, program;
} interest;

static void write_line(void *context, uint64_t number, int64_t time, sj_fields *entry)
{
    (void)number;
    (void)time;
    const interest *interest = context;
    sj_line line = sj_read_line(entry);
    if (interest->process != 0 ? line.process != interest->process : line.program != interest->program)
        return;
    fwrite(&(sj_news_line){line.kind, line.text.size}, sizeof(sj_news_line), 1, interest->output);
    fwrite(line.text.data, 1, line.text.size, interest->output);
}

void sj_write_news(sj_report *report, sj_news news, uint64_t after, uint64_t process, uint64_t program)
{
    fwrite(&news, sizeof news, 1, report->output);
    sj_stream_read(&report->engine->txn.log, after, news.seen_line, write_line,
                   &(interest){report->output, process, program});
}

typedef struct probe {
    sj_vm *vm;
    uint64_t program, id;
    bool is_busy;
} probe;

/* Whether the process would keep `run` going. */
static void probe_process(void *context)
{
    probe *probe = context;
    const sj_object *process = sj_find_process(probe->vm, probe->id);
    const sj_object *program = process != NULL ? sj_linked(process->slots[SJ_PROCESS_PROGRAM]) : NULL;
    if (program == NULL || program->id != probe->program || !sj_is_nil(process->slots[SJ_PROCESS_SUSPENSION]))
        return;
    probe->is_busy = !sj_is_nil(process->slots[SJ_PROCESS_ALARM]);
    uint64_t id = 0;
    for (const sj_object *activation; (activation = sj_next_activation(probe->vm, process, &id)) != NULL;)
        probe->is_busy |= sj_will_go_on(activation);
}

/* The search begins where the last one ended, so following a program costs little however large it is. */
static bool is_busy(sj_engine *engine, uint64_t program)
{
    probe probe = {&engine->vm, program, 0, false};
    const uint64_t bounds[][2] = {{SJ_MAX(engine->busy_process, program), UINT64_MAX},
                                  {program, engine->busy_process}};
    for (size_t i = 0; i < SJ_COUNT(bounds); i++) {
        for (probe.id = bounds[i][0]; sj_next_process_id(probe.vm, &probe.id) && probe.id < bounds[i][1];
             probe.id++) {
            if (sj_survives(engine, probe_process, &probe) && probe.is_busy) {
                engine->busy_process = probe.id;
                return true;
            }
        }
    }
    return false;
}

static void write_program_news(sj_report *report, uint64_t program, uint64_t after)
{
    sj_engine *engine = report->engine;
    sj_news news = {program, SJ_INPUT_UNDER_WAY, 0};
    if (!is_busy(engine, program)) {
        sj_make_durable(engine);
        news.state = sj_count_failed_programs(engine, program) > 0 ? SJ_INPUT_FAILED : SJ_INPUT_DONE;
    }
    news.seen_line = SJ_MAX(after, engine->gate.durable.line);
    sj_write_news(report, news, after, 0, program);
}

void sj_command_submit(sj_report *report)
{
    sj_engine *engine = report->engine;
    uint64_t program = sj_start_unless_started(engine, report->query->input, report->query->subject,
                                               sj_query_text(report->query, "again") != NULL ? SJ_AGAIN : 0);
    if (program == 0) {
        report->status = SJ_PROGRAM_FAILED;
        return;
    }
    if (engine->is_paused)
        sj_tell(engine, "the engine is paused; 'sojourn resume' lets it run");
    write_program_news(report, program, engine->txn.log.last);
}

void sj_command_watch(sj_report *report)
{
    write_program_news(report, sj_query_number(report->query, "ticket"),
                       sj_query_number(report->query, "after"));
}
