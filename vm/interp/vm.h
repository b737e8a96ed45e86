/* The virtual machine: the state of the running turn, and what natives and the scheduler may ask of it.
 *
 * A call that returns sj_outcome or says that it "may throw" leaves its exception in the vm; the caller must
 * then return SJ_THROWN. Nothing here collects garbage, except sj_interpret. */
#ifndef SJ_VM_INTERP_VM_H
#define SJ_VM_INTERP_VM_H

#include "txn/batch.h"
#include "vm/interp/stack.h"

enum {
    SJ_QUANTUM = 200000,                     /* Teleclicks that a frame runs before it may be cut. */
    SJ_MOST_ATOMIC_CLICKS = 50 * SJ_QUANTUM, /* In one atomic block. */
    SJ_MOST_ITEMS = 1 << 28,                 /* In one string, and in any result of a bulk operation. */
    SJ_MOST_ARGUMENTS = 1 << 22,
    SJ_ITEMS_PER_CLICK = 8 /* What a bulk operation charges. */
};

/* How a turn ends. */
typedef enum sj_ending {
    SJ_ENDED,     /* The activation's operation returned. */
    SJ_FAILED,    /* It threw the vm's exception, and the trace says where. */
    SJ_SUSPENDED, /* It blocked. */
    SJ_CUT        /* It goes on with the vm's result. */
} sj_ending;

/* Teleclicks that a process has been charged in this turn. They outlast a rollback. */
typedef struct sj_charge {
    sj_object *process;
    int64_t clicks;
    int64_t allocations;
    const char *exhaustion; /* How its permit has run out, if it has. */
} sj_charge;

/* An entry in one of the root's queues. */
typedef struct sj_queued {
    uint32_t queue; /* The root's property. */
    uint64_t key;
    uint64_t id; /* Of an activation or a process; 0 for no entry. */
} sj_queued;

/* How calls from outside reach the layers that know JSON and sockets; see vm/sched/call.h. */
typedef struct sj_call_hooks {
    /* Requests the running activation's operation with the call's arguments. */
    sj_outcome (*begin)(sj_vm *vm, sj_object *call);
    /* Appends the vm's result as JSON. Returns false after throwing. */
    bool (*write_result)(sj_vm *vm, sj_buffer *out);
    void (*tell_answer)(void *context, const sj_object *call);
    void *context;
} sj_call_hooks;

struct sj_vm {
    int64_t clicks;      /* In this turn. */
    int64_t click_limit; /* At this many, the interpreter calls sj_service. */
    sj_heap *heap;
    sj_context context;
    sj_stack *stack;
    sj_object *home; /* While a native runs: who holds its arguments. */

    sj_txn *txn;
    sj_object *activation;
    sj_value result;
    sj_value exception;
    sj_buffer trace;
    sj_symbol *delegate;
    sj_void_reason void_reason; /* Set when sj_resolve finds a reference void. */

    sj_queued queued; /* What is being worked on, and is set aside if that meets damage. */
    sj_savepoint turn_start;
    sj_objects abandoned; /* Half-made processes from earlier turns that this one gave up. */
    sj_objects ending;    /* The processes that a termination has yet to destroy. */
    int64_t cut_at;
    int64_t atomic_limit;
    uint32_t atomic_depth;
    bool has_repaired;       /* A handler has caught the exhaustion of a permit. */
    uint64_t last_sync_turn; /* The last one that ended in Engine.sync. */
    uint64_t last_cut_turn;
    int64_t settled_clicks; /* Those already in `charges`, and likewise the ids. */
    uint64_t settled_id;
    SJ_ARRAY(sj_charge) charges;
    sj_word_table charge_index; /* Process id to 1 more than its place there. */

    /* The transport's hook, or NULL. The mail is an sj_mail. */
    void (*on_mail)(void *context, const uint8_t *peer, int mail, uint64_t number);
    void *mail_context;
    sj_word_table passports; /* Those whose signatures have been checked; see classes/passport.c. */

    sj_call_hooks call_hooks;
    bool has_errands;      /* There may be new ones; see vm/sched/errand.h. */
    bool has_lost_errands; /* One may have ended with no report. */

    uint64_t hash_seed;
    sj_code engine_code;
    sj_instruction engine_instructions[2];
    sj_classes classes;
};

