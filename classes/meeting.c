/* MeetingPlace, MeetingAgent and Petition. */
#include "classes/search.h"
#include "vm/sched/event.h"

enum {
    PETITION_MAXIMUM_WAIT = 2
};

SJ_NATIVE(set_maximum_wait)
{
    return sj_set_seconds(vm, arguments, PETITION_MAXIMUM_WAIT);
}

static bool occupies(const sj_object *process, const sj_object *place)
{
    return process != NULL && sj_linked(process->slots[SJ_PROCESS_PLACE]) == place && !sj_is_away(process);
}

static bool refuse_stranger(sj_vm *vm, const sj_object *place)
{
    sj_throw_named(vm, "PlaceNotCurrent", "the current sponsor does not occupy this %s; ask 'here'",
                   sj_class_identifier(place->class));
    return false;
}

/* Whether the sponsor may ask this of the place. `frame` is, or would be, that of the operation. May throw.
 */
static bool may_ask(sj_vm *vm, sj_value place, const sj_frame *frame, const char *operation)
{
    const sj_object *sponsor = vm->context.sponsor;
    sj_value client = sj_client_of(vm, frame);
    if (!occupies(sponsor, place.as.object))
        return refuse_stranger(vm, place.as.object);
    if (sj_has_trait(sponsor, SJ_TRAIT_PLACE) || !sj_is(client, SJ_REFERENCE) ||
        client.as.object != sponsor) {
        sj_throw_named(
            vm, "ProcessNotControlled",
            "only the current sponsor, if it is an agent, can request '%s', from a method of its own",
            operation);
        return false;
    }
    return sj_may_change(vm, place);
}

SJ_NATIVE(begin_meeting)
{
    if (!may_ask(vm, arguments[0], vm->stack->top, "meet") || !sj_may_block(vm, "meet") ||
        !sj_is_within(vm, "the seconds to wait", arguments[4], 0, INT64_MAX))
        return SJ_THROWN;
    sj_object *search =
        sj_begin_search(vm, vm->activation, vm->context.sponsor, sj_put_in(vm, vm->activation, arguments[1]));
    search->slots[SJ_SEARCH_NAME] = sj_wanted_by(vm, sj_object_or_null(arguments[2]));
    search->slots[SJ_SEARCH_CLASS] = arguments[3];
    search->slots[SJ_SEARCH_DEADLINE] = sj_integer(sj_deadline_after(vm, arguments[4]));
    search->slots[SJ_SEARCH_RECORD] = sj_put_in(vm, search, arguments[5]);
    return SJ_RETURNED;
}

static sj_outcome fail_meeting(sj_vm *vm, const sj_object *search)
{
    int64_t refusal = sj_count_of(search->slots[SJ_SEARCH_REFUSAL]);
    sj_drop_search(vm);
    if (refusal == SJ_REFUSAL_DENIED)
        return sj_throw_named(vm, "MeetingDenied", "no agent that fits the petition agreed to meet");
    if (refusal == SJ_REFUSAL_DUPLICATED)
        return sj_throw_named(vm, "MeetingDuplicated",
                              "the petition fits only the petitioner or an agent that it is already meeting");
    return sj_throw_named(vm, "PetitionExpired",
                          "no agent agreed before the petition's maximumWait was over");
}

/* Whether the agent is worth asking. If not, the search notes why. */
static bool may_agree(sj_vm *vm, sj_object *search, const sj_object *agent)
{
    const sj_object *petitioner = sj_part(vm, search, SJ_SEARCH_SEEKER);
    if (sj_is_away(agent) || (agent == petitioner && !sj_wants_one(search->slots[SJ_SEARCH_NAME])))
        return false;
    sj_refusal refusal = agent == petitioner || sj_are_acquainted(vm, petitioner, agent)
                             ? SJ_REFUSAL_DUPLICATED
                         : sj_is_subclass(&vm->classes, agent->class, sj_known(vm, SJ_CLASS_MEETING_AGENT))
                             ? SJ_REFUSAL_NONE
                             : SJ_REFUSAL_DENIED;
    sj_note_refusal(vm, search, refusal);
    return refusal == SJ_REFUSAL_NONE;
}

