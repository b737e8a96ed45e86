/* Classes, as the compiler and the interpreter both see them.
 *
 * A definition is what one piece of source says. A class is a definition with its parameters filled in, so a
 * plain definition has one class and a family has many. Both are immutable once declared, and belong to the
 * sj_classes that made them. The heap may hold pointers to a class for as long as that lives. */
#ifndef SJ_VM_INTERP_CLASS_H
#define SJ_VM_INTERP_CLASS_H

#include "txn/heap.h"
#include "vm/compiler/source.h"
#include "vm/interp/known.h"

typedef struct sj_vm sj_vm;
typedef struct sj_node sj_node;
typedef struct sj_local sj_local;
typedef struct sj_definition sj_definition;
typedef struct sj_feature sj_feature;
typedef struct sj_method sj_method;

enum {
    SJ_DIGEST_SIZE = 32,
    SJ_LANGUAGE_VERSION = 1,
    SJ_MOST_DERIVATION_DEPTH = 16, /* Parameters within parameters. Deeper ones are taken as their bounds. */
    SJ_MOST_DERIVATION_WEIGHT = 1000, /* Parameters in all, at every depth. Likewise. */
    SJ_MOST_SUPERCLASSES = 256
};

/* How a request ends. */
typedef enum sj_outcome {
    SJ_RETURNED,  /* With its result, if any, in place of the responder. */
    SJ_THROWN,    /* With the exception in the vm. */
    SJ_BLOCKED,   /* The activation waits, and will be given its result later. */
    SJ_ENTERED,   /* A frame has been pushed for it. */
    SJ_MOVED,     /* Of a step of the interpreter: it has set the top frame's next instruction. */
    SJ_DELEGATED, /* A native asks for another operation to be performed instead; see sj_delegate. */
    SJ_DELIVERED  /* A native has forwarded its request, and the requester has the result; see sj_forward. */
} sj_outcome;

/* A predefined method. arguments[0] is the responder, and `count` more follow. See classes/native.h. */
typedef sj_outcome sj_native(sj_vm *vm, sj_value *arguments, uint32_t count);

typedef enum sj_passage {
    SJ_BY_REFERENCE,
    SJ_BY_PROTECTED,
    SJ_BY_UNPROTECTED,
    SJ_BY_COPY,
    SJ_BY_OWNER
} sj_passage;

typedef struct sj_type {
    sj_class *class; /* NULL for the lack of a value. */
    bool is_exact;
    bool allows_nil;
    uint8_t passage;
} sj_type;

/* A type as it is written. Declaring fills in the class, in terms of the definition's formal parameters. */
typedef struct sj_constraint {
    sj_node *specifier; /* NULL stands for Object. */
    sj_type type;
} sj_constraint;

typedef struct sj_parameter {
    sj_symbol *name; /* NULL if it has none. */
    sj_position position;
    sj_constraint constraint;
    sj_local *local;  /* Set by checking; NULL where a constructor's argument goes to a property. */
    sj_local *passed; /* Likewise, if it is optional. */
    bool is_optional;
    bool is_inferred; /* A lambda's, with no type written. */
} sj_parameter;

typedef struct sj_property {
    sj_symbol *name;
    sj_position position;
    sj_constraint constraint;
    sj_definition *definition;
    uint32_t index; /* Among its definition's. */
} sj_property;

/* The source of a Block. It becomes a private method of its class, whose selector is that of the outermost
 * enclosing method, '#' and a number. The variables that it captures follow its arguments as parameters. */
typedef struct sj_lambda {
    sj_method *enclosing;
    sj_method *next; /* In the outermost method, in the order of the source. */
    uint32_t argument_count;
    bool is_for_prototype; /* Its first two arguments are `self` and `this`. */
    bool may_lack_result;  /* It then gives nil. */
} sj_lambda;

/* How many of its arguments the source does not name. */
static inline uint32_t sj_hidden_arguments(const sj_lambda *lambda)
{
    return lambda->is_for_prototype ? 2 : 0;
}

