/* Arrivals, and trips in transit. */
#include "classes/arrival.h"

#include <inttypes.h>

#include "classes/heading.h"
#include "classes/passport.h"
#include "vm/interp/graph.h"
#include "vm/sched/outbox.h"

typedef struct intake {
    sj_decoder decoder;
    const sj_delivery *delivery;
    msgpack_zone *zone;
    sj_heading heading;
    bool is_for_here;
    sj_parts objects, belongings;
    const sj_booking *booking; /* That is being dealt with. */
    sj_trip_verdict verdict;   /* For a refusal. */
} intake;

/* A peer speaks for itself and for those that it is trusted for. It may also carry the agents of this engine
 * and of its other peers, if they have their passports. */
static void check_claim(intake *intake)
{
    sj_vm *vm = intake->decoder.vm;
    const sj_heading *heading = &intake->heading;
    const uint8_t *start = heading->authority.bytes;
    const sj_digest *signed_class = sj_passport_class(heading->passport);
    bool is_listed = signed_class == NULL;
    for (uint32_t i = 0; i < intake->decoder.definition_count && !is_listed; i++)
        is_listed =
            memcmp(intake->decoder.definitions[i]->digest->text, signed_class, sizeof *signed_class) == 0;
    if (!is_listed)
        sj_refuse(&intake->decoder, "lacks the class that its passport names");
    if (sj_is_trusted_for(intake->delivery->peer, &heading->authority))
        return;
    if (!sj_are_same_digest(&heading->authority, sj_own_authority(vm)) &&
        sj_find_peer(vm, &heading->authority) == NULL)
        sj_refuse(&intake->decoder,
                  "claims the authority %02x%02x%02x%02x..., which is no peer here, and which its sender is "
                  "not trusted for",
                  start[0], start[1], start[2], start[3]);
    if (!sj_is_valid_passport(vm, heading->passport, &heading->authority, &heading->class))
        sj_refuse(&intake->decoder,
                  "claims the authority %02x%02x%02x%02x... with no passport for its class, and its sender "
                  "is not trusted for that",
                  start[0], start[1], start[2], start[3]);
}

static void pass_on(intake *intake)
{
    sj_decoder *decoder = &intake->decoder;
    sj_vm *vm = decoder->vm;
    const sj_delivery *delivery = intake->delivery;
    sj_object *next = sj_next_hop(vm, &intake->heading.route, &intake->heading.passed);
    intake->verdict = SJ_VERDICT_UNKNOWN;
    if (next == NULL || intake->heading.passed.count > SJ_MOST_TRANSITS)
        sj_refuse(decoder, "is for a region that an engine in transit knows no way to");
    sj_buffer heading = {0};
    sj_buffer digests = {0};
    sj_pack_heading(&heading, &intake->heading);
    for (uint32_t i = 0; i < decoder->definition_count; i++)
        sj_buffer_add(&digests, decoder->definitions[i]->digest->text, SJ_DIGEST_SIZE);
    sj_object *parcel =
        sj_parcel_new(vm, sj_buffer_bytes(&heading), sj_buffer_bytes(&digests), delivery->body);
    free(heading.data);
    free(digests.data);
    for (const sj_booking *booking = delivery->bookings; booking < delivery->bookings + delivery->count;
         booking++) {
        sj_object *trip = sj_post_trip(vm, next, parcel, booking->seat);
        trip->slots[SJ_TRIP_SOURCE] = sj_link(delivery->peer);
        trip->slots[SJ_TRIP_SOURCE_NUMBER] = sj_integer((int64_t)booking->number);
        sj_await_verdict(vm, delivery->peer, booking->number, trip);
    }
}

