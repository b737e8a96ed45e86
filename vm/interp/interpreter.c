/* The dispatch loop. Each instruction has a quick way for the usual case. For anything else it saves its
 * state in the vm, calls a function that returns an sj_outcome, and goes to `handle`, which loads the state
 * again. Garbage is collected only there, and after NEW.
 *
 * Values are copied word by word, because a wide load after two narrow stores stalls the processor. */
#include "txn/sequence.h"
#include "vm/interp/package.h"
#include "vm/interp/set.h"
#include "vm/sched/meter.h"
#include "vm/sched/scheduler.h"

#define REGISTER(offset) (*(sj_value *)((char *)base + (offset)))
#define A REGISTER(pc->a)
#define B REGISTER(pc->b)
#define C REGISTER(pc->c)
#define PUT(target, value)                     \
    do {                                       \
        int64_t payload_ = (value).as.integer; \
        uint64_t meta_ = (value).meta;         \
        (target).as.integer = payload_;        \
        (target).meta = meta_;                 \
    } while (0)
#define PUT_WORDS(target, field, payload, second) ((target).as.field = (payload), (target).meta = (second))

#define DISPATCH() goto * pc->handler
#define SKIP(count) goto *(pc += (count))->handler
#define NEXT() SKIP(1)
#define JUMP_BY(offset) goto *(pc = (const sj_instruction *)((const char *)pc + (offset)))->handler
#define JUMP() JUMP_BY(pc->jump)

#define SAVE() (frame->pc = pc, stack->top = frame, vm->clicks = clicks)
#define SLOWLY(call)      \
    do {                  \
        SAVE();           \
        outcome = (call); \
        goto handle;      \
    } while (0)

/* Whether a request of the value may take the site's shortcut. */
#define IS_QUICK(value, site)                                                                  \
    SJ_LIKELY(sj_is(value, SJ_REFERENCE) && (value).as.object->class == (site)->quick_class && \
              (value).meta >= (value).as.object->bar && (value).as.object->owner == frame->home)
#define HAS_ROOM(window, code) \
    SJ_LIKELY(frame + 1 < stack->frame_end && (char *)(window) + (code)->size <= (char *)stack->register_end)

/* Back edges charge before they do anything, so that one that is cut can simply be done again. */
#define CHARGE_ROUND()                              \
    do {                                            \
        if (SJ_UNLIKELY(clicks >= vm->click_limit)) \
            goto service_back_edge;                 \
        clicks++;                                   \
    } while (0)

#define PUSH_FRAME(window, callee)                 \
    do {                                           \
        sj_object *home_ = frame->home;            \
        frame->pc = pc;                            \
        frame++;                                   \
        frame->base = base = (window);             \
        frame->code = (callee);                    \
        frame->home = home_;                       \
        frame->entered = clicks++;                 \
        frame->flags = 0;                          \
        pc = (callee)->instructions;               \
        if (SJ_UNLIKELY(clicks > vm->click_limit)) \
            SLOWLY(SJ_ENTERED);                    \
        DISPATCH();                                \
    } while (0)

#define POP_FRAME(result)                   \
    do {                                    \
        if (SJ_UNLIKELY(frame->flags != 0)) \
            goto return_slowly;             \
        sj_value value_;                    \
        PUT(value_, result);                \
        frame--;                            \
        pc = frame->pc;                     \
        base = frame->base;                 \
        PUT(A, value_);                     \
        NEXT();                             \
    } while (0)

#define BOTH(tag) (sj_is(B, tag) && sj_is(C, tag))
#define IS_SMALL(value) (sj_is(value, SJ_INTEGER) || sj_is(value, SJ_REAL))
#define AS_REAL(value) (sj_is(value, SJ_REAL) ? (value).as.real : (double)(value).as.integer)
#define GIVE(field, payload, tag)          \
    do {                                   \
        PUT_WORDS(A, field, payload, tag); \
        NEXT();                            \
    } while (0)
#define OPERATE(name, right) SLOWLY(request_operator(vm, SJ_NAME_##name, B, right))
#define OPERATE_AT_SITE() SLOWLY(sj_request_with(vm, pc->as.site, B, C, sj_nil()))

