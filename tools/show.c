/* sojourn show */
#include "tools/command.h"

const sj_command sj_show_command = {
    .name = "show",
    .operand = "OBJECT",
    .summary = "Shows an object's properties and items.",
    .details = "OBJECT is an id, as other reports give it after '#', or the class of the only process that "
               "has it.\n",
    .options = SJ_REPORT_OPTIONS | SJ_TAKES(DEPTH) | SJ_TAKES(REFERRERS),
    .run = sj_report_command,
};
