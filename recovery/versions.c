/* The versions of classes that a store has: who uses each, the report `classes`, and forgetting those that
 * nobody does. */
#include <inttypes.h>

#include "recovery/command.h"
#include "recovery/upgrade.h"
#include "recovery/walk.h"
#include "vm/sched/parts.h"

typedef struct version {
    sj_class_source source;
    uint64_t instances, frames;
    bool is_current; /* A program has it. */
    bool is_needed;
} version;

typedef struct census {
    sj_vm *vm;
    sj_arena arena;
    SJ_ARRAY(version) versions; /* In order of digest. */
    version none;
} census;

static int compare_digests(const void *digest, const void *version)
{
    return memcmp(digest, &((const struct version *)version)->source.digest, sizeof(sj_digest));
}

static version *find_version(census *census, const void *digest)
{
    version *found =
        census->versions.count > 0
            ? bsearch(digest, census->versions.items, census->versions.count, sizeof *found, compare_digests)
            : NULL;
    return found != NULL ? found : &census->none;
}

static version *note_class(census *census, const sj_class *class)
{
    const sj_definition *definition = class->definition;
    if (definition == NULL || class->is_permanent)
        return &census->none;
    for (uint32_t i = 0; i < definition->formal_count; i++)
        note_class(census, class->parameters[i]);
    version *version =
        definition->digest != NULL ? find_version(census, definition->digest->text) : &census->none;
    version->is_needed = true;
    return version;
}

/* The engine's own constants name classes by digest: as it is, or for the session in hexadecimal. */
static void note_digests(census *census, const sj_object *constant)
{
    sj_digest digest;
    const char *start = constant->items;
    for (size_t at = 0; constant->width == 1 && at + SJ_DIGEST_SIZE <= constant->count; at++) {
        if (constant->kind == SJ_KIND_OCTETS && at % SJ_DIGEST_SIZE == 0)
            find_version(census, start + at)->is_needed = true;
        else if (start[at] == 'D' && at + 2 * sizeof digest < constant->count &&
                 sj_parse_hex((sj_bytes){start + at + 1, 2 * sizeof digest}, &digest))
            find_version(census, &digest)->is_needed = true;
    }
}

static void note_values(census *census, const sj_value *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (sj_is(values[i], SJ_CLASS))
            note_class(census, values[i].as.class);
        else if (sj_is(values[i], SJ_REFERENCE) && sj_is_constant(values[i].as.object))
            note_digests(census, values[i].as.object);
    }
}

static void note_stack(census *census, sj_stack *stack)
{
    sj_held_values held = {0};
    sj_list_stack_values(stack, &held);
    for (size_t i = 0; i < held.count; i++)
        note_values(census, held.items[i].value, 1);
    free(held.items);
    for (const sj_frame *frame = stack->frames + 1; frame <= stack->top; frame++) {
        note_class(census, frame->code->target->responder);
        note_class(census, sj_frame_definition(frame)->class)->frames++;
    }
}

static void note_record(void *context, sj_object *object)
{
    census *census = context;
    note_class(census, object->class)->instances++;
    note_values(census, object->slots, sj_slot_count(object));
    note_values(census, object->items, sj_item_value_count(object));
    if (object->kind == SJ_KIND_STACK && object->items != NULL)
        note_stack(census, object->items);
    sj_bytes digests = sj_constant_bytes(object->class == sj_known(census->vm, SJ_CLASS_PROGRAM)
                                             ? object->slots[SJ_PROGRAM_CLASSES]
                                             : sj_nil());
    for (size_t at = 0; at + SJ_DIGEST_SIZE <= digests.size; at += SJ_DIGEST_SIZE)
        find_version(census, digests.data + at)->is_current = true;
}

static void list_versions(census *census)
{
    version version = {0};
    for (bool is_first = true; sj_next_source_digest(census->vm->heap, &version.source.digest, is_first);
         is_first = false) {
        sj_read_class_source(census->vm->heap, &census->arena, &version.source.digest, &version.source);
        SJ_PUSH(census->versions, version);
    }
}

/* The batch must have been closed. Returns how many records it could not read. */
static uint64_t take_census(sj_engine *engine, census *census)
{
    SJ_ARRAY(const version *) pending = {0};
    uint64_t unreadable = sj_visit_records(engine, "counting", note_record, census);
    for (size_t i = 0; i < census->versions.count; i++) {
        if (census->versions.items[i].is_needed)
            SJ_PUSH(pending, &census->versions.items[i]);
    }
    while (pending.count > 0) {
        const sj_class_source *source = &SJ_POP(pending)->source;
        for (size_t i = 0; i < source->import_count; i++) {
            version *named = find_version(census, &source->imports[i].digest);
            if (!named->is_needed)
                SJ_PUSH(pending, named);
            named->is_needed = true;
        }
    }
    free(pending.items);
    return unreadable;
}

