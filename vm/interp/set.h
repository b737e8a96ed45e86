/* Sets and dictionaries, and walking through any collection.
 *
 * The object itself is a map from serial numbers, in order of inclusion, to entries: the hash, the item, and
 * in a dictionary its value. Once it is large, a second map leads from hashes to serial numbers. A set whose
 * Match is a user's has neither hashes nor that index, and is searched by predefined Telescript methods.
 *
 * Values given to these functions are held by the set's owner. */
#ifndef SJ_VM_INTERP_SET_H
#define SJ_VM_INTERP_SET_H

#include "txn/map.h"
#include "vm/interp/vm.h"

enum {
    SJ_SET_INDEX,
    SJ_SET_LENGTH,
    SJ_SET_SERIAL,  /* The last one given out. */
    SJ_SET_CHECKED, /* In a dictionary whose keys could go void: the clock when they were last looked at. */
    SJ_SET_FOREIGN, /* True if it has had a key of another owner. */
    SJ_SET_SLOT_COUNT
};

/* A package's properties go on from a set's. */
enum {
    SJ_PACKAGE_INDEX = SJ_SET_SLOT_COUNT, /* See vm/interp/package.h. */
    SJ_PACKAGE_NAME
};

/* The places in an entry. */
enum {
    SJ_ENTRY_KEY = 1,
    SJ_ENTRY_VALUE = 2
};

static inline bool sj_is_hashed(const sj_object *collection)
{
    return sj_has_trait(collection, SJ_TRAIT_MATCHES_EQUAL | SJ_TRAIT_MATCHES_SAME);
}

/* Whether two items match, in a collection that sj_is_hashed. */
bool sj_matches(sj_vm *vm, const sj_object *collection, sj_value first, sj_value second);

/* A look-up, which can go on to change the set as long as nothing else has. */
typedef struct sj_search {
    uint64_t hash;
    sj_value *entry; /* NULL if nothing matches. */
    sj_cursor cursor;
    bool is_first;      /* The set has an index, and no entry before has this hash. */
    sj_cursor in_index; /* If so, where it is or would be. */
} sj_search;

/* Whether hashing and matching the key in this set is free of charge, and needs nothing that is not resident.
 */
static inline bool sj_is_plain_key(const sj_object *set, sj_value key)
{
    enum {
        LONGEST_FREE = SJ_ITEMS_PER_CLICK * SJ_ITEMS_PER_CLICK - 1
    };
    if (!sj_is(key, SJ_REFERENCE))
        return sj_tag_of(key) < SJ_CLASS && !sj_is(key, SJ_REAL);
    const sj_object *string = key.as.object;
    return string->class != NULL && string->kind == SJ_KIND_TEXT && string->width == 1 && string->count > 0 &&
           string->count <= LONGEST_FREE && key.meta >= string->bar &&
           (string->owner == set->owner || string->owner == NULL) &&
           !sj_has_trait(set, SJ_TRAIT_MATCHES_SAME);
}

/* The set must be hashed. Returns the entry. */
sj_value *sj_set_find(sj_vm *vm, sj_object *set, sj_value key, sj_search *search);
/* The same, for reading only, which is quicker. */
const sj_value *sj_set_look_up(sj_vm *vm, sj_object *set, sj_value key);
/* Finds an entry by its serial number. The hash is that entry's, or 0. */
sj_value *sj_set_find_serial(sj_vm *vm, sj_object *set, uint64_t serial, sj_search *search);
/* Includes the key last, in place of any that the search found. A set ignores the value. */
void sj_set_put(sj_vm *vm, sj_object *set, sj_search *search, sj_value key, sj_value value);
/* Includes the key last without looking at it. The set is of no use until sj_set_rehash. */
void sj_set_append_unhashed(sj_vm *vm, sj_object *set, sj_value key, sj_value value);
/* Gives the entry found another key, in the same place. */
void sj_set_rekey(sj_vm *vm, sj_object *set, sj_search *search, sj_value key);
void sj_set_remove(sj_vm *vm, sj_object *set, sj_search *search);
void sj_set_clear(sj_vm *vm, sj_object *set);
/* Hashes every key afresh, for a set whose keys have new identities. See sj_hash_with_memo. */
void sj_set_rehash(sj_vm *vm, sj_object *set, sj_word_table *memo);

/* These take any collection. A dictionary first drops the keys that have gone void. */
uint64_t sj_collection_length(sj_vm *vm, sj_object *collection);
/* A walk through a set never reaches what is included after it began. A cursor is a value that can be stored.
 */
sj_value sj_first_cursor(const sj_object *collection);
/* Gives the next item, and its value or nil. In a set, the cursor's integer is then that item's serial
 * number. */
bool sj_next_entry(sj_vm *vm, sj_object *collection, sj_value *cursor, sj_value entry[2]);
bool sj_next_item(sj_vm *vm, sj_object *collection, sj_value *cursor, sj_value *item);

#endif
