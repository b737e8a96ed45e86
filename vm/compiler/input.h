/* Compiles an input of `eval` or `repl`, which may name what earlier ones declared.
 *
 * What a name means is kept as a declaration: "total:PInteger" for a variable, and "Account=D3fa9..." for a
 * class, with classes spelt as vm/compiler/parse_input.h says. */
#ifndef SJ_VM_COMPILER_INPUT_H
#define SJ_VM_COMPILER_INPUT_H

#include "vm/compiler/program.h"

enum {
    SJ_VARIABLE_MARK = ':',
    SJ_CLASS_MARK = '=',
    SJ_LONGEST_DECLARATION = 16 * 1024
};

typedef struct sj_input_source {
    sj_bytes text;
    bool may_include;
    /* Appends the name's declaration, if it has one. NULL if there have been no earlier inputs. */
    void (*find)(void *context, sj_bytes name, sj_buffer *declaration);
    /* Appends some of the names that have one, with spaces between, for errors to suggest. */
    void (*list)(void *context, sj_buffer *names);
    void *context;
    sj_store *store; /* Has the classes that those declarations name. */
} sj_input_source;

typedef struct sj_compiled_input {
    sj_program program;
    /* Each ends with a line end. The variables come last, in the order of their properties. */
    sj_buffer declarations;
} sj_compiled_input;

/* Returns false if there is an error. Either way, free the input. */
bool sj_compile_input(sj_compiled_input *input, const sj_library *library, const sj_input_source *source);
void sj_compiled_input_free(sj_compiled_input *input);

/* These append a declaration. The first returns false if it is too long. */
bool sj_spell_variable(sj_buffer *out, const char *name, sj_type type);
void sj_spell_class_name(sj_buffer *out, const char *name, const void *digest);

/* Finds where an input that comes in lines ends. Zero it to begin. */
typedef struct sj_input_scan {
    size_t scanned; /* Bytes. */
    size_t open_brackets;
    bool is_in_comment;
} sj_input_scan;

/* Whether the lines so far leave a bracket or a comment open, or end with a backslash. */
bool sj_input_goes_on(sj_input_scan *scan, sj_bytes lines);

#endif
