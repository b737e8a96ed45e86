/* Sets and dictionaries as two maps. */
#include "vm/interp/set.h"

#include "txn/sequence.h"
#include "vm/interp/graph.h"
#include "vm/sched/process.h"

enum {
    MOST_UNINDEXED = 16,
    HINT_SHARE = 4 /* Hints may add one part in this many to the cache. */
};

bool sj_matches(sj_vm *vm, const sj_object *collection, sj_value first, sj_value second)
{
    if (sj_is(first, SJ_INTEGER))
        return sj_is(second, SJ_INTEGER) && first.as.integer == second.as.integer;
    return (sj_has_trait(collection, SJ_TRAIT_MATCHES_SAME) ? sj_same : sj_equal)(vm, first, second,
                                                                                  collection->owner);
}

static uint64_t hash_of(sj_vm *vm, const sj_object *set, sj_value key, sj_word_table *memo)
{
    return sj_is_hashed(set)
               ? sj_hash_with_memo(vm, key, set->owner, sj_has_trait(set, SJ_TRAIT_MATCHES_SAME), memo)
               : 0;
}

/* The entry of the index that goes with one of the set's. */
static sj_value index_entry(const sj_value *entry)
{
    return sj_keyed((uint64_t)entry->as.integer, (int64_t)sj_stamp_of(*entry));
}

/* Neighbouring integers get neighbouring hints, which are then likely to be in the processor's cache. */
static inline uint64_t clue_of(sj_value key, uint64_t hash)
{
    enum {
        FOLD = 20
    };
    uint64_t integer = (uint64_t)key.as.integer;
    return sj_is(key, SJ_INTEGER) ? integer + (integer >> FOLD) + (integer >> 2 * FOLD) : hash;
}

static uint64_t clue_of_entry(const sj_value *entry)
{
    return clue_of(entry[SJ_ENTRY_KEY], (uint64_t)entry->as.integer);
}

/* An entry gets a hint only while it is the first with its hash, so a hint finds what a search would. */
static void give_hint(sj_vm *vm, sj_object *set, const sj_value *entry, const sj_cursor *cursor)
{
    sj_add_hint(&vm->heap->hints, set, clue_of_entry(entry), cursor->nodes[0], cursor->positions[0],
                vm->heap->cache_size / HINT_SHARE);
}

static sj_value *find_in_index(sj_vm *vm, sj_object *set, sj_object *index, sj_value key, sj_search *search)
{
    const sj_value *hit = sj_map_seek(vm->heap, index, search->hash, &search->in_index);
    search->is_first = true;
    for (; hit != NULL && sj_stamp_of(*hit) == search->hash; hit = sj_map_next(vm->heap, &search->in_index)) {
        sj_value *entry = sj_map_find(vm->heap, set, (uint64_t)hit->as.integer, &search->cursor);
        if (entry != NULL && sj_matches(vm, set, key, entry[SJ_ENTRY_KEY]))
            return entry;
        search->is_first = false;
    }
    return NULL;
}

sj_value *sj_set_find(sj_vm *vm, sj_object *set, sj_value key, sj_search *search)
{
    sj_heap *heap = vm->heap;
    sj_object *index = sj_follow(heap, set->slots[SJ_SET_INDEX]);
    search->hash = sj_is_plain_key(set, key) ? sj_hash_plain(vm, key) : hash_of(vm, set, key, NULL);
    search->is_first = false;
    /* A void key counts as dropped, whether or not it has been yet. */
    if (sj_is_reference(key) && sj_has_trait(set, SJ_TRAIT_DICTIONARY) &&
        sj_resolve(vm, key, set->owner) == NULL)
        return search->entry = NULL;
    if (index != NULL)
        return search->entry = find_in_index(vm, set, index, key, search);
    sj_value *entry = sj_map_seek(heap, set, 0, &search->cursor);
    while (entry != NULL &&
           ((uint64_t)entry->as.integer != search->hash || !sj_matches(vm, set, key, entry[SJ_ENTRY_KEY])))
        entry = sj_map_next(heap, &search->cursor);
    return search->entry = entry;
}

