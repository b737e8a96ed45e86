/* `dump`: the whole store as JSON Lines, one record at a time. docs/dump-format.md describes the lines. */
#include "recovery/dump.h"

#include "recovery/walk.h"
#include "txn/record.h"
#include "vm/interp/number.h"

const char *const sj_dump_number_tags[SJ_TAG_COUNT] = {[SJ_CHARACTER] = "character",
                                                       [SJ_BIT] = "bit",
                                                       [SJ_OCTET] = "octet",
                                                       [SJ_TIME] = "time",
                                                       [SJ_VOID] = "void"};

const char *const sj_dump_block_names[SJ_BLOCK_KIND_COUNT] = {
#define X(name, text) text,
    SJ_BLOCK_KINDS(X)
#undef X
};

const char *const sj_dump_kind_names[SJ_KIND_COUNT] = {
    [SJ_KIND_VALUES] = "values", [SJ_KIND_TEXT] = "text", [SJ_KIND_OCTETS] = "octets",
    [SJ_KIND_BITS] = "bits",     [SJ_KIND_MAP] = "map",   [SJ_KIND_STACK] = "stack"};

const char *const sj_dump_role_names[SJ_LIVE_ROLE_COUNT] = {
    [SJ_LIVE_LOCAL] = "locals", [SJ_LIVE_OPERAND] = "operands", [SJ_LIVE_LOOP] = "loops"};

static json_t *tagged(const char *tag, json_t *value)
{
    return json_pack("{so}", tag, value);
}

/* Every parameter is written, and a program's own class has its digest. */
static void add_class(sj_buffer *out, const sj_class *class)
{
    const sj_definition *definition = class->definition;
    sj_buffer_add_text(out, definition->name->text);
    if (!definition->is_predefined) {
        sj_buffer_add_text(out, "@");
        sj_buffer_add_hex(out, definition->digest->text, definition->digest->size);
    }
    for (uint32_t i = 0; i < definition->formal_count; i++) {
        sj_buffer_add_text(out, i == 0 ? "[" : ",");
        add_class(out, class->parameters[i]);
    }
    sj_buffer_add_text(out, definition->formal_count > 0 ? "]" : "");
}

static json_t *class_json(sj_report *report, const sj_class *class)
{
    if (class->definition == NULL)
        return json_null();
    sj_buffer_truncate(&report->text, 0);
    add_class(&report->text, class);
    return json_string(report->text.data);
}

/* The items of one packed record. */
static json_t *packed_json(sj_report *report, const sj_object *object)
{
    sj_buffer *text = &report->text;
    if (object->kind == SJ_KIND_OCTETS)
        return tagged("octets", sj_json_hex(object->items, object->count));
    sj_buffer_truncate(text, 0);
    if (object->kind == SJ_KIND_TEXT) {
        sj_add_utf8(text, object->items, object->width, object->count);
        return sj_json_text(sj_buffer_bytes(text));
    }
    for (uint32_t i = 0; i < object->count; i++)
        sj_buffer_add_text(text, ((const uint8_t *)object->items)[i] != 0 ? "1" : "0");
    return tagged("bits", json_string(sj_buffer_text(text)));
}

static json_t *pointer_json(sj_report *report, sj_value value)
{
    if (sj_is_constant(value.as.object))
        return packed_json(report, value.as.object);
    json_t *pointer = tagged(sj_is(value, SJ_LINK) ? "link" : "ref", sj_json_count(value.as.object->id));
    if (sj_stamp_of(value) != 0)
        json_object_set_new(pointer, sj_is(value, SJ_LINK) ? "key" : "stamp",
                            sj_json_count(sj_stamp_of(value)));
    if (sj_is(value, SJ_REFERENCE) && (value.meta & SJ_PROTECTED))
        json_object_set_new(pointer, "protected", json_true());
    return pointer;
}

static json_t *value_json(sj_report *report, sj_value value)
{
    switch (sj_tag_of(value)) {
    case SJ_NIL:
    case SJ_BOOLEAN:
    case SJ_INTEGER:
        return sj_json_value(report->vm, value, NULL);
    case SJ_REAL:
    case SJ_BIG:
        sj_buffer_truncate(&report->text, 0);
        sj_format_number(&report->text, value);
        return tagged(sj_is(value, SJ_REAL) ? "real" : "integer", json_string(report->text.data));
    case SJ_IDENTIFIER:
        return tagged("identifier", sj_json_text(sj_symbol_bytes(value.as.symbol)));
    case SJ_CLASS_NAME:
        return tagged("className", sj_json_hex(value.as.symbol->text, value.as.symbol->size));
    case SJ_CLASS:
        return tagged("class", class_json(report, value.as.class));
    case SJ_KEYED:
        return json_pack("{sIsI}", "keyed", (json_int_t)value.as.integer, "key",
                         (json_int_t)sj_stamp_of(value));
    case SJ_REFERENCE:
    case SJ_LINK:
        return pointer_json(report, value);
    default:
        return tagged(sj_dump_number_tags[sj_tag_of(value)], json_integer(value.as.integer));
    }
}

