/* `replay`: executes a store's journal again in an engine that has no loop, so that nothing can leave it.
 *
 * The new engine keeps a journal of its own, in which each entry gets the same number as in the store's. So
 * its length says how far the replay has come. */
#include <inttypes.h>

#include "recovery/command.h"
#include "recovery/compare.h"
#include "recovery/maintenance.h"
#include "recovery/summary.h"

enum {
    MOST_PENDING_BYTES = 1024 * 1024
};

typedef struct replay {
    sj_report *report;
    const char *path;
    sj_engine *snapshot; /* Of a store that is running. */
    sj_engine *source;   /* That, or the report's engine. */
    sj_engine *target;
    sj_stream_reader inputs, lookahead, lines;
    uint64_t first_turn, last_turn;
    bool is_to_the_end, is_traced;
    uint64_t checked_turn; /* The last that `checks` has. */
    uint8_t checks[SJ_CHECKS_PER_ENTRY * SJ_CHECK_SIZE];
    uint64_t dated_line; /* The last that has the time which new lines now get. */
    json_t *event;       /* The trace of the turn under way. */
    uint64_t compared;
    bool is_refused, has_diverged;
    sj_buffer difference;
} replay;

typedef struct input {
    uint64_t turn;
    sj_input kind; /* SJ_INPUT_COUNT at the end of the journal. */
    sj_fields value;
} input;

SJ_PRINTF(2, 3) static _Noreturn void diverge(replay *replay, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(&replay->difference, format, arguments);
    va_end(arguments);
    replay->has_diverged = true;
    sj_fail(&replay->target->failure, "%s", sj_buffer_text(&replay->difference));
}

static input read_input(replay *replay, sj_stream_reader *reader, uint64_t number)
{
    input input = {.turn = UINT64_MAX, .kind = SJ_INPUT_COUNT};
    uint64_t found = number <= reader->stream->written ? sj_stream_seek(reader, number, &input.value) : 0;
    if (number > reader->stream->written)
        return input;
    replay->is_refused = found != number;
    if (replay->is_refused)
        sj_fail(&replay->target->failure,
                "the journal no longer reaches back to turn %" PRIu64 "; give a later backup with --from. "
                "--journal-retention says how much of it is kept",
                replay->target->txn.journal.turn);
    input.turn = sj_field_unsigned(&input.value);
    uint64_t kind = sj_field_unsigned(&input.value);
    if (kind >= SJ_INPUT_COUNT || input.value.left != 1)
        sj_fields_fail(&input.value, "has an input of no known kind");
    input.kind = (sj_input)kind;
    return input;
}

/* What is recorded again keeps its old time. */
static input next_input(replay *replay)
{
    sj_stream *journal = &replay->target->txn.journal.stream;
    input input = read_input(replay, &replay->inputs, journal->last + 1);
    sj_stream_set_time(journal, replay->inputs.time);
    return input;
}

static sj_fields recall(void *context, sj_input kind)
{
    replay *replay = context;
    input input = next_input(replay);
    if (input.kind != kind || input.turn != replay->target->txn.journal.turn)
        diverge(replay, "the journal has no '%s' input for it", sj_input_name(kind));
    return input.value;
}

static void fetch_checks(replay *replay, uint64_t turn)
{
    const sj_journal *stored = &replay->source->txn.journal;
    replay->checked_turn = (turn + SJ_CHECKS_PER_ENTRY - 1) / SJ_CHECKS_PER_ENTRY * SJ_CHECKS_PER_ENTRY;
    sj_bytes checks = sj_recent_checks(stored);
    for (uint64_t number = replay->target->txn.journal.stream.last + 1; replay->checked_turn <= stored->turn;
         number++) {
        input input = read_input(replay, &replay->lookahead, number);
        if (input.turn > replay->checked_turn)
            diverge(replay, "the journal has no checks for the turns after it");
        if (input.kind == SJ_INPUT_CHECKS && input.turn == replay->checked_turn) {
            checks = sj_field_bytes(&input.value);
            break;
        }
    }
    memcpy(replay->checks, checks.data, SJ_MIN(checks.size, sizeof replay->checks));
}

static void trace(replay *replay, json_t *event)
{
    sj_report *report = replay->report;
    if (report->query->is_json)
        sj_write_json_element(report, event);
    else
        fprintf(report->output, "%s\n", report->text.data);
    if (!report->query->is_json)
        json_decref(event);
}