static inline bool is_plain_match(const sj_object *set, sj_value key, sj_value other)
{
    if (!sj_is(key, SJ_REFERENCE))
        return sj_tag_of(key) == sj_tag_of(other) && key.as.integer == other.as.integer;
    const sj_object *mine = key.as.object;
    const sj_object *theirs = other.as.object;
    return sj_is(other, SJ_REFERENCE) && sj_is_plain_key(set, other) && mine->count == theirs->count &&
           memcmp(mine->items, theirs->items, mine->count) == 0;
}

/* The first entry with this hash, if it can be found without a search. */
static inline const sj_value *guess_entry(const sj_vm *vm, const sj_object *set, sj_value key)
{
    uint64_t hash = sj_hash_plain(vm, key);
    if (sj_is_nil(set->slots[SJ_SET_INDEX])) {
        for (size_t i = 0; set->height == 0 && i < sj_item_value_count(set);
             i += set->width / sizeof(sj_value)) {
            if ((uint64_t)sj_items(set)[i].as.integer == hash)
                return sj_items(set) + i;
        }
        return NULL;
    }
    const sj_hint *hint = sj_find_hint(&vm->heap->hints, set, clue_of(key, hash));
    for (size_t i = hint != NULL ? SJ_MIN(hint->position + 1, hint->leaf->count) : 0; i-- > 0;) {
        const sj_value *entry = (const sj_value *)((char *)hint->leaf->items + i * hint->leaf->width);
        if ((uint64_t)entry->as.integer == hash)
            return entry;
    }
    return NULL;
}

const sj_value *sj_set_look_up(sj_vm *vm, sj_object *set, sj_value key)
{
    const sj_value *entry = sj_is_plain_key(set, key) ? guess_entry(vm, set, key) : NULL;
    if (entry != NULL && is_plain_match(set, key, entry[SJ_ENTRY_KEY]))
        return entry;
    sj_search search;
    if (sj_set_find(vm, set, key, &search) != NULL && search.is_first)
        give_hint(vm, set, search.entry, &search.cursor);
    return search.entry;
}

sj_value *sj_set_find_serial(sj_vm *vm, sj_object *set, uint64_t serial, sj_search *search)
{
    search->entry = sj_map_find(vm->heap, set, serial, &search->cursor);
    search->hash = search->entry != NULL ? (uint64_t)search->entry->as.integer : 0;
    search->is_first = false;
    return search->entry;
}

static void build_index(sj_vm *vm, sj_object *set)
{
    sj_object *index = sj_map_new(vm->heap, 1, set->owner);
    sj_set_slot(vm->heap, set, SJ_SET_INDEX, sj_link(index));
    sj_cursor cursor;
    for (const sj_value *entry = sj_map_seek(vm->heap, set, 0, &cursor); entry != NULL;
         entry = sj_map_next(vm->heap, &cursor)) {
        sj_value indexed = index_entry(entry);
        sj_map_insert(vm->heap, index, &indexed);
    }
}

static void drop_index(sj_vm *vm, sj_object *set)
{
    sj_object *index = sj_follow(vm->heap, set->slots[SJ_SET_INDEX]);
    if (index == NULL)
        return;
    sj_tree_clear(vm->heap, index, sizeof(sj_value));
    sj_destroy(vm->heap, index);
    sj_set_slot(vm->heap, set, SJ_SET_INDEX, sj_nil());
}

