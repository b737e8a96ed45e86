/* Objects and values as msgpack, and the writing of a batch's objects. docs/store-format.md has the format.
 */
#ifndef SJ_TXN_RECORD_H
#define SJ_TXN_RECORD_H

#include "txn/owners.h"

/* Only while a batch is being written: a young object that the value points to joins the batch. */
void sj_write_value(sj_heap *heap, msgpack_packer *packer, sj_value value);
uint64_t sj_write_class(sj_heap *heap, sj_class *class);
sj_value sj_read_value(sj_heap *heap, sj_fields *fields);

/* Writes the dirty objects, and the young ones that they reach, into the store's open transaction. */
void sj_write_objects(sj_heap *heap);
/* Gives a young object a record with the next batch, even if nothing stored points to it. */
void sj_make_old(sj_heap *heap, sj_object *object);

/* As its record has it; 0 if there is none. */
uint64_t sj_stored_owner(sj_heap *heap, uint64_t id);

/* Appends one leaf's characters as UTF-8. */
void sj_add_utf8(sj_buffer *buffer, const void *characters, uint8_t width, size_t count);

#endif
