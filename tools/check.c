/* sojourn check */
#include "classes/library.h"
#include "tools/command.h"

static sj_status check(const sj_invocation *invocation)
{
    sj_program program;
    bool is_clean = sj_compile_program(&program, &sj_predefined_library, invocation->operand, NULL);
    fputs(sj_buffer_text(&program.messages), stderr);
    sj_program_free(&program);
    return is_clean ? SJ_OK : SJ_PROGRAM_FAILED;
}

/* It takes the store's options and ignores them, so that one list of options can serve every command. */
const sj_command sj_check_command = {
    .name = "check",
    .operand = "FILE",
    .summary = "Compiles a program, and reports its errors.",
    .details = "It runs nothing, and needs no store.\n",
    .options = SJ_TAKES(STORE) | SJ_TAKES(TEMP),
    .run = check,
};
