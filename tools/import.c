/* sojourn import */
#include <errno.h>

#include "tools/command.h"

/* Returns what is wrong, or NULL. */
static const char *read_export(const char *path, sj_buffer *contents)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (file == NULL)
        return strerror(errno);
    char block[16384];
    for (size_t size; contents->size <= SJ_MOST_ITEMS && (size = fread(block, 1, sizeof block, file)) > 0;)
        sj_buffer_add(contents, block, size);
    const char *problem = ferror(file)                     ? strerror(errno)
                          : contents->size > SJ_MOST_ITEMS ? "it is larger than the limit of 256 MiB"
                                                           : NULL;
    if (file != stdin)
        fclose(file);
    return problem;
}

static sj_status import(const sj_invocation *invocation)
{
    if (invocation->options[SJ_OPTION_AS] != NULL && invocation->options[SJ_OPTION_OWNER] != NULL)
        return sj_refuse_usage(invocation->command, "--as and --owner cannot go together");
    sj_buffer contents = {0};
    sj_query query = sj_query_of(invocation);
    const char *problem = read_export(invocation->operand, &contents);
    query.input = sj_buffer_bytes(&contents);
    sj_status status = problem != NULL ? sj_refuse_usage(invocation->command, "cannot read '%s': %s",
                                                         invocation->operand, problem)
                                       : sj_report_on(invocation, &query);
    json_decref(query.options);
    free(contents.data);
    return status;
}

const sj_command sj_import_command = {
    .name = "import",
    .operand = "FILE",
    .summary = "Brings in the objects of an export, whole or not at all.",
    .details =
        "Each object that has an operation 'imported' gets that request. They go in a variable of eval and\n"
        "repl, or with --owner to that process's operation 'adopt'. FILE may be '-'. It holds code, which\n"
        "runs with its new owner's rights.\n",
    .options = SJ_REPORT_OPTIONS | SJ_TAKES(AS) | SJ_TAKES(OWNER),
    .makes_store = true,
    .run = import,
};
