/* `graph`: the tree of places, or an object's closure, in Graphviz's DOT or as JSON. */
#include <inttypes.h>

#include "recovery/walk.h"
#include "vm/sched/process.h"

typedef struct drawing {
    sj_report *report;
    uint64_t root, id;
    bool is_of_edges; /* JSON has the nodes first, so there are two passes. */
    sj_ids pending;
    sj_word_table seen;
} drawing;

/* In a DOT string, a backslash and an ampersand begin escapes. */
static void write_quoted(FILE *output, const char *text)
{
    fputc('"', output);
    for (; *text != '\0'; text++) {
        if (*text == '"' || *text == '\\' || *text == '\n')
            fprintf(output, "\\%c", *text == '\n' ? 'n' : *text);
        else if (*text == '&')
            fputs("&amp;", output);
        else
            fputc(*text, output);
    }
    fputc('"', output);
}

static void draw_node(const drawing *drawing, sj_object *object)
{
    sj_report *report = drawing->report;
    sj_buffer *text = &report->text;
    bool is_process = sj_has_trait(object, SJ_TRAIT_PROCESS);
    bool is_place = sj_has_trait(object, SJ_TRAIT_PLACE);
    if (drawing->is_of_edges)
        return;
    sj_buffer_truncate(text, 0);
    sj_add_class_of(text, object);
    if (report->query->is_json) {
        sj_write_json_element(report,
                              json_pack("{sIssss}", "id", (json_int_t)object->id, "class", text->data, "kind",
                                        is_place     ? "place"
                                        : is_process ? "agent"
                                                     : "object"));
        return;
    }
    sj_buffer_format(text, " #%" PRIu64, object->id);
    if (sj_has_trait(object, SJ_TRAIT_COLLECTION)) {
        sj_buffer_add_text(text, "\n");
        sj_add_summary(report->vm, text, sj_reference(report->vm->heap, object), object->owner);
    }
    fprintf(report->output, "  n%" PRIu64 " [shape=%s, label=", object->id,
            is_place     ? "folder"
            : is_process ? "ellipse"
                         : "box");
    write_quoted(report->output, text->data);
    fputs("];\n", report->output);
}

static void draw_edge(const drawing *drawing, uint64_t to, sj_whereabouts where, const char *style)
{
    sj_report *report = drawing->report;
    if (!drawing->is_of_edges)
        return;
    sj_buffer_truncate(&report->text, 0);
    sj_buffer_format(&report->text, "%s%s", where.role, where.name);
    if (report->query->is_json) {
        sj_write_json_element(report, json_pack("{sIsIss}", "from", (json_int_t)drawing->id, "to",
                                                (json_int_t)to, "label", report->text.data));
        return;
    }
    fprintf(report->output, "  n%" PRIu64 " -> n%" PRIu64 " [%slabel=", drawing->id, to, style);
    write_quoted(report->output, report->text.data);
    fputs("];\n", report->output);
}

static void draw_process(void *context)
{
    const drawing *drawing = context;
    sj_vm *vm = drawing->report->vm;
    sj_object *process = sj_load_id(vm->heap, drawing->id);
    const sj_object *place = sj_linked(process->slots[SJ_PROCESS_PLACE]);
    sj_cursor cursor;
    draw_node(drawing, process);
    if (place != NULL)
        draw_edge(drawing, place->id, (sj_whereabouts){"", "occupies"}, "");
    if (sj_has_trait(process, SJ_TRAIT_PLACE))
        return;
    for (const sj_value *entry = sj_seek_part(vm, process, SJ_PROCESS_CONTACTS, drawing->id, &cursor);
         entry != NULL; entry = sj_map_next(vm->heap, &cursor))
        draw_edge(drawing, sj_stamp_of(*entry), (sj_whereabouts){"", "meets"}, "style=dashed, dir=none, ");
}

static void follow_reference(void *context, sj_value pointer, sj_object *holder, sj_whereabouts where)
{
    drawing *drawing = context;
    const sj_object *target =
        sj_is(pointer, SJ_REFERENCE) ? sj_resolve(drawing->report->vm, pointer, holder) : NULL;
    if (target == NULL || (target->id == drawing->id && strcmp(where.name, "responder") == 0))
        return;
    draw_edge(drawing, target->id, where, "");
    if (sj_add_id(&drawing->seen, target->id))
        SJ_PUSH(drawing->pending, target->id);
}

/* A closure ends at other processes. */
static void draw_member(void *context)
{
    drawing *drawing = context;
    sj_object *object = sj_load_id(drawing->report->vm->heap, drawing->id);
    draw_node(drawing, object);
    if (drawing->id == drawing->root || !sj_has_trait(object, SJ_TRAIT_PROCESS))
        sj_walk_object(drawing->report->engine, drawing->id, &(sj_walker){NULL, follow_reference, drawing});
}

/* Returns how many it could not read. */
static uint64_t draw(sj_report *report, uint64_t root, bool is_of_edges)
{
    drawing drawing = {.report = report, .root = root, .is_of_edges = is_of_edges};
    uint64_t unreadable = 0;
    for (; root == 0 && sj_next_process_id(report->vm, &drawing.id); drawing.id++)
        unreadable += !sj_survives(report->engine, draw_process, &drawing);
    if (root != 0 && sj_add_id(&drawing.seen, root))
        SJ_PUSH(drawing.pending, root);
    for (uint64_t count = 0; drawing.pending.count > 0; count++) {
        drawing.id = SJ_POP(drawing.pending);
        unreadable += !sj_survives(report->engine, draw_member, &drawing);
        sj_tell_progress(&report->engine->watcher, "drawing", count, 0);
    }
    free(drawing.pending.items);
    free(drawing.seen.entries);
    if (report->query->is_json)
        sj_end_json_array(report);
    return unreadable;
}

void sj_report_graph(sj_report *report)
{
    const char *subject = report->query->subject;
    const sj_object *object = *subject != '\0' ? sj_find_subject(report, subject, true) : NULL;
    uint64_t root = object != NULL ? object->id : 0;
    bool is_json = report->query->is_json;
    if (report->status != SJ_OK)
        return;
    fputs(is_json     ? "{\"nodes\":"
          : root != 0 ? "digraph closure {\n  rankdir=LR;\n"
                      : "digraph places {\n  rankdir=BT;\n",
          report->output);
    uint64_t unreadable = draw(report, root, false);
    fputs(is_json ? ",\"edges\":" : "", report->output);
    draw(report, root, true);
    fputs("}\n", report->output);
    sj_tell_of_unreadable(report, unreadable);
}
