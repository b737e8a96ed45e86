/* Takes inputs for the session, and tells how they fare. */
#include <inttypes.h>

#include "classes/library.h"
#include "recovery/command.h"
#include "recovery/news.h"
#include "vm/compiler/input.h"
#include "vm/compiler/parse_input.h"
#include "vm/sched/process.h"

static uint64_t ticket_of(const sj_report *report)
{
    return SJ_MAX(sj_query_number(report->query, "ticket") & INT64_MAX, 1);
}

/* Otherwise the asker has opened the store itself, and will run the engine. */
static bool is_asked_remotely(const sj_report *report)
{
    return report->engine->control != NULL;
}

/* An asker that runs the engine gets the lines that are yet to be delivered from that. */
static void write_news(sj_report *report, uint64_t ticket, uint64_t seen_line)
{
    sj_engine *engine = report->engine;
    sj_input_record record = sj_find_input(report->vm, ticket);
    if (record.state != SJ_INPUT_UNDER_WAY)
        sj_make_durable(engine);
    uint64_t after = SJ_MAX(seen_line, record.after_line);
    uint64_t last = SJ_MIN(record.last_line, is_asked_remotely(report) ? engine->gate.durable.line
                                                                       : engine->txn.delivered_line);
    const sj_object *session = sj_session(report->vm);
    sj_write_news(report, (sj_news){ticket, record.state, SJ_MAX(after, last)}, after,
                  session != NULL ? session->id : 0, 0);
}

void sj_perform_eval(sj_engine *engine, sj_fields *operands)
{
    sj_sources sources;
    sj_class *class = sj_take_sources(engine, operands, &sources);
    uint64_t ticket = sj_field_unsigned(operands);
    sj_bytes declarations = sj_field_bytes(operands);
    if (sj_running_input(&engine->vm) != 0 || strcmp(sj_class_identifier(class), SJ_SESSION_CLASS) != 0 ||
        (declarations.size > 0 && declarations.data[declarations.size - 1] != '\n'))
        sj_fields_fail(operands, "is no input that the session can take");
    sj_begin_input(&engine->vm, ticket, class, declarations);
}

void sj_perform_abandon(sj_engine *engine, sj_fields *operands)
{
    uint64_t ticket = sj_field_unsigned(operands);
    if (ticket == 0 || sj_running_input(&engine->vm) != ticket)
        sj_fields_fail(operands, "names no input that is under way");
    sj_abandon_constructions(&engine->vm, sj_session(&engine->vm));
    sj_end_input(&engine->vm, SJ_INPUT_ABANDONED);
}

/* A running engine opens no file for anyone: it has another directory, and opening may block. */
static bool compile_and_begin(sj_report *report, uint64_t ticket)
{
    sj_vm *vm = report->vm;
    sj_input_source source = {
        report->query->input, !is_asked_remotely(report), sj_find_declaration, sj_list_declared_names, vm,
        vm->heap->store};
    sj_compiled_input input;
    bool is_clean = sj_compile_input(&input, &sj_predefined_library, &source);
    sj_buffer_add_text(&report->engine->message, sj_buffer_text(&input.program.messages));
    if (is_clean) {
        msgpack_packer packer = sj_begin_command(report->engine, "eval", 3);
        sj_pack_sources(&packer, input.program.classes, input.program.class_count);
        msgpack_pack_uint64(&packer, ticket);
        sj_pack_text(&packer, sj_buffer_bytes(&input.declarations));
    }
    sj_compiled_input_free(&input);
    if (is_clean) {
        sj_perform_command(report->engine);
        sj_make_durable(report->engine);
    }
    return is_clean;
}

void sj_command_eval(sj_report *report)
{
    const sj_object *session = sj_session(report->vm);
    uint64_t ticket = ticket_of(report);
    uint64_t earlier = sj_running_input(report->vm);
    bool is_new = sj_find_input(report->vm, ticket).state == SJ_INPUT_UNKNOWN;
    if (report->engine->is_paused)
        sj_refuse_query(report, "the engine is paused; 'sojourn resume' lets it take inputs");
    else if (session != NULL && !sj_is_nil(session->slots[SJ_PROCESS_SUSPENSION]))
        sj_refuse_query(report, "the session is suspended; 'sojourn resume %" PRIu64 "' lets it take inputs",
                        session->id);
    else if (is_new && earlier != 0)
        write_news(report, earlier, INT64_MAX);
    else if (!is_new || compile_and_begin(report, ticket))
        sj_command_follow(report);
    else
        report->status = SJ_PROGRAM_FAILED;
}

void sj_command_follow(sj_report *report)
{
    write_news(report, ticket_of(report), sj_query_number(report->query, "after"));
}

void sj_command_abandon(sj_report *report)
{
    if (sj_running_input(report->vm) == ticket_of(report)) {
        msgpack_packer packer = sj_begin_command(report->engine, "abandon", 1);
        msgpack_pack_uint64(&packer, ticket_of(report));
        sj_perform_command(report->engine);
    }
    sj_command_follow(report);
}
