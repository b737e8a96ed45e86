/* Parses, looks up and listens on addresses. */
#include "transport/address.h"

#include <errno.h>
#include <netinet/in.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "objstore/thread.h"

#define HOST_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_"

enum {
    HIGHEST_PORT = 65535,
    /* An engine that has just been killed gives up its store a moment before its port. */
    BIND_TRIES = 50,
    BIND_INTERVAL = 10000
};

const char *sj_parse_address(sj_bytes text, sj_address *address)
{
    const char *colon = memrchr(text.data, ':', text.size);
    if (colon == NULL || colon == text.data)
        return "it must be HOST:PORT, such as 127.0.0.1:7001 or [::1]:7001";
    sj_bytes host = {text.data, (size_t)(colon - text.data)};
    sj_bytes port = {colon + 1, text.size - host.size - 1};
    bool is_bracketed = host.size > 2 && host.data[0] == '[' && host.data[host.size - 1] == ']';
    if (is_bracketed)
        host = (sj_bytes){host.data + 1, host.size - 2};
    *address = (sj_address){0};
    memcpy(address->host, host.data, SJ_MIN(host.size, sizeof address->host - 1));
    memcpy(address->port, port.data, SJ_MIN(port.size, sizeof address->port - 1));
    if (strspn(address->host, is_bracketed ? HOST_CHARACTERS ":%" : HOST_CHARACTERS) != host.size)
        return "its host must be a name, an IPv4 address, or an IPv6 address in brackets";
    if (port.size == 0 || strspn(address->port, "0123456789") != port.size ||
        strtol(address->port, NULL, 10) > HIGHEST_PORT)
        return "its port must be a number up to 65535";
    return NULL;
}

size_t sj_count_addresses(sj_bytes list)
{
    size_t count = 1;
    for (size_t i = 0; i < list.size; i++)
        count += list.data[i] == ',';
    return count;
}

sj_bytes sj_pick_address(sj_bytes list, size_t index)
{
    for (index %= sj_count_addresses(list);; index--) {
        const char *comma = memchr(list.data, ',', list.size);
        size_t size = comma != NULL ? (size_t)(comma - list.data) : list.size;
        if (index == 0 || comma == NULL)
            return (sj_bytes){list.data, size};
        list = (sj_bytes){comma + 1, list.size - size - 1};
    }
}

void sj_add_socket_address(sj_buffer *out, const struct sockaddr *address, socklen_t size)
{
    sj_address text = {"?", "?"};
    getnameinfo(address, size, text.host, sizeof text.host, text.port, sizeof text.port,
                NI_NUMERICHOST | NI_NUMERICSERV);
    sj_buffer_format(out, strchr(text.host, ':') != NULL ? "[%s]:%s" : "%s:%s", text.host, text.port);
}

struct sj_lookup {
    sj_address address;
    struct addrinfo *found;
    int error;
    atomic_bool is_done;
    atomic_int holders;
};

