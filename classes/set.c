/* Set and Dictionary. */
#include "classes/collection.h"
#include "vm/interp/graph.h"

static bool are_fit(sj_vm *vm, sj_object *set, sj_value key, sj_value value)
{
    return sj_is_fit_item(vm, set, &set->class->item, key) &&
           (!sj_has_trait(set, SJ_TRAIT_DICTIONARY) || sj_is_fit_item(vm, set, &set->class->value, value));
}

static void put(sj_vm *vm, sj_object *set, sj_value key, sj_value value)
{
    sj_search search;
    sj_set_find(vm, set, key, &search);
    sj_set_put(vm, set, &search, key, value);
}

SJ_NATIVE(set_initialize)
{
    sj_object *self = sj_mark_initialized(vm, arguments[0]);
    if (!sj_is_hashed(self) || sj_is_redefined(vm, self, SJ_NAME_INCLUDE))
        return sj_delegate(vm, "_includeEach");
    for (uint32_t i = 1; i <= count; i++)
        put(vm, self, arguments[i], sj_nil());
    vm->clicks += count;
    return SJ_RETURNED;
}

SJ_NATIVE(set_include)
{
    sj_object *self = arguments[0].as.object;
    if (!sj_may_change(vm, arguments[0]) || !are_fit(vm, self, arguments[1], sj_nil()))
        return SJ_THROWN;
    if (sj_has_trait(self, SJ_TRAIT_DICTIONARY) && sj_is_redefined(vm, self, SJ_NAME_SET))
        return sj_delegate(vm, "_includeKey");
    if (!sj_is_hashed(self))
        return sj_delegate(vm, "_includeMatch");
    put(vm, self, arguments[1], sj_nil());
    return SJ_RETURNED;
}

/* Calls `visit` with a search of the responder for each of the argument's entries. */
typedef void entry_visitor(sj_vm *vm, sj_object *set, sj_search *search, const sj_value entry[2],
                           void *context);

static void search_for_each(sj_vm *vm, const sj_value *arguments, entry_visitor *visit, void *context)
{
    sj_object *other = arguments[1].as.object;
    sj_value cursor = sj_first_cursor(other);
    for (sj_value entry[2]; sj_next_entry(vm, other, &cursor, entry); vm->clicks++) {
        sj_search search;
        entry[0] = sj_take_out(vm, arguments[1], entry[0]);
        entry[1] = sj_take_out(vm, arguments[1], entry[1]);
        sj_set_find(vm, arguments[0].as.object, entry[0], &search);
        visit(vm, arguments[0].as.object, &search, entry, context);
    }
}

static void remove_if_found(sj_vm *vm, sj_object *set, sj_search *search, const sj_value entry[2],
                            void *context)
{
    (void)entry;
    (void)context;
    if (search->entry != NULL)
        sj_set_remove(vm, set, search);
}

static void add_unless_found(sj_vm *vm, sj_object *set, sj_search *search, const sj_value entry[2],
                             void *context)
{
    (void)context;
    if (search->entry == NULL)
        sj_set_put(vm, set, search, entry[0], entry[1]);
}

static void note_if_found(sj_vm *vm, sj_object *set, sj_search *search, const sj_value entry[2],
                          void *serials)
{
    (void)vm;
    (void)set;
    (void)entry;
    if (search->entry != NULL)
        sj_word_table_add(serials, sj_stamp_of(*search->entry));
}

SJ_NATIVE(difference)
{
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    if (!sj_is_hashed(arguments[0].as.object))
        return sj_delegate(vm, "_differenceMatching");
    search_for_each(vm, arguments, remove_if_found, NULL);
    return SJ_RETURNED;
}

SJ_NATIVE(intersection)
{
    sj_object *self = arguments[0].as.object;
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    if (!sj_is_hashed(self))
        return sj_delegate(vm, "_intersectionMatching");
    sj_word_table shared = {0};
    search_for_each(vm, arguments, note_if_found, &shared);
    sj_value cursor = sj_first_cursor(self);
    for (sj_value item; sj_next_item(vm, self, &cursor, &item); vm->clicks++) {
        sj_search search;
        uint64_t serial = (uint64_t)cursor.as.integer;
        if (sj_word_table_find(&shared, serial) == NULL &&
            sj_set_find_serial(vm, self, serial, &search) != NULL)
            sj_set_remove(vm, self, &search);
    }
    free(shared.entries);
    return SJ_RETURNED;
}

