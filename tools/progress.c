/* Draws and clears the line of progress. */
#include "tools/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "txn/clock.h"

enum {
    FIRST_DELAY = SJ_SECOND / 2,
    INTERVAL = SJ_SECOND / 10
};

static int64_t next_time;
static bool is_shown;

static void show(void *context, const char *stage, uint64_t done, uint64_t total)
{
    (void)context;
    if (sj_steady_clock() < next_time)
        return;
    next_time = sj_steady_clock() + INTERVAL;
    is_shown = true;
    if (total > 0)
        fprintf(stderr, "%s: %d%%\033[K\r", stage, (int)(100 * (double)SJ_MIN(done, total) / (double)total));
    else
        fprintf(stderr, "%s: %" PRIu64 "\033[K\r", stage, done);
}

sj_watcher sj_terminal_watcher(void)
{
    next_time = sj_steady_clock() + FIRST_DELAY;
    return (sj_watcher){isatty(STDERR_FILENO) ? show : NULL, NULL};
}

void sj_clear_progress(void)
{
    if (is_shown)
        fputs("\033[K", stderr);
    is_shown = false;
}
