/* Routes, Way and ExistingConnectionMeans.
 *
 * A connection's identifier is the start of the authority of the engine that made it, and then the regions
 * through which it leads, nearest first. It names no socket, so it outlasts restarts. */
#include "classes/route.h"

#define REGIME_AUTHORITY "Sojourn"
#define REGIME_IDENTITY "TLS 1.3, Ed25519"

#define MEANS_SLOTS(X)                                    \
    X(MEANS_SECONDS, "ExistingConnectionMeans._interval") \
    X(MEANS_UNTIL, "ExistingConnectionMeans._until")      \
    X(MEANS_CONNECTION, "ExistingConnectionMeans.connectionID")

enum {
    MEANS_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    AUTHENTICATOR_REGIME
};

#define LONGEST_BOOKING (100.0 * 365 * 24 * 3600)

static void add_region(sj_regions *regions, const sj_digest *region)
{
    if (regions->count < SJ_COUNT(regions->items))
        regions->items[regions->count++] = *region;
}

/* Returns the peer that the means leads to first, or NULL unless it is one of this engine's. */
static sj_object *read_means(sj_vm *vm, const sj_object *means, sj_regions *regions)
{
    struct {
        uint8_t maker[SJ_BIRTHPLACE_SIZE];
        sj_digest regions[SJ_COUNT(regions->items)];
    } id;
    if (means == NULL ||
        !sj_is_subclass(&vm->classes, means->class, sj_predefined(&vm->classes, "ExistingConnectionMeans")))
        return NULL;
    for (uint32_t count = 1; count <= SJ_COUNT(id.regions); count++) {
        if (!sj_read_octets(vm, means->slots[SJ_MEANS_CONNECTION], means->owner, &id,
                            sizeof id.maker + count * sizeof(sj_digest)))
            continue;
        regions->count = count;
        memcpy(regions->items, id.regions, count * sizeof(sj_digest));
        return memcmp(id.maker, sj_own_authority(vm), sizeof id.maker) == 0 ? sj_find_peer(vm, id.regions)
                                                                            : NULL;
    }
    return NULL;
}

static sj_object *plain_new(sj_vm *vm, const char *class, sj_object *owner)
{
    sj_object *object = sj_object_new(vm->heap, sj_predefined(&vm->classes, class), owner, 0);
    object->flags = SJ_INITIALIZED;
    return object;
}

static bool holds_text(sj_vm *vm, const sj_object *name, uint32_t slot, const char *text)
{
    char octets[sizeof REGIME_IDENTITY];
    return sj_read_octets(vm, name->slots[slot], name->owner, octets, strlen(text)) &&
           memcmp(octets, text, strlen(text)) == 0;
}

static bool has_known_regime(sj_vm *vm, const sj_object *way)
{
    const sj_object *authenticator = sj_property_object(vm, way, SJ_WAY_AUTHENTICATOR);
    const sj_object *regime =
        authenticator != NULL ? sj_property_object(vm, authenticator, AUTHENTICATOR_REGIME) : NULL;
    return sj_is_nil(way->slots[SJ_WAY_AUTHENTICATOR]) ||
           (regime != NULL && holds_text(vm, regime, SJ_TELENAME_AUTHORITY, REGIME_AUTHORITY) &&
            holds_text(vm, regime, SJ_TELENAME_IDENTITY, REGIME_IDENTITY));
}

static void fail(sj_route *route, sj_trip_verdict fault, const char *reason)
{
    if (route->fault == SJ_VERDICT_PENDING) {
        route->fault = fault;
        route->reason = reason;
    }
}

/* Places never move, so the start of a place's identity says which engine it is in. */
static void find_entity(sj_vm *vm, sj_route *route)
{
    const sj_full_name *name = sj_wanted_name(route->fallback);
    sj_bytes region = name != NULL ? (sj_bytes){(const char *)name->identity, SJ_BIRTHPLACE_SIZE}
                                   : sj_constant_bytes(route->fallback);
    const sj_object *entity = sj_find_wanted(vm, route->fallback);
    if (sj_is_nil(route->fallback) || (entity != NULL && sj_has_trait(entity, SJ_TRAIT_PLACE)) ||
        (region.size == sizeof(sj_digest) && memcmp(region.data, sj_own_authority(vm), region.size) == 0))
        return;
    route->peer = region.size > 0 ? sj_find_peer_record(vm, region.data, region.size) : NULL;
    if (route->peer == NULL || sj_is_removed(route->peer))
        fail(route, SJ_VERDICT_NO_WAY, "the way leads to no place or peer that this engine knows");
    else
        add_region(&route->regions, sj_authority_of_peer(route->peer));
}

