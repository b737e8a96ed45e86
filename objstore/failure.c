/* Leaves for the nearest guard when a store cannot be used. */
#include "objstore/failure.h"

#include <stdio.h>

void sj_fail(sj_failure *failure, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(failure->message, sizeof failure->message, format, arguments);
    va_end(arguments);
    sj_fail_again(failure);
}

void sj_fail_again(sj_failure *failure)
{
    failure->has_failed = true;
    if (failure->guard == NULL)
        sj_abort(__FILE__, __LINE__, failure->message);
    longjmp(*failure->guard, 1);
}

bool sj_guard(sj_failure *failure, void (*work)(void *context), void *context)
{
    jmp_buf guard;
    jmp_buf *outer = failure->guard;
    failure->guard = &guard;
    if (setjmp(guard) != 0) {
        failure->guard = outer;
        return false;
    }
    work(context);
    failure->guard = outer;
    return true;
}