/* The formatter takes a label in a macro for part of an expression. */
// clang-format off
#define ARITHMETIC(opcode, name, infix, overflows)                                             \
op_##opcode:                                                                                   \
    if (SJ_LIKELY(BOTH(SJ_INTEGER))) {                                                         \
        if (SJ_LIKELY(!overflows(B.as.integer, C.as.integer, &integer)))                       \
            GIVE(integer, integer, SJ_INTEGER);                                                \
    } else if (SJ_LIKELY(BOTH(SJ_REAL))) {                                                     \
        GIVE(real, B.as.real infix C.as.real, SJ_REAL);                                        \
    } else if (IS_SMALL(B) && IS_SMALL(C)) {                                                   \
        GIVE(real, AS_REAL(B) infix AS_REAL(C), SJ_REAL);                                      \
    }                                                                                          \
    OPERATE_AT_SITE();                                                                         \
op_##opcode##_INTEGER:                                                                         \
    if (SJ_LIKELY(sj_is(B, SJ_INTEGER) && !overflows(B.as.integer, pc->as.integer, &integer))) \
        GIVE(integer, integer, SJ_INTEGER);                                                    \
    if (sj_is(B, SJ_REAL))                                                                     \
        GIVE(real, B.as.real infix (double)pc->as.integer, SJ_REAL);                           \
    OPERATE(name, sj_integer(pc->as.integer));                                                 \
op_##opcode##_REAL:                                                                            \
    if (SJ_LIKELY(IS_SMALL(B)))                                                                \
        GIVE(real, AS_REAL(B) infix pc->as.real, SJ_REAL);                                     \
    OPERATE(name, sj_real(pc->as.real));

/* Dividing in 32 bits is much quicker where both numbers allow it. */
#define DIVIDED(left, infix, right)                                                                \
    ((uint64_t)((left) | (right)) >> 32 == 0 ? (int64_t)((uint32_t)(left) infix (uint32_t)(right)) \
                                             : (left) infix (right))

#define INTEGER_DIVISION(opcode, infix)                                          \
op_##opcode:                                                                     \
    if (SJ_LIKELY(BOTH(SJ_INTEGER) && C.as.integer > 0))                         \
        GIVE(integer, DIVIDED(B.as.integer, infix, C.as.integer), SJ_INTEGER);   \
    OPERATE_AT_SITE();                                                           \
op_##opcode##_INTEGER:                                                           \
    if (SJ_LIKELY(sj_is(B, SJ_INTEGER) && pc->as.integer > 0))                   \
        GIVE(integer, DIVIDED(B.as.integer, infix, pc->as.integer), SJ_INTEGER); \
    OPERATE(opcode, sj_integer(pc->as.integer));

#define BRANCH(condition, sense)    \
    do {                            \
        if ((condition) == (sense)) \
            JUMP();                 \
        SKIP(2);                    \
    } while (0)

/* An integer of up to 53 bits is a real exactly. */
#define IS_EXACT(integer) ((uint64_t)(integer) + (UINT64_C(1) << 53) <= (UINT64_C(1) << 54))

#define COMPARISON(opcode, infix, sense)                       \
op_##opcode:                                                   \
    if (SJ_LIKELY(BOTH(SJ_INTEGER)) || BOTH(SJ_CHARACTER))     \
        BRANCH(B.as.integer infix C.as.integer, sense);        \
    if (BOTH(SJ_REAL))                                         \
        BRANCH(B.as.real infix C.as.real, sense);              \
    OPERATE_AT_SITE();                                         \
op_##opcode##_INTEGER:                                         \
    if (SJ_LIKELY(sj_is(B, SJ_INTEGER)))                       \
        BRANCH(B.as.integer infix pc->as.integer, sense);      \
    if (sj_is(B, SJ_REAL) && IS_EXACT(pc->as.integer))         \
        BRANCH(B.as.real infix (double)pc->as.integer, sense); \
    OPERATE(ORDER, sj_integer(pc->as.integer));                \
op_##opcode##_REAL:                                            \
    if (SJ_LIKELY(sj_is(B, SJ_REAL)))                          \
        BRANCH(B.as.real infix pc->as.real, sense);            \
    OPERATE(ORDER, sj_real(pc->as.real));

#define EQUALITY(opcode, sense)                                                                    \
op_##opcode:                                                                                       \
    if (SJ_LIKELY(sj_tag_of(B) < SJ_VOID && !sj_is(B, SJ_REAL)))                                   \
        BRANCH(sj_tag_of(B) == sj_tag_of(C) && B.as.integer == C.as.integer, sense);               \
    OPERATE_AT_SITE();                                                                             \
