/* The stages that compiling a file and compiling an input share. */
#ifndef SJ_VM_COMPILER_DRIVER_H
#define SJ_VM_COMPILER_DRIVER_H

#include "vm/compiler/digest.h"
#include "vm/compiler/outline.h"
#include "vm/compiler/parse_input.h"
#include "vm/compiler/program.h"

/* A class from the store, under a name that may not be its own. It is the only kind of unit with no tokens.
 */
typedef struct sj_stored_unit {
    sj_unit unit;
    const sj_symbol *name;
} sj_stored_unit;

/* It has a heap and classes of its own, so that no engine sees a class with errors. */
typedef struct sj_driver {
    /* Set by the caller. */
    sj_program *program;
    const sj_library *library;
    const char *path;
    const sj_bytes *text; /* Or NULL, to read the file. */
    bool may_include;

    sj_failure failure;
    sj_heap heap;
    sj_classes classes;
    sj_compilation compilation;
    sj_tokens tokens;
    sj_outline outline;
    sj_unit *units; /* The top level is the last. */
    size_t unit_count;
    sj_word_table by_name; /* The unit that each name means. */
} sj_driver;

/* Calls `stages`, gives the program its messages, and frees what the driver holds. Returns false if there was
 * an error. The store may be NULL, and is only read. */
bool sj_drive(sj_driver *driver, sj_store *store, void (*stages)(void *context), void *context);

/* The stages, in order. After false, the next must not run. */
bool sj_read_units(sj_driver *driver);
bool sj_check_units(sj_driver *driver, sj_unit_parser *parse_top_level);
void sj_make_sources(sj_driver *driver);

#endif
