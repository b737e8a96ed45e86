/* The static checker: resolves the names in a method's body, and gives each expression its type.
 * Types catch mistakes early and choose instructions. The interpreter never relies on them for safety. */
#ifndef SJ_VM_COMPILER_CHECK_H
#define SJ_VM_COMPILER_CHECK_H

#include "vm/compiler/declare.h"
#include "vm/compiler/synthesis.h"

/* Does nothing the second time. Errors go to the compilation. */
void sj_check_method(sj_classes *classes, sj_compilation *compilation, sj_method *method);
void sj_check_definition(sj_classes *classes, sj_compilation *compilation, const sj_definition *definition);

/* The rest is shared by the checker's own files. */

typedef struct sj_checker {
    sj_resolver resolver;
    sj_classes *classes;
    sj_compilation *compilation;
    sj_method *method; /* The innermost, which may be a lambda. */
    sj_method *last_lambda;
    uint32_t lambda_count;
    sj_word_table locals; /* Symbol to the innermost local. */
    SJ_ARRAY(sj_local *) declared;
    sj_node *loop;
    const sj_node *held; /* The responder of the innermost cascade. */
} sj_checker;

static inline sj_type sj_known_type(const sj_checker *checker, sj_known_class class)
{
    return sj_type_of_class(checker->classes->known[class]);
}

static inline sj_type sj_unknown_type(const sj_checker *checker)
{
    return sj_type_of_class(&checker->classes->unknown);
}

static inline bool sj_is_unknown(const sj_checker *checker, sj_type type)
{
    return type.class == &checker->classes->unknown;
}

static inline bool sj_in_constructor(const sj_checker *checker)
{
    return checker->method->selector == checker->classes->names[SJ_NAME_INITIALIZE];
}

static inline sj_maker sj_maker_for(const sj_checker *checker, const sj_node *node)
{
    return (sj_maker){checker->compilation, node->position};
}

static inline sj_local *sj_find_local(const sj_checker *checker, const char *name)
{
    return sj_word_table_get(&checker->locals, (uintptr_t)sj_format_symbol(checker->compilation, "%s", name));
}

/* Checks any node, and sets and returns its type. `expected` serves a bare '@', and may have no class. */
sj_type sj_check_node(sj_checker *checker, sj_node *node, sj_type expected);
/* As sj_check_node, for a node that must have a value. */
sj_type sj_check_value(sj_checker *checker, sj_node *node, sj_type expected);
/* Reports it, with `role` to say what needs the type, unless the node's value fits. */
void sj_check_fit(sj_checker *checker, sj_node *node, sj_type wanted, const char *role);
sj_type sj_check_statement(sj_checker *checker, sj_node *node, sj_type expected);
sj_type sj_check_request(sj_checker *checker, sj_node *node);
sj_type sj_check_construction(sj_checker *checker, sj_node *node);
sj_type sj_check_escalation(sj_checker *checker, sj_node *node);
/* Declares the parameters of the checker's method, and checks its body. */
sj_type sj_check_body(sj_checker *checker, sj_type expected);
/* Reports the values that the checker's method can end with and that do not fit. */
void sj_check_final_value(sj_checker *checker, const sj_node *node, sj_type wanted);
/* Resolves a name that is assigned to, and returns its type. */
sj_type sj_check_target(sj_checker *checker, sj_node *name);

/* check_arguments.c */

typedef struct sj_expectation {
    sj_type type;
    const sj_symbol *name;
    bool is_optional;
} sj_expectation;

/* What a request's arguments must be, with family parameters filled in. */
typedef struct sj_signature {
    const char *name;
    SJ_ARRAY(sj_expectation) parameters;
    bool is_varying;
    bool is_reduction; /* The block's first argument has the type of the request's. */
} sj_signature;

void sj_add_parameters(sj_checker *checker, sj_signature *signature, const sj_method *method,
                       const sj_class *holder);
/* Frees the signature. */
void sj_check_arguments(sj_checker *checker, sj_node *node, sj_signature *signature);
/* After an error, for the sake of those within them. */
void sj_check_unexpected_arguments(sj_checker *checker, sj_node *argument);

/* check_lambda.c */

sj_type sj_check_lambda(sj_checker *checker, sj_node *node, sj_type expected);
/* The variable as the checker's method has it, which captures it if it is an enclosing method's. */
sj_local *sj_capture(sj_checker *checker, sj_local *local);
void sj_note_responder(sj_checker *checker, const sj_node *use);
/* The method that a `return` ends. If that is not the checker's, the node gets its exit as `right`. */
sj_method *sj_method_to_end(sj_checker *checker, sj_node *node);
/* Parameter `index` of a Block, or NULL for any other type. */
sj_class *sj_block_parameter(const sj_checker *checker, sj_type type, uint32_t index);
/* Returns false, having done nothing, unless the node is `self`, `this` or `super` in a prototype's method.
 */
bool sj_lower_prototype_word(sj_checker *checker, sj_node *node);

/* check_attribute.c */

/* These return NULL, having done nothing, unless the name means an active attribute. */
sj_node *sj_check_active_name(sj_checker *checker, sj_node *name);
sj_node *sj_check_active_assignment(sj_checker *checker, sj_node *assignment);
bool sj_names_active_attribute(sj_checker *checker, const sj_node *name);
/* The variable that says whether the optional argument of this name was passed, or NULL. */
sj_local *sj_find_passed(sj_checker *checker, const sj_node *name);
sj_type sj_check_presence(sj_checker *checker, sj_node *node);
void sj_check_forget(sj_checker *checker, sj_node *node);
void sj_check_tie(sj_checker *checker, sj_node *node);
/* For a request that has an `access`. */
sj_type sj_check_access(sj_checker *checker, sj_node *node, const sj_feature *feature,
                        const sj_class *holder);

/* check_facets.c */
void sj_check_facets(const sj_resolver *resolver);

/* A T|Nil fits a T, and a T fits a T!. Both are checked when the program runs. */
bool sj_fits(const sj_checker *checker, sj_type type, sj_type wanted);
/* The least type that both fit. Either may have no class, and then the other is returned. */
sj_type sj_join_types(const sj_checker *checker, sj_type first, sj_type second);
/* The type of a collection's items, or one with no class if the type is not that kind of collection. */
sj_type sj_item_type(const sj_checker *checker, sj_type type, sj_known_class collection);

#endif
