/* Sequences and maps against plain arrays, through undo, commits and eviction. */
#include "tests/unit/fixture.h"
#include "vm/sched/process.h"

enum {
    MOST_ITEMS = 12000,
    ROUNDS = 400,
    CHANGES_PER_ROUND = 150
};

typedef struct model {
    int64_t items[MOST_ITEMS];
    uint64_t count;
} model;

static uint64_t below(uint64_t *seed, uint64_t limit)
{
    return sj_mix(++*seed) % limit;
}

/* The tree under test hangs from a property of the engine place that nothing else uses. */
static sj_object *tree_of(sj_engine *engine, int values)
{
    return sj_need_part(&engine->vm, sj_engine_place(&engine->vm), SJ_PROCESS_FAILURES, values);
}

static void reload(sj_engine *engine)
{
    sj_batch_close(&engine->txn);
    sj_heap_evict(&engine->txn.heap);
}

static void insert_in_model(model *expected, uint64_t index, int64_t item)
{
    memmove(expected->items + index + 1, expected->items + index, (expected->count++ - index) * sizeof item);
    expected->items[index] = item;
}

static int64_t remove_from_model(model *expected, uint64_t index)
{
    int64_t item = expected->items[index];
    memmove(expected->items + index, expected->items + index + 1, (--expected->count - index) * sizeof item);
    return item;
}

static void change_sequence(sj_heap *heap, sj_object *sequence, model *expected, uint64_t *seed, bool grows)
{
    int64_t item = (int64_t)below(seed, 1000000);
    uint64_t choice = below(seed, 4);
    uint64_t index = choice == 0 ? 0 : choice == 1 ? expected->count : below(seed, expected->count + 1);
    if (grows && expected->count < MOST_ITEMS) {
        insert_in_model(expected, index, item);
        if (choice == 1)
            sj_sequence_append(heap, sequence, sj_integer(item));
        else
            sj_sequence_insert(heap, sequence, index, sj_integer(item));
    } else if (index < expected->count) {
        assert_int_equal(sj_sequence_remove(heap, sequence, index).as.integer,
                         remove_from_model(expected, index));
    }
}

static void check_sequence(sj_heap *heap, sj_object *sequence, const model *expected)
{
    assert_int_equal(sj_sequence_length(sequence), expected->count);
    for (uint64_t i = 0; i < expected->count; i++)
        assert_int_equal(sj_sequence_get(heap, sequence, i).as.integer, expected->items[i]);
}

/* An item is its key times 2^24, plus a serial number that puts equal keys in order of insertion. */
static void change_map(sj_heap *heap, sj_object *map, model *expected, uint64_t *seed, bool grows)
{
    if (grows && expected->count < MOST_ITEMS) {
        uint64_t key = below(seed, 3) == 0 ? 500 : below(seed, 3000);
        int64_t item = (int64_t)(key << 24 | *seed);
        uint64_t index = expected->count;
        while (index > 0 && expected->items[index - 1] > item)
            index--;
        insert_in_model(expected, index, item);
        sj_map_insert(heap, map, (sj_value[]){sj_keyed(key, item), sj_integer(-item)});
    } else if (expected->count > 0) {
        int64_t item = remove_from_model(expected, below(seed, expected->count));
        assert_true(sj_map_remove(heap, map, sj_keyed((uint64_t)item >> 24, item)));
    }
}

static void check_map(sj_heap *heap, sj_object *map, const model *expected)
{
    sj_cursor cursor;
    sj_cursor found;
    const sj_value *entry = sj_map_seek(heap, map, 0, &cursor);
    for (uint64_t i = 0; i < expected->count; i++, entry = sj_map_next(heap, &cursor)) {
        assert_non_null(entry);
        assert_int_equal(entry[1].as.integer, -expected->items[i]);
        if (i == 0 || expected->items[i] >> 24 != expected->items[i - 1] >> 24)
            assert_ptr_equal(sj_map_find(heap, map, (uint64_t)expected->items[i] >> 24, &found), entry);
    }
    assert_null(entry);
}

/* The tree grows to three levels and then shrinks to nothing. One round in five is undone. */
static void exercise(int values)
{
    sj_engine *engine = open_engine(NULL, NULL);
    sj_heap *heap = &engine->txn.heap;
    model *expected = sj_allocate(2 * sizeof(model));
    uint64_t seed = 0;
    int greatest_height = 0;
    for (int round = 0; round < ROUNDS; round++) {
        sj_object *tree = tree_of(engine, values);
        sj_savepoint savepoint = sj_take_savepoint(heap);
        expected[1] = expected[0];
        for (int i = 0; i < CHANGES_PER_ROUND; i++)
            (values > 0 ? change_map : change_sequence)(heap, tree, expected, &seed,
                                                        round < ROUNDS / 3 && below(&seed, 8) > 0);
        if (round % 5 == 4) {
            sj_roll_back(heap, savepoint);
            expected[0] = expected[1];
        }
        sj_forget_savepoints(heap);
        greatest_height = SJ_MAX(greatest_height, tree->height);
        if (round % 3 == 0)
            reload(engine);
        if (round % 5 == 4)
            (values > 0 ? check_map : check_sequence)(heap, tree_of(engine, values), expected);
    }
    assert_int_equal(greatest_height, 2);
    assert_int_equal(tree_of(engine, values)->height + tree_of(engine, values)->count, 0);
    free(expected);
    sj_engine_free(engine);
}

static void sequence_matches_its_model(void **state)
{
    (void)state;
    exercise(0);
}

static void map_matches_its_model(void **state)
{
    (void)state;
    exercise(2);
}

static void one_change_touches_few_records(void **state)
{
    (void)state;
    sj_engine *engine = open_engine(NULL, NULL);
    sj_object *sequence = tree_of(engine, 0);
    for (int64_t i = 0; i < 300000; i++)
        sj_sequence_append(&engine->txn.heap, sequence, sj_integer(i));
    reload(engine);
    uint64_t reads = sj_store_reads(engine->store);
    uint64_t writes = sj_store_writes(engine->store);
    assert_int_equal(sj_sequence_remove(&engine->txn.heap, tree_of(engine, 0), 123456).as.integer, 123456);
    sj_batch_close(&engine->txn);
    assert_in_range(sj_store_reads(engine->store) - reads, 4, 6);
    assert_in_range(sj_store_writes(engine->store) - writes, 4, 6);
    sj_engine_free(engine);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(sequence_matches_its_model),
                                       cmocka_unit_test(map_matches_its_model),
                                       cmocka_unit_test(one_change_touches_few_records)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
