/* Carries queries to their reports, directly or through the control socket, and finds their subjects.
 * A request is [version, command, subject, wants JSON], and its answer is [status, message]. */
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>

#include "recovery/report.h"
#include "recovery/session.h"
#include "vm/sched/process.h"

enum {
    PROTOCOL_VERSION = 1,
    LONGEST_SUBJECT = 1024
};

static const struct {
    const char *command;
    void (*make)(sj_report *report);
} reports[] = {
    {"ps", sj_report_processes},   {"stack", sj_report_stack},    {"show", sj_report_object},
    {"logs", sj_report_log},       {"dump", sj_report_dump},      {"suspend", sj_command_suspend},
    {"resume", sj_command_resume}, {"kill", sj_command_kill},     {"gc", sj_command_gc},
    {"eval", sj_command_eval},     {"follow", sj_command_follow}, {"abandon", sj_command_abandon},
};

/* A report is output like any other, so all that it could show is first made durable. `follow` is
 * asked many times a second, and keeps behind the gate by itself. */
static void make_report(void *context)
{
    sj_report *report = context;
    if (strcmp(report->query->command, "follow") != 0)
        sj_make_durable(report->engine);
    for (size_t i = 0; i < SJ_COUNT(reports); i++) {
        if (strcmp(reports[i].command, report->query->command) == 0) {
            reports[i].make(report);
            return;
        }
    }
    sj_tell(report->engine, "the running engine, version %s, has no command '%s'", sj_version(),
            report->query->command);
    report->status = SJ_WRONG_USAGE;
}

sj_status sj_run_query(sj_engine *engine, const sj_query *query, FILE *output)
{
    sj_report report = {.engine = engine, .vm = &engine->vm, .query = query, .output = output};
    sj_status status = sj_engine_try(engine, make_report, &report);
    free(report.text.data);
    if (status == SJ_OK && (fflush(output) != 0 || ferror(output))) {
        sj_tell(engine, "cannot write the report: %s", strerror(errno));
        return SJ_PROGRAM_FAILED;
    }
    return status != SJ_OK ? status : report.status;
}

static bool read_text(const msgpack_object *field, char text[LONGEST_SUBJECT + 1])
{
    if (field->type != MSGPACK_OBJECT_STR || field->via.str.size > LONGEST_SUBJECT)
        return false;
    memcpy(text, field->via.str.ptr, field->via.str.size);
    text[field->via.str.size] = '\0';
    return true;
}

void sj_answer_request(void *context, sj_bytes request, FILE *output, sj_buffer *answer)
{
    sj_engine *engine = context;
    sj_buffer own_message = engine->message;
    engine->message = (sj_buffer){0};
    char command[LONGEST_SUBJECT + 1];
    char subject[LONGEST_SUBJECT + 1];
    msgpack_object array;
    bool is_array = sj_unpack(request, sj_heap_borrow_zone(&engine->txn.heap), &array) &&
                    array.type == MSGPACK_OBJECT_ARRAY && array.via.array.size == 4;
    const msgpack_object *fields = is_array ? array.via.array.ptr : NULL;
    bool is_understood = is_array && fields[0].type == MSGPACK_OBJECT_POSITIVE_INTEGER &&
                         fields[0].via.u64 == PROTOCOL_VERSION && read_text(&fields[1], command) &&
                         read_text(&fields[2], subject) && fields[3].type == MSGPACK_OBJECT_BOOLEAN;
    sj_query query = {command, subject, is_understood && fields[3].via.boolean};
    sj_heap_return_zone(&engine->txn.heap);
    if (!is_understood)
        sj_tell(engine, "the running engine, version %s, does not understand this request", sj_version());
    sj_status status = is_understood ? sj_run_query(engine, &query, output) : SJ_WRONG_USAGE;
    msgpack_packer packer = sj_packer(answer);
    msgpack_pack_array(&packer, 2);
    msgpack_pack_int(&packer, (int)status);
    sj_pack_text(&packer,
                 (sj_bytes){sj_engine_message(engine), SJ_MIN(engine->message.size, SJ_LARGEST_PACKET - 16)});
    free(engine->message.data);
    engine->message = own_message;
}