static void follow_way(sj_vm *vm, const sj_object *way, sj_route *route)
{
    route->fallback = sj_wanted_by(vm, sj_property_object(vm, way, SJ_WAY_ENTITY));
    if (sj_is_nil(way->slots[SJ_WAY_MEANS])) {
        find_entity(vm, route);
        return;
    }
    route->peer = read_means(vm, sj_property_object(vm, way, SJ_WAY_MEANS), &route->regions);
    if (route->peer == NULL)
        fail(route, SJ_VERDICT_NO_WAY, "this engine has no such means");
}

/* The way, if it leads to a peer, comes before the advice. */
static void follow_address(sj_vm *vm, const sj_object *address, sj_route *route)
{
    sj_digest destination;
    if (!sj_read_octets(vm, address->slots[SJ_TELEADDRESS_AUTHORITY], address->owner, &destination,
                        sizeof destination)) {
        fail(route, SJ_VERDICT_UNKNOWN, "the address has an authority that no engine can have");
        return;
    }
    if (sj_are_same_digest(&destination, sj_own_authority(vm))) {
        if (route->peer != NULL)
            fail(route, SJ_VERDICT_NO_WAY, "the way leads out of this engine, and the address is in it");
        return;
    }
    sj_object *advice = sj_property_object(vm, address, SJ_TELEADDRESS_ADVICE);
    route->regions.count = SJ_MIN(route->regions.count, SJ_MOST_TRANSITS);
    for (uint64_t i = 0;
         advice != NULL && i < sj_sequence_length(advice) && route->regions.count < SJ_MOST_TRANSITS;
         i++, vm->clicks++) {
        sj_digest region;
        if (sj_read_octets(vm, sj_sequence_get(vm->heap, advice, i), advice->owner, &region, sizeof region))
            add_region(&route->regions, &region);
    }
    add_region(&route->regions, &destination);
    for (uint32_t i = 0; i < route->regions.count && route->peer == NULL; i++)
        route->peer = sj_find_peer(vm, &route->regions.items[i]);
    if (route->peer == NULL)
        fail(route, SJ_VERDICT_UNKNOWN,
             "neither the address's region nor any in its routing advice is a peer of this engine");
}

sj_route sj_plan_route(sj_vm *vm, const sj_object *ticket)
{
    sj_route route = {0};
    const sj_object *way = sj_property_object(vm, ticket, SJ_TICKET_WAY);
    const sj_object *address = sj_property_object(vm, ticket, SJ_TICKET_ADDRESS);
    if (way != NULL)
        follow_way(vm, way, &route);
    if (address != NULL && route.fault == SJ_VERDICT_PENDING)
        follow_address(vm, address, &route);
    if (route.peer != NULL && way != NULL && !has_known_regime(vm, way))
        fail(&route, SJ_VERDICT_NO_WAY, "this engine does not know the authenticator's security regime");
    if (route.fault != SJ_VERDICT_PENDING)
        route.peer = NULL;
    return route;
}

sj_object *sj_next_hop(sj_vm *vm, const sj_regions *route, const sj_regions *passed)
{
    for (uint32_t i = 0; i < route->count; i++) {
        const sj_digest *region = &route->items[(i + route->count - 1) % route->count];
        sj_object *peer = sj_lists_digest(sj_region_bytes(passed), region) ? NULL : sj_find_peer(vm, region);
        if (peer != NULL)
            return peer;
    }
    return NULL;
}

static bool is_booked(const sj_object *means)
{
    sj_value seconds = means->slots[SJ_MEANS_SECONDS];
    return !sj_is_nil(seconds) && !sj_is(seconds, SJ_VOID) && sj_number_as_real(seconds) > 0;
}

static bool is_running(sj_vm *vm, const sj_object *means)
{
    return sj_is(means->slots[SJ_MEANS_UNTIL], SJ_TIME) &&
           means->slots[SJ_MEANS_UNTIL].as.integer > sj_journal_time(&vm->txn->journal);
}

static void start_booking(sj_vm *vm, sj_object *means, sj_object *peer)
{
    double seconds = SJ_MIN(sj_number_as_real(means->slots[SJ_MEANS_SECONDS]), LONGEST_BOOKING);
    sj_value until =
        sj_immediate(SJ_TIME, sj_journal_time(&vm->txn->journal) + (int64_t)(seconds * SJ_SECOND));
    sj_set_slot(vm->heap, means, SJ_MEANS_UNTIL, until);
    if (sj_is_nil(peer->slots[SJ_PEER_RESERVED]) ||
        until.as.integer > peer->slots[SJ_PEER_RESERVED].as.integer)
        sj_set_slot(vm->heap, peer, SJ_PEER_RESERVED, until);
    sj_send_mail(vm, peer, SJ_MAIL_TRIP, 0);
}