/* Two classes may each have a property of one name. The later one's is then written after its class. */
json_t *sj_dump_keys(const sj_class *class)
{
    json_t *keys = json_object();
    for (uint32_t slot = 0; slot < class->shape.slot_count; slot++) {
        const sj_property *property = sj_property_at(class, slot);
        json_t *key = json_string(property->name->text);
        while (json_object_get(keys, json_string_value(key)) != NULL) {
            json_t *longer = json_sprintf("%s.%s", property->definition->name->text, json_string_value(key));
            json_decref(key);
            key = longer;
        }
        json_object_set_new(keys, json_string_value(key), json_integer(slot));
        json_decref(key);
    }
    return keys;
}

static json_t *properties_json(sj_report *report, const sj_object *object)
{
    json_t *properties = json_object();
    json_t *keys = sj_dump_keys(object->class);
    for (void *at = json_object_iter(keys); at != NULL; at = json_object_iter_next(keys, at)) {
        sj_value value = object->slots[json_integer_value(json_object_iter_value(at))];
        if (!sj_is_nil(value))
            json_object_set_new(properties, json_object_iter_key(at), value_json(report, value));
    }
    json_decref(keys);
    return properties;
}

static json_t *registers_json(sj_report *report, const sj_frame *frame, sj_live_role role)
{
    json_t *values = json_array();
    for (const sj_live *live = sj_frame_point(frame)->live; live != NULL; live = live->older) {
        if (live->role != role)
            continue;
        json_t *value = value_json(report, *sj_register_at(frame, live->offset));
        json_array_insert_new(values, 0,
                              role == SJ_LIVE_LOCAL ? json_pack("[so]", live->name->text, value) : value);
    }
    return values;
}

static json_t *frame_json(sj_report *report, const sj_frame *frame, json_t *blocks)
{
    const sj_target *target = frame->code->target;
    json_t *object = tagged("responderClass", class_json(report, target->responder));
    json_object_set_new(object, "class", class_json(report, sj_frame_definition(frame)->class));
    json_object_set_new(object, "method", json_string(target->method->selector->text));
    json_object_set_new(object, "responder", value_json(report, frame->base[0]));
    json_object_set_new(object, "point", json_integer(sj_frame_point(frame) - frame->code->points));
    for (int role = 0; role < SJ_LIVE_ROLE_COUNT; role++)
        json_object_set_new(object, sj_dump_role_names[role],
                            registers_json(report, frame, (sj_live_role)role));
    json_object_set_new(object, "blocks", blocks);
    return object;
}

static json_t *frames_json(sj_report *report, const sj_stack *stack)
{
    json_t *frames = json_array();
    size_t next = 0;
    for (const sj_frame *frame = stack->frames + 1; frame <= stack->top; frame++) {
        json_t *blocks = json_array();
        for (; next < stack->blocks.count && stack->blocks.items[next].frame == frame - stack->frames;
             next++) {
            const sj_block *block = &stack->blocks.items[next];
            json_array_append_new(blocks, json_pack("[so]", sj_dump_block_names[block->kind],
                                                    value_json(report, block->operand)));
        }
        json_array_append_new(frames, frame_json(report, frame, blocks));
    }
    return frames;
}

static void add_items(sj_report *report, json_t *line, const sj_object *object)
{
    json_object_set_new(line, "kind", json_string(sj_dump_kind_names[object->kind]));
    if (object->height > 0)
        json_object_set_new(line, "height", json_integer(object->height));
    if (object->width > sizeof(sj_value))
        json_object_set_new(line, "stride", sj_json_count(object->width / sizeof(sj_value)));
    if (object->kind == SJ_KIND_STACK) {
        json_object_set_new(line, "frames",
                            object->items != NULL ? frames_json(report, object->items) : json_null());
        return;
    }
    json_t *items = object->width < sizeof(sj_value) ? packed_json(report, object) : json_array();
    for (size_t i = 0; i < sj_item_value_count(object); i++)
        json_array_append_new(items, value_json(report, sj_items(object)[i]));
    json_object_set_new(line, "items", items);
}

static void set_flag(json_t *line, const char *name, bool is_set)
{
    if (is_set)
        json_object_set_new(line, name, json_true());
}

json_t *sj_dump_object(sj_report *report, const sj_object *object)
{
    json_t *line = json_pack("{sssIsoso}", "type", "object", "id", (json_int_t)object->id, "class",
                             class_json(report, object->class), "owner",
                             object->owner != NULL ? sj_json_count(object->owner->id) : json_null());
    set_flag(line, "initialized", object->flags & SJ_INITIALIZED);
    set_flag(line, "locked", object->flags & SJ_LOCKED);
    set_flag(line, "constructing", object->bar & SJ_BAR_CONSTRUCTING);
    set_flag(line, "frozen", object->bar & SJ_BAR_FROZEN);
    if (sj_isolation_stamp(object) != 0)
        json_object_set_new(line, "isolated", sj_json_count(sj_isolation_stamp(object)));
    if (sj_slot_count(object) > 0)
        json_object_set_new(line, "properties", properties_json(report, object));
    if (object->kind != SJ_KIND_PLAIN)
        add_items(report, line, object);
    return line;
}

