/* sojourn export */
#include <unistd.h>

#include "tools/command.h"

static sj_status export(const sj_invocation *invocation)
{
    if (isatty(STDOUT_FILENO))
        return sj_refuse_usage(invocation->command, "an export is not text; send it to a file with '> FILE'");
    return sj_report_command(invocation);
}

const sj_command sj_export_command = {
    .name = "export",
    .operand = "OBJECT",
    .summary = "Writes an object, all that it refers to, and their classes.",
    .details = "OBJECT is a variable of eval and repl, an id, or the class of the only process that has it.\n"
               "Each PROPERTY leads on from there. References to processes become void.\n",
    .options = SJ_TAKES(STORE) | SJ_TAKES(CACHE),
    .most_words = 64,
    .words = " [PROPERTY ...]",
    .run = export,
};
