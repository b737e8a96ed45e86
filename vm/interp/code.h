/* Compiled code. It lives only in memory, and nothing in the store depends on it.
 *
 * A method is compiled once for each class of responder. So its properties have fixed numbers, its family's
 * parameters are constants, and its requests of itself and its escalations need no look-up.
 *
 * A frame's registers are the responder, the arguments, and then locals and operands as a stack. A request
 * puts its responder and arguments in a window at the top, which becomes the bottom of the next frame. */
#ifndef SJ_VM_INTERP_CODE_H
#define SJ_VM_INTERP_CODE_H

#include "vm/interp/class.h"

/* The three forms of an operator: its right operand is register c, an integer, or a real. */
#define SJ_OPERATOR_FORMS(X, name) \
    X(name)                        \
    X(name##_INTEGER)              \
    X(name##_REAL)

/* An instruction that may make a request leaves the result in register a. When the operands of a comparison
 * need a request, the next instruction tests its result; otherwise that one is skipped. */
#define SJ_OPCODES(X)                                                                                        \
    X(MOVE)                   /* a = b */                                                                    \
    X(LOAD)                   /* a = the payload, with c as the second word */                               \
    X(STAR)                   /* a = * */                                                                    \
    X(GLOBAL)                 /* a = the global variable whose keyword is c */                               \
    X(GET_SLOT)               /* a = the property at offset c */                                             \
    X(SET_SLOT)               /* the property at offset c = b */                                             \
    SJ_OPERATOR_FORMS(X, ADD) /* a = b + right */                                                            \
    SJ_OPERATOR_FORMS(X, SUBTRACT)                                                                           \
    SJ_OPERATOR_FORMS(X, MULTIPLY)                                                                           \
    SJ_OPERATOR_FORMS(X, DIVIDE)                                                                             \
    X(MODULUS)                                                                                               \
    X(MODULUS_INTEGER)                                                                                       \
    X(QUOTIENT)                                                                                              \
    X(QUOTIENT_INTEGER)                                                                                      \
    X(NEGATE)                                                                                                \
    SJ_OPERATOR_FORMS(X, IF_LESS) /* jump if b < right */                                                    \
    SJ_OPERATOR_FORMS(X, UNLESS_LESS)                                                                        \
    SJ_OPERATOR_FORMS(X, IF_GREATER)                                                                         \
    SJ_OPERATOR_FORMS(X, UNLESS_GREATER)                                                                     \
    X(IF_EQUAL)                                                                                              \
    X(IF_EQUAL_INTEGER)                                                                                      \
    X(IF_EQUAL_NIL)                                                                                          \
    X(UNLESS_EQUAL)                                                                                          \
    X(UNLESS_EQUAL_INTEGER)                                                                                  \
    X(UNLESS_EQUAL_NIL)                                                                                      \
    X(IF_TRUE) /* c is set if b stands under a '!' */                                                        \
    X(UNLESS_TRUE)                                                                                           \
    X(TEST_ORDER) /* jump if (b is the identifier in the payload) == c */                                    \
    X(IF_NIL)                                                                                                \
    X(JUMP)                                                                                                  \
    X(LOOP)        /* the back edge of a plain loop */                                                       \
    X(COUNT_START) /* a counts up to the register after it, and b gets each count */                         \
    X(COUNT)                                                                                                 \
    X(ITERATE_START) /* jump, with a cursor after a, if a is a collection that needs no iterator */          \
    X(ITERATE)       /* b = a's next item, and go to offset c; jump at the end; go on if a is an iterator */ \
    X(CALL)          /* the site's request of c, with the window at b */                                     \
    X(CALL_SELF)     /* the same of a known target; c clears bits of the responder */                        \
    X(CONSTRUCT)     /* the constructor, with the window at b filled */                                      \
    X(GET)           /* the site's getter of b; these have quick ways for the usual targets */               \
    X(SET)           /* b.attribute = c */                                                                   \
    X(LENGTH)                                                                                                \
    X(INDEX)                                                                                                 \
    X(LOOK_UP)                                                                                               \
    X(INCLUDE)                                                                                               \
    X(SET_INDEX)          /* b[c] = the register in `jump` */                                                \
    X(NEW)                /* a and b = a new instance of the class in the payload */                         \
    X(INITIALIZED)        /* Object's constructor, for b */                                                  \
    X(EXPECT_INITIALIZED) /* throw unless the responder's state of that is c */                              \
    X(FINISH)             /* a = b, whose construction is over */                                            \
    X(BOX)                /* a = a new _Cell that holds b */                                                 \
    X(LAMBDA)             /* a = a new Block, with what it captures from b on */                             \
    X(TAKE_OPTIONAL)      /* a = whether b was passed; if not, b = nil and jump */                           \
    X(RETURN_THROUGH)     /* b, from the frame whose exit is a */                                            \
    X(CHECK_TAG)          /* b, argument number c or an item, satisfies the check in the payload */          \
    X(CHECK_OBJECT)                                                                                          \
    X(PASS)                                                                                                  \
    X(RETURN) /* b, with no check; these three check it */                                                   \
    X(RETURN_TAG)                                                                                            \
    X(RETURN_OBJECT)                                                                                         \
    X(RETURN_PASSED)                                                                                         \
    X(RETURN_NOTHING)                                                                                        \
    X(LACK_RESULT) /* of the method, or if c is set of a try */                                              \
    X(THROW)                                                                                                 \
    X(ENTER) /* a block of kind c, with the operand b */                                                     \
    X(LEAVE)                                                                                                 \
    X(START)                                                                                                 \
    X(HALT) /* the two instructions of the frame under all others */

typedef enum sj_opcode {
#define X(name) SJ_OP_##name,
    SJ_OPCODES(X)
#undef X
    SJ_OPCODE_COUNT
} sj_opcode;

typedef struct sj_code sj_code;
typedef struct sj_site sj_site;

/* How to make one Block. */
typedef struct sj_recipe {
    sj_class *class;
    sj_class *holder;
    const sj_method *method;
} sj_recipe;

/* Registers and jumps are offsets in bytes. */
typedef struct sj_instruction {
    const void *handler; /* The opcode's label in the interpreter. */
    uint32_t a, b, c;
    int32_t jump;
    union {
        int64_t integer;
        double real;
        sj_site *site;
        sj_check *check;
        sj_class *class;
        sj_symbol *symbol;
        const sj_recipe *recipe;
    } as;
} sj_instruction;

enum {
    SJ_NO_SLOT = UINT32_MAX,
    SJ_ITEM_NOT_ARGUMENT = UINT32_MAX
};

/* A method as one class of responder performs it. */
typedef struct sj_target {
    sj_method *method;
    sj_class *responder; /* The class of the responder; for a class method, the responder. */
    sj_class
        *holder; /* The method's class. After an upgrade it may be another version than the responder has. */
    uint32_t position; /* Of the method's class, in the responder's order. */
    sj_native *native;
    uint32_t slot;                  /* If the method only gets or sets a property. */
    const struct sj_active *active; /* If that keeps an active attribute. */
    sj_code *code;                  /* Compiled on first use. */
    uint32_t fixed_count;
    bool is_varying;
    bool is_simple_native; /* Its arguments and result pass by reference, protected or not. */
    bool passes_rest;      /* A mix-in's constructor, whose varying arguments are those it does not take. */
    sj_check *parameters;
    sj_check result;
} sj_target;

/* The targets for which an instruction has a quick way. */
typedef enum sj_shortcut {
    SJ_SHORTCUT_NONE,
    SJ_SHORTCUT_CODE,
    SJ_SHORTCUT_GETTER,
    SJ_SHORTCUT_SETTER,
    SJ_SHORTCUT_DICTIONARY, /* The predefined method of a hashed one. */
    SJ_SHORTCUT_SEQUENCE,   /* The predefined method of any list. */
    SJ_SHORTCUT_VALUES      /* That of a list of any values. */
} sj_shortcut;

/* One request in the source, and what it found last time. */
struct sj_site {
    sj_class *quick_class; /* The shortcut applies to instances of this. Never NULL. */
    sj_code *code;
    uint32_t slot_offset;
    uint32_t count; /* Of arguments, taking a spread list as one. */
    sj_check *check;
    uintptr_t key; /* The class that `target` is for, plus 1 if that is itself the responder. */
    sj_target *target;
    sj_symbol *selector;
    uint32_t padding; /* Nils to put before a constructor's arguments. */
    uint8_t shortcut;
    uint8_t access; /* An sj_attribute_use. */
    bool is_of_attribute;
    bool has_spread;
    bool is_bound; /* The target was chosen when compiling. It may be NULL. */
    bool is_of_self;
    bool is_escalation;
    bool is_privileged; /* In a predefined method. */
};

/* Why a register holds something at a resume point. */
typedef enum sj_live_role {
    SJ_LIVE_LOCAL,
    SJ_LIVE_OPERAND,
    SJ_LIVE_LOOP,
    SJ_LIVE_ROLE_COUNT
} sj_live_role;

/* A stack of live registers, newest first, whose tails are shared among resume points. */
typedef struct sj_live {
    const struct sj_live *older;
    const sj_symbol *name; /* A local's, */
    const sj_class *class; /* and its static class. */
    uint32_t offset;
    sj_live_role role;
    bool is_boxed;
    bool is_walk; /* The loop is over a collection or an iterator, and does not count. */
} sj_live;

/* The blocks of a method that enclose a resume point, innermost first. */
typedef struct sj_enclosure {
    const struct sj_enclosure *outer;
    int kind; /* An sj_block_kind. */
} sj_enclosure;

/* A place where a frame can be suspended: within a request, or at the back edge of a loop. Its ordinal is its
 * index, and is part of the store format: it must depend on the source alone. */
typedef struct sj_resume_point {
    uint32_t instruction;
    bool is_back_edge;
    bool is_escalation;
    const sj_live *live;
    const sj_enclosure *enclosure;
} sj_resume_point;

typedef struct sj_handler {
    uint32_t start, end, target; /* Instructions. */
    uint32_t offset;             /* Of the register that gets the exception. */
    uint32_t block_count;        /* How many of the frame's blocks enclose the try. */
    sj_class *class;
} sj_handler;

struct sj_code {
    sj_instruction *instructions;
    uint32_t size; /* Of its registers, in bytes. */
    uint32_t instruction_count;
    sj_target *target;
    const sj_position **positions; /* One for each instruction. */
    sj_resume_point *points;
    uint32_t exit; /* The register of the method's exit, or 0. */
    uint32_t point_count;
    uint32_t handler_count;
    sj_handler *handlers;       /* Inner ones first. */
    const sj_property *lacking; /* One that it uses and its responder does not have. Then it must not run. */
};

/* The method for a selector from order[start] on, or NULL. The first gives its class's position too. */
sj_method *sj_find_method(sj_classes *classes, sj_class *class, uint32_t start, const sj_symbol *selector,
                          bool is_class_side, uint32_t *position);
sj_target *sj_find_target(sj_classes *classes, sj_class *class, uint32_t start, const sj_symbol *selector,
                          bool is_class_side);
/* As sj_find_target from the start, remembering the answer. */
sj_target *sj_dispatch(sj_classes *classes, sj_class *class, const sj_symbol *selector, bool is_class_side);
/* The next constructor from order[start] on. Classes that have none may leave their mix-ins' arguments
 * unsaid: *padding counts those. */
sj_target *sj_find_constructor(sj_classes *classes, sj_class *class, uint32_t start, uint32_t *padding);
sj_target *sj_target_of(sj_classes *classes, sj_class *class, uint32_t position, sj_method *method);

/* Whether construction ends with more than letting others at the object. */
bool sj_needs_finishing(sj_classes *classes, const sj_class *class);

/* Checks a method of a stored or predefined class, unless that has been done. */
void sj_check_stored_method(sj_classes *classes, sj_method *method);
/* Checks and compiles a target's method, which must have a body, unless that has been done. */
sj_code *sj_compile_target(sj_classes *classes, sj_target *target);
/* The interpreter's label for each opcode. */
const void *const *sj_opcode_handlers(void);

#endif