static bool may_take_values(sj_vm *vm, const sj_value *arguments)
{
    sj_object *self = arguments[0].as.object;
    sj_object *other = arguments[1].as.object;
    if (!sj_has_trait(other, SJ_TRAIT_DICTIONARY)) {
        sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, "the union of a Dictionary needs another, not ",
                       arguments[1], "");
        return false;
    }
    sj_value cursor = sj_first_cursor(other);
    for (sj_value entry[2]; sj_next_entry(vm, other, &cursor, entry);) {
        if (!sj_is_fit_item(vm, self, &self->class->value, sj_take_out(vm, arguments[1], entry[1])))
            return false;
    }
    return true;
}

SJ_NATIVE(set_union)
{
    const sj_object *self = arguments[0].as.object;
    if (!sj_may_change(vm, arguments[0]) ||
        (sj_has_trait(self, SJ_TRAIT_DICTIONARY) && !may_take_values(vm, arguments)))
        return SJ_THROWN;
    if (!sj_is_hashed(self))
        return sj_delegate(vm, "_unionMatching");
    search_for_each(vm, arguments, add_unless_found, NULL);
    return SJ_RETURNED;
}

/* The stored hashes may be stale, so the items go into a scratch set afresh. */
SJ_NATIVE(verify)
{
    sj_object *self = arguments[0].as.object;
    if (!sj_is_hashed(self))
        return sj_delegate(vm, "_verifyMatching");
    sj_object *scratch = sj_object_new(vm->heap, self->class, self->owner, 0);
    sj_value cursor = sj_first_cursor(self);
    for (sj_value item; sj_next_item(vm, self, &cursor, &item); vm->clicks++) {
        sj_search search;
        if (sj_set_find(vm, scratch, item, &search) != NULL)
            return sj_give(arguments, sj_boolean(false));
        sj_set_put(vm, scratch, &search, item, sj_nil());
    }
    return sj_give(arguments, sj_boolean(true));
}

SJ_NATIVE(put_at)
{
    sj_object *self = arguments[0].as.object;
    sj_search search = {0};
    if (!sj_may_change(vm, arguments[0]) || !are_fit(vm, self, arguments[2], arguments[3]))
        return SJ_THROWN;
    if (!sj_is_nil(arguments[1]))
        sj_set_find_serial(vm, self, (uint64_t)arguments[1].as.integer, &search);
    sj_set_put(vm, self, &search, arguments[2], arguments[3]);
    return SJ_RETURNED;
}

SJ_NATIVE(value_at)
{
    sj_object *self = arguments[0].as.object;
    sj_search search;
    if (!sj_find_at(vm, self, arguments[1], &search))
        return SJ_THROWN;
    return sj_give(arguments, sj_has_trait(self, SJ_TRAIT_DICTIONARY)
                                  ? sj_seen_through(arguments[0], search.entry[SJ_ENTRY_VALUE])
                                  : sj_nil());
}

SJ_NATIVE(dictionary_initialize)
{
    sj_object *self = sj_mark_initialized(vm, arguments[0]);
    if (count % 2 != 0)
        return sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, "keys and values come in pairs, but the key ",
                              arguments[count], " has no value");
    bool is_direct = sj_is_hashed(self) && !sj_is_redefined(vm, self, SJ_NAME_SET);
    for (uint32_t i = 1; i < count; i += 2) {
        if (!are_fit(vm, self, arguments[i], arguments[i + 1]))
            return SJ_THROWN;
        if (is_direct)
            put(vm, self, arguments[i], arguments[i + 1]);
    }
    vm->clicks += count / 2;
    return is_direct ? SJ_RETURNED : sj_delegate(vm, "_initializePairs");
}

static sj_outcome throw_missing(sj_vm *vm, sj_value key)
{
    return sj_throw_about(vm, SJ_CLASS_KEY_INVALID, "there is no key ", key, "");
}

static sj_outcome throw_taken(sj_vm *vm, sj_value key)
{
    return sj_throw_about(vm, SJ_CLASS_KEY_INVALID, "there is already a key ", key, "");
}

SJ_NATIVE(get)
{
    if (!sj_is_hashed(arguments[0].as.object))
        return sj_delegate(vm, "_getMatch");
    const sj_value *entry = sj_set_look_up(vm, arguments[0].as.object, arguments[1]);
    if (entry == NULL)
        return throw_missing(vm, arguments[1]);
    return sj_give(arguments, sj_seen_through(arguments[0], entry[SJ_ENTRY_VALUE]));
}

SJ_NATIVE(set)
{
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    if (!sj_is_hashed(arguments[0].as.object))
        return sj_delegate(vm, "_setMatch");
    put(vm, arguments[0].as.object, arguments[1], arguments[2]);
    return SJ_RETURNED;
}

