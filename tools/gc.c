/* sojourn gc */
#include "tools/command.h"

const sj_command sj_gc_command = {
    .name = "gc",
    .operand = "",
    .summary = "Destroys the objects that their owners can no longer reach.",
    .details = "The engine also does this by itself, for each process as it allocates.\n"
               "A running engine takes no turns meanwhile.\n",
    .options = SJ_REPORT_OPTIONS,
    .run = sj_report_command,
};
