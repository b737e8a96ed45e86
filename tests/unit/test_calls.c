/* Calls and out methods through the public API. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "recovery/sojourn.h"

static const char source[] = "Desk: class (Place) = (public\n"
                             "  echo: op (first: Object; rest: Integer ...) List[Real] = out;\n"
                             "  fail: op () = out;\n"
                             "  nap: op (seconds: Number) String = { *.wait(seconds); \"awake\" };\n"
                             ");\n"
                             "Engine.publish(\"desk\", Desk())";

static int ignore_line(void *context, const char *text, size_t size, int is_error)
{
    (void)context;
    (void)text;
    (void)size;
    (void)is_error;
    return 0;
}

static sj_status echo(void *engine, const char *arguments, const char *key, char **result)
{
    assert_int_equal(strlen(key), 32);
    assert_int_equal(sj_engine_run(engine), SJ_WRONG_USAGE);
    *result = strdup(arguments);
    return SJ_OK;
}

static sj_status refuse(void *context, const char *arguments, const char *key, char **result)
{
    (void)arguments;
    (void)key;
    *result = strdup(context);
    return SJ_PROGRAM_FAILED;
}

static int open_desk(void **state)
{
    sj_engine *engine = *state = sj_engine_new();
    sj_engine_on_line(engine, ignore_line, NULL);
    return sj_engine_open(engine, NULL, SJ_CREATE) != SJ_OK ||
           sj_engine_start_source(engine, "desk.tele", source, NULL, 0) != SJ_OK ||
           sj_engine_run(engine) != SJ_OK;
}

static int close_desk(void **state)
{
    sj_engine_free(*state);
    return 0;
}

static void expect(sj_engine *engine, const char *operation, const char *arguments, sj_status status,
                   const char *text)
{
    char *answer = NULL;
    assert_int_equal(sj_engine_call(engine, "desk", operation, arguments, NULL, &answer), status);
    assert_non_null(strstr(answer != NULL ? answer : sj_engine_message(engine), text));
    free(answer);
}

static void out_methods_pass_json_both_ways(void **state)
{
    expect(*state, "echo", "[1]", SJ_PROGRAM_FAILED, "still under way");
    assert_int_equal(sj_engine_define(*state, "Desk.echo", echo, *state), SJ_OK);
    assert_int_equal(sj_engine_define(*state, "Desk.fail", refuse, "no luck"), SJ_OK);
    assert_int_equal(sj_engine_define(*state, "echo", echo, NULL), SJ_WRONG_USAGE);
    expect(*state, "echo", "[0.5, 2, 3]", SJ_OK, "[0.5,2.0,3.0]");
    expect(*state, "echo", "[\"x\"]", SJ_PROGRAM_FAILED,
           "the result of Desk.echo has an item that must be Real");
    expect(*state, "fail", NULL, SJ_PROGRAM_FAILED, "\"message\":\"no luck\",\"class\":\"OutMethodFailed\"");
    expect(*state, "other", NULL, SJ_WRONG_USAGE, "unknown operation");
}

static void a_call_goes_on_while_the_loop_is_driven(void **state)
{
    uint64_t id = 0;
    char *answer = NULL;
    assert_int_equal(sj_engine_begin_call(*state, "desk", "nap", "[0.01]", NULL, &id), SJ_OK);
    assert_int_equal(sj_engine_answer(*state, id, &answer), SJ_OK);
    assert_null(answer);
    while (answer == NULL) {
        assert_int_equal(sj_engine_run_for(*state, 0), SJ_OK);
        assert_int_equal(sj_engine_answer(*state, id, &answer), SJ_OK);
    }
    assert_string_equal(answer, "\"awake\"");
    free(answer);
    assert_int_equal(sj_engine_answer(*state, id + 1, NULL), SJ_WRONG_USAGE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(out_methods_pass_json_both_ways, open_desk, close_desk),
        cmocka_unit_test_setup_teardown(a_call_goes_on_while_the_loop_is_driven, open_desk, close_desk),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
