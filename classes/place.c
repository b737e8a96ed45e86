/* Place, EnginePlace and Teleaddress: addresses, and letting processes in. */
#include "classes/search.h"
#include "vm/interp/graph.h"
#include "vm/sched/event.h"
#include "vm/sched/meter.h"

SJ_NATIVE(live_for_ever)
{
    return sj_may_block(vm, "live") ? sj_suspend(vm, &(sj_wait){.state = SJ_STATE_IDLE, .deadline = SJ_NEVER})
                                    : SJ_THROWN;
}

SJ_NATIVE(entering)
{
    return sj_give(arguments, sj_nil());
}

sj_object *sj_teleaddress_new(sj_vm *vm, sj_value authority, sj_value location, sj_object *owner)
{
    sj_object *address = sj_object_new(vm->heap, sj_predefined(&vm->classes, "Teleaddress"), owner, 0);
    sj_object *advice =
        sj_object_new(vm->heap, sj_list_class(vm, sj_known(vm, SJ_CLASS_OCTET_STRING)), owner, 0);
    address->flags = advice->flags = SJ_INITIALIZED;
    address->slots[SJ_TELEADDRESS_AUTHORITY] = authority;
    address->slots[SJ_TELEADDRESS_LOCATION] = location;
    address->slots[SJ_TELEADDRESS_ADVICE] = sj_reference(vm->heap, advice);
    return address;
}

static void set_address(sj_vm *vm, sj_object *place, sj_value location)
{
    sj_object *address = sj_teleaddress_new(vm, vm->heap->root->slots[SJ_ROOT_AUTHORITY], location, place);
    sj_set_slot(vm->heap, place, SJ_PROCESS_ADDRESS, sj_link(address));
}

/* The engine place's location is the identity in its name. */
sj_object *sj_address_of_place(sj_vm *vm, sj_object *place)
{
    sj_object *advertised = place;
    while (sj_part(vm, advertised, SJ_PROCESS_ADDRESS) == NULL &&
           sj_part(vm, advertised, SJ_PROCESS_PLACE) != NULL)
        advertised = sj_part(vm, advertised, SJ_PROCESS_PLACE);
    const sj_object *address = sj_part(vm, advertised, SJ_PROCESS_ADDRESS);
    if (address == NULL || advertised != place)
        set_address(vm, place,
                    address != NULL ? address->slots[SJ_TELEADDRESS_LOCATION]
                                    : sj_name_of_process(vm, advertised)->slots[SJ_TELENAME_IDENTITY]);
    return sj_part(vm, place, SJ_PROCESS_ADDRESS);
}

SJ_NATIVE(address)
{
    return sj_give_object(vm, arguments, sj_address_of_place(vm, arguments[0].as.object));
}

bool sj_has_location(sj_vm *vm, sj_object *place, sj_value location)
{
    while (sj_is_nil(place->slots[SJ_PROCESS_LOCATION_KEY]) && sj_part(vm, place, SJ_PROCESS_PLACE) != NULL)
        place = sj_part(vm, place, SJ_PROCESS_PLACE);
    return sj_equal(vm, location, sj_address_of_place(vm, place)->slots[SJ_TELEADDRESS_LOCATION], NULL);
}

sj_object *sj_place_at(sj_vm *vm, sj_value location)
{
    sj_cursor cursor;
    uint64_t key = sj_hash(vm, location, NULL, false);
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_LOCATIONS, key, &cursor);
         entry != NULL && sj_stamp_of(*entry) == key; entry = sj_map_next(vm->heap, &cursor)) {
        sj_object *place = sj_follow(vm->heap, *entry);
        if (place != NULL && sj_has_location(vm, place, location))
            return place;
    }
    return sj_has_location(vm, sj_engine_place(vm), location) ? sj_engine_place(vm) : NULL;
}

SJ_NATIVE(locate)
{
    sj_object *self = arguments[0].as.object;
    sj_buffer octets = {0};
    sj_add_bytes(vm, &octets, arguments[1].as.object);
    sj_value location = sj_octets_value(vm, octets.data, octets.size);
    free(octets.data);
    if (sj_place_at(vm, location) != NULL)
        return sj_throw_named(vm, "AddressInvalid", "another place has this location");
    set_address(vm, self, location);
    sj_value entry = sj_keyed_link(sj_hash(vm, location, NULL, false), self);
    sj_map_insert(vm->heap, sj_root_part(vm, SJ_ROOT_LOCATIONS), &entry);
    self->slots[SJ_PROCESS_LOCATION_KEY] = sj_integer((int64_t)sj_stamp_of(entry));
    return SJ_RETURNED;
}

SJ_NATIVE(region_authority)
{
    return sj_give(arguments, vm->heap->root->slots[SJ_ROOT_AUTHORITY]);
}

