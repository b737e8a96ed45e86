/* sojourn token */
#include "tools/command.h"

const sj_command sj_token_command = {
    .name = "token",
    .operand = "",
    .summary = "Prints the bearer token for the HTTP port.",
    .details = "It makes the store if need be. The token stays the same until --new replaces it.\n",
    .options = SJ_REPORT_OPTIONS | SJ_TAKES(NEW),
    .makes_store = true,
    .run = sj_report_command,
};
