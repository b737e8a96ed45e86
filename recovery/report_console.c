/* The reports that only the console needs. Each takes bounded time, however large the store is. */
#include "recovery/summary.h"
#include "recovery/walk.h"
#include "vm/sched/process.h"

enum {
    OCCUPANTS_AT_ONCE = 200,
    LINES_SEARCHED = 20000,
    LINES_SHOWN = 200,
    LONGEST_SHOWN_LINE = 2000
};

static json_t *brief_json(sj_vm *vm, const sj_object *process)
{
    sj_summary summary = sj_summarize_process(vm, process);
    return json_pack("{sIssssss}", "id", (json_int_t)process->id, "class",
                     sj_class_identifier(process->class), "kind",
                     sj_has_trait(process, SJ_TRAIT_PLACE) ? "place" : "agent", "state", summary.state);
}

/* With no subject, it is of the engine place. */
void sj_report_occupants(sj_report *report)
{
    sj_vm *vm = report->vm;
    const char *subject = report->query->subject;
    const sj_object *place = *subject != '\0' ? sj_find_subject(report, subject, false) : sj_engine_place(vm);
    if (place == NULL)
        return;
    sj_cursor cursor;
    json_t *occupants = json_array();
    uint64_t after = SJ_MIN(sj_query_number(report->query, "after"), SJ_KEY_MAX - 1);
    const sj_value *entry = sj_has_trait(place, SJ_TRAIT_PLACE)
                                ? sj_seek_part(vm, place, SJ_PROCESS_CONTACTS, after + 1, &cursor)
                                : NULL;
    for (; entry != NULL && json_array_size(occupants) < OCCUPANTS_AT_ONCE;
         entry = sj_map_next(vm->heap, &cursor))
        json_array_append_new(occupants, brief_json(vm, sj_load(vm->heap, entry->as.object)));
    sj_write_json_line(report, json_pack("{sososb}", "place", brief_json(vm, place), "occupants", occupants,
                                         "more", entry != NULL));
}

typedef struct tail {
    uint64_t process; /* Or 0 for all. */
    json_t *lines;
} tail;

static void note_line(void *context, uint64_t number, int64_t time, sj_fields *entry)
{
    const tail *tail = context;
    sj_line line = sj_read_line(entry);
    if (tail->process != 0 && line.process != tail->process)
        return;
    line.text.size = SJ_MIN(line.text.size, LONGEST_SHOWN_LINE);
    json_array_append_new(tail->lines, sj_json_line(number, time, line));
    if (json_array_size(tail->lines) > LINES_SHOWN)
        json_array_remove(tail->lines, 0);
}

void sj_report_recent_lines(sj_report *report)
{
    const sj_stream *log = &report->engine->txn.log;
    tail tail = {strtoull(report->query->subject, NULL, 10), json_array()};
    uint64_t searched = tail.process != 0 ? LINES_SEARCHED : LINES_SHOWN;
    uint64_t after =
        SJ_MAX(sj_query_number(report->query, "after"), log->written - SJ_MIN(log->written, searched));
    sj_stream_read(log, SJ_MIN(after, log->written), log->written, note_line, &tail);
    sj_write_json_line(report, json_pack("{sIso}", "last", (json_int_t)log->written, "lines", tail.lines));
}
