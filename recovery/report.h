/* Reports on what a store holds. Each works the same on a stopped store and, through the control socket, in a
 * running engine. Making one changes nothing that a program can see. Operators' commands travel the same way.
 */
#ifndef SJ_RECOVERY_REPORT_H
#define SJ_RECOVERY_REPORT_H

#include <jansson.h>

#include "recovery/engine.h"
#include "vm/interp/describe.h"

typedef struct sj_query {
    const char *command;
    const char *subject; /* A process or object, or "". */
    bool is_json;
} sj_query;

/* Answers a query from an open engine, between turns. What goes wrong is added to the engine's message. */
sj_status sj_run_query(sj_engine *engine, const sj_query *query, FILE *output);
/* An sj_control_handler, whose context is the engine. */
void sj_answer_request(void *context, sj_bytes request, FILE *output, sj_buffer *answer);
/* Has the engine that is running on the store answer a query. Returns false if there is none. */
bool sj_ask_engine(const char *store, const sj_query *query, FILE *output, sj_status *status,
                   sj_buffer *message);

/* The rest is shared by the reports themselves. */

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
void sj_report_log(sj_report *report);
void sj_report_dump(sj_report *report);

/* These do change the store. Each is journalled, and is on disk before it answers. */
void sj_command_suspend(sj_report *report);
void sj_command_resume(sj_report *report);
void sj_command_kill(sj_report *report);
void sj_command_gc(sj_report *report);
/* Starts the journal's entry for a command: [name, operand ...]. The caller packs the operands. */
msgpack_packer sj_journal_command(sj_vm *vm, const char *name, size_t operand_count);

/* The process, or if `may_be_any` the object, that the subject gives by its id, or by its class if only one
 * process has that. Otherwise the report has failed, and this returns NULL. */
sj_object *sj_find_subject(sj_report *report, bool may_be_any);
/* The first process from *id on, or NULL. It may collect memory first. */
sj_object *sj_next_process(sj_vm *vm, uint64_t *id);
/* Collects memory if that is due. No pointer into the heap lasts past this. */
void sj_report_pause(sj_vm *vm);

/* These take over the JSON value. */
void sj_write_json_line(sj_report *report, json_t *value);
void sj_write_json_element(sj_report *report, json_t *value);
void sj_end_json_array(sj_report *report);
/* A JSON string, with escapes for any bytes that are not UTF-8. */
json_t *sj_json_text(sj_bytes text);
json_t *sj_json_hex(const void *bytes, size_t size);
/* In ISO 8601, UTC. */
json_t *sj_json_time(int64_t microseconds);
void sj_add_time(sj_buffer *out, int64_t microseconds);

/* A value for people: its start, and the id of its object. Control characters are escaped. */
void sj_add_value(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder);
/* The same as JSON: null, a boolean or a number where that is exact, and otherwise an object. */
json_t *sj_json_value(sj_vm *vm, sj_value value, sj_object *holder);
/* Appends the bytes of a constant string or octet string, and nothing for any other value. */
void sj_add_constant(sj_vm *vm, sj_buffer *out, sj_value constant);
/* Writes text and a line end, with every control character but line ends escaped. */
void sj_write_escaped_lines(FILE *output, sj_bytes text);
bool sj_is_utf8(sj_bytes text);

typedef struct sj_line {
    uint64_t turn;
    uint64_t process;
    sj_line_kind kind;
    sj_bytes text;
} sj_line;

sj_line sj_read_line(sj_fields *entry);
json_t *sj_json_line(uint64_t number, int64_t time, sj_line line);

#endif
