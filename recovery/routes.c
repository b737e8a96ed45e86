/* The routes of the HTTP port. docs/http.md describes them. */
#include <inttypes.h>
#include <openssl/crypto.h>

#include "recovery/standby.h"
#include "transport/console.h"

#define JSON "application/json"

enum {
    REQUESTS_AT_ONCE = 256
};

/* A request that has been taken. */
typedef struct visit {
    sj_waiter waiter;
    sj_engine *engine;
    sj_http_request *request;
    const char *content_type;
} visit;

static void respond(sj_http_request *request, sj_http_response response, const char *name, const char *value)
{
    size_t count = 0;
    while (response.headers[count][0] != NULL)
        count++;
    response.headers[count][0] = name;
    response.headers[count][1] = value;
    sj_http_respond(request, &response);
}

static void release(sj_waiter *waiter)
{
    visit *visit = (struct visit *)waiter;
    char location[32];
    if (strcmp(visit->content_type, JSON) == 0)
        sj_buffer_add_text(&waiter->body, "\n");
    sj_http_response response = {
        waiter->status, visit->content_type, sj_buffer_bytes(&waiter->body), {{NULL}}};
    if (waiter->status == 202) {
        snprintf(location, sizeof location, "/result/%" PRIu64, waiter->call);
        response.headers[0][0] = "Location";
        response.headers[0][1] = location;
    }
    if (waiter->status == 503)
        respond(visit->request, response, "Retry-After", "1");
    else if (strcmp(visit->request->method, "POST") != 0)
        respond(visit->request, response, "Cache-Control", "no-store");
    else
        respond(visit->request, response, waiter->status == 202 ? "Preference-Applied" : NULL,
                "respond-async");
    free(waiter->body.data);
    free(visit);
}

static void respond_with_error(sj_http_request *request, unsigned status, const char *kind,
                               const char *message, const char *name, const char *value)
{
    sj_buffer body = {0};
    sj_add_error(&body, kind, sj_text_bytes(message), NULL);
    sj_buffer_add_text(&body, "\n");
    respond(request, (sj_http_response){status, JSON, sj_buffer_bytes(&body), {{NULL}}}, name, value);
    free(body.data);
}

static bool wants_async(const sj_http_request *request)
{
    const char *preferences = sj_http_header(request, "Prefer");
    return preferences != NULL && strcasestr(preferences, "respond-async") != NULL;
}

static void call(visit *visit, const char *rest)
{
    size_t size = strcspn(rest, "/");
    sj_call_request request = {{rest, size},
                               sj_text_bytes(rest + size + (rest[size] == '/')),
                               sj_buffer_bytes(&visit->request->body),
                               sj_http_header(visit->request, "Idempotency-Key"),
                               wants_async(visit->request)};
    sj_take_call(visit->engine, &request, &visit->waiter);
    sj_http_drop_body(visit->request);
}

/* 0 unless it is all digits. */
static uint64_t number_in(const char *text)
{
    return text != NULL && strspn(text, "0123456789") == strlen(text) ? strtoull(text, NULL, 10) : 0;
}

static void result(visit *visit, const char *rest)
{
    sj_ask_for_answer(visit->engine, number_in(rest), &visit->waiter);
}

static void metrics(visit *visit, const char *rest)
{
    (void)rest;
    visit->content_type = "text/plain; version=0.0.4; charset=utf-8";
    sj_add_metrics(visit->engine, &visit->waiter.body);
    sj_reply(visit->engine, &visit->waiter, 200);
}

static void report(visit *visit, const char *command, const char *subject)
{
    sj_engine *engine = visit->engine;
    sj_query query = {command, subject, true, NULL, {0}};
    sj_buffer own_message = engine->message;
    char *text = NULL;
    size_t size = 0;
    FILE *output = open_memstream(&text, &size);
    if (output == NULL)
        sj_abort(__FILE__, __LINE__, "out of memory");
    sj_set_query_number(&query, "after", number_in(sj_http_parameter(visit->request, "after")));
    sj_set_query_number(&query, "brief", 1);
    engine->message = (sj_buffer){0};
    sj_status status = sj_run_query(engine, &query, output);
    fclose(output);
    const char *message = sj_engine_message(engine);
    message += *message != '\0' ? strlen("sojourn: ") : 0;
    if (status == SJ_OK)
        sj_buffer_add(&visit->waiter.body, text, size - (size > 0));
    else
        sj_add_error(&visit->waiter.body, "no report", (sj_bytes){message, strcspn(message, "\n")}, NULL);
    free(text);
    json_decref(query.options);
    free(engine->message.data);
    engine->message = own_message;
    if (engine->failure.has_failed)
        sj_fail_again(&engine->failure);
    sj_reply(engine, &visit->waiter, status == SJ_OK ? 200 : status == SJ_STORE_UNUSABLE ? 500 : 404);
}

/* The path of one that takes more ends in '/'. */
static const struct route {
    const char *method, *path;
    void (*take)(visit *visit, const char *rest);
    const char *report;
} routes[] = {
    {"POST", "/call/", call, NULL},
    {"GET", "/result/", result, NULL},
    {"GET", "/metrics", metrics, NULL},
    {"GET", "/console/occupants/", NULL, "occupants"},
    {"GET", "/console/stack/", NULL, "stack"},
    {"GET", "/console/object/", NULL, "show"},
    {"GET", "/console/log/", NULL, "recent"},
};

static const struct route *find_route(const char *path)
{
    for (size_t i = 0; i < SJ_COUNT(routes); i++) {
        size_t size = strlen(routes[i].path);
        if (strncmp(path, routes[i].path, size) == 0 && (path[size - 1] == '/' || path[size] == '\0'))
            return &routes[i];
    }
    return NULL;
}

