/* Finds who refers to an object. Nothing indexes that, so it reads the whole store. */
#include <inttypes.h>

#include "recovery/walk.h"

typedef struct search {
    sj_engine *engine;
    const sj_word_table *targets;
    bool only_usable;
    void (*visit)(void *context, const sj_referrer *referrer);
    void *context;
    sj_referrer referrer;
    sj_word_table last_referrers; /* By target. */
} search;

static void test_pointer(void *context, sj_value pointer, sj_object *holder, sj_whereabouts where)
{
    search *search = context;
    sj_referrer *referrer = &search->referrer;
    referrer->target = pointer.as.object->id;
    if (!sj_has_id(search->targets, referrer->target) || referrer->target == referrer->id ||
        (search->only_usable &&
         (sj_is(pointer, SJ_LINK) || sj_resolve(&search->engine->vm, pointer, holder) == NULL)))
        return;
    uint64_t *last = &sj_word_table_add(&search->last_referrers, referrer->target)->as.number;
    referrer->where = where;
    if (*last != referrer->id)
        search->visit(search->context, referrer);
    *last = referrer->id;
}

static void test_object(void *context, sj_object *object)
{
    search *search = context;
    if (sj_is_part(object))
        return;
    search->referrer = (sj_referrer){.id = object->id,
                                     .owner = object->owner != NULL ? object->owner->id : 0,
                                     .class = sj_class_identifier(object->class)};
    sj_walk_object(search->engine, object->id, &(sj_walker){NULL, test_pointer, search});
}

void sj_find_referrers(sj_engine *engine, const sj_word_table *targets, bool only_usable,
                       void (*visit)(void *context, const sj_referrer *referrer), void *context)
{
    search search = {engine, targets, only_usable, visit, context, {0}, {0}};
    sj_visit_records(engine, "looking for referrers", test_object, &search);
    free(search.last_referrers.entries);
}

void sj_add_referrer(sj_buffer *out, const sj_referrer *referrer)
{
    sj_buffer_format(out, "%s #%" PRIu64 " (%s%s)", referrer->class, referrer->id, referrer->where.role,
                     referrer->where.name);
}

json_t *sj_json_referrer(const sj_referrer *referrer)
{
    return json_pack("{sIsssoso}", "id", (json_int_t)referrer->id, "class", referrer->class, "owner",
                     referrer->owner != 0 ? sj_json_count(referrer->owner) : json_null(), "by",
                     json_sprintf("%s%s", referrer->where.role, referrer->where.name));
}
