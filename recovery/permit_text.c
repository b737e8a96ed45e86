/* Reads and writes the text of permits. */
#include "recovery/permit_text.h"

#include <errno.h>
#include <inttypes.h>

enum {
    HIGHEST_AUTHENTICITY = 40
};

static bool is_action(int capability)
{
    return capability >= SJ_PERMIT_CAN_CHARGE;
}

/* Returns NULL, or what the value should have been. */
static const char *read_value(int capability, sj_bytes text, int64_t *value)
{
    char *end = NULL;
    if (is_action(capability)) {
        *value = sj_is_text(text, "true");
        return *value || sj_is_text(text, "false") ? NULL : "true or false";
    }
    *value = SJ_UNLIMITED;
    if (sj_is_text(text, "none"))
        return NULL;
    errno = 0;
    *value = strtoll(text.data, &end, 10);
    bool is_number = text.size > 0 && end == text.data + text.size && errno == 0;
    if (capability == SJ_PERMIT_PRIORITY)
        return is_number && *value >= SJ_LOWEST_PRIORITY && *value <= SJ_HIGHEST_PRIORITY
                   ? NULL
                   : "from -20 to 20, or none";
    if (capability == SJ_PERMIT_AUTHENTICITY)
        return is_number && *value >= 0 && *value <= HIGHEST_AUTHENTICITY ? NULL : "from 0 to 40, or none";
    return is_number && *value >= 0 ? NULL : "a whole number, or none";
}

static bool read_setting(sj_report *report, sj_bytes setting, sj_permit *permit)
{
    sj_bytes name = {setting.data, strcspn(setting.data, "=,")};
    size_t start = SJ_MIN(name.size + 1, setting.size);
    for (int i = 0; i < SJ_CAPABILITY_COUNT; i++) {
        if (!sj_is_text(name, sj_capability_name(report->vm, i)))
            continue;
        const char *wanted =
            read_value(i, (sj_bytes){setting.data + start, setting.size - start}, &permit->capabilities[i]);
        if (wanted != NULL)
            sj_tell(report->engine, "in '%.*s', the value must be %s", (int)setting.size, setting.data,
                    wanted);
        return wanted == NULL;
    }
    sj_buffer names = {0};
    for (int i = 0; i < SJ_CAPABILITY_COUNT; i++)
        sj_buffer_format(&names, "%s%s", i > 0 ? ", " : "", sj_capability_name(report->vm, i));
    sj_tell(report->engine, "a permit has no '%.*s'; it has %s", (int)name.size, name.data, names.data);
    free(names.data);
    return false;
}

bool sj_parse_permit(sj_report *report, const char *text, sj_permit *permit)
{
    for (;; text++) {
        sj_bytes setting = {text, strcspn(text, ",")};
        if (sj_is_text(setting, "basic"))
            *permit = sj_basic_permit();
        else if (!read_setting(report, setting, permit))
            return false;
        text += setting.size;
        if (*text == '\0')
            return true;
    }
}

void sj_add_permit(sj_vm *vm, sj_buffer *out, const sj_permit *permit)
{
    sj_buffer_add_text(out, "basic");
    for (int i = 0; i < SJ_CAPABILITY_COUNT; i++) {
        if (is_action(i) && permit->capabilities[i] == 0)
            sj_buffer_format(out, ",%s=false", sj_capability_name(vm, i));
        else if (!is_action(i) && permit->capabilities[i] != SJ_UNLIMITED)
            sj_buffer_format(out, ",%s=%" PRId64, sj_capability_name(vm, i), permit->capabilities[i]);
    }
}

json_t *sj_permit_json(sj_vm *vm, const sj_permit *permit)
{
    json_t *object = json_object();
    for (int i = 0; i < SJ_CAPABILITY_COUNT; i++) {
        int64_t value = permit->capabilities[i];
        json_object_set_new(object, sj_capability_name(vm, i),
                            is_action(i)            ? json_boolean(value)
                            : value != SJ_UNLIMITED ? json_integer(value)
                                                    : json_null());
    }
    return object;
}
