/* Checks an HttpRequest, and packs it as an errand's orders. */
#include "classes/http.h"
#include "classes/json.h"
#include "classes/process.h"
#include "vm/interp/describe.h"
#include "vm/interp/set.h"
#include "vm/sched/errand.h"

#define REQUEST_SLOTS(X)                               \
    X(REQUEST_SECRETS, "HttpRequest._secrets")         \
    X(REQUEST_METHOD, "HttpRequest.method")            \
    X(REQUEST_URL, "HttpRequest.url")                  \
    X(REQUEST_BODY, "HttpRequest.body")                \
    X(REQUEST_HEADERS, "HttpRequest.headers")          \
    X(REQUEST_TIMEOUT, "HttpRequest.timeout")          \
    X(REQUEST_ATTEMPTS, "HttpRequest.attempts")        \
    X(REQUEST_BACKOFF, "HttpRequest.backoff")          \
    X(REQUEST_LONGEST_WAIT, "HttpRequest.longestWait") \
    X(REQUEST_MAXIMUM_SIZE, "HttpRequest.maximumSize") \
    X(REQUEST_REDIRECTIONS, "HttpRequest.redirections")

enum {
    REQUEST_SLOTS(SJ_SLOT_NUMBER)
};

enum {
    LONGEST_TIMEOUT = 24 * 3600,
    MOST_REDIRECTIONS = 50
};

typedef struct packing {
    sj_vm *vm;
    const sj_object *request;
    sj_buffer orders, text, body, lines;
    msgpack_packer packer;
    const char *content_type; /* NULL without a body. */
    size_t line_count;
    bool has_key, has_content_type;
} packing;

typedef bool text_rule(sj_bytes text);

static bool is_token(sj_bytes text)
{
    return text.size > 0 && strspn(text.data, "!#$%&'*+-.^_`|~0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                              "abcdefghijklmnopqrstuvwxyz") == text.size;
}

static bool is_one_line(sj_bytes text)
{
    for (size_t i = 0; i < text.size; i++) {
        if (((uint8_t)text.data[i] < ' ' && text.data[i] != '\t') || text.data[i] == 0x7f)
            return false;
    }
    return true;
}

static bool is_url(sj_bytes text)
{
    return (strncasecmp(text.data, "http://", 7) == 0 || strncasecmp(text.data, "https://", 8) == 0) &&
           is_one_line(text) && strcspn(text.data, " \t") == text.size;
}

/* These frame the request, so they are the transport's to write. */
static bool is_header_name(sj_bytes text)
{
    return is_token(text) && strcasecmp(text.data, "Content-Length") != 0 &&
           strcasecmp(text.data, "Transfer-Encoding") != 0;
}

/* Leaves the string in the packing's text. Like the rest, it returns false after throwing. */
static bool read_text(packing *packing, sj_value value, sj_object *holder, text_rule *is_fit,
                      const char *rule)
{
    sj_vm *vm = packing->vm;
    sj_object *string = sj_is_reference(value) ? sj_usable(vm, value, holder) : NULL;
    if (string == NULL && sj_is_reference(value))
        return false;
    bool is_text = string != NULL && string->kind == SJ_KIND_TEXT &&
                   sj_sequence_length(string) <= SJ_LARGEST_HTTP_HEADERS;
    sj_buffer_truncate(&packing->text, 0);
    if (is_text)
        sj_add_text(vm->heap, &packing->text, string, 0, sj_sequence_length(string));
    sj_charge_for(vm, packing->text.size);
    if (!is_text || !is_fit(sj_buffer_bytes(&packing->text)))
        return sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, rule, value, "") != SJ_THROWN;
    if (packing->orders.size + packing->lines.size + packing->text.size > SJ_LARGEST_HTTP_HEADERS)
        return sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED, "a request's URL and headers may have up to %d KiB",
                        SJ_LARGEST_HTTP_HEADERS >> 10) != SJ_THROWN;
    return true;
}

static bool pack_text(packing *packing, sj_value value, sj_object *holder, text_rule *is_fit,
                      const char *rule)
{
    bool is_read = read_text(packing, value, holder, is_fit, rule);
    sj_pack_text(&packing->packer, sj_buffer_bytes(&packing->text));
    return is_read;
}