/* An operation, getter or setter as one definition declares it. It may lack an implementation. */
struct sj_method {
    sj_feature *feature;
    sj_symbol *selector; /* The feature's name; a setter's has '=' after it. */
    sj_position position;
    sj_parameter *parameters; /* The fixed ones, then the varying one. */
    uint32_t fixed_count;
    bool is_varying;
    bool has_result;
    bool is_checked;
    sj_constraint result;
    sj_node *body;
    sj_native *native;
    sj_property *property; /* Set if the method just gets or sets this. */
    sj_lambda *lambda;     /* Set if it is one. */
    sj_node *premises;     /* A rule's list of the attributes that it needs. */
    bool is_constant;      /* The getter of one. */
    bool takes_block;      /* A predefined one that does may run for any time, so it can be cut. */
    /* Set by checking. */
    bool uses_responder;
    sj_method *first_lambda; /* Of all within it, unless it is one itself. */
    sj_local *exit;          /* What stands for one run of it, if a lambda returns from it. */
};

/* What a class says of an attribute besides its type: the keyword, and the name that classes/active.tele
 * knows it by. The demons come first. */
#define SJ_FACET_KINDS(X)                             \
    X(INSTEAD_SET, "instead set", "insteadSet")       \
    X(INSTEAD_ADD, "instead add", "insteadAdd")       \
    X(BEFORE_SET, "before set", "beforeSet")          \
    X(BEFORE_CHANGE, "before change", "beforeChange") \
    X(BEFORE_FORGET, "before forget", "beforeForget") \
    X(BEFORE_ADD, "before add", "beforeAdd")          \
    X(BEFORE_DELETE, "before delete", "beforeDelete") \
    X(AFTER_SET, "after set", "afterSet")             \
    X(AFTER_CHANGE, "after change", "afterChange")    \
    X(AFTER_FORGET, "after forget", "afterForget")    \
    X(AFTER_ADD, "after add", "afterAdd")             \
    X(AFTER_DELETE, "after delete", "afterDelete")    \
    X(DEFAULT, "default", "default")                  \
    X(NEEDED, "needed", "needed")                     \
    X(KEPT, "kept", "kept")                           \
    X(REQUIRED, "required", "required")               \
    X(TIED, "tied", "tied")                           \
    X(INVERSE, "inverse", "inverse")                  \
    X(RULE, "rule", "rule")                           \
    X(CONSTRAINT, "constraint", "constraint")         \
    X(MENTION, "mention", "mention") /* In a constraint, where the name may be of something else. */

typedef enum sj_facet_kind {
#define X(name, keyword, identifier) SJ_FACET_##name,
    SJ_FACET_KINDS(X)
#undef X
    SJ_FACET_KIND_COUNT
} sj_facet_kind;

typedef struct sj_facet {
    sj_facet_kind kind;
    sj_position position;
    sj_symbol
        *attribute; /* NULL for what concerns the whole object: a constraint, and each rule once more. */
    sj_method *method;
    sj_symbol *inverse;
} sj_facet;

struct sj_feature {
    sj_symbol *name;
    sj_position position;
    sj_definition *definition;
    bool is_attribute;
    bool is_class_side;
    bool is_private;
    bool is_sealed;
    bool is_abstract;
    bool is_sponsored;
    bool is_readonly;
    bool is_hidden;      /* It holds a demon, a lambda or the like, and no program can name it. */
    bool gives_way;      /* The 1995 language lacks it, so a program may have its own use for the name. */
    bool is_only_sealed; /* The definition just seals what it inherits. */
    sj_constraint constraint; /* An attribute's. */
    sj_method *method;        /* The operation or getter. */
    sj_method *setter;
};

typedef struct sj_formal {
    sj_symbol *name;
    sj_position position;
    sj_node *bound;
    sj_class *class; /* Stands for the parameter within the family's source. */
} sj_formal;

