/* sojourn logs */
#include "tools/command.h"

static sj_status logs(const sj_invocation *invocation)
{
    return sj_report_on(invocation, invocation->options[SJ_OPTION_ERRORS] != NULL ? "errors" : "");
}

const sj_command sj_logs_command = {
    .name = "logs",
    .operand = "",
    .summary = "Prints the lines that programs have printed, each exactly once.",
    .details = "With --json, the reports of uncaught exceptions are among them.\n",
    .options = SJ_REPORT_OPTIONS | SJ_TAKES(ERRORS),
    .run = logs,
};
