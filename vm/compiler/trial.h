/* Tries class sources that come from outside. The engine treats a stored source that does not compile as
 * damage, so these are first compiled in a scratch heap, and their digests are worked out again. */
#ifndef SJ_VM_COMPILER_TRIAL_H
#define SJ_VM_COMPILER_TRIAL_H

#include "vm/interp/catalog.h"

typedef struct sj_verdict {
    size_t culprit;     /* The index of the source at fault. */
    char message[1024]; /* It begins with "has". */
} sj_verdict;

/* Every class that the sources name must be among them. Returns false if there is a fault. */
bool sj_try_sources(const sj_library *library, sj_sources sources, sj_verdict *verdict);

#endif
