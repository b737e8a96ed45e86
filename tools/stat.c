/* sojourn stat */
#include "tools/command.h"

const sj_command sj_stat_command = {
    .name = "stat",
    .operand = "",
    .summary = "Shows the space that the store takes, by class and by owner.",
    .details = "A collection counts with all its parts, and a process with its stacks.\n",
    .options = SJ_REPORT_OPTIONS,
    .run = sj_report_command,
};
