/* sojourn load */
#include "tools/command.h"

static sj_status load(const sj_invocation *invocation)
{
    return sj_maintain(invocation, sj_load_dump);
}

const sj_command sj_load_command = {
    .name = "load",
    .operand = "",
    .summary = "Makes a store from a dump on standard input.",
    .details =
        "The store's directory must be empty or missing. No store is made unless all of the dump is sound.\n",
    .options = SJ_REPORT_OPTIONS,
    .run = load,
};
