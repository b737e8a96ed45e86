/* Runs the errands that activations wait for, and brings their reports in as commands. See vm/sched/errand.h.
 */
#ifndef SJ_RECOVERY_ERRANDS_H
#define SJ_RECOVERY_ERRANDS_H

#include "recovery/sojourn.h"
#include "transport/fetcher.h"

typedef struct sj_out_binding {
    char *name;
    sj_out_method *function; /* NULL once it has been found missing. */
    void *context;
} sj_out_binding;

typedef struct sj_errands {
    sj_fetcher *fetcher; /* Made when it is first needed. */
    SJ_ARRAY(sj_out_binding) methods;
    uint64_t last_request, last_out_call; /* The keys of the last that were taken up. */
    uint64_t request_count;
    bool has_news;
} sj_errands;

/* Between turns. */
void sj_run_errands(sj_engine *engine);
/* Drops what is under way, so that all that the store has is taken up again. */
void sj_reset_errands(sj_engine *engine);
void sj_free_errands(sj_errands *errands);

#endif
