/* What a peer's frames do to the store. Nothing here depends on a connection, so a replay does the same. */
#include "transport/frames.h"

#include "classes/arrival.h"
#include "vm/sched/outbox.h"

typedef struct reading {
    sj_decoder decoder;
    sj_object *peer;
    sj_bytes frame;
    msgpack_zone *zone;
} reading;

static uint64_t take_number(sj_decoder *decoder, sj_parts *parts)
{
    return sj_take_below(decoder, parts, SJ_KEY_MAX, "a trip's number");
}

/* The whole frame is read before any number is taken, so that each that is taken gets its verdict. */
static void take_trip(sj_decoder *decoder, sj_object *peer, sj_parts *parts)
{
    sj_delivery delivery = {.peer = peer};
    size_t count = 0;
    for (sj_parts seats = sj_take_array(decoder, parts, "the trips"); seats.left > 0; count++) {
        if (count == SJ_MOST_SEATS)
            sj_refuse(decoder, "has too many trips");
        delivery.bookings[count].number = take_number(decoder, &seats);
        delivery.bookings[count].seat = sj_take_below(decoder, &seats, SJ_MOST_SEATS, "a seat");
    }
    delivery.heading = sj_take_octets(decoder, parts, "a heading");
    delivery.sources = sj_take_array(decoder, parts, "the sources");
    delivery.body = sj_take_octets(decoder, parts, "an agent");
    sj_expect_end(decoder, parts, "a trip");
    for (size_t i = 0; i < count; i++) {
        if (sj_take_number(decoder->vm, peer, delivery.bookings[i].number))
            delivery.bookings[delivery.count++] = delivery.bookings[i];
    }
    if (delivery.count > 0)
        sj_take_delivery(decoder->vm, &delivery);
}

/* A verdict counts only for a trip that may have been sent. */
static void take_verdict(sj_decoder *decoder, const sj_object *peer, sj_parts *parts)
{
    sj_vm *vm = decoder->vm;
    uint64_t number = take_number(decoder, parts);
    sj_trip_verdict verdict = (sj_trip_verdict)sj_take_below(decoder, parts, SJ_VERDICT_COUNT, "a verdict");
    sj_bytes reason = sj_take_text(decoder, parts, "a reason");
    sj_expect_end(decoder, parts, "a verdict");
    if (verdict == SJ_VERDICT_PENDING || reason.size > SJ_LONGEST_REASON)
        sj_refuse(decoder, "has no verdict");
    sj_object *trip = sj_find_trip(vm, peer, number);
    if (verdict != SJ_VERDICT_FORGOTTEN)
        sj_send_mail(vm, peer, SJ_MAIL_FORGET, number);
    if (trip == NULL || !sj_is_in_doubt(vm, trip))
        return;
    bool concerns_anyone =
        sj_part(vm, trip, SJ_TRIP_TRAVELLER) != NULL || !sj_is_nil(trip->slots[SJ_TRIP_SOURCE]);
    if (verdict == SJ_VERDICT_FORGOTTEN && concerns_anyone)
        sj_set_slot(vm->heap, trip, SJ_TRIP_IS_FORGOTTEN, sj_boolean(true));
    else
        sj_settle_trip(vm, trip, verdict, reason);
}

static void read_frame(void *context)
{
    reading *reading = context;
    sj_decoder *decoder = &reading->decoder;
    sj_parts parts = sj_take_whole(decoder, reading->frame, reading->zone);
    switch (sj_take_below(decoder, &parts, SJ_FRAME_TYPE_COUNT, "a type")) {
    case SJ_FRAME_TRIP:
        take_trip(decoder, reading->peer, &parts);
        break;
    case SJ_FRAME_RECALL:
        sj_take_recall(decoder->vm, reading->peer, take_number(decoder, &parts));
        break;
    case SJ_FRAME_VERDICT:
        take_verdict(decoder, reading->peer, &parts);
        break;
    case SJ_FRAME_FORGET:
        while (parts.left > 0)
            sj_forget_verdict(decoder->vm, reading->peer, take_number(decoder, &parts));
        break;
    default:
        sj_refuse(decoder, "has a type that is not for the store");
    }
}

void sj_take_frame(sj_vm *vm, sj_object *peer, sj_bytes frame)
{
    reading reading = {{.vm = vm}, peer, frame, sj_heap_borrow_zone(vm->heap)};
    if (!sj_guard(&reading.decoder.failure, read_frame, &reading))
        sj_send_mail(vm, peer, SJ_MAIL_FAULT, 0);
    sj_heap_return_zone(vm->heap);
}
