/* Greets a peer, reads its frames, and sends all but trips. */
#include "transport/exchange.h"

#include <inttypes.h>

#include "classes/decoder.h"
#include "vm/sched/outbox.h"

#define GREETING "Sojourn"

enum {
    FRAMES_AT_ONCE = 48,
    FORGOTTEN_AT_ONCE = 128,
    QUIET_DELAY = SJ_SECOND / 2,
    PING_INTERVAL = 5 * SJ_SECOND,
    LONGEST_SILENCE = 30 * SJ_SECOND,
    MOST_UNREAD = 4 * SJ_LARGEST_FRAME
};

msgpack_packer sj_begin_frame(sj_exchange *exchange, sj_frame_type type, size_t fields)
{
    sj_buffer_truncate(&exchange->post->frame, 0);
    msgpack_packer packer = sj_packer(&exchange->post->frame);
    msgpack_pack_array(&packer, 1 + fields);
    msgpack_pack_int(&packer, (int)type);
    return packer;
}

/* A frame may tell of anything so far, so it waits for all of that. */
void sj_send_frame(sj_exchange *exchange)
{
    sj_post *post = exchange->post;
    sj_channel_put(exchange->channel, sj_buffer_bytes(&post->frame), sj_await_batch(post->vm->txn));
    if (post->frame.capacity > SJ_CHANNEL_BACKLOG) {
        free(post->frame.data);
        post->frame = (sj_buffer){0};
    }
}

/* For a frame that tells nothing of the store. */
static void send_at_once(sj_exchange *exchange)
{
    sj_channel_put(exchange->channel, sj_buffer_bytes(&exchange->post->frame), 0);
    sj_channel_release(exchange->channel, 0);
}

static void greet(sj_exchange *exchange)
{
    msgpack_packer packer = sj_begin_frame(exchange, SJ_FRAME_HELLO, 3);
    sj_pack_text(&packer, sj_text_bytes(GREETING));
    msgpack_pack_int(&packer, SJ_WIRE_VERSION);
    msgpack_pack_int(&packer, SJ_WIRE_VERSION);
    send_at_once(exchange);
}

static void hang_up(sj_exchange *exchange, const char *reason)
{
    msgpack_packer packer = sj_begin_frame(exchange, SJ_FRAME_GOODBYE, 1);
    sj_pack_text(&packer, sj_text_bytes(reason));
    send_at_once(exchange);
    sj_channel_break(exchange->channel, reason);
    exchange->channel->input.start = exchange->channel->input.bytes.size;
}

sj_exchange *sj_exchange_new(sj_post *post, sj_channel *channel)
{
    sj_exchange *exchange = sj_allocate(sizeof *exchange);
    *exchange = (sj_exchange){.post = post, .channel = channel, .peer = channel->gatekeeper.authority};
    greet(exchange);
    return exchange;
}

void sj_exchange_free(sj_exchange *exchange)
{
    if (exchange == NULL)
        return;
    sj_channel_free(exchange->channel);
    free(exchange->classes.entries);
    free(exchange->asked.data);
    free(exchange->verdicts.items);
    free(exchange->recalls.items);
    free(exchange->forgettable.items);
    free(exchange);
}

void sj_exchange_note(sj_exchange *exchange, sj_mail mail, uint64_t number)
{
    if (!exchange->is_greeted)
        return;
    if (mail == SJ_MAIL_FORGET || mail == SJ_MAIL_VERDICT)
        exchange->quiet_at = sj_steady_clock() + QUIET_DELAY;
    if (mail == SJ_MAIL_FORGET)
        SJ_PUSH(exchange->forgettable, number);
    else if (mail == SJ_MAIL_VERDICT)
        SJ_PUSH(exchange->verdicts, number);
    else if (mail == SJ_MAIL_RECALL && number <= exchange->sent)
        SJ_PUSH(exchange->recalls, number);
    else if (mail == SJ_MAIL_FAULT)
        hang_up(exchange, "a frame was malformed");
    exchange->has_trips |= mail == SJ_MAIL_TRIP;
}

/* Every verdict that is kept goes again: the peer may lack it, or its leave to forget it may have been lost.
 */
