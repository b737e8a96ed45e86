/* sojourn kill */
#include "tools/command.h"

const sj_command sj_kill_command = {
    .name = "kill",
    .operand = "PROCESS",
    .summary = "Terminates a process, and destroys all that it owns.",
    .details = "PROCESS is an id, or the class of the only process that has it.\n"
               "None of its handlers run, and it is not restarted. Its place is sent a DeathEvent.\n"
               "The occupants of a place end with it.\n",
    .options = SJ_REPORT_OPTIONS,
    .run = sj_report_command,
};
