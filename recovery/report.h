/* Reports on what a store holds. Each works the same on a stopped store and, through the control socket, in a
 * running engine. Making one changes nothing that a program can see. Operators' commands travel the same way.
 */
#ifndef SJ_RECOVERY_REPORT_H
#define SJ_RECOVERY_REPORT_H

#include "recovery/query.h"
#include "vm/interp/describe.h"

typedef struct sj_report {
    sj_engine *engine;
    sj_vm *vm;
    const sj_query *query;
    FILE *output;
    sj_status status;
    size_t element_count; /* Of a JSON array that is being written. */
    sj_buffer text;       /* For anyone's use. */
} sj_report;

void sj_report_processes(sj_report *report);
void sj_report_stack(sj_report *report);
void sj_report_object(sj_report *report);
void sj_report_objects(sj_report *report);
void sj_report_graph(sj_report *report);
void sj_report_space(sj_report *report);
void sj_report_log(sj_report *report);
void sj_report_id(sj_report *report);
void sj_report_classes(sj_report *report);
void sj_report_token(sj_report *report);
void sj_report_answer(sj_report *report);
void sj_report_occupants(sj_report *report);
void sj_report_recent_lines(sj_report *report);
void sj_report_peers(sj_report *report);
/* For `logs --follow`: a uint64_t that is the next `after`, and the durable lines beyond this one. */
void sj_report_new_lines(sj_report *report);
void sj_report_export(sj_report *report);
void sj_report_dump(sj_report *report);
void sj_report_salvage(sj_report *report);
void sj_report_audit(sj_report *report);

/* These do change the store. Each is journalled, and is on disk before it answers. */
void sj_command_suspend(sj_report *report);
void sj_command_resume(sj_report *report);
void sj_command_kill(sj_report *report);
void sj_command_import(sj_report *report);
void sj_command_gc(sj_report *report);
void sj_command_add_peer(sj_report *report);
void sj_command_remove_peer(sj_report *report);
void sj_command_call(sj_report *report);
void sj_command_settle(sj_report *report);
/* For a copy that is being made: writes an sj_redo_span. See sj_mark_redo. */
void sj_command_mark(sj_report *report);

/* Removes the versions of classes that no record needs, and returns how many. It reads the whole store. */
uint64_t sj_collect_versions(sj_engine *engine);

/* Frees the report. Returns the status given, unless that is SJ_OK and the report failed. */
sj_status sj_finish_report(sj_report *report, sj_status status);
/* Tells why, and makes the report a failed one. */
SJ_PRINTF(2, 3) void sj_refuse_query(sj_report *report, const char *format, ...);
/* Likewise, if there were any records that it had to leave out. */
void sj_tell_of_unreadable(sj_report *report, uint64_t count);

static inline const char *sj_plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

static inline json_t *sj_json_count(uint64_t count)
{
    return json_integer((json_int_t)count);
}

/* Writes the report's text, and empties it. */
void sj_write_text(sj_report *report);
/* "Account", "List[Integer]", or for a bare node, what it is. */
void sj_add_class_of(sj_buffer *out, const sj_object *object);
/* "512 B", "3.4 MiB". */
void sj_add_size(sj_buffer *out, uint64_t bytes);

/* These take over the JSON value. */
void sj_write_json(sj_report *report, json_t *value);
/* An object with members to follow: all but its closing brace. */
void sj_open_json_object(sj_report *report, json_t *value);
void sj_write_json_line(sj_report *report, json_t *value);
void sj_write_json_element(sj_report *report, json_t *value);
void sj_end_json_array(sj_report *report);
/* A JSON string, with escapes for any bytes that are not UTF-8. */
json_t *sj_json_text(sj_bytes text);
json_t *sj_json_version(const sj_definition *definition);
json_t *sj_json_hex(const void *bytes, size_t size);
/* In ISO 8601, UTC. */
json_t *sj_json_time(int64_t microseconds);
void sj_add_time(sj_buffer *out, int64_t microseconds);

/* A value for people: its start, and the id of its object. Control characters are escaped. */
void sj_add_value(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder);
/* The same without the id. */
void sj_add_summary(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder);
/* The same as JSON: null, a boolean or a number where that is exact, and otherwise an object. */
json_t *sj_json_value(sj_vm *vm, sj_value value, sj_object *holder);
/* Appends the bytes of a constant string or octet string, and nothing for any other value. */
void sj_add_constant(sj_vm *vm, sj_buffer *out, sj_value constant);
/* Writes text and a line end, with every control character but line ends escaped. */
void sj_write_escaped_lines(FILE *output, sj_bytes text);
void sj_add_escaped_lines(sj_buffer *out, sj_bytes text);
bool sj_is_utf8(sj_bytes text);

json_t *sj_json_line(uint64_t number, int64_t time, sj_line line);

#endif