static bool read_answer(sj_bytes answer, sj_status *status, sj_buffer *message)
{
    msgpack_zone zone;
    msgpack_object array;
    if (!msgpack_zone_init(&zone, MSGPACK_ZONE_CHUNK_SIZE))
        return false;
    bool is_array =
        sj_unpack(answer, &zone, &array) && array.type == MSGPACK_OBJECT_ARRAY && array.via.array.size >= 2;
    const msgpack_object *fields = is_array ? array.via.array.ptr : NULL;
    bool is_understood =
        is_array && fields[0].type == MSGPACK_OBJECT_POSITIVE_INTEGER && fields[1].type == MSGPACK_OBJECT_STR;
    if (is_understood) {
        *status = (sj_status)SJ_MIN(fields[0].via.u64, SJ_STORE_UNUSABLE);
        sj_buffer_add(message, fields[1].via.str.ptr, fields[1].via.str.size);
    }
    msgpack_zone_destroy(&zone);
    return is_understood;
}

bool sj_ask_engine(const char *store, const sj_query *query, FILE *output, sj_status *status,
                   sj_buffer *message)
{
    sj_buffer request = {0};
    sj_buffer answer = {0};
    msgpack_packer packer = sj_packer(&request);
    msgpack_pack_array(&packer, 4);
    msgpack_pack_int(&packer, PROTOCOL_VERSION);
    sj_pack_text(&packer, sj_text_bytes(query->command));
    sj_pack_text(&packer, (sj_bytes){query->subject, SJ_MIN(strlen(query->subject), LONGEST_SUBJECT)});
    (query->is_json ? msgpack_pack_true : msgpack_pack_false)(&packer);
    bool is_answered = sj_control_ask(store, sj_buffer_bytes(&request), output, &answer) &&
                       read_answer(sj_buffer_bytes(&answer), status, message);
    free(request.data);
    free(answer.data);
    return is_answered;
}

void sj_report_pause(sj_vm *vm)
{
    if (sj_collection_is_due(vm->heap))
        sj_heap_collect(vm->heap);
}

sj_object *sj_next_process(sj_vm *vm, uint64_t *id)
{
    sj_report_pause(vm);
    sj_cursor cursor;
    const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_PROCESSES, *id, &cursor);
    while (entry != NULL && sj_follow(vm->heap, *entry) == NULL)
        entry = sj_map_next(vm->heap, &cursor);
    if (entry == NULL)
        return NULL;
    *id = sj_stamp_of(*entry);
    return entry->as.object;
}

static sj_object *find_by_class(sj_report *report)
{
    enum {
        MOST_LISTED = 10
    };
    const char *name = report->query->subject;
    uint64_t found = 0;
    size_t count = 0;
    sj_buffer_truncate(&report->text, 0);
    const sj_object *process = NULL;
    for (uint64_t id = 0; count <= MOST_LISTED && (process = sj_next_process(report->vm, &id)) != NULL;
         id++) {
        if (strcmp(sj_class_identifier(process->class), name) != 0)
            continue;
        found = id;
        sj_buffer_format(&report->text, count++ < MOST_LISTED ? " %" PRIu64 : " ...", id);
    }
    if (count == 0)
        sj_tell(report->engine, "no process has the class '%s'; 'sojourn ps' lists them all", name);
    else if (count > 1)
        sj_tell(report->engine, "several processes have the class %s; give one of their ids:%s", name,
                report->text.data);
    return count == 1 ? sj_find_process(report->vm, found) : NULL;
}

static sj_object *find_by_id(sj_report *report, uint64_t id, bool may_be_any)
{
    sj_heap *heap = report->vm->heap;
    sj_object *object = may_be_any ? NULL : sj_find_process(report->vm, id);
    sj_bytes record;
    if (may_be_any && sj_store_get(heap->store, SJ_TABLE_OBJECTS, sj_number_key(id), &record))
        object = sj_load(heap, sj_heap_find(heap, id));
    if (object == NULL)
        sj_tell(report->engine, "there is no %s %s; 'sojourn ps' lists the processes",
                may_be_any ? "object" : "process", report->query->subject);
    return object;
}

sj_object *sj_find_subject(sj_report *report, bool may_be_any)
{
    const char *digits = report->query->subject + (report->query->subject[0] == '#');
    char *end = NULL;
    uint64_t id = strtoull(digits, &end, 10);
    sj_object *found = isdigit((uint8_t)digits[0]) && *end == '\0' ? find_by_id(report, id, may_be_any)
                                                                   : find_by_class(report);
    if (found == NULL)
        report->status = SJ_PROGRAM_FAILED;
    return found;
}
