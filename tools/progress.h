/* A line on a terminal that says how far a long command has got. */
#ifndef SJ_TOOLS_PROGRESS_H
#define SJ_TOOLS_PROGRESS_H

#include "objstore/progress.h"

/* It shows nothing unless standard error is a terminal, and half a second has passed. */
sj_watcher sj_terminal_watcher(void);
/* To be called before anything else is written. */
void sj_clear_progress(void);

#endif
