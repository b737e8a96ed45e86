/* Accepts connections for libmicrohttpd, and keeps them within their limits.
 *
 * A connection is either held, with a request that awaits its answer, or loose. A held one is suspended only
 * once it has waited a while, since that costs three system calls; until then the library just asks again at
 * each run. Loose ones are listed by the time since which they have been so. The oldest makes room for a new
 * one, so slow and silent clients can keep nobody out. */
#include "transport/server.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <sys/queue.h>
#include <sys/resource.h>
#include <unistd.h>

#include "transport/libraries.h"

#define GRACE 0.004 /* Seconds before a held connection is suspended. */

enum {
    MOST_BUFFERED = 16 * SJ_LARGEST_REQUEST_BODY,
    MOST_DISCARDED =
        4 * SJ_LARGEST_REQUEST_BODY, /* A client that is still sending may miss an early answer. */
    CONNECTION_MEMORY = 16 * 1024,   /* This limits the headers. */
    LONGEST_LOOSE = 120,             /* Seconds. */
    SPARE_CONNECTIONS = 64,          /* Beyond the limit, for those that are being closed or refused. */
    SPARE_FILES = 384,
    FAREWELL_ROUNDS = 4,
    FEWEST_CONNECTIONS = 16
};

typedef struct client {
    sj_http_request request;
    sj_server *server;
    struct MHD_Connection *connection;
    TAILQ_ENTRY(client) link;
    STAILQ_ENTRY(client) arrival;
    struct clients *list; /* That it is in; or NULL once it is being closed. */
    ev_tstamp since;
    const char *refusal; /* Why its body is being discarded, */
    unsigned status;     /* and with what status it is to be answered. */
    int socket;
    struct MHD_Response *response; /* That waits for the library to ask again. */
    bool is_taken, is_suspended;
} client;

TAILQ_HEAD(clients, client);

struct sj_server {
    struct ev_loop *loop;
    struct MHD_Daemon *daemon;
    sj_server_hooks hooks;
    ev_io listeners[SJ_MOST_LISTENERS], events;
    size_t listener_count;
    ev_timer tick, grace;
    struct clients loose, held;
    STAILQ_HEAD(, client) arrivals;
    size_t count, held_count, suspended_count, limit, buffered;
    sj_buffer *problem; /* While it starts. */
    bool has_news, is_sweep_due;
};

static void move_to(client *client, struct clients *list)
{
    sj_server *server = client->server;
    server->held_count += (size_t)(list == &server->held) - (size_t)(client->list == &server->held);
    server->count += (size_t)(list != NULL) - (size_t)(client->list != NULL);
    if (client->list != NULL)
        TAILQ_REMOVE(client->list, client, link);
    if (list != NULL)
        TAILQ_INSERT_TAIL(list, client, link);
    client->list = list;
    client->since = ev_now(server->loop);
}

static void drop_body(client *client)
{
    client->server->buffered -= client->request.body.size;
    free(client->request.body.data);
    client->request.body = (sj_buffer){0};
}

static void resume(client *client)
{
    if (!client->is_suspended)
        return;
    sj_mhd.resume_connection(client->connection);
    client->is_suspended = false;
    client->server->suspended_count--;
}

/* Withdraws the request of a client that has gone, or that is about to be refused. */
static void withdraw(client *client)
{
    sj_server *server = client->server;
    if (client->is_taken)
        server->hooks.forget(server->hooks.context, &client->request);
    else if (client->list == &server->held)
        STAILQ_REMOVE(&server->arrivals, client, client, arrival);
    client->is_taken = false;
}

/* The library notices, and closes it. */
static void hang_up(client *client)
{
    shutdown(client->socket, SHUT_RDWR);
    move_to(client, NULL);
}

static void on_connection(void *context, struct MHD_Connection *connection, void **own,
                          enum MHD_ConnectionNotificationCode code)
{
    client *client = *own;
    if (code == MHD_CONNECTION_NOTIFY_CLOSED) {
        withdraw(client);
        move_to(client, NULL);
        drop_body(client);
        if (client->response != NULL)
            sj_mhd.destroy_response(client->response);
        free(client);
        return;
    }
    *own = client = sj_allocate(sizeof *client);
    client->server = context;
    client->connection = connection;
    client->socket = sj_mhd.get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    move_to(client, &client->server->loose);
}

