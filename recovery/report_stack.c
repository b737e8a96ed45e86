/* `stack`: where a process is in its source, and its variables there. */
#include <inttypes.h>

#include "recovery/summary.h"
#include "recovery/walk.h"

typedef SJ_ARRAY(const sj_live *) local_list;

/* Newest first. */
static local_list list_locals(const sj_frame *frame)
{
    local_list locals = {0};
    for (const sj_live *live = sj_frame_point(frame)->live; live != NULL; live = live->older) {
        if (live->role == SJ_LIVE_LOCAL && live->name->text[0] != '_' &&
            (live->name->text[0] < '0' || live->name->text[0] > '9'))
            SJ_PUSH(locals, live);
    }
    return locals;
}

/* Who holds the frame's references, which a frame knows by itself only while it runs. */
static sj_object *home_of(sj_vm *vm, const sj_frame *frame)
{
    return sj_is(frame->base[0], SJ_REFERENCE) ? sj_load(vm->heap, frame->base[0].as.object)->owner : NULL;
}

/* One that a block shares is in a cell. */
static sj_value value_of(sj_vm *vm, const sj_frame *frame, const sj_live *local)
{
    sj_value value = *sj_register_at(frame, local->offset);
    const sj_object *cell =
        local->is_boxed && sj_is(value, SJ_REFERENCE) ? sj_resolve(vm, value, home_of(vm, frame)) : NULL;
    return cell != NULL && cell->class == sj_known(vm, SJ_CLASS_CELL) ? cell->slots[0] : value;
}

static json_t *frame_json(sj_vm *vm, const sj_frame *frame)
{
    json_t *variables = json_object();
    json_t *object = json_pack("{sssssoso}", "class", sj_frame_definition(frame)->name->text, "method",
                               frame->code->target->method->selector->text, "self",
                               sj_json_value(vm, frame->base[0], NULL), "locals", variables);
    sj_set_position(object, frame);
    local_list locals = list_locals(frame);
    while (locals.count > 0) {
        const sj_live *local = SJ_POP(locals);
        json_object_set_new(variables, local->name->text,
                            sj_json_value(vm, value_of(vm, frame, local), home_of(vm, frame)));
    }
    free(locals.items);
    return object;
}

static void add_frame(sj_vm *vm, sj_buffer *out, const sj_frame *frame)
{
    sj_buffer_add_text(out, "  at ");
    sj_add_position(out, frame);
    sj_buffer_add_text(out, " in ");
    sj_describe_frame(out, frame);
    sj_buffer_add_text(out, " of ");
    sj_add_value(vm, out, frame->base[0], NULL);
    sj_buffer_add_text(out, ", version ");
    sj_add_version(out, sj_frame_definition(frame));
    sj_buffer_add_text(out, "\n");
    local_list locals = list_locals(frame);
    while (locals.count > 0) {
        const sj_live *local = SJ_POP(locals);
        sj_buffer_format(out, "      %s = ", local->name->text);
        sj_add_value(vm, out, value_of(vm, frame, local), home_of(vm, frame));
        sj_buffer_add_text(out, "\n");
    }
    free(locals.items);
}

/* The program's own frames, innermost first. Begin with NULL. */
static const sj_frame *next_frame(const sj_summary *summary, const sj_frame *frame)
{
    const sj_stack *stack = summary->activation != NULL ? summary->activation->items : NULL;
    if (stack == NULL)
        return NULL;
    frame = frame != NULL ? frame - 1 : stack->top;
    while (frame > stack->frames && sj_frame_is_predefined(frame))
        frame--;
    return frame > stack->frames ? frame : NULL;
}

static json_t *full_json(sj_vm *vm, const sj_summary *summary)
{
    json_t *object = sj_summary_json(summary);
    json_t *frames = json_array();
    for (const sj_frame *frame = NULL; (frame = next_frame(summary, frame)) != NULL;)
        json_array_append_new(frames, frame_json(vm, frame));
    json_object_set_new(object, "frames", frames);
    return object;
}

static void add_stack(sj_vm *vm, sj_buffer *out, const sj_summary *summary)
{
    sj_buffer_add_text(out, " is ");
    sj_add_state(out, summary);
    sj_buffer_add_text(out, "\n");
    for (const sj_frame *frame = NULL; (frame = next_frame(summary, frame)) != NULL;)
        add_frame(vm, out, frame);
}

void sj_report_stack(sj_report *report)
{
    sj_vm *vm = report->vm;
    sj_buffer *out = &report->text;
    const sj_object *process = sj_find_subject(report, report->query->subject, false);
    if (process == NULL)
        return;
    if (report->query->is_json) {
        sj_write_json_line(report, sj_process_json(vm, process, full_json));
        return;
    }
    sj_summary summary = sj_summarize_process(vm, process);
    sj_buffer_truncate(out, 0);
    sj_buffer_format(out, "%s #%" PRIu64, sj_class_identifier(process->class), process->id);
    add_stack(vm, out, &summary);
    for (uint64_t id = 1; sj_summarize_next(vm, process, &id, &summary);) {
        sj_buffer_add_text(out, "Its ");
        sj_add_side_heading(out, &summary);
        add_stack(vm, out, &summary);
    }
    fwrite(out->data, 1, out->size, report->output);
    sj_buffer_truncate(out, 0);
    sj_add_constant(vm, out, process->slots[SJ_PROCESS_SUSPENSION]);
    if (out->size > 0)
        sj_write_escaped_lines(report->output, sj_buffer_bytes(out));
}
