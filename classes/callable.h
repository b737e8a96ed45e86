/* What outside callers may request of a published process, and how their JSON gets in and out. */
#ifndef SJ_CLASSES_CALLABLE_H
#define SJ_CLASSES_CALLABLE_H

#include "classes/json.h"

/* The public operation that one of the process's user-defined classes defines, or NULL. */
const sj_target *sj_find_callable(sj_vm *vm, const sj_object *process, sj_bytes operation);
/* Their names, as a new array. */
json_t *sj_list_callables(sj_vm *vm, const sj_object *process);
/* If the array does not fit the operation: says why, sets *number to the argument at fault from 0, and
 * returns false. */
bool sj_arguments_fit(sj_vm *vm, const sj_target *target, json_t *arguments, size_t *number,
                      sj_buffer *problem);

/* Two of the vm's call hooks. */
sj_outcome sj_begin_called(sj_vm *vm, sj_object *call);
bool sj_write_call_result(sj_vm *vm, sj_buffer *out);

#endif
