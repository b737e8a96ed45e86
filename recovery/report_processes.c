/* `ps`: the processes, and what each waits for. */
#include <inttypes.h>

#include "classes/search.h"
#include "recovery/summary.h"
#include "recovery/walk.h"
#include "vm/interp/catalog.h"
#include "vm/sched/aside.h"
#include "vm/sched/outbox.h"

static const char *const state_names[] = {
#define X(name, text) text,
    SJ_STATES(X)
#undef X
};

static void find_holder(sj_vm *vm, sj_summary *summary)
{
    sj_cursor cursor;
    const sj_object *subject = sj_part(vm, summary->activation, SJ_ACTIVATION_SUBJECT);
    if (subject != NULL && summary->awaited == SJ_STATE_USING) {
        const sj_value *entry = sj_seek_part(vm, subject, SJ_RESOURCE_HOLDERS, 0, &cursor);
        summary->resource = subject->id;
        subject = entry != NULL ? sj_follow(vm->heap, entry[0]) : NULL;
    }
    summary->holder = subject != NULL && subject->kind == SJ_KIND_STACK ? subject->owner->id : 0;
}

static void find_wanted(sj_vm *vm, sj_summary *summary)
{
    const sj_object *search = sj_part(vm, summary->activation, SJ_ACTIVATION_SEARCH);
    const sj_symbol *name = sj_filter_of(search).name;
    const sj_object *agent = sj_find_wanted(vm, search->slots[SJ_SEARCH_NAME]);
    sj_class_source source = {.name = "an agent"};
    sj_arena arena = {0};
    if (name != NULL && name->size == SJ_DIGEST_SIZE)
        sj_read_class_source(vm->heap, &arena, (const sj_digest *)name->text, &source);
    if (agent != NULL)
        snprintf(summary->wanted, sizeof summary->wanted, "#%" PRIu64, agent->id);
    else
        snprintf(summary->wanted, sizeof summary->wanted, "%s", source.name);
    sj_arena_free(&arena);
}

static void find_trip(sj_vm *vm, sj_summary *summary)
{
    const sj_object *trip = sj_part(vm, summary->process, SJ_PROCESS_TRIP);
    if (trip == NULL)
        return;
    summary->peer = sj_name_of_peer(sj_part(vm, trip, SJ_TRIP_PEER));
    summary->trip = !sj_is_in_doubt(vm, trip)                       ? "unsent"
                    : sj_is_true(trip->slots[SJ_TRIP_IS_FORGOTTEN]) ? "forgotten by the peer"
                    : sj_is_true(trip->slots[SJ_TRIP_IS_RECALLED])  ? "recalled"
                                                                    : "sent";
    if (sj_is_in_doubt(vm, trip))
        summary->state = "in doubt";
}

const sj_frame *sj_innermost_own_frame(const sj_object *activation)
{
    const sj_stack *stack = activation->items;
    for (const sj_frame *frame = stack != NULL ? stack->top : NULL; frame != NULL && frame > stack->frames;
         frame--) {
        if (!sj_frame_is_predefined(frame))
            return frame;
    }
    return NULL;
}

static sj_summary summarize(sj_vm *vm, const sj_object *process, const sj_object *activation)
{
    sj_state state = activation != NULL ? SJ_MIN(sj_state_of(activation), SJ_STATE_IDLE) : SJ_STATE_IDLE;
    bool is_blocked = state == SJ_STATE_WAITING || state == SJ_STATE_SYNCING ||
                      (state >= SJ_STATE_LISTENING && state < SJ_STATE_IDLE);
    sj_summary summary = {.process = process,
                          .activation = activation,
                          .awaited = state,
                          .state = is_blocked ? "waiting" : state_names[state],
                          .operation = is_blocked ? state_names[state] : NULL};
    if (!sj_is_nil(process->slots[SJ_PROCESS_SUSPENSION]))
        summary.state = "suspended";
    if (activation == NULL)
        return summary;
    const sj_object *caller = sj_caller_of(vm, activation);
    summary.caller = caller != NULL ? caller->owner->id : 0;
    summary.deadline = activation->slots[SJ_ACTIVATION_DEADLINE];
    sj_clock clock = vm->txn->journal.clock;
    sj_read_clock(&clock);
    summary.deadline.as.integer -= clock.lead;
    find_holder(vm, &summary);
    if (state == SJ_STATE_MEETING)
        find_wanted(vm, &summary);
    if (state == SJ_STATE_DEPARTING)
        find_trip(vm, &summary);
    summary.frame = sj_innermost_own_frame(activation);
    return summary;
}

sj_summary sj_summarize_process(sj_vm *vm, const sj_object *process)
{
    return summarize(vm, process, sj_part(vm, process, SJ_PROCESS_LIVE));
}

bool sj_summarize_next(sj_vm *vm, const sj_object *process, uint64_t *id, sj_summary *summary)
{
    const sj_object *activation = sj_next_activation(vm, process, id);
    if (activation != NULL)
        *summary = summarize(vm, process, activation);
    return activation != NULL;
}

