/* sojourn upgrade */
#include <unistd.h>

#include "tools/command.h"

enum {
    LONGEST_PAUSE = 100000 /* Microseconds. */
};

/* A running engine answers with nothing until the upgrade has ended. */
static sj_status follow(sj_engine *engine, const sj_invocation *invocation, sj_bytes packed, FILE *scratch)
{
    sj_query query = sj_query_of(invocation);
    sj_status status = SJ_OK;
    query.input = packed;
    sj_set_query_number(&query, "ticket", (uint64_t)sj_wall_clock());
    for (useconds_t pause = 1000;; pause = SJ_MIN(2 * pause, LONGEST_PAUSE)) {
        status = sj_put_query(engine, sj_store_path(invocation), 0, &query, scratch, NULL);
        if (status != SJ_OK || ungetc(getc(scratch), scratch) != EOF)
            break;
        query.command = "upgraded";
        query.input = (sj_bytes){0};
        usleep(pause);
    }
    json_decref(query.options);
    return sj_pass_on(engine, sj_copy_out(scratch, status));
}

static sj_status upgrade(const sj_invocation *invocation)
{
    sj_engine *engine = NULL;
    sj_buffer packed = {0};
    sj_status status = sj_configure(&engine, invocation);
    if (status == SJ_OK)
        status = sj_compile_operand(engine, invocation, &packed);
    FILE *scratch = status == SJ_OK ? sj_scratch_file(engine) : NULL;
    if (scratch != NULL) {
        status = follow(engine, invocation, sj_buffer_bytes(&packed), scratch);
        fclose(scratch);
    } else if (status == SJ_OK) {
        status = sj_pass_on(engine, SJ_PROGRAM_FAILED);
    }
    free(packed.data);
    sj_engine_free(engine);
    return status;
}

const sj_command sj_upgrade_command = {
    .name = "upgrade",
    .operand = "FILE",
    .summary = "Moves a program's objects and sleeping frames to the classes in FILE.",
    .details =
        "The program is the one that was started from FILE's path, or else the only one. It prints the "
        "plan.\n"
        "It happens whole or not at all, and on a running engine the other programs go on meanwhile.\n",
    .options = SJ_REPORT_OPTIONS | SJ_TAKES(DRY_RUN) | SJ_TAKES(PROCESS) | SJ_TAKES(PROGRAM) |
               SJ_TAKES(DROP) | SJ_TAKES(RESTART),
    .run = upgrade,
};
