/* Takes the members of a dump's lines, with every check that they need. */
#include <inttypes.h>

#include "recovery/loader.h"

void sj_refuse_line(sj_loader *loader, const char *format, ...)
{
    char text[sizeof loader->engine->failure.message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    loader->is_refused = true;
    sj_fail(&loader->engine->failure, "line %" PRIu64 " of the dump %s", loader->reader.number, text);
}

json_t *sj_take_any(sj_loader *loader, json_t *object, const char *key)
{
    json_t *member = json_object_get(object, key);
    if (member == NULL)
        sj_refuse_line(loader, "lacks '%s'", key);
    json_array_append(loader->taken, member);
    json_object_del(object, key);
    return member;
}

json_t *sj_take_member(sj_loader *loader, json_t *object, const char *key, json_type type)
{
    static const char *const names[] = {[JSON_OBJECT] = "an object",
                                        [JSON_ARRAY] = "an array",
                                        [JSON_STRING] = "a string",
                                        [JSON_INTEGER] = "an integer"};
    json_t *member = sj_take_any(loader, object, key);
    if (json_typeof(member) != type)
        sj_refuse_line(loader, "needs %s for '%s'", names[type], key);
    return member;
}

int64_t sj_take_integer(sj_loader *loader, json_t *object, const char *key, int64_t lowest, int64_t highest)
{
    int64_t number = json_integer_value(sj_take_member(loader, object, key, JSON_INTEGER));
    if (number < lowest || number > highest)
        sj_refuse_line(loader, "has %" PRId64 " for '%s', which must be from %" PRId64 " to %" PRId64, number,
                       key, lowest, highest);
    return number;
}

sj_bytes sj_take_string(sj_loader *loader, json_t *object, const char *key)
{
    const json_t *string = sj_take_member(loader, object, key, JSON_STRING);
    return (sj_bytes){json_string_value(string), json_string_length(string)};
}

bool sj_take_flag(sj_loader *loader, json_t *object, const char *key)
{
    const json_t *flag =
        json_object_get(object, key) != NULL ? sj_take_any(loader, object, key) : json_false();
    if (!json_is_boolean(flag))
        sj_refuse_line(loader, "needs true or false for '%s'", key);
    return json_is_true(flag);
}

uint64_t sj_take_optional(sj_loader *loader, json_t *object, const char *key, uint64_t highest)
{
    if (json_is_null(json_object_get(object, key)))
        json_object_del(object, key);
    return json_object_get(object, key) != NULL
               ? (uint64_t)sj_take_integer(loader, object, key, 0, (int64_t)highest)
               : 0;
}

void sj_expect_no_more(sj_loader *loader, json_t *object)
{
    if (json_object_size(object) > 0)
        sj_refuse_line(loader, "has '%.100s', which does not belong there",
                       json_object_iter_key(json_object_iter(object)));
}

sj_bytes sj_octets_of_hex(sj_loader *loader, const json_t *digits)
{
    size_t size = json_string_length(digits);
    sj_buffer_truncate(&loader->scratch, 0);
    sj_buffer_reserve(&loader->scratch, size / 2 + 1);
    if (!json_is_string(digits) ||
        !sj_parse_hex((sj_bytes){json_string_value(digits), size}, loader->scratch.data))
        sj_refuse_line(loader, "needs pairs of hexadecimal digits for octets");
    return (sj_bytes){loader->scratch.data, size / 2};
}

sj_digest sj_digest_of_hex(sj_loader *loader, const json_t *digits)
{
    sj_digest digest;
    sj_bytes octets = sj_octets_of_hex(loader, digits);
    if (octets.size != sizeof digest.bytes)
        sj_refuse_line(loader, "has a digest of %zu octets", octets.size);
    memcpy(digest.bytes, octets.data, octets.size);
    return digest;
}

size_t sj_index_of_name(sj_loader *loader, sj_bytes name, const char *const *names, size_t count,
                        const char *what)
{
    for (size_t i = 0; i < count; i++) {
        if (names[i] != NULL && sj_is_text(name, names[i]))
            return i;
    }
    sj_refuse_line(loader, "has '%.*s', which is no %s", (int)SJ_MIN(name.size, 100), name.data, what);
}
