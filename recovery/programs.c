/* Starts programs in a store, and knows which it has started before. */
#include <inttypes.h>

#include "classes/library.h"
#include "recovery/engine.h"
#include "recovery/report.h"
#include "recovery/session.h"
#include "vm/sched/process.h"
#include "vm/sched/scheduler.h"

typedef struct start {
    sj_engine *engine;
    const sj_program *program;
    const char *path; /* As it was given. */
    char *full_path;  /* What tells a changed file from another one. */
    const char *const *arguments;
    bool is_forced;
    bool is_refused;
} start;

static bool holds_bytes(sj_vm *vm, const sj_object *record, uint32_t slot, sj_bytes bytes)
{
    sj_buffer held = {0};
    sj_add_constant(vm, &held, record->slots[slot]);
    bool is_same = held.size == bytes.size && memcmp(sj_buffer_text(&held), bytes.data, bytes.size) == 0;
    free(held.data);
    return is_same;
}

static int64_t processes_of(const sj_object *record)
{
    return sj_count_of(record->slots[SJ_PROGRAM_PROCESSES]);
}

/* The latest program whose property has these bytes. One that still has processes comes before any other. */
static sj_object *find_program(sj_vm *vm, uint32_t slot, sj_bytes bytes)
{
    sj_object *found = NULL;
    sj_cursor cursor;
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_PROGRAMS, 0, &cursor);
         entry != NULL; entry = sj_map_next(vm->heap, &cursor)) {
        sj_object *record = sj_follow(vm->heap, *entry);
        if (record != NULL && holds_bytes(vm, record, slot, bytes) &&
            (found == NULL || processes_of(found) == 0 || processes_of(record) > 0))
            found = record;
    }
    return found;
}

uint64_t sj_count_failed_programs(sj_engine *engine, uint64_t id)
{
    sj_vm *vm = &engine->vm;
    uint64_t count = 0;
    sj_cursor cursor;
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_PROGRAMS, 0, &cursor);
         entry != NULL; entry = sj_map_next(vm->heap, &cursor)) {
        const sj_object *record = sj_follow(vm->heap, *entry);
        count +=
            record != NULL && (id == 0 || record->id == id) && !sj_is_nil(record->slots[SJ_PROGRAM_FAILURE]);
    }
    return count;
}

static void tell_of_earlier_start(const start *start, const sj_object *record)
{
    sj_engine *engine = start->engine;
    sj_buffer failure = {0};
    sj_buffer shown = {0};
    sj_add_constant(&engine->vm, &failure, record->slots[SJ_PROGRAM_FAILURE]);
    sj_add_escaped(&shown, (sj_bytes){sj_buffer_text(&failure), strcspn(sj_buffer_text(&failure), "\n")}, 0);
    if (processes_of(record) > 0)
        sj_tell(engine, "resuming %s after turn %" PRIu64, start->path, engine->txn.journal.turn);
    if (failure.size > 0)
        sj_tell(engine, "%s has already failed in this store (%s); --again starts it anew", start->path,
                shown.data);
    else if (processes_of(record) == 0)
        sj_tell(engine, "%s has already run to its end in this store; --again starts it anew", start->path);
    free(failure.data);
    free(shown.data);
}

/* The sources go in a transaction of their own. If the program's does not follow, they do no harm. */
sj_class *sj_store_classes(sj_vm *vm, const sj_program *program)
{
    sj_store_begin(vm->heap->store);
    for (size_t i = 0; i < program->class_count; i++)
        sj_write_class_source(vm->heap, &program->classes[i]);
    sj_store_commit(vm->heap->store);
    return sj_prepare_class(
        &vm->classes,
        sj_load_definition(&vm->classes, &program->classes[program->class_count - 1].digest)->class);
}

static sj_object *record_program(sj_vm *vm, const start *start)
{
    const sj_program *program = start->program;
    sj_buffer digests = {0};
    for (size_t i = 0; i < program->class_count; i++)
        sj_buffer_add(&digests, program->classes[i].digest.bytes, SJ_DIGEST_SIZE);
    size_t count = 0;
    while (start->arguments != NULL && start->arguments[count] != NULL)
        count++;
    msgpack_packer packer = sj_journal_add(&vm->txn->journal, SJ_INPUT_PROGRAM);
    msgpack_pack_array(&packer, 2 + count);
    sj_pack_octets(&packer, sj_text_bytes(start->full_path));
    sj_pack_octets(&packer, sj_buffer_bytes(&digests));
    sj_object *record = sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_PROGRAM), NULL, 0);
    record->slots[SJ_PROGRAM_PATH] = sj_text_value(vm, sj_text_bytes(start->full_path));
    record->slots[SJ_PROGRAM_DIGEST] = sj_octets_value(vm, program->digest.bytes, SJ_DIGEST_SIZE);
    record->slots[SJ_PROGRAM_CLASSES] = sj_octets_value(vm, digests.data, digests.size);
    for (size_t i = 0; i < count; i++) {
        sj_pack_text(&packer, sj_text_bytes(start->arguments[i]));
        sj_sequence_append(vm->heap, sj_need_part(vm, record, SJ_PROGRAM_ARGUMENTS, 0),
                           sj_text_value(vm, sj_text_bytes(start->arguments[i])));
    }
    sj_value entry = sj_id_link(record);
    sj_map_insert(vm->heap, sj_root_part(vm, SJ_ROOT_PROGRAMS), &entry);
    free(digests.data);
    return record;
}

