/* From values to JSON text.
 *
 * A few collections that share their items can stand for more text than there is memory. So each is converted
 * once, and remembers how much it adds to the text each time that it occurs. */
#include <math.h>

#include "classes/json.h"
#include "classes/native.h"
#include "txn/record.h"
#include "vm/interp/describe.h"
#include "vm/interp/set.h"

typedef struct conversion {
    sj_object *collection;
    json_t *json;
    sj_value cursor;
    bool is_open;
    uint64_t size; /* While it is open, the writer's size before it; then its own. */
    size_t height; /* 1 if it has no collection within it. */
} conversion;

typedef struct writer {
    sj_vm *vm;
    SJ_ARRAY(conversion) conversions;
    sj_word_table places;  /* Collection to 1 more than its place there. */
    SJ_ARRAY(size_t) open; /* The places of those being converted, outermost first. */
    uint64_t size;         /* No more than that of the text so far. */
    sj_buffer key;
    sj_buffer text;
} writer;

static json_t *refuse(writer *writer, const char *before, sj_value value, const char *after)
{
    sj_throw_about(writer->vm, SJ_CLASS_CONVERSION_UNAVAILABLE, before, value, after);
    return NULL;
}

static bool grow(writer *writer, uint64_t size)
{
    writer->size += size;
    return sj_is_bearable_json_size(writer->vm, writer->size);
}

/* Gives the text of a string, character or identifier, and returns false for any other resolved value. */
static bool read_text(sj_vm *vm, sj_value value, sj_buffer *text)
{
    uint32_t character = (uint32_t)value.as.integer;
    sj_buffer_reserve(text, 0);
    sj_buffer_truncate(text, 0);
    if (sj_is(value, SJ_CHARACTER))
        sj_add_utf8(text, &character, sizeof character, 1);
    else if (sj_is(value, SJ_IDENTIFIER))
        sj_buffer_add(text, value.as.symbol->text, value.as.symbol->size);
    else if (sj_is(value, SJ_REFERENCE) && value.as.object->kind == SJ_KIND_TEXT)
        sj_add_text(vm->heap, text, value.as.object, 0, sj_sequence_length(value.as.object));
    else
        return false;
    sj_charge_for(vm, text->size);
    return true;
}

/* Notes that the innermost open collection has one of this height within it. */
static void raise_height(writer *writer, size_t height)
{
    if (writer->open.count == 0)
        return;
    conversion *outer = &writer->conversions.items[SJ_LAST(writer->open)];
    outer->height = SJ_MAX(outer->height, height + 1);
}

static json_t *convert_again(writer *writer, const conversion *earlier, sj_value value)
{
    if (earlier->is_open)
        return refuse(writer, "", value, " contains itself, so it cannot be JSON");
    raise_height(writer, earlier->height);
    bool fits = sj_is_bearable_json_depth(writer->vm, writer->open.count + earlier->height) &&
                grow(writer, earlier->size);
    return fits ? json_incref(earlier->json) : NULL;
}

static json_t *open_collection(writer *writer, sj_value value)
{
    sj_object *collection = value.as.object;
    sj_word_entry *place = sj_word_table_add(&writer->places, (uintptr_t)collection);
    if (place->as.number != 0)
        return convert_again(writer, &writer->conversions.items[place->as.number - 1], value);
    if (!sj_is_bearable_json_depth(writer->vm, writer->open.count + 1))
        return NULL;
    json_t *json = sj_has_trait(collection, SJ_TRAIT_DICTIONARY) ? json_object() : json_array();
    SJ_PUSH(writer->open, writer->conversions.count);
    SJ_PUSH(writer->conversions,
            (conversion){collection, json, sj_first_cursor(collection), true, writer->size, 1});
    place->as.number = writer->conversions.count;
    return json;
}

/* A collection comes back empty and open, the first time. */
static json_t *convert(writer *writer, sj_value value, sj_object *holder)
{
    const sj_object *object = sj_is_reference(value) ? sj_usable(writer->vm, value, holder) : NULL;
    writer->vm->clicks++;
    if ((sj_is_reference(value) && object == NULL) || !grow(writer, 1))
        return NULL;
    if (read_text(writer->vm, value, &writer->text)) {
        if (!grow(writer, writer->text.size))
            return NULL;
        json_t *string = json_stringn(writer->text.data, writer->text.size);
        return string != NULL ? string : refuse(writer, "", value, " is not UTF-8");
    }
    if (object != NULL && sj_has_trait(object, SJ_TRAIT_COLLECTION) &&
        (object->kind == SJ_KIND_VALUES || object->kind == SJ_KIND_MAP))
        return open_collection(writer, value);
    if (sj_is_nil(value) || sj_is(value, SJ_BOOLEAN))
        return sj_is_nil(value) ? json_null() : json_boolean(sj_is_true(value));
    if (sj_is(value, SJ_INTEGER))
        return json_integer(value.as.integer);
    if (sj_is(value, SJ_REAL) && isfinite(value.as.real))
        return json_real(value.as.real);
    if (sj_is(value, SJ_BIG))
        return refuse(writer, "the integer ", value, " needs more than 64 bits; put it in JSON as a string");
    return refuse(writer, "JSON has nothing for ", value, "");
}

