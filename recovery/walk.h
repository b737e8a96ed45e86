/* Finds what reports are about, and goes through a store in bounded memory. Objects are given by id, since no
 * pointer into the heap lasts past a step. */
#ifndef SJ_RECOVERY_WALK_H
#define SJ_RECOVERY_WALK_H

#include "recovery/report.h"

typedef SJ_ARRAY(uint64_t) sj_ids;

/* Collects memory if that is due. */
void sj_report_pause(sj_vm *vm);
/* Each steps to the first from *id on, and reads none of it. */
bool sj_next_process_id(sj_vm *vm, uint64_t *id);
bool sj_next_record_id(sj_vm *vm, uint64_t *id);
/* 0 if there is no such record. */
uint64_t sj_record_size(sj_vm *vm, uint64_t id);

/* The process, or if `may_be_any` the object, that the name gives by its id, or by its class if only one
 * process has that. Otherwise the report has failed, and this returns NULL. */
sj_object *sj_find_subject(sj_report *report, const char *name, bool may_be_any);

/* A bare node or an activation, which reports count as part of whatever holds it. */
static inline bool sj_is_part(const sj_object *object)
{
    return object->class->definition == NULL || object->kind == SJ_KIND_STACK;
}

/* Visits every record, in order of id. Damage ends only that one visit. Returns how many it ended. */
uint64_t sj_visit_records(sj_engine *engine, const char *stage,
                          void (*visit)(void *context, sj_object *object), void *context);

/* Where in an object a value is: "balance", "item", "variable total". The texts outlast the walk. */
typedef struct sj_whereabouts {
    const char *role; /* "", "item", "variable " or "operand". */
    const char *name;
} sj_whereabouts;

typedef struct sj_walker {
    void (*visit_record)(void *context, sj_object *record);
    /* For each reference and link, before its object is read. `holder` is the owner of the record. */
    void (*visit_pointer)(void *context, sj_value pointer, sj_object *holder, sj_whereabouts where);
    void *context;
} sj_walker;

/* Walks an object together with its parts. Either visitor may be NULL. */
void sj_walk_object(sj_engine *engine, uint64_t id, const sj_walker *walker);

typedef struct sj_referrer {
    uint64_t target, id, owner;
    const char *class;
    sj_whereabouts where;
} sj_referrer;

/* Visits the first pointer from each object to each of the targets, which are a set of ids. With
 * `only_usable`, that means references that are not void, and no link of the engine's. */
void sj_find_referrers(sj_engine *engine, const sj_word_table *targets, bool only_usable,
                       void (*visit)(void *context, const sj_referrer *referrer), void *context);
void sj_add_referrer(sj_buffer *out, const sj_referrer *referrer);
json_t *sj_json_referrer(const sj_referrer *referrer);

#endif
