/* Keeps the map of lineages, and finds what corresponds between versions. */
#include "vm/interp/lineage.h"

#include "txn/map.h"
#include "vm/sched/slots.h"

enum {
    ENTRY_LATER = 1,
    ENTRY_EARLIER,
    ENTRY_SIZE,
    LONGEST_LINEAGE = 1 << 20 /* So that a forged cycle ends. */
};

static sj_symbol *earlier_name(sj_heap *heap, sj_object *map, const sj_symbol *name)
{
    sj_cursor cursor;
    for (const sj_value *entry = sj_map_find(heap, map, name->hash & SJ_KEY_MAX, &cursor);
         entry != NULL && sj_stamp_of(*entry) == (name->hash & SJ_KEY_MAX);
         entry = sj_map_next(heap, &cursor)) {
        if (entry[ENTRY_LATER].as.symbol == name)
            return entry[ENTRY_EARLIER].as.symbol;
    }
    return NULL;
}

sj_symbol *sj_lineage_of(sj_classes *classes, sj_symbol *name)
{
    sj_heap *heap = classes->heap;
    sj_object *map = heap->root != NULL ? sj_follow(heap, heap->root->slots[SJ_ROOT_LINEAGES]) : NULL;
    sj_symbol *earlier = NULL;
    for (int i = 0; map != NULL && i < LONGEST_LINEAGE && (earlier = earlier_name(heap, map, name)) != NULL;
         i++)
        name = earlier;
    return name;
}

void sj_join_lineage(sj_classes *classes, const sj_definition *later, const sj_definition *earlier)
{
    sj_heap *heap = classes->heap;
    sj_symbol *names[] = {sj_lineage_of(classes, later->digest), sj_lineage_of(classes, earlier->digest)};
    if (names[0] == names[1])
        return;
    if (sj_is_nil(heap->root->slots[SJ_ROOT_LINEAGES]))
        sj_set_slot(heap, heap->root, SJ_ROOT_LINEAGES, sj_link(sj_map_new(heap, ENTRY_SIZE, NULL)));
    sj_value entry[] = {sj_keyed(names[0]->hash & SJ_KEY_MAX, 0),
                        {{.symbol = names[0]}, SJ_CLASS_NAME},
                        {{.symbol = names[1]}, SJ_CLASS_NAME}};
    sj_map_insert(heap, sj_follow(heap, heap->root->slots[SJ_ROOT_LINEAGES]), entry);
}

bool sj_are_versions(sj_classes *classes, const sj_class *first, const sj_class *second)
{
    if (first == second || first->definition == NULL || second->definition == NULL)
        return first == second;
    bool are_alike = sj_are_kin(classes, first->definition, second->definition);
    for (uint32_t i = 0; are_alike && i < first->definition->formal_count; i++)
        are_alike = sj_are_versions(classes, first->parameters[i], second->parameters[i]);
    return are_alike;
}

const sj_ancestor *sj_find_namesake(sj_classes *classes, sj_class *class, const sj_definition *definition)
{
    const sj_ancestor *found = sj_find_ancestor(classes, class, definition);
    class = sj_prepare_class(classes, class);
    for (uint32_t i = 0; found == NULL && !definition->is_predefined && i < class->order_count; i++) {
        const sj_definition *other = class->order[i].class->definition;
        if (!other->is_predefined && other->name == definition->name &&
            other->formal_count == definition->formal_count)
            found = &class->order[i];
    }
    return found;
}

static uint32_t slot_in(const sj_ancestor *ancestor, const sj_symbol *name)
{
    const sj_property *property =
        sj_word_table_get(&ancestor->class->definition->properties_by_name, (uintptr_t)name);
    return property != NULL ? ancestor->first_slot + property->index : UINT32_MAX;
}

uint32_t sj_slot_of_property(sj_classes *classes, sj_class *class, const sj_property *property)
{
    const sj_ancestor *holder = sj_find_namesake(classes, class, property->definition);
    if (holder != NULL && holder->class->definition == property->definition)
        return holder->first_slot + property->index;
    uint32_t slot = holder != NULL ? slot_in(holder, property->name) : UINT32_MAX;
    if (slot != UINT32_MAX || property->definition->is_predefined)
        return slot;
    uint32_t count = 0;
    for (const sj_ancestor *ancestor = class->order; ancestor < class->order + class->order_count;
         ancestor++) {
        if (!ancestor->class->definition->is_predefined && slot_in(ancestor, property->name) != UINT32_MAX) {
            slot = slot_in(ancestor, property->name);
            count++;
        }
    }
    return count == 1 ? slot : UINT32_MAX;
}