static void trace_input(replay *replay, input input)
{
    sj_buffer *text = &replay->report->text;
    sj_fields operands = input.kind == SJ_INPUT_COMMAND ? sj_field_array(&input.value) : input.value;
    sj_bytes name =
        input.kind == SJ_INPUT_COMMAND ? sj_field_bytes(&operands) : sj_text_bytes(sj_input_name(input.kind));
    sj_buffer_truncate(text, 0);
    sj_buffer_format(text, "%8s  input: ", "");
    sj_add_escaped(text, name, 0);
    if (input.kind == SJ_INPUT_TIMERS) {
        sj_buffer_add_text(text, " up to ");
        sj_add_time(text, sj_field_signed(&operands));
    }
    trace(replay, json_pack("{sIso}", "afterTurn", (json_int_t)input.turn, "input", sj_json_text(name)));
}

static void take_input(replay *replay, input input)
{
    sj_engine *target = replay->target;
    sj_journal *journal = &target->txn.journal;
    uint64_t number = journal->stream.last + 1;
    if (replay->is_traced)
        trace_input(replay, input);
    if (input.kind == SJ_INPUT_TIMERS)
        sj_fire_timers(&target->vm, sj_field_signed(&input.value));
    else if (input.kind == SJ_INPUT_SYNCED)
        sj_finish_syncs(&target->vm, sj_field_unsigned(&input.value));
    else if (input.kind == SJ_INPUT_COMMAND)
        sj_repeat_command(target, sj_field(&input.value));
    if (journal->stream.last < number || input.turn != journal->turn)
        diverge(replay, "the journal has a '%s' input for it that the replay has no use for",
                sj_input_name(input.kind));
}

static json_t *describe_turn(replay *replay, const sj_object *activation)
{
    sj_buffer *text = &replay->report->text;
    const sj_object *process = activation->owner;
    const sj_frame *frame = sj_innermost_own_frame(activation);
    uint64_t turn = replay->target->txn.journal.turn + 1;
    json_t *event = json_pack("{sIsIss}", "turn", (json_int_t)turn, "process", (json_int_t)process->id,
                              "class", sj_class_identifier(process->class));
    sj_buffer_truncate(text, 0);
    sj_buffer_format(text, "%8" PRIu64 "  %s #%" PRIu64 " %s", turn, sj_class_identifier(process->class),
                     process->id, frame != NULL ? "goes on at " : "begins");
    if (frame != NULL) {
        sj_add_position(text, frame);
        sj_set_position(event, frame);
    }
    return event;
}

static void finish_trace(replay *replay, json_t *event, uint64_t lines)
{
    int64_t clicks = replay->target->vm.clicks;
    json_object_update_new(event,
                           json_pack("{sIsI}", "teleclicks", (json_int_t)clicks, "lines", (json_int_t)lines));
    sj_buffer_format(&replay->report->text, ", for %" PRId64 " teleclick%s", clicks,
                     sj_plural((uint64_t)clicks));
    if (lines > 0)
        sj_buffer_format(&replay->report->text, ", and logs %" PRIu64 " line%s", lines, sj_plural(lines));
    trace(replay, event);
}

static void take_turn(replay *replay)
{
    sj_vm *vm = &replay->target->vm;
    sj_journal *journal = &vm->txn->journal;
    uint64_t lines = vm->txn->log.last;
    if (journal->turn >= replay->checked_turn)
        fetch_checks(replay, journal->turn + 1);
    if (!sj_is_any_ready(vm)) {
        journal->turn++;
        diverge(replay, "no process is ready to take it");
    }
    sj_cursor cursor;
    sj_object *activation = sj_next_ready(vm, &cursor);
    uint64_t process = activation != NULL ? activation->owner->id : 0;
    const char *class = activation != NULL ? sj_class_identifier(activation->owner->class) : "no process";
    replay->event = replay->is_traced && activation != NULL ? describe_turn(replay, activation) : NULL;
    sj_run_turn(vm, activation, &cursor);
    if (replay->event != NULL)
        finish_trace(replay, replay->event, vm->txn->log.last - lines);
    replay->event = NULL;
    size_t offset = sj_check_offset(journal->turn);
    if (memcmp(journal->checks + offset, replay->checks + offset, SJ_CHECK_SIZE) != 0)
        diverge(replay,
                "what %s #%" PRIu64 " did in it, or an input before it, is not what the store recorded",
                class, process);
}

