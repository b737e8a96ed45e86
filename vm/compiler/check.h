/* The static checker: resolves the names in a method's body, and gives each expression its type.
 * Types catch mistakes early and choose instructions. The interpreter never relies on them for safety. */
#ifndef SJ_VM_COMPILER_CHECK_H
#define SJ_VM_COMPILER_CHECK_H

#include "vm/compiler/declare.h"

/* Does nothing the second time. Errors go to the compilation. */
void sj_check_method(sj_classes *classes, sj_compilation *compilation, sj_method *method);
void sj_check_definition(sj_classes *classes, sj_compilation *compilation, const sj_definition *definition);

/* The rest is shared by the checker's own files. */

typedef struct sj_checker {
    sj_resolver resolver;
    sj_classes *classes;
    sj_compilation *compilation;
    sj_method *method;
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
/* Resolves a name that is assigned to, and returns its type. */
sj_type sj_check_target(sj_checker *checker, sj_node *name);

/* A T|Nil fits a T, and a T fits a T!. Both are checked when the program runs. */
bool sj_fits(const sj_checker *checker, sj_type type, sj_type wanted);
/* The least type that both fit. Either may have no class, and then the other is returned. */
sj_type sj_join_types(const sj_checker *checker, sj_type first, sj_type second);
/* The type of a collection's items, or one with no class if the type is not that kind of collection. */
sj_type sj_item_type(const sj_checker *checker, sj_type type, sj_known_class collection);

#endif
