/* Journals commands, and hands them to their performers. */
#include "recovery/command.h"

/* What comes before a command is journalled. */
enum {
    NOTHING = 0,
    SOURCES = 1,  /* Its first operand is stored. */
    NEW_BATCH = 2 /* It reads records, so every live object must have one. */
};

static const struct {
    const char *name;
    sj_performer *perform;
    unsigned needs;
} commands[] = {
    {"run", sj_perform_run, SOURCES},
    {"eval", sj_perform_eval, SOURCES},
    {"abandon", sj_perform_abandon, NOTHING},
    {"suspend", sj_perform_suspend, NOTHING},
    {"resume", sj_perform_resume, NOTHING},
    {"kill", sj_perform_kill, NOTHING},
    {"gc", sj_perform_gc, NOTHING},
    {"aside", sj_perform_aside, NOTHING},
    {"befriend", sj_perform_befriend, NOTHING},
    {"unfriend", sj_perform_unfriend, NOTHING},
    {"fork", sj_perform_fork, NOTHING},
    {"settle", sj_perform_settle, NOTHING},
    {"contact", sj_perform_contact, NOTHING},
    {"call", sj_perform_call, NOTHING},
    {"report", sj_perform_report, NOTHING},
    {"retain", sj_perform_retain, NOTHING},
    {"revoke", sj_perform_revoke, NOTHING},
    {"hold", sj_perform_hold, NEW_BATCH},
    {"upgrade", sj_perform_upgrade, NEW_BATCH | SOURCES},
    {"step", sj_perform_step, NEW_BATCH},
    {"forget", sj_perform_forget, NEW_BATCH},
    {"import", sj_perform_import, NOTHING},
    {"frame", sj_perform_frame, NOTHING},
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
    if (commands[index].needs & NEW_BATCH)
        sj_batch_close(&engine->txn);
    if (commands[index].needs & SOURCES)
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
