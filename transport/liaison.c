/* Gets and keeps the connection with one peer. */
#include <errno.h>
#include <unistd.h>

#include "transport/courier.h"
#include "vm/sched/scheduler.h"

enum {
    SHORTEST_PAUSE = SJ_SECOND / 50, /* Between tries. It doubles. */
    LONGEST_PAUSE = SJ_SECOND,
    LOOKUP_POLL = SJ_SECOND / 200,
    CROSSING_WINDOW = 2 * SJ_SECOND
};

void sj_drop_connections(sj_liaison *liaison)
{
    sj_exchange_free(liaison->exchange);
    sj_channel_free(liaison->dialled);
    sj_lookup_free(liaison->lookup);
    liaison->exchange = NULL;
    liaison->dialled = NULL;
    liaison->lookup = NULL;
}

static bool is_needed(const sj_courier *courier, const sj_liaison *liaison)
{
    sj_vm *vm = courier->post.vm;
    const sj_object *peer = sj_need_peer_record(vm, &liaison->authority);
    const sj_object *outbox = sj_part(vm, peer, SJ_PEER_OUTBOX);
    sj_value reserved = peer->slots[SJ_PEER_RESERVED];
    return (outbox != NULL && outbox->count > 0) ||
           (!sj_is_nil(reserved) && reserved.as.integer > sj_wall_clock());
}

/* The operator is told of each trouble once. After a refusal, trips that never left fail at once. */
static void note_trouble(sj_courier *courier, sj_liaison *liaison, const char *trouble, bool is_refusal)
{
    sj_post *post = &courier->post;
    char text[sizeof liaison->trouble];
    snprintf(text, sizeof text, "no connection with the peer '%s': %s", liaison->name, trouble);
    liaison->pause = SJ_MIN(SJ_MAX(2 * liaison->pause, SHORTEST_PAUSE), LONGEST_PAUSE);
    liaison->next_attempt = sj_steady_clock() + liaison->pause;
    if (!is_needed(courier, liaison))
        return;
    if (strcmp(trouble, liaison->trouble) != 0)
        post->warn(post->context, text);
    snprintf(liaison->trouble, sizeof liaison->trouble, "%s", trouble);
    if (is_refusal)
        post->note_contact(post->context, &liaison->authority, SJ_CONTACT_REFUSED, text);
}

static void note_broken(sj_courier *courier, sj_liaison *liaison, const sj_channel *channel,
                        bool is_incompatible)
{
    const char *trouble = channel->was_turned_away
                              ? "it does not know this engine; 'sojourn peer add' is needed on both"
                          : channel->gatekeeper.has_refused ? "the engine at its address has another id"
                                                            : channel->trouble;
    note_trouble(courier, liaison, trouble,
                 is_incompatible || channel->was_turned_away || channel->gatekeeper.has_refused);
}

/* A newer connection replaces an older, which may be dead. But when two engines dial each other at once, both
 * must keep the same one: that which the lower authority dialled. */
void sj_adopt_channel(sj_courier *courier, sj_liaison *liaison, sj_channel *channel)
{
    const sj_channel *older = liaison->exchange != NULL ? liaison->exchange->channel : NULL;
    bool is_lower = memcmp(sj_own_authority(courier->post.vm), &liaison->authority, sizeof(sj_digest)) < 0;
    if (older != NULL && older->state == SJ_CHANNEL_OPEN && older->is_dialled == is_lower &&
        channel->is_dialled != is_lower && channel->began - older->began < CROSSING_WINDOW) {
        sj_channel_free(channel);
        return;
    }
    sj_exchange_free(liaison->exchange);
    liaison->exchange = sj_exchange_new(&courier->post, channel);
}

static bool is_expected(void *liaison, const sj_digest *authority)
{
    return sj_are_same_digest(&((const sj_liaison *)liaison)->authority, authority);
}

