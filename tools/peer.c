/* sojourn peer */
#include "tools/command.h"

static const struct {
    const char *action, *query, *usage;
    size_t word_count;
} actions[] = {{"add", "peer add", "NAME HOST:PORT ID", 3},
               {"list", "peer list", "no more words", 0},
               {"remove", "peer remove", "NAME", 1}};

static sj_status peer(const sj_invocation *invocation)
{
    size_t index = 0;
    while (strcmp(invocation->operand, actions[index].action) != 0) {
        if (++index == SJ_COUNT(actions))
            return sj_refuse_usage(invocation->command, "the action must be add, list or remove, not '%s'",
                                   invocation->operand);
    }
    if (invocation->word_count != actions[index].word_count)
        return sj_refuse_usage(invocation->command, "'%s' takes %s", actions[index].query,
                               actions[index].usage);
    if (index != 0 &&
        (invocation->options[SJ_OPTION_PERMIT] != NULL || invocation->options[SJ_OPTION_TRUST] != NULL))
        return sj_refuse_usage(invocation->command, "--permit and --trust are for 'peer add'");
    sj_command command = *invocation->command;
    sj_invocation chosen = *invocation;
    command.name = actions[index].query;
    command.makes_store = index == 0;
    chosen.command = &command;
    return sj_report_command(&chosen);
}

const sj_command sj_peer_command = {
    .name = "peer",
    .operand = "ACTION",
    .summary = "Adds, lists or removes the engines that agents may travel to and from.",
    .details =
        "  sojourn peer add NAME HOST:PORT ID\n"
        "  sojourn peer list\n"
        "  sojourn peer remove NAME\n"
        "Each of two engines must add the other. NAME is for Engine.peer, and ID is what 'sojourn id' prints "
        "there.\n"
        "The address may be several, with commas between them, or 'none' for an engine that never listens.\n"
        "Adding a peer again replaces all its settings.\n",
    .options = SJ_REPORT_OPTIONS | SJ_TAKES(PERMIT) | SJ_TAKES(TRUST),
    .most_words = 3,
    .words = " ...",
    .run = peer,
};
