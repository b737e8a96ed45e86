/* The engine through its C API, with the disk's syncs watched and made to fail. */
#include <errno.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/unit/fixture.h"
#include "vm/interp/code.h"

static atomic_int data_syncs;
static atomic_int directory_syncs;
static atomic_bool is_disk_failing;

/* These two take the place of the C library's in this program. */
int fdatasync(int fildes)
{
    if (is_disk_failing) {
        is_disk_failing = false;
        errno = EIO;
        return -1;
    }
    data_syncs++;
    return (int)syscall(SYS_fdatasync, fildes);
}

int fsync(int fd)
{
    struct stat status;
    directory_syncs += fstat(fd, &status) == 0 && S_ISDIR(status.st_mode);
    return (int)syscall(SYS_fsync, fd);
}

static void two_engines_share_a_program(void **state)
{
    const scratch *place = *state;
    sj_buffer lines[2] = {{0}};
    sj_engine *engines[2] = {open_engine(place->store, &lines[0]), open_engine(NULL, &lines[1])};
    start_text(engines[0], place, "Console.print(\"first\"); Engine.sync(); Console.print(1)");
    start_text(engines[1], place, "Console.print(\"second\"); List()[1]");
    assert_int_equal(sj_engine_run(engines[1]), SJ_PROGRAM_FAILED);
    assert_int_equal(sj_engine_run(engines[0]), SJ_OK);
    assert_string_equal(lines[0].data, "first\n1\n");
    assert_non_null(strstr(lines[1].data, "second\nerror: the program failed: PositionInvalid"));
    for (int i = 0; i < 2; i++) {
        sj_engine_free(engines[i]);
        free(lines[i].data);
    }
}

/* Each line must come after a sync of its own, since each turn waits for the one before to be on disk. */
static int demand_new_sync(void *last_count, const char *text, size_t size, int is_error)
{
    (void)size;
    if (text == NULL)
        return 0;
    assert_false(is_error);
    assert_true(data_syncs > *(int *)last_count);
    *(int *)last_count = data_syncs;
    return 0;
}

static void lines_wait_for_the_disk(void **state)
{
    const scratch *place = *state;
    sj_engine *engine = open_engine(place->store, NULL);
    start_text(engine, place, "repeat 20 { Console.print(1); Engine.sync() }");
    int first_count = data_syncs;
    int last_count = first_count;
    sj_engine_on_line(engine, demand_new_sync, &last_count);
    assert_int_equal(sj_engine_run(engine), SJ_OK);
    assert_true(last_count >= first_count + 20);
    sj_engine_free(engine);
}

static void one_failed_sync_stops_the_engine(void **state)
{
    const scratch *place = *state;
    sj_buffer lines = {0};
    sj_engine *engine = open_engine(place->store, &lines);
    start_text(engine, place, "Console.print(\"kept\")");
    is_disk_failing = true;
    assert_int_equal(sj_engine_run(engine), SJ_STORE_UNUSABLE);
    assert_non_null(strstr(sj_engine_message(engine), "cannot sync the store"));
    assert_int_equal(lines.size, 0);
    assert_int_equal(sj_engine_run(engine), SJ_STORE_UNUSABLE);
    sj_engine_free(engine);
    engine = open_engine(place->store, &lines);
    assert_int_equal(sj_engine_run(engine), SJ_OK);
    assert_string_equal(lines.data, "kept\n");
    sj_engine_free(engine);
    free(lines.data);
}

static void new_log_files_are_named_on_disk_and_old_ones_go(void **state)
{
    const scratch *place = *state;
    char first_log[128];
    char *filler = sj_allocate(100000);
    sj_engine *engine = open_engine(place->store, NULL);
    snprintf(first_log, sizeof first_log, "%s/log.0000000001", place->store);
    assert_int_equal(access(first_log, F_OK), 0);
    for (int file = 0; file < 4; file++) {
        int before = directory_syncs;
        for (int i = 0; i < 110; i++) {
            sj_store_begin(engine->store);
            sj_store_put(engine->store, SJ_TABLE_META, sj_pair_key(file, i), (sj_bytes){filler, 100000});
            sj_store_commit(engine->store);
            sj_store_checkpoint(engine->store, false);
        }
        assert_int_equal(sj_store_flush(engine->store), 0);
        assert_true(directory_syncs > before);
    }
    assert_int_equal(access(first_log, F_OK), -1);
    sj_engine_free(engine);
    free(filler);
}