static bool read_body(packing *packing)
{
    sj_vm *vm = packing->vm;
    sj_value value = packing->request->slots[SJ_REQUEST_BODY];
    sj_object *object = sj_is_reference(value) ? sj_usable(vm, value, packing->request->owner) : NULL;
    if (sj_is_nil(value) || (object == NULL && sj_is_reference(value)))
        return sj_is_nil(value);
    packing->content_type = "application/json";
    if (object != NULL && object->kind == SJ_KIND_OCTETS) {
        sj_add_bytes(vm, &packing->body, object);
        packing->content_type = "application/octet-stream";
    } else if (object != NULL && object->kind == SJ_KIND_TEXT) {
        sj_add_text(vm->heap, &packing->body, object, 0, sj_sequence_length(object));
        if (strspn(sj_buffer_text(&packing->body), "[{") == 0)
            packing->content_type = "text/plain; charset=utf-8";
    } else if (!sj_add_json(vm, &packing->body, value, packing->request->owner)) {
        return false;
    }
    if (packing->body.size > SJ_LARGEST_HTTP_BODY)
        sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED, "a request's body may have up to %d MiB",
                 SJ_LARGEST_HTTP_BODY >> 20);
    return packing->body.size <= SJ_LARGEST_HTTP_BODY;
}

/* libcurl takes "Name:" as leave to drop the header, and "Name;" for an empty one. */
static void add_line(packing *packing, const char *name, const char *value)
{
    sj_buffer line = {0};
    msgpack_packer packer = sj_packer(&packing->lines);
    bool is_blank = value[strspn(value, " \t")] == '\0';
    sj_buffer_format(&line, "%s%s%s", name, is_blank ? ";" : ": ", is_blank ? "" : value);
    sj_pack_text(&packer, sj_buffer_bytes(&line));
    packing->line_count++;
    packing->has_key |= strcasecmp(name, "Idempotency-Key") == 0;
    packing->has_content_type |= strcasecmp(name, "Content-Type") == 0;
    free(line.data);
}

#define NAME_RULE "a header's name must be a word, and neither Content-Length nor Transfer-Encoding, not "
#define VALUE_RULE "a header's value must be a string with no control character, not "

static bool pack_headers(packing *packing)
{
    sj_vm *vm = packing->vm;
    sj_object *headers = sj_property_object(vm, packing->request, SJ_REQUEST_HEADERS);
    sj_value entry[2];
    for (sj_value cursor = headers != NULL ? sj_first_cursor(headers) : sj_nil();
         headers != NULL && headers->kind == SJ_KIND_MAP && sj_next_entry(vm, headers, &cursor, entry);) {
        if (!read_text(packing, entry[0], headers->owner, is_header_name, NAME_RULE))
            return false;
        char *name = sj_copy_text(packing->text.data);
        bool is_read = read_text(packing, entry[1], headers->owner, is_one_line, VALUE_RULE);
        if (is_read)
            add_line(packing, name, sj_buffer_text(&packing->text));
        free(name);
        if (!is_read)
            return false;
    }
    if (packing->content_type != NULL && !packing->has_content_type)
        add_line(packing, "Content-Type", packing->content_type);
    sj_buffer_truncate(&packing->text, 0);
    if (!packing->has_key) {
        sj_add_errand_key(vm, &packing->text);
        add_line(packing, "Idempotency-Key", packing->text.data);
    }
    msgpack_pack_array(&packing->packer, packing->line_count);
    sj_buffer_add(&packing->orders, packing->lines.data, packing->lines.size);
    return true;
}

static bool pack_secrets(packing *packing)
{
    static text_rule *const tests[] = {is_header_name, is_token, is_one_line};
    static const char *const rules[] = {NAME_RULE, "an environment variable's name must be a word, not ",
                                        VALUE_RULE};
    sj_object *secrets = sj_property_object(packing->vm, packing->request, SJ_REQUEST_SECRETS);
    uint64_t count =
        secrets != NULL && secrets->kind == SJ_KIND_VALUES ? sj_sequence_length(secrets) / 3 * 3 : 0;
    msgpack_pack_array(&packing->packer, count);
    for (uint64_t i = 0; i < count; i++) {
        if (!pack_text(packing, sj_sequence_get(packing->vm->heap, secrets, i), secrets->owner, tests[i % 3],
                       rules[i % 3]))
            return false;
    }
    return true;
}

