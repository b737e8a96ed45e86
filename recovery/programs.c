/* Starts programs, and keeps their records. */
#include "recovery/programs.h"

#include <inttypes.h>

#include "classes/library.h"
#include "recovery/command.h"
#include "recovery/report.h"
#include "vm/compiler/trial.h"
#include "vm/sched/process.h"
#include "vm/sched/scheduler.h"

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

static void tell_of_earlier_start(sj_engine *engine, const char *path, const sj_object *record)
{
    sj_buffer failure = {0};
    sj_buffer shown = {0};
    sj_add_constant(&engine->vm, &failure, record->slots[SJ_PROGRAM_FAILURE]);
    sj_add_escaped(&shown, (sj_bytes){sj_buffer_text(&failure), strcspn(sj_buffer_text(&failure), "\n")}, 0);
    if (processes_of(record) > 0)
        sj_tell(engine, "resuming %s after turn %" PRIu64, path, engine->txn.journal.turn);
    if (failure.size > 0)
        sj_tell(engine, "%s has already failed in this store (%s); --again starts it anew", path, shown.data);
    else if (processes_of(record) == 0 && sj_is_true(record->slots[SJ_PROGRAM_HAS_LEFT]))
        sj_tell(
            engine,
            "%s has no process left in this store, though some went to other engines; --again starts it anew",
            path);
    else if (processes_of(record) == 0)
        sj_tell(engine, "%s has already run to its end in this store; --again starts it anew", path);
    free(failure.data);
    free(shown.data);
}

static void tell_of_change(sj_engine *engine, const char *path, int64_t processes)
{
    sj_tell(engine,
            "%s has changed since this store started it, and the old version still has %" PRId64
            " process%s. Choose one:\n"
            "  sojourn upgrade FILE      moves them to the new version\n"
            "  sojourn run               resumes the old version\n"
            "  sojourn kill PROCESS      ends one of its processes; 'sojourn ps' lists them\n"
            "  sojourn run --again FILE  starts the new version beside it\n"
            "  sojourn run --store DIR FILE  starts the new version in another store",
            path, processes, processes == 1 ? "" : "es");
}

sj_bytes sj_join_digests(sj_engine *engine, sj_sources sources)
{
    sj_digest *digests = SJ_NEW_ARRAY(&engine->command_arena, sj_digest, sources.count);
    for (size_t i = 0; i < sources.count; i++)
        digests[i] = sources.items[i].digest;
    return (sj_bytes){(const char *)digests, sources.count * sizeof *digests};
}

static sj_object *record_program(sj_vm *vm, sj_bytes path, sj_bytes digests, sj_fields *arguments)
{
    sj_object *record = sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_PROGRAM), NULL, 0);
    record->slots[SJ_PROGRAM_PATH] = sj_text_value(vm, path);
    record->slots[SJ_PROGRAM_DIGEST] = sj_octets_value(vm, sj_sha256(digests).bytes, SJ_DIGEST_SIZE);
    record->slots[SJ_PROGRAM_CLASSES] = sj_octets_value(vm, digests.data, digests.size);
    while (arguments->left > 0)
        sj_sequence_append(vm->heap, sj_need_part(vm, record, SJ_PROGRAM_ARGUMENTS, 0),
                           sj_text_value(vm, sj_field_bytes(arguments)));
    sj_value entry = sj_id_link(record);
    sj_map_insert(vm->heap, sj_root_part(vm, SJ_ROOT_PROGRAMS), &entry);
    return record;
}

static void forget_program(sj_vm *vm, sj_object *record)
{
    sj_map_remove(vm->heap, sj_root_part(vm, SJ_ROOT_PROGRAMS), sj_id_link(record));
    sj_drop_part(vm, record, SJ_PROGRAM_ARGUMENTS);
    sj_destroy(vm->heap, record);
}

/* The program's record is the first object that this makes. */
void sj_perform_run(sj_engine *engine, sj_fields *operands)
{
    sj_vm *vm = &engine->vm;
    sj_sources sources;
    sj_class *top_level = sj_take_sources(engine, operands, &sources);
    sj_bytes path = sj_field_bytes(operands);
    sj_object *earlier = find_program(vm, SJ_PROGRAM_PATH, path);
    if (earlier != NULL && processes_of(earlier) == 0 && sj_is_nil(earlier->slots[SJ_PROGRAM_IS_HELD]))
        forget_program(vm, earlier);
    sj_object *record = record_program(vm, path, sj_join_digests(engine, sources), operands);
    sj_object *agent = sj_process_new(vm, top_level, sj_engine_place(vm), record);
    agent->flags |= SJ_INITIALIZED;
    agent->bar = 0;
    sj_enter_place(vm, agent, sj_engine_place(vm), sj_nil());
    sj_start_process(vm, agent);
}

