/* What the natives of collections, lists and sets share. */
#ifndef SJ_CLASSES_COLLECTION_H
#define SJ_CLASSES_COLLECTION_H

#include "classes/native.h"
#include "vm/interp/set.h"

/* Whether a program's class has its own `include` or `set`, which constructors then have to request. */
bool sj_is_redefined(sj_vm *vm, const sj_object *collection, sj_known_name operation);
/* The index of the first match from `start` on, or the length. The sequence's Match must be predefined. */
uint64_t sj_find_in_sequence(sj_vm *vm, sj_object *sequence, uint64_t start, sj_value item);
/* An empty List with the collection's Item and Match. */
sj_object *sj_list_like(sj_vm *vm, const sj_object *collection);
/* Checks that a position or serial number from a predefined method still has an item, since a program's
 * `compare` may have removed it. Fills in the search for a set. May throw. */
bool sj_find_at(sj_vm *vm, sj_object *collection, sj_value at, sj_search *search);

#endif
