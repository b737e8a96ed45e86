/* Gives parsed definitions their meaning: superclasses, the types of features, and how those relate to what
 * is inherited. Method bodies are checked later, by vm/compiler/check.h. */
#ifndef SJ_VM_COMPILER_DECLARE_H
#define SJ_VM_COMPILER_DECLARE_H

#include "vm/compiler/ast.h"

/* Where class names are being looked up. */
typedef struct sj_resolver {
    sj_classes *classes;
    sj_compilation *compilation;
    sj_definition *definition;
    bool checks_bounds; /* Only possible once all superclasses are known. */
} sj_resolver;

/* Declares definitions that may name each other. Each must have its scope, and all that the scopes hold must
 * be among them or be declared already. Errors go to the compilation. */
void sj_declare(sj_classes *classes, sj_compilation *compilation, sj_definition *const *definitions,
                size_t count);
/* Reports what a declared class lacks of an interface of the same name. */
void sj_check_against_interface(sj_classes *classes, sj_compilation *compilation, sj_definition *definition,
                                sj_definition *interface);

/* Whether the name node denotes a class or a formal parameter; and whether that is a family. */
bool sj_names_class(const sj_resolver *resolver, const sj_node *name, bool *is_family);
/* After reporting an error, returns the unknown class. */
sj_class *sj_resolve_specifier(const sj_resolver *resolver, const sj_node *specifier);
void sj_resolve_constraint(const sj_resolver *resolver, sj_constraint *constraint);
void sj_suggest_classes(const sj_resolver *resolver, sj_suggestion *suggestion);

/* Text for messages, which lasts as long as the compilation. */
const char *sj_class_text(const sj_resolver *resolver, const sj_class *class);
const char *sj_type_text(const sj_resolver *resolver, sj_type type);

/* Between the files that declare. */
void sj_declare_formals(sj_resolver *resolver, int depth);
void sj_declare_storage(sj_resolver *resolver);
void sj_declare_features(const sj_resolver *resolver);
void sj_check_inheritance(const sj_resolver *resolver);

#endif
