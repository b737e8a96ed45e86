/* How much of a package a search reads, and whether decoding knows the engine's properties. */
#include "classes/decoder.h"
#include "tests/unit/fixture.h"

enum {
    MOST_READS = 20
};

static const char owner_text[] = "Shape: class = ();\n"
                                 "entries: = List('Shape, Shape);\n"
                                 "for i: Integer to 100000 { entries.include(i) &.include(-i) };\n"
                                 "entries.include('list) &.include(List(1, 2));\n"
                                 "*.privatePackages.include(Package(nil, nil, entries ...));\n"
                                 "entries = List();\n"
                                 "mine: = List(1, 2);\n"
                                 "mine.lock();\n"
                                 "*.enableEvents(Event());\n"
                                 "*.getEvent(nil, nil);\n"
                                 "Console.print(\"awake\"); Engine.sync();\n"
                                 "Console.print(*.get(77777, nil)); Engine.sync();\n"
                                 "Console.print(*.find(-33333, nil)); Engine.sync();\n"
                                 "Console.print(*.findClass(Shape.name)); Engine.sync();\n"
                                 "*.freeze(mine, nil, nil); Console.print(mine.isFrozen);\n"
                                 "*.getEvent(nil, nil)\n";

typedef struct watch {
    sj_engine *engine;
    sj_buffer lines;
    uint64_t reads;
} watch;

/* Each line leaves the engine before the next search begins. */
static int count_reads(void *context, const char *text, size_t size, int is_error)
{
    watch *watch = context;
    uint64_t reads = sj_store_reads(watch->engine->store);
    if (text == NULL)
        return 0;
    if (watch->lines.size > 0)
        assert_in_range(reads - watch->reads, 1, MOST_READS);
    watch->reads = reads;
    return keep_line(&watch->lines, text, size, is_error);
}

static void searches_read_few_records(void **state)
{
    const scratch *place = *state;
    watch watch = {0};
    sj_engine *engine = open_engine(place->store, &watch.lines);
    start_text(engine, place, owner_text);
    assert_int_equal(sj_engine_run(engine), SJ_OK);
    sj_engine_free(engine);

    watch.engine = open_engine(place->store, NULL);
    sj_engine_on_line(watch.engine, count_reads, &watch);
    start_text(watch.engine, place, "place@EventProcess.signalEvent(Event(), 'occupants)");
    assert_int_equal(sj_engine_run(watch.engine), SJ_OK);
    assert_string_equal(watch.lines.data, "awake\n-77777\n33333\nShape\ntrue\n");
    assert_in_range(sj_store_reads(watch.engine->store), 1, 10 * MOST_READS);
    sj_engine_free(watch.engine);
    free(watch.lines.data);
}

/* A class that fails this could be encoded but not decoded. Give the property a type, or a row in
 * classes/decode_rules.c. */
static void every_engine_property_has_a_rule(void **state)
{
    (void)state;
    sj_engine *engine = open_engine(NULL, NULL);
    sj_vm *vm = &engine->vm;
    for (size_t i = 0; i < vm->classes.definitions.count; i++) {
        const sj_definition *definition = vm->classes.definitions.items[i];
        sj_class *class = sj_prepare_class(&vm->classes, definition->class);
        if (definition->name->text[0] == '_' || (class->traits & SJ_TRAIT_UNCOPIED) || definition->is_mixin ||
            class == sj_known(vm, SJ_CLASS_CLASS_NAME))
            continue;
        for (uint32_t j = 0; j < definition->properties.count; j++) {
            const sj_property *property = definition->properties.items[j];
            if (class->order->first_slot + j >= sj_first_encoded_slot(class) &&
                sj_decoded_type(vm, class->order, property).class == sj_known(vm, SJ_CLASS_NIL))
                fail_msg("decoding has no rule for %s.%s", definition->name->text, property->name->text);
        }
    }
    sj_engine_free(engine);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCRATCH_TEST(searches_read_few_records),
        cmocka_unit_test(every_engine_property_has_a_rule),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