/* The request's texts go with it, and the connection may be freed only later. */
static void on_completion(void *context, struct MHD_Connection *connection, void **own,
                          enum MHD_RequestTerminationCode code)
{
    (void)context;
    (void)connection;
    client *client = *own;
    if (client == NULL || code == MHD_REQUEST_TERMINATED_COMPLETED_OK)
        return;
    withdraw(client);
    move_to(client, NULL);
}

static void queue_response(client *client)
{
    sj_mhd.queue_response(client->connection, client->status, client->response);
    sj_mhd.destroy_response(client->response);
    client->response = NULL;
}

static void refuse_later(client *client, unsigned status, const char *reason)
{
    client->status = status;
    client->refusal = reason;
    drop_body(client);
}

#define TOO_LARGE "a request's body may have up to 16 MiB"

/* Returns whether to answer before the body has come. */
static bool begin_request(client *client)
{
    const sj_server_hooks *hooks = &client->server->hooks;
    const char *length = sj_http_header(&client->request, MHD_HTTP_HEADER_CONTENT_LENGTH);
    uint64_t size = length != NULL ? strtoull(length, NULL, 10) : 0;
    move_to(client, &client->server->loose);
    refuse_later(client, 0, hooks->admits(hooks->context, &client->request) ? NULL : "");
    if (client->refusal == NULL && size > SJ_LARGEST_REQUEST_BODY)
        refuse_later(client, MHD_HTTP_CONTENT_TOO_LARGE, TOO_LARGE);
    return client->refusal != NULL &&
           (size > MOST_DISCARDED || sj_http_header(&client->request, MHD_HTTP_HEADER_EXPECT) != NULL);
}

static void take_part(client *client, sj_bytes part)
{
    if (client->refusal != NULL)
        return;
    if (client->request.body.size + part.size > SJ_LARGEST_REQUEST_BODY) {
        refuse_later(client, MHD_HTTP_CONTENT_TOO_LARGE, TOO_LARGE);
    } else if (client->server->buffered + part.size > MOST_BUFFERED) {
        refuse_later(client, MHD_HTTP_SERVICE_UNAVAILABLE,
                     "the bodies that are being received have reached 256 MiB");
    } else {
        sj_buffer_add(&client->request.body, part.data, part.size);
        client->server->buffered += part.size;
    }
}

static void end_request(client *client)
{
    sj_server *server = client->server;
    if (client->refusal == NULL && server->held_count >= server->limit)
        refuse_later(client, MHD_HTTP_SERVICE_UNAVAILABLE, "every connection is waiting for an answer");
    if (client->refusal != NULL) {
        server->hooks.refuse(server->hooks.context, &client->request, client->status, client->refusal);
        queue_response(client);
        return;
    }
    move_to(client, &server->held);
    STAILQ_INSERT_TAIL(&server->arrivals, client, arrival);
}

static void keep_holding(client *client)
{
    if (ev_now(client->server->loop) - client->since < GRACE)
        return;
    sj_mhd.suspend_connection(client->connection);
    client->is_suspended = true;
    client->server->suspended_count++;
}

