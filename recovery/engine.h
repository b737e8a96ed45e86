/* An engine: a store, a virtual machine, and the loop that drives them. */
#ifndef SJ_RECOVERY_ENGINE_H
#define SJ_RECOVERY_ENGINE_H

#include "recovery/sojourn.h"
#include "transport/control.h"
#include "txn/gate.h"
#include "vm/compiler/program.h"
#include "vm/interp/vm.h"

typedef enum sj_stress {
    SJ_STRESS_NONE,
    SJ_STRESS_RELOAD,
    SJ_STRESS_GC
} sj_stress;

struct sj_engine {
    sj_failure failure;
    sj_buffer message;
    /* Settings */
    uint64_t cache_size;
    uint64_t log_retention;
    uint64_t journal_retention;
    sj_stress stress;
    sj_line_handler *on_line;
    void *line_context;

    char *directory; /* NULL for a throwaway store. */
    sj_store *store;
    sj_txn txn;
    sj_gate gate;
    sj_vm vm;
    bool is_open;
    bool is_busy;     /* Opening failed because another process has the store. */
    uint64_t program; /* The one that sj_engine_start started or found, or 0. */
    uint64_t ticket;  /* Unless this is 0, sj_engine_run returns when that input has ended. */

    struct ev_loop *loop;
    ev_timer alarm;
    ev_async stop_signal;
    atomic_bool is_stopping;
    sj_control *control;
    uint64_t opened_batch; /* What waited at the gate for batches up to this one has been let through. */
    int output_error;
    /* By the steady clock. */
    int64_t batch_started;
    int64_t batch_cost;
    int64_t last_poll;
};

/* Appends a line to the engine's message. */
SJ_PRINTF(2, 3) void sj_tell(sj_engine *engine, const char *format, ...);
/* Calls the work under the engine's guard, if the engine is open and sound. */
sj_status sj_engine_try(sj_engine *engine, void (*work)(void *context), void *context);
/* Closes the batch if it has anything in it, and returns once all is on disk. */
void sj_make_durable(sj_engine *engine);

/* As sj_engine_start, for a program that has been compiled without errors. */
sj_status sj_start_program(sj_engine *engine, const sj_program *program, const char *path,
                           const char *const *arguments, unsigned flags);
/* How many of the store's programs have failed; or with an id, whether that one has. */
uint64_t sj_count_failed_programs(sj_engine *engine, uint64_t id);

#endif
