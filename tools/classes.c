/* sojourn classes */
#include "tools/command.h"

const sj_command sj_classes_command = {
    .name = "classes",
    .operand = "[CLASS]",
    .summary = "Lists the versions of classes with their instances and frames, or prints the source of one.",
    .details = "CLASS is a version, or the identifier of a class that has only one. 'sojourn gc' removes the "
               "unused.\n",
    .options = SJ_REPORT_OPTIONS,
    .run = sj_report_command,
};
