/* Turns an object's line into its record. Whether the record makes sense is the audit's to say. */
#include "recovery/loader.h"
#include "txn/extension.h"
#include "txn/record.h"
#include "txn/tree.h"
#include "vm/interp/number.h"

enum {
    CACHED_ADDRESS,
    CACHED_KEYS
};

static sj_definition *parse_definition(sj_loader *loader, const char **at)
{
    sj_classes *classes = &loader->vm->classes;
    sj_bytes name = {*at, strcspn(*at, "@[,]")};
    sj_definition *definition = NULL;
    sj_digest digest;
    *at += name.size;
    if (**at != '@') {
        definition =
            sj_word_table_get(&classes->predefined, (uintptr_t)sj_intern(&loader->vm->heap->symbols, name));
    } else if (strnlen(*at + 1, 2 * sizeof digest) == 2 * sizeof digest &&
               sj_parse_hex((sj_bytes){*at + 1, 2 * sizeof digest}, digest.bytes)) {
        *at += 1 + 2 * sizeof digest;
        definition = sj_load_definition(classes, &digest);
    }
    if (definition == NULL || !sj_is_text(name, definition->name->text))
        sj_refuse_line(loader, "names a class, '%.*s', that is neither predefined nor among its sources",
                       (int)SJ_MIN(name.size, 100), name.data);
    return definition;
}

static sj_class *parse_class(sj_loader *loader, const char **at, int depth)
{
    sj_definition *definition = parse_definition(loader, at);
    sj_class **parameters = SJ_NEW_ARRAY(&loader->arena, sj_class *, definition->formal_count);
    if (definition->formal_count == 0)
        return definition->class;
    for (uint32_t i = 0; i < definition->formal_count; i++) {
        if (*(*at)++ != (i == 0 ? '[' : ',') || depth > SJ_MOST_DERIVATION_DEPTH)
            sj_refuse_line(loader, "has too few or too deep parameters for the class %s",
                           definition->name->text);
        parameters[i] = parse_class(loader, at, depth + 1);
    }
    if (*(*at)++ != ']')
        sj_refuse_line(loader, "has too many parameters for the class %s", definition->name->text);
    return sj_derive(&loader->vm->classes, definition, parameters);
}

static const json_t *look_up_class(sj_loader *loader, const json_t *text)
{
    const char *at = json_string_value(text);
    if (at == NULL)
        sj_refuse_line(loader, "needs a string for a class");
    json_t *cached = json_object_get(loader->class_cache, at);
    if (cached != NULL)
        return cached;
    sj_class *class = sj_prepare_class(&loader->vm->classes, parse_class(loader, &at, 0));
    if (*at != '\0')
        sj_refuse_line(loader, "has '%.100s' after the name of a class", at);
    cached = json_pack("[Io]", (json_int_t)(intptr_t) class, sj_dump_keys(class));
    json_object_set_new(loader->class_cache, json_string_value(text), cached);
    return cached;
}

static sj_class *class_named(sj_loader *loader, const json_t *text)
{
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the cache is a JSON object, which holds no pointers.
    return (sj_class *)(intptr_t)json_integer_value(
        json_array_get(look_up_class(loader, text), CACHED_ADDRESS));
}

static sj_value parse_real(sj_loader *loader, sj_bytes text)
{
    sj_buffer *spelt = &loader->scratch;
    sj_value real = sj_real(sj_parse_real(text));
    sj_buffer_truncate(spelt, 0);
    sj_format_number(spelt, real);
    if (!sj_are_same_bytes(sj_buffer_bytes(spelt), text) &&
        (text.size == 0 || strspn(text.data, "0123456789+-.eE") != text.size))
        sj_refuse_line(loader, "has '%.40s', which is no real", text.data);
    return real;
}

