/* sojourn ps */
#include "tools/command.h"

const sj_command sj_ps_command = {
    .name = "ps",
    .operand = "",
    .summary = "Lists the processes, and what each is waiting for.",
    .details =
        "A process is ready, waiting, restarting, suspended, or idle if it is a place with no 'live'.\n",
    .options = SJ_REPORT_OPTIONS,
    .run = sj_report_command,
};