json_t *sj_dump_source(const sj_class_source *source)
{
    json_t *imports = json_object();
    for (size_t i = 0; i < source->import_count; i++)
        json_object_set_new(imports, source->imports[i].name,
                            sj_json_hex(source->imports[i].digest.bytes, SJ_DIGEST_SIZE));
    return json_pack("{sssosssisbsoso}", "type", "source", "digest",
                     sj_json_hex(source->digest.bytes, SJ_DIGEST_SIZE), "name", source->name, "language",
                     SJ_LANGUAGE_VERSION, "topLevel", source->is_program, "imports", imports, "text",
                     sj_json_text(source->text));
}

static void dump_sources(sj_report *report)
{
    sj_heap *heap = report->vm->heap;
    sj_digest digest;
    for (bool is_first = true; sj_next_source_digest(heap, &digest, is_first); is_first = false) {
        sj_class_source source;
        sj_arena arena = {0};
        if (sj_read_class_source(heap, &arena, &digest, &source))
            sj_write_json_line(report, sj_dump_source(&source));
        sj_arena_free(&arena);
    }
}

static uint64_t dump_objects(sj_report *report)
{
    sj_heap *heap = report->vm->heap;
    uint64_t count = 0;
    for (uint64_t id = 0; !ferror(report->output) && sj_next_record_id(report->vm, &id); id++, count++) {
        sj_write_json_line(report, sj_dump_object(report, sj_load_id(heap, id)));
        sj_tell_progress(&report->engine->watcher, "dumping", id, heap->next_id);
    }
    return count;
}

void sj_dump_line(void *report, uint64_t number, int64_t time, sj_fields *entry)
{
    json_t *line = json_pack("{ss}", "type", "line");
    json_object_update_new(line, sj_json_line(number, time, sj_read_line(entry)));
    json_object_set_new(line, "time", json_integer(time));
    sj_write_json_line(report, line);
}

/* An input's value is nil, a boolean, an integer, a string, octets, or an array of those. */
static json_t *input_json(const msgpack_object *value)
{
    if (value->type == MSGPACK_OBJECT_NIL || value->type == MSGPACK_OBJECT_BOOLEAN)
        return value->type == MSGPACK_OBJECT_NIL ? json_null() : json_boolean(value->via.boolean);
    if (value->type == MSGPACK_OBJECT_STR)
        return sj_json_text((sj_bytes){value->via.str.ptr, value->via.str.size});
    if (value->type == MSGPACK_OBJECT_BIN)
        return tagged("octets", sj_json_hex(value->via.bin.ptr, value->via.bin.size));
    if (value->type != MSGPACK_OBJECT_ARRAY)
        return json_integer(value->via.i64);
    json_t *array = json_array();
    for (uint32_t i = 0; i < value->via.array.size; i++)
        json_array_append_new(array, input_json(&value->via.array.ptr[i]));
    return array;
}

static void dump_input(void *report, uint64_t number, int64_t time, sj_fields *entry)
{
    uint64_t turn = sj_field_unsigned(entry);
    uint64_t input = sj_field_unsigned(entry);
    if (input >= SJ_INPUT_COUNT)
        sj_fields_fail(entry, "has an input of no known kind");
    sj_write_json_line(report,
                       json_pack("{sssIsIsIssso}", "type", "input", "number", (json_int_t)number, "time",
                                 (json_int_t)time, "turn", (json_int_t)turn, "input",
                                 sj_input_name((sj_input)input), "value", input_json(sj_field(entry))));
}

json_t *sj_dump_heading(const sj_txn *txn)
{
    const sj_journal *journal = &txn->journal;
    sj_bytes checks = sj_recent_checks(journal);
    return json_pack("{sssisIsIsIsIsIsIsIsIsIsoso}", "type", "store", "format", SJ_FORMAT_VERSION,
                     "engineTime", (json_int_t)journal->time, "turn", (json_int_t)journal->turn, "nextId",
                     (json_int_t)txn->heap.next_id, "clock", (json_int_t)txn->heap.clock, "lastLine",
                     (json_int_t)txn->log.last, "deliveredLine", (json_int_t)txn->delivered_line, "lastInput",
                     (json_int_t)journal->stream.last, "logRetention", (json_int_t)txn->log.retention,
                     "journalRetention", (json_int_t)journal->stream.retention, "fingerprint",
                     sj_json_hex(sj_number_key(journal->fingerprint).bytes, sizeof journal->fingerprint),
                     "checks", sj_json_hex(checks.data, checks.size));
}

void sj_report_dump(sj_report *report)
{
    sj_txn *txn = &report->engine->txn;
    sj_write_json_line(report, sj_dump_heading(txn));
    dump_sources(report);
    uint64_t count = dump_objects(report);
    sj_stream_read(&txn->log, 0, txn->log.written, sj_dump_line, report);
    sj_stream_read(&txn->journal.stream, 0, txn->journal.stream.written, dump_input, report);
    sj_write_json_line(report, json_pack("{sssI}", "type", "end", "objects", (json_int_t)count));
}
