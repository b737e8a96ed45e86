/* sojourn logs */
#include <dirent.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/command.h"

enum {
    POLL_INTERVAL = 100000 /* Microseconds. */
};

/* Changes whenever a line is committed, since the redo log is then written. */
static uint64_t stamp_of_store(const char *path)
{
    uint64_t stamp = 0;
    DIR *listing = opendir(path);
    struct stat status;
    for (const struct dirent *entry; listing != NULL && (entry = readdir(listing)) != NULL;) {
        if (strncmp(entry->d_name, "log.", 4) == 0 && fstatat(dirfd(listing), entry->d_name, &status, 0) == 0)
            stamp += sj_mix((uint64_t)status.st_mtim.tv_sec * 1000000000 + (uint64_t)status.st_mtim.tv_nsec);
    }
    if (listing != NULL)
        closedir(listing);
    return stamp;
}

/* The stamp is taken while this process still has a stopped store, so that no later change is missed. */
static sj_status write_new_lines(const sj_invocation *invocation, sj_query *query, uint64_t *stamp)
{
    sj_engine *engine = NULL;
    uint64_t last = 0;
    sj_status status = sj_configure(&engine, invocation);
    FILE *scratch = status == SJ_OK ? sj_scratch_file(engine) : NULL;
    status = scratch != NULL ? sj_put_query(engine, sj_store_path(invocation), 0, query, scratch, NULL)
                             : SJ_MAX(status, SJ_PROGRAM_FAILED);
    *stamp = engine->is_open ? stamp_of_store(sj_store_path(invocation)) : 0;
    sj_pass_on(engine, status);
    sj_engine_free(engine);
    if (status == SJ_OK && fread(&last, sizeof last, 1, scratch) == 1) {
        sj_set_query_number(query, "after", last);
        status = sj_copy_out(scratch, status);
    }
    if (scratch != NULL)
        fclose(scratch);
    return status;
}

/* It outlasts engines, and opens a stopped store only after that has changed. */
static sj_status follow(const sj_invocation *invocation)
{
    const char *path = sj_store_path(invocation);
    sj_query query = sj_query_of(invocation);
    sj_status status = SJ_OK;
    query.command = "tail";
    for (uint64_t stamp = 0; status == SJ_OK; usleep(POLL_INTERVAL)) {
        if (stamp == 0 || stamp != stamp_of_store(path) || sj_control_is_listening(path))
            status = write_new_lines(invocation, &query, &stamp);
    }
    json_decref(query.options);
    return status;
}

static sj_status logs(const sj_invocation *invocation)
{
    return invocation->options[SJ_OPTION_FOLLOW] != NULL ? follow(invocation) : sj_report_command(invocation);
}

const sj_command sj_logs_command = {
    .name = "logs",
    .operand = "",
    .summary = "Prints the lines that programs have printed, each exactly once.",
    .details = "With --json, the reports of uncaught exceptions are among them.\n"
               "--follow goes on while engines stop and start, and with --json writes an object a line.\n",
    .options = SJ_REPORT_OPTIONS | SJ_TAKES(ERRORS) | SJ_TAKES(FOLLOW),
    .run = logs,
};
