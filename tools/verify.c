/* sojourn verify */
#include "tools/command.h"

const sj_command sj_verify_command = {
    .name = "verify",
    .operand = "",
    .summary = "Checks that the store is sound.",
    .details = "It checks pages, records, references, owners, indexes and frames. For damage it names the\n"
               "object, its referrers and its process, and the status is 1.\n"
               "A running engine takes no turns meanwhile; 'backup' verifies a copy without holding it up.\n",
    .options = SJ_REPORT_OPTIONS,
    .run = sj_report_command,
};