/* NULL unless the activation answers a call. */
static const char *called_operation(const sj_summary *summary)
{
    return summary->activation != NULL && !sj_is_nil(summary->activation->slots[SJ_ACTIVATION_CALL])
               ? summary->activation->slots[SJ_ACTIVATION_OPERATION].as.symbol->text
               : NULL;
}

static void set_id(json_t *object, const char *key, uint64_t id)
{
    if (id != 0)
        json_object_set_new(object, key, json_integer((json_int_t)id));
}

void sj_set_position(json_t *object, const sj_frame *frame)
{
    sj_position position = sj_frame_position(frame);
    json_object_set_new(object, "file", sj_json_text(sj_text_bytes(position.source->name)));
    json_object_set_new(object, "line", json_integer(position.line));
    json_object_set_new(object, "version", sj_json_version(sj_frame_definition(frame)));
}

static uint64_t place_of(const sj_object *process)
{
    const sj_object *place = sj_linked(process->slots[SJ_PROCESS_PLACE]);
    return place != NULL ? place->id : 0;
}

json_t *sj_summary_json(const sj_summary *summary)
{
    json_t *object = json_pack("{ss}", "state", summary->state);
    if (summary->operation != NULL)
        json_object_set_new(object, "operation", json_string(summary->operation));
    if (!sj_is_nil(summary->deadline))
        json_object_set_new(object, "until", sj_json_time(summary->deadline.as.integer));
    if (summary->wanted[0] != 0)
        json_object_set_new(object, "wanted", sj_json_text(sj_text_bytes(summary->wanted)));
    if (summary->trip != NULL)
        json_object_update_new(
            object, json_pack("{soss}", "peer", sj_json_text(summary->peer), "trip", summary->trip));
    if (called_operation(summary) != NULL)
        json_object_set_new(object, "call", sj_json_text(sj_text_bytes(called_operation(summary))));
    set_id(object, "resource", summary->resource);
    set_id(object, "holder", summary->holder);
    set_id(object, "caller", summary->caller);
    if (summary->frame != NULL)
        sj_set_position(object, summary->frame);
    return object;
}

static json_t *brief_json(sj_vm *vm, const sj_summary *summary)
{
    (void)vm;
    return sj_summary_json(summary);
}

json_t *sj_process_json(sj_vm *vm, const sj_object *process, sj_summary_writer *write)
{
    sj_summary summary = sj_summarize_process(vm, process);
    json_t *object =
        json_pack("{sIsssssI}", "id", (json_int_t)process->id, "class", sj_class_identifier(process->class),
                  "kind", sj_has_trait(process, SJ_TRAIT_PLACE) ? "place" : "agent", "charges",
                  (json_int_t)sj_count_of(process->slots[SJ_PROCESS_CHARGES]));
    set_id(object, "place", place_of(process));
    if (!sj_is_of_region(vm, process))
        json_object_set_new(object, "authority",
                            sj_json_hex(sj_authority_of(vm, process), sizeof(sj_digest)));
    json_object_update_new(object, write(vm, &summary));
    sj_buffer error = {0};
    sj_add_constant(vm, &error, process->slots[SJ_PROCESS_SUSPENSION]);
    if (error.size > 0)
        json_object_set_new(object, "error", sj_json_text(sj_buffer_bytes(&error)));
    free(error.data);
    json_t *others = json_array();
    for (uint64_t id = 1; sj_summarize_next(vm, process, &id, &summary);)
        json_array_append_new(others, write(vm, &summary));
    if (json_array_size(others) > 0)
        json_object_set(object, "activations", others);
    json_decref(others);
    return object;
}

void sj_add_position(sj_buffer *out, const sj_frame *frame)
{
    sj_position position = sj_frame_position(frame);
    sj_add_escaped(out, sj_text_bytes(position.source->name), 0);
    sj_buffer_format(out, ":%u", position.line);
}

void sj_add_state(sj_buffer *out, const sj_summary *summary)
{
    static const char *const purposes[SJ_STATE_COUNT] = {[SJ_STATE_SYNCING] = " for the disk",
                                                         [SJ_STATE_LISTENING] = " for an event",
                                                         [SJ_STATE_USING] = " to use",
                                                         [SJ_STATE_MEETING] = " to meet ",
                                                         [SJ_STATE_TRAVELLING] = " to go",
                                                         [SJ_STATE_DEPARTING] = " to go to the peer ",
                                                         [SJ_STATE_REQUESTING] = " for an HTTP response",
                                                         [SJ_STATE_CALLING_OUT] = " for an out method"};
    const char *purpose = purposes[summary->awaited];
    sj_buffer_format(out, "%s%s%s%s", summary->state,
                     summary->operation != NULL && strcmp(summary->state, "waiting") != 0 ? ", waiting" : "",
                     purpose != NULL ? purpose : "", summary->wanted);
    if (summary->trip != NULL) {
        sj_add_escaped(out, summary->peer, 0);
        sj_buffer_format(out, " (%s)", summary->trip);
    }
    if (summary->resource != 0)
        sj_buffer_format(out, " #%" PRIu64, summary->resource);
    if (summary->holder != 0)
        sj_buffer_format(out, " (%s #%" PRIu64 ")", summary->resource != 0 ? "held by" : "asking",
                         summary->holder);
    if (!sj_is_nil(summary->deadline)) {
        sj_buffer_add_text(out, " until ");
        sj_add_time(out, summary->deadline.as.integer);
    }
}