void sj_vm_init(sj_vm *vm, sj_txn *txn, const sj_library *library);
/* Frees the heap too, whose objects need their classes until the end. */
void sj_vm_free(sj_vm *vm);
/* After damage: goes back to the last batch, with no object resident, not even the root. */
void sj_vm_revert(sj_vm *vm);
void sj_free_passports(sj_vm *vm);
void sj_keep_context(sj_vm *vm, const sj_context *context);

/* Runs the vm's stack, whose top frame's instruction has just had this outcome, until the turn ends. */
sj_ending sj_interpret(sj_vm *vm, sj_outcome outcome);

static inline sj_class *sj_known(const sj_vm *vm, sj_known_class class)
{
    return vm->classes.known[class];
}

static inline sj_value sj_name(const sj_vm *vm, sj_known_name name)
{
    return sj_identifier(vm->classes.names[name]);
}

/* An initialized instance of a prepared class, owned by the current owner. */
static inline sj_object *sj_instance_new(sj_vm *vm, sj_class *class, uint32_t capacity)
{
    sj_object *object = sj_object_new(vm->heap, class, vm->context.owner, capacity);
    object->flags = SJ_INITIALIZED;
    return object;
}

/* List[item], prepared. */
static inline sj_class *sj_list_class(sj_vm *vm, sj_class *item)
{
    sj_class *parameters[] = {item, sj_known(vm, SJ_CLASS_EQUAL)};
    return sj_prepare_class(&vm->classes,
                            sj_derive(&vm->classes, sj_known(vm, SJ_CLASS_LIST)->definition, parameters));
}

/* Charges for work on this many items. */
static inline void sj_charge_for(sj_vm *vm, uint64_t items)
{
    vm->clicks += (int64_t)(items / SJ_ITEMS_PER_CLICK);
}

/* Exceptions (exception.c). The throwing functions return SJ_THROWN. */

enum {
    SJ_EXCEPTION_MESSAGE, /* The property, */
    SJ_EXCEPTION_STUB     /* and the next of a TripException. */
};

SJ_PRINTF(3, 4) sj_outcome sj_throw(sj_vm *vm, sj_known_class class, const char *format, ...);
/* For a predefined class that is not among the known ones. */
SJ_PRINTF(3, 4) sj_outcome sj_throw_named(sj_vm *vm, const char *class, const char *format, ...);
/* The message is `before`, a short description of the value, and `after`. */
sj_outcome sj_throw_about(sj_vm *vm, sj_known_class class, const char *before, sj_value value,
                          const char *after);
/* After sj_resolve has failed. */
sj_outcome sj_throw_void(sj_vm *vm);
sj_outcome sj_throw_protected(sj_vm *vm, sj_value reference);
sj_outcome sj_throw_value(sj_vm *vm, sj_value exception);
/* Finds the handler for the vm's exception and moves there. If there is none, it writes the trace, leaves all
 * blocks, and returns false. */
bool sj_unwind(sj_vm *vm);
void sj_add_message(sj_vm *vm, sj_buffer *out, const sj_object *exception);
/* Appends "KeyInvalid: the message". */
void sj_describe_exception(sj_vm *vm, sj_buffer *out, sj_value exception);

/* References (reference.c) */

sj_object *sj_resolve_slowly(sj_vm *vm, sj_value reference, sj_object *holder);

/* The resident object behind a reference that `holder` has, or NULL if the reference is void. The value's tag
 * must be SJ_REFERENCE or SJ_VOID. */
static inline sj_object *sj_resolve(sj_vm *vm, sj_value reference, sj_object *holder)
{
    sj_object *object = reference.as.object;
    if (sj_is(reference, SJ_REFERENCE) && object->class != NULL && reference.meta >= object->bar &&
        (object->owner == holder || object->owner == NULL))
        return object;
    return sj_resolve_slowly(vm, reference, holder);
}

static inline bool sj_is_reference(sj_value value)
{
    return sj_is(value, SJ_REFERENCE) || sj_is(value, SJ_VOID);
}

/* A value as it leaves one holder for another: void for good, or with a new stamp. */
sj_value sj_hand_over(sj_vm *vm, sj_value value, sj_object *holder);
/* NULL for a void reference. */
sj_class *sj_class_of(sj_vm *vm, sj_value value, sj_object *holder);
bool sj_satisfies_slowly(sj_vm *vm, sj_check *check, sj_value value, sj_object *holder);

