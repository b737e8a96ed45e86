/* Sends a peer's outbox, with the sources of only those classes that the peer lacks. */
#include "classes/encoding.h"
#include "transport/exchange.h"
#include "vm/sched/blob.h"
#include "vm/sched/outbox.h"

typedef enum knowledge {
    UNKNOWN,
    HAD,
    LACKED
} knowledge;

enum {
    MOST_KNOWN_CLASSES = 64 * 1024
};

static uint64_t key_of(const void *digest)
{
    uint64_t key = 0;
    memcpy(&key, digest, sizeof key);
    return key | 1;
}

static uint64_t *knowledge_of(sj_exchange *exchange, const char *digest)
{
    return &sj_word_table_add(&exchange->classes, key_of(digest))->as.number;
}

static void note_all(sj_exchange *exchange, sj_bytes digests, knowledge knowledge)
{
    for (size_t at = 0; at + SJ_DIGEST_SIZE <= digests.size; at += SJ_DIGEST_SIZE)
        *knowledge_of(exchange, digests.data + at) = knowledge;
}

void sj_take_lack(sj_exchange *exchange, sj_bytes lacking)
{
    note_all(exchange, sj_buffer_bytes(&exchange->asked), HAD);
    note_all(exchange, (sj_bytes){lacking.data, SJ_MIN(lacking.size, exchange->asked.size)}, LACKED);
    sj_buffer_truncate(&exchange->asked, 0);
}

/* Returns whether there was anything to ask. */
static bool ask_about(sj_exchange *exchange, sj_bytes digests)
{
    if (exchange->classes.count > MOST_KNOWN_CLASSES) {
        free(exchange->classes.entries);
        exchange->classes = (sj_word_table){0};
    }
    for (size_t at = 0; at + SJ_DIGEST_SIZE <= digests.size; at += SJ_DIGEST_SIZE) {
        if (*knowledge_of(exchange, digests.data + at) == UNKNOWN)
            sj_buffer_add(&exchange->asked, digests.data + at, SJ_DIGEST_SIZE);
    }
    if (exchange->asked.size == 0)
        return false;
    msgpack_packer packer = sj_begin_frame(exchange, SJ_FRAME_ASK, 1);
    sj_pack_octets(&packer, sj_buffer_bytes(&exchange->asked));
    sj_send_frame(exchange);
    return true;
}

/* One that is not listed gets a number that the peer will refuse. */
static uint64_t number_of(void *numbers, const sj_digest *digest)
{
    const sj_word_entry *entry = sj_word_table_find(numbers, key_of(digest));
    return entry != NULL ? entry->as.number : UINT32_MAX;
}

/* The peer may refuse a source that it is sent, so it is asked about that one again next time. */
static void pack_sources(sj_exchange *exchange, msgpack_packer *packer, sj_bytes digests)
{
    size_t count = digests.size / SJ_DIGEST_SIZE;
    sj_word_table numbers = {0};
    sj_arena arena = {0};
    msgpack_pack_array(packer, count);
    for (size_t i = 0; i < count; i++) {
        const char *digest = digests.data + i * SJ_DIGEST_SIZE;
        sj_class_source source;
        if (*knowledge_of(exchange, digest) == HAD ||
            !sj_read_class_source(exchange->post->vm->heap, &arena, (const sj_digest *)digest, &source)) {
            msgpack_pack_array(packer, 1);
            sj_pack_octets(packer, (sj_bytes){digest, SJ_DIGEST_SIZE});
            continue;
        }
        for (size_t j = numbers.count == 0 ? 0 : count; j < count; j++)
            sj_word_table_add(&numbers, key_of(digests.data + j * SJ_DIGEST_SIZE))->as.number = j;
        sj_pack_listed_source(packer, &source, number_of, &numbers);
        *knowledge_of(exchange, digest) = UNKNOWN;
    }
    free(numbers.entries);
    sj_arena_free(&arena);
}

/* The cursor is at the first of the trips that share the parcel. */
static void send_parcel(sj_exchange *exchange, const sj_object *parcel, const sj_value *entry,
                        sj_cursor *cursor)
{
    sj_vm *vm = exchange->post->vm;
    const sj_object *trips[SJ_MOST_SEATS];
    size_t count = 0;
    for (; entry != NULL && count < SJ_MOST_SEATS &&
           sj_linked(sj_load(vm->heap, entry->as.object)->slots[SJ_TRIP_PARCEL]) == parcel;
         entry = sj_map_next(vm->heap, cursor))
        trips[count++] = entry->as.object;
    msgpack_packer packer = sj_begin_frame(exchange, SJ_FRAME_TRIP, 4);
    msgpack_pack_array(&packer, 2 * count);
    for (size_t i = 0; i < count; i++) {
        exchange->sent = sj_number_of_trip(trips[i]);
        msgpack_pack_uint64(&packer, exchange->sent);
        msgpack_pack_int64(&packer, sj_count_of(trips[i]->slots[SJ_TRIP_SEAT]));
    }
    sj_pack_octets(&packer, sj_constant_bytes(parcel->slots[SJ_PARCEL_HEADING]));
    pack_sources(exchange, &packer, sj_constant_bytes(parcel->slots[SJ_PARCEL_DIGESTS]));
    sj_buffer body = {0};
    sj_add_blob(vm, &body, parcel, SJ_PARCEL_BODY);
    sj_pack_octets(&packer, sj_buffer_bytes(&body));
    free(body.data);
    sj_send_frame(exchange);
}

/* A trip that has been recalled has no parcel any more. */
void sj_send_trips(sj_exchange *exchange, const sj_object *peer)
{
    sj_vm *vm = exchange->post->vm;
    while (exchange->has_trips && exchange->asked.size == 0 &&
           sj_queue_size(&exchange->channel->output) < SJ_CHANNEL_BACKLOG) {
        sj_cursor cursor;
        const sj_value *entry = sj_seek_part(vm, peer, SJ_PEER_OUTBOX, exchange->sent + 1, &cursor);
        const sj_object *parcel =
            entry != NULL ? sj_part(vm, sj_load(vm->heap, entry->as.object), SJ_TRIP_PARCEL) : NULL;
        if (entry == NULL) {
            exchange->has_trips = false;
        } else if (parcel == NULL) {
            exchange->sent = sj_stamp_of(*entry);
            sj_send_recall(exchange, exchange->sent);
        } else if (!ask_about(exchange, sj_constant_bytes(parcel->slots[SJ_PARCEL_DIGESTS]))) {
            send_parcel(exchange, parcel, entry, &cursor);
        }
    }
}
