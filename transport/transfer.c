/* Sets libcurl up for one request, and reports what came of it. */
#include "transport/transfer.h"

#include <ctype.h>

#include "classes/http.h"
#include "objstore/pack.h"

#define BLOT "[secret]"
#define PROTOCOLS "http,https"

enum {
    SHORTEST_BLOTTED = 4
};

static size_t on_body(char *data, size_t one, size_t size, void *context)
{
    (void)one;
    sj_transfer *transfer = context;
    if (transfer->body.size + size > transfer->most_octets) {
        snprintf(transfer->own_words, sizeof transfer->own_words,
                 "the response is larger than its maximumSize of %zu octets", transfer->most_octets);
        transfer->obstacle = transfer->own_words;
        return 0;
    }
    sj_buffer_add(&transfer->body, data, size);
    return size;
}

// NOLINTNEXTLINE(readability-non-const-parameter): the type is libcurl's.
static size_t on_header(char *data, size_t one, size_t size, void *context)
{
    (void)data;
    (void)one;
    sj_transfer *transfer = context;
    transfer->header_octets += size;
    if (transfer->header_octets > SJ_LARGEST_HTTP_HEADERS)
        transfer->obstacle = "the response's headers are larger than the limit of 256 KiB";
    return transfer->obstacle == NULL ? size : 0;
}

typedef struct reading {
    sj_failure failure;
    sj_transfer *transfer;
    sj_bytes orders;
    msgpack_zone *zone;
    sj_arena texts;
} reading;

static const char *take_text(reading *reading, sj_fields *fields)
{
    sj_bytes bytes = sj_field_bytes(fields);
    return sj_arena_copy(&reading->texts, bytes.data, bytes.size);
}

static void add_header(sj_transfer *transfer, const char *line)
{
    transfer->headers = sj_curl.slist_append(transfer->headers, line);
    if (transfer->headers == NULL)
        sj_abort(__FILE__, __LINE__, "out of memory");
}

static void add_secret(reading *reading, sj_fields *fields)
{
    sj_transfer *transfer = reading->transfer;
    const char *name = take_text(reading, fields);
    const char *variable = take_text(reading, fields);
    const char *prefix = take_text(reading, fields);
    const char *value = getenv(variable);
    if (value == NULL || *value == '\0' || strpbrk(value, "\r\n") != NULL) {
        snprintf(transfer->own_words, sizeof transfer->own_words,
                 "the engine's environment variable %.100s %s", variable,
                 value == NULL || *value == '\0' ? "is not set" : "has a line end in it");
        transfer->obstacle = transfer->own_words;
        return;
    }
    sj_buffer line = {0};
    sj_buffer_format(&line, "%s: %s%s", name, prefix, value);
    add_header(transfer, line.data);
    free(line.data);
    SJ_PUSH(transfer->secrets, sj_copy_text(value));
}

/* Returns whether it may follow redirections. libcurl would keep a custom method even after a 303. */
static bool set_method(CURL *handle, const char *method, const msgpack_object *body)
{
    bool has_body = body->type == MSGPACK_OBJECT_BIN;
    bool needs_body =
        strcmp(method, "POST") == 0 || strcmp(method, "PUT") == 0 || strcmp(method, "PATCH") == 0;
    if (has_body || needs_body) {
        sj_curl.easy_setopt(handle, CURLOPT_POSTFIELDSIZE_LARGE,
                            (curl_off_t)(has_body ? body->via.bin.size : 0));
        sj_curl.easy_setopt(handle, CURLOPT_COPYPOSTFIELDS,
                            has_body && body->via.bin.size > 0 ? body->via.bin.ptr : "");
    }
    if (strcmp(method, "HEAD") == 0) {
        sj_curl.easy_setopt(handle, CURLOPT_NOBODY, 1L);
    } else if (strcmp(method, has_body || needs_body ? "POST" : "GET") != 0) {
        sj_curl.easy_setopt(handle, CURLOPT_CUSTOMREQUEST, method);
        return false;
    }
    return true;
}

