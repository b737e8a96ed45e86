/* What the engine keeps in its own properties, which are declared as Object. The engine takes all this for
 * granted, so a store is checked against it. */
#ifndef SJ_RECOVERY_SHAPES_H
#define SJ_RECOVERY_SHAPES_H

#include "vm/interp/class.h"

/* A shape is one word for a single value; or "list" and one word; or "map" and a word for each value of an
 * entry. The words are:
 *
 *     any                                  a value that a program could hold
 *     integer, time, boolean, identifier   those
 *     class, className, keyed              likewise
 *     text                                 a constant string or octet string
 *     octets, octets32                     a constant octet string, of any size or of that one
 *     cursor                               an integer, keyed or not
 *     Permit                               a link to a member of that class; with '~', it may have no record
 *     conditions, members                  a link to a part with the shape of that name
 *
 * Anything may be nil, unless it is the first value of an entry or its word ends in '!'. */

/* NULL unless the property is one of those. */
const char *sj_shape_of_property(const sj_property *property);
/* NULL unless the word is the name of a shape. */
const char *sj_shape_named(sj_bytes word);

#endif