SJ_NATIVE(add)
{
    sj_object *self = arguments[0].as.object;
    sj_search search;
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    if (!sj_is_hashed(self))
        return sj_delegate(vm, "_addMatch");
    if (sj_set_find(vm, self, arguments[1], &search) != NULL)
        return throw_taken(vm, arguments[1]);
    sj_set_put(vm, self, &search, arguments[1], arguments[2]);
    return SJ_RETURNED;
}

SJ_NATIVE(drop)
{
    sj_object *self = arguments[0].as.object;
    sj_search search;
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    if (!sj_is_hashed(self))
        return sj_delegate(vm, "_dropMatch");
    if (sj_set_find(vm, self, arguments[1], &search) == NULL)
        return throw_missing(vm, arguments[1]);
    arguments[0] = search.entry[SJ_ENTRY_VALUE];
    sj_set_remove(vm, self, &search);
    return SJ_RETURNED;
}

SJ_NATIVE(find)
{
    sj_object *self = arguments[0].as.object;
    sj_value cursor = sj_first_cursor(self);
    for (sj_value entry[2]; sj_next_entry(vm, self, &cursor, entry); vm->clicks++) {
        if (sj_equal(vm, arguments[1], entry[1], vm->home))
            return sj_give(arguments, sj_seen_through(arguments[0], entry[0]));
    }
    return sj_give(arguments, sj_nil());
}

SJ_NATIVE(rekey)
{
    sj_object *self = arguments[0].as.object;
    sj_search current;
    sj_search other;
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    if (!sj_is_hashed(self))
        return sj_delegate(vm, "_rekeyMatch");
    bool is_taken = sj_set_find(vm, self, arguments[2], &other) != NULL;
    if (sj_set_find(vm, self, arguments[1], &current) == NULL)
        return throw_missing(vm, arguments[1]);
    if (is_taken)
        return throw_taken(vm, arguments[2]);
    sj_set_rekey(vm, self, &current, arguments[2]);
    return SJ_RETURNED;
}

static sj_outcome exchange_values(sj_vm *vm, sj_search *first, sj_search *second)
{
    sj_value value = first->entry[SJ_ENTRY_VALUE];
    sj_map_change(vm->heap, &first->cursor)[SJ_ENTRY_VALUE] = second->entry[SJ_ENTRY_VALUE];
    sj_map_change(vm->heap, &second->cursor)[SJ_ENTRY_VALUE] = value;
    return SJ_RETURNED;
}

SJ_NATIVE(transpose)
{
    sj_object *self = arguments[0].as.object;
    sj_search searches[2];
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    if (!sj_is_hashed(self))
        return sj_delegate(vm, "_transposeMatch");
    for (int i = 0; i < 2; i++) {
        if (sj_set_find(vm, self, arguments[1 + i], &searches[i]) == NULL)
            return throw_missing(vm, arguments[1 + i]);
    }
    return exchange_values(vm, &searches[0], &searches[1]);
}

SJ_NATIVE(demand)
{
    return sj_is_nil(arguments[1]) ? throw_missing(vm, arguments[2]) : sj_give(arguments, arguments[1]);
}

SJ_NATIVE(refuse)
{
    return sj_is_nil(arguments[1]) ? SJ_RETURNED : throw_taken(vm, arguments[2]);
}

SJ_NATIVE(rekey_at)
{
    sj_search search;
    if (!sj_may_change(vm, arguments[0]) || !sj_find_at(vm, arguments[0].as.object, arguments[1], &search))
        return SJ_THROWN;
    sj_set_rekey(vm, arguments[0].as.object, &search, arguments[2]);
    return SJ_RETURNED;
}

SJ_NATIVE(transpose_at)
{
    sj_object *self = arguments[0].as.object;
    sj_search first;
    sj_search second;
    if (!sj_may_change(vm, arguments[0]) || !sj_find_at(vm, self, arguments[1], &first) ||
        !sj_find_at(vm, self, arguments[2], &second))
        return SJ_THROWN;
    return exchange_values(vm, &first, &second);
}

const sj_native_entry sj_set_natives[] = {
    {"Set.initialize", set_initialize},
    {"Set.include", set_include},
    {"Set.difference", difference},
    {"Set.intersection", intersection},
    {"Set.union", set_union},
    {"Set.verify", verify},
    {"Set._put", put_at},
    {"Set._valueAt", value_at},
    {"Dictionary.initialize", dictionary_initialize},
    {"Dictionary.get", get},
    {"Dictionary.set", set},
    {"Dictionary.add", add},
    {"Dictionary.drop", drop},
    {"Dictionary.find", find},
    {"Dictionary.rekey", rekey},
    {"Dictionary.transpose", transpose},
    {"Dictionary._demand", demand},
    {"Dictionary._refuse", refuse},
    {"Dictionary._rekeyAt", rekey_at},
    {"Dictionary._transposeAt", transpose_at},
    {0},
};
