/* An upgrade's plan, for people. */
#include "recovery/upgrade.h"

static const char *text_of(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static uint64_t count_of(const json_t *object, const char *key)
{
    return (uint64_t)json_integer_value(json_object_get(object, key));
}

static void add_class(sj_buffer *out, const json_t *entry)
{
    static const char *const lists[][2] = {{"methodsChanged", "methods changed"},
                                           {"methodsAdded", "methods added"},
                                           {"methodsRemoved", "methods removed"},
                                           {"propertiesAdded", "properties added"},
                                           {"propertiesDropped", "properties dropped"}};
    sj_buffer_format(out, "%s %s", text_of(entry, "class"), text_of(entry, "from"));
    if (text_of(entry, "to") == NULL) {
        sj_buffer_add_text(out, " is not in the file, so its instances stay as they are\n");
        return;
    }
    sj_buffer_format(out, " -> %s: %llu instance%s\n", text_of(entry, "to"),
                     (unsigned long long)count_of(entry, "instances"),
                     sj_plural(count_of(entry, "instances")));
    for (size_t i = 0; i < SJ_COUNT(lists); i++) {
        const json_t *names = json_object_get(entry, lists[i][0]);
        for (size_t j = 0; j < json_array_size(names); j++)
            sj_buffer_format(out, "%s%s%s%s%s", j == 0 ? "  " : ", ", j == 0 ? lists[i][1] : "",
                             j == 0 ? ": " : "", json_string_value(json_array_get(names, j)),
                             j + 1 == json_array_size(names) ? "\n" : "");
    }
}

static void add_moves(sj_buffer *out, const char *noun, const json_t *entry)
{
    uint64_t count = count_of(entry, "count");
    sj_buffer_format(out, "%llu %s%s of %s.%s at line %llu ", (unsigned long long)count, noun,
                     sj_plural(count), text_of(entry, "class"), text_of(entry, "method"),
                     (unsigned long long)count_of(entry, "line"));
    if (text_of(entry, "reason") == NULL)
        sj_buffer_format(out, "move%s to line %llu\n", count == 1 ? "s" : "",
                         (unsigned long long)count_of(entry, "toLine"));
    else
        sj_buffer_format(out, "stay%s on the old code: %s\n", count == 1 ? "s" : "",
                         text_of(entry, "reason"));
}

void sj_write_plan(sj_report *report, json_t *plan)
{
    const json_t *classes = json_object_get(plan, "classes");
    const json_t *frames = json_object_get(plan, "frames");
    const json_t *blocks = json_object_get(plan, "blocks");
    sj_buffer *out = &report->text;
    if (report->query->is_json) {
        sj_write_json_line(report, json_incref(plan));
        return;
    }
    for (size_t i = 0; i < json_array_size(classes); i++)
        add_class(out, json_array_get(classes, i));
    for (size_t i = 0; i < json_array_size(frames); i++)
        add_moves(out, "frame", json_array_get(frames, i));
    for (size_t i = 0; i < json_array_size(blocks); i++)
        add_moves(out, "block", json_array_get(blocks, i));
    if (count_of(plan, "restarted") > 0)
        sj_buffer_format(out, "instead, %llu of their processes start 'live' afresh\n",
                         (unsigned long long)count_of(plan, "restarted"));
    if (text_of(plan, "reason") == NULL)
        sj_buffer_add_text(out, json_array_size(classes) == 0 ? "the program is up to date\n"
                                : strcmp(text_of(plan, "outcome"), "planned") == 0
                                    ? "this was a dry run, so nothing has changed\n"
                                    : "the upgrade is done\n");
    sj_write_text(report);
}
