/* A store in a scratch directory, for the unit tests. */
#ifndef SJ_TESTS_UNIT_FIXTURE_H
#define SJ_TESTS_UNIT_FIXTURE_H

#include <ftw.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include <cmocka.h>

#include "recovery/engine.h"

typedef struct scratch {
    char directory[64];
    char store[96];
    char program[96];
} scratch;

static inline int make_scratch(void **state)
{
    scratch *made = sj_allocate(sizeof *made);
    snprintf(made->directory, sizeof made->directory, "/tmp/sojourn-unit-XXXXXX");
    *state = made;
    if (mkdtemp(made->directory) == NULL)
        return -1;
    snprintf(made->store, sizeof made->store, "%s/store", made->directory);
    snprintf(made->program, sizeof made->program, "%s/program.tele", made->directory);
    return 0;
}

static inline int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

static inline int remove_scratch(void **state)
{
    int result = nftw(((scratch *)*state)->directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    free(*state);
    return result;
}

#define SCRATCH_TEST(test) cmocka_unit_test_setup_teardown(test, make_scratch, remove_scratch)

static inline int keep_line(void *lines, const char *text, size_t size, int is_error)
{
    if (text != NULL)
        sj_buffer_format(lines, "%s%.*s\n", is_error ? "error: " : "", (int)size, text);
    return 0;
}

/* The engine's lines are appended to the buffer. */
static inline sj_engine *open_engine(const char *store, sj_buffer *lines)
{
    sj_engine *engine = sj_engine_new();
    sj_engine_on_line(engine, keep_line, lines);
    assert_int_equal(sj_engine_open(engine, store, SJ_CREATE), SJ_OK);
    return engine;
}

static inline void start_text(sj_engine *engine, const scratch *place, const char *text)
{
    FILE *file = fopen(place->program, "w");
    assert_non_null(file);
    fputs(text, file);
    fclose(file);
    if (sj_engine_start(engine, place->program, NULL, SJ_AGAIN) != SJ_OK)
        fail_msg("%s", sj_engine_message(engine));
}

#endif