/* It is called for the headers, for each part of the body, and for the end until there is a response. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *part,
                                  size_t *part_size, void **own)
{
    (void)context;
    (void)version;
    client *client =
        sj_mhd.get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (client->list == NULL)
        return MHD_NO;
    if (client->response != NULL) {
        queue_response(client);
    } else if (client->list == &client->server->held) {
        keep_holding(client);
    } else if (*own == NULL) {
        *own = client;
        client->request.method = method;
        client->request.path = path;
        client->request.user = NULL;
        if (begin_request(client))
            end_request(client);
    } else if (*part_size > 0) {
        take_part(client, (sj_bytes){part, *part_size});
        *part_size = 0;
    } else {
        end_request(client);
    }
    return MHD_YES;
}

const char *sj_http_header(const sj_http_request *request, const char *name)
{
    return sj_mhd.lookup_connection_value(((const client *)request)->connection, MHD_HEADER_KIND, name);
}

const char *sj_http_parameter(const sj_http_request *request, const char *name)
{
    return sj_mhd.lookup_connection_value(((const client *)request)->connection, MHD_GET_ARGUMENT_KIND, name);
}

void sj_http_drop_body(sj_http_request *request)
{
    drop_body((client *)request);
}

void sj_http_respond(sj_http_request *request, const sj_http_response *response)
{
    client *client = (struct client *)request;
    sj_server *server = client->server;
    struct MHD_Response *made = sj_mhd.create_response_from_buffer(
        response->body.size, (void *)response->body.data, MHD_RESPMEM_MUST_COPY);
    if (made == NULL)
        sj_abort(__FILE__, __LINE__, "out of memory");
    sj_mhd.add_response_header(made, MHD_HTTP_HEADER_CONTENT_TYPE, response->content_type);
    for (size_t i = 0; i < SJ_COUNT(response->headers) && response->headers[i][0] != NULL; i++)
        sj_mhd.add_response_header(made, response->headers[i][0], response->headers[i][1]);
    client->response = made;
    client->status = response->status;
    resume(client);
    drop_body(client);
    move_to(client, &server->loose);
    client->is_taken = false;
    server->has_news = true;
}

sj_http_request *sj_server_take(sj_server *server)
{
    client *client = STAILQ_FIRST(&server->arrivals);
    if (client == NULL)
        return NULL;
    STAILQ_REMOVE_HEAD(&server->arrivals, arrival);
    client->is_taken = true;
    return &client->request;
}

/* The library does not watch a suspended connection. */
static void sweep(sj_server *server)
{
    ev_tstamp now = ev_now(server->loop);
    for (client *oldest;
         (oldest = TAILQ_FIRST(&server->loose)) != NULL && now - oldest->since > LONGEST_LOOSE;)
        hang_up(oldest);
    for (client *next = TAILQ_FIRST(&server->held), *client;
         (client = next) != NULL && now - client->since >= 1;) {
        next = TAILQ_NEXT(client, link);
        if (!client->is_taken || poll(&(struct pollfd){client->socket, POLLRDHUP, 0}, 1, 0) <= 0)
            continue;
        withdraw(client);
        resume(client);
        hang_up(client);
    }
    for (size_t i = 0; i < server->listener_count; i++)
        ev_io_start(server->loop, &server->listeners[i]);
}

void sj_server_work(sj_server *server)
{
    MHD_UNSIGNED_LONG_LONG timeout = 0;
    if (server->is_sweep_due)
        sweep(server);
    sj_mhd.run(server->daemon);
    server->is_sweep_due = false;
    bool is_graceful = server->held_count > server->suspended_count;
    server->has_news =
        !is_graceful && sj_mhd.get_timeout(server->daemon, &timeout) == MHD_YES && timeout == 0;
    if (is_graceful && !ev_is_active(&server->grace)) {
        ev_timer_set(&server->grace, GRACE, 0);
        ev_timer_start(server->loop, &server->grace);
    }
}

bool sj_server_has_news(const sj_server *server)
{
    return server->has_news || !STAILQ_EMPTY(&server->arrivals);
}

size_t sj_server_connections(const sj_server *server)
{
    return server->count;
}