struct sj_definition {
    sj_symbol *name;
    sj_position position;
    sj_symbol *digest; /* NULL if it is predefined, or not from a store. */
    bool is_predefined;
    bool is_program; /* The top level of a file. */
    bool is_interface;
    bool is_sealed;
    bool is_abstract;
    bool is_mixin;
    bool is_broken; /* It has an error that makes its meaning unclear. */
    uint8_t declaration_stage;
    sj_formal *formals;
    uint32_t formal_count;
    sj_node *superclass_list;
    sj_class **superclasses; /* As written, so a flavor's flavor or a mix-in's anchor is first. */
    uint32_t superclass_count;
    uint32_t height; /* The longest chain of superclasses above it. */
    SJ_ARRAY(sj_feature *) features;
    SJ_ARRAY(sj_property *) properties;
    SJ_ARRAY(sj_facet) facets;
    sj_word_table features_by_name;
    sj_word_table properties_by_name;
    sj_word_table scope;   /* The user-defined classes that its source may name: symbol to definition. */
    sj_class *class;       /* Derived with the default parameters. */
    sj_class *generic;     /* Derived with the formal ones. */
    sj_class *derivations; /* A list of all, through `next`. */
};

/* One class in the canonical order of another. */
typedef struct sj_ancestor {
    sj_class *class;
    uint32_t first_slot; /* Of its definition's properties, in instances of the other. */
} sj_ancestor;

/* Facts that the engine often needs about a class's instances. */
enum {
    SJ_TRAIT_PROCESS = 1 << 0,
    SJ_TRAIT_PLACE = 1 << 1,
    SJ_TRAIT_PROTECTED = 1 << 2,
    SJ_TRAIT_UNCOPIED = 1 << 3,
    SJ_TRAIT_UNMOVED = 1 << 4,
    SJ_TRAIT_COLLECTION = 1 << 5,
    SJ_TRAIT_LIST = 1 << 6,
    SJ_TRAIT_SET = 1 << 7,
    SJ_TRAIT_DICTIONARY = 1 << 8,
    SJ_TRAIT_PACKAGE = 1 << 9,
    SJ_TRAIT_EXCEPTION = 1 << 10,
    SJ_TRAIT_MATCHES_EQUAL = 1 << 11, /* A collection whose Match is Equal, or below it. */
    SJ_TRAIT_MATCHES_SAME = 1 << 12,
    SJ_TRAIT_RESOURCE = 1 << 13
};

/* A type that the engine tests values against, with what it needs to do that quickly. */
typedef struct sj_check {
    sj_type type;
    bool accepts_all;
    bool needs_object;  /* A native looks into the argument, so it must not be void. */
    uint8_t tag;        /* Every value with this tag passes. SJ_VOID if there is no better one. */
    sj_class *accepted; /* The class of the last object that passed. */
} sj_check;

struct sj_class {
    sj_shape shape;            /* Valid once the order is. */
    sj_definition *definition; /* NULL for a formal parameter. */
    sj_symbol *name;           /* Use sj_name_of_class. */
    sj_class **parameters;
    sj_class *next;
    sj_class *next_alike; /* Another derived class with the same hash. */
    sj_formal *formal;    /* For a formal parameter, with its bound. */
    sj_class *bound;
    bool is_permanent; /* It involves only predefined classes. */
    uint8_t depth;
    uint16_t weight;
    uint16_t traits;    /* Valid once the order is. */
    sj_ancestor *order; /* Use sj_prepare_class first. It starts with the class itself. */
    uint32_t order_count;
    sj_check item;             /* A collection's items or keys. */
    sj_check value;            /* A dictionary's values. */
    uint64_t number;           /* In the store, or 0 if not yet known. */
    sj_word_table dispatch[2]; /* Selector to target, for instances and for the class itself. */
    sj_word_table targets;     /* Method to target. */
    sj_word_table actives;     /* See vm/interp/active.h. */
    bool is_active;            /* It is below _Active. Valid once the order is. */
};

typedef struct sj_native_entry {
    const char *name; /* "List.get", or "Event.time=" for a setter. */
    sj_native *function;
} sj_native_entry;

/* A property that C code reaches by number. Declaring the predefined classes checks each one. */
typedef struct sj_slot_entry {
    const char *name; /* "Process._place". */
    uint32_t slot;
} sj_slot_entry;

/* The predefined classes, which classes/ supplies. Each list ends with a NULL or an entry with no name. */
typedef struct sj_library {
    const sj_source *sources;
    const sj_native_entry *const *natives;
    const sj_slot_entry *const *slots;
} sj_library;

