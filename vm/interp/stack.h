/* A call stack: frames, their registers, and the blocks that they are within.
 * Growing it moves the frames and registers, so pointers into them last only until the next push. */
#ifndef SJ_VM_INTERP_STACK_H
#define SJ_VM_INTERP_STACK_H

#include "vm/compiler/ast.h"
#include "vm/interp/code.h"

enum {
    SJ_FRAME_FIELDS = 9, /* In a record. */
    SJ_MOST_FRAMES = 100000,
    SJ_MOST_STACK_BYTES = 256 * 1024 * 1024
};

/* A frame with any of these returns the slow way. */
enum {
    SJ_FRAME_CROSSING = 1 << 0,  /* Its caller has another home. */
    SJ_FRAME_CUT_AFTER = 1 << 1, /* The turn is overdue, and ends when this returns. */
    SJ_FRAME_VOID = 1 << 2       /* Its responder went void while it was suspended. */
};

typedef struct sj_frame {
    const sj_instruction *pc; /* The instruction under way. */
    sj_value *base;
    const sj_code *code;
    sj_object *home; /* Its responder's owner, who holds the references in its registers. */
    int64_t entered; /* The turn's teleclicks when it began; 0 if that was in an earlier turn. */
    uint32_t flags;
} sj_frame;

/* The current process, sponsor and owner. All are resident. */
typedef struct sj_context {
    sj_object *process;
    sj_object *sponsor;
    sj_object *owner;
} sj_context;

typedef struct sj_block {
    sj_block_kind kind;
    uint32_t frame;
    sj_value operand;
    /* Not stored. */
    sj_context outer;
    sj_savepoint savepoint;
} sj_block;

/* frames[0] stands for the engine, and is never stored. */
typedef struct sj_stack {
    sj_value *registers;
    sj_value *register_end;
    sj_frame *frames;
    sj_frame *top;
    sj_frame *frame_end;
    SJ_ARRAY(sj_block) blocks;
    bool is_entering; /* The top frame has only its arguments, and is at no resume point. */
} sj_stack;

static inline sj_value *sj_register_at(const sj_frame *frame, uint32_t offset)
{
    return (sj_value *)((char *)frame->base + offset);
}

/* Just past the frame's registers. */
static inline sj_value *sj_frame_end(const sj_frame *frame)
{
    return sj_register_at(frame, frame->code->size);
}

static inline const sj_definition *sj_frame_definition(const sj_frame *frame)
{
    return frame->code->target->method->feature->definition;
}

static inline bool sj_frame_is_predefined(const sj_frame *frame)
{
    return frame->code->target == NULL || sj_frame_definition(frame)->is_predefined;
}

/* A predefined method runs to its end, unless it is one that goes on for as long as a block makes it. */
static inline bool sj_frame_is_unbroken(const sj_frame *frame)
{
    return sj_frame_is_predefined(frame) &&
           (frame->code->target == NULL || !frame->code->target->method->takes_block);
}

static inline sj_position sj_frame_position(const sj_frame *frame)
{
    return *frame->code->positions[frame->pc - frame->code->instructions];
}

sj_stack *sj_stack_new(sj_vm *vm);
/* The same frames and blocks, with nil in every register. */
sj_stack *sj_stack_copy(sj_vm *vm, const sj_stack *stack);
void sj_stack_free(sj_vm *vm, sj_stack *stack);
/* Makes room for one more frame, and for `count` registers from `from`, which it returns in its new place. */
sj_value *sj_stack_reserve(sj_vm *vm, sj_stack *stack, sj_value *from, size_t count);
/* Gives back memory that a deep call needed. */
void sj_stack_trim(sj_vm *vm, sj_stack *stack);
void sj_stack_mark(sj_vm *vm, sj_stack *stack);

/* The resume point of a frame that is within a request or at a back edge. */
const sj_resume_point *sj_frame_point(const sj_frame *frame);
/* Appends a pointer to each value that a suspended stack, or one within a native, still needs. */
typedef struct sj_held_value {
    sj_value *value;
    const sj_frame *frame;
} sj_held_value;
typedef SJ_ARRAY(sj_held_value) sj_held_values;
void sj_list_stack_values(sj_stack *stack, sj_held_values *values);

typedef SJ_ARRAY(const sj_live *) sj_live_list;
/* Fills the list with the frame's live registers in one role, newest first. */
void sj_list_live(const sj_frame *frame, sj_live_role role, sj_live_list *list);
/* By any bytes. NULL if there is none. */
sj_method *sj_find_own_method(sj_vm *vm, const sj_definition *definition, sj_bytes selector);
/* A class's own method, compiled for a responder that is below it or below another version of it; or NULL if
 * there is no such pair. In the second case the code may be `lacking`. */
const sj_code *sj_find_code(sj_vm *vm, sj_class *responder, const sj_definition *definition,
                            sj_bytes selector);
/* Adds a frame that rests at a resume point, for the caller to fill in. Returns false if it cannot be. */
bool sj_push_resting_frame(sj_vm *vm, sj_stack *stack, const sj_code *code, uint64_t ordinal);

/* The frames in source terms; see docs/store-format.md. */
void sj_write_stack(sj_vm *vm, sj_stack *stack, msgpack_packer *packer);
void sj_read_stack(sj_vm *vm, sj_object *activation, sj_fields *fields);

/* Appends "Bank.transfer", or "the top level". */
void sj_describe_frame(sj_buffer *out, const sj_frame *frame);
/* Appends the start of the digest of a user's class, by which people tell its versions apart. */
void sj_add_version(sj_buffer *out, const sj_definition *definition);
/* Appends a line for each frame of the user's, innermost first. */
void sj_describe_stack(sj_buffer *out, const sj_stack *stack);

#endif