static int stop_at_line(void *engine, const char *text, size_t size, int is_error)
{
    (void)size;
    (void)is_error;
    if (text != NULL)
        sj_engine_stop(engine);
    return 0;
}

static void opening_reads_no_sleeper(void **state)
{
    const scratch *place = *state;
    sj_engine *engine = open_engine(place->store, NULL);
    sj_engine_on_line(engine, stop_at_line, engine);
    start_text(
        engine, place,
        "Sleeper: class (Agent) = ( public live: sponsored op (cause: Exception|Nil) = { *.wait(3600) }; );"
        "repeat 5000 { Sleeper() }; *.wait(0); Console.print(1)");
    assert_int_equal(sj_engine_run(engine), SJ_OK);
    sj_engine_free(engine);
    engine = open_engine(place->store, NULL);
    sj_engine_on_line(engine, stop_at_line, engine);
    start_text(engine, place, "Console.print(2)");
    assert_int_equal(sj_engine_run(engine), SJ_OK);
    assert_in_range(sj_store_reads(engine->store), 1, 40);
    sj_engine_free(engine);
}

static void declared_sizes_are_not_believed(void **state)
{
    (void)state;
    static const sj_bytes lies[] = {{"\xdd\x7f\xff\xff\xff", 5},
                                    {"\xdf\x7f\xff\xff\xff", 5},
                                    {"\xdb\x7f\xff\xff\xff", 5},
                                    {"\x92\x01", 2},
                                    {"\x01\x01", 2},
                                    {"\xc1", 1},
                                    {"\xdc", 1},
                                    {"", 0}};
    msgpack_zone *zone = msgpack_zone_new(1024);
    msgpack_object value;
    for (size_t i = 0; i < SJ_COUNT(lies); i++)
        assert_false(sj_unpack(lies[i], zone, &value));
    assert_true(sj_unpack((sj_bytes){"\x92\x81\xa1k\xc0\xd4\x01\x02", 8}, zone, &value));
    assert_int_equal(value.via.array.size, 2);
    msgpack_zone_free(zone);
}

/* They are compiled on first use, so a mistake in a rare one would otherwise wait for a user to find it. */
static void every_predefined_method_compiles(void **state)
{
    (void)state;
    sj_engine *engine = open_engine(NULL, NULL);
    sj_classes *classes = &engine->vm.classes;
    size_t compiled = 0;
    for (size_t i = 0; i < classes->definitions.count; i++) {
        const sj_definition *definition = classes->definitions.items[i];
        for (size_t j = 0; j < 2 * definition->features.count; j++) {
            const sj_feature *feature = definition->features.items[j / 2];
            sj_method *method = j % 2 == 0 ? feature->method : feature->setter;
            if (method != NULL && method->body != NULL)
                compiled += sj_compile_target(
                                classes, sj_target_of(classes, sj_prepare_class(classes, definition->class),
                                                      0, method)) != NULL;
            else if (method != NULL && method->native == NULL && method->property == NULL &&
                     !feature->is_abstract)
                fail_msg("%s.%s has no method", definition->name->text, method->selector->text);
        }
    }
    assert_true(compiled > 20);
    sj_engine_free(engine);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCRATCH_TEST(two_engines_share_a_program),
        SCRATCH_TEST(lines_wait_for_the_disk),
        SCRATCH_TEST(one_failed_sync_stops_the_engine),
        SCRATCH_TEST(new_log_files_are_named_on_disk_and_old_ones_go),
        SCRATCH_TEST(opening_reads_no_sleeper),
        cmocka_unit_test(declared_sizes_are_not_believed),
        cmocka_unit_test(every_predefined_method_compiles),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
