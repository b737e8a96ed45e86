/* sojourn backup */
#include "tools/command.h"

static sj_status backup(const sj_invocation *invocation)
{
    return sj_maintain(invocation, sj_back_up);
}

const sj_command sj_backup_command = {
    .name = "backup",
    .operand = "DIR",
    .summary = "Copies the store, running or not, and verifies the copy.",
    .details = "DIR must be empty or missing, and becomes a store. From then on the redo log is kept, up to\n"
               "its retention, so that 'recover --from DIR' can repair this one.\n",
    .options = SJ_REPORT_OPTIONS,
    .run = backup,
};