static inline bool sj_satisfies_quickly(const sj_check *check, sj_value value)
{
    return check->accepts_all || sj_is(value, check->tag) ||
           (sj_is(value, SJ_REFERENCE) ? value.as.object->class == check->accepted && check->accepted != NULL
                                       : sj_is_nil(value) && check->type.allows_nil);
}

static inline bool sj_satisfies(sj_vm *vm, sj_check *check, sj_value value, sj_object *holder)
{
    return sj_satisfies_quickly(check, value) || sj_satisfies_slowly(vm, check, value, holder);
}

/* The time that a Time stands for, or that an instance of a subclass keeps in its first property. 0 if void.
 */
int64_t sj_microseconds_of(sj_vm *vm, sj_value time);

/* Whether two processes are near enough for one's objects to make requests of the other's. */
bool sj_are_near(sj_vm *vm, sj_object *first, sj_object *second);

/* Requests (request.c) */

/* As sj_resolve, but throws if the reference is void or the object is frozen. */
sj_object *sj_usable(sj_vm *vm, sj_value reference, sj_object *holder);
/* Makes the site's request from the top frame. The window is in the stack, and may be beyond that frame's
 * registers. A result goes to register a of the frame's instruction. */
sj_outcome sj_request(sj_vm *vm, sj_site *site, sj_value *window);
/* The same, with a responder and up to two arguments that are anywhere. */
sj_outcome sj_request_with(sj_vm *vm, sj_site *site, sj_value responder, sj_value first, sj_value second);
/* Checks and passes argument `number` of the top frame, or an item of its loop. */
sj_outcome sj_accept_argument(sj_vm *vm, sj_check *check, sj_value *value, uint32_t number);
/* Pops the top frame, and gives its result to its caller. `check` may be NULL. */
sj_outcome sj_return_slowly(sj_vm *vm, sj_check *check, sj_value result);
/* For a native: has the responder perform this predefined operation, with the same arguments, instead. */
sj_outcome sj_delegate(sj_vm *vm, const char *selector);
/* For a native, which must return what this does: makes another request in its place, with values in the
 * native's own window. That may have to be made larger first. */
sj_outcome sj_forward(sj_vm *vm, sj_site *site, sj_value *window);
/* What `x.a?` says of an attribute that is kept in this property. */
bool sj_has_value(sj_vm *vm, const sj_object *object, uint32_t slot, bool is_many);
/* Ends the construction of *value, which may become another. */
sj_outcome sj_finish_construction(sj_vm *vm, sj_value *value);

/* Lambdas (lambda.c) */

enum {
    SJ_LAMBDA_RESPONDER, /* The properties of a Block. */
    SJ_LAMBDA_HOLDER,
    SJ_LAMBDA_SELECTOR,
    SJ_LAMBDA_CAPTURED
};

/* Both take values that the top frame holds, and give the current owner the new object. */
sj_value sj_box(sj_vm *vm, sj_value content);
sj_value sj_make_lambda(sj_vm *vm, const sj_recipe *recipe, const sj_value *captured);
/* The method of a Block, or NULL if it was forged. */
sj_method *sj_method_of_lambda(sj_vm *vm, const sj_object *block);
/* Pops the frames above the one that has this exit, leaves that one's blocks, and hands the value over to it.
 * Returns false after throwing. */
bool sj_unwind_to_exit(sj_vm *vm, sj_value exit, sj_value *value);

/* Blocks and globals (block.c) */

sj_outcome sj_enter_block(sj_vm *vm, sj_block_kind kind, sj_value operand);
/* Leaves the innermost block, because of the vm's exception if `is_thrown`. */
void sj_leave_block(sj_vm *vm, bool is_thrown);
/* At the start of a turn: works out each frame's home and the context. May throw ReferenceVoid. */
sj_outcome sj_restore_context(sj_vm *vm, sj_object *process);
sj_value sj_global(sj_vm *vm, sj_token_kind keyword);
/* The requester of the frame's operation, or nil for the engine. One past the top stands for a native. */
sj_value sj_client_of(sj_vm *vm, const sj_frame *frame);
/* Whether the activation may block here. If not, throws BlockingDenied, naming the operation. */
bool sj_may_block(sj_vm *vm, const char *operation);

#endif
