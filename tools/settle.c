/* sojourn settle */
#include "tools/command.h"

static sj_status settle(const sj_invocation *invocation)
{
    if (invocation->word_count != 1 ||
        (strcmp(invocation->words[0], "stay") != 0 && strcmp(invocation->words[0], "gone") != 0))
        return sj_refuse_usage(invocation->command, "'settle' needs a PROCESS, and then 'stay' or 'gone'");
    return sj_report_command(invocation);
}

const sj_command sj_settle_command = {
    .name = "settle",
    .operand = "PROCESS",
    .summary = "Decides by force a trip that is in doubt.",
    .details =
        "It is for a peer that will never answer; any other settles its trips by itself.\n"
        "With 'stay', the agent gets DestinationUnavailable, and its isPossibleDuplicate becomes true.\n"
        "With 'gone', it ends here, and is lost unless the peer has it or takes it later.\n",
    .options = SJ_REPORT_OPTIONS,
    .most_words = 1,
    .words = " stay|gone",
    .run = settle,
};