static void begin_talk(sj_exchange *exchange)
{
    sj_post *post = exchange->post;
    sj_cursor cursor;
    post->note_contact(post->context, &exchange->peer, SJ_CONTACT_MADE, "");
    exchange->is_greeted = exchange->has_trips = true;
    const sj_object *peer = sj_need_peer_record(post->vm, &exchange->peer);
    for (const sj_value *entry = sj_seek_part(post->vm, peer, SJ_PEER_INBOX, 0, &cursor); entry != NULL;
         entry = sj_map_next(post->vm->heap, &cursor))
        SJ_PUSH(exchange->verdicts, sj_stamp_of(*entry));
}

static void take_hello(sj_exchange *exchange, sj_decoder *decoder, sj_parts *parts)
{
    if (!sj_is_text(sj_take_text(decoder, parts, "a greeting"), GREETING))
        sj_refuse(decoder, "has another greeting");
    uint64_t lowest = sj_take_below(decoder, parts, UINT32_MAX, "a version");
    uint64_t highest = sj_take_below(decoder, parts, UINT32_MAX, "a version");
    exchange->is_incompatible = lowest > SJ_WIRE_VERSION || highest < SJ_WIRE_VERSION;
    if (exchange->is_incompatible)
        sj_refuse(decoder,
                  "asks for versions %" PRIu64 " to %" PRIu64
                  " of the protocol, of an engine that has version %d",
                  lowest, highest, SJ_WIRE_VERSION);
    begin_talk(exchange);
}

static void answer_question(sj_exchange *exchange, sj_bytes digests)
{
    sj_buffer lacking = {0};
    sj_bytes record;
    for (size_t at = 0; at + SJ_DIGEST_SIZE <= digests.size; at += SJ_DIGEST_SIZE) {
        if (!sj_store_get(exchange->post->vm->heap->store, SJ_TABLE_CLASSES,
                          sj_tagged_key(SJ_KEY_SOURCE, digests.data + at, SJ_DIGEST_SIZE), &record))
            sj_buffer_add(&lacking, digests.data + at, SJ_DIGEST_SIZE);
    }
    msgpack_packer packer = sj_begin_frame(exchange, SJ_FRAME_LACK, 1);
    sj_pack_octets(&packer, sj_buffer_bytes(&lacking));
    send_at_once(exchange);
    free(lacking.data);
}

typedef struct hearing {
    sj_decoder decoder;
    sj_exchange *exchange;
    sj_bytes frame;
    msgpack_zone *zone;
} hearing;

static void hear_plain_frame(void *context)
{
    hearing *hearing = context;
    sj_exchange *exchange = hearing->exchange;
    sj_decoder *decoder = &hearing->decoder;
    sj_parts parts = sj_take_whole(decoder, hearing->frame, hearing->zone);
    uint64_t type = sj_take_below(decoder, &parts, SJ_FRAME_TRIP, "its type");
    if (type != SJ_FRAME_GOODBYE && (type == SJ_FRAME_HELLO) == exchange->is_greeted)
        sj_refuse(decoder, "is out of turn");
    if (type == SJ_FRAME_HELLO) {
        take_hello(exchange, decoder, &parts);
    } else if (type == SJ_FRAME_ASK) {
        answer_question(exchange, sj_take_octets(decoder, &parts, "digests"));
    } else if (type == SJ_FRAME_LACK) {
        sj_take_lack(exchange, sj_take_octets(decoder, &parts, "digests"));
    } else if (type == SJ_FRAME_GOODBYE) {
        char trouble[sizeof exchange->channel->trouble];
        sj_bytes reason = sj_take_text(decoder, &parts, "a reason");
        snprintf(trouble, sizeof trouble, "it hung up, saying: %.*s", (int)reason.size, reason.data);
        sj_channel_break(exchange->channel, trouble);
    }
}

/* A frame is an array whose first item is a small integer, and so one octet. */
static int type_of(sj_bytes frame)
{
    const uint8_t *octets = (const uint8_t *)frame.data;
    size_t at = frame.size == 0 ? 0 : octets[0] == 0xdc ? 3 : octets[0] == 0xdd ? 5 : 1;
    return at < frame.size && octets[at] < SJ_FRAME_TYPE_COUNT ? octets[at] : -1;
}

