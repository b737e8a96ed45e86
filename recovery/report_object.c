/* `show`: one object, with its properties and items, and perhaps what they refer to and what refers to it. */
#include <inttypes.h>

#include "recovery/walk.h"
#include "txn/sequence.h"
#include "vm/interp/set.h"

enum {
    MOST_SHOWN_ITEMS = 100,
    MOST_OPENED = 10000, /* Objects below the first. */
    MOST_DEPTH = 64
};

typedef struct showing {
    sj_report *report;
    sj_vm *vm;
    uint64_t depth;
    sj_word_table opened; /* Ids. */
    size_t opened_count;
    bool is_brief; /* Even the first object has only the start of its items. */
} showing;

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

static void add_heading(sj_vm *vm, sj_buffer *out, const sj_object *object)
{
    sj_add_class_of(out, object);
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

/* The object to be shown below a value at this level, or NULL. Each is opened only once. */
static sj_object *open_below(showing *showing, sj_value value, sj_object *holder, uint64_t level)
{
    sj_object *object =
        level < showing->depth && showing->opened_count < MOST_OPENED && sj_is_reference(value)
            ? sj_resolve(showing->vm, value, holder)
            : NULL;
    if (object == NULL || sj_is_constant(object) || is_packed(object) ||
        !sj_add_id(&showing->opened, object->id))
        return NULL;
    showing->opened_count++;
    return object;
}

static void add_contents(showing *showing, sj_object *object, uint64_t level);

static void add_member(showing *showing, sj_value value, sj_object *holder, uint64_t level)
{
    sj_add_value(showing->vm, &showing->report->text, value, holder);
    sj_buffer_add_text(&showing->report->text, "\n");
    sj_object *below = open_below(showing, value, holder, level);
    if (below != NULL)
        add_contents(showing, below, level + 1);
}

static void add_items(showing *showing, sj_object *object, uint64_t level)
{
    sj_buffer *out = &showing->report->text;
    sj_value cursor = sj_first_cursor(object);
    sj_value entry[2];
    int indent = 2 * (int)level + 2;
    uint64_t shown = 0;
    for (; shown < MOST_SHOWN_ITEMS && sj_next_entry(showing->vm, object, &cursor, entry); shown++) {
        bool has_key = sj_has_trait(object, SJ_TRAIT_DICTIONARY);
        sj_buffer_format(out, "%*s[", indent, "");
        sj_add_value(showing->vm, out, has_key ? entry[0] : sj_integer((int64_t)shown + 1), object->owner);
        sj_buffer_add_text(out, "] = ");
        add_member(showing, entry[has_key], object->owner, level);
    }
    if (length_of(object) > MOST_SHOWN_ITEMS)
        sj_buffer_format(out, "%*s... %" PRIu64 " more, which 'show --json %" PRIu64 "' lists\n", indent, "",
                         length_of(object) - shown, object->id);
}

static void add_contents(showing *showing, sj_object *object, uint64_t level)
{
    for (uint32_t slot = 0; slot < sj_slot_count(object); slot++) {
        if (!is_shown(object, slot))
            continue;
        sj_buffer_format(&showing->report->text, "%*s%s = ", 2 * (int)level + 2, "",
                         sj_property_at(object->class, slot)->name->text);
        add_member(showing, object->slots[slot], object->owner, level);
    }
    if (has_items(object) && !is_packed(object))
        add_items(showing, object, level);
}

static void write_plainly(showing *showing, sj_object *object)
{
    sj_report *report = showing->report;
    add_heading(showing->vm, &report->text, object);
    add_contents(showing, object, 0);
    sj_write_text(report);
    if (is_packed(object)) {
        sj_describe_bare(showing->vm, &report->text, sj_reference(showing->vm->heap, object), NULL,
                         SJ_LONGEST_LINE);
        sj_write_escaped_lines(report->output, sj_buffer_bytes(&report->text));
        sj_buffer_truncate(&report->text, 0);
    }
}

static json_t *object_json(showing *showing, sj_object *object, uint64_t level);

static json_t *member_json(showing *showing, sj_value value, sj_object *holder, uint64_t level)
{
    json_t *described = sj_json_value(showing->vm, value, holder);
    sj_object *below = open_below(showing, value, holder, level);
    if (below != NULL)
        json_object_update_new(described, object_json(showing, below, level + 1));
    return described;
}

static json_t *item_json(showing *showing, const sj_object *object, const sj_value entry[2], uint64_t level)
{
    json_t *item = member_json(showing, entry[0], object->owner, level);
    return sj_has_trait(object, SJ_TRAIT_DICTIONARY)
               ? json_pack("{soso}", "key", item, "value",
                           member_json(showing, entry[1], object->owner, level))
               : item;
}

/* Below the first level it has the first items too. */
static json_t *object_json(showing *showing, sj_object *object, uint64_t level)
{
    sj_buffer *text = &showing->report->text;
    json_t *properties = json_object();
    sj_buffer_truncate(text, 0);
    sj_add_class_of(text, object);
    json_t *whole = json_pack("{sIsssosbso}", "id", (json_int_t)object->id, "class", text->data, "owner",
                              object->owner != NULL ? sj_json_count(object->owner->id) : json_null(),
                              "locked", (object->flags & SJ_LOCKED) != 0, "properties", properties);
    for (uint32_t slot = 0; slot < sj_slot_count(object); slot++) {
        if (is_shown(object, slot))
            json_object_set_new(properties, sj_property_at(object->class, slot)->name->text,
                                member_json(showing, object->slots[slot], object->owner, level));
    }
    if (has_items(object))
        json_object_set_new(whole, "length", sj_json_count(length_of(object)));
    if (is_packed(object)) {
        sj_buffer_truncate(text, 0);
        sj_describe_bare(showing->vm, text, sj_reference(showing->vm->heap, object), NULL,
                         showing->is_brief ? SJ_LONGEST_MESSAGE : SJ_LONGEST_LINE);
        json_object_set_new(whole, "text", sj_json_text(sj_buffer_bytes(text)));
    } else if (has_items(object) && (level > 0 || showing->is_brief)) {
        json_t *items = json_array();
        sj_value cursor = sj_first_cursor(object);
        for (sj_value entry[2];
             json_array_size(items) < MOST_SHOWN_ITEMS && sj_next_entry(showing->vm, object, &cursor, entry);)
            json_array_append_new(items, item_json(showing, object, entry, level));
        json_object_set_new(whole, "items", items);
    }
    return whole;
}

/* The items are written one by one, since there may be more than fit in memory. */
static void open_json(showing *showing, sj_object *object)
{
    sj_report *report = showing->report;
    sj_open_json_object(report, object_json(showing, object, 0));
    if (!has_items(object) || is_packed(object) || showing->is_brief)
        return;
    fputs(",\"items\":", report->output);
    uint64_t id = object->id;
    sj_value cursor = sj_first_cursor(object);
    for (sj_value entry[2]; sj_next_entry(showing->vm, object, &cursor, entry);
         object = sj_load_id(showing->vm->heap, id)) {
        sj_write_json_element(report, item_json(showing, object, entry, 0));
        sj_report_pause(showing->vm);
    }
    sj_end_json_array(report);
}

static void write_referrer(void *context, const sj_referrer *referrer)
{
    sj_report *report = context;
    if (report->query->is_json) {
        sj_write_json_element(report, sj_json_referrer(referrer));
        return;
    }
    sj_buffer_add_text(&report->text, report->element_count++ == 0 ? "Referrers:\n  " : "  ");
    sj_add_referrer(&report->text, referrer);
    sj_buffer_add_text(&report->text, "\n");
    sj_write_text(report);
}

static void write_referrers(sj_report *report, uint64_t id)
{
    sj_word_table target = {0};
    sj_add_id(&target, id);
    fputs(report->query->is_json ? ",\"referrers\":" : "", report->output);
    sj_find_referrers(report->engine, &target, true, write_referrer, report);
    free(target.entries);
    if (report->query->is_json)
        sj_end_json_array(report);
    else if (report->element_count == 0)
        fputs("No object refers to it.\n", report->output);
}

void sj_report_object(sj_report *report)
{
    sj_object *object = sj_find_subject(report, report->query->subject, true);
    if (object == NULL)
        return;
    uint64_t id = object->id;
    showing showing = {report, report->vm, SJ_MIN(sj_query_number(report->query, "depth"), MOST_DEPTH),
                       {0},    0,          sj_query_text(report->query, "brief") != NULL};
    sj_add_id(&showing.opened, id);
    (report->query->is_json ? open_json : write_plainly)(&showing, object);
    free(showing.opened.entries);
    if (showing.opened_count == MOST_OPENED)
        sj_tell(report->engine, "only the first %d objects below it are shown", MOST_OPENED);
    if (sj_query_text(report->query, "referrers") != NULL)
        write_referrers(report, id);
    fputs(report->query->is_json ? "}\n" : "", report->output);
}
