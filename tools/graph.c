/* sojourn graph */
#include "tools/command.h"

const sj_command sj_graph_command = {
    .name = "graph",
    .operand = "[OBJECT]",
    .summary = "Draws the places, or an object's closure, for Graphviz.",
    .details = "For example: sojourn graph | dot -Tsvg > places.svg\n",
    .options = SJ_REPORT_OPTIONS,
    .run = sj_report_command,
};