static void read_next_date(void *context)
{
    replay *replay = context;
    sj_stream *log = &replay->target->txn.log;
    sj_fields entry;
    if (sj_stream_seek(&replay->lines, log->last + 1, &entry) != 0)
        replay->dated_line = replay->lines.last;
    sj_stream_set_time(log, replay->lines.time);
}

/* From any damage in the store's log on, lines get the time of the input before them. */
static void date_next_line(replay *replay)
{
    sj_stream *log = &replay->target->txn.log;
    if (log->last < replay->source->txn.log.written && log->last >= replay->dated_line) {
        replay->dated_line = UINT64_MAX;
        sj_survives(replay->source, read_next_date, replay);
    }
    if (replay->dated_line == UINT64_MAX)
        sj_stream_set_time(log, replay->inputs.time);
}

static void execute(replay *replay)
{
    sj_engine *target = replay->target;
    sj_txn *txn = &target->txn;
    for (;;) {
        input input = next_input(replay);
        bool is_input_due = input.turn <= txn->journal.turn;
        if (txn->journal.turn == replay->last_turn &&
            (!is_input_due || replay->last_turn < replay->source->txn.journal.turn))
            break;
        date_next_line(replay);
        if (is_input_due)
            take_input(replay, input);
        else
            take_turn(replay);
        txn->delivered_line = txn->log.last;
        sj_tidy_up(target);
        if (txn->log.pending.size + txn->journal.stream.pending.size > MOST_PENDING_BYTES)
            sj_batch_close(txn);
        sj_tell_progress(&target->watcher, "replaying", txn->journal.turn - replay->first_turn,
                         replay->last_turn - replay->first_turn);
    }
    sj_batch_close(txn);
}

static void open_target(replay *replay)
{
    sj_engine *target = replay->target;
    const char *backup = sj_query_text(replay->report->query, "from");
    if (backup != NULL)
        sj_copy_backup(target, backup);
    else
        sj_open_tables(target);
    target->txn.journal.recall = recall;
    target->txn.journal.recall_context = replay;
    if (backup == NULL)
        sj_open_contents(target);
    sj_txn_set_retention(&target->txn, replay->source->txn.log.retention,
                         replay->source->txn.journal.stream.retention);
    replay->first_turn = target->txn.journal.turn;
    replay->is_refused =
        replay->first_turn > replay->last_turn || target->vm.hash_seed != replay->source->vm.hash_seed;
    if (replay->is_refused && target->vm.hash_seed != replay->source->vm.hash_seed)
        sj_fail(&target->failure, "the %s is of another store", backup != NULL ? "backup" : "journal");
    if (replay->is_refused)
        sj_fail(&target->failure, "the backup is of turn %" PRIu64 ", which is after turn %" PRIu64,
                replay->first_turn, replay->last_turn);
}

/* A fork has the original's key and outbox, so it must not reach the peers unless an operator says so. */
static void publish_fork(sj_engine *fork)
{
    if (sj_part(&fork->vm, fork->txn.heap.root, SJ_ROOT_PEERS) != NULL) {
        sj_begin_command(fork, "fork", 0);
        sj_perform_command(fork);
        sj_batch_close(&fork->txn);
    }
    sj_store_publish(fork->store);
}

static void replay_from_source(void *context)
{
    replay *replay = context;
    const sj_query *query = replay->report->query;
    const sj_txn *stored = &replay->source->txn;
    replay->inputs.stream = replay->lookahead.stream = &stored->journal.stream;
    replay->lines.stream = &stored->log;
    replay->last_turn = replay->is_to_the_end ? stored->journal.turn : sj_query_number(query, "to");
    replay->is_refused = replay->last_turn > stored->journal.turn;
    if (replay->is_refused)
        sj_fail(&replay->target->failure, "the store's last turn is %" PRIu64, stored->journal.turn);
    sj_make_durable(replay->source);
    open_target(replay);
    execute(replay);
    if (replay->is_to_the_end)
        replay->compared = sj_compare_states(replay->source, replay->target, &replay->difference);
    if (replay->difference.size > 0)
        diverge(replay, "%s", "");
    if (sj_query_text(query, "into") != NULL)
        publish_fork(replay->target);
}

