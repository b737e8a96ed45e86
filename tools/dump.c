/* sojourn dump */
#include "tools/command.h"

const sj_command sj_dump_command = {
    .name = "dump",
    .operand = "",
    .summary = "Writes the whole store as JSON Lines.",
    .details = "A running engine takes no turns while it is being dumped.\n",
    .options = SJ_REPORT_OPTIONS | SJ_TAKES(SALVAGE),
    .run = sj_report_command,
};
