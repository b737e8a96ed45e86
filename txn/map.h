/* Ordered maps in the heap, in which one change touches O(log n) records. Sets and dictionaries are made of
 * them, and so are the engine's own indexes, which are thereby undone and batched like any other object.
 *
 * An entry is one to three values, and its key is in the first, which is a keyed integer or a link. Entries
 * with equal keys stay in the order of their insertion. The map must be resident. */
#ifndef SJ_TXN_MAP_H
#define SJ_TXN_MAP_H

#include "txn/tree.h"

/* A bare map whose entries have `values` values. */
sj_object *sj_map_new(sj_heap *heap, int values, sj_object *owner);

/* Puts the cursor on the first entry whose key is at least `key`, and returns it, or NULL if there is none.
 */
sj_value *sj_map_seek(sj_heap *heap, sj_object *map, uint64_t key, sj_cursor *cursor);
/* As sj_map_seek, but only for that very key. */
sj_value *sj_map_find(sj_heap *heap, sj_object *map, uint64_t key, sj_cursor *cursor);
sj_value *sj_map_next(sj_heap *heap, sj_cursor *cursor);
/* The entry at the cursor, ready to be changed in anything but its key. */
sj_value *sj_map_change(sj_heap *heap, const sj_cursor *cursor);

void sj_map_insert(sj_heap *heap, sj_object *map, const sj_value *entry);
/* The same, but quicker with the cursor that a search for the key left, if it found no such key. */
void sj_map_insert_at(sj_heap *heap, const sj_cursor *cursor, const sj_value *entry);
/* Puts the cursor on the last entry, of a map that has one. */
sj_value *sj_map_last(sj_heap *heap, sj_object *map, sj_cursor *cursor);
/* Removes the entry whose first value has this key and payload. Returns whether there was one. */
bool sj_map_remove(sj_heap *heap, sj_object *map, sj_value first);

#endif
