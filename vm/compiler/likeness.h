/* What two versions of a method have in common: whether it has changed, and where in the new one a frame of
 * the old one would rest. docs/upgrading.md states the rule. Layout, comments and the versions of named
 * classes never count. */
#ifndef SJ_VM_COMPILER_LIKENESS_H
#define SJ_VM_COMPILER_LIKENESS_H

#include "vm/interp/code.h"

/* Of its signature and its body. NULL is allowed. */
uint64_t sj_fingerprint_method(sj_classes *classes, sj_method *method);

/* Returns the lambda of the new outermost method, which may be NULL, that can stand for the old one; or NULL,
 * after saying why not. */
sj_method *sj_match_lambda(sj_classes *classes, sj_method *old, sj_method *new, sj_buffer *doubt);
/* The parameter by which a lambda has a variable, or its count of those. */
uint32_t sj_find_capture(const sj_method *lambda, const sj_symbol *name);

/* Returns the point of the new code that corresponds to the old one without doubt; or NULL, after saying why
 * not. */
const sj_resume_point *sj_match_point(sj_classes *classes, const sj_code *old, const sj_resume_point *point,
                                      const sj_code *new, sj_buffer *doubt);
/* For points that correspond: the old one's live register whose value goes to one of the new one's, or NULL.
 */
const sj_live *sj_find_counterpart(const sj_live *old_list, const sj_live *new_list, const sj_live *wanted);

#endif