/* The local permit that a process asks for: by its ticket, or else as it was constructed. */
static sj_permit requested_permit(sj_vm *vm, const sj_object *occupant, sj_value ticket)
{
    if (sj_is_nil(ticket))
        return sj_permit_in(vm, occupant, SJ_PROCESS_LOCAL);
    return sj_read_permit(sj_permit_on_ticket(vm));
}

/* What the process has used of an allowance that `entering` sees only the rest of. */
static int64_t amount_used(sj_vm *vm, sj_object *occupant, int capability)
{
    return capability == SJ_PERMIT_AGE       ? sj_age_of(vm, occupant)
           : capability == SJ_PERMIT_CHARGES ? sj_charges_of(vm, occupant)
                                             : 0;
}

SJ_NATIVE(offer)
{
    sj_object *occupant = arguments[1].as.object;
    sj_permit permit = requested_permit(vm, occupant, arguments[2]);
    for (uint32_t slot = SJ_PROCESS_NATIVE; slot <= SJ_PROCESS_REGIONAL; slot++) {
        sj_permit other = sj_permit_in(vm, occupant, slot);
        permit = sj_intersect_permits(&permit, &other);
    }
    for (int i = SJ_PERMIT_AGE; i <= SJ_PERMIT_CHARGES; i++) {
        if (permit.capabilities[i] != SJ_UNLIMITED)
            permit.capabilities[i] = SJ_MAX(permit.capabilities[i] - amount_used(vm, occupant, i), 0);
    }
    return sj_give_object(vm, arguments, sj_permit_new(vm, &permit, vm->context.owner));
}

/* Each capability that `entering` changed goes into the local permit. If the process has stopped waiting
 * meanwhile, the place is told that it has left, so that its books balance. */
SJ_NATIVE(let_in)
{
    sj_object *self = arguments[0].as.object;
    bool is_trip = !sj_is_nil(arguments[2]);
    sj_object *occupant = is_trip                                       ? sj_current_seeker(vm)
                          : sj_class_of(vm, arguments[1], NULL) != NULL ? arguments[1].as.object
                                                                        : NULL;
    if (occupant == NULL) {
        sj_send_process_event(vm, SJ_CLASS_EXIT_EVENT, self, self, arguments[5], sj_nil());
        return SJ_RETURNED;
    }
    sj_permit local = requested_permit(vm, occupant, arguments[2]);
    sj_permit offered = sj_read_permit(arguments[3].as.object);
    sj_permit granted = sj_read_permit(arguments[4].as.object);
    for (int i = 0; i < SJ_CAPABILITY_COUNT; i++) {
        if (granted.capabilities[i] != offered.capabilities[i] &&
            __builtin_add_overflow(granted.capabilities[i], amount_used(vm, occupant, i),
                                   &local.capabilities[i]))
            local.capabilities[i] = SJ_UNLIMITED;
    }
    if (is_trip) {
        sj_complete_trip(vm, self, arguments[5], &local);
    } else {
        sj_set_permit(vm, occupant, SJ_PROCESS_LOCAL, &local);
        sj_enter_place(vm, occupant, self, arguments[5]);
    }
    return SJ_RETURNED;
}

/* A place can hide from a traveller, but from nobody else; whatever else it throws is a plain refusal. */
SJ_NATIVE(refuse)
{
    const sj_object *self = arguments[0].as.object;
    sj_class *unknown = sj_predefined(&vm->classes, "DestinationUnknown");
    sj_report_mistake(vm, self, "entering", arguments[1]);
    if (sj_is_nil(arguments[2]))
        return sj_throw_named(vm, "OccupancyDenied", "the %s refused entry",
                              sj_class_identifier(self->class));
    if (!sj_is_subclass(&vm->classes, arguments[1].as.object->class, unknown))
        sj_note_refusal(vm, sj_search_served(vm), SJ_REFUSAL_DENIED);
    return SJ_RETURNED;
}

SJ_NATIVE(engine_place_initialize)
{
    const sj_object *name = arguments[1].as.object;
    const sj_object *given = arguments[2].as.object;
    if (!sj_equal(vm, name->slots[SJ_TELENAME_AUTHORITY], given->slots[SJ_TELEADDRESS_AUTHORITY], NULL))
        return sj_throw_named(vm, "AddressInvalid",
                              "an engine place's name and address must have the same authority");
    return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "this engine already has its engine place");
}

const sj_native_entry sj_place_natives[] = {
    {"Place.live", live_for_ever},
    {"Place.entering", entering},
    {"Place.address", address},
    {"Place._locate", locate},
    {"Place._offer", offer},
    {"Place._accept", let_in},
    {"Place._refuse", refuse},
    {"Teleaddress._regionAuthority", region_authority},
    {"EnginePlace.initialize", engine_place_initialize},
    {0},
};
