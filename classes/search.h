/* The search that a ticket or a petition sets off.
 *
 * The seeker's activation approaches one candidate at a time: a new activation of the candidate performs
 * `_receive`, which requests `entering` or `meeting`, and leaves a result or a refusal in the search. When
 * that activation ends, or the deadline comes, the seeker's goes on. */
#ifndef SJ_CLASSES_SEARCH_H
#define SJ_CLASSES_SEARCH_H

#include "classes/process.h"
#include "vm/sched/roster.h"

#define SJ_SEARCH_SLOTS(X)                                                                      \
    X(SEARCH_SEEKER, "_Search.seeker")                                                          \
    X(SEARCH_PAPER, "_Search.paper")   /* The ticket or petition. */                            \
    X(SEARCH_RECORD, "_Search.record") /* The petitioner's. */                                  \
    X(SEARCH_NAME, "_Search.name")     /* As sj_wanted_by gives it. */                          \
    X(SEARCH_CLASS, "_Search.class")                                                            \
    X(SEARCH_LOCATION, "_Search.location")                                                      \
    X(SEARCH_DEADLINE, "_Search.deadline")                                                      \
    X(SEARCH_PASSED, "_Search.passed")         /* The id that this pass over a roster is at. */ \
    X(SEARCH_APPROACHED, "_Search.approached") /* Ids. */                                       \
    X(SEARCH_REFUSAL, "_Search.refusal")                                                        \
    X(SEARCH_RESULT, "_Search.result")                                                          \
    X(SEARCH_IS_CLONE, "_Search.isClone")

enum {
    SJ_SEARCH_SLOTS(SJ_SLOT_NUMBER)
};

/* A search that fails reports the highest that it met. The numbers are part of the store format. */
typedef enum sj_refusal {
    SJ_REFUSAL_NONE,
    SJ_REFUSAL_DUPLICATED,
    SJ_REFUSAL_DENIED
} sj_refusal;

/* Gives the activation a new search, for anyone and with no deadline. Its owner holds the paper. */
sj_object *sj_begin_search(sj_vm *vm, sj_object *activation, sj_object *seeker, sj_value paper);
sj_class_filter sj_filter_of(const sj_object *search);
/* The next process of the roster that passes the filter and has not been approached, or NULL. */
sj_object *sj_next_candidate(sj_vm *vm, sj_object *search, const sj_object *holder, uint32_t slot,
                             const sj_class_filter *filter);
bool sj_was_approached(sj_vm *vm, const sj_object *search, const sj_object *candidate);
/* Blocks. The activation goes on with true if the deadline came first. */
sj_outcome sj_approach(sj_vm *vm, sj_object *search, sj_object *candidate, sj_state state);
/* The search may be NULL. */
void sj_note_refusal(sj_vm *vm, sj_object *search, sj_refusal refusal);

static inline sj_object *sj_own_search(sj_vm *vm)
{
    return sj_part(vm, vm->activation, SJ_ACTIVATION_SEARCH);
}

static inline void sj_drop_search(sj_vm *vm)
{
    sj_set_slot(vm->heap, vm->activation, SJ_ACTIVATION_SEARCH, sj_nil());
}

/* In `_receive`: the search and its seeker, or NULL if that no longer waits. */
sj_object *sj_search_served(sj_vm *vm);
sj_object *sj_current_seeker(sj_vm *vm);

/* The setter of a ticket's or petition's time. */
sj_outcome sj_set_seconds(sj_vm *vm, const sj_value *arguments, uint32_t slot);

#endif