static sj_object *named_petitionee(sj_vm *vm, sj_object *search, const sj_object *place)
{
    sj_class_filter filter = sj_filter_of(search);
    sj_object *agent = sj_find_wanted(vm, search->slots[SJ_SEARCH_NAME]);
    return occupies(agent, place) && !sj_has_trait(agent, SJ_TRAIT_PLACE) &&
                   sj_passes_filter(vm, agent->class, &filter) && !sj_was_approached(vm, search, agent) &&
                   may_agree(vm, search, agent)
               ? agent
               : NULL;
}

/* An agent that is no meeting agent would refuse, so one of those stands for all. */
static void note_unwilling(sj_vm *vm, sj_object *search, const sj_object *place)
{
    sj_class_filter filter = sj_filter_of(search);
    filter.excluded = sj_known(vm, SJ_CLASS_MEETING_AGENT);
    const sj_object *agent = sj_next_in_roster(vm, place, SJ_PROCESS_AGENTS, &filter, 0);
    while (agent != NULL && (agent == sj_linked(search->slots[SJ_SEARCH_SEEKER]) || sj_is_away(agent) ||
                             !sj_is_wanted(vm, search->slots[SJ_SEARCH_NAME], agent)))
        agent = sj_next_in_roster(vm, place, SJ_PROCESS_AGENTS, &filter, agent->id);
    if (agent != NULL)
        may_agree(vm, search, agent);
}

/* A pass that has been interrupted is followed by another, for those who came meanwhile with lower ids. */
static sj_object *any_petitionee(sj_vm *vm, sj_object *search, const sj_object *place)
{
    sj_class_filter filter = sj_filter_of(search);
    filter.required = sj_known(vm, SJ_CLASS_MEETING_AGENT);
    for (int passes = sj_is_nil(search->slots[SJ_SEARCH_PASSED]) ? 1 : 2; passes > 0; passes--) {
        for (sj_object *agent;
             (agent = sj_next_candidate(vm, search, place, SJ_PROCESS_AGENTS, &filter)) != NULL;) {
            if (may_agree(vm, search, agent))
                return agent;
        }
        sj_set_slot(vm->heap, search, SJ_SEARCH_PASSED, sj_nil());
    }
    note_unwilling(vm, search, place);
    return NULL;
}

/* A refusal ends the search at once only if the petition named that agent, since nobody else could fit. */
SJ_NATIVE(approach_agent)
{
    sj_object *self = arguments[0].as.object;
    sj_object *search = sj_own_search(vm);
    const sj_full_name *name = sj_wanted_name(search->slots[SJ_SEARCH_NAME]);
    bool wants_one = sj_wants_one(search->slots[SJ_SEARCH_NAME]);
    if (!occupies(sj_part(vm, search, SJ_SEARCH_SEEKER), self) && !refuse_stranger(vm, self))
        return SJ_THROWN;
    if (sj_is_true(arguments[1]))
        return fail_meeting(vm, search);
    sj_object *agent = wants_one ? named_petitionee(vm, search, self) : any_petitionee(vm, search, self);
    if (agent != NULL)
        return sj_approach(vm, search, agent, SJ_STATE_MEETING);
    if (wants_one && sj_count_of(search->slots[SJ_SEARCH_REFUSAL]) != SJ_REFUSAL_NONE)
        return fail_meeting(vm, search);
    sj_value class = search->slots[SJ_SEARCH_CLASS];
    uint64_t key = sj_petition_key(vm, name != NULL ? sj_id_in_identity(name->identity) : 0,
                                   sj_is_nil(class) ? NULL : class.as.symbol);
    return sj_suspend(vm, &(sj_wait){.state = SJ_STATE_MEETING,
                                     .deadline = search->slots[SJ_SEARCH_DEADLINE].as.integer,
                                     .fallback = sj_boolean(true),
                                     .subject = self,
                                     .slot = SJ_PROCESS_PETITIONERS,
                                     .key = &key});
}

