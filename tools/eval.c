/* sojourn eval */
#include <unistd.h>

#include "classes/library.h"
#include "tools/evaluator.h"
#include "vm/compiler/input.h"

/* So that an error in the text makes no store. Warnings are left to the compilation that counts. */
static bool compiles_alone(sj_bytes text)
{
    sj_compiled_input input;
    bool is_clean = sj_compile_input(&input, &sj_predefined_library,
                                     &(sj_input_source){.text = text, .may_include = true});
    if (!is_clean)
        fputs(sj_buffer_text(&input.program.messages), stderr);
    sj_compiled_input_free(&input);
    return is_clean;
}

static sj_status eval(const sj_invocation *invocation)
{
    sj_bytes text = sj_text_bytes(invocation->operand);
    const char *path = sj_store_path(invocation);
    if (path != NULL && access(path, F_OK) != 0 && !compiles_alone(text))
        return SJ_PROGRAM_FAILED;
    sj_evaluator evaluator = {.invocation = invocation};
    sj_status status = sj_evaluator_start(&evaluator);
    if (status == SJ_OK)
        status = sj_evaluate(&evaluator, text);
    sj_evaluator_finish(&evaluator);
    return status;
}

const sj_command sj_eval_command = {
    .name = "eval",
    .operand = "TEXT",
    .summary = "Runs statements against the store, and shows the value of the last.",
    .details = SJ_EVALUATOR_HELP
    "It returns when the statements have ended and their output is on disk. Ctrl-C abandons them;\n"
    "after a crash they go on. Put '--' before a TEXT that begins with '-'.\n",
    .options = SJ_ENGINE_OPTIONS,
    .run = eval,
};