static sj_value parse_integer(sj_loader *loader, sj_bytes text)
{
    size_t sign = text.data[0] == '-';
    sj_value integer;
    if (text.size == sign || strspn(text.data + sign, "0123456789") != text.size - sign ||
        !sj_parse_integer(loader->vm->heap, NULL, text, 10, &integer))
        sj_refuse_line(loader, "has '%.40s', which is no integer within the limit", text.data);
    return integer;
}

static sj_bytes parse_bits(sj_loader *loader, sj_bytes text)
{
    if (strspn(text.data, "01") != text.size)
        sj_refuse_line(loader, "has a bit string with other digits than 0 and 1");
    sj_buffer_truncate(&loader->scratch, 0);
    for (size_t i = 0; i < text.size; i++)
        sj_buffer_add(&loader->scratch, &(char){text.data[i] == '1'}, 1);
    return sj_buffer_bytes(&loader->scratch);
}

static sj_value packed_value(sj_heap *heap, sj_kind kind, sj_bytes items)
{
    sj_object *constant = sj_constant_new(heap, NULL, kind, 1, items.size);
    memcpy(constant->items, items.data, items.size);
    return sj_constant_value(constant);
}

static sj_value take_pointer(sj_loader *loader, json_t *value, bool is_link)
{
    sj_heap *heap = loader->vm->heap;
    sj_object *object =
        sj_heap_find(heap, (uint64_t)sj_take_integer(loader, value, is_link ? "link" : "ref", 1, SJ_KEY_MAX));
    uint64_t key = sj_take_optional(loader, value, is_link ? "key" : "stamp", SJ_KEY_MAX);
    if (is_link)
        return sj_keyed_link(key, object);
    sj_value reference = sj_with_stamp(sj_reference(heap, object), key);
    return sj_take_flag(loader, value, "protected") ? sj_protect(reference) : reference;
}

static sj_value take_tagged(sj_loader *loader, json_t *value)
{
    sj_heap *heap = loader->vm->heap;
    if (json_object_get(value, "ref") != NULL || json_object_get(value, "link") != NULL)
        return take_pointer(loader, value, json_object_get(value, "link") != NULL);
    if (json_object_get(value, "keyed") != NULL) {
        int64_t integer = sj_take_integer(loader, value, "keyed", INT64_MIN, INT64_MAX);
        return sj_keyed(sj_take_optional(loader, value, "key", SJ_KEY_MAX), integer);
    }
    char tag[16];
    snprintf(tag, sizeof tag, "%s",
             json_object_size(value) > 0 ? json_object_iter_key(json_object_iter(value)) : "");
    if (strcmp(tag, "real") == 0 || strcmp(tag, "integer") == 0)
        return (*tag == 'r' ? parse_real : parse_integer)(loader, sj_take_string(loader, value, tag));
    if (strcmp(tag, "class") == 0)
        return sj_class_value(class_named(loader, sj_take_any(loader, value, tag)));
    if (strcmp(tag, "identifier") == 0)
        return sj_identifier(sj_intern(&heap->symbols, sj_take_string(loader, value, tag)));
    if (strcmp(tag, "className") == 0)
        return (sj_value){
            {.symbol = sj_intern(&heap->symbols, sj_octets_of_hex(loader, sj_take_any(loader, value, tag)))},
            SJ_CLASS_NAME};
    if (strcmp(tag, "octets") == 0)
        return packed_value(heap, SJ_KIND_OCTETS, sj_octets_of_hex(loader, sj_take_any(loader, value, tag)));
    if (strcmp(tag, "bits") == 0)
        return packed_value(heap, SJ_KIND_BITS, parse_bits(loader, sj_take_string(loader, value, tag)));
    size_t index =
        sj_index_of_name(loader, sj_text_bytes(tag), sj_dump_number_tags, SJ_TAG_COUNT, "kind of value");
    return sj_immediate((sj_tag)index, sj_take_integer(loader, value, tag, INT64_MIN, INT64_MAX));
}

