/* The `sojourn` command: reads its command line, and gives help. */
#include <signal.h>

#include "tools/command.h"

static const sj_command *const commands[] = {
#define X(name) &sj_##name##_command,
    SJ_COMMANDS(X)
#undef X
};

static const struct {
    const char *name;
    const char *value;
    const char *help;
} options[] = {
#define X(name, text, value, help) {text, value, help},
    SJ_OPTIONS(X)
#undef X
};

const char *sj_option_name(sj_option option)
{
    return options[option].name;
}

static bool is_numeric(sj_option option)
{
    const char *word = options[option].value;
    return word != NULL && (strcmp(word, "N") == 0 || strcmp(word, "TURN") == 0);
}

sj_status sj_refuse_usage(const sj_command *command, const char *format, ...)
{
    sj_buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(&text, format, arguments);
    va_end(arguments);
    fputs("sojourn: ", stderr);
    sj_write_escaped_lines(stderr, sj_buffer_bytes(&text));
    fprintf(stderr, "Try 'sojourn %s%s--help'.\n", command != NULL ? command->name : "",
            command != NULL ? " " : "");
    free(text.data);
    return SJ_WRONG_USAGE;
}

static void write_overview(FILE *output)
{
    fputs(
        "usage: sojourn COMMAND [OPTION ...]\n\nRuns Telescript agents that survive crashes.\n\nCommands:\n",
        output);
    for (size_t i = 0; i < SJ_COUNT(commands); i++)
        fprintf(output, "  %-7s %-9s %s\n", commands[i]->name, commands[i]->operand, commands[i]->summary);
    fputs(
        "\n'sojourn COMMAND --help' says more, and 'sojourn --version' gives the version.\n"
        "Status: 0 success, 1 the program or the check failed, 2 wrong usage, 3 the store cannot be used.\n",
        output);
}

static void write_help(const sj_command *command)
{
    printf("usage: sojourn %s [OPTION ...]%s%s%s\n\n%s\n%s\nOptions:\n", command->name,
           *command->operand != '\0' ? " " : "", command->operand,
           command->takes_rest      ? " [-- ARG ...]"
           : command->words != NULL ? command->words
                                    : "",
           command->summary, command->details);
    for (int i = 0; i < SJ_OPTION_COUNT; i++) {
        char usage[64];
        snprintf(usage, sizeof usage, "--%s %s", options[i].name,
                 options[i].value != NULL ? options[i].value : "");
        if ((command->options | SJ_TAKES(HELP)) >> i & 1)
            printf("  %-25s %s\n", usage, options[i].help);
    }
}

/* Reads the option at **words, and moves to its last word. Abbreviations are not taken, since a later option
 * could make one mean something else. */
static sj_status read_option(sj_invocation *invocation, char ***words)
{
    const char *word = strcmp(**words, "-h") == 0 ? "--help" : **words;
    size_t size = strcspn(word, "=");
    for (int i = 0; i < SJ_OPTION_COUNT && word[1] == '-'; i++) {
        if (strlen(options[i].name) != size - 2 || strncmp(word + 2, options[i].name, size - 2) != 0)
            continue;
        const char *value = word[size] == '=' ? word + size + 1 : NULL;
        if (options[i].value == NULL && value != NULL)
            return sj_refuse_usage(invocation->command, "--%s takes no value", options[i].name);
        if (options[i].value != NULL && value == NULL && (*words)[1] != NULL)
            value = *++*words;
        if (options[i].value != NULL && (value == NULL || *value == '\0'))
            return sj_refuse_usage(invocation->command, "--%s needs a %s", options[i].name, options[i].value);
        if (value != NULL && is_numeric((sj_option)i) &&
            (strspn(value, "0123456789") != strlen(value) || strlen(value) > 18))
            return sj_refuse_usage(invocation->command, "--%s needs a whole number, not '%s'",
                                   options[i].name, value);
        invocation->options[i] = value != NULL ? value : "";
        return SJ_OK;
    }
    return sj_refuse_usage(invocation->command, "there is no option '%s'", word);
}

static sj_status read_word(sj_invocation *invocation, const char *word)
{
    const sj_command *command = invocation->command;
    if (command != NULL && invocation->operand != NULL && invocation->word_count < command->most_words) {
        invocation->words[invocation->word_count++] = word;
        return SJ_OK;
    }
    if (command != NULL && (*command->operand == '\0' || invocation->operand != NULL))
        return sj_refuse_usage(command, "'%s' is one word too many%s", word,
                               command->takes_rest ? "; a program's arguments follow '--'" : "");
    if (command != NULL) {
        invocation->operand = word;
        return SJ_OK;
    }
    if (strcmp(word, "help") == 0)
        invocation->options[SJ_OPTION_HELP] = "";
    for (size_t i = 0; i < SJ_COUNT(commands); i++) {
        if (strcmp(word, commands[i]->name) == 0)
            invocation->command = commands[i];
    }
    if (invocation->command != NULL || strcmp(word, "help") == 0)
        return SJ_OK;
    return sj_refuse_usage(NULL, "there is no command '%s'%s", word,
                           strstr(word, ".tele") != NULL ? "; 'sojourn run FILE' runs a program" : "");
}

static sj_status carry_out(const sj_invocation *invocation)
{
    const sj_command *command = invocation->command;
    bool wants_help = invocation->options[SJ_OPTION_HELP] != NULL;
    if (command == NULL) {
        write_overview(wants_help ? stdout : stderr);
        return wants_help ? SJ_OK : SJ_WRONG_USAGE;
    }
    if (wants_help) {
        write_help(command);
        return SJ_OK;
    }
    for (int i = 0; i < SJ_OPTION_COUNT; i++) {
        if (invocation->options[i] != NULL && !(command->options >> i & 1))
            return sj_refuse_usage(command, "'%s' does not take --%s", command->name, options[i].name);
    }
    if (invocation->operand == NULL && *command->operand != '\0' && *command->operand != '[')
        return sj_refuse_usage(command, "'%s' needs a %s", command->name, command->operand);
    if (invocation->options[SJ_OPTION_TEMP] != NULL && invocation->options[SJ_OPTION_STORE] != NULL)
        return sj_refuse_usage(command, "--temp and --store cannot go together");
    return command->run(invocation);
}

/* A negative number among a command's further words is one of those. */
static bool is_option(const sj_invocation *invocation, const char *word)
{
    return word[0] == '-' && word[1] != '\0' &&
           (invocation->operand == NULL || word[1] < '0' || word[1] > '9');
}

int main(int count, char **arguments)
{
    sj_invocation invocation = {.words = sj_allocate((size_t)count * sizeof(char *))};
    sj_status status = SJ_OK;
    bool has_options = true;
    signal(SIGXFSZ, SIG_IGN); /* A limit on the size of files is then reported like a full disk. */
    for (char **words = arguments + (count > 0); *words != NULL && status == SJ_OK && invocation.rest == NULL;
         words++) {
        if (has_options && strcmp(*words, "--version") == 0)
            exit(printf("sojourn %s\n", sj_version()) < 0);
        if (has_options && strcmp(*words, "--") == 0) {
            has_options = false;
            invocation.rest = invocation.command != NULL && invocation.command->takes_rest
                                  ? (const char *const *)words + 1
                                  : NULL;
        } else {
            status = has_options && is_option(&invocation, *words) ? read_option(&invocation, &words)
                                                                   : read_word(&invocation, *words);
        }
    }
    if (status == SJ_OK)
        status = carry_out(&invocation);
    free(invocation.words);
    sj_obey_signal();
    return (int)status;
}
