/* Compares two stores by the lines that a dump would have for them. */
#include "recovery/compare.h"

#include <inttypes.h>

#include "recovery/dump.h"
#include "recovery/walk.h"

static void add_json(sj_buffer *out, const json_t *value)
{
    enum {
        MOST_SHOWN = 200
    };
    char *text = value != NULL ? json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY | JSON_ENSURE_ASCII) : NULL;
    sj_buffer_format(out, "%.*s%s", MOST_SHOWN, text != NULL ? text : "nothing",
                     text != NULL && strlen(text) > MOST_SHOWN ? "..." : "");
    free(text);
}

static const char *first_differing_key(json_t *first, const json_t *second)
{
    for (void *at = json_object_iter(first); at != NULL; at = json_object_iter_next(first, at)) {
        if (!json_equal(json_object_iter_value(at), json_object_get(second, json_object_iter_key(at))))
            return json_object_iter_key(at);
    }
    return NULL;
}

/* Appends the way to the first place where they differ, and what each has there. */
static void add_difference(sj_buffer *out, json_t *stored, json_t *replayed)
{
    for (;;) {
        if (json_is_object(stored) && json_is_object(replayed)) {
            const char *key = first_differing_key(stored, replayed);
            key = key != NULL ? key : first_differing_key(replayed, stored);
            sj_buffer_format(out, ".%s", key);
            stored = json_object_get(stored, key);
            replayed = json_object_get(replayed, key);
        } else if (json_is_array(stored) && json_is_array(replayed)) {
            size_t index = 0;
            while (json_equal(json_array_get(stored, index), json_array_get(replayed, index)))
                index++;
            sj_buffer_format(out, "[%zu]", index);
            stored = json_array_get(stored, index);
            replayed = json_array_get(replayed, index);
        } else {
            break;
        }
    }
    sj_buffer_add_text(out, " is ");
    add_json(out, stored);
    sj_buffer_add_text(out, " in the store, and ");
    add_json(out, replayed);
    sj_buffer_add_text(out, " in the replay");
}

/* Takes over both. */
static void compare_lines(json_t *stored, json_t *replayed, uint64_t id, sj_buffer *difference)
{
    if (stored != replayed && !json_equal(stored, replayed)) {
        sj_buffer_format(difference, id != 0 ? "#%" PRIu64 : "store", id);
        add_difference(difference, stored, replayed);
    }
    json_decref(stored);
    json_decref(replayed);
}

static json_t *counters_of(const sj_engine *engine)
{
    static const char *const settings[] = {"deliveredLine", "logRetention", "journalRetention"};
    json_t *heading = sj_dump_heading(&engine->txn);
    for (size_t i = 0; i < SJ_COUNT(settings); i++)
        json_object_del(heading, settings[i]);
    return heading;
}

static void note_pointer(sj_value value, sj_ids *pending, sj_word_table *seen)
{
    if (sj_is_in_heap(value) && !sj_is_constant(value.as.object) && sj_add_id(seen, value.as.object->id))
        SJ_PUSH(*pending, value.as.object->id);
}

static void note_pointers(const sj_object *object, sj_ids *pending, sj_word_table *seen)
{
    sj_held_values held = {0};
    note_pointer(sj_link(object->owner), pending, seen);
    for (uint32_t slot = 0; slot < sj_slot_count(object); slot++)
        note_pointer(object->slots[slot], pending, seen);
    for (size_t i = 0; i < sj_item_value_count(object); i++)
        note_pointer(sj_items(object)[i], pending, seen);
    if (object->kind == SJ_KIND_STACK && object->items != NULL)
        sj_list_stack_values(object->items, &held);
    for (size_t i = 0; i < held.count; i++)
        note_pointer(*held.items[i].value, pending, seen);
    free(held.items);
}

static json_t *line_of(sj_report *report, uint64_t id)
{
    sj_report_pause(report->vm);
    sj_object *object = sj_load_id(report->vm->heap, id);
    return sj_is_gone(report->vm->heap, object) ? NULL : sj_dump_object(report, object);
}

uint64_t sj_compare_states(sj_engine *stored, sj_engine *replayed, sj_buffer *difference)
{
    sj_report reports[] = {{.engine = stored, .vm = &stored->vm}, {.engine = replayed, .vm = &replayed->vm}};
    sj_ids pending = {0};
    sj_word_table seen = {0};
    uint64_t count = 0;
    sj_add_id(&seen, SJ_ROOT_ID);
    SJ_PUSH(pending, SJ_ROOT_ID);
    while (pending.count > 0 && difference->size == 0) {
        uint64_t id = SJ_POP(pending);
        json_t *line = line_of(&reports[0], id);
        if (line != NULL)
            note_pointers(sj_load_id(&stored->txn.heap, id), &pending, &seen);
        count += line != NULL;
        compare_lines(line, line_of(&reports[1], id), id, difference);
        sj_tell_progress(&replayed->watcher, "comparing", count, 0);
    }
    if (difference->size == 0)
        compare_lines(counters_of(stored), counters_of(replayed), 0, difference);
    free(pending.items);
    free(seen.entries);
    free(reports[0].text.data);
    free(reports[1].text.data);
    return count;
}