void sj_pack_dumped_value(sj_loader *loader, msgpack_packer *packer, json_t *value)
{
    if (json_is_string(value)) {
        sj_pack_text(packer, (sj_bytes){json_string_value(value), json_string_length(value)});
    } else if (json_is_object(value)) {
        sj_write_value(loader->vm->heap, packer, take_tagged(loader, value));
        sj_expect_no_more(loader, value);
    } else if (json_is_integer(value)) {
        msgpack_pack_int64(packer, json_integer_value(value));
    } else if (json_is_boolean(value)) {
        sj_write_value(loader->vm->heap, packer, sj_boolean(json_is_true(value)));
    } else if (value == NULL || json_is_null(value)) {
        msgpack_pack_nil(packer);
    } else {
        sj_refuse_line(loader, "has %s where a value belongs",
                       json_is_real(value) ? "a bare real" : "an array");
    }
}

static void pack_values(sj_loader *loader, msgpack_packer *packer, const json_t *values)
{
    msgpack_pack_array(packer, json_array_size(values));
    for (size_t i = 0; i < json_array_size(values); i++)
        sj_pack_dumped_value(loader, packer, json_array_get(values, i));
}

/* A frame's variables, or its blocks, whose names are packed as their numbers. */
static void pack_pairs(sj_loader *loader, msgpack_packer *packer, const json_t *pairs, bool are_blocks)
{
    msgpack_pack_array(packer, 2 * json_array_size(pairs));
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        const json_t *pair = json_array_get(pairs, i);
        const char *name = json_string_value(json_array_get(pair, 0));
        if (name == NULL || json_array_size(pair) != 2)
            sj_refuse_line(loader, "needs a name and a value for each of a frame's locals and blocks");
        if (are_blocks)
            msgpack_pack_uint64(packer, sj_index_of_name(loader, sj_text_bytes(name), sj_dump_block_names,
                                                         SJ_BLOCK_KIND_COUNT, "kind of block"));
        else
            sj_pack_text(packer, sj_text_bytes(name));
        sj_pack_dumped_value(loader, packer, json_array_get(pair, 1));
    }
}

static void pack_frame(sj_loader *loader, msgpack_packer *packer, json_t *frame)
{
    sj_heap *heap = loader->vm->heap;
    msgpack_pack_array(packer, SJ_FRAME_FIELDS);
    msgpack_pack_uint64(
        packer, sj_write_class(heap, class_named(loader, sj_take_any(loader, frame, "responderClass"))));
    msgpack_pack_uint64(packer,
                        sj_write_class(heap, class_named(loader, sj_take_any(loader, frame, "class"))));
    sj_pack_text(packer, sj_take_string(loader, frame, "method"));
    sj_pack_dumped_value(loader, packer, sj_take_any(loader, frame, "responder"));
    msgpack_pack_int64(packer, sj_take_integer(loader, frame, "point", 0, INT32_MAX));
    pack_pairs(loader, packer, sj_take_member(loader, frame, sj_dump_role_names[SJ_LIVE_LOCAL], JSON_ARRAY),
               false);
    for (int role = SJ_LIVE_LOCAL + 1; role < SJ_LIVE_ROLE_COUNT; role++)
        pack_values(loader, packer, sj_take_member(loader, frame, sj_dump_role_names[role], JSON_ARRAY));
    pack_pairs(loader, packer, sj_take_member(loader, frame, "blocks", JSON_ARRAY), true);
    sj_expect_no_more(loader, frame);
}

static void pack_stack(sj_loader *loader, msgpack_packer *packer)
{
    if (json_is_null(json_object_get(loader->line, "frames"))) {
        sj_pack_dumped_value(loader, packer, sj_take_any(loader, loader->line, "frames"));
        return;
    }
    const json_t *frames = sj_take_member(loader, loader->line, "frames", JSON_ARRAY);
    msgpack_pack_array(packer, json_array_size(frames));
    for (size_t i = 0; i < json_array_size(frames); i++)
        pack_frame(loader, packer, json_array_get(frames, i));
}

