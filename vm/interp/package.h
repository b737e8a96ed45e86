/* Looks into a package without loading it.
 *
 * A locked package has a map from hashes to the serial numbers of its entries. An entry is there under its
 * value, and also under the value's name if that is a class.
 * The package must not be frozen. Its owner holds the values given. Each look-up returns the first entry that
 * fits, or NULL. */
#ifndef SJ_VM_INTERP_PACKAGE_H
#define SJ_VM_INTERP_PACKAGE_H

#include "vm/interp/set.h"

/* Locks the keys and values of a package that has just been locked, and indexes it afresh. See
 * sj_hash_with_memo. */
void sj_seal_package(sj_vm *vm, sj_object *package, sj_word_table *memo);

const sj_value *sj_package_find_value(sj_vm *vm, sj_object *package, sj_value value);
/* The package's Match must be Equal. */
const sj_value *sj_package_find_key(sj_vm *vm, sj_object *package, sj_value key);
const sj_value *sj_package_find_class(sj_vm *vm, sj_object *package, sj_symbol *name);

/* Whether the process has frozen the class, or one that it is below. */
bool sj_is_below_frozen(sj_vm *vm, const sj_object *process, sj_class *class);
/* Throws ObjectFrozen, and returns false, if the current owner has. */
bool sj_may_construct(sj_vm *vm, sj_class *class);

#endif
