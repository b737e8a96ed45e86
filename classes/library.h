/* The predefined classes, as the virtual machine takes them. classes/embed writes the definition. */
#ifndef SJ_CLASSES_LIBRARY_H
#define SJ_CLASSES_LIBRARY_H

#include "vm/interp/class.h"

extern const sj_library sj_predefined_library;

#endif
