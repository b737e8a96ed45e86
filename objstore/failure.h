/* The one way to report that a store cannot be used: leave for the nearest guard, with a message.
 * After a failure nothing in memory is trusted. The engine can only be closed, unless the failure is damage:
 * a record that cannot be read, in a store whose other records still can. */
#ifndef SJ_OBJSTORE_FAILURE_H
#define SJ_OBJSTORE_FAILURE_H

#include <setjmp.h>

#include "objstore/memory.h"

typedef struct sj_failure {
    jmp_buf *guard;
    bool has_failed;
    bool is_damage;
    char message[1024];
} sj_failure;

SJ_PRINTF(2, 3) _Noreturn void sj_fail(sj_failure *failure, const char *format, ...);
/* The message goes on from "the store is damaged: ". */
SJ_PRINTF(2, 3) _Noreturn void sj_fail_damaged(sj_failure *failure, const char *format, ...);
/* What is wrong, without those opening words. */
const char *sj_damage_of(const sj_failure *failure);
/* Passes a failure that an inner guard stopped on to the next one. */
_Noreturn void sj_fail_again(sj_failure *failure);

/* Calls work(context). Returns false if it failed. Guards nest. */
bool sj_guard(sj_failure *failure, void (*work)(void *context), void *context);
/* The same, for work on two stores. */
bool sj_guard_both(sj_failure *first, sj_failure *second, void (*work)(void *context), void *context);

#endif
