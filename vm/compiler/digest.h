/* Names classes by the SHA-256 of their tokens and of the classes that they name. */
#ifndef SJ_VM_COMPILER_DIGEST_H
#define SJ_VM_COMPILER_DIGEST_H

#include "vm/compiler/token.h"
#include "vm/interp/catalog.h"

/* A class or top level of a file. */
typedef struct sj_unit {
    sj_definition *definition;
    const sj_tokens *tokens;
    SJ_ARRAY(struct sj_unit *) imports; /* In order of name. */
    sj_digest digest;
    /* For finding the groups of units that depend on each other. */
    size_t visit, lowest, next_import;
    bool is_open;
} sj_unit;

/* Orders pointers to units by name, for qsort. */
int sj_compare_units(const void *first, const void *second);
void sj_digest_units(sj_unit *units, size_t count);

#endif
