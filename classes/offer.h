/* The packages that a process offers, and the searches among them that several operations share.
 * A value given to a search must have a current stamp, as sj_hand_over gives it. So has each value found. */
#ifndef SJ_CLASSES_OFFER_H
#define SJ_CLASSES_OFFER_H

#include "classes/native.h"

/* The packages in order of preference, resident, not frozen, and with names that can be read. The class of
 * the lists admits only packages whose Match is Equal, so no search runs Telescript. */
typedef struct sj_offer {
    sj_vm *vm;
    sj_objects packages;
} sj_offer;

/* `names` is a Telename, a set of them, or NULL for all packages. */
sj_offer sj_offer_of(sj_vm *vm, sj_object *process, bool is_private, sj_object *names, bool is_inverted);
void sj_offer_free(sj_offer *offer);

/* How a stub or an encoding names the package entry that stands for an object. */
typedef struct sj_substitute_name {
    sj_value authority, identity, key;
} sj_substitute_name;

/* Finds a value that is copy-equal to the object, and that its name would find again. */
bool sj_find_substitute(const sj_offer *offer, sj_object *object, sj_substitute_name *name);
/* The object that a stub stands for, or NULL. */
sj_object *sj_substitute_for(const sj_offer *offer, const sj_object *stub);
/* The package value that is a class with this name, or NULL. */
sj_class *sj_offered_class(const sj_offer *offer, sj_symbol *name);

/* Whether the process has frozen this class, or another of its family. It is in classes/freeze.c. */
bool sj_has_frozen(sj_vm *vm, const sj_object *process, const sj_class *class);

#endif
