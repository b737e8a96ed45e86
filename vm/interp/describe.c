/* Values as text. */
#include "vm/interp/describe.h"

#include "txn/record.h"
#include "txn/sequence.h"
#include "vm/interp/number.h"
#include "vm/interp/set.h"
#include "vm/unicode.h"

/* A collection whose closing bracket is still to come. */
typedef struct opened {
    sj_object *collection;
    sj_value cursor;
    bool has_shown_any;
    bool has_value; /* A dictionary's key has been shown, and `value` is next. */
    sj_value value;
} opened;

typedef struct description {
    sj_vm *vm;
    sj_buffer *out;
    size_t end; /* The size at which to stop. */
    SJ_ARRAY(opened) open;
    sj_word_table is_open;
} description;

void sj_add_text(sj_heap *heap, sj_buffer *out, sj_object *string, uint64_t start, uint64_t end)
{
    sj_buffer_reserve(out, 0);
    while (start < end) {
        sj_run run = sj_sequence_run(heap, string, start, end);
        sj_add_utf8(out, run.items, run.width, run.count);
        start += run.count;
    }
}

void sj_add_escaped(sj_buffer *out, sj_bytes text, char quote)
{
    static const char controls[] = "\a\b\f\n\r\t\v";
    for (size_t at = 0; at < text.size;) {
        int32_t character = 0;
        ptrdiff_t size =
            utf8proc_iterate((const uint8_t *)text.data + at, (ptrdiff_t)(text.size - at), &character);
        const char *control = size == 1 && character != 0 ? strchr(controls, character) : NULL;
        if (control != NULL)
            sj_buffer_format(out, "\\%c", "abfnrtv"[control - controls]);
        else if (size < 0 || sj_is_control(character))
            sj_buffer_format(out, "\\%03o", size < 0 ? (uint8_t)text.data[at] : (unsigned)character);
        else if (quote != 0 && (character == quote || character == '\\'))
            sj_buffer_format(out, "\\%c", character);
        else
            sj_buffer_add(out, text.data + at, (size_t)size);
        at += (size_t)SJ_MAX(size, 1);
    }
}

/* Frees the text. */
static void add_literal(sj_buffer *out, sj_buffer *text, char quote)
{
    sj_buffer_add(out, &quote, 1);
    sj_add_escaped(out, sj_buffer_bytes(text), quote);
    sj_buffer_add(out, &quote, 1);
    free(text->data);
}

static void add_packed(const description *description, sj_object *object, bool is_bare)
{
    sj_heap *heap = description->vm->heap;
    sj_buffer *out = description->out;
    uint64_t length =
        SJ_MIN(sj_sequence_length(object), description->end - SJ_MIN(out->size, description->end) + 1);
    if (object->kind == SJ_KIND_TEXT) {
        sj_buffer text = {0};
        sj_add_text(heap, is_bare ? out : &text, object, 0, length);
        if (!is_bare)
            add_literal(out, &text, '"');
        return;
    }
    sj_buffer_add_text(out, object->kind == SJ_KIND_BITS ? "%\"" : "$\"");
    for (uint64_t i = 0; i < length; i++) {
        uint8_t item = (uint8_t)sj_sequence_get(heap, object, i).as.integer;
        if (object->kind == SJ_KIND_BITS)
            sj_buffer_add_text(out, item != 0 ? "1" : "0");
        else
            sj_buffer_add_hex(out, &item, 1);
    }
    sj_buffer_add_text(out, "\"");
}

static void add_object(description *description, sj_object *object, bool is_bare)
{
    const char *name = sj_class_identifier(object->class);
    if (!sj_has_trait(object, SJ_TRAIT_COLLECTION) || (object->bar & SJ_BAR_FROZEN)) {
        sj_buffer_format(description->out, "<%s>", name);
    } else if (object->kind != SJ_KIND_VALUES && object->kind != SJ_KIND_MAP) {
        add_packed(description, object, is_bare);
    } else if (sj_word_table_add(&description->is_open, (uintptr_t)object)->as.number != 0) {
        sj_buffer_format(description->out, "%s(...)", name);
    } else {
        sj_buffer_format(description->out, "%s(", name);
        sj_word_table_add(&description->is_open, (uintptr_t)object)->as.number = 1;
        SJ_PUSH(description->open, (opened){.collection = object, .cursor = sj_first_cursor(object)});
    }
}