static bool has_method(const sj_http_request *request, const char *method)
{
    return strcmp(request->method, method) == 0 ||
           (strcmp(method, "GET") == 0 && strcmp(request->method, "HEAD") == 0);
}

static bool has_token(const sj_engine *engine, const sj_http_request *request)
{
    const char *given = sj_http_header(request, "Authorization");
    if (given == NULL || strncasecmp(given, "Bearer ", strlen("Bearer ")) != 0)
        return false;
    given += strlen("Bearer") + strspn(given + strlen("Bearer"), " ");
    return strcspn(given, " \t") == SJ_TOKEN_DIGITS &&
           CRYPTO_memcmp(given, engine->web.token, SJ_TOKEN_DIGITS) == 0;
}

static bool admits(void *context, sj_http_request *request)
{
    const struct route *route = find_route(request->path);
    return route != NULL && has_method(request, route->method) && !sj_is_standing_by(context) &&
           has_token(context, request);
}

/* A browser cannot send a token for a page. So it gets the console, which has no data, with its refusal. */
static void show_console(sj_http_request *request, bool is_allowed)
{
    sj_buffer page = {0};
    sj_buffer policy = {0};
    sj_make_console(&page, &policy);
    respond(request,
            (sj_http_response){is_allowed ? 200 : 401,
                               "text/html; charset=utf-8",
                               sj_buffer_bytes(&page),
                               {{"Content-Security-Policy", policy.data}, {"Cache-Control", "no-store"}}},
            is_allowed ? NULL : "WWW-Authenticate", "Bearer");
    free(page.data);
    free(policy.data);
}

/* With `?role=`, any other role is a failure, which is how a load balancer finds the master. */
static void show_health(const sj_engine *engine, sj_http_request *request)
{
    const char *wanted = sj_http_parameter(request, "role");
    sj_site_state state =
        sj_is_running_site(engine->store) ? sj_state_of_site(engine->store) : SJ_SITE_LEADING;
    const char *role = state == SJ_SITE_LEADING ? "master" : "standby";
    sj_buffer body = {0};
    sj_buffer_format(&body, "{\"status\":\"%s\"", engine->is_paused ? "paused" : "ok");
    if (sj_is_running_site(engine->store))
        sj_buffer_format(&body, ",\"role\":\"%s\",\"state\":\"%s\"", role, sj_site_state_name(state));
    sj_buffer_add_text(&body, "}\n");
    unsigned status = wanted == NULL || strcmp(wanted, role) == 0 ? 200 : 503;
    respond(request, (sj_http_response){status, JSON, sj_buffer_bytes(&body), {{NULL}}}, "Cache-Control",
            "no-store");
    free(body.data);
}

/* It also answers the two routes that need nothing from the store. */
static void refuse(void *context, sj_http_request *request, unsigned status, const char *reason)
{
    sj_engine *engine = context;
    const struct route *route = find_route(request->path);
    bool is_get = has_method(request, "GET");
    if (status == 503 && sj_is_running_site(engine->store) && sj_has_lost_lead(engine->store))
        reason = "this site is not leading; a call that it had begun may go on at the master";
    if (status != 0) {
        respond_with_error(request, status, status == 413 ? "too large" : "unavailable", reason,
                           status == 503 ? "Retry-After" : NULL, "1");
    } else if (is_get && strcmp(request->path, "/health") == 0) {
        show_health(engine, request);
    } else if (sj_is_standing_by(engine) || admits(engine, request)) { /* It began before the election. */
        respond_with_error(request, 503, "standby", "this site is not the master of its group; try another",
                           "Retry-After", "1");
    } else if (is_get && strcmp(request->path, "/") == 0) {
        show_console(request, has_token(engine, request));
    } else if (!has_token(engine, request)) {
        engine->web.refused++;
        respond_with_error(request, 401, "unauthorized",
                           "send 'Authorization: Bearer' and what 'sojourn token' prints", "WWW-Authenticate",
                           "Bearer");
    } else if (route != NULL) {
        respond_with_error(request, 405, "wrong method", "the header 'Allow' has this route's method",
                           "Allow", route->method);
    } else {
        respond_with_error(request, 404, "unknown route",
                           "the routes are POST /call/NAME/OP, and GET /result/ID, /health, /metrics and /",
                           NULL, NULL);
    }
}

static void forget(void *context, sj_http_request *request)
{
    (void)context;
    sj_forget_waiter(request->user);
    free(request->user);
}

sj_server_hooks sj_route_hooks(sj_engine *engine)
{
    return (sj_server_hooks){admits, refuse, forget, engine};
}

static void take_route(void *context)
{
    visit *visit = context;
    const struct route *route = find_route(visit->request->path);
    const char *rest = visit->request->path + strlen(route->path);
    if (route->take != NULL)
        route->take(visit, rest);
    else
        report(visit, route->report, rest);
}

/* A visit that meets damage is in no list by then, since it joins one last of all. */
void sj_serve_web(sj_engine *engine)
{
    sj_confirm_lead(engine->store);
    sj_server_work(engine->web.server);
    sj_http_request *request = NULL;
    for (int count = 0; count < REQUESTS_AT_ONCE && (request = sj_server_take(engine->web.server)) != NULL;
         count++) {
        visit *visit = request->user = sj_allocate(sizeof *visit);
        *visit = (struct visit){{.release = release}, engine, request, JSON};
        if (sj_survives(engine, take_route, visit))
            continue;
        sj_buffer_truncate(&visit->waiter.body, 0);
        sj_add_error(&visit->waiter.body, "damage", sj_text_bytes(engine->failure.message), NULL);
        sj_reply(engine, &visit->waiter, 500);
    }
}