/* Successive tries go through the peer's addresses, and through those of each host. */
static void connect_to(sj_courier *courier, sj_liaison *liaison, const struct addrinfo *found)
{
    const struct addrinfo *chosen = found;
    size_t count = 1;
    for (; chosen->ai_next != NULL; chosen = chosen->ai_next)
        count++;
    size_t round = liaison->attempts / sj_count_addresses(sj_text_bytes(liaison->addresses));
    for (chosen = found, round %= count; round > 0 && chosen->ai_next != NULL; round--)
        chosen = chosen->ai_next;
    int connection = socket(chosen->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (connection < 0 ||
        (connect(connection, chosen->ai_addr, chosen->ai_addrlen) != 0 && errno != EINPROGRESS)) {
        note_trouble(courier, liaison, strerror(errno), false);
        if (connection >= 0)
            close(connection);
        return;
    }
    liaison->dialled = sj_courier_channel(courier, connection, true);
    liaison->dialled->gatekeeper = (sj_gatekeeper){.admits = is_expected, .context = liaison};
}

static void dial(sj_courier *courier, sj_liaison *liaison)
{
    sj_address address;
    const struct addrinfo *found = NULL;
    const char *problem = "it has no address, so it must connect to this engine";
    if (liaison->addresses != NULL && liaison->lookup == NULL &&
        (problem = sj_parse_address(sj_pick_address(sj_text_bytes(liaison->addresses), liaison->attempts),
                                    &address)) == NULL)
        liaison->lookup = sj_lookup_new(&address);
    if (liaison->lookup != NULL && !sj_lookup_is_done(liaison->lookup, &found, &problem)) {
        liaison->next_attempt = sj_steady_clock() + LOOKUP_POLL;
        return;
    }
    if (found != NULL && liaison->addresses != NULL)
        connect_to(courier, liaison, found);
    else
        note_trouble(courier, liaison, problem, false);
    sj_lookup_free(liaison->lookup);
    liaison->lookup = NULL;
    liaison->attempts++;
}

static void tend_dialled(sj_courier *courier, sj_liaison *liaison, int64_t now)
{
    sj_channel *channel = liaison->dialled;
    if (channel->state == SJ_CHANNEL_SHAKING && now - channel->began >= SJ_LONGEST_HANDSHAKE)
        sj_channel_break(channel, "it did not answer within 10 seconds");
    if (channel->state == SJ_CHANNEL_OPEN) {
        liaison->dialled = NULL;
        sj_adopt_channel(courier, liaison, channel);
    } else if (channel->state == SJ_CHANNEL_BROKEN) {
        if (liaison->exchange == NULL)
            note_broken(courier, liaison, channel, false);
        sj_channel_free(channel);
        liaison->dialled = NULL;
    }
}

static void tend_exchange(sj_courier *courier, sj_liaison *liaison, int64_t now)
{
    sj_exchange *exchange = liaison->exchange;
    bool has_more = sj_exchange_work(exchange, courier->may_listen, now);
    courier->has_backlog |= has_more;
    liaison->is_open |= exchange->is_greeted;
    if (exchange->is_greeted && now - exchange->channel->began > LONGEST_PAUSE)
        liaison->pause = 0;
    if (exchange->is_greeted)
        liaison->trouble[0] = '\0';
    if (exchange->channel->state != SJ_CHANNEL_BROKEN || has_more)
        return;
    note_broken(courier, liaison, exchange->channel, exchange->is_incompatible);
    sj_exchange_free(exchange);
    liaison->exchange = NULL;
}

int64_t sj_tend_liaison(sj_courier *courier, sj_liaison *liaison, int64_t now)
{
    if (liaison->dialled != NULL)
        tend_dialled(courier, liaison, now);
    if (liaison->exchange != NULL)
        tend_exchange(courier, liaison, now);
    if (liaison->is_open && (liaison->exchange == NULL || !liaison->exchange->is_greeted)) {
        courier->post.note_contact(courier->post.context, &liaison->authority, SJ_CONTACT_LOST, "");
        liaison->is_open = false;
    }
    if (liaison->exchange != NULL && liaison->exchange->quiet_at != 0)
        return liaison->exchange->quiet_at;
    if (liaison->exchange != NULL || liaison->dialled != NULL || !is_needed(courier, liaison))
        return SJ_NEVER;
    if (now >= liaison->next_attempt)
        dial(courier, liaison);
    return liaison->dialled != NULL ? SJ_NEVER : liaison->next_attempt;
}
