/* `ls`: the objects, perhaps only those of one class or one owner. */
#include <inttypes.h>

#include "recovery/walk.h"
#include "txn/record.h"

typedef struct listing {
    sj_report *report;
    const char *class; /* Or NULL. */
    uint64_t id;
} listing;

/* A class is given as "List", which takes in its subclasses, or in full as "List[Integer]". */
static bool is_wanted(const listing *listing, sj_object *object)
{
    sj_buffer *text = &listing->report->text;
    if (object->class->definition == NULL)
        return false;
    if (listing->class == NULL)
        return object->owner != NULL && !sj_is_part(object) &&
               strcmp(sj_class_identifier(object->class), "_Search") != 0;
    for (uint32_t i = 0; i < object->class->order_count; i++) {
        if (strcmp(sj_class_identifier(object->class->order[i].class), listing->class) == 0)
            return true;
    }
    sj_buffer_truncate(text, 0);
    sj_add_class_of(text, object);
    return strcmp(text->data, listing->class) == 0;
}

static void list_object(void *context, sj_object *object)
{
    const listing *listing = context;
    sj_report *report = listing->report;
    sj_buffer *text = &report->text;
    if (!is_wanted(listing, object))
        return;
    uint64_t owner = object->owner != NULL ? object->owner->id : 0;
    sj_value value = sj_reference(report->vm->heap, object);
    sj_buffer_truncate(text, 0);
    sj_add_class_of(text, object);
    size_t class_size = text->size;
    if (sj_has_trait(object, SJ_TRAIT_COLLECTION))
        sj_add_summary(report->vm, text, value, object->owner);
    if (report->query->is_json)
        sj_write_json_element(report,
                              json_pack("{sIss%soss*}", "id", (json_int_t)object->id, "class", text->data,
                                        class_size, "owner", owner != 0 ? sj_json_count(owner) : json_null(),
                                        "text", text->size > class_size ? text->data + class_size : NULL));
    else
        fprintf(report->output, "%8" PRIu64 " %8" PRIu64 "  %-*.*s%s%s\n", object->id, owner,
                text->size > class_size ? 28 : 0, (int)class_size, text->data,
                text->size > class_size ? "  " : "", text->data + class_size);
}

static void list_by_id(void *context)
{
    listing *listing = context;
    list_object(listing, sj_load_id(listing->report->vm->heap, listing->id));
}

/* The index of owners spares reading the rest. */
static uint64_t list_possessions(listing *listing, uint64_t owner)
{
    sj_report *report = listing->report;
    listing->id = owner;
    uint64_t unreadable = !sj_survives(report->engine, list_by_id, listing);
    for (listing->id = 0; sj_next_owned(report->vm->heap, owner, &listing->id); sj_report_pause(report->vm))
        unreadable += !sj_survives(report->engine, list_by_id, listing);
    return unreadable;
}

void sj_report_objects(sj_report *report)
{
    listing listing = {report, sj_query_text(report->query, "class"), 0};
    const char *owner_name = sj_query_text(report->query, "owner");
    const sj_object *owner = owner_name != NULL ? sj_find_subject(report, owner_name, false) : NULL;
    if (report->status != SJ_OK)
        return;
    if (!report->query->is_json)
        fprintf(report->output, "%8s %8s  %-28s  %s\n", "ID", "OWNER", "CLASS", "ITEMS");
    uint64_t unreadable = owner != NULL ? list_possessions(&listing, owner->id)
                                        : sj_visit_records(report->engine, "listing", list_object, &listing);
    if (report->query->is_json)
        sj_end_json_array(report);
    sj_tell_of_unreadable(report, unreadable);
}
