/* Compiles a source file into what a store keeps of it. This needs no store, and changes none. */
#ifndef SJ_VM_COMPILER_PROGRAM_H
#define SJ_VM_COMPILER_PROGRAM_H

#include "vm/interp/catalog.h"

typedef struct sj_program {
    sj_arena arena;
    sj_buffer messages;       /* Errors and warnings, ready to print. */
    sj_class_source *classes; /* The top level is the last. */
    size_t class_count;
} sj_program;

/* Compiles the file at `path`; or else the text, which cannot include files. Returns false if there is an
 * error. Either way, free the program. */
bool sj_compile_program(sj_program *program, const sj_library *library, const char *path,
                        const sj_bytes *text);
void sj_program_free(sj_program *program);

#endif
