/* Source files, positions in them, and the messages that point at those. */
#ifndef SJ_VM_COMPILER_SOURCE_H
#define SJ_VM_COMPILER_SOURCE_H

#include "txn/symbol.h"

enum {
    SJ_MOST_SOURCE_BYTES = 16 * 1024 * 1024, /* A program with all that it includes. */
    SJ_MOST_TOKENS = 4 * 1000 * 1000,        /* Read or made by macros. */
    SJ_MOST_NESTING = 200,                   /* Brackets and blocks; likewise includes and macro calls. */
    SJ_MOST_CHAINING = 2000, /* Operators, requests or `else if`s in a row, with all that they are within. */
    SJ_MOST_ERRORS = 50
};

typedef struct sj_source {
    const char *name;
    const char *text; /* UTF-8 with LF line ends and a final NUL; NULL if only the name is known. */
    size_t size;
} sj_source;

typedef struct sj_position {
    const sj_source *source;
    uint32_t line;
    uint32_t column; /* In characters, from 1. */
} sj_position;

/* One compilation. What it makes lives in the arena. */
typedef struct sj_compilation {
    sj_arena *arena;
    sj_symbols *symbols;
    bool is_predefined;         /* The source is the engine's own, and may use names that begin with '_'. */
    bool has_unpaired_brackets; /* Errors after the first would mostly follow from it. */
    size_t source_bytes;
    size_t error_count;
    size_t repeated_tokens;               /* Parsed again for features that are declared together. */
    sj_position reported[SJ_MOST_ERRORS]; /* Each position gets one error. */
    sj_buffer messages;                   /* Errors and warnings, ready to print. The caller frees it. */
} sj_compilation;

SJ_PRINTF(3, 4) void sj_error_at(sj_compilation *compilation, sj_position position, const char *format, ...);
SJ_PRINTF(3, 4)
void sj_warning_at(sj_compilation *compilation, sj_position position, const char *format, ...);

/* The text without any byte order mark, and converted in the buffer if it is sound UTF-16 or UTF-32. */
sj_bytes sj_as_utf8(sj_bytes bytes, sj_buffer *converted);
/* Decodes UTF-8, UTF-16 or UTF-32, with any line ends. Reports anything else, and returns NULL. */
const sj_source *sj_source_from_bytes(sj_compilation *compilation, const char *name, sj_bytes bytes);
/* Reports a file that cannot be read at `wanted_at`, which may have no source, and returns NULL. */
const sj_source *sj_source_from_file(sj_compilation *compilation, const char *path, sj_position wanted_at);

/* Finds the candidate most like a misspelt name. Zero it, set `name`, and offer each candidate. */
typedef struct sj_suggestion {
    const sj_symbol *name;
    const sj_symbol *best;
    size_t distance;
    char text[128];
} sj_suggestion;

void sj_suggestion_offer(sj_suggestion *suggestion, const sj_symbol *candidate);
/* "; did you mean 'x'?", or nothing. */
const char *sj_suggestion_text(sj_suggestion *suggestion);

#endif
