/* sojourn replay */
#include "tools/command.h"

static sj_status replay(const sj_invocation *invocation)
{
    return sj_maintain(invocation, sj_replay);
}

const sj_command sj_replay_command = {
    .name = "replay",
    .operand = "",
    .summary = "Executes the journal again, and checks that it leads to the same state.",
    .details =
        "It starts from the backup, or else from an empty store. The status is 1 at the first turn that\n"
        "differs. It changes neither the store nor the backup, and sends nothing outside.\n",
    .options = SJ_REPORT_OPTIONS | SJ_TAKES(FROM) | SJ_TAKES(TO) | SJ_TAKES(INTO) | SJ_TAKES(TRACE),
    .run = replay,
};
