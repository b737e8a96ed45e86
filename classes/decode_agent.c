/* Decodes what the engine keeps of an agent. None of it is trusted further than the agent's own code would
 * be. */
#include "classes/decoder.h"
#include "classes/process.h"
#include "vm/sched/event.h"

/* A limit that counts from such a past still fits, and is still a limit. */
#define MOST_PAST (INT64_C(1) << 61)
#define OLDEST (INT64_C(200) * 365 * 24 * 3600 * SJ_SECOND)

sj_object *sj_take_instance(sj_decoder *decoder, sj_parts *parts, const char *class)
{
    sj_classes *classes = &decoder->vm->classes;
    sj_value value = sj_take_value(decoder, parts);
    sj_object *object = sj_object_or_null(value);
    if (!sj_is_nil(value) &&
        (object == NULL || !sj_is_subclass(classes, object->class, sj_predefined(classes, class))))
        sj_refuse(decoder, "has something else in place of a %s", class);
    return object != NULL && !(object->bar & SJ_BAR_FROZEN) ? object : NULL;
}

static void take_past(sj_decoder *decoder, sj_parts *parts, sj_value *slots)
{
    slots[SJ_PROCESS_BORN].as.integer -= (int64_t)sj_take_below(decoder, parts, OLDEST, "an age");
    slots[SJ_PROCESS_CHARGES] = sj_integer((int64_t)sj_take_below(decoder, parts, MOST_PAST, "charges"));
    slots[SJ_PROCESS_ASSIGNMENTS] =
        sj_integer((int64_t)sj_take_below(decoder, parts, MOST_PAST, "assignments"));
    if (sj_take_below(decoder, parts, 2, "isPossibleDuplicate") != 0)
        slots[SJ_PROCESS_IS_DUPLICATE] = sj_boolean(true);
    sj_value priority = slots[SJ_PROCESS_PRIORITY] = sj_take_value(decoder, parts);
    if (!sj_is(priority, SJ_INTEGER) || priority.as.integer < SJ_LOWEST_PRIORITY ||
        priority.as.integer > SJ_HIGHEST_PRIORITY)
        sj_refuse(decoder, "has something else in place of a priority");
}

static void take_events(sj_decoder *decoder, sj_parts *parts, sj_object *agent, uint32_t slot)
{
    for (sj_parts events = sj_take_array(decoder, parts, "a list of events"); events.left > 0;) {
        sj_object *event = sj_take_instance(decoder, &events, "Event");
        if (event != NULL)
            sj_sequence_append(decoder->vm->heap, sj_need_part(decoder->vm, agent, slot, 0), sj_link(event));
    }
}

static void take_delayed_signals(sj_decoder *decoder, sj_parts *parts, sj_object *agent)
{
    sj_vm *vm = decoder->vm;
    for (sj_parts signals = sj_take_array(decoder, parts, "the delayed signals"); signals.left > 0;) {
        uint64_t time = (uint64_t)sj_journal_clock(&vm->txn->journal) +
                        sj_take_below(decoder, &signals, SJ_KEY_MAX, "a delay");
        int64_t scope = (int64_t)sj_take_below(decoder, &signals, SJ_SCOPE_COUNT, "a scope");
        sj_value entry[] = {sj_keyed(SJ_MIN(time, SJ_KEY_MAX), scope),
                            sj_link(sj_take_instance(decoder, &signals, "Event"))};
        if (!sj_is_nil(entry[1]))
            sj_map_insert(vm->heap, sj_need_part(vm, agent, SJ_PROCESS_DELAYED, 2), entry);
    }
}

static sj_value take_packages(sj_decoder *decoder, sj_parts *parts)
{
    sj_value list = sj_take_value(decoder, parts);
    if (sj_is_nil(list) || sj_is(list, SJ_VOID))
        return sj_nil();
    if (sj_class_of(decoder->vm, list, NULL) !=
        sj_list_class(decoder->vm, sj_known(decoder->vm, SJ_CLASS_PACKAGE)))
        sj_refuse(decoder, "has something else in place of a list of packages");
    return list;
}

static void take_frozen_classes(sj_decoder *decoder, sj_parts *parts, sj_object *agent)
{
    sj_parts classes = sj_take_array(decoder, parts, "the frozen classes");
    if (classes.left > decoder->definition_count)
        sj_refuse(decoder, "has more frozen classes than sources");
    while (classes.left > 0) {
        sj_value class = sj_take_value(decoder, &classes);
        if (!sj_is(class, SJ_CLASS) || class.as.class->definition->is_predefined)
            sj_refuse(decoder, "has something else in place of a frozen class");
        sj_sequence_append(decoder->vm->heap, sj_need_part(decoder->vm, agent, SJ_PROCESS_FROZEN_CLASSES, 0),
                           class);
    }
}

static sj_seat take_seat(sj_decoder *decoder, sj_parts seats, uint64_t number)
{
    sj_seat seat = {0};
    if (number >= seats.left)
        sj_refuse(decoder, "has too few seats");
    seats = (sj_parts){seats.next + number, 1};
    sj_parts parts = sj_take_array(decoder, &seats, "a seat");
    sj_take_exactly(decoder, &parts, seat.name.identity, SJ_IDENTITY_SIZE, "an identity");
    seat.ticket = sj_take_value(decoder, &parts);
    seat.fallback = sj_take_value(decoder, &parts);
    const sj_object *ticket = sj_object_or_null(seat.ticket);
    if (ticket == NULL || ticket->class != sj_predefined(&decoder->vm->classes, "Ticket") ||
        (ticket->bar & SJ_BAR_FROZEN))
        sj_refuse(decoder, "has a seat with no ticket");
    const sj_object *entity = sj_object_or_null(seat.fallback);
    if (!sj_is_nil(seat.fallback) &&
        (entity == NULL || !sj_is_constant(entity) || entity->kind != SJ_KIND_OCTETS))
        sj_refuse(decoder, "has something else in place of a way's entity");
    sj_expect_end(decoder, &parts, "a seat");
    return seat;
}

/* The engine keeps permits that no program can reach, so it takes copies. */
sj_seat sj_decode_agent(sj_decoder *decoder, sj_parts belongings, uint64_t seat)
{
    sj_vm *vm = decoder->vm;
    sj_parts *parts = &belongings;
    sj_object *agent = sj_take_instance(decoder, parts, "Agent");
    if (agent == NULL)
        sj_refuse(decoder, "holds no agent");
    take_past(decoder, parts, agent->slots);
    sj_permit native = sj_read_permit(sj_take_instance(decoder, parts, "Permit"));
    sj_set_permit(vm, agent, SJ_PROCESS_NATIVE, &native);
    take_events(decoder, parts, agent, SJ_PROCESS_SELECTORS);
    take_events(decoder, parts, agent, SJ_PROCESS_SIGNALS);
    take_delayed_signals(decoder, parts, agent);
    agent->slots[SJ_PROCESS_PRIVATE_PACKAGES] = take_packages(decoder, parts);
    agent->slots[SJ_PROCESS_PUBLIC_PACKAGES] = take_packages(decoder, parts);
    take_frozen_classes(decoder, parts, agent);
    sj_object *live = sj_activation_new(vm, agent, vm->classes.names[SJ_NAME_LIVE]);
    agent->slots[SJ_PROCESS_LIVE] = sj_link(live);
    sj_decode_frames(decoder, live, sj_take_array(decoder, parts, "the frames"));
    sj_seat taken = take_seat(decoder, sj_take_array(decoder, parts, "the seats"), seat);
    sj_expect_end(decoder, parts, "the agent");
    return taken;
}