/* Leaves the key's text in the writer. */
static bool convert_key(writer *writer, const json_t *json, sj_value key, sj_object *holder)
{
    const char *fault = NULL;
    if (sj_is_reference(key) && sj_usable(writer->vm, key, holder) == NULL)
        return false;
    if (!read_text(writer->vm, key, &writer->key))
        fault = " is not a string, character or identifier, as JSON needs";
    else if (strlen(writer->key.data) != writer->key.size)
        fault = " has a NUL, which a key in JSON may not";
    else if (json_object_get(json, writer->key.data) != NULL)
        fault = " has the same text as another, so JSON would lose one of them";
    if (fault != NULL)
        refuse(writer, "the key ", key, fault);
    return fault == NULL && grow(writer, writer->key.size);
}

/* Converts the next item of the innermost open collection, or closes that. */
static bool convert_next(writer *writer)
{
    conversion *inner = &writer->conversions.items[SJ_LAST(writer->open)];
    json_t *json = inner->json;
    sj_object *holder = inner->collection->owner;
    sj_value entry[2];
    if (!sj_next_entry(writer->vm, inner->collection, &inner->cursor, entry)) {
        inner->is_open = false;
        inner->size = writer->size - inner->size;
        writer->open.count--;
        raise_height(writer, inner->height);
        return true;
    }
    if (json_is_object(json) && !convert_key(writer, json, entry[0], holder))
        return false;
    json_t *item = convert(writer, entry[json_is_object(json)], holder);
    if (item == NULL)
        return false;
    int status = json_is_object(json) ? json_object_set_new(json, writer->key.data, item)
                                      : json_array_append_new(json, item);
    if (status != 0)
        refuse(writer, "jansson would not take ", entry[0], "");
    return status == 0;
}

json_t *sj_value_to_json(sj_vm *vm, sj_value value, sj_object *holder)
{
    writer writer = {.vm = vm};
    json_t *json = convert(&writer, value, holder);
    while (json != NULL && writer.open.count > 0) {
        if (!convert_next(&writer)) {
            json_decref(json);
            json = NULL;
        }
    }
    free(writer.conversions.items);
    free(writer.places.entries);
    free(writer.open.items);
    free(writer.key.data);
    free(writer.text.data);
    return json;
}

/* Stops once the text is sure to be too long, even if it is all reals, which shrink to a seventh at best. */
static int collect_text(const char *data, size_t size, void *context)
{
    sj_buffer *text = context;
    sj_buffer_add(text, data, size);
    return text->size / 7 > SJ_LONGEST_JSON ? -1 : 0;
}

/* The length of the string, number or other character at the start of well-formed JSON. */
static size_t token_size(const char *text)
{
    if (*text != '"')
        return *text == '-' || (*text >= '0' && *text <= '9') ? strspn(text, "+-.0123456789e") : 1;
    size_t size = 1;
    while (text[size] != '"')
        size += text[size] == '\\' ? 2 : 1;
    return size + 1;
}

/* jansson writes every real with 17 digits, and so 0.1 as 0.10000000000000001. */
static void add_with_short_reals(sj_buffer *out, const char *text)
{
    for (size_t size = 0; *text != '\0'; text += size) {
        size = token_size(text);
        if (*text != '"' && size > 1 && strspn(text, "-0123456789") < size)
            sj_format_number(out, sj_real(sj_parse_real((sj_bytes){text, size})));
        else
            sj_buffer_add(out, text, size);
    }
}

bool sj_format_json(sj_vm *vm, sj_buffer *out, const json_t *json)
{
    sj_buffer text = {0};
    size_t start = out->size;
    bool is_whole = json_dump_callback(json, collect_text, &text, JSON_COMPACT | JSON_ENCODE_ANY) == 0;
    if (is_whole)
        add_with_short_reals(out, sj_buffer_text(&text));
    sj_charge_for(vm, text.size);
    free(text.data);
    return sj_is_bearable_json_size(vm, is_whole ? out->size - start : UINT64_MAX);
}

bool sj_add_json(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder)
{
    json_t *json = sj_value_to_json(vm, value, holder);
    bool is_done = json != NULL && sj_format_json(vm, out, json);
    json_decref(json);
    return is_done;
}
