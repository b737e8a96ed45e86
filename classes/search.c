/* Searches: what trips and meetings share. */
#include "classes/search.h"

sj_object *sj_begin_search(sj_vm *vm, sj_object *activation, sj_object *seeker, sj_value paper)
{
    sj_object *search = sj_object_new(vm->heap, sj_predefined(&vm->classes, "_Search"), activation->owner, 0);
    search->slots[SJ_SEARCH_SEEKER] = sj_link(seeker);
    search->slots[SJ_SEARCH_PAPER] = paper;
    search->slots[SJ_SEARCH_DEADLINE] = sj_integer(SJ_NEVER);
    sj_set_slot(vm->heap, activation, SJ_ACTIVATION_SEARCH, sj_link(search));
    return search;
}

sj_class_filter sj_filter_of(const sj_object *search)
{
    sj_value name = search->slots[SJ_SEARCH_CLASS];
    return (sj_class_filter){.name = sj_is(name, SJ_CLASS_NAME) ? name.as.symbol : NULL};
}

bool sj_was_approached(sj_vm *vm, const sj_object *search, const sj_object *candidate)
{
    sj_cursor cursor;
    return sj_find_in_part(vm, search, SJ_SEARCH_APPROACHED, candidate->id, &cursor) != NULL;
}

sj_object *sj_next_candidate(sj_vm *vm, sj_object *search, const sj_object *holder, uint32_t slot,
                             const sj_class_filter *filter)
{
    for (;; vm->clicks++) {
        uint64_t after = (uint64_t)sj_count_of(search->slots[SJ_SEARCH_PASSED]);
        sj_object *candidate = sj_next_in_roster(vm, holder, slot, filter, after);
        if (candidate == NULL)
            return NULL;
        sj_set_slot(vm->heap, search, SJ_SEARCH_PASSED, sj_integer((int64_t)candidate->id));
        if (!sj_was_approached(vm, search, candidate) &&
            sj_is_wanted(vm, search->slots[SJ_SEARCH_NAME], candidate))
            return candidate;
    }
}

sj_outcome sj_approach(sj_vm *vm, sj_object *search, sj_object *candidate, sj_state state)
{
    sj_value entry = sj_keyed(candidate->id, 0);
    sj_map_insert(vm->heap, sj_need_part(vm, search, SJ_SEARCH_APPROACHED, 1), &entry);
    return sj_call_on(vm, candidate, sj_intern_pinned(&vm->heap->symbols, sj_text_bytes("_receive")),
                      (sj_wait){.state = state,
                                .deadline = search->slots[SJ_SEARCH_DEADLINE].as.integer,
                                .fallback = sj_boolean(true)});
}

void sj_note_refusal(sj_vm *vm, sj_object *search, sj_refusal refusal)
{
    if (search != NULL && refusal > sj_count_of(search->slots[SJ_SEARCH_REFUSAL]))
        sj_set_slot(vm->heap, search, SJ_SEARCH_REFUSAL, sj_integer(refusal));
}

sj_object *sj_search_served(sj_vm *vm)
{
    const sj_object *caller = sj_caller_of(vm, vm->activation);
    return caller != NULL ? sj_part(vm, caller, SJ_ACTIVATION_SEARCH) : NULL;
}

sj_object *sj_current_seeker(sj_vm *vm)
{
    const sj_object *search = sj_search_served(vm);
    return search != NULL ? sj_part(vm, search, SJ_SEARCH_SEEKER) : NULL;
}

sj_outcome sj_set_seconds(sj_vm *vm, const sj_value *arguments, uint32_t slot)
{
    if (!sj_may_change(vm, arguments[0]) ||
        !sj_is_within(vm, "the seconds to wait", arguments[1], 0, INT64_MAX))
        return SJ_THROWN;
    sj_set_slot(vm->heap, arguments[0].as.object, slot, arguments[1]);
    return SJ_RETURNED;
}

SJ_NATIVE(is_searching)
{
    return sj_give(arguments, sj_boolean(sj_is_nil(sj_own_search(vm)->slots[SJ_SEARCH_RESULT])));
}

SJ_NATIVE(end_search)
{
    const sj_object *search = sj_own_search(vm);
    sj_drop_search(vm);
    return sj_give(arguments, sj_hand_over(vm, search->slots[SJ_SEARCH_RESULT], search->owner));
}

SJ_NATIVE(is_awaited)
{
    return sj_give(arguments, sj_boolean(sj_current_seeker(vm) != NULL));
}

SJ_NATIVE(seeker)
{
    return sj_give_object(vm, arguments, sj_current_seeker(vm));
}

const sj_native_entry sj_search_natives[] = {
    {"Process._isSearching", is_searching},
    {"Process._endSearch", end_search},
    {"Process._isAwaited", is_awaited},
    {"Process._seeker", seeker},
    {0},
};

const sj_slot_entry sj_search_slots[] = {
    SJ_SEARCH_SLOTS(SJ_SLOT_ENTRY){0},
};