void sj_use_way(sj_vm *vm, sj_value ticket)
{
    sj_regions regions;
    const sj_object *way = sj_property_object(vm, ticket.as.object, SJ_TICKET_WAY);
    sj_object *means = way != NULL ? sj_property_object(vm, way, SJ_WAY_MEANS) : NULL;
    sj_object *peer = read_means(vm, means, &regions);
    if (means != NULL && peer != NULL && is_booked(means) && sj_is_nil(means->slots[SJ_MEANS_UNTIL]) &&
        !(means->flags & SJ_LOCKED))
        start_booking(vm, means, peer);
    if (way != NULL && !sj_protection_of(ticket))
        sj_set_slot(vm->heap, ticket.as.object, SJ_TICKET_WAY, sj_nil());
}

SJ_NATIVE(is_reserved)
{
    const sj_object *self = arguments[0].as.object;
    return sj_give(arguments, sj_boolean(is_booked(self) &&
                                         (sj_is_nil(self->slots[SJ_MEANS_UNTIL]) || is_running(vm, self))));
}

SJ_NATIVE(reserve)
{
    sj_regions regions;
    sj_object *self = arguments[0].as.object;
    sj_object *peer = read_means(vm, self, &regions);
    if (!sj_may_change(vm, arguments[0]) || !sj_is_within(vm, "the interval", arguments[1], 0, INT64_MAX))
        return SJ_THROWN;
    if (peer == NULL && sj_number_as_real(arguments[1]) > 0)
        return sj_throw_named(vm, "ReservationUnavailable",
                              "the connection is another engine's, or its peer has been removed");
    bool begins_now = is_running(vm, self);
    sj_set_slot(vm->heap, self, SJ_MEANS_SECONDS, arguments[1]);
    self->slots[SJ_MEANS_UNTIL] = sj_nil();
    if (begins_now && peer != NULL && is_booked(self))
        start_booking(vm, self, peer);
    return SJ_RETURNED;
}

static sj_value connection_to(sj_vm *vm, const sj_regions *passed, sj_object *owner)
{
    sj_buffer id = {0};
    sj_object *means = plain_new(vm, "ExistingConnectionMeans", owner);
    sj_buffer_add(&id, sj_own_authority(vm), SJ_BIRTHPLACE_SIZE);
    for (uint32_t i = passed->count; i-- > 0;)
        sj_buffer_add(&id, &passed->items[i], sizeof(sj_digest));
    means->slots[SJ_MEANS_CONNECTION] = sj_octets_value(vm, id.data, id.size);
    free(id.data);
    return sj_reference(vm->heap, means);
}

static sj_value own_authenticator(sj_vm *vm, sj_object *owner)
{
    sj_object *regime = plain_new(vm, "Telename", owner);
    sj_object *authenticator = plain_new(vm, "Authenticator", owner);
    regime->slots[SJ_TELENAME_AUTHORITY] = sj_octets_value(vm, REGIME_AUTHORITY, strlen(REGIME_AUTHORITY));
    regime->slots[SJ_TELENAME_IDENTITY] = sj_octets_value(vm, REGIME_IDENTITY, strlen(REGIME_IDENTITY));
    authenticator->slots[AUTHENTICATOR_REGIME] = sj_reference(vm->heap, regime);
    return sj_reference(vm->heap, authenticator);
}

sj_object *sj_way_back(sj_vm *vm, const sj_full_name *origin, const sj_regions *passed, sj_object *owner)
{
    sj_object *way = plain_new(vm, "Way", owner);
    way->slots[SJ_WAY_ENTITY] = sj_reference(vm->heap, sj_telename_from(vm, origin, owner));
    if (passed != NULL) {
        way->slots[SJ_WAY_MEANS] = connection_to(vm, passed, owner);
        way->slots[SJ_WAY_AUTHENTICATOR] = own_authenticator(vm, owner);
    }
    return way;
}

const sj_native_entry sj_route_natives[] = {
    {"ExistingConnectionMeans.isReserved", is_reserved},
    {"ExistingConnectionMeans.reserve", reserve},
    {0},
};

// clang-format off
const sj_slot_entry sj_route_slots[] = {
    SJ_WAY_SLOTS(SJ_SLOT_ENTRY)
    MEANS_SLOTS(SJ_SLOT_ENTRY)
    {"Authenticator.securityRegime", AUTHENTICATOR_REGIME},
    {0},
};
// clang-format on
