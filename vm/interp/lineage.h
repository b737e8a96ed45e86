/* Lineages. The versions of a class that upgrades have joined are kin: a member of one passes for a member of
 * any other, so old frames and new objects can meet. Nothing else makes classes kin, whatever their
 * identifiers.
 *
 * The root keeps a map from the name of a version to that of an earlier one. The earliest names the lineage.
 */
#ifndef SJ_VM_INTERP_LINEAGE_H
#define SJ_VM_INTERP_LINEAGE_H

#include "vm/interp/class.h"

/* Of a ClassName. For any that no upgrade has joined to another, that is the name itself. */
sj_symbol *sj_lineage_of(sj_classes *classes, sj_symbol *name);
void sj_join_lineage(sj_classes *classes, const sj_definition *later, const sj_definition *earlier);

static inline bool sj_are_kin(sj_classes *classes, const sj_definition *first, const sj_definition *second)
{
    return first == second ||
           (first->name == second->name && first->digest != NULL && second->digest != NULL &&
            first->formal_count == second->formal_count &&
            sj_lineage_of(classes, first->digest) == sj_lineage_of(classes, second->digest));
}

/* Whether they are the same but for versions, parameters included. */
bool sj_are_versions(sj_classes *classes, const sj_class *first, const sj_class *second);
/* The class in this one's order that has the definition; or else the user's class there with its identifier;
 * or NULL. */
const sj_ancestor *sj_find_namesake(sj_classes *classes, sj_class *class, const sj_definition *definition);
/* The number, in instances of a class, of a property of it or of another version of it; or UINT32_MAX. It
 * goes by name: in the namesake of the property's class, or else in the only other user's class that has that
 * name. */
uint32_t sj_slot_of_property(sj_classes *classes, sj_class *class, const sj_property *property);

#endif