static bool has_settings_in_range(sj_vm *vm, const sj_object *request)
{
    static const struct {
        uint32_t slot;
        int64_t lowest, highest;
    } ranges[] = {{SJ_REQUEST_TIMEOUT, 0, LONGEST_TIMEOUT},
                  {SJ_REQUEST_ATTEMPTS, 1, INT64_MAX},
                  {SJ_REQUEST_BACKOFF, 0, INT64_MAX},
                  {SJ_REQUEST_LONGEST_WAIT, 0, INT64_MAX},
                  {SJ_REQUEST_MAXIMUM_SIZE, 0, SJ_LARGEST_HTTP_BODY},
                  {SJ_REQUEST_REDIRECTIONS, 0, MOST_REDIRECTIONS}};
    for (size_t i = 0; i < SJ_COUNT(ranges); i++) {
        sj_value value = request->slots[ranges[i].slot];
        const char *name = sj_property_at(request->class, ranges[i].slot)->name->text;
        bool is_number = sj_is(value, SJ_INTEGER) || sj_is(value, SJ_REAL) || sj_is(value, SJ_BIG);
        if (!is_number)
            sj_throw(vm, SJ_CLASS_ARGUMENT_INVALID, "a request's %s must be a number", name);
        if (!is_number || !sj_is_within(vm, name, value, ranges[i].lowest, ranges[i].highest))
            return false;
    }
    return true;
}

static bool pack_request(packing *packing)
{
    const sj_value *slots = packing->request->slots;
    sj_object *holder = packing->request->owner;
    msgpack_pack_array(&packing->packer, SJ_ORDER_FIELDS);
    if (!has_settings_in_range(packing->vm, packing->request) || !read_body(packing) ||
        !pack_text(packing, slots[SJ_REQUEST_METHOD], holder, is_token, "a method must be a word, not ") ||
        !pack_text(
            packing, slots[SJ_REQUEST_URL], holder, is_url,
            "a URL must begin with http:// or https://, and have no space or control character, not ") ||
        !pack_headers(packing) || !pack_secrets(packing))
        return false;
    if (packing->content_type != NULL)
        sj_pack_octets(&packing->packer, sj_buffer_bytes(&packing->body));
    else
        msgpack_pack_nil(&packing->packer);
    msgpack_pack_int64(&packing->packer,
                       SJ_MAX((int64_t)(sj_number_as_real(slots[SJ_REQUEST_TIMEOUT]) * 1000), 1));
    msgpack_pack_int64(&packing->packer, sj_count_of(slots[SJ_REQUEST_MAXIMUM_SIZE]));
    msgpack_pack_int64(&packing->packer, sj_count_of(slots[SJ_REQUEST_REDIRECTIONS]));
    return true;
}

SJ_NATIVE(pack)
{
    if (!sj_may_use_host(vm, "an HTTP request") || !sj_may_block(vm, "Http"))
        return SJ_THROWN;
    packing packing = {.vm = vm, .request = arguments[1].as.object};
    packing.packer = sj_packer(&packing.orders);
    bool is_packed = pack_request(&packing);
    if (is_packed)
        sj_give_object(vm, arguments, sj_octets_from_bytes(vm, sj_buffer_bytes(&packing.orders)));
    free(packing.orders.data);
    free(packing.text.data);
    free(packing.body.data);
    free(packing.lines.data);
    return is_packed ? SJ_RETURNED : SJ_THROWN;
}

SJ_NATIVE(await)
{
    return sj_send_on_errand(vm, SJ_ROOT_REQUESTS, arguments[1].as.object);
}

const sj_native_entry sj_http_order_natives[] = {
    {"Http._pack", pack},
    {"Http._await", await},
    {0},
};

const sj_slot_entry sj_http_order_slots[] = {
    REQUEST_SLOTS(SJ_SLOT_ENTRY){0},
};
