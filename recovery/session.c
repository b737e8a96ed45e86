/* Takes inputs for the session, and tells how they fare. */
#include "recovery/session.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "classes/library.h"
#include "vm/compiler/input.h"
#include "vm/sched/process.h"

typedef struct subject {
    uint64_t ticket;
    uint64_t seen_line;
} subject;

static subject read_subject(const sj_report *report)
{
    char *end = NULL;
    uint64_t ticket = strtoull(report->query->subject, &end, 10) & INT64_MAX;
    return (subject){SJ_MAX(ticket, 1), strtoull(end, NULL, 10)};
}

/* Otherwise the asker has opened the store itself, and will run the engine. */
static bool is_asked_remotely(const sj_report *report)
{
    return report->engine->control != NULL;
}

static void write_line(void *context, uint64_t number, int64_t time, sj_fields *entry)
{
    (void)number;
    (void)time;
    sj_report *report = context;
    sj_line line = sj_read_line(entry);
    if (line.process != sj_session(report->vm)->id)
        return;
    fwrite(&(sj_input_line){line.kind, line.text.size}, sizeof(sj_input_line), 1, report->output);
    fwrite(line.text.data, 1, line.text.size, report->output);
}

/* An asker that runs the engine gets the lines that are yet to be delivered from that. */
static void write_news(sj_report *report, subject subject)
{
    sj_engine *engine = report->engine;
    sj_input_record record = sj_find_input(report->vm, subject.ticket);
    if (record.state != SJ_INPUT_UNDER_WAY)
        sj_make_durable(engine);
    uint64_t after = SJ_MAX(subject.seen_line, record.after_line);
    uint64_t last = SJ_MIN(record.last_line, is_asked_remotely(report) ? engine->gate.durable.line
                                                                       : engine->txn.delivered_line);
    fwrite(&(sj_input_news){subject.ticket, record.state, SJ_MAX(after, last)}, sizeof(sj_input_news), 1,
           report->output);
    if (last > after)
        sj_stream_read(&engine->txn.log, after, last, write_line, report);
}

/* Reads no more than the compiler needs to see that a text is too long, and empties the file. */
static bool take_text(sj_report *report)
{
    int file = fileno(report->output);
    char block[16384];
    ssize_t size = 0;
    while (report->text.size <= SJ_MOST_SOURCE_BYTES &&
           (size = pread(file, block, sizeof block, (off_t)report->text.size)) > 0)
        sj_buffer_add(&report->text, block, (size_t)size);
    if (size >= 0 && ftruncate(file, 0) == 0 && fseek(report->output, 0, SEEK_SET) == 0)
        return true;
    sj_tell(report->engine, "cannot read the input: %s", strerror(errno));
    return false;
}

/* A running engine opens no file for anyone: it has another directory, and opening may block. */
static bool compile_and_begin(sj_report *report, uint64_t ticket)
{
    sj_vm *vm = report->vm;
    sj_input_source source = {{sj_buffer_text(&report->text), report->text.size},
                              !is_asked_remotely(report),
                              sj_find_declaration,
                              sj_list_declared_names,
                              vm,
                              vm->heap->store};
    sj_compiled_input input;
    bool is_clean = sj_compile_input(&input, &sj_predefined_library, &source);
    sj_buffer_add_text(&report->engine->message, sj_buffer_text(&input.program.messages));
    if (is_clean) {
        sj_class *class = sj_store_classes(vm, &input.program);
        msgpack_packer packer = sj_journal_command(vm, "eval", 2);
        msgpack_pack_uint64(&packer, ticket);
        sj_pack_text(&packer, sj_buffer_bytes(&input.preprocessed));
        sj_begin_input(vm, ticket, class,
                       (sj_bytes){sj_buffer_text(&input.declarations), input.declarations.size});
        sj_make_durable(report->engine);
    }
    sj_compiled_input_free(&input);
    return is_clean;
}

static bool may_take_inputs(sj_report *report)
{
    const sj_object *session = sj_session(report->vm);
    if (session == NULL || sj_is_nil(session->slots[SJ_PROCESS_SUSPENSION]))
        return true;
    sj_tell(report->engine, "the session is suspended; 'sojourn resume %" PRIu64 "' lets it take inputs",
            session->id);
    return false;
}

void sj_command_eval(sj_report *report)
{
    subject subject = read_subject(report);
    bool is_taken = take_text(report) && may_take_inputs(report);
    if (is_taken && sj_find_input(report->vm, subject.ticket).state == SJ_INPUT_UNKNOWN) {
        uint64_t earlier = sj_running_input(report->vm);
        if (earlier != 0)
            subject = (struct subject){earlier, UINT64_MAX};
        else
            is_taken = compile_and_begin(report, subject.ticket);
    }
    if (is_taken)
        write_news(report, subject);
    else
        report->status = SJ_PROGRAM_FAILED;
}

void sj_command_follow(sj_report *report)
{
    write_news(report, read_subject(report));
}

void sj_command_abandon(sj_report *report)
{
    subject subject = read_subject(report);
    if (sj_running_input(report->vm) == subject.ticket) {
        msgpack_packer packer = sj_journal_command(report->vm, "abandon", 1);
        msgpack_pack_uint64(&packer, subject.ticket);
        sj_abandon_constructions(report->vm, sj_session(report->vm));
        sj_end_input(report->vm, SJ_INPUT_ABANDONED);
    }
    write_news(report, subject);
}