static void forget_program(sj_vm *vm, sj_object *record)
{
    sj_map_remove(vm->heap, sj_root_part(vm, SJ_ROOT_PROGRAMS), sj_id_link(record));
    sj_drop_part(vm, record, SJ_PROGRAM_ARGUMENTS);
    sj_destroy(vm->heap, record);
}

static void launch(start *start)
{
    sj_vm *vm = &start->engine->vm;
    sj_class *top_level = sj_store_classes(vm, start->program);
    sj_object *record = record_program(vm, start);
    sj_object *agent = sj_process_new(vm, top_level, sj_engine_place(vm), record);
    agent->flags |= SJ_INITIALIZED;
    agent->bar = 0;
    sj_enter_place(vm, agent, sj_engine_place(vm), sj_nil());
    sj_start_process(vm, agent);
    start->engine->program = record->id;
}

static void start_unless_started(void *context)
{
    start *start = context;
    sj_vm *vm = &start->engine->vm;
    const sj_object *same = find_program(
        vm, SJ_PROGRAM_DIGEST, (sj_bytes){(const char *)start->program->digest.bytes, SJ_DIGEST_SIZE});
    sj_object *earlier = find_program(vm, SJ_PROGRAM_PATH, sj_text_bytes(start->full_path));
    if (same != NULL && !start->is_forced) {
        tell_of_earlier_start(start, same);
        start->engine->program = same->id;
        return;
    }
    start->is_refused = earlier != NULL && processes_of(earlier) > 0 && !start->is_forced;
    if (start->is_refused) {
        sj_tell(start->engine,
                "%s has changed since this store started it, and the old version still has %" PRId64
                " process%s. Choose one:\n"
                "  sojourn run               resumes the old version\n"
                "  sojourn kill PROCESS      ends one of its processes; 'sojourn ps' lists them\n"
                "  sojourn run --again FILE  starts the new version beside it\n"
                "  sojourn run --store DIR FILE  starts the new version in another store",
                start->path, processes_of(earlier), processes_of(earlier) == 1 ? "" : "es");
        return;
    }
    if (earlier != NULL && processes_of(earlier) == 0)
        forget_program(vm, earlier);
    launch(start);
    sj_make_durable(start->engine);
}

static bool are_text(sj_engine *engine, const char *const *arguments)
{
    for (size_t i = 0; arguments != NULL && arguments[i] != NULL; i++) {
        if (!sj_is_utf8(sj_text_bytes(arguments[i]))) {
            sj_tell(engine, "argument %zu of the program is not UTF-8", i + 1);
            return false;
        }
    }
    return true;
}

sj_status sj_start_program(sj_engine *engine, const sj_program *program, const char *path,
                           const char *const *arguments, unsigned flags)
{
    if (!are_text(engine, arguments))
        return SJ_WRONG_USAGE;
    start start = {engine, program, path, realpath(path, NULL), arguments, (flags & SJ_AGAIN) != 0, false};
    if (start.full_path == NULL)
        start.full_path = memcpy(sj_allocate(strlen(path) + 1), path, strlen(path) + 1);
    sj_status status = sj_engine_try(engine, start_unless_started, &start);
    free(start.full_path);
    return status == SJ_OK && start.is_refused ? SJ_PROGRAM_FAILED : status;
}

sj_status sj_engine_start(sj_engine *engine, const char *path, const char *const *arguments, unsigned flags)
{
    sj_program program;
    bool is_clean = sj_compile_program(&program, &sj_predefined_library, path, NULL);
    sj_buffer_truncate(&engine->message, 0);
    sj_buffer_add(&engine->message, program.messages.data, program.messages.size);
    sj_status status =
        is_clean ? sj_start_program(engine, &program, path, arguments, flags) : SJ_PROGRAM_FAILED;
    sj_program_free(&program);
    return status;
}
