/* sojourn recover */
#include "tools/command.h"

static sj_status recover(const sj_invocation *invocation)
{
    return sj_maintain(invocation, sj_recover);
}

const sj_command sj_recover_command = {
    .name = "recover",
    .operand = "",
    .summary = "Recovers the store, and reports what that took and what goes on.",
    .details = "Every command recovers the store as it opens it, so use this one first to see the work.\n"
               "With --from, it rebuilds all pages from the backup and the store's later redo log; or if\n"
               "there is no store, restores the backup.\n",
    .options = SJ_REPORT_OPTIONS | SJ_TAKES(FROM),
    .run = recover,
};