static void add_primitive(sj_vm *vm, sj_buffer *out, sj_value value, bool is_bare)
{
    sj_buffer text = {0};
    uint32_t number = (uint32_t)value.as.integer;
    switch (sj_tag_of(value)) {
    case SJ_NIL:
        sj_buffer_add_text(out, "nil");
        break;
    case SJ_BOOLEAN:
        sj_buffer_add_text(out, number != 0 ? "true" : "false");
        break;
    case SJ_CHARACTER:
        sj_add_utf8(is_bare ? out : &text, &number, sizeof number, 1);
        if (!is_bare)
            add_literal(out, &text, '\'');
        break;
    case SJ_BIT:
        sj_buffer_format(out, "%%%u", number);
        break;
    case SJ_OCTET:
        sj_buffer_format(out, "$%02x", number);
        break;
    case SJ_IDENTIFIER:
        sj_buffer_add_text(out, is_bare ? "" : "'");
        sj_buffer_add(out, value.as.symbol->text, value.as.symbol->size);
        break;
    case SJ_CLASS:
        sj_buffer_add_text(out, sj_class_identifier(value.as.class));
        break;
    case SJ_TIME:
    case SJ_CLASS_NAME:
        sj_buffer_format(out, "<%s>", sj_class_identifier(vm->classes.by_tag[sj_tag_of(value)]));
        break;
    default:
        sj_format_number(out, value);
    }
}

static void add_value(description *description, sj_value value, sj_object *holder, bool is_bare)
{
    sj_object *object = sj_is_reference(value) ? sj_resolve(description->vm, value, holder) : NULL;
    if (object != NULL)
        add_object(description, object, is_bare);
    else if (sj_is_reference(value))
        sj_buffer_add_text(description->out, "<void>");
    else
        add_primitive(description->vm, description->out, value, is_bare);
}

static void add_next_part(description *description)
{
    opened *inner = &SJ_LAST(description->open);
    sj_value entry[2] = {inner->value, sj_nil()};
    if (!inner->has_value && !sj_next_entry(description->vm, inner->collection, &inner->cursor, entry)) {
        sj_buffer_add_text(description->out, ")");
        sj_word_table_add(&description->is_open, (uintptr_t)SJ_POP(description->open).collection)->as.number =
            0;
        return;
    }
    sj_buffer_add_text(description->out, inner->has_shown_any ? ", " : "");
    inner->has_shown_any = true;
    inner->has_value = !inner->has_value && sj_has_trait(inner->collection, SJ_TRAIT_DICTIONARY);
    inner->value = entry[1];
    add_value(description, entry[0], inner->collection->owner, false);
}

static bool describe(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder, size_t limit, bool is_bare)
{
    description description = {.vm = vm, .out = out, .end = out->size + limit};
    add_value(&description, value, holder, is_bare);
    while (description.open.count > 0 && out->size <= description.end)
        add_next_part(&description);
    free(description.open.items);
    free(description.is_open.entries);
    if (out->size <= description.end)
        return true;
    while (description.end > 0 && (out->data[description.end] & 0xc0) == 0x80)
        description.end--;
    sj_buffer_truncate(out, description.end);
    sj_buffer_add_text(out, "...");
    return false;
}

bool sj_describe_bare(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder, size_t limit)
{
    return describe(vm, out, value, holder, limit, true);
}

void sj_describe_briefly(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder)
{
    enum {
        BRIEF = 100
    };
    describe(vm, out, value, holder, BRIEF, false);
}
