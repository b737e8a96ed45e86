/* Divides a file's tokens among its classes and its top level, each of which is stored and compiled alone. */
#ifndef SJ_VM_COMPILER_OUTLINE_H
#define SJ_VM_COMPILER_OUTLINE_H

#include "vm/compiler/token.h"

typedef struct sj_outline {
    /* A class or interface, then the definitions of what it names with `see`, then an END. */
    SJ_ARRAY(sj_tokens) classes;
    /* What is left, then an END. Where a class or module stood for a value, `module(A B)` stands instead. */
    sj_tokens top_level;
} sj_outline;

/* The tokens end with an END. */
void sj_make_outline(sj_compilation *compilation, const sj_token *tokens, sj_outline *outline);
void sj_outline_free(sj_outline *outline);

#endif
