/* sojourn id */
#include "tools/command.h"

const sj_command sj_id_command = {
    .name = "id",
    .operand = "",
    .summary = "Prints this engine's id, for other engines to add as a peer.",
    .details = "The id is the engine's authority: the SHA-256 of its public key. It is no secret.\n"
               "The store, and with it the key, is made if need be.\n",
    .options = SJ_REPORT_OPTIONS,
    .makes_store = true,
    .run = sj_report_command,
};