op_##opcode##_INTEGER:                                                                             \
    if (SJ_LIKELY(sj_is(B, SJ_INTEGER)))                                                           \
        BRANCH(B.as.integer == pc->as.integer, sense);                                             \
    OPERATE(IS_EQUAL, sj_integer(pc->as.integer));                                                 \
op_##opcode##_NIL:                                                                                 \
    if (sj_tag_of(B) < SJ_VOID)                                                                    \
        BRANCH(sj_is_nil(B), sense);                                                               \
    if (sj_is(B, SJ_REFERENCE) && B.as.object->owner == frame->home && B.meta >= B.as.object->bar) \
        BRANCH(false, sense);                                                                      \
    OPERATE(IS_EQUAL, sj_nil());
// clang-format on

/* For the rare cases of an instruction that has no site of its own. */
static sj_outcome request_operator(sj_vm *vm, sj_known_name name, sj_value left, sj_value right)
{
    sj_site site = {.selector = vm->classes.names[name], .count = name != SJ_NAME_NEGATE};
    return sj_request_with(vm, &site, left, right, sj_nil());
}

static sj_outcome refuse_condition(sj_vm *vm, sj_value value, bool is_negated)
{
    if (is_negated && sj_is_nil(value))
        return sj_throw(vm, SJ_CLASS_RESPONDER_NIL, "'not' was requested of nil");
    return sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, "a condition must be true or false, not ", value,
                          "");
}

/* No loop lives to count past 64 bits, so a big limit is as good as the largest small one. */
static sj_outcome shrink_limit(sj_vm *vm, sj_value *limit)
{
    if (!sj_is(*limit, SJ_BIG))
        return sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, "the number of rounds must be an Integer, not ",
                              *limit, "");
    *limit = sj_integer(limit->as.object->flags & SJ_NEGATIVE ? 0 : INT64_MAX);
    return SJ_MOVED;
}

/* Whether a loop may walk the collection itself, because the predefined iterator would do just that. */
static bool has_plain_iterator(sj_vm *vm, sj_value collection)
{
    sj_object *home = vm->stack->top->home;
    sj_object *object = sj_is(collection, SJ_REFERENCE) ? sj_resolve(vm, collection, home) : NULL;
    if (object == NULL || (object->bar & SJ_BAR_STATES) || !sj_has_trait(object, SJ_TRAIT_COLLECTION) ||
        sj_has_trait(object, SJ_TRAIT_PACKAGE) ||
        (object->owner != NULL && object->owner != home && !sj_are_near(vm, object->owner, home)))
        return false;
    const sj_target *target =
        sj_dispatch(&vm->classes, object->class, vm->classes.names[SJ_NAME_ITERATOR], false);
    return target != NULL && target->method->feature->definition->is_predefined;
}

/* One step of such a walk. `state` is the collection, and then the cursor. */
static sj_outcome iterate(sj_vm *vm, sj_value *state)
{
    sj_frame *frame = vm->stack->top;
    const sj_instruction *pc = frame->pc;
    sj_object *collection = sj_usable(vm, state[0], frame->home);
    sj_value item;
    if (collection == NULL)
        return SJ_THROWN;
    bool has_item = sj_next_item(vm, collection, &state[1], &item);
    if (has_item) {
        item = sj_seen_through(state[0], item);
        *sj_register_at(frame, pc->b) =
            collection->owner != frame->home ? sj_hand_over(vm, item, collection->owner) : item;
    }
    frame->pc = (const sj_instruction *)((const char *)pc + (has_item ? (int32_t)pc->c : pc->jump));
    return SJ_MOVED;
}

static sj_outcome refuse_initialization(sj_vm *vm, const sj_object *object)
{
    const char *name = sj_class_identifier(object->class);
    if (object->flags & SJ_INITIALIZED)
        return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "the constructor of %s was escalated twice", name);
    return sj_throw(vm, SJ_CLASS_OBJECT_UNINITIALIZED,
                    "a constructor of %s made a request of its object before '^(...)'", name);
}

/* A method's lack of a result is its caller's to handle. */
static sj_outcome lack_result(sj_vm *vm, bool is_of_try)
{
    const sj_method *method = vm->stack->top->code->target->method;
    if (is_of_try)
        return sj_throw(
            vm, SJ_CLASS_RESULT_MISSING,
            "this 'try' has no value, because it caught nothing; in a method, use 'return' in its block");
    vm->stack->top--;
    sj_buffer name = {0};
    sj_describe_method(&name, method);
    sj_throw(vm, SJ_CLASS_RESULT_MISSING, "%s ended without a result", name.data);
    free(name.data);
    return SJ_THROWN;
}