static void free_census(census *census)
{
    free(census->versions.items);
    sj_arena_free(&census->arena);
}

void sj_perform_forget(sj_engine *engine, sj_fields *operands)
{
    sj_forget_classes(&engine->txn.heap, sj_field_bytes(operands));
    sj_heap_drop_all(&engine->txn.heap);
    sj_classes_drop_transient(&engine->vm.classes);
    sj_load_root(&engine->txn.heap);
}

/* Peers remember which classes this engine has, for as long as their connections last. */
uint64_t sj_collect_versions(sj_engine *engine)
{
    census census = {.vm = &engine->vm};
    sj_buffer unused = {0};
    sj_make_durable(engine);
    list_versions(&census);
    bool is_certain = take_census(engine, &census) == 0;
    for (size_t i = 0; i < census.versions.count && is_certain; i++) {
        if (!census.versions.items[i].is_needed)
            sj_buffer_add(&unused, &census.versions.items[i].source.digest, sizeof(sj_digest));
    }
    if (unused.size > 0 && !sj_is_upgrading(engine)) {
        msgpack_packer packer = sj_begin_command(engine, "forget", 1);
        sj_pack_octets(&packer, sj_buffer_bytes(&unused));
        sj_perform_command(engine);
        if (engine->courier != NULL)
            sj_courier_reset(engine->courier);
    }
    free(unused.data);
    free_census(&census);
    return sj_is_upgrading(engine) ? 0 : unused.size / sizeof(sj_digest);
}

static int compare_names(const void *first, const void *second)
{
    int order = strcmp(((const version *)first)->source.name, ((const version *)second)->source.name);
    return order != 0 ? order : compare_digests(&((const version *)first)->source.digest, second);
}

static void write_version(sj_report *report, const version *version, bool has_source)
{
    sj_buffer *digest = &report->text;
    sj_buffer_truncate(digest, 0);
    sj_buffer_add_hex(digest, &version->source.digest, sizeof(sj_digest));
    const char *state = version->is_current ? "current" : version->is_needed ? "in use" : "unused";
    if (report->query->is_json && has_source)
        sj_write_json_line(report, json_pack("{ssssso}", "class", version->source.name, "digest",
                                             digest->data, "source", sj_json_text(version->source.text)));
    else if (report->query->is_json)
        sj_write_json_element(report, json_pack("{ssss#sssIsIss}", "class", version->source.name, "version",
                                                digest->data, 8, "digest", digest->data, "instances",
                                                (json_int_t)version->instances, "frames",
                                                (json_int_t)version->frames, "state", state));
    else if (has_source)
        sj_write_escaped_lines(report->output, version->source.text);
    else
        fprintf(report->output, "%-24s %.8s %10" PRIu64 " %8" PRIu64 "  %s\n", version->source.name,
                digest->data, version->instances, version->frames, state);
}

static void write_source(sj_report *report, const census *census)
{
    const char *wanted = report->query->subject;
    const version *found = NULL;
    size_t count = 0;
    for (size_t i = 0; i < census->versions.count; i++) {
        const version *version = &census->versions.items[i];
        sj_buffer_truncate(&report->text, 0);
        sj_buffer_add_hex(&report->text, &version->source.digest, sizeof(sj_digest));
        if (strcmp(version->source.name, wanted) == 0 ||
            (strlen(wanted) >= 4 && strncmp(report->text.data, wanted, strlen(wanted)) == 0)) {
            found = version;
            count++;
        }
    }
    if (count == 1)
        write_version(report, found, true);
    else
        sj_refuse_query(report, "%s '%s'; give one of the versions that 'sojourn classes' lists",
                        count == 0 ? "there is no class" : "several versions fit", wanted);
}

void sj_report_classes(sj_report *report)
{
    census census = {.vm = report->vm};
    list_versions(&census);
    if (*report->query->subject != '\0') {
        write_source(report, &census);
        free_census(&census);
        return;
    }
    uint64_t unreadable = take_census(report->engine, &census);
    if (census.versions.count > 0)
        qsort(census.versions.items, census.versions.count, sizeof(version), compare_names);
    if (!report->query->is_json)
        fprintf(report->output, "%-24s %-8s %10s %8s  %s\n", "CLASS", "VERSION", "INSTANCES", "FRAMES",
                "STATE");
    for (size_t i = 0; i < census.versions.count; i++)
        write_version(report, &census.versions.items[i], false);
    if (report->query->is_json)
        sj_end_json_array(report);
    sj_tell_of_unreadable(report, unreadable);
    free_census(&census);
}
