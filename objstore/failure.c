/* Leaves for the nearest guard when a store cannot be used. */
#include "objstore/failure.h"

#include <stdio.h>

#define DAMAGED "the store is damaged: "

void sj_fail(sj_failure *failure, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(failure->message, sizeof failure->message, format, arguments);
    va_end(arguments);
    failure->is_damage = false;
    sj_fail_again(failure);
}

void sj_fail_damaged(sj_failure *failure, const char *format, ...)
{
    size_t start = (size_t)snprintf(failure->message, sizeof failure->message, DAMAGED);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(failure->message + start, sizeof failure->message - start, format, arguments);
    va_end(arguments);
    failure->is_damage = true;
    sj_fail_again(failure);
}

const char *sj_damage_of(const sj_failure *failure)
{
    return failure->message + (failure->is_damage ? strlen(DAMAGED) : 0);
}

void sj_fail_again(sj_failure *failure)
{
    failure->has_failed = true;
    if (failure->guard == NULL)
        sj_abort(__FILE__, __LINE__, failure->message);
    longjmp(*failure->guard, 1);
}

bool sj_guard_both(sj_failure *first, sj_failure *second, void (*work)(void *context), void *context)
{
    jmp_buf guard;
    jmp_buf *outer[] = {first->guard, second->guard};
    volatile bool is_done = false;
    first->guard = second->guard = &guard;
    if (setjmp(guard) == 0) {
        work(context);
        is_done = true;
    }
    first->guard = outer[0];
    second->guard = outer[1];
    return is_done;
}

bool sj_guard(sj_failure *failure, void (*work)(void *context), void *context)
{
    return sj_guard_both(failure, failure, work, context);
}
