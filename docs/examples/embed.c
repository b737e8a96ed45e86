/* A C program with an engine inside it. Each run adds to the same durable total.
 *
 *     cc embed.c $(pkg-config --cflags --libs sojourn) -o embed && ./embed till.store */
#include <sojourn.h>
#include <stdio.h>
#include <stdlib.h>

static const char source[] = "Till: class (Place) = (\n"
                             "  public\n"
                             "    initialize: op () = { ^(); total = 0 };\n"
                             "    sell: op (cents: Integer) Integer = {\n"
                             "      tax: = *.taxOn(cents);\n"
                             "      total = total + cents + tax\n"
                             "    };\n"
                             "  private taxOn: op (cents: Integer) Integer = out;\n"
                             "  property total: Integer;\n"
                             ");\n"
                             "Engine.publish(\"till\", Till())";

/* The arguments are JSON, such as "[250]". */
static sj_status tax_on(void *context, const char *arguments, const char *key, char **result)
{
    enum {
        LONGEST_RESULT = 32
    };
    const long *percent = context;
    (void)key;
    *result = malloc(LONGEST_RESULT);
    if (*result == NULL)
        return SJ_PROGRAM_FAILED;
    snprintf(*result, LONGEST_RESULT, "%ld", strtol(arguments + 1, NULL, 10) * *percent / 100);
    return SJ_OK;
}

int main(int count, char **arguments)
{
    long percent = 20;
    char *answer = NULL;
    sj_engine *engine = sj_engine_new();
    sj_status status = sj_engine_open(engine, count > 1 ? arguments[1] : "till.store", SJ_CREATE);
    if (status == SJ_OK)
        status = sj_engine_define(engine, "Till.taxOn", tax_on, &percent);
    if (status == SJ_OK)
        status = sj_engine_start_source(engine, "till.tele", source, NULL, 0);
    if (status == SJ_OK)
        status = sj_engine_run(engine);
    if (status == SJ_OK)
        status = sj_engine_call(engine, "till", "sell", "[250]", NULL, &answer);
    if (status == SJ_OK)
        printf("the till has %s cents\n", answer);
    fputs(sj_engine_message(engine), stderr);
    free(answer);
    sj_engine_free(engine);
    return (int)status;
}