/* A running engine is not held up: the replay reads a copy of its store. */
static void prepare(void *context)
{
    replay *replay = context;
    const sj_query *query = replay->report->query;
    sj_directory *draft = sj_attach_store(replay->target);
    if (sj_query_text(query, "into") != NULL)
        sj_directory_open(draft, sj_query_text(query, "into"), SJ_DRAFT);
    else if (sj_query_text(query, "from") != NULL)
        sj_directory_open_scratch(draft, sj_scratch_directory());
    if (replay->source != replay->snapshot)
        return;
    sj_directory_open_scratch(sj_attach_store(replay->snapshot), sj_scratch_directory());
    sj_copy_store(replay->snapshot, replay->report->engine, replay->path, false);
}

static void write_outcome(replay *replay)
{
    sj_report *report = replay->report;
    const char *into = replay->has_diverged ? NULL : sj_query_text(report->query, "into");
    uint64_t turn = replay->target->txn.journal.turn;
    if (report->query->is_json) {
        json_t *outcome = json_pack(
            "{sIsIsbsIso*so*}", "fromTurn", (json_int_t)replay->first_turn, "turn", (json_int_t)turn, "same",
            !replay->has_diverged, "recordsCompared", (json_int_t)replay->compared, "difference",
            replay->has_diverged ? sj_json_text(sj_buffer_bytes(&replay->difference)) : NULL, "into",
            into != NULL ? sj_json_text(sj_text_bytes(into)) : NULL);
        fputs(replay->is_traced ? ",\"outcome\":" : "", report->output);
        sj_write_json(report, outcome);
        fputs(replay->is_traced ? "}\n" : "\n", report->output);
        return;
    }
    sj_buffer *out = &report->text;
    sj_buffer_truncate(out, 0);
    if (replay->has_diverged)
        sj_buffer_format(out, "the replay differs %s turn %" PRIu64 ": %s",
                         replay->compared > 0 ? "after the last," : "at", turn,
                         sj_buffer_text(&replay->difference));
    else
        sj_buffer_format(out,
                         "replayed from turn %" PRIu64 " to turn %" PRIu64 ": each did as the store recorded",
                         replay->first_turn, turn);
    if (!replay->has_diverged && replay->is_to_the_end)
        sj_buffer_format(out, ", and all %" PRIu64 " live records are the same", replay->compared);
    if (into != NULL)
        sj_buffer_format(out, "\nthe store as it was then is in '%s'", into);
    sj_write_escaped_lines(report->output, sj_buffer_bytes(out));
}

sj_status sj_replay(sj_report *report, const char *store)
{
    sj_engine *engine = report->engine;
    sj_status status = sj_open_patiently(engine, store, 0);
    if (status != SJ_OK && !engine->is_busy)
        return status;
    sj_buffer_truncate(&engine->message, 0);
    replay replay = {report,
                     store,
                     sj_engine_like(engine),
                     engine,
                     sj_engine_like(engine),
                     .is_to_the_end = sj_query_text(report->query, "to") == NULL,
                     .is_traced = sj_query_text(report->query, "trace") != NULL};
    replay.source = status == SJ_OK ? engine : replay.snapshot;
    sj_failure *failures[] = {&replay.source->failure, &replay.target->failure};
    bool has_array = replay.is_traced && report->query->is_json;
    fputs(has_array ? "{\"trace\":" : "", report->output);
    bool is_done = sj_guard_both(failures[0], failures[1], prepare, &replay) &&
                   sj_guard_both(failures[0], failures[1], replay_from_source, &replay);
    if (has_array)
        sj_end_json_array(report);
    if (is_done || replay.has_diverged) {
        write_outcome(&replay);
    } else {
        fputs(has_array ? "}\n" : "", report->output);
        sj_tell_failure(engine, failures[failures[1]->has_failed]);
    }
    sj_stream_reader_free(&replay.inputs);
    sj_stream_reader_free(&replay.lookahead);
    sj_stream_reader_free(&replay.lines);
    json_decref(replay.event);
    free(replay.difference.data);
    sj_engine_free(replay.target);
    sj_engine_free(replay.snapshot);
    return is_done ? SJ_OK : replay.has_diverged || replay.is_refused ? SJ_PROGRAM_FAILED : SJ_STORE_UNUSABLE;
}