static void read_orders(void *context)
{
    reading *reading = context;
    sj_transfer *transfer = reading->transfer;
    CURL *handle = transfer->handle;
    sj_fields fields =
        sj_fields_of_record(&reading->failure, "errand", transfer->key, reading->orders, reading->zone);
    const char *method = take_text(reading, &fields);
    const char *url = take_text(reading, &fields);
    sj_buffer_format(&transfer->subject, "%s %s", method, url);
    sj_curl.easy_setopt(handle, CURLOPT_URL, url);
    for (sj_fields lines = sj_field_array(&fields); lines.left > 0;)
        add_header(transfer, take_text(reading, &lines));
    for (sj_fields secrets = sj_field_array(&fields); secrets.left > 0;)
        add_secret(reading, &secrets);
    /* These drop libcurl's own. */
    add_header(transfer, "Expect:");
    add_header(transfer, "Content-Type:");
    sj_curl.easy_setopt(handle, CURLOPT_HTTPHEADER, transfer->headers);
    bool may_follow = set_method(handle, method, sj_field(&fields)) && transfer->secrets.count == 0;
    sj_curl.easy_setopt(handle, CURLOPT_TIMEOUT_MS, (long)sj_field_unsigned(&fields));
    transfer->most_octets = sj_field_unsigned(&fields);
    long redirections = (long)sj_field_unsigned(&fields);
    sj_curl.easy_setopt(handle, CURLOPT_MAXREDIRS, redirections);
    sj_curl.easy_setopt(handle, CURLOPT_FOLLOWLOCATION, (long)(redirections > 0 && may_follow));
}

sj_transfer *sj_transfer_new(uint64_t key, sj_bytes orders)
{
    sj_transfer *transfer = sj_allocate(sizeof *transfer);
    CURL *handle = transfer->handle = sj_curl.easy_init();
    const char *authorities = getenv("SSL_CERT_FILE");
    if (handle == NULL)
        sj_abort(__FILE__, __LINE__, "out of memory");
    transfer->key = key;
    sj_curl.easy_setopt(handle, CURLOPT_PRIVATE, transfer);
    sj_curl.easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
    sj_curl.easy_setopt(handle, CURLOPT_PROTOCOLS_STR, PROTOCOLS);
    sj_curl.easy_setopt(handle, CURLOPT_REDIR_PROTOCOLS_STR, PROTOCOLS);
    sj_curl.easy_setopt(handle, CURLOPT_USERAGENT, "Sojourn/" PACKAGE_VERSION);
    sj_curl.easy_setopt(handle, CURLOPT_ACCEPT_ENCODING, "");
    sj_curl.easy_setopt(handle, CURLOPT_ERRORBUFFER, transfer->detail);
    sj_curl.easy_setopt(handle, CURLOPT_WRITEFUNCTION, on_body);
    sj_curl.easy_setopt(handle, CURLOPT_WRITEDATA, transfer);
    sj_curl.easy_setopt(handle, CURLOPT_HEADERFUNCTION, on_header);
    sj_curl.easy_setopt(handle, CURLOPT_HEADERDATA, transfer);
    if (authorities != NULL && *authorities != '\0')
        sj_curl.easy_setopt(handle, CURLOPT_CAINFO, authorities);
    reading reading = {.transfer = transfer, .orders = orders, .zone = sj_zone_new()};
    if (!sj_guard(&reading.failure, read_orders, &reading))
        transfer->obstacle = "the request is lost";
    msgpack_zone_free(reading.zone);
    sj_arena_free(&reading.texts);
    return transfer;
}

void sj_transfer_free(sj_transfer *transfer)
{
    sj_curl.easy_cleanup(transfer->handle);
    sj_curl.slist_free_all(transfer->headers);
    while (transfer->secrets.count > 0)
        free(SJ_POP(transfer->secrets));
    free(transfer->secrets.items);
    free(transfer->subject.data);
    free(transfer->body.data);
    free(transfer);
}