/* Notes whether a dictionary will have to watch for this key going void. */
static void watch_key(sj_vm *vm, sj_object *set, sj_value key)
{
    if (!sj_has_trait(set, SJ_TRAIT_DICTIONARY) || !sj_is_reference(key) ||
        (sj_is(key, SJ_REFERENCE) && sj_is_constant(key.as.object)))
        return;
    const sj_object *object = sj_resolve(vm, key, set->owner);
    if (object == NULL || sj_is_nil(set->slots[SJ_SET_CHECKED]))
        sj_set_slot(vm->heap, set, SJ_SET_CHECKED,
                    sj_integer(object != NULL ? (int64_t)vm->heap->clock : -1));
    if (object == NULL || object->owner != set->owner)
        sj_set_slot(vm->heap, set, SJ_SET_FOREIGN, sj_boolean(true));
}

/* A leaf that this empties has no hints left, so freeing it need not drop the others. */
static void remove_entry(sj_vm *vm, const sj_object *set, const sj_search *search)
{
    sj_drop_hint(&vm->heap->hints, set, clue_of_entry(search->entry));
    if (set->height > 0 && search->cursor.nodes[0]->count == 1)
        search->cursor.nodes[0]->flags &= ~SJ_HINTED;
    sj_tree_remove(vm->heap, &search->cursor);
}

void sj_set_remove(sj_vm *vm, sj_object *set, sj_search *search)
{
    sj_object *index = sj_follow(vm->heap, set->slots[SJ_SET_INDEX]);
    if (index != NULL)
        sj_map_remove(vm->heap, index, index_entry(search->entry));
    remove_entry(vm, set, search);
    sj_add_to_slot(vm->heap, set, SJ_SET_LENGTH, -1);
    search->entry = NULL;
    search->is_first = false;
}

/* An entry that moves to the end keeps its hash, so its place in the index just gets the new number. */
static void move_to_end(sj_vm *vm, const sj_object *set, sj_object *index, sj_search *search, int64_t serial)
{
    const sj_value *hit = index != NULL && !search->is_first
                              ? sj_map_seek(vm->heap, index, search->hash, &search->in_index)
                              : NULL;
    while (hit != NULL && hit->as.integer != (int64_t)sj_stamp_of(*search->entry))
        hit = sj_map_next(vm->heap, &search->in_index);
    if (hit != NULL || search->is_first)
        sj_map_change(vm->heap, &search->in_index)->as.integer = serial;
    remove_entry(vm, set, search);
}

/* A split moves the entry before the new one to the new leaf, where its hint would not follow it. */
static void append_entry(sj_vm *vm, sj_object *set, const sj_value *entry, bool may_have_hint)
{
    sj_cursor cursor;
    const sj_value *last = set->count > 0 ? sj_map_last(vm->heap, set, &cursor) : NULL;
    if (last != NULL && cursor.nodes[0]->count < sj_node_limit(cursor.nodes[0])) {
        memcpy(sj_node_open(vm->heap, cursor.nodes[0], ++cursor.positions[0], 1), entry,
               cursor.nodes[0]->width);
    } else {
        if (last != NULL)
            sj_drop_hint(&vm->heap->hints, set, clue_of_entry(last));
        sj_map_insert(vm->heap, set, entry);
        sj_map_last(vm->heap, set, &cursor);
    }
    if (may_have_hint)
        give_hint(vm, set, entry, &cursor);
}

void sj_set_put(sj_vm *vm, sj_object *set, sj_search *search, sj_value key, sj_value value)
{
    sj_heap *heap = vm->heap;
    sj_object *index = sj_follow(heap, set->slots[SJ_SET_INDEX]);
    int64_t serial = sj_count_of(set->slots[SJ_SET_SERIAL]) + 1;
    sj_value entry[] = {sj_keyed((uint64_t)serial, (int64_t)search->hash), key, value};
    sj_value indexed = index_entry(entry);
    if (search->entry != NULL)
        move_to_end(vm, set, index, search, serial);
    else if (search->is_first)
        sj_map_insert_at(heap, &search->in_index, &indexed);
    else if (index != NULL)
        sj_map_insert(heap, index, &indexed);
    sj_set_slot(heap, set, SJ_SET_SERIAL, sj_integer(serial));
    sj_add_to_slot(heap, set, SJ_SET_LENGTH, search->entry == NULL);
    append_entry(vm, set, entry, search->is_first);
    watch_key(vm, set, key);
    if (index == NULL && sj_is_hashed(set) && sj_count_of(set->slots[SJ_SET_LENGTH]) > MOST_UNINDEXED)
        build_index(vm, set);
}