static void open_parcel(void *context)
{
    intake *intake = context;
    sj_decoder *decoder = &intake->decoder;
    const sj_delivery *delivery = intake->delivery;
    sj_heading *heading = &intake->heading;
    if (delivery->body.size > SJ_MOST_AGENT_OCTETS ||
        delivery->body.size * delivery->count > SJ_MOST_UNPACKED_OCTETS ||
        delivery->sources.left > SJ_MOST_ENCODED_CLASSES)
        sj_refuse(decoder, "is too large");
    *heading = sj_read_heading(decoder, delivery->heading, intake->zone);
    heading->passed.items[heading->passed.count++] = *sj_authority_of_peer(delivery->peer);
    sj_decode_sources(decoder, delivery->sources);
    check_claim(intake);
    intake->is_for_here =
        sj_are_same_digest(&heading->route.items[heading->route.count - 1], sj_own_authority(decoder->vm));
    if (!intake->is_for_here) {
        pass_on(intake);
        return;
    }
    sj_parts parts = sj_take_content(decoder, delivery->body, intake->zone);
    sj_parts own_sources = sj_take_array(decoder, &parts, "the sources");
    sj_expect_end(decoder, &own_sources, "the sources");
    sj_decode_classes(decoder, sj_take_array(decoder, &parts, "the classes"));
    intake->objects = sj_take_array(decoder, &parts, "the objects");
    intake->belongings = sj_take_array(decoder, &parts, "the agent");
    sj_expect_end(decoder, &parts, "all");
}

/* It gets no more by coming through another peer than by coming from its own engine. */
static sj_permit regional_permit(const intake *intake, const sj_object *agent)
{
    sj_vm *vm = intake->decoder.vm;
    sj_permit permit = sj_permit_of_peer(vm, intake->delivery->peer);
    const sj_object *home = sj_find_peer(vm, &intake->heading.authority);
    if (home != NULL) {
        sj_permit other = sj_permit_of_peer(vm, home);
        permit = sj_intersect_permits(&permit, &other);
    }
    const int64_t used[] = {[SJ_PERMIT_AGE] = sj_age_of(vm, agent),
                            [SJ_PERMIT_CHARGES] = sj_count_of(agent->slots[SJ_PROCESS_CHARGES])};
    for (size_t i = 0; i < SJ_COUNT(used); i++) {
        if (__builtin_add_overflow(permit.capabilities[i], used[i], &permit.capabilities[i]))
            permit.capabilities[i] = SJ_UNLIMITED;
    }
    return permit;
}

/* One of this engine's agents belongs again to the latest program that has its class. */
static sj_object *find_program(sj_vm *vm, const sj_digest *class)
{
    sj_cursor cursor;
    sj_object *found = NULL;
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_PROGRAMS, 0, &cursor);
         entry != NULL; entry = sj_map_next(vm->heap, &cursor)) {
        sj_object *program = sj_follow(vm->heap, *entry);
        if (program != NULL && sj_is_true(program->slots[SJ_PROGRAM_HAS_LEFT]) &&
            sj_lists_digest(sj_constant_bytes(program->slots[SJ_PROGRAM_CLASSES]), class))
            found = program;
    }
    return found;
}

static void give_name(intake *intake, sj_object *agent, const sj_full_name *name)
{
    sj_decoder *decoder = &intake->decoder;
    sj_vm *vm = decoder->vm;
    const sj_heading *heading = &intake->heading;
    const sj_object *namesake = sj_find_named(vm, name);
    if (memcmp(agent->class->definition->digest->text, &heading->class, sizeof heading->class) != 0)
        sj_refuse(decoder, "has another class than its heading says");
    if (namesake != NULL && !sj_is_away(namesake) && !sj_is_true(namesake->slots[SJ_PROCESS_IS_DUPLICATE]) &&
        (!sj_is_true(agent->slots[SJ_PROCESS_IS_DUPLICATE]) || sj_has_trait(namesake, SJ_TRAIT_PLACE)))
        sj_refuse(decoder, "has the name of a process that is here already");
    agent->slots[SJ_PROCESS_AUTHORITY] = sj_octets_value(vm, &name->authority, sizeof name->authority);
    agent->slots[SJ_PROCESS_IDENTITY] = sj_octets_value(vm, name->identity, sizeof name->identity);
    if (heading->passport.size > 0)
        agent->slots[SJ_PROCESS_PASSPORT] =
            sj_octets_value(vm, heading->passport.data, heading->passport.size);
    if (sj_is_of_region(vm, agent))
        agent->slots[SJ_PROCESS_PROGRAM] = sj_link(find_program(vm, &heading->class));
    sj_full_name brand = {.authority = *sj_authority_of_peer(intake->delivery->peer)};
    sj_make_identity(sj_own_authority(vm), agent->id, brand.identity);
    agent->slots[SJ_PROCESS_BRAND] = sj_reference(vm->heap, sj_telename_from(vm, &brand, agent));
}

