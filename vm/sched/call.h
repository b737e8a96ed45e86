/* Calls from outside. Each is an activation of the published process, and a _Call that outlasts it if the
 * answer is to be kept: for a repeat of its key, or for a caller that comes back for it. The oldest answers
 * go when they take up more than their retention. */
#ifndef SJ_VM_SCHED_CALL_H
#define SJ_VM_SCHED_CALL_H

#include "vm/interp/catalog.h"
#include "vm/sched/parts.h"

/* The numbers are part of the store format. */
typedef enum sj_call_outcome {
    SJ_CALL_PENDING,
    SJ_CALL_RETURNED,
    SJ_CALL_THREW,
    SJ_CALL_ABANDONED, /* Its process ended, or left the engine. */
    SJ_CALL_OUTCOME_COUNT
} sj_call_outcome;

typedef struct sj_answer {
    sj_call_outcome outcome;
    sj_symbol *thrown;
    sj_buffer text; /* The result as JSON, or the exception's message. */
} sj_answer;

static inline bool sj_is_called(const sj_object *activation)
{
    return !sj_is_nil(activation->slots[SJ_ACTIVATION_CALL]);
}

static inline sj_call_outcome sj_outcome_of_call(const sj_object *call)
{
    return (sj_call_outcome)sj_count_of(call->slots[SJ_CALL_OUTCOME]);
}

/* Between turns. The arguments are a JSON array, and the key may be NULL. The _Call is the first new object.
 */
void sj_start_call(sj_vm *vm, sj_object *process, sj_symbol *operation, sj_bytes arguments,
                   const sj_digest *key, bool is_kept);
/* Among those that are kept. NULL if there is none. */
sj_object *sj_find_call(sj_vm *vm, uint64_t id);
sj_object *sj_find_keyed_call(sj_vm *vm, const sj_digest *key);
/* Lists a kept call again, in a store whose lists have been dropped. */
void sj_list_call(sj_vm *vm, sj_object *call);
uint64_t sj_key_retention(const sj_vm *vm);
void sj_set_key_retention(sj_vm *vm, uint64_t bytes);

/* At the end of a called activation's last turn, before any rollback. Returns how the turn has ended now,
 * since a result that has no JSON is a failure. */
sj_ending sj_draft_answer(sj_vm *vm, sj_ending ending, sj_answer *answer);
/* Nothing may undo this, since the caller is told at once. It frees the answer's text. */
void sj_answer_call(sj_vm *vm, sj_object *activation, sj_answer *answer);

#endif
