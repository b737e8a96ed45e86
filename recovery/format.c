/* How reports write values, times and JSON. */
#include <inttypes.h>
#include <math.h>
#include <time.h>
#include <utf8proc.h>

#include "recovery/report.h"

bool sj_is_utf8(sj_bytes text)
{
    int32_t character = 0;
    for (ptrdiff_t size = 0; text.size > 0; text = (sj_bytes){text.data + size, text.size - (size_t)size}) {
        size = utf8proc_iterate((const uint8_t *)text.data, (ptrdiff_t)text.size, &character);
        if (size < 0)
            return false;
    }
    return true;
}

void sj_write_escaped_lines(FILE *output, sj_bytes text)
{
    sj_buffer escaped = {0};
    for (const char *end = NULL; (end = memchr(text.data, '\n', text.size)) != NULL;) {
        sj_add_escaped(&escaped, (sj_bytes){text.data, (size_t)(end - text.data)}, 0);
        sj_buffer_add_text(&escaped, "\n");
        text = (sj_bytes){end + 1, text.size - (size_t)(end + 1 - text.data)};
    }
    sj_add_escaped(&escaped, text, 0);
    sj_buffer_add_text(&escaped, "\n");
    fwrite(escaped.data, 1, escaped.size, output);
    free(escaped.data);
}

void sj_add_constant(sj_vm *vm, sj_buffer *out, sj_value constant)
{
    sj_object *object =
        sj_is(constant, SJ_REFERENCE) && sj_is_constant(constant.as.object) ? constant.as.object : NULL;
    if (object != NULL && object->kind == SJ_KIND_TEXT)
        sj_add_text(vm->heap, out, object, 0, object->count);
    else if (object != NULL)
        sj_buffer_add(out, object->items, object->count);
}

static void write_json(sj_report *report, json_t *value)
{
    json_dumpf(value, report->output, JSON_COMPACT | JSON_ENCODE_ANY);
    json_decref(value);
}

void sj_write_json_line(sj_report *report, json_t *value)
{
    write_json(report, value);
    fputc('\n', report->output);
}

void sj_write_json_element(sj_report *report, json_t *value)
{
    fputs(report->element_count++ == 0 ? "[\n" : ",\n", report->output);
    write_json(report, value);
}

void sj_end_json_array(sj_report *report)
{
    fputs(report->element_count == 0 ? "[]\n" : "\n]\n", report->output);
}

/* Frees the text. */
static json_t *json_of_buffer(sj_buffer *text)
{
    json_t *string = json_stringn(sj_buffer_text(text), text->size);
    free(text->data);
    return string;
}

json_t *sj_json_text(sj_bytes text)
{
    json_t *string = json_stringn(text.data, text.size);
    if (string != NULL)
        return string;
    sj_buffer escaped = {0};
    sj_add_escaped(&escaped, text, 0);
    return json_of_buffer(&escaped);
}

json_t *sj_json_hex(const void *bytes, size_t size)
{
    sj_buffer text = {0};
    sj_buffer_add_hex(&text, bytes, size);
    return json_of_buffer(&text);
}

void sj_add_time(sj_buffer *out, int64_t microseconds)
{
    int64_t fraction = (microseconds % SJ_SECOND + SJ_SECOND) % SJ_SECOND;
    time_t seconds = microseconds / SJ_SECOND - (microseconds % SJ_SECOND < 0);
    struct tm parts = {0};
    char text[64];
    gmtime_r(&seconds, &parts);
    strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%S", &parts);
    sj_buffer_format(out, "%s.%03" PRId64 "Z", text, fraction / 1000);
}

json_t *sj_json_time(int64_t microseconds)
{
    sj_buffer text = {0};
    sj_add_time(&text, microseconds);
    return json_of_buffer(&text);
}

static const char *kind_name(const sj_object *object)
{
    return object->class->definition != NULL ? sj_class_identifier(object->class) : "part";
}

/* The object that a value leads to, unless that is a constant. */
static sj_object *referent(sj_vm *vm, sj_value value, sj_object *holder)
{
    sj_object *object = sj_is_reference(value) ? sj_resolve(vm, value, holder) : sj_follow(vm->heap, value);
    return object != NULL && !sj_is_constant(object) ? object : NULL;
}

static void add_summary(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder)
{
    if (sj_is(value, SJ_LINK)) {
        const sj_object *object = sj_follow(vm->heap, value);
        sj_buffer_format(out, "<%s>", object != NULL ? kind_name(object) : "void");
    } else if (sj_is(value, SJ_KEYED)) {
        sj_buffer_format(out, "%" PRIu64 ": %" PRId64, sj_stamp_of(value), value.as.integer);
    } else if (sj_is(value, SJ_TIME)) {
        sj_add_time(out, value.as.integer);
    } else {
        sj_buffer text = {0};
        sj_describe_briefly(vm, &text, value, holder);
        sj_add_escaped(out, sj_buffer_bytes(&text), 0);
        free(text.data);
    }
}

void sj_add_value(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder)
{
    const sj_object *object = referent(vm, value, holder);
    add_summary(vm, out, value, holder);
    if (object != NULL)
        sj_buffer_format(out, " #%" PRIu64, object->id);
}

json_t *sj_json_value(sj_vm *vm, sj_value value, sj_object *holder)
{
    if (sj_is_nil(value) || sj_is(value, SJ_BOOLEAN))
        return sj_is_nil(value) ? json_null() : json_boolean(sj_is_true(value));
    if (sj_is(value, SJ_INTEGER) || (sj_is(value, SJ_REAL) && isfinite(value.as.real)))
        return sj_is(value, SJ_INTEGER) ? json_integer(value.as.integer) : json_real(value.as.real);
    const sj_object *object = referent(vm, value, holder);
    const sj_class *class = sj_is(value, SJ_LINK) ? NULL : sj_class_of(vm, value, holder);
    sj_buffer text = {0};
    add_summary(vm, &text, value, holder);
    json_t *described = json_object();
    if (object != NULL)
        json_object_set_new(described, "id", json_integer((json_int_t)object->id));
    if (object != NULL || class != NULL)
        json_object_set_new(described, "class",
                            json_string(object != NULL ? kind_name(object) : sj_class_identifier(class)));
    json_object_set_new(described, "text", json_of_buffer(&text));
    return described;
}
