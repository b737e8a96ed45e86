/* Values as text, for Console.print, for messages and for reports. The text is UTF-8. */
#ifndef SJ_VM_INTERP_DESCRIBE_H
#define SJ_VM_INTERP_DESCRIBE_H

#include "vm/interp/vm.h"

enum {
    SJ_LONGEST_LINE = 64 * 1024 * 1024,
    SJ_LONGEST_MESSAGE = 4096
};

/* Appends the value as Console.print shows it, in about `limit` bytes. Returns false if it had to stop there.
 */
bool sj_describe_bare(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder, size_t limit);
/* Appends the start of the value as it is shown within a collection, where strings have their quotes. */
void sj_describe_briefly(sj_vm *vm, sj_buffer *out, sj_value value, sj_object *holder);
/* Appends characters [start, end) of a string. */
void sj_add_text(sj_heap *heap, sj_buffer *out, sj_object *string, uint64_t start, uint64_t end);
/* Appends text with its control characters as escapes, so that it is safe on a terminal. Bytes that are not
 * UTF-8 become escapes too. With a `quote`, so do that and the backslash, as in a literal. */
void sj_add_escaped(sj_buffer *out, sj_bytes text, char quote);

#endif
