/* sojourn resume */
#include "tools/command.h"

const sj_command sj_resume_command = {
    .name = "resume",
    .operand = "[PROCESS]",
    .summary = "Lets a suspended process go on, or else a paused engine.",
    .details = "PROCESS is an id, or the class of the only process that has it.\n"
               "Its recent failures are forgotten. On a stopped store, it goes on at the next 'run'.\n",
    .options = SJ_REPORT_OPTIONS,
    .run = sj_report_command,
};