static void collect(sj_vm *vm)
{
    sj_stack_trim(vm, vm->stack);
    sj_heap_collect(vm->heap);
}

/* With no vm, it just gives the table of its labels. */
// NOLINTNEXTLINE(readability-function-size): the instructions must be in one function to share registers.
__attribute__((noinline)) static sj_ending run(sj_vm *vm, sj_outcome outcome, const void *const **table)
{
    static const void *const labels[SJ_OPCODE_COUNT] = {
#define X(name) &&op_##name,
        SJ_OPCODES(X)
#undef X
    };
    if (vm == NULL) {
        *table = labels;
        return SJ_ENDED;
    }
    sj_stack *const stack = vm->stack;
    sj_heap *const heap = vm->heap;
    sj_frame *frame = NULL;
    sj_value *base = NULL;
    const sj_instruction *pc = NULL;
    int64_t clicks = 0;
    int64_t integer = 0;

handle:
    if (outcome == SJ_RETURNED)
        stack->top->pc++;
    else if (outcome == SJ_BLOCKED)
        return SJ_SUSPENDED;
    else if (outcome == SJ_THROWN && !sj_unwind(vm))
        return SJ_FAILED;
    if (outcome == SJ_ENTERED && vm->clicks > vm->click_limit &&
        (outcome = sj_service(vm, false)) == SJ_THROWN)
        goto handle;
    if (sj_collection_is_due(heap))
        collect(vm);
    frame = stack->top;
    base = frame->base;
    pc = frame->pc;
    clicks = vm->clicks;
    DISPATCH();

service_back_edge:
    SAVE();
    outcome = sj_service(vm, true);
    if (outcome == SJ_BLOCKED)
        return SJ_CUT;
    goto handle;

return_slowly : {
    bool is_overdue = (frame->flags & SJ_FRAME_CUT_AFTER) != 0;
    SAVE();
    if (pc->b == UINT32_MAX)
        outcome = sj_return_slowly(vm, NULL, sj_nil());
    else
        outcome = sj_return_slowly(vm, pc->as.check, B);
    if (outcome == SJ_RETURNED && is_overdue && sj_cuts_after_return(vm))
        return SJ_CUT;
    goto handle;
}

op_MOVE:
    PUT(A, B);
    NEXT();
op_LOAD:
    GIVE(integer, pc->as.integer, pc->c);
op_STAR:
    if (sj_is(base[0], SJ_REFERENCE) && !sj_is_constant(base[0].as.object))
        GIVE(object, base[0].as.object, heap->clock << SJ_STAMP_SHIFT | SJ_REFERENCE);
    PUT(A, base[0]);
    NEXT();
op_GLOBAL:
    SAVE();
    A = sj_global(vm, (sj_token_kind)pc->c);
    NEXT();
op_GET_SLOT : {
    const sj_value *slot = (const sj_value *)((char *)base[0].as.object->slots + pc->c);
    uint64_t meta = slot->meta | sj_protection_of(base[0]);
    GIVE(integer, slot->as.integer, meta);
}
op_SET_SLOT : {
    sj_object *self = base[0].as.object;
    if (SJ_UNLIKELY(sj_protection_of(base[0])))
        SLOWLY(sj_throw_protected(vm, base[0]));
    sj_touch(heap, self);
    PUT(*(sj_value *)((char *)self->slots + pc->c), B);
    NEXT();
}

    ARITHMETIC(ADD, SUM, +, __builtin_add_overflow)
    ARITHMETIC(SUBTRACT, DIFFERENCE, -, __builtin_sub_overflow)
    ARITHMETIC(MULTIPLY, MULTIPLY, *, __builtin_mul_overflow)
    INTEGER_DIVISION(MODULUS, %)
    INTEGER_DIVISION(QUOTIENT, /)
op_DIVIDE:
    if (SJ_LIKELY(IS_SMALL(B) && IS_SMALL(C) && AS_REAL(C) != 0))
        GIVE(real, AS_REAL(B) / AS_REAL(C), SJ_REAL);
    OPERATE_AT_SITE();
op_DIVIDE_INTEGER:
    if (SJ_LIKELY(IS_SMALL(B) && pc->as.integer != 0))
        GIVE(real, AS_REAL(B) / (double)pc->as.integer, SJ_REAL);
    OPERATE(DIVIDE, sj_integer(pc->as.integer));
op_DIVIDE_REAL:
    if (SJ_LIKELY(IS_SMALL(B) && pc->as.real != 0))
        GIVE(real, AS_REAL(B) / pc->as.real, SJ_REAL);
    OPERATE(DIVIDE, sj_real(pc->as.real));
op_NEGATE:
    if (sj_is(B, SJ_INTEGER) && B.as.integer != INT64_MIN)
        GIVE(integer, -B.as.integer, SJ_INTEGER);
    if (sj_is(B, SJ_REAL))
        GIVE(real, -B.as.real, SJ_REAL);
    OPERATE(NEGATE, sj_nil());

    COMPARISON(IF_LESS, <, true)
    COMPARISON(UNLESS_LESS, <, false)
    COMPARISON(IF_GREATER, >, true)
    COMPARISON(UNLESS_GREATER, >, false)
    EQUALITY(IF_EQUAL, true)
    EQUALITY(UNLESS_EQUAL, false)
op_IF_TRUE:
    if (SJ_UNLIKELY(!sj_is(B, SJ_BOOLEAN)))
        SLOWLY(refuse_condition(vm, B, pc->c));
    if (B.as.integer != 0)
        JUMP();
    NEXT();
op_UNLESS_TRUE:
    if (SJ_UNLIKELY(!sj_is(B, SJ_BOOLEAN)))
        SLOWLY(refuse_condition(vm, B, pc->c));
    if (B.as.integer == 0)
        JUMP();
    NEXT();
op_TEST_ORDER:
    if ((sj_is(B, SJ_IDENTIFIER) && B.as.symbol == pc->as.symbol) == pc->c)
        JUMP();
    NEXT();
op_IF_NIL:
    if (sj_is_nil(B))
        JUMP();
    NEXT();
op_JUMP:
    JUMP();

op_LOOP:
    CHARGE_ROUND();
    JUMP();
op_COUNT_START:
    if (SJ_UNLIKELY(!sj_is((&A)[1], SJ_INTEGER)))
        SLOWLY(shrink_limit(vm, &A + 1));
    if ((&A)[1].as.integer < 1)
        JUMP();
    PUT_WORDS(A, integer, 1, SJ_INTEGER);
    PUT_WORDS(B, integer, 1, SJ_INTEGER);
    NEXT();
op_COUNT:
    CHARGE_ROUND();
    integer = A.as.integer;
    if (integer >= (&A)[1].as.integer)
        NEXT();
    PUT_WORDS(A, integer, integer + 1, SJ_INTEGER);
    PUT_WORDS(B, integer, integer + 1, SJ_INTEGER);
    JUMP();
op_ITERATE_START:
    SAVE();
    if (!has_plain_iterator(vm, A))
        NEXT();
    (&A)[1] = sj_first_cursor(A.as.object);
    JUMP();
op_ITERATE : {
    sj_value *state = &A;
    if (sj_is_nil(state[1]))
        NEXT();
    sj_object *list = state[0].as.object;
    uint64_t index = (uint64_t)state[1].as.integer;
    if (!sj_is(state[0], SJ_REFERENCE) || list->owner != frame->home || state[0].meta < list->bar ||
        list->kind != SJ_KIND_VALUES)
        SLOWLY(iterate(vm, state));
    if (index >= sj_sequence_length(list))
        JUMP();
    state[1].as.integer++;
    const sj_object *leaf = sj_sequence_leaf(heap, list, &index);
    const sj_value *item = sj_items(leaf) + index;
    uint64_t meta = item->meta | sj_protection_of(state[0]);
    PUT_WORDS(B, integer, item->as.integer, meta);
    JUMP_BY(pc->c);
}

op_CALL : {
    const sj_site *site = pc->as.site;
    sj_value *window = &B;
    PUT(*window, C);
    if (IS_QUICK(*window, site) && HAS_ROOM(window, site->code))
        PUSH_FRAME(window, site->code);
    SLOWLY(sj_request(vm, pc->as.site, window));
}
op_CALL_SELF : {
    const sj_code *code = pc->as.site->code;
    sj_value *window = &B;
    PUT_WORDS(*window, integer, base[0].as.integer, base[0].meta & ~(uint64_t)pc->c);
    if (SJ_LIKELY(code != NULL) && HAS_ROOM(window, code))
        PUSH_FRAME(window, code);
    SLOWLY(sj_request(vm, pc->as.site, window));
}
op_CONSTRUCT : {
    const sj_code *code = pc->as.site->code;
    sj_value *window = &B;
    if (SJ_LIKELY(code != NULL && vm->context.owner == frame->home) && HAS_ROOM(window, code))
        PUSH_FRAME(window, code);
    SLOWLY(sj_request(vm, pc->as.site, window));
}
op_GET : {
    const sj_site *site = pc->as.site;
    if (IS_QUICK(B, site)) {
        sj_value value;
        PUT(value, *(const sj_value *)((char *)B.as.object->slots + site->slot_offset));
        value.meta |= sj_protection_of(B);
        if (SJ_LIKELY(sj_satisfies_quickly(site->check, value)))
            GIVE(integer, value.as.integer, value.meta);
    }
    SLOWLY(sj_request_with(vm, pc->as.site, B, sj_nil(), sj_nil()));
}
op_SET : {
    const sj_site *site = pc->as.site;
    if (!IS_QUICK(B, site) || sj_protection_of(B) || !sj_satisfies_quickly(site->check, C))
        OPERATE_AT_SITE();
    sj_touch(heap, B.as.object);
    PUT(*(sj_value *)((char *)B.as.object->slots + site->slot_offset), C);
    NEXT();
}
op_LENGTH:
    if (IS_QUICK(B, pc->as.site))
        GIVE(integer, (int64_t)sj_sequence_length(B.as.object), SJ_INTEGER);
    SLOWLY(sj_request_with(vm, pc->as.site, B, sj_nil(), sj_nil()));
op_INDEX : {
    uint64_t index = (uint64_t)C.as.integer - 1;
    if (!IS_QUICK(B, pc->as.site) || !sj_is(C, SJ_INTEGER) || index >= sj_sequence_length(B.as.object))
        OPERATE_AT_SITE();
    sj_value item = sj_seen_through(B, sj_sequence_get(heap, B.as.object, index));
    GIVE(integer, item.as.integer, item.meta);
}
op_LOOK_UP : {
    if (!IS_QUICK(B, pc->as.site) || !sj_satisfies_quickly(pc->as.site->check, C) ||
        !sj_is_plain_key(B.as.object, C))
        OPERATE_AT_SITE();
    vm->clicks = clicks;
    const sj_value *entry = sj_set_look_up(vm, B.as.object, C);
    clicks = vm->clicks;
    if (entry == NULL)
        OPERATE_AT_SITE();
    uint64_t meta = entry[SJ_ENTRY_VALUE].meta | sj_protection_of(B);
    GIVE(integer, entry[SJ_ENTRY_VALUE].as.integer, meta);
}
op_SET_INDEX : {
    const sj_value *item = &REGISTER(pc->jump);
    uint64_t index = (uint64_t)C.as.integer - 1;
    if (!IS_QUICK(B, pc->as.site) || !sj_is(C, SJ_INTEGER) || index >= sj_sequence_length(B.as.object) ||
        sj_protection_of(B) || !sj_satisfies_quickly(pc->as.site->check, *item))
        SLOWLY(sj_request_with(vm, pc->as.site, B, C, *item));
    sj_object *leaf = sj_sequence_leaf(heap, B.as.object, &index);
    sj_touch(heap, leaf);
    PUT(sj_items(leaf)[index], *item);
    NEXT();
}
op_INCLUDE:
    if (!IS_QUICK(B, pc->as.site) || sj_protection_of(B) || !sj_satisfies_quickly(pc->as.site->check, C))
        OPERATE_AT_SITE();
    sj_sequence_append(heap, B.as.object, C);
    NEXT();

op_NEW : {
    enum {
        MOST_INLINE_ITEMS = 8
    };
    if (SJ_UNLIKELY(!sj_is_nil(vm->context.owner->slots[SJ_PROCESS_FROZEN_CLASSES])) &&
        !sj_may_construct(vm, pc->as.class))
        SLOWLY(SJ_THROWN);
    sj_object *object =
        sj_object_new(heap, pc->as.class, vm->context.owner, SJ_MIN(pc->c, MOST_INLINE_ITEMS));
    uint64_t meta = heap->clock << SJ_STAMP_SHIFT | SJ_REFERENCE;
    object->bar = SJ_BAR_CONSTRUCTING;
    PUT_WORDS(A, object, object, meta);
    PUT_WORDS(B, object, object, meta);
    if (SJ_UNLIKELY(sj_collection_is_due(heap)))
        SLOWLY(SJ_RETURNED);
    NEXT();
}
op_INITIALIZED:
    if (SJ_UNLIKELY(B.as.object->flags & SJ_INITIALIZED))
        SLOWLY(refuse_initialization(vm, B.as.object));
    sj_touch(heap, B.as.object);
    B.as.object->flags |= SJ_INITIALIZED;
    NEXT();
op_EXPECT_INITIALIZED:
    if (SJ_UNLIKELY((base[0].as.object->flags & SJ_INITIALIZED) != pc->c))
        SLOWLY(refuse_initialization(vm, base[0].as.object));
    NEXT();
op_FINISH:
    if (SJ_UNLIKELY(pc->c || !sj_is(B, SJ_REFERENCE) || !(B.as.object->flags & SJ_INITIALIZED))) {
        SAVE();
        outcome = sj_finish_construction(vm, &B);
        if (outcome == SJ_RETURNED)
            A = B;
        goto handle;
    }
    sj_touch(heap, B.as.object);
    B.as.object->bar &= ~SJ_BAR_CONSTRUCTING;
    PUT(A, B);
    NEXT();

op_BOX:
    SAVE();
    A = sj_box(vm, B);
    goto after_allocation;
op_LAMBDA:
    SAVE();
    A = sj_make_lambda(vm, pc->as.recipe, &B);
after_allocation:
    outcome = SJ_RETURNED;
    goto handle;
op_TAKE_OPTIONAL:
    integer = !sj_is(B, SJ_IDENTIFIER) || B.as.symbol != pc->as.symbol;
    PUT_WORDS(A, integer, integer, SJ_BOOLEAN);
    if (integer)
        NEXT();
    B = sj_nil();
    JUMP();
op_RETURN_THROUGH : {
    sj_value value = B;
    SAVE();
    outcome = SJ_THROWN;
    if (!sj_unwind_to_exit(vm, A, &value))
        goto handle;
    bool is_overdue = (stack->top->flags & SJ_FRAME_CUT_AFTER) != 0;
    sj_target *target = stack->top->code->target;
    outcome = sj_return_slowly(vm, target->method->has_result ? &target->result : NULL, value);
    if (outcome == SJ_RETURNED && is_overdue && sj_cuts_after_return(vm))
        return SJ_CUT;
    goto handle;
}

op_CHECK_TAG:
    if (SJ_LIKELY(sj_is(B, (sj_tag)pc->a)))
        NEXT();
op_CHECK_OBJECT:
    if (SJ_LIKELY(sj_satisfies_quickly(pc->as.check, B)))
        NEXT();
op_PASS:
    SLOWLY(sj_accept_argument(vm, pc->as.check, &B, pc->c));
op_RETURN_TAG:
    if (SJ_LIKELY(sj_is(B, (sj_tag)pc->a)))
        POP_FRAME(B);
op_RETURN_OBJECT:
    if (SJ_UNLIKELY(!sj_satisfies_quickly(pc->as.check, B)))
        goto return_slowly;
    POP_FRAME(B);
op_RETURN:
    POP_FRAME(B);
op_RETURN_PASSED:
    goto return_slowly;
op_RETURN_NOTHING:
    POP_FRAME(sj_nil());
op_LACK_RESULT:
    SLOWLY(lack_result(vm, pc->c));
op_THROW:
    SLOWLY(sj_throw_value(vm, B));
op_ENTER:
    SLOWLY(sj_enter_block(vm, (sj_block_kind)pc->c, B));
op_LEAVE:
    SAVE();
    sj_leave_block(vm, false);
    outcome = SJ_RETURNED;
    goto handle;
op_START:
    SLOWLY(sj_start_activation(vm));
op_HALT:
    SAVE();
    vm->result = base[0];
    return SJ_ENDED;
}

sj_ending sj_interpret(sj_vm *vm, sj_outcome outcome)
{
    return run(vm, outcome, NULL);
}

const void *const *sj_opcode_handlers(void)
{
    const void *const *table = NULL;
    run(NULL, SJ_RETURNED, &table);
    return table;
}