/* With no descriptor to spare, the listener rests until the next sweep. */
static void on_call(struct ev_loop *loop, ev_io *listener, int events)
{
    (void)events;
    sj_server *server = listener->data;
    server->has_news = true;
    for (int i = 0; i < SPARE_CONNECTIONS / 2; i++) {
        struct sockaddr_storage address;
        socklen_t size = sizeof address;
        int socket = accept4(listener->fd, (struct sockaddr *)&address, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (socket < 0 && (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM))
            ev_io_stop(loop, listener);
        if (socket < 0)
            return;
        if (server->count >= server->limit + SPARE_CONNECTIONS / 2 && !TAILQ_EMPTY(&server->loose))
            hang_up(TAILQ_FIRST(&server->loose));
        setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        sj_mhd.add_connection(server->daemon, socket, (struct sockaddr *)&address, size);
    }
}

static void on_events(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop;
    (void)events;
    ((sj_server *)watcher->data)->has_news = true;
}

static void on_tick(struct ev_loop *loop, ev_timer *tick, int events)
{
    (void)loop;
    (void)events;
    sj_server *server = tick->data;
    server->has_news = true;
    server->is_sweep_due |= tick == &server->tick;
}

/* What clients do wrong is told to them, and is nothing for the operator. */
SJ_PRINTF(2, 0) static void on_complaint(void *context, const char *format, va_list arguments)
{
    const sj_server *server = context;
    if (server->problem == NULL || server->problem->size > 0)
        return;
    sj_buffer_vformat(server->problem, format, arguments);
    sj_buffer_truncate(server->problem, strcspn(server->problem->data, "\n"));
}

static size_t connection_limit(void)
{
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    rlim_t spare = SJ_MIN(SPARE_FILES, files.rlim_cur / 2) + SPARE_CONNECTIONS;
    return files.rlim_cur > spare + FEWEST_CONNECTIONS ? SJ_MIN(files.rlim_cur - spare, SJ_MOST_CONNECTIONS)
                                                       : FEWEST_CONNECTIONS;
}

static void start_daemon(sj_server *server, const char *certificate, const char *key)
{
    struct MHD_OptionItem tls[] = {
        {MHD_OPTION_HTTPS_MEM_CERT, 0, (void *)certificate},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, (void *)key},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"},
        {MHD_OPTION_END, 0, NULL}};
    unsigned flags = MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | MHD_USE_NO_LISTEN_SOCKET | MHD_USE_ERROR_LOG |
                     (certificate != NULL ? MHD_USE_TLS : 0);
    server->daemon = sj_mhd.start_daemon(
        flags, 0, NULL, NULL, on_request, server, MHD_OPTION_EXTERNAL_LOGGER, on_complaint, server,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, server, MHD_OPTION_NOTIFY_COMPLETED, on_completion,
        server, MHD_OPTION_CONNECTION_LIMIT, (unsigned)(2 * SJ_MOST_CONNECTIONS),
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CONNECTION_MEMORY, MHD_OPTION_ARRAY,
        certificate != NULL ? tls : &tls[SJ_COUNT(tls) - 1], MHD_OPTION_END);
}

sj_server *sj_server_new(struct ev_loop *loop, const sj_listeners *listeners, const char *certificate,
                         const char *key, sj_server_hooks hooks, sj_buffer *problem)
{
    if (sj_load_mhd() != NULL) {
        sj_buffer_add_text(problem, sj_load_mhd());
        return NULL;
    }
    sj_server *server = sj_allocate(sizeof *server);
    *server = (sj_server){.loop = loop,
                          .hooks = hooks,
                          .listener_count = listeners->count,
                          .limit = connection_limit(),
                          .problem = problem};
    TAILQ_INIT(&server->loose);
    TAILQ_INIT(&server->held);
    STAILQ_INIT(&server->arrivals);
    start_daemon(server, certificate, key);
    server->problem = NULL;
    if (server->daemon == NULL) {
        free(server);
        return NULL;
    }
    for (size_t i = 0; i < listeners->count; i++) {
        ev_io_init(&server->listeners[i], on_call, listeners->sockets[i], EV_READ);
        server->listeners[i].data = server;
        ev_io_start(loop, &server->listeners[i]);
    }
    ev_io_init(&server->events, on_events,
               sj_mhd.get_daemon_info(server->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, EV_READ);
    ev_timer_init(&server->tick, on_tick, 1, 1);
    ev_init(&server->grace, on_tick);
    server->events.data = server->tick.data = server->grace.data = server;
    ev_io_start(loop, &server->events);
    ev_timer_start(loop, &server->tick);
    return server;
}

/* The library cannot stop while any connection is suspended. */
void sj_server_free(sj_server *server)
{
    if (server == NULL)
        return;
    server->limit = 0;
    for (client *client; (client = TAILQ_FIRST(&server->held)) != NULL;) {
        withdraw(client);
        server->hooks.refuse(server->hooks.context, &client->request, MHD_HTTP_SERVICE_UNAVAILABLE,
                             "the engine is stopping; a call that it has begun goes on when it starts again");
    }
    /* A suspended connection may be resumed, given its response and written to in a round each. */
    for (int round = 0; round < FAREWELL_ROUNDS; round++)
        sj_mhd.run(server->daemon);
    for (size_t i = 0; i < server->listener_count; i++)
        ev_io_stop(server->loop, &server->listeners[i]);
    ev_io_stop(server->loop, &server->events);
    ev_timer_stop(server->loop, &server->tick);
    ev_timer_stop(server->loop, &server->grace);
    sj_mhd.stop_daemon(server->daemon);
    free(server);
}
