/* Keeps the list of liaisons, and takes calls. */
#include "transport/courier.h"

#include <errno.h>

#include "vm/sched/outbox.h"

enum {
    COMPLAINT_INTERVAL = 10 * SJ_SECOND,
    CALLS_AT_ONCE = 16
};

sj_liaison *sj_find_liaison(const sj_courier *courier, const sj_digest *authority)
{
    for (size_t i = 0; i < courier->liaisons.count; i++) {
        if (sj_are_same_digest(&courier->liaisons.items[i]->authority, authority))
            return courier->liaisons.items[i];
    }
    return NULL;
}

static void on_mail(void *context, const uint8_t *peer, int mail, uint64_t number)
{
    sj_courier *courier = context;
    const sj_liaison *liaison = sj_find_liaison(courier, (const sj_digest *)peer);
    courier->has_news = true;
    courier->are_peers_stale |= mail == SJ_MAIL_PEERS;
    if (liaison != NULL && liaison->exchange != NULL)
        sj_exchange_note(liaison->exchange, (sj_mail)mail, number);
}

static void on_tick(struct ev_loop *loop, ev_timer *tick, int events)
{
    (void)loop;
    (void)events;
    ((sj_courier *)tick->data)->has_news = true;
}

static bool is_peer(void *courier, const sj_digest *authority)
{
    return sj_find_liaison(courier, authority) != NULL;
}

sj_channel *sj_courier_channel(sj_courier *courier, int socket, bool is_dialled)
{
    if (courier->tls == NULL)
        courier->tls = sj_tls_context_new(courier->secret);
    return sj_channel_new(courier->loop, courier->tls, socket, is_dialled, &courier->has_news);
}

