/* `ps` and `stack`: the processes, what each waits for, and where it is in its source. */
#include <inttypes.h>

#include "recovery/report.h"
#include "vm/sched/process.h"
#include "vm/sched/scheduler.h"

static const char *const state_names[] = {
#define X(name, text) text,
    SJ_STATES(X)
#undef X
};

/* What is worth knowing about a process. Texts are NULL, and ids 0, where they do not apply. */
typedef struct summary {
    const sj_object *process;
    const sj_object *activation;
    const char *state;
    const char *operation; /* That it is blocked in. */
    sj_value deadline;
    uint64_t resource;
    uint64_t holder;       /* The first process that uses the resource. */
    const sj_frame *frame; /* The innermost of the program's own. */
    sj_buffer error;
} summary;

static void find_holder(sj_vm *vm, summary *summary)
{
    sj_cursor cursor;
    const sj_object *resource = sj_part(vm, summary->activation, SJ_ACTIVATION_SUBJECT);
    const sj_value *entry =
        resource != NULL ? sj_seek_part(vm, resource, SJ_RESOURCE_HOLDERS, 0, &cursor) : NULL;
    const sj_object *user = entry != NULL ? sj_follow(vm->heap, entry[0]) : NULL;
    summary->resource = resource != NULL ? resource->id : 0;
    summary->holder = user != NULL ? user->owner->id : 0;
}

static summary summarize(sj_vm *vm, const sj_object *process)
{
    summary summary = {.process = process, .activation = sj_part(vm, process, SJ_PROCESS_LIVE)};
    sj_state state = summary.activation != NULL ? sj_state_of(summary.activation) : SJ_STATE_IDLE;
    bool is_blocked = state == SJ_STATE_WAITING || state == SJ_STATE_SYNCING ||
                      (state >= SJ_STATE_LISTENING && state < SJ_STATE_IDLE);
    summary.state = is_blocked ? "waiting" : state_names[SJ_MIN(state, SJ_STATE_IDLE)];
    summary.operation = is_blocked ? state_names[state] : NULL;
    sj_add_constant(vm, &summary.error, process->slots[SJ_PROCESS_SUSPENSION]);
    if (!sj_is_nil(process->slots[SJ_PROCESS_SUSPENSION]))
        summary.state = "suspended";
    if (summary.activation == NULL)
        return summary;
    summary.deadline = summary.activation->slots[SJ_ACTIVATION_DEADLINE];
    if (state == SJ_STATE_USING)
        find_holder(vm, &summary);
    const sj_stack *stack = summary.activation->items;
    for (const sj_frame *frame = stack != NULL ? stack->top : NULL;
         frame != NULL && frame > stack->frames && summary.frame == NULL; frame--)
        summary.frame = sj_frame_is_predefined(frame) ? NULL : frame;
    return summary;
}

static void set_id(json_t *object, const char *key, uint64_t id)
{
    if (id != 0)
        json_object_set_new(object, key, json_integer((json_int_t)id));
}

static void set_position(json_t *object, const sj_frame *frame)
{
    sj_position position = sj_frame_position(frame);
    json_object_set_new(object, "file", sj_json_text(sj_text_bytes(position.source->name)));
    json_object_set_new(object, "line", json_integer(position.line));
}

static uint64_t place_of(const sj_object *process)
{
    const sj_object *place = sj_linked(process->slots[SJ_PROCESS_PLACE]);
    return place != NULL ? place->id : 0;
}

static json_t *summary_json(const summary *summary)
{
    const sj_object *process = summary->process;
    json_t *object =
        json_pack("{sIsssssssI}", "id", (json_int_t)process->id, "class", sj_class_identifier(process->class),
                  "state", summary->state, "kind", sj_has_trait(process, SJ_TRAIT_PLACE) ? "place" : "agent",
                  "charges", (json_int_t)sj_count_of(process->slots[SJ_PROCESS_CHARGES]));
    set_id(object, "place", place_of(process));
    if (summary->operation != NULL)
        json_object_set_new(object, "operation", json_string(summary->operation));
    if (!sj_is_nil(summary->deadline))
        json_object_set_new(object, "until", sj_json_time(summary->deadline.as.integer));
    set_id(object, "resource", summary->resource);
    set_id(object, "holder", summary->holder);
    if (summary->frame != NULL)
        set_position(object, summary->frame);
    if (summary->error.size > 0)
        json_object_set_new(object, "error", sj_json_text(sj_buffer_bytes(&summary->error)));
    return object;
}

static void add_position(sj_buffer *out, const sj_frame *frame)
{
    sj_position position = sj_frame_position(frame);
    sj_add_escaped(out, sj_text_bytes(position.source->name), 0);
    sj_buffer_format(out, ":%u", position.line);
}

/* Each part begins with a space. */
static void add_details(sj_buffer *out, const summary *summary)
{
    if (summary->operation != NULL)
        sj_buffer_format(out, " in %s", summary->operation);
    if (summary->resource != 0)
        sj_buffer_format(out, " of #%" PRIu64, summary->resource);
    if (summary->holder != 0)
        sj_buffer_format(out, " held by #%" PRIu64, summary->holder);
    if (!sj_is_nil(summary->deadline)) {
        sj_buffer_add_text(out, " until ");
        sj_add_time(out, summary->deadline.as.integer);
    }
    if (summary->frame != NULL) {
        sj_buffer_add_text(out, " at ");
        add_position(out, summary->frame);
    }
    if (summary->error.size > 0) {
        sj_buffer_add_text(out, " after ");
        sj_add_escaped(out, (sj_bytes){summary->error.data, strcspn(summary->error.data, "\n")}, 0);
    }
}

