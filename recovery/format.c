/* How reports write values, times and JSON. */
#include <errno.h>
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

sj_status sj_finish_report(sj_report *report, sj_status status)
{
    free(report->text.data);
    if (status == SJ_OK && (fflush(report->output) != 0 || ferror(report->output))) {
        sj_tell(report->engine, "cannot write the report: %s", strerror(errno));
        return SJ_PROGRAM_FAILED;
    }
    return status != SJ_OK ? status : report->status;
}

void sj_refuse_query(sj_report *report, const char *format, ...)
{
    sj_buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(&text, format, arguments);
    va_end(arguments);
    sj_tell(report->engine, "%s", sj_buffer_text(&text));
    free(text.data);
    report->status = SJ_PROGRAM_FAILED;
}

void sj_tell_of_unreadable(sj_report *report, uint64_t count)
{
    if (count > 0)
        sj_refuse_query(report, "%" PRIu64 " record%s could not be read; 'sojourn verify' says more", count,
                        sj_plural(count));
}

void sj_write_text(sj_report *report)
{
    fwrite(sj_buffer_text(&report->text), 1, report->text.size, report->output);
    sj_buffer_truncate(&report->text, 0);
}

void sj_add_class_of(sj_buffer *out, const sj_object *object)
{
    if (object->class->definition != NULL)
        sj_describe_class(out, object->class);
    else
        sj_buffer_add_text(out, "part of a collection or index");
}

void sj_add_size(sj_buffer *out, uint64_t bytes)
{
    static const char *const units[] = {"KiB", "MiB", "GiB", "TiB"};
    size_t unit = 0;
    while (unit + 1 < SJ_COUNT(units) && bytes >> (10 * unit + 20) > 0)
        unit++;
    uint64_t tenths = (bytes >> 10 * unit) * 10 / 1024;
    if (bytes < 1024)
        sj_buffer_format(out, "%" PRIu64 " B", bytes);
    else
        sj_buffer_format(out, "%" PRIu64 ".%" PRIu64 " %s", tenths / 10, tenths % 10, units[unit]);
}

void sj_add_escaped_lines(sj_buffer *out, sj_bytes text)
{
    for (const char *end = NULL; (end = memchr(text.data, '\n', text.size)) != NULL;) {
        sj_add_escaped(out, (sj_bytes){text.data, (size_t)(end - text.data)}, 0);
        sj_buffer_add_text(out, "\n");
        text = (sj_bytes){end + 1, text.size - (size_t)(end + 1 - text.data)};
    }
    sj_add_escaped(out, text, 0);
    sj_buffer_add_text(out, "\n");
}

void sj_write_escaped_lines(FILE *output, sj_bytes text)
{
    sj_buffer escaped = {0};
    sj_add_escaped_lines(&escaped, text);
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

/* jansson leaves DEL and the controls from U+0080 to U+009F as they are, and a terminal may obey those. */
static int write_piece(const char *piece, size_t size, void *output)
{
    const uint8_t *bytes = (const uint8_t *)piece;
    size_t written = 0;
    for (size_t i = 0; i < size; i++) {
        bool is_long = bytes[i] == 0xc2 && i + 1 < size && bytes[i + 1] < 0xa0;
        if (!is_long && bytes[i] != 0x7f)
            continue;
        fwrite_unlocked(piece + written, 1, i - written, output);
        i += is_long;
        fprintf(output, "\\u%04X", bytes[i]);
        written = i + 1;
    }
    fwrite_unlocked(piece + written, 1, size - written, output);
    return 0;
}

void sj_write_json(sj_report *report, json_t *value)
{
    json_dump_callback(value, write_piece, report->output, JSON_COMPACT | JSON_ENCODE_ANY);
    json_decref(value);
}

void sj_open_json_object(sj_report *report, json_t *value)
{
    fputc('{', report->output);
    json_dump_callback(value, write_piece, report->output, JSON_COMPACT | JSON_EMBED);
    json_decref(value);
}

void sj_write_json_line(sj_report *report, json_t *value)
{
    sj_write_json(report, value);
    fputc('\n', report->output);
}

void sj_write_json_element(sj_report *report, json_t *value)
{
    fputs(report->element_count++ == 0 ? "[\n" : ",\n", report->output);
    sj_write_json(report, value);
}

void sj_end_json_array(sj_report *report)
{
    fputs(report->element_count == 0 ? "[]\n" : "\n]\n", report->output);
    report->element_count = 0;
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

json_t *sj_json_version(const sj_definition *definition)
{
    sj_buffer text = {0};
    sj_add_version(&text, definition);
    json_t *version = json_string(sj_buffer_text(&text));
    free(text.data);
    return version;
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

void sj_add_summary(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder)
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
    sj_add_summary(vm, out, value, holder);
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
    sj_add_summary(vm, &text, value, holder);
    json_t *described = json_object();
    if (object != NULL)
        json_object_set_new(described, "id", json_integer((json_int_t)object->id));
    if (object != NULL || class != NULL)
        json_object_set_new(described, "class",
                            json_string(object != NULL ? kind_name(object) : sj_class_identifier(class)));
    json_object_set_new(described, "text", json_of_buffer(&text));
    return described;
}