/* With no descriptor to spare, the listener rests until the courier's next work. */
static void on_call(struct ev_loop *loop, ev_io *listener, int events)
{
    (void)events;
    sj_courier *courier = listener->data;
    for (int i = 0; i < CALLS_AT_ONCE; i++) {
        int socket = accept4(listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (socket < 0 && (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM))
            ev_io_stop(loop, listener);
        if (socket < 0)
            return;
        sj_channel **place = &courier->callers[courier->next_caller++ % SJ_MOST_HANDSHAKES];
        sj_channel_free(*place);
        *place = sj_courier_channel(courier, socket, false);
        (*place)->gatekeeper = (sj_gatekeeper){.admits = is_peer, .context = courier};
    }
}

sj_courier *sj_courier_new(struct ev_loop *loop, sj_post post, const sj_listeners *listeners)
{
    sj_courier *courier = sj_allocate(sizeof *courier);
    *courier = (sj_courier){.post = post,
                            .loop = loop,
                            .listener_count = listeners->count,
                            .has_news = true,
                            .are_peers_stale = true};
    memcpy(courier->secret, post.vm->heap->root->slots[SJ_ROOT_SECRET].as.object->items, SJ_KEY_SIZE);
    for (size_t i = 0; i < listeners->count; i++) {
        ev_io_init(&courier->listeners[i], on_call, listeners->sockets[i], EV_READ);
        courier->listeners[i].data = courier;
    }
    ev_init(&courier->tick, on_tick);
    courier->tick.data = courier;
    post.vm->on_mail = on_mail;
    post.vm->mail_context = courier;
    return courier;
}

static void free_liaison(sj_liaison *liaison)
{
    sj_drop_connections(liaison);
    free(liaison->name);
    free(liaison->addresses);
    free(liaison);
}

void sj_courier_reset(sj_courier *courier)
{
    while (courier->liaisons.count > 0)
        free_liaison(SJ_POP(courier->liaisons));
    courier->has_news = courier->are_peers_stale = true;
}

void sj_courier_free(sj_courier *courier)
{
    sj_courier_reset(courier);
    for (size_t i = 0; i < SJ_MOST_HANDSHAKES; i++)
        sj_channel_free(courier->callers[i]);
    for (size_t i = 0; i < courier->listener_count; i++)
        ev_io_stop(courier->loop, &courier->listeners[i]);
    ev_timer_stop(courier->loop, &courier->tick);
    courier->post.vm->on_mail = NULL;
    SSL_CTX_free(courier->tls);
    free(courier->liaisons.items);
    free(courier->post.frame.data);
    free(courier);
}

static void replace_text(char **text, sj_value constant)
{
    sj_buffer copy = {0};
    if (!sj_is_nil(constant))
        sj_buffer_add(&copy, sj_constant_bytes(constant).data, sj_constant_bytes(constant).size);
    free(*text);
    *text = copy.data;
}

static void refresh_liaison(sj_courier *courier, const sj_object *peer)
{
    sj_liaison *liaison = sj_find_liaison(courier, sj_authority_of_peer(peer));
    if (liaison == NULL) {
        liaison = sj_allocate(sizeof *liaison);
        liaison->authority = *sj_authority_of_peer(peer);
        SJ_PUSH(courier->liaisons, liaison);
    }
    replace_text(&liaison->name, peer->slots[SJ_PEER_NAME]);
    replace_text(&liaison->addresses, peer->slots[SJ_PEER_ADDRESS]);
    liaison->is_open = sj_is_true(peer->slots[SJ_PEER_IS_OPEN]);
    liaison->next_attempt = liaison->pause = 0;
}

static bool is_in_use(const sj_object *peer)
{
    return peer != NULL && !sj_is_removed(peer) && !sj_is_true(peer->slots[SJ_PEER_IS_HELD]);
}

/* Removing or holding a peer records that it has no connection, even if it has been added again since. */
static void read_peers(sj_courier *courier)
{
    sj_vm *vm = courier->post.vm;
    sj_objects peers = {0};
    for (size_t i = courier->liaisons.count; i-- > 0;) {
        sj_liaison *liaison = courier->liaisons.items[i];
        const sj_object *peer = sj_find_peer(vm, &liaison->authority);
        if (is_in_use(peer) && liaison->is_open == sj_is_true(peer->slots[SJ_PEER_IS_OPEN]))
            continue;
        free_liaison(liaison);
        courier->liaisons.items[i] = courier->liaisons.items[--courier->liaisons.count];
    }
    sj_list_peers(vm, &peers);
    for (size_t i = 0; i < peers.count; i++) {
        if (is_in_use(peers.items[i]))
            refresh_liaison(courier, peers.items[i]);
    }
    free(peers.items);
    courier->are_peers_stale = false;
}

/* Anyone can call, so this is said only now and then. */
static void complain_of_stranger(sj_courier *courier, const sj_channel *channel, int64_t now)
{
    if (courier->last_complaint != 0 && now - courier->last_complaint < COMPLAINT_INTERVAL)
        return;
    sj_buffer text = {0};
    courier->last_complaint = now;
    sj_buffer_add_text(&text, "refused a connection from the engine ");
    sj_buffer_add_hex(&text, &channel->gatekeeper.authority, sizeof(sj_digest));
    sj_buffer_add_text(&text, ", which is no peer");
    courier->post.warn(courier->post.context, text.data);
    free(text.data);
}

static void tend_caller(sj_courier *courier, sj_channel **place, int64_t now)
{
    sj_channel *channel = *place;
    if (channel->state == SJ_CHANNEL_SHAKING && now - channel->began < SJ_LONGEST_HANDSHAKE)
        return;
    sj_liaison *liaison =
        channel->state == SJ_CHANNEL_OPEN ? sj_find_liaison(courier, &channel->gatekeeper.authority) : NULL;
    *place = NULL;
    if (channel->gatekeeper.has_refused)
        complain_of_stranger(courier, channel, now);
    if (liaison != NULL)
        sj_adopt_channel(courier, liaison, channel);
    else
        sj_channel_free(channel);
}

static void set_tick(sj_courier *courier, int64_t interval)
{
    double seconds = (double)SJ_MAX(interval, 0) / SJ_SECOND;
    if (ev_is_active(&courier->tick) && ev_timer_remaining(courier->loop, &courier->tick) <= seconds)
        return;
    ev_timer_stop(courier->loop, &courier->tick);
    ev_now_update(courier->loop);
    ev_timer_set(&courier->tick, seconds, 0);
    ev_timer_start(courier->loop, &courier->tick);
}

void sj_courier_work(sj_courier *courier, bool may_listen)
{
    int64_t now = sj_steady_clock();
    int64_t next = now + SJ_SECOND;
    courier->has_news = false;
    courier->has_backlog = !may_listen;
    courier->may_listen = may_listen;
    if (courier->are_peers_stale)
        read_peers(courier);
    for (size_t i = 0; i < courier->listener_count; i++)
        ev_io_start(courier->loop, &courier->listeners[i]);
    for (size_t i = 0; i < SJ_MOST_HANDSHAKES; i++) {
        if (courier->callers[i] != NULL)
            tend_caller(courier, &courier->callers[i], now);
    }
    for (size_t i = 0; i < courier->liaisons.count; i++) {
        int64_t due = sj_tend_liaison(courier, courier->liaisons.items[i], now);
        next = SJ_MIN(next, due);
    }
    if (courier->liaisons.count > 0 || courier->listener_count > 0)
        set_tick(courier, next - now);
}

void sj_courier_release(sj_courier *courier, uint64_t durable_batch)
{
    for (size_t i = 0; i < courier->liaisons.count; i++) {
        if (courier->liaisons.items[i]->exchange != NULL)
            sj_channel_release(courier->liaisons.items[i]->exchange->channel, durable_batch);
    }
}

bool sj_courier_is_quiet(const sj_courier *courier)
{
    for (size_t i = 0; i < courier->liaisons.count; i++) {
        if (courier->liaisons.items[i]->exchange != NULL &&
            courier->liaisons.items[i]->exchange->quiet_at != 0)
            return false;
    }
    return true;
}
