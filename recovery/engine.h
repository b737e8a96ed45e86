/* An engine: a store, a virtual machine, and the loop that drives them. */
#ifndef SJ_RECOVERY_ENGINE_H
#define SJ_RECOVERY_ENGINE_H

#include "recovery/calls.h"
#include "recovery/crash_note.h"
#include "recovery/errands.h"
#include "recovery/web.h"
#include "transport/control.h"
#include "transport/courier.h"
#include "txn/gate.h"
#include "vm/compiler/program.h"
#include "vm/interp/vm.h"

typedef enum sj_stress {
    SJ_STRESS_NONE,
    SJ_STRESS_RELOAD,
    SJ_STRESS_GC,
    SJ_STRESS_VERIFY
} sj_stress;

struct sj_engine {
    sj_failure failure;
    sj_buffer message;
    /* Settings */
    uint64_t cache_size;
    uint64_t log_retention;
    uint64_t journal_retention;
    uint64_t redo_retention;
    uint64_t key_retention;
    sj_line_handler *on_line;
    void *line_context;
    sj_watcher watcher;
    sj_listeners trip_listeners;
    sj_stress stress;
    bool stays_up; /* With nothing to do, sj_engine_run waits for more. */
    bool is_paused;
    void (*on_ready)(sj_engine *engine); /* Once sj_engine_run can be asked things. */
    void *ready_context;

    char *directory; /* NULL for a throwaway store. */
    sj_store *store;
    sj_txn txn;
    sj_gate gate;
    sj_vm vm;
    bool is_open;
    bool is_running;
    atomic_bool is_stopping;
    bool is_busy;          /* Opening failed because another process has the store. */
    bool is_wrecked;       /* It failed later than that, and the engine holds the lock. */
    uint64_t program;      /* The one that sj_engine_start started or found, or 0. */
    uint64_t ticket;       /* Unless this is 0, sj_engine_run returns when that input has ended. */
    uint64_t awaited_call; /* Likewise when this kept call has its answer, */
    int64_t stop_at;       /* and at this time by the steady clock. */

    struct ev_loop *loop;
    ev_timer alarm;
    ev_async stop_signal;
    ev_io site_events;
    sj_control *control;
    sj_courier *courier; /* From the first run until the end of an sj_engine_run. */
    sj_switchboard calls;
    sj_errands errands;
    sj_web web;
    struct sj_upgrade_trial *upgrade; /* The last that this engine was asked for. */
    int64_t next_upgrade_step;
    uint64_t opened_batch; /* What waited at the gate for batches up to this one has been let through. */
    sj_crash_note *crash_note;
    uint64_t careful_steps; /* After damage, each of this many steps begins a batch of its own. */
    bool is_step_alone;     /* The step under way does. */
    int output_error;
    uint64_t busy_process; /* The last that was found to keep a followed program going. */
    uint64_t reclaimed;    /* Records that `gc` has removed. */
    sj_buffer command;
    sj_arena command_arena;
    /* By the steady clock. */
    int64_t batch_started;
    int64_t batch_cost;
    int64_t last_poll;
};

/* Appends a line to the engine's message, with its control characters escaped. */
SJ_PRINTF(2, 3) void sj_tell(sj_engine *engine, const char *format, ...);
void sj_tell_failure(sj_engine *engine, const sj_failure *failure);
/* Tells the operator at once of something that belongs in no log. */
SJ_PRINTF(2, 3) void sj_warn(sj_engine *engine, const char *format, ...);
/* If recovery ended before a turn that had been on disk: says so at once, or else in the engine's message. */
void sj_warn_of_lost_turns(sj_engine *engine, bool is_at_once);
/* Calls the work under the engine's guard, if the engine is open and sound. */
sj_status sj_engine_try(sj_engine *engine, void (*work)(void *context), void *context);
/* Returns false if the work met damage, which the engine's failure then describes. The engine has gone back
 * to its last batch, so no pointer into the heap or to a class lasts past this. */
bool sj_survives(sj_engine *engine, void (*work)(void *context), void *context);
/* Closes the batch if it has anything in it, and returns once all is on disk. */
void sj_make_durable(sj_engine *engine);
/* Closes the batch, and drops every object and compiled class. */
void sj_reload(sj_engine *engine);
/* Between turns: collects memory, and closes the batch if only that can bring the cache within its size. */
void sj_tidy_up(sj_engine *engine);

/* The steps of sj_engine_open, for those who make or mend stores. They fail through the engine's guard. */
sj_directory *sj_attach_store(sj_engine *engine);
size_t sj_page_cache_size(const sj_engine *engine);
void sj_open_tables(sj_engine *engine);
void sj_open_contents(sj_engine *engine);
/* Gives the store those of the engine's settings that it remembers. The context is the engine. */
void sj_apply_retentions(void *context);
/* An engine with no store, and the same cache size and watcher. */
sj_engine *sj_engine_like(const sj_engine *engine);

void sj_start_courier(sj_engine *engine);
/* Says why if it cannot. */
sj_status sj_listen_on(sj_engine *engine, const char *address, sj_listeners *listeners);
/* Runs the loop until it is stopped or has nothing to wait for. It fails through the engine's guard. */
void sj_run_loop(sj_engine *engine);
/* Closes the control socket and the connections to peers, and drops the errands under way. */
void sj_stop_services(sj_engine *engine);

/* After damage in the engine's loop: sets aside the process that met it, or prepares to find that again. */
void sj_deal_with_damage(sj_engine *engine, sj_queued queued, uint64_t turn);
/* Sets aside the process of the vm's queued entry. */
void sj_set_aside_queued(sj_engine *engine, sj_queued queued, const char *reason);

#endif
