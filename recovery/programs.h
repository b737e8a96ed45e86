/* Starts programs in a store, and knows which it has started before. */
#ifndef SJ_RECOVERY_PROGRAMS_H
#define SJ_RECOVERY_PROGRAMS_H

#include "recovery/engine.h"

/* Packs a program that has compiled as the command that starts it. Refuses arguments that are not UTF-8. */
sj_status sj_pack_program(sj_engine *engine, const sj_program *program, const char *path,
                          const char *const *arguments, sj_buffer *packed);
/* As sj_engine_start, for a packed program. `path` is for messages. */
sj_status sj_start_packed(sj_engine *engine, sj_bytes packed, const char *path, unsigned flags);
/* The same under the engine's guard. Returns the program's id, or 0 if it is refused. A program from another
 * process has a trial first, since that may be of another release. */
uint64_t sj_start_unless_started(sj_engine *engine, sj_bytes packed, const char *path, unsigned flags);
/* How many of the store's programs have failed; or with an id, whether that one has. */
uint64_t sj_count_failed_programs(sj_engine *engine, uint64_t id);
/* End to end, in the engine's command arena. */
sj_bytes sj_join_digests(sj_engine *engine, sj_sources sources);

#endif
