/* `show`: one object, with its properties and items. */
#include <inttypes.h>

#include "recovery/report.h"
#include "txn/sequence.h"
#include "vm/interp/set.h"

enum {
    MOST_SHOWN_ITEMS = 100
};

/* The engine's own properties of a program's objects are left to `dump`. */
static bool is_shown(const sj_object *object, uint32_t slot)
{
    const sj_property *property = sj_property_at(object->class, slot);
    bool is_unset_message = property->definition->is_predefined && sj_has_trait(object, SJ_TRAIT_EXCEPTION) &&
                            sj_is_nil(object->slots[slot]);
    return property->name->text[0] != '_' && !is_unset_message;
}

static bool has_items(const sj_object *object)
{
    return sj_has_trait(object, SJ_TRAIT_COLLECTION) && !(object->bar & SJ_BAR_FROZEN);
}

static bool is_packed(const sj_object *object)
{
    return has_items(object) && object->class->shape.width < sizeof(sj_value);
}

/* Asking for the length properly could make a dictionary drop keys, and looking must change nothing. */
static uint64_t length_of(const sj_object *object)
{
    return object->kind == SJ_KIND_MAP ? (uint64_t)sj_count_of(object->slots[SJ_SET_LENGTH])
                                       : sj_sequence_length(object);
}

static void add_class(sj_buffer *out, const sj_object *object)
{
    if (object->class->definition != NULL)
        sj_describe_class(out, object->class);
    else
        sj_buffer_add_text(out, "part of a collection or index");
}

static void add_heading(sj_vm *vm, sj_buffer *out, const sj_object *object)
{
    add_class(out, object);
    sj_buffer_format(out, " #%" PRIu64, object->id);
    if (object->owner != NULL && object->owner != object) {
        sj_buffer_add_text(out, ", owned by ");
        sj_add_value(vm, out, sj_link(object->owner), NULL);
    }
    sj_buffer_format(out, "%s%s", object->flags & SJ_LOCKED ? ", locked" : "",
                     object->bar & SJ_BAR_FROZEN ? ", frozen" : "");
    if (has_items(object))
        sj_buffer_format(out, ", length %" PRIu64, length_of(object));
    sj_buffer_add_text(out, "\n");
}

static void add_items(sj_vm *vm, sj_buffer *out, sj_object *object)
{
    sj_value cursor = sj_first_cursor(object);
    sj_value entry[2];
    uint64_t shown = 0;
    for (; shown < MOST_SHOWN_ITEMS && sj_next_entry(vm, object, &cursor, entry); shown++) {
        bool has_key = sj_has_trait(object, SJ_TRAIT_DICTIONARY);
        sj_buffer_add_text(out, "  [");
        sj_add_value(vm, out, has_key ? entry[0] : sj_integer((int64_t)shown + 1), object->owner);
        sj_buffer_add_text(out, "] = ");
        sj_add_value(vm, out, entry[has_key], object->owner);
        sj_buffer_add_text(out, "\n");
    }
    if (length_of(object) > MOST_SHOWN_ITEMS)
        sj_buffer_format(out, "  ... %" PRIu64 " more, which --json lists\n", length_of(object) - shown);
}

static void write_plainly(sj_report *report, sj_object *object)
{
    sj_vm *vm = report->vm;
    sj_buffer *out = &report->text;
    add_heading(vm, out, object);
    for (uint32_t slot = 0; slot < sj_slot_count(object); slot++) {
        if (!is_shown(object, slot))
            continue;
        sj_buffer_format(out, "  %s = ", sj_property_at(object->class, slot)->name->text);
        sj_add_value(vm, out, object->slots[slot], object->owner);
        sj_buffer_add_text(out, "\n");
    }
    if (has_items(object) && !is_packed(object))
        add_items(vm, out, object);
    fwrite(out->data, 1, out->size, report->output);
    sj_buffer_truncate(out, 0);
    if (is_packed(object)) {
        sj_describe_bare(vm, out, sj_reference(vm->heap, object), NULL, SJ_LONGEST_LINE);
        sj_write_escaped_lines(report->output, sj_buffer_bytes(out));
    }
}

static json_t *object_json(sj_report *report, sj_object *object)
{
    sj_vm *vm = report->vm;
    json_t *properties = json_object();
    add_class(&report->text, object);
    json_t *whole =
        json_pack("{sIsssosbso}", "id", (json_int_t)object->id, "class", report->text.data, "owner",
                  object->owner != NULL ? json_integer((json_int_t)object->owner->id) : json_null(), "locked",
                  (object->flags & SJ_LOCKED) != 0, "properties", properties);
    for (uint32_t slot = 0; slot < sj_slot_count(object); slot++) {
        if (is_shown(object, slot))
            json_object_set_new(properties, sj_property_at(object->class, slot)->name->text,
                                sj_json_value(vm, object->slots[slot], object->owner));
    }
    if (has_items(object))
        json_object_set_new(whole, "length", json_integer((json_int_t)length_of(object)));
    if (is_packed(object)) {
        sj_buffer_truncate(&report->text, 0);
        sj_describe_bare(vm, &report->text, sj_reference(vm->heap, object), NULL, SJ_LONGEST_LINE);
        json_object_set_new(whole, "text", sj_json_text(sj_buffer_bytes(&report->text)));
    }
    return whole;
}

/* The items are written one by one, since there may be more than fit in memory. */
static void write_json(sj_report *report, sj_object *object)
{
    sj_vm *vm = report->vm;
    json_t *whole = object_json(report, object);
    if (!has_items(object) || is_packed(object)) {
        sj_write_json_line(report, whole);
        return;
    }
    fputc('{', report->output);
    json_dumpf(whole, report->output, JSON_COMPACT | JSON_EMBED);
    json_decref(whole);
    fputs(",\"items\":", report->output);
    uint64_t id = object->id;
    sj_value cursor = sj_first_cursor(object);
    for (sj_value entry[2]; sj_next_entry(vm, object, &cursor, entry);
         object = sj_load(vm->heap, sj_heap_find(vm->heap, id))) {
        json_t *item = sj_json_value(vm, entry[0], object->owner);
        if (sj_has_trait(object, SJ_TRAIT_DICTIONARY))
            item = json_pack("{soso}", "key", item, "value", sj_json_value(vm, entry[1], object->owner));
        sj_write_json_element(report, item);
        sj_report_pause(vm);
    }
    sj_end_json_array(report);
    fputs("}\n", report->output);
}

void sj_report_object(sj_report *report)
{
    sj_object *object = sj_find_subject(report, true);
    sj_buffer_truncate(&report->text, 0);
    if (object != NULL)
        (report->query->is_json ? write_json : write_plainly)(report, object);
}