void sj_set_append_unhashed(sj_vm *vm, sj_object *set, sj_value key, sj_value value)
{
    sj_add_to_slot(vm->heap, set, SJ_SET_SERIAL, 1);
    sj_add_to_slot(vm->heap, set, SJ_SET_LENGTH, 1);
    sj_value entry[] = {sj_keyed((uint64_t)sj_count_of(set->slots[SJ_SET_SERIAL]), 0), key, value};
    append_entry(vm, set, entry, false);
}

void sj_set_rekey(sj_vm *vm, sj_object *set, sj_search *search, sj_value key)
{
    sj_object *index = sj_follow(vm->heap, set->slots[SJ_SET_INDEX]);
    uint64_t hash = hash_of(vm, set, key, NULL);
    sj_value *entry = sj_map_change(vm->heap, &search->cursor);
    sj_drop_hint(&vm->heap->hints, set, clue_of_entry(entry));
    if (index != NULL)
        sj_map_remove(vm->heap, index, index_entry(entry));
    entry->as.integer = (int64_t)hash;
    entry[SJ_ENTRY_KEY] = key;
    sj_value indexed = index_entry(entry);
    if (index != NULL)
        sj_map_insert(vm->heap, index, &indexed);
    watch_key(vm, set, key);
}

void sj_set_clear(sj_vm *vm, sj_object *set)
{
    sj_charge_for(vm, (uint64_t)sj_count_of(set->slots[SJ_SET_LENGTH]));
    drop_index(vm, set);
    sj_tree_clear(vm->heap, set, set->class->shape.width);
    set->slots[SJ_SET_LENGTH] = set->slots[SJ_SET_CHECKED] = set->slots[SJ_SET_FOREIGN] = sj_nil();
}

/* A key may lead back to the dictionary, and hashing that drops its void keys, so no cursor outlasts a hash.
 */
void sj_set_rehash(sj_vm *vm, sj_object *set, sj_word_table *memo)
{
    bool has_changed = false;
    sj_cursor cursor;
    if (sj_is_stub(set))
        return;
    if (set->flags & SJ_HINTED)
        sj_drop_hints(&vm->heap->hints);
    for (const sj_value *entry = sj_map_seek(vm->heap, set, 0, &cursor); entry != NULL;) {
        uint64_t serial = sj_stamp_of(*entry);
        sj_value key = entry[SJ_ENTRY_KEY];
        int64_t hash = (int64_t)hash_of(vm, set, key, memo);
        watch_key(vm, set, key);
        if (sj_is_reference(key))
            entry = sj_map_seek(vm->heap, set, serial, &cursor);
        if (entry == NULL || sj_stamp_of(*entry) != serial)
            continue;
        if (hash != entry->as.integer) {
            sj_map_change(vm->heap, &cursor)->as.integer = hash;
            has_changed = true;
        }
        entry = sj_map_next(vm->heap, &cursor);
    }
    if (!has_changed && !sj_is_nil(set->slots[SJ_SET_INDEX]))
        return;
    drop_index(vm, set);
    if (sj_is_hashed(set) && sj_count_of(set->slots[SJ_SET_LENGTH]) > MOST_UNINDEXED)
        build_index(vm, set);
}

/* Keys of the dictionary's own owner go void only by that owner's doing, which is noted on it. Any voiding at
 * all may have reached a foreign key. */
