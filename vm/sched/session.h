/* The session: the one lasting agent that runs the inputs of `eval` and `repl`, and owns what they make.
 *
 * Between inputs it has no activation, and keeps its variables in a map. For an input it becomes an instance
 * of that input's class, whose properties are the variables that the input names. So `*` is the same agent in
 * every input, and an assignment is committed or undone with its turn. It belongs to no program.
 *
 * All of this is called between turns. */
#ifndef SJ_VM_SCHED_SESSION_H
#define SJ_VM_SCHED_SESSION_H

#include "vm/sched/parts.h"

enum {
    SJ_SESSION_NAMES = SJ_PROCESS_SLOT_COUNT, /* Declarations and values, by the hash of the name. */
    SJ_SESSION_DECLARED, /* The running input's declarations, which count once it is done. */
    SJ_SESSION_INPUTS    /* The fields of the last few sj_input_records, oldest first. */
};

/* The numbers are part of the store format. */
typedef enum sj_input_state {
    SJ_INPUT_UNKNOWN, /* Never begun, long past, or of a session that has ended. */
    SJ_INPUT_UNDER_WAY,
    SJ_INPUT_DONE,
    SJ_INPUT_FAILED,
    SJ_INPUT_ABANDONED
} sj_input_state;

typedef struct sj_input_record {
    uint64_t ticket; /* A positive number that whoever gave the input chose. */
    sj_input_state state;
    uint64_t after_line; /* What it logged is after this line, */
    uint64_t last_line;  /* and up to this one. */
} sj_input_record;

/* NULL before the first input, and after the session has been terminated. */
static inline sj_object *sj_session(sj_vm *vm)
{
    return sj_part(vm, vm->heap->root, SJ_ROOT_SESSION);
}

static inline bool sj_is_session(const sj_vm *vm, const sj_object *process)
{
    return process == sj_linked(vm->heap->root->slots[SJ_ROOT_SESSION]);
}

sj_class *sj_idle_session_class(sj_vm *vm);

/* The `find` and `list` of an sj_input_source, whose context is the vm. */
void sj_find_declaration(void *context, sj_bytes name, sj_buffer *declaration);
void sj_list_declared_names(void *context, sj_buffer *names);
/* The ticket of the input that is under way, or 0. */
uint64_t sj_running_input(sj_vm *vm);
sj_input_record sj_find_input(sj_vm *vm, uint64_t ticket);

/* Where the variable's value is now, ready to be changed; or NULL. This may be called within a turn. */
sj_value *sj_find_variable(sj_vm *vm, sj_object *session, const sj_symbol *name);

/* Makes it if there is none. */
sj_object *sj_need_session(sj_vm *vm);
/* Gives a name a meaning, in place of any that it had. No input may be under way. */
void sj_declare_in_session(sj_vm *vm, sj_object *session, const char *declaration, sj_value value);

/* Makes a compiled input ready, and the session too if need be. None may be under way. */
void sj_begin_input(sj_vm *vm, uint64_t ticket, sj_class *class, sj_bytes declarations);
/* Ends the one that is under way. If it has failed, the vm's trace says why. */
void sj_end_input(sj_vm *vm, sj_input_state state);

#endif