/* This is the last that can refuse, since setting a permit may put the agent among the timers. */
static void give_permit(intake *intake, sj_object *agent)
{
    sj_vm *vm = intake->decoder.vm;
    sj_permit permit = regional_permit(intake, agent);
    int64_t extent = permit.capabilities[SJ_PERMIT_EXTENT];
    uint64_t size = extent != SJ_UNLIMITED ? sj_size(vm, agent) : 0;
    if (size > (uint64_t)extent)
        sj_refuse(&intake->decoder, "has a size of %" PRIu64 ", and its permit here allows %" PRId64, size,
                  extent);
    sj_set_permit(vm, agent, SJ_PROCESS_REGIONAL, &permit);
}

/* Until a place lets it in, the agent is in no index. A refusal leaves nothing that can be reached. */
static void unpack_agent(void *context)
{
    intake *intake = context;
    sj_decoder *decoder = &intake->decoder;
    sj_vm *vm = decoder->vm;
    sj_decode_objects(decoder, intake->objects);
    sj_seat seat = sj_decode_agent(decoder, intake->belongings, intake->booking->seat);
    sj_object *agent = decoder->objects[0];
    seat.name.authority = intake->heading.authority;
    give_name(intake, agent, &seat.name);
    give_permit(intake, agent);
    sj_object *arrival = sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_ARRIVAL), agent, 0);
    arrival->slots[SJ_ARRIVAL_PEER] = sj_link(intake->delivery->peer);
    arrival->slots[SJ_ARRIVAL_NUMBER] = sj_integer((int64_t)intake->booking->number);
    arrival->slots[SJ_ARRIVAL_WAY_BACK] =
        sj_reference(vm->heap, sj_way_back(vm, &intake->heading.origin, &intake->heading.passed, agent));
    agent->slots[SJ_PROCESS_ARRIVAL] = sj_link(arrival);
    agent->slots[SJ_PROCESS_ALLOCATIONS] = sj_integer(decoder->object_count);
    agent->slots[SJ_PROCESS_SURVIVORS] = sj_integer(decoder->object_count);
    if (!sj_protection_of(seat.ticket))
        seat.ticket.as.object->slots[SJ_TICKET_WAY] = sj_nil();
    sj_object *seeker =
        sj_side_activation_new(vm, agent, sj_intern_pinned(&vm->heap->symbols, sj_text_bytes("_arrive")));
    sj_search_by_ticket(vm, seeker, seat.ticket, seat.fallback);
    sj_make_ready(vm, seeker);
    sj_await_verdict(vm, intake->delivery->peer, intake->booking->number, agent);
}

static void refuse(const intake *intake, const sj_booking *booking)
{
    sj_buffer reason = {0};
    sj_bytes refusal = sj_refusal_of(&intake->decoder);
    sj_buffer_format(&reason, "the agent was refused: it %.*s", (int)refusal.size, refusal.data);
    sj_give_verdict(intake->decoder.vm, intake->delivery->peer, booking->number, intake->verdict,
                    sj_buffer_bytes(&reason));
    free(reason.data);
}

void sj_take_delivery(sj_vm *vm, const sj_delivery *delivery)
{
    intake intake = {.decoder = {.vm = vm, .offer = &(sj_offer){.vm = vm}, .is_in_agent = true},
                     .delivery = delivery,
                     .zone = sj_heap_borrow_zone(vm->heap),
                     .verdict = SJ_VERDICT_DENIED};
    bool is_open = sj_guard(&intake.decoder.failure, open_parcel, &intake);
    for (intake.booking = delivery->bookings; intake.booking < delivery->bookings + delivery->count;
         intake.booking++) {
        if (!is_open || (intake.is_for_here && !sj_guard(&intake.decoder.failure, unpack_agent, &intake)))
            refuse(&intake, intake.booking);
    }
    vm->context.owner = NULL;
    sj_heap_return_zone(vm->heap);
    sj_arena_free(&intake.decoder.arena);
}