static bool passes_trial(sj_engine *engine, sj_sources sources, const char *path)
{
    sj_verdict verdict;
    bool is_sound = engine->control == NULL || sj_try_sources(&sj_predefined_library, sources, &verdict);
    if (!is_sound)
        sj_tell(engine, "for the running engine, version %s, %s %s", sj_version(), path, verdict.message);
    return is_sound;
}

uint64_t sj_start_unless_started(sj_engine *engine, sj_bytes packed, const char *path, unsigned flags)
{
    sj_vm *vm = &engine->vm;
    sj_fields fields = sj_fields_of_record(&engine->failure, "input", engine->txn.journal.stream.last + 1,
                                           packed, sj_heap_borrow_zone(vm->heap));
    if (!sj_is_text(sj_field_bytes(&fields), "run"))
        sj_fields_fail(&fields, "is no program");
    sj_sources sources = sj_unpack_sources(&engine->command_arena, sj_field_array(&fields));
    sj_digest digest = sj_sha256(sj_join_digests(engine, sources));
    const sj_object *same =
        find_program(vm, SJ_PROGRAM_DIGEST, (sj_bytes){(const char *)digest.bytes, SJ_DIGEST_SIZE});
    const sj_object *earlier = find_program(vm, SJ_PROGRAM_PATH, sj_field_bytes(&fields));
    sj_heap_return_zone(vm->heap);
    uint64_t id = 0;
    if (same != NULL && !(flags & SJ_AGAIN)) {
        tell_of_earlier_start(engine, path, same);
        id = same->id;
    } else if (earlier != NULL && processes_of(earlier) > 0 && !(flags & SJ_AGAIN)) {
        tell_of_change(engine, path, processes_of(earlier));
    } else if (passes_trial(engine, sources, path)) {
        id = vm->heap->next_id;
        sj_buffer_truncate(&engine->command, 0);
        sj_buffer_add(&engine->command, packed.data, packed.size);
        sj_perform_command(engine);
        sj_make_durable(engine);
    }
    sj_arena_free(&engine->command_arena);
    return id;
}

/* The full path is what tells a changed file from another one. */
sj_status sj_pack_program(sj_engine *engine, const sj_program *program, const char *path,
                          const char *const *arguments, sj_buffer *packed)
{
    size_t count = 0;
    for (; arguments != NULL && arguments[count] != NULL; count++) {
        if (!sj_is_utf8(sj_text_bytes(arguments[count]))) {
            sj_tell(engine, "argument %zu of the program is not UTF-8", count + 1);
            return SJ_WRONG_USAGE;
        }
    }
    char *full_path = realpath(path, NULL);
    msgpack_packer packer = sj_packer(packed);
    msgpack_pack_array(&packer, 3 + count);
    sj_pack_text(&packer, sj_text_bytes("run"));
    sj_pack_sources(&packer, program->classes, program->class_count);
    sj_pack_octets(&packer, sj_text_bytes(full_path != NULL ? full_path : path));
    for (size_t i = 0; i < count; i++)
        sj_pack_text(&packer, sj_text_bytes(arguments[i]));
    free(full_path);
    return SJ_OK;
}

typedef struct start {
    sj_engine *engine;
    sj_bytes packed;
    const char *path;
    unsigned flags;
} start;

static void start_here(void *context)
{
    const start *start = context;
    start->engine->program = sj_start_unless_started(start->engine, start->packed, start->path, start->flags);
}

sj_status sj_start_packed(sj_engine *engine, sj_bytes packed, const char *path, unsigned flags)
{
    sj_status status = sj_engine_try(engine, start_here, &(start){engine, packed, path, flags});
    return status == SJ_OK && engine->program == 0 ? SJ_PROGRAM_FAILED : status;
}

static sj_status compile_and_start(sj_engine *engine, const char *path, const sj_bytes *text,
                                   const char *const *arguments, unsigned flags)
{
    if (engine->is_running)
        return SJ_WRONG_USAGE;
    sj_program program;
    sj_buffer packed = {0};
    bool is_clean = sj_compile_program(&program, &sj_predefined_library, path, text);
    sj_buffer_truncate(&engine->message, 0);
    sj_buffer_add(&engine->message, program.messages.data, program.messages.size);
    sj_status status =
        is_clean ? sj_pack_program(engine, &program, path, arguments, &packed) : SJ_PROGRAM_FAILED;
    if (status == SJ_OK)
        status = sj_start_packed(engine, sj_buffer_bytes(&packed), path, flags);
    free(packed.data);
    sj_program_free(&program);
    return status;
}

sj_status sj_engine_start(sj_engine *engine, const char *path, const char *const *arguments, unsigned flags)
{
    return compile_and_start(engine, path, NULL, arguments, flags);
}

sj_status sj_engine_start_source(sj_engine *engine, const char *name, const char *source,
                                 const char *const *arguments, unsigned flags)
{
    sj_bytes text = sj_text_bytes(source);
    return compile_and_start(engine, name, &text, arguments, flags);
}
