/* The syntax tree of a method. The parser builds it, and the checker notes on it what each name means. */
#ifndef SJ_VM_COMPILER_AST_H
#define SJ_VM_COMPILER_AST_H

#include "vm/compiler/token.h"
#include "vm/interp/class.h"

typedef enum sj_node_kind {
    /* Expressions */
    SJ_NODE_LITERAL,  /* value */
    SJ_NODE_NAME,     /* name. Checking turns it into one of the next three. */
    SJ_NODE_LOCAL,    /* local */
    SJ_NODE_PROPERTY, /* property */
    SJ_NODE_CLASS,    /* denoted */
    SJ_NODE_STAR,
    SJ_NODE_GLOBAL,    /* token, which may be self */
    SJ_NODE_HELD,      /* The responder of the enclosing cascade. */
    SJ_NODE_ASSIGN,    /* left = right */
    SJ_NODE_REQUEST,   /* left.name(list), or the operator or brackets in `token`; left::right.name(list) */
    SJ_NODE_CASCADE,   /* left, then each request in list */
    SJ_NODE_CONSTRUCT, /* left(list) */
    SJ_NODE_ESCALATE,  /* ^(list) */
    SJ_NODE_ASSERT,    /* left@right */
    SJ_NODE_IS,        /* left is right */
    SJ_NODE_AND,
    SJ_NODE_OR,
    SJ_NODE_LAMBDA,  /* op (...) body, as the method */
    SJ_NODE_PRESENT, /* left? Checking turns it into something else, and likewise FORGET and TIE. */
    /* Statements */
    SJ_NODE_BLOCK,   /* list */
    SJ_NODE_DECLARE, /* list: constraint = right */
    SJ_NODE_DO,      /* body */
    SJ_NODE_IF,      /* if left body else right */
    SJ_NODE_RETURN,  /* left */
    SJ_NODE_LOOP,    /* while left body; `loop` has no left */
    SJ_NODE_COUNT,   /* for right: constraint to left body; `repeat` has no right */
    SJ_NODE_FOR_IN,  /* for right: constraint in left body */
    SJ_NODE_CONTINUE,
    SJ_NODE_BREAK,
    SJ_NODE_TRY,    /* body, and the catchphrases in list */
    SJ_NODE_CATCH,  /* catch right: constraint body */
    SJ_NODE_THROW,  /* left */
    SJ_NODE_GUARD,  /* body within a block of the kind in `block`, which may take the operand left */
    SJ_NODE_USE,    /* use left shared when list[0] body after list[1] right; a missing operand is nil */
    SJ_NODE_FORGET, /* left */
    SJ_NODE_TIE     /* left to right, in the manner in `block` */
} sj_node_kind;

typedef enum sj_tie_manner {
    SJ_TIE,
    SJ_UNTIE,
    SJ_TIE_IN_CLASS /* The left may also be a path or a constant. */
} sj_tie_manner;

/* What a request of an attribute does, other than getting or setting it. */
typedef enum sj_attribute_use {
    SJ_ACCESS_PLAIN,
    SJ_ACCESS_TEST,
    SJ_ACCESS_FORGET,
    SJ_ACCESS_PORT /* Gets what `tie` joins. */
} sj_attribute_use;

/* Blocks that change the context of what they enclose. The numbers are part of the store format. */
#define SJ_BLOCK_KINDS(X)                                                                    \
    X(ATOMIC, "atomic")                                                                      \
    X(OWN, "own")                                                                            \
    X(RESTRICT, "restrict")                                                                  \
    X(USE, "use")                                                                            \
    X(SPONSORED, "sponsored")       /* The body of a sponsored method. */                    \
    X(CONSTRUCTING, "constructing") /* A constructor, where a process owns what it makes. */ \
    X(ENGINE, "engine")             /* A request that the engine makes of a process. */

typedef enum sj_block_kind {
#define X(name, text) SJ_BLOCK_##name,
    SJ_BLOCK_KINDS(X)
#undef X
    SJ_BLOCK_KIND_COUNT
} sj_block_kind;

struct sj_local {
    sj_symbol *name;
    sj_type type;       /* With no class until it is known. */
    sj_local *shadowed; /* While checking. */
    const sj_node *block;
    sj_method *method; /* Whose frame has it. */
    sj_local
        *outer; /* If it is a lambda's view of a variable, the view or variable in the enclosing method. */
    sj_local *inner; /* The latest view of it. */
    bool is_captured;
    bool is_assigned;
    bool is_reached;    /* Checking has passed its declaration. */
    bool is_used_early; /* Before that, from within its own segment. */
    uint32_t slot;      /* Its register, in the code being generated. */
};

static inline sj_local *sj_origin_of(const sj_local *local)
{
    while (local->outer != NULL)
        local = local->outer;
    return (sj_local *)local;
}

/* Whether its register holds a _Cell, which it shares with lambdas. Those that never change are copied. */
static inline bool sj_is_boxed(const sj_local *local)
{
    local = sj_origin_of(local);
    return local->is_captured && (local->is_assigned || local->is_used_early);
}

struct sj_node {
    uint8_t kind;
    uint8_t token;
    uint8_t block;
    uint8_t access;
    bool has_arguments : 1; /* A request has brackets, so it is no getter's. */
    bool has_spread : 1;    /* The last of the list has `...` after it. */
    bool is_setting : 1;    /* A request made by assigning, whose value is its last argument. */
    bool is_escalated : 1;
    bool is_nil_safe : 1; /* ?. */
    bool is_exact : 1;    /* is C! */
    bool is_shared : 1;
    bool is_bracketed : 1;
    bool names_predefined : 1; /* The name was not written, and no user's class may capture it. */
    bool assigns : 1;          /* Something within it may assign a local variable. */
    bool diverges : 1;         /* It never ends normally. Set by checking, like the rest. */
    bool is_broken_out_of : 1;
    bool needs_check : 1; /* The items of a for-in must be checked as they come. */
    bool is_placed : 1;   /* Each argument goes to its `place`, and none is left out. */
    bool narrows : 1;     /* An `is` in a filter, which gives its argument the class; or the filter's `if`. */
    uint16_t depth;
    uint32_t place;
    uint32_t count;         /* Of the list. */
    uint32_t omitted_count; /* Nil arguments to add. Set by checking. */
    sj_position position;
    sj_symbol *name;
    sj_symbol *keyword; /* Of an argument. */
    sj_node *left;
    sj_node *right;
    sj_node *body;
    sj_node *list;
    sj_node *next;
    sj_constraint *constraint;
    sj_type type;
    sj_class *denoted; /* The class that the value is, or is below, if that is known. */
    union {
        sj_value value;
        sj_local *local;
        sj_property *property;
        sj_method *method;
    } as;
};

/* An assertion tells only the compiler anything. */
static inline const sj_node *sj_without_assertions(const sj_node *node)
{
    while (node->kind == SJ_NODE_ASSERT)
        node = node->left;
    return node;
}

static inline bool sj_node_is_self(const sj_node *node)
{
    node = sj_without_assertions(node);
    return node->kind == SJ_NODE_STAR || (node->kind == SJ_NODE_GLOBAL && node->token == SJ_TOKEN_SELF);
}

#endif