SJ_NATIVE(petition)
{
    const sj_object *search = sj_search_served(vm);
    return sj_give(arguments, sj_hand_over(vm, search->slots[SJ_SEARCH_PAPER], search->owner));
}

SJ_NATIVE(meeting)
{
    return sj_give(arguments, sj_nil());
}

/* If it has come to nothing while `meeting` was under way, the agent is told of a parting, so that its books
 * balance. The two may have met in that time, by a petition the other way. */
SJ_NATIVE(welcome)
{
    sj_object *self = arguments[0].as.object;
    sj_object *search = sj_search_served(vm);
    sj_object *petitioner = sj_current_seeker(vm);
    if (!occupies(petitioner, sj_linked(self->slots[SJ_PROCESS_PLACE]))) {
        sj_object *source = sj_class_of(vm, arguments[1], NULL) != NULL ? arguments[1].as.object : self;
        sj_send_process_event(vm, SJ_CLASS_PART_EVENT, source, self, arguments[2], sj_nil());
        sj_note_refusal(vm, search, SJ_REFUSAL_DENIED);
    } else if (may_agree(vm, search, self)) {
        sj_acquaint(vm, petitioner, sj_hand_over(vm, search->slots[SJ_SEARCH_RECORD], search->owner), self,
                    arguments[2]);
        sj_set_slot(vm->heap, search, SJ_SEARCH_RESULT, sj_reference(vm->heap, self));
    }
    return SJ_RETURNED;
}

SJ_NATIVE(decline)
{
    sj_report_mistake(vm, arguments[0].as.object, "meeting", arguments[1]);
    sj_note_refusal(vm, sj_search_served(vm), SJ_REFUSAL_DENIED);
    return SJ_RETURNED;
}

static void part_from_wanted(sj_vm *vm, sj_object *agent, sj_value wanted)
{
    sj_cursor cursor;
    uint64_t id = 0;
    for (const sj_value *entry; (entry = sj_seek_part(vm, agent, SJ_PROCESS_CONTACTS, id, &cursor)) != NULL;
         vm->clicks++) {
        sj_object *other = sj_load(vm->heap, entry[0].as.object);
        id = other->id + 1;
        if (sj_is_wanted(vm, wanted, other))
            sj_part_from(vm, agent, other);
    }
}

SJ_NATIVE(part)
{
    sj_object *agent = vm->context.sponsor;
    if (!may_ask(vm, arguments[0], vm->stack->top + 1, "part"))
        return SJ_THROWN;
    sj_value wanted = sj_wanted_by(vm, arguments[1].as.object);
    sj_object *other = sj_find_wanted(vm, wanted);
    if (!sj_wants_one(wanted))
        part_from_wanted(vm, agent, wanted);
    else if (other != NULL && sj_are_acquainted(vm, agent, other))
        sj_part_from(vm, agent, other);
    return SJ_RETURNED;
}

SJ_NATIVE(part_all)
{
    if (!may_ask(vm, arguments[0], vm->stack->top + 1, "partAll"))
        return SJ_THROWN;
    part_from_wanted(vm, vm->context.sponsor, sj_nil());
    sj_seclude_process(vm, vm->context.sponsor);
    return SJ_RETURNED;
}

const sj_native_entry sj_meeting_natives[] = {
    {"Petition.maximumWait=", set_maximum_wait}, {"MeetingPlace._beginMeeting", begin_meeting},
    {"MeetingPlace._approach", approach_agent},  {"MeetingPlace.part", part},
    {"MeetingPlace.partAll", part_all},          {"MeetingAgent.meeting", meeting},
    {"MeetingAgent._petition", petition},        {"MeetingAgent._welcome", welcome},
    {"MeetingAgent._decline", decline},          {0},
};

const sj_slot_entry sj_meeting_slots[] = {
    {"Petition.maximumWait", PETITION_MAXIMUM_WAIT},
    {0},
};
