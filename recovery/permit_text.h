/* Permits as operators write and read them: "age=3600,charges=none,canUseHost=true". */
#ifndef SJ_RECOVERY_PERMIT_TEXT_H
#define SJ_RECOVERY_PERMIT_TEXT_H

#include "recovery/report.h"
#include "vm/sched/permit.h"

/* Changes the capabilities that the text names; the word "basic" lifts all limits. Returns false after
 * telling why. */
bool sj_parse_permit(sj_report *report, const char *text, sj_permit *permit);
void sj_add_permit(sj_vm *vm, sj_buffer *out, const sj_permit *permit);
json_t *sj_permit_json(sj_vm *vm, const sj_permit *permit);

#endif