void sj_report_processes(sj_report *report)
{
    if (!report->query->is_json)
        fprintf(report->output, "%8s  %-20s %8s  %s\n", "ID", "CLASS", "PLACE", "STATE");
    const sj_object *process = NULL;
    for (uint64_t id = 0; (process = sj_next_process(report->vm, &id)) != NULL; id++) {
        summary summary = summarize(report->vm, process);
        char place[24] = "-";
        if (place_of(process) != 0)
            snprintf(place, sizeof place, "%" PRIu64, place_of(process));
        sj_buffer_truncate(&report->text, 0);
        add_details(&report->text, &summary);
        if (report->query->is_json)
            sj_write_json_element(report, summary_json(&summary));
        else
            fprintf(report->output, "%8" PRIu64 "  %-20s %8s  %s%s\n", id,
                    sj_class_identifier(process->class), place, summary.state, sj_buffer_text(&report->text));
        free(summary.error.data);
    }
    if (report->query->is_json)
        sj_end_json_array(report);
}

typedef SJ_ARRAY(const sj_live *) local_list;

/* Newest first. */
static local_list list_locals(const sj_frame *frame)
{
    local_list locals = {0};
    for (const sj_live *live = sj_frame_point(frame)->live; live != NULL; live = live->older) {
        if (live->role == SJ_LIVE_LOCAL && (live->name->text[0] < '0' || live->name->text[0] > '9'))
            SJ_PUSH(locals, live);
    }
    return locals;
}

/* Who holds the frame's references, which a frame knows by itself only while it runs. */
static sj_object *home_of(sj_vm *vm, const sj_frame *frame)
{
    return sj_is(frame->base[0], SJ_REFERENCE) ? sj_load(vm->heap, frame->base[0].as.object)->owner : NULL;
}

static json_t *frame_json(sj_vm *vm, const sj_frame *frame)
{
    json_t *variables = json_object();
    json_t *object = json_pack("{sssssoso}", "class", sj_frame_definition(frame)->name->text, "method",
                               frame->code->target->method->selector->text, "self",
                               sj_json_value(vm, frame->base[0], NULL), "locals", variables);
    set_position(object, frame);
    local_list locals = list_locals(frame);
    while (locals.count > 0) {
        const sj_live *local = SJ_POP(locals);
        json_object_set_new(variables, local->name->text,
                            sj_json_value(vm, *sj_register_at(frame, local->offset), home_of(vm, frame)));
    }
    free(locals.items);
    return object;
}

static void add_frame(sj_vm *vm, sj_buffer *out, const sj_frame *frame)
{
    sj_buffer_add_text(out, "  at ");
    add_position(out, frame);
    sj_buffer_add_text(out, " in ");
    sj_describe_frame(out, frame);
    sj_buffer_add_text(out, " of ");
    sj_add_value(vm, out, frame->base[0], NULL);
    sj_buffer_add_text(out, "\n");
    local_list locals = list_locals(frame);
    while (locals.count > 0) {
        const sj_live *local = SJ_POP(locals);
        sj_buffer_format(out, "      %s = ", local->name->text);
        sj_add_value(vm, out, *sj_register_at(frame, local->offset), home_of(vm, frame));
        sj_buffer_add_text(out, "\n");
    }
    free(locals.items);
}

void sj_report_stack(sj_report *report)
{
    const sj_object *process = sj_find_subject(report, false);
    if (process == NULL)
        return;
    summary summary = summarize(report->vm, process);
    const sj_stack *stack = summary.activation != NULL ? summary.activation->items : NULL;
    json_t *frames = json_array();
    json_t *whole = summary_json(&summary);
    json_object_set_new(whole, "frames", frames);
    sj_buffer *out = &report->text;
    sj_buffer_truncate(out, 0);
    sj_buffer_format(out, "%s #%" PRIu64 " is %s", sj_class_identifier(process->class), process->id,
                     summary.state);
    add_details(out, &(struct summary){.operation = summary.operation,
                                       .deadline = summary.deadline,
                                       .resource = summary.resource,
                                       .holder = summary.holder});
    sj_buffer_add_text(out, "\n");
    for (const sj_frame *frame = stack != NULL ? stack->top : NULL; frame != NULL && frame > stack->frames;
         frame--) {
        if (!sj_frame_is_predefined(frame) && report->query->is_json)
            json_array_append_new(frames, frame_json(report->vm, frame));
        else if (!sj_frame_is_predefined(frame))
            add_frame(report->vm, out, frame);
    }
    if (report->query->is_json)
        sj_write_json_line(report, json_incref(whole));
    else
        fwrite(out->data, 1, out->size, report->output);
    if (!report->query->is_json && summary.error.size > 0)
        sj_write_escaped_lines(report->output, sj_buffer_bytes(&summary.error));
    json_decref(whole);
    free(summary.error.data);
}
