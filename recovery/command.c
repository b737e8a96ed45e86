/* Journals commands, and hands them to their performers. */
#include "recovery/command.h"

static const struct {
    const char *name;
    sj_performer *perform;
    bool has_sources;
} commands[] = {
    {"run", sj_perform_run, true},
    {"eval", sj_perform_eval, true},
    {"abandon", sj_perform_abandon, false},
    {"suspend", sj_perform_suspend, false},
    {"resume", sj_perform_resume, false},
    {"kill", sj_perform_kill, false},
    {"gc", sj_perform_gc, false},
    {"aside", sj_perform_aside, false},
    {"befriend", sj_perform_befriend, false},
    {"unfriend", sj_perform_unfriend, false},
    {"fork", sj_perform_fork, false},
    {"settle", sj_perform_settle, false},
    {"contact", sj_perform_contact, false},
    {"call", sj_perform_call, false},
    {"report", sj_perform_report, false},
    {"retain", sj_perform_retain, false},
    {"revoke", sj_perform_revoke, false},
    {"frame", sj_perform_frame, false},
};

msgpack_packer sj_begin_command(sj_engine *engine, const char *name, size_t operand_count)
{
    sj_buffer_truncate(&engine->command, 0);
    msgpack_packer packer = sj_packer(&engine->command);
    msgpack_pack_array(&packer, 1 + operand_count);
    sj_pack_text(&packer, sj_text_bytes(name));
    return packer;
}

/* A class may come again with other comments and lines. What was compiled from the old text is then dropped,
 * or the lines in reports would depend on the cache. */
static void store_sources(sj_engine *engine, sj_fields operands)
{
    sj_heap *heap = &engine->txn.heap;
    sj_sources sources = sj_unpack_sources(&engine->command_arena, sj_field_array(&operands));
    bool replaces_any = false;
    for (size_t i = 0; i < sources.count && !replaces_any; i++) {
        sj_class_source stored;
        replaces_any =
            sj_read_class_source(heap, &engine->command_arena, &sources.items[i].digest, &stored) &&
            !sj_are_same_bytes(stored.text, sources.items[i].text);
    }
    if (replaces_any)
        sj_reload(engine);
    for (size_t i = 0; i < sources.count; i++)
        sj_write_class_source(heap, &sources.items[i]);
}

sj_class *sj_take_sources(sj_engine *engine, sj_fields *operands, sj_sources *sources)
{
    sj_classes *classes = &engine->vm.classes;
    *sources = sj_unpack_sources(&engine->command_arena, sj_field_array(operands));
    if (sources->count == 0 || !sources->items[sources->count - 1].is_program)
        sj_fields_fail(operands, "has no top level");
    return sj_prepare_class(classes,
                            sj_load_definition(classes, &sources->items[sources->count - 1].digest)->class);
}

void sj_perform_command(sj_engine *engine)
{
    sj_journal *journal = &engine->txn.journal;
    sj_fields operands =
        sj_fields_of_record(&engine->failure, "input", journal->stream.last + 1,
                            sj_buffer_bytes(&engine->command), sj_heap_borrow_zone(&engine->txn.heap));
    sj_bytes name = sj_field_bytes(&operands);
    size_t index = 0;
    while (!sj_is_text(name, commands[index].name)) {
        if (++index == SJ_COUNT(commands))
            sj_fields_fail(&operands, "is no known command");
    }
    if (commands[index].has_sources)
        store_sources(engine, operands);
    sj_buffer_add(sj_journal_add(journal, SJ_INPUT_COMMAND).data, engine->command.data, engine->command.size);
    commands[index].perform(engine, &operands);
    sj_heap_return_zone(&engine->txn.heap);
    sj_arena_free(&engine->command_arena);
}

void sj_repeat_command(sj_engine *engine, const msgpack_object *command)
{
    sj_buffer_truncate(&engine->command, 0);
    msgpack_packer packer = sj_packer(&engine->command);
    msgpack_pack_object(&packer, *command);
    sj_perform_command(engine);
}