static void hear(sj_exchange *exchange, sj_bytes frame)
{
    sj_post *post = exchange->post;
    int type = type_of(frame);
    if (type != SJ_FRAME_TRIP && frame.size > SJ_LARGEST_PLAIN_FRAME) {
        hang_up(exchange, "a frame was too large");
        return;
    }
    if (type >= SJ_FRAME_TRIP && exchange->is_greeted) {
        post->take_frame(post->context, &exchange->peer, frame);
        return;
    }
    hearing hearing = {{.vm = post->vm}, exchange, frame, sj_heap_borrow_zone(post->vm->heap)};
    if (!sj_guard(&hearing.decoder.failure, hear_plain_frame, &hearing)) {
        char reason[sizeof exchange->channel->trouble];
        snprintf(reason, sizeof reason, "a frame %.100s", hearing.decoder.failure.message);
        hang_up(exchange, reason);
    }
    sj_heap_return_zone(post->vm->heap);
}

static void send_verdict(sj_exchange *exchange, const sj_object *peer, uint64_t number)
{
    const sj_value *entry = sj_find_in_inbox(exchange->post->vm, peer, number);
    int64_t verdict = entry != NULL ? entry[SJ_INBOX_VERDICT].as.integer : SJ_VERDICT_FORGOTTEN;
    if (verdict == SJ_VERDICT_PENDING)
        return;
    msgpack_packer packer = sj_begin_frame(exchange, SJ_FRAME_VERDICT, 3);
    msgpack_pack_uint64(&packer, number);
    msgpack_pack_int64(&packer, verdict);
    sj_pack_text(&packer, sj_constant_bytes(entry != NULL ? entry[SJ_INBOX_REASON] : sj_nil()));
    sj_send_frame(exchange);
}

void sj_send_recall(sj_exchange *exchange, uint64_t number)
{
    msgpack_packer packer = sj_begin_frame(exchange, SJ_FRAME_RECALL, 1);
    msgpack_pack_uint64(&packer, number);
    sj_send_frame(exchange);
}

static void send_forgettable(sj_exchange *exchange, int64_t now)
{
    sj_numbers *numbers = &exchange->forgettable;
    while (numbers->count >= FORGOTTEN_AT_ONCE || (numbers->count > 0 && now >= exchange->quiet_at)) {
        size_t count = SJ_MIN(numbers->count, FORGOTTEN_AT_ONCE);
        msgpack_packer packer = sj_begin_frame(exchange, SJ_FRAME_FORGET, count);
        for (; count > 0; count--)
            msgpack_pack_uint64(&packer, SJ_POP(*numbers));
        sj_send_frame(exchange);
    }
}

/* Verdicts go first, so that an agent has left its origin before it comes back. */
static void speak(sj_exchange *exchange, int64_t now)
{
    sj_vm *vm = exchange->post->vm;
    const sj_object *peer = sj_need_peer_record(vm, &exchange->peer);
    for (size_t i = 0; i < exchange->verdicts.count; i++)
        send_verdict(exchange, peer, exchange->verdicts.items[i]);
    for (size_t i = 0; i < exchange->recalls.count; i++) {
        if (sj_find_trip(vm, peer, exchange->recalls.items[i]) != NULL)
            sj_send_recall(exchange, exchange->recalls.items[i]);
    }
    exchange->verdicts.count = exchange->recalls.count = 0;
    sj_send_trips(exchange, peer);
    send_forgettable(exchange, now);
    if (now >= exchange->quiet_at)
        exchange->quiet_at = 0;
    if (now - exchange->channel->last_spoke >= PING_INTERVAL) {
        sj_begin_frame(exchange, SJ_FRAME_PING, 0);
        send_at_once(exchange);
    }
}

bool sj_exchange_work(sj_exchange *exchange, bool may_listen, int64_t now)
{
    sj_channel *channel = exchange->channel;
    int count = 0;
    for (sj_bytes frame; may_listen && count < FRAMES_AT_ONCE && sj_channel_take(channel, &frame); count++)
        hear(exchange, frame);
    if (may_listen && count == 0 && now - channel->last_heard > LONGEST_SILENCE)
        sj_channel_break(channel, "nothing was heard from it for 30 seconds");
    if (sj_queue_size(&channel->output) > MOST_UNREAD)
        sj_channel_break(channel, "it does not read what it is sent");
    if (channel->state == SJ_CHANNEL_OPEN && exchange->is_greeted)
        speak(exchange, now);
    return !may_listen || count == FRAMES_AT_ONCE;
}
