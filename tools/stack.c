/* sojourn stack */
#include "tools/command.h"

const sj_command sj_stack_command = {
    .name = "stack",
    .operand = "PROCESS",
    .summary = "Shows a process's calls, with their lines and variables.",
    .details = "PROCESS is an id, or the class of the only process that has it.\n",
    .options = SJ_REPORT_OPTIONS,
    .run = sj_report_command,
};
