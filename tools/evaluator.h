/* What `eval` and `repl` share: seeing an input through, in this process or in a running engine. */
#ifndef SJ_TOOLS_EVALUATOR_H
#define SJ_TOOLS_EVALUATOR_H

#include "tools/command.h"

#define SJ_EVALUATOR_HELP                                                                         \
    "The variables and classes that an input declares stay in the store, unless it fails.\n"      \
    "Other processes run while the statements do, and then rest until the next input or 'run'.\n" \
    "If an engine is running on the store, that runs the statements, and goes on running the rest.\n"

/* Set the invocation, and zero the rest. */
typedef struct sj_evaluator {
    const sj_invocation *invocation;
    sj_engine *engine; /* It is open while this process has the store. */
    FILE *scratch;
} sj_evaluator;

/* These report what goes wrong. */

/* Makes the store if it is missing, and checks that it can be used. */
sj_status sj_evaluator_start(sj_evaluator *evaluator);
/* Returns when the input has ended and its output is on disk. SIGINT abandons it. */
sj_status sj_evaluate(sj_evaluator *evaluator, sj_bytes text);
/* Lets other commands have the store until the next input. */
void sj_evaluator_rest(sj_evaluator *evaluator);
/* Frees the evaluator. Then it ends the process by SIGINT, if one has come and not been taken. */
void sj_evaluator_finish(sj_evaluator *evaluator);

/* From now on SIGINT is only noted; and if `ends_reading`, it makes a system call fail. */
void sj_note_interrupts(bool ends_reading);
bool sj_is_interrupted(void);
void sj_take_interrupt(void);

#endif