/* A server may echo what it was sent. */
static void pack_blotted(msgpack_packer *packer, const sj_transfer *transfer, sj_bytes text)
{
    sj_buffer kept = {0};
    for (size_t i = 0; i < transfer->secrets.count; i++) {
        sj_bytes secret = sj_text_bytes(transfer->secrets.items[i]);
        sj_buffer blotted = {0};
        for (const char *found; secret.size >= SHORTEST_BLOTTED &&
                                (found = memmem(text.data, text.size, secret.data, secret.size)) != NULL;) {
            sj_buffer_add(&blotted, text.data, (size_t)(found - text.data));
            sj_buffer_add_text(&blotted, BLOT);
            text = (sj_bytes){found + secret.size, text.size - secret.size - (size_t)(found - text.data)};
        }
        sj_buffer_add(&blotted, text.data, text.size);
        free(kept.data);
        kept = blotted;
        text = sj_buffer_bytes(&kept);
    }
    sj_pack_octets(packer, text);
    free(kept.data);
}

/* Those of the last response, if there were redirections. */
static void pack_headers(msgpack_packer *packer, const sj_transfer *transfer)
{
    size_t count = 0;
    for (struct curl_header *at = NULL;
         (at = sj_curl.easy_nextheader(transfer->handle, CURLH_HEADER, -1, at)) != NULL;)
        count++;
    msgpack_pack_array(packer, 2 * count);
    for (struct curl_header *at = NULL;
         (at = sj_curl.easy_nextheader(transfer->handle, CURLH_HEADER, -1, at)) != NULL;) {
        char *name = sj_copy_text(at->name);
        for (char *letter = name; *letter != '\0'; letter++)
            *letter = (char)tolower((uint8_t)*letter);
        pack_blotted(packer, transfer, sj_text_bytes(name));
        pack_blotted(packer, transfer, sj_text_bytes(at->value));
        free(name);
    }
}

static bool is_transient(CURLcode result, long status)
{
    static const CURLcode results[] = {CURLE_COULDNT_RESOLVE_PROXY,
                                       CURLE_COULDNT_RESOLVE_HOST,
                                       CURLE_COULDNT_CONNECT,
                                       CURLE_OPERATION_TIMEDOUT,
                                       CURLE_SSL_CONNECT_ERROR,
                                       CURLE_GOT_NOTHING,
                                       CURLE_SEND_ERROR,
                                       CURLE_RECV_ERROR,
                                       CURLE_PARTIAL_FILE,
                                       CURLE_HTTP2,
                                       CURLE_HTTP2_STREAM};
    static const long statuses[] = {408, 425, 429, 500, 502, 503, 504};
    bool is_listed = false;
    for (size_t i = 0; i < SJ_COUNT(results); i++)
        is_listed |= result == results[i];
    for (size_t i = 0; i < SJ_COUNT(statuses); i++)
        is_listed |= status == statuses[i];
    return is_listed;
}

void sj_pack_report(sj_transfer *transfer, CURLcode result, sj_buffer *report)
{
    bool has_response = result == CURLE_OK && transfer->obstacle == NULL;
    long status = 0;
    curl_off_t pause = 0;
    if (has_response) {
        sj_curl.easy_getinfo(transfer->handle, CURLINFO_RESPONSE_CODE, &status);
        sj_curl.easy_getinfo(transfer->handle, CURLINFO_RETRY_AFTER, &pause);
    } else {
        sj_buffer_format(&transfer->subject, " failed: %s",
                         transfer->obstacle != NULL    ? transfer->obstacle
                         : transfer->detail[0] != '\0' ? transfer->detail
                                                       : sj_curl.easy_strerror(result));
    }
    msgpack_packer packer = sj_packer(report);
    msgpack_pack_array(&packer, SJ_REPORT_FIELDS);
    msgpack_pack_long(&packer, status);
    msgpack_pack_int(&packer, transfer->obstacle == NULL && is_transient(result, status));
    msgpack_pack_int64(&packer, SJ_MAX(pause, 0));
    pack_blotted(&packer, transfer, has_response ? sj_text_bytes("") : sj_buffer_bytes(&transfer->subject));
    if (has_response)
        pack_headers(&packer, transfer);
    else
        msgpack_pack_array(&packer, 0);
    pack_blotted(&packer, transfer, has_response ? sj_buffer_bytes(&transfer->body) : sj_text_bytes(""));
}