static void pack_items(sj_loader *loader, msgpack_packer *packer, sj_kind kind)
{
    json_t *line = loader->line;
    uint64_t height = sj_take_optional(loader, line, "height", SJ_TREE_LEVELS - 1);
    uint64_t stride = sj_take_optional(loader, line, "stride", SJ_MOST_ENTRY_VALUES);
    bool holds_values = height > 0 || kind == SJ_KIND_VALUES || kind == SJ_KIND_MAP;
    msgpack_pack_uint64(packer, height);
    msgpack_pack_uint64(packer, holds_values ? SJ_MAX(stride, 1) : stride);
    if (kind == SJ_KIND_STACK) {
        pack_stack(loader, packer);
    } else if (holds_values) {
        pack_values(loader, packer, sj_take_member(loader, line, "items", JSON_ARRAY));
    } else if (kind == SJ_KIND_TEXT) {
        sj_pack_text(packer, sj_take_string(loader, line, "items"));
    } else {
        json_t *items = sj_take_member(loader, line, "items", JSON_OBJECT);
        sj_pack_octets(packer, kind == SJ_KIND_BITS
                                   ? parse_bits(loader, sj_take_string(loader, items, "bits"))
                                   : sj_octets_of_hex(loader, sj_take_any(loader, items, "octets")));
        sj_expect_no_more(loader, items);
    }
}

static void pack_properties(sj_loader *loader, msgpack_packer *packer, json_t *keys)
{
    json_t *properties = json_object_get(loader->line, "properties") != NULL
                             ? sj_take_member(loader, loader->line, "properties", JSON_OBJECT)
                             : NULL;
    msgpack_pack_array(packer, json_object_size(keys));
    for (void *at = json_object_iter(keys); at != NULL; at = json_object_iter_next(keys, at)) {
        sj_pack_dumped_value(loader, packer, json_object_get(properties, json_object_iter_key(at)));
        json_object_del(properties, json_object_iter_key(at));
    }
    sj_expect_no_more(loader, properties);
}

uint64_t sj_pack_object_line(sj_loader *loader, msgpack_packer *packer)
{
    json_t *line = loader->line;
    const json_t *class = sj_take_any(loader, line, "class");
    uint64_t owner = sj_take_optional(loader, line, "owner", SJ_KEY_MAX);
    size_t kind = json_object_get(line, "kind") == NULL
                      ? SJ_KIND_PLAIN
                      : sj_index_of_name(loader, sj_take_string(loader, line, "kind"), sj_dump_kind_names,
                                         SJ_KIND_COUNT, "kind of items");
    msgpack_pack_array(packer, kind == SJ_KIND_PLAIN ? 6 : 9);
    msgpack_pack_uint64(packer, owner);
    msgpack_pack_uint64(
        packer, json_is_null(class) ? 0 : sj_write_class(loader->vm->heap, class_named(loader, class)));
    msgpack_pack_uint64(packer, kind);
    msgpack_pack_int(packer, (sj_take_flag(loader, line, "initialized") ? SJ_RECORD_INITIALIZED : 0) |
                                 (sj_take_flag(loader, line, "locked") ? SJ_RECORD_LOCKED : 0) |
                                 (sj_take_flag(loader, line, "constructing") ? SJ_RECORD_CONSTRUCTING : 0) |
                                 (sj_take_flag(loader, line, "frozen") ? SJ_RECORD_FROZEN : 0));
    msgpack_pack_uint64(packer, sj_take_optional(loader, line, "isolated", SJ_KEY_MAX >> 3));
    pack_properties(loader, packer,
                    json_is_null(class) ? NULL : json_array_get(look_up_class(loader, class), CACHED_KEYS));
    if (kind != SJ_KIND_PLAIN)
        pack_items(loader, packer, (sj_kind)kind);
    return owner;
}