typedef struct sj_classes {
    sj_heap *heap;
    sj_arena permanent;       /* For what involves only predefined classes. */
    sj_arena transient;       /* For the rest, and for all code. */
    sj_word_table predefined; /* Name to definition. */
    sj_word_table by_digest;  /* The user-defined ones that are loaded. */
    sj_word_table by_number;  /* To sj_stored_class. */
    sj_word_table derived;    /* The hash of a family and its parameters, to a class. */
    sj_word_table natives;    /* Symbol to entry. */
    SJ_ARRAY(sj_definition *) definitions;
    sj_class unknown; /* The type of an expression with an error, which fits anywhere. */
    sj_class node;    /* The heap's node_class. Like `unknown`, it has no definition. */
    sj_class *known[SJ_KNOWN_CLASS_COUNT];
    sj_class *by_tag[SJ_TAG_COUNT];
    sj_symbol *names[SJ_KNOWN_NAME_COUNT];
    sj_symbol *facet_names[SJ_FACET_KIND_COUNT];
} sj_classes;

/* Declares the predefined classes. */
void sj_classes_init(sj_classes *classes, sj_heap *heap, const sj_library *library);
/* Forgets every user-defined class and all code. The heap must hold no object. */
void sj_classes_drop_transient(sj_classes *classes);
void sj_classes_free(sj_classes *classes);
/* Frees the messages of compiling the engine's own or stored source, and fails if there was an error. */
void sj_finish_stored_compilation(sj_classes *classes, sj_compilation *compilation);
/* The predefined class with this name, which must exist. */
sj_class *sj_predefined(sj_classes *classes, const char *name);

/* `parameters` has one class for each formal parameter, and is copied. */
sj_class *sj_derive(sj_classes *classes, sj_definition *definition, sj_class *const *parameters);
/* Enters a derived class in the table in which sj_derive looks. */
void sj_index_derived(sj_classes *classes, sj_class *class);
/* Replaces the formal parameters of the context's definition with the context's actual ones. */
sj_class *sj_substitute(sj_classes *classes, sj_class *class, const sj_class *context);
sj_type sj_substitute_type(sj_classes *classes, sj_type type, const sj_class *context);
/* Works out the class's order, layout and traits, if that is still to do. A formal gives its bound. */
sj_class *sj_prepare_class(sj_classes *classes, sj_class *class);
/* The class in this one's order that has the definition, or NULL. */
const sj_ancestor *sj_find_ancestor(sj_classes *classes, sj_class *class, const sj_definition *definition);
/* Whether the class is the other or below it. Parameters are covariant. */
bool sj_is_subclass(sj_classes *classes, sj_class *class, sj_class *other);
/* Whether one of the first `count` superclasses is the mix-in or below it, and so sees to its constructor. */
bool sj_brings_in(sj_classes *classes, const sj_definition *definition, uint32_t count,
                  const sj_definition *mixin);
sj_check sj_make_check(sj_classes *classes, sj_type type);
/* The property that has this number in instances of a prepared class. */
const sj_property *sj_property_at(const sj_class *class, uint32_t slot);

/* The feature as the nearest class from order[start] on declares it, or NULL. *holder is that class. */
sj_feature *sj_find_feature(sj_classes *classes, sj_class *class, uint32_t start, const sj_symbol *name,
                            bool is_class_side, sj_class **holder);

/* Appends "List[Integer]", leaving out parameters that are all defaults. */
void sj_describe_class(sj_buffer *out, const sj_class *class);
void sj_describe_type(sj_buffer *out, sj_type type);
/* Appends "Bank.transfer", or "the block at bank.tele:7". */
void sj_describe_method(sj_buffer *out, const sj_method *method);

static inline sj_method *sj_outermost_method(const sj_method *method)
{
    while (method->lambda != NULL)
        method = method->lambda->enclosing;
    return (sj_method *)method;
}

static inline const char *sj_class_identifier(const sj_class *class)
{
    return class->definition->name->text;
}

static inline sj_type sj_type_of_class(sj_class *class)
{
    return (sj_type){.class = class};
}

static inline bool sj_has_trait(const sj_object *object, unsigned trait)
{
    return (object->class->traits & trait) != 0;
}

#endif
