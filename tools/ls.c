/* sojourn ls */
#include "tools/command.h"

const sj_command sj_ls_command = {
    .name = "ls",
    .operand = "",
    .summary = "Lists objects, with their owners and classes.",
    .details = "CLASS is a name, which takes in its subclasses, or is given in full, like 'List[Integer]'.\n"
               "Objects that await collection are listed too.\n",
    .options = SJ_REPORT_OPTIONS | SJ_TAKES(CLASS) | SJ_TAKES(OWNER),
    .run = sj_report_command,
};
