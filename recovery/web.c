/* Opens the HTTP port, and keeps its token. */
#include "recovery/web.h"

#include <errno.h>
#include <openssl/hmac.h>

#include "recovery/command.h"
#include "recovery/standby.h"
#include "vm/sched/key.h"

enum {
    LARGEST_PEM = 1024 * 1024
};

/* The token follows from the engine's key, so the store holds no other secret. */
void sj_read_token(sj_engine *engine)
{
    const sj_value *slots = engine->txn.heap.root->slots;
    uint8_t digest[SJ_TOKEN_DIGITS / 2];
    sj_buffer text = {0};
    sj_buffer_format(&text, "Sojourn token %lld", (long long)sj_count_of(slots[SJ_ROOT_TOKENS]));
    if (HMAC(EVP_sha256(), slots[SJ_ROOT_SECRET].as.object->items, SJ_KEY_SIZE, (const uint8_t *)text.data,
             text.size, digest, NULL) == NULL)
        sj_abort(__FILE__, __LINE__, "OpenSSL has no HMAC");
    sj_buffer_truncate(&text, 0);
    sj_buffer_add_hex(&text, digest, sizeof digest);
    memcpy(engine->web.token, text.data, sizeof engine->web.token);
    free(text.data);
}

void sj_perform_revoke(sj_engine *engine, sj_fields *operands)
{
    (void)operands;
    sj_add_to_slot(&engine->txn.heap, engine->txn.heap.root, SJ_ROOT_TOKENS, 1);
}

void sj_report_token(sj_report *report)
{
    sj_engine *engine = report->engine;
    if (sj_query_text(report->query, "new") != NULL) {
        sj_begin_command(engine, "revoke", 0);
        sj_perform_command(engine);
        sj_make_durable(engine);
    }
    sj_read_token(engine);
    fprintf(report->output, report->query->is_json ? "{\"token\":\"%s\"}\n" : "%s\n", engine->web.token);
}

static void read_durable_token(void *engine)
{
    sj_make_durable(engine);
    sj_read_token(engine);
}

const char *sj_engine_token(sj_engine *engine)
{
    return engine->is_running || sj_engine_try(engine, read_durable_token, engine) == SJ_OK
               ? engine->web.token
               : NULL;
}

static bool read_pem(sj_engine *engine, const char *path, sj_buffer *text)
{
    FILE *file = fopen(path, "rbe");
    sj_buffer raw = {0};
    sj_buffer converted = {0};
    sj_buffer_reserve(&raw, LARGEST_PEM);
    size_t size = file != NULL ? fread(raw.data, 1, LARGEST_PEM, file) : 0;
    bool is_read = file != NULL && !ferror(file);
    if (!is_read)
        sj_tell(engine, "cannot read '%s': %s", path, strerror(errno));
    sj_bytes plain = sj_as_utf8((sj_bytes){raw.data, size}, &converted);
    sj_buffer_truncate(text, 0);
    sj_buffer_add(text, plain.data, plain.size);
    if (file != NULL)
        fclose(file);
    free(raw.data);
    free(converted.data);
    return is_read;
}

static sj_status start_server(sj_engine *engine)
{
    sj_web *web = &engine->web;
    sj_buffer problem = {0};
    if (web->key_path != NULL && (!read_pem(engine, web->certificate_path, &web->certificate) ||
                                  !read_pem(engine, web->key_path, &web->key)))
        return SJ_PROGRAM_FAILED;
    if (!sj_is_standing_by(engine) && sj_engine_token(engine) == NULL)
        return SJ_STORE_UNUSABLE;
    web->server = sj_server_new(engine->loop, &web->listeners, web->certificate.data, web->key.data,
                                sj_route_hooks(engine), &problem);
    if (web->server == NULL)
        sj_tell(engine, "cannot serve HTTP%s: %s",
                web->key_path != NULL ? " with this certificate and key" : "", sj_buffer_text(&problem));
    free(problem.data);
    return web->server != NULL ? SJ_OK : SJ_PROGRAM_FAILED;
}

sj_status sj_engine_listen_http(sj_engine *engine, const char *address)
{
    sj_web *web = &engine->web;
    sj_status status = sj_listen_on(engine, address, &web->listeners);
    if (status != SJ_OK)
        return status;
    status = SJ_WRONG_USAGE;
    if ((web->certificate_path == NULL) != (web->key_path == NULL))
        sj_tell(engine, "TLS needs both --tls-cert and --tls-key");
    else if (web->key_path == NULL && !web->may_be_insecure && !sj_are_on_loopback(&web->listeners))
        sj_tell(engine,
                "%s is beyond loopback, where the token would travel in the clear; give --tls-cert and "
                "--tls-key, "
                "or --insecure-http",
                address);
    else
        status = start_server(engine);
    if (status != SJ_OK)
        sj_close_listeners(&web->listeners);
    return status;
}

void sj_free_web(sj_web *web)
{
    sj_server_free(web->server);
    sj_close_listeners(&web->listeners);
    free(web->certificate_path);
    free(web->key_path);
    free(web->certificate.data);
    free(web->key.data);
    *web = (sj_web){0};
}
