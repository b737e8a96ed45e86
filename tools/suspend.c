/* sojourn suspend */
#include "tools/command.h"

const sj_command sj_suspend_command = {
    .name = "suspend",
    .operand = "PROCESS",
    .summary = "Gives a process no more turns until it is resumed.",
    .details = "PROCESS is an id, or the class of the only process that has it.\n"
               "Its timers and signals still arrive, and others may still make requests of its objects.\n",
    .options = SJ_REPORT_OPTIONS,
    .run = sj_report_command,
};