static bool may_have_void_keys(sj_vm *vm, const sj_object *set)
{
    if (sj_is_nil(set->slots[SJ_SET_CHECKED]) || set->owner == NULL ||
        sj_is_destroyed(sj_load(vm->heap, set->owner)))
        return false;
    int64_t checked = sj_count_of(set->slots[SJ_SET_CHECKED]);
    return checked < (sj_is_true(set->slots[SJ_SET_FOREIGN])
                          ? (int64_t)vm->heap->clock
                          : sj_count_of(set->owner->slots[SJ_PROCESS_VOIDED]));
}

static void drop_void_keys(sj_vm *vm, sj_object *set)
{
    if (!may_have_void_keys(vm, set))
        return;
    sj_search search = {0};
    bool has_foreign = false;
    for (search.entry = sj_map_seek(vm->heap, set, 0, &search.cursor); search.entry != NULL;) {
        uint64_t serial = sj_stamp_of(*search.entry);
        sj_value key = search.entry[SJ_ENTRY_KEY];
        const sj_object *object = sj_is_reference(key) ? sj_resolve(vm, key, set->owner) : set;
        has_foreign |= object != NULL && object->owner != NULL && object->owner != set->owner;
        if (object == NULL)
            sj_set_remove(vm, set, &search);
        search.entry = object == NULL ? sj_map_seek(vm->heap, set, serial, &search.cursor)
                                      : sj_map_next(vm->heap, &search.cursor);
    }
    sj_charge_for(vm, (uint64_t)sj_count_of(set->slots[SJ_SET_LENGTH]));
    sj_set_slot(vm->heap, set, SJ_SET_CHECKED, sj_integer((int64_t)vm->heap->clock));
    sj_set_slot(vm->heap, set, SJ_SET_FOREIGN, sj_boolean(has_foreign));
}

uint64_t sj_collection_length(sj_vm *vm, sj_object *collection)
{
    if (collection->kind != SJ_KIND_MAP)
        return sj_sequence_length(collection);
    drop_void_keys(vm, collection);
    return (uint64_t)sj_count_of(collection->slots[SJ_SET_LENGTH]);
}

sj_value sj_first_cursor(const sj_object *collection)
{
    return collection->kind == SJ_KIND_MAP
               ? sj_keyed((uint64_t)sj_count_of(collection->slots[SJ_SET_SERIAL]), 0)
               : sj_integer(0);
}

static bool is_dropped(sj_vm *vm, const sj_object *set, sj_value key)
{
    return !sj_is_nil(set->slots[SJ_SET_CHECKED]) && sj_is_reference(key) &&
           sj_resolve(vm, key, set->owner) == NULL;
}

bool sj_next_entry(sj_vm *vm, sj_object *collection, sj_value *cursor, sj_value entry[2])
{
    entry[1] = sj_nil();
    if (collection->kind != SJ_KIND_MAP) {
        if ((uint64_t)cursor->as.integer >= sj_sequence_length(collection))
            return false;
        entry[0] = sj_sequence_get(vm->heap, collection, (uint64_t)cursor->as.integer++);
        return true;
    }
    sj_cursor place;
    const sj_value *found = sj_map_seek(vm->heap, collection, (uint64_t)cursor->as.integer + 1, &place);
    while (found != NULL && is_dropped(vm, collection, found[SJ_ENTRY_KEY]))
        found = sj_map_next(vm->heap, &place);
    if (found == NULL || sj_stamp_of(*found) > sj_stamp_of(*cursor))
        return false;
    cursor->as.integer = (int64_t)sj_stamp_of(*found);
    entry[0] = found[SJ_ENTRY_KEY];
    if (sj_has_trait(collection, SJ_TRAIT_DICTIONARY))
        entry[1] = found[SJ_ENTRY_VALUE];
    return true;
}

bool sj_next_item(sj_vm *vm, sj_object *collection, sj_value *cursor, sj_value *item)
{
    sj_value entry[2];
    if (!sj_next_entry(vm, collection, cursor, entry))
        return false;
    *item = entry[0];
    return true;
}
