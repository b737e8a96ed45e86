/* The lines of a dump, for those who write, read or compare them. docs/dump-format.md describes them. */
#ifndef SJ_RECOVERY_DUMP_H
#define SJ_RECOVERY_DUMP_H

#include "recovery/report.h"

/* NULL where there is no name. */
extern const char *const sj_dump_number_tags[SJ_TAG_COUNT];
extern const char *const sj_dump_block_names[SJ_BLOCK_KIND_COUNT];
extern const char *const sj_dump_kind_names[SJ_KIND_COUNT];
extern const char *const sj_dump_role_names[SJ_LIVE_ROLE_COUNT];

json_t *sj_dump_heading(const sj_txn *txn);
json_t *sj_dump_source(const sj_class_source *source);
json_t *sj_dump_object(sj_report *report, const sj_object *object);
/* The key of each property of a prepared class, to its number. */
json_t *sj_dump_keys(const sj_class *class);
/* Writes it to the report, which is the context. */
sj_stream_visitor sj_dump_line;

#endif