void sj_add_side_heading(sj_buffer *out, const sj_summary *summary)
{
    if (called_operation(summary) != NULL)
        sj_buffer_format(out, "call of %s", called_operation(summary));
    else
        sj_buffer_add_text(out, sj_has_trait(summary->process, SJ_TRAIT_PLACE) ? "entering" : "meeting");
    if (summary->caller != 0)
        sj_buffer_format(out, " for #%" PRIu64, summary->caller);
}

static void add_state_and_position(sj_buffer *out, const sj_summary *summary)
{
    sj_add_state(out, summary);
    if (summary->frame != NULL) {
        sj_buffer_add_text(out, " at ");
        sj_add_position(out, summary->frame);
        sj_buffer_add_text(out, ", version ");
        sj_add_version(out, sj_frame_definition(summary->frame));
    }
}

static void add_rows(sj_vm *vm, sj_buffer *out, const sj_object *process)
{
    sj_summary summary = sj_summarize_process(vm, process);
    sj_buffer error = {0};
    char place[24] = "-";
    if (place_of(process) != 0)
        snprintf(place, sizeof place, "%" PRIu64, place_of(process));
    sj_buffer_format(out, "%8" PRIu64 "  %-20s %8s  ", process->id, sj_class_identifier(process->class),
                     place);
    add_state_and_position(out, &summary);
    sj_add_constant(vm, &error, process->slots[SJ_PROCESS_SUSPENSION]);
    if (error.size > 0) {
        sj_buffer_add_text(out, " after ");
        sj_add_escaped(out, (sj_bytes){error.data, strcspn(error.data, "\n")}, 0);
    }
    free(error.data);
    for (uint64_t id = 1; sj_summarize_next(vm, process, &id, &summary);) {
        sj_buffer_format(out, "\n%41s", "");
        sj_add_side_heading(out, &summary);
        sj_buffer_add_text(out, ": ");
        add_state_and_position(out, &summary);
    }
}

typedef struct process_row {
    sj_report *report;
    uint64_t id;
    const char *class;
    bool (*is_wanted)(sj_vm *vm, const sj_object *process);
} process_row;

static void write_process(void *context)
{
    process_row *row = context;
    sj_report *report = row->report;
    const sj_object *process = sj_find_process(report->vm, row->id);
    if (process == NULL)
        return;
    row->class = sj_class_identifier(process->class);
    uint64_t id = 0;
    while (sj_next_activation(report->vm, process, &id) != NULL)
        continue;
    if (row->is_wanted != NULL && !row->is_wanted(report->vm, process))
        return;
    if (report->query->is_json) {
        sj_write_json_element(report, sj_process_json(report->vm, process, brief_json));
        return;
    }
    sj_buffer_truncate(&report->text, 0);
    add_rows(report->vm, &report->text, process);
    fprintf(report->output, "%s\n", sj_buffer_text(&report->text));
}

static void write_unreadable(const process_row *row)
{
    sj_report *report = row->report;
    sj_bytes damage = sj_text_bytes(sj_damage_of(&report->engine->failure));
    const char *state = sj_is_nil(sj_reason_aside(report->vm, row->id)) ? "unreadable" : "suspended";
    if (report->query->is_json) {
        sj_write_json_element(report, json_pack("{sIssssso}", "id", (json_int_t)row->id, "class", row->class,
                                                "state", state, "error", sj_json_text(damage)));
        return;
    }
    sj_buffer_truncate(&report->text, 0);
    sj_add_escaped(&report->text, (sj_bytes){damage.data, strcspn(damage.data, "\n")}, 0);
    fprintf(report->output, "%8" PRIu64 "  %-20s %8s  %s: %s\n", row->id, row->class, "?", state,
            report->text.data);
}

void sj_write_processes(sj_report *report, bool (*is_wanted)(sj_vm *vm, const sj_object *process))
{
    if (!report->query->is_json)
        fprintf(report->output, "%8s  %-20s %8s  %s\n", "ID", "CLASS", "PLACE", "STATE");
    for (process_row row = {report, 0, NULL, is_wanted}; sj_next_process_id(report->vm, &row.id); row.id++) {
        row.class = "?";
        if (!sj_survives(report->engine, write_process, &row))
            write_unreadable(&row);
        sj_tell_progress(&report->engine->watcher, "listing", row.id, report->vm->heap->next_id);
    }
    if (report->query->is_json)
        sj_end_json_array(report);
}

void sj_report_processes(sj_report *report)
{
    sj_write_processes(report, NULL);
}