static int resolve(const sj_address *address, int flags, struct addrinfo **found)
{
    struct addrinfo hints = {.ai_flags = flags | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    return getaddrinfo(address->host, address->port, &hints, found);
}

static void *look_up(void *context)
{
    sj_lookup *lookup = context;
    lookup->error = resolve(&lookup->address, 0, &lookup->found);
    lookup->is_done = true;
    sj_lookup_free(lookup);
    return NULL;
}

sj_lookup *sj_lookup_new(const sj_address *address)
{
    sj_lookup *lookup = sj_allocate(sizeof *lookup);
    lookup->address = *address;
    lookup->is_done = resolve(address, AI_NUMERICHOST, &lookup->found) == 0;
    lookup->holders = lookup->is_done ? 1 : 2;
    if (lookup->is_done)
        return lookup;
    pthread_t thread;
    if (sj_start_thread(&thread, look_up, lookup) == 0) {
        pthread_detach(thread);
    } else {
        lookup->error = EAI_AGAIN;
        lookup->holders = 1;
        lookup->is_done = true;
    }
    return lookup;
}

bool sj_lookup_is_done(sj_lookup *lookup, const struct addrinfo **found, const char **problem)
{
    if (!lookup->is_done)
        return false;
    *found = lookup->error == 0 ? lookup->found : NULL;
    *problem = gai_strerror(lookup->error);
    return true;
}

void sj_lookup_free(sj_lookup *lookup)
{
    if (lookup == NULL || --lookup->holders > 0)
        return;
    if (lookup->found != NULL)
        freeaddrinfo(lookup->found);
    free(lookup);
}

/* Returns 0 or an errno. */
static int add_listener(sj_listeners *listeners, const struct addrinfo *address)
{
    int yes = 1;
    int listener = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (listener < 0)
        return errno;
    setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
    int error = EADDRINUSE;
    for (int tries = 0; error == EADDRINUSE && tries < BIND_TRIES; tries++) {
        if (tries > 0)
            usleep(BIND_INTERVAL);
        error = bind(listener, address->ai_addr, address->ai_addrlen) == 0 ? 0 : errno;
    }
    if (error == 0 && listen(listener, SOMAXCONN) != 0)
        error = errno;
    if (error == 0)
        listeners->sockets[listeners->count++] = listener;
    else
        close(listener);
    return error;
}

const char *sj_listen(const sj_address *address, sj_listeners *listeners)
{
    struct addrinfo *found = NULL;
    int error = resolve(address, AI_PASSIVE, &found);
    if (error != 0)
        return gai_strerror(error);
    size_t most = strtol(address->port, NULL, 10) == 0 ? 1 : SJ_MOST_LISTENERS;
    for (const struct addrinfo *each = found; each != NULL && listeners->count < most && error != EADDRINUSE;
         each = each->ai_next)
        error = add_listener(listeners, each);
    freeaddrinfo(found);
    return listeners->count > 0 ? NULL : strerror(error);
}

void sj_add_listener_address(sj_buffer *out, const sj_listeners *listeners)
{
    struct sockaddr_storage address = {0};
    socklen_t size = sizeof address;
    getsockname(listeners->sockets[0], (struct sockaddr *)&address, &size);
    sj_add_socket_address(out, (struct sockaddr *)&address, size);
}

bool sj_is_loopback(const struct sockaddr *address)
{
    enum {
        LOOPBACK_NETWORK = 127,
        MAPPED_OFFSET = 12
    };
    if (address->sa_family == AF_INET)
        return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == LOOPBACK_NETWORK;
    const struct in6_addr *host = &((const struct sockaddr_in6 *)address)->sin6_addr;
    return address->sa_family == AF_INET6 &&
           (IN6_IS_ADDR_LOOPBACK(host) ||
            (IN6_IS_ADDR_V4MAPPED(host) && host->s6_addr[MAPPED_OFFSET] == LOOPBACK_NETWORK));
}

bool sj_is_loopback_host(const sj_address *address)
{
    struct addrinfo *found = NULL;
    if (getaddrinfo(address->host, address->port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found) !=
        0)
        return false;
    bool is_loopback = true;
    for (const struct addrinfo *each = found; each != NULL; each = each->ai_next)
        is_loopback &= sj_is_loopback(each->ai_addr);
    freeaddrinfo(found);
    return is_loopback;
}

bool sj_are_on_loopback(const sj_listeners *listeners)
{
    for (size_t i = 0; i < listeners->count; i++) {
        struct sockaddr_storage address = {0};
        getsockname(listeners->sockets[i], (struct sockaddr *)&address, &(socklen_t){sizeof address});
        if (!sj_is_loopback((struct sockaddr *)&address))
            return false;
    }
    return true;
}

void sj_close_listeners(sj_listeners *listeners)
{
    while (listeners->count > 0)
        close(listeners->sockets[--listeners->count]);
}
