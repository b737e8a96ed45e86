/* Active attributes: what the facets of a class and its superclasses add up to. classes/active.tele does the
 * rest. */
#ifndef SJ_VM_INTERP_ACTIVE_H
#define SJ_VM_INTERP_ACTIVE_H

#include "vm/interp/code.h"

typedef struct sj_hook {
    struct sj_hook *next;
    sj_method *method;
    uint32_t position; /* Of its class, in the order. */
} sj_hook;

typedef struct sj_active {
    sj_symbol *name;
    struct sj_active *next; /* In the order of declaration, from the root down. */
    const sj_property *property;
    uint32_t slot;
    sj_type type;
    sj_check check;
    sj_symbol *inverse;
    bool is_required;
    bool is_many;                        /* It is a Set that is watched, and so holds a Members. */
    sj_hook *hooks[SJ_FACET_KIND_COUNT]; /* In the order in which they run. */
    sj_hook *last_hooks[SJ_FACET_KIND_COUNT];
} sj_active;

/* NULL unless the attribute is active in the class. With no name, it gives what concerns the whole object,
 * whose `next` is the first attribute. */
sj_active *sj_find_active(sj_classes *classes, sj_class *class, const sj_symbol *name);
/* The property that keeps a program's attribute, or NULL. */
const sj_property *sj_find_storage(sj_classes *classes, sj_class *class, const sj_symbol *name);

#endif
