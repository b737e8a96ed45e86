/* What `ps` and `stack` both say about a process. */
#ifndef SJ_RECOVERY_SUMMARY_H
#define SJ_RECOVERY_SUMMARY_H

#include "recovery/report.h"
#include "vm/sched/scheduler.h"

/* What is worth knowing about an activation, or a process that has none. Texts are NULL, and ids 0, where
 * they do not apply. */
typedef struct sj_summary {
    const sj_object *process;
    const sj_object *activation;
    sj_state awaited;
    const char *state;
    const char *operation; /* That it is blocked in. */
    sj_value deadline;
    uint64_t resource;
    uint64_t holder;       /* The first process that uses the resource, or the one whose answer it awaits. */
    uint64_t caller;       /* The process on whose behalf it runs. */
    char wanted[96];       /* Whom its petition asks for. */
    sj_bytes peer;         /* That it is going to, */
    const char *trip;      /* and how far that has come. */
    const sj_frame *frame; /* The innermost of the program's own. */
} sj_summary;

/* NULL if it has none that is not predefined. */
const sj_frame *sj_innermost_own_frame(const sj_object *activation);
/* Of its `live`. */
sj_summary sj_summarize_process(sj_vm *vm, const sj_object *process);
/* Lists its other activations. Begin with *id at 1. */
bool sj_summarize_next(sj_vm *vm, const sj_object *process, uint64_t *id, sj_summary *summary);

json_t *sj_summary_json(const sj_summary *summary);
typedef json_t *sj_summary_writer(sj_vm *vm, const sj_summary *summary);
/* The process, with what the writer makes of each of its activations. */
json_t *sj_process_json(sj_vm *vm, const sj_object *process, sj_summary_writer *write);
void sj_set_position(json_t *object, const sj_frame *frame);

/* "waiting to use #12 (held by #7)", "entering for #7" and "bank.tele:30". */
void sj_add_state(sj_buffer *out, const sj_summary *summary);
void sj_add_side_heading(sj_buffer *out, const sj_summary *summary);
void sj_add_position(sj_buffer *out, const sj_frame *frame);

/* The table of `ps`, or its JSON array. `is_wanted` may be NULL. */
void sj_write_processes(sj_report *report, bool (*is_wanted)(sj_vm *vm, const sj_object *process));

#endif
