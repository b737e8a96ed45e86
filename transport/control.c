/* Both ends of the control socket. */
#include "transport/control.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define SOCKET_NAME "control"

enum {
    MOST_CLIENTS = 32
};

struct sj_control {
    struct ev_loop *loop;
    int directory;
    sj_control_handler *handler;
    void *context;
    ev_io listener;
    ev_io
        clients[MOST_CLIENTS]; /* A ring: a new client takes the place of one that has kept silent longest. */
    size_t next_client;
};

typedef union descriptor_space {
    struct cmsghdr header;
    char bytes[CMSG_SPACE(sizeof(int))];
} descriptor_space;

/* A socket's path is limited to about 100 bytes, and a store's is not. */
static struct sockaddr_un address_in(int directory)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d/" SOCKET_NAME, directory);
    return address;
}

static void hang_up(sj_control *control, ev_io *client)
{
    if (!ev_is_active(client))
        return;
    ev_io_stop(control->loop, client);
    close(client->fd);
}

static FILE *received_file(struct msghdr *message)
{
    const struct cmsghdr *header = CMSG_FIRSTHDR(message);
    if (header == NULL || header->cmsg_type != SCM_RIGHTS || header->cmsg_len < CMSG_LEN(sizeof(int)))
        return NULL;
    int descriptor = -1;
    struct stat status;
    memcpy(&descriptor, CMSG_DATA(header), sizeof descriptor);
    FILE *file = fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode) ? fdopen(descriptor, "w") : NULL;
    if (file == NULL)
        close(descriptor);
    return file;
}

void sj_control_send(int connection, sj_bytes packet)
{
    send(connection, packet.data, packet.size, MSG_NOSIGNAL | MSG_DONTWAIT);
}

static void on_request(struct ev_loop *loop, ev_io *client, int events)
{
    (void)loop;
    (void)events;
    sj_control *control = client->data;
    char request[SJ_LARGEST_PACKET];
    descriptor_space space;
    struct iovec part = {request, sizeof request};
    struct msghdr message = {
        .msg_iov = &part, .msg_iovlen = 1, .msg_control = &space, .msg_controllen = CMSG_LEN(sizeof(int))};
    ssize_t size = recvmsg(client->fd, &message, MSG_CMSG_CLOEXEC);
    if (size < 0 && (errno == EAGAIN || errno == EINTR))
        return;
    FILE *output = size >= 0 ? received_file(&message) : NULL;
    if (output != NULL) {
        control->handler(control->context, (sj_bytes){request, (size_t)size}, output, client->fd);
        fclose(output);
    }
    hang_up(control, client);
}

static void on_connection(struct ev_loop *loop, ev_io *listener, int events)
{
    (void)events;
    sj_control *control = listener->data;
    struct ucred peer;
    socklen_t size = sizeof peer;
    int connection = accept4(listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (connection < 0)
        return;
    if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0 ||
        (peer.uid != geteuid() && peer.uid != 0)) {
        close(connection);
        return;
    }
    ev_io *client = &control->clients[control->next_client++ % MOST_CLIENTS];
    hang_up(control, client);
    ev_io_init(client, on_request, connection, EV_READ);
    client->data = control;
    ev_io_start(loop, client);
}

sj_control *sj_control_listen(struct ev_loop *loop, const char *store, sj_control_handler *handler,
                              void *context)
{
    sj_control *control = sj_allocate(sizeof *control);
    *control = (sj_control){.loop = loop, .handler = handler, .context = context};
    control->directory = open(store, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int listener = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    struct sockaddr_un address = address_in(control->directory);
    unlinkat(control->directory, SOCKET_NAME, 0);
    ev_io_init(&control->listener, on_connection, listener, EV_READ);
    control->listener.data = control;
    if (bind(listener, (struct sockaddr *)&address, sizeof address) == 0 &&
        fchmodat(control->directory, SOCKET_NAME, 0600, 0) == 0 && listen(listener, SOMAXCONN) == 0) {
        ev_io_start(loop, &control->listener);
        return control;
    }
    int error = errno;
    close(listener);
    sj_control_close(control);
    errno = error;
    return NULL;
}

void sj_control_close(sj_control *control)
{
    if (control == NULL)
        return;
    for (size_t i = 0; i < MOST_CLIENTS; i++)
        hang_up(control, &control->clients[i]);
    hang_up(control, &control->listener);
    unlinkat(control->directory, SOCKET_NAME, 0);
    close(control->directory);
    free(control);
}

static bool send_request(int connection, sj_bytes request, int descriptor)
{
    descriptor_space space = {.header = {.cmsg_len = CMSG_LEN(sizeof descriptor),
                                         .cmsg_level = SOL_SOCKET,
                                         .cmsg_type = SCM_RIGHTS}};
    struct iovec part = {(void *)request.data, request.size};
    struct msghdr message = {
        .msg_iov = &part, .msg_iovlen = 1, .msg_control = &space, .msg_controllen = sizeof space};
    memcpy(CMSG_DATA(&space.header), &descriptor, sizeof descriptor);
    return sendmsg(connection, &message, MSG_NOSIGNAL) >= 0;
}

/* Returns -1 if nobody listens. */
static int connect_to(const char *store)
{
    int directory = open(store, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int connection = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    struct sockaddr_un address = address_in(directory);
    if (connect(connection, (struct sockaddr *)&address, sizeof address) != 0) {
        close(connection);
        connection = -1;
    }
    close(directory);
    return connection;
}

bool sj_control_is_listening(const char *store)
{
    int connection = connect_to(store);
    return connection >= 0 && close(connection) == 0;
}

bool sj_control_ask(const char *store, sj_bytes request, FILE *output, sj_packet_handler *take, void *context)
{
    int connection = connect_to(store);
    if (connection < 0)
        return false;
    char packet[SJ_LARGEST_PACKET];
    bool is_answered = false;
    for (bool is_open = send_request(connection, request, fileno(output)); is_open && !is_answered;) {
        ssize_t size = recv(connection, packet, sizeof packet, 0);
        is_open = size > 0 || (size < 0 && errno == EINTR);
        is_answered = size > 0 && take(context, (sj_bytes){packet, (size_t)size});
    }
    close(connection);
    return is_answered;
}
