/* The queries by which `eval` and `repl` give the session an input and follow it. The subject of each is the
 * input's ticket and the last line of the log that the asker has seen, in decimal. Asking twice is harmless.
 *
 * The output of each is an sj_input_news, then an sj_input_line and its text for each new line that the
 * session logged for the input. It has passed the gate. */
#ifndef SJ_RECOVERY_SESSION_H
#define SJ_RECOVERY_SESSION_H

#include "recovery/report.h"
#include "vm/sched/session.h"

typedef struct sj_input_news {
    uint64_t ticket; /* Not the one asked about, if an earlier input is in the way of `eval`. */
    uint64_t state;  /* An sj_input_state. */
    uint64_t seen_line;
} sj_input_news;

typedef struct sj_input_line {
    uint64_t kind; /* An sj_line_kind. */
    uint64_t size;
} sj_input_line;

/* The text is what the output file holds when it is asked, since a packet is too small. */
void sj_command_eval(sj_report *report);
void sj_command_follow(sj_report *report);
void sj_command_abandon(sj_report *report);

/* Writes a program's sources to the store, and returns the class of its top level, prepared. */
sj_class *sj_store_classes(sj_vm *vm, const sj_program *program);

#endif
