/* What operations cost in records, with few bystanders and with many. */
#include <inttypes.h>

#include "tests/unit/fixture.h"
#include "vm/sched/process.h"

#define CLASSES                                                                                  \
    "Hall: class (Place, MeetingPlace) = ();"                                                    \
    "Shed: class (Place) = ();"                                                                  \
    "Idler: class (Agent, EventProcess) = (public live: sponsored op (cause: Exception|Nil) = {" \
    "  *.getEvent(nil, nil) });"                                                                 \
    "Host: class (Idler, MeetingAgent) = ();"                                                    \
    "Seeker: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = {"              \
    "  here@MeetingPlace.meet(Petition(nil, Shed.name), nil) });"

/* Runs a program from a cold cache, and returns how many records that read and wrote. */
static uint64_t count_records(const scratch *place, const char *text, const char *output)
{
    sj_buffer lines = {0};
    sj_engine *engine = open_engine(place->store, &lines);
    uint64_t before = sj_store_reads(engine->store) + sj_store_writes(engine->store);
    start_text(engine, place, text);
    assert_int_equal(sj_engine_run(engine), SJ_OK);
    uint64_t records = sj_store_reads(engine->store) + sj_store_writes(engine->store) - before;
    assert_string_equal(lines.data, output);
    sj_engine_free(engine);
    free(lines.data);
    return records;
}

/* Sleeping agents, other places and waiting petitioners, all in the place that the visitor leaves and comes
 * back to. The hall and the host are the youngest, so that a search in order of age would pass all the
 * others. */
static void populate(const scratch *place, int count)
{
    sj_buffer text = {0};
    sj_buffer_format(
        &text,
        CLASSES
        "for i: Integer to %d {"
        "  if i.modulus(10) == 0 { Shed() } else if i.modulus(10) == 1 { Seeker() } else { Idler() } };"
        "Hall(); Host(); Console.print(\"ready\")",
        count);
    count_records(place, text.data, "ready\n");
    free(text.data);
}

static uint64_t visit(const scratch *place)
{
    return count_records(place,
                         CLASSES "*.go(Ticket(nil, nil, Hall.name)); *.go(Ticket());"
                                 "host: = here@MeetingPlace.meet(Petition(nil, Host.name), nil);"
                                 "here@MeetingPlace.part(host.name); Console.print(\"parted\")",
                         "parted\n");
}

/* Each of the engine's indexes is a tree, which gains two levels. Nothing else may grow. */
static void go_and_part_ignore_bystanders(void **state)
{
    enum {
        INDEXES = 5, /* Processes, places, occupants, agents and petitioners. */
        RECORDS_PER_INDEX = 8
    };
    scratch *place = *state;
    populate(place, 10);
    uint64_t few = visit(place);
    strncat(place->store, "-large", sizeof place->store - strlen(place->store) - 1);
    populate(place, 100000);
    uint64_t many = visit(place);
    print_message("records: %" PRIu64 " with 10 bystanders, %" PRIu64 " with 100,000\n", few, many);
    assert_in_range(many, 1, few + (uint64_t)INDEXES * RECORDS_PER_INDEX);
}

int main(void)
{
    const struct CMUnitTest tests[] = {SCRATCH_TEST(go_and_part_ignore_bystanders)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
