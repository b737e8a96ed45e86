/* Commands: the changes that come from outside between turns. Each is packed, journalled, and then carried
 * out from what was packed, so that a replay takes the very same way. docs/store-format.md lists them. */
#ifndef SJ_RECOVERY_COMMAND_H
#define SJ_RECOVERY_COMMAND_H

#include "recovery/engine.h"

/* The caller packs the operands, and then performs it. */
msgpack_packer sj_begin_command(sj_engine *engine, const char *name, size_t operand_count);
/* No pointer into the heap or to a class lasts past this. */
void sj_perform_command(sj_engine *engine);
/* For a replay. */
void sj_repeat_command(sj_engine *engine, const msgpack_object *command);

typedef void sj_performer(sj_engine *engine, sj_fields *operands);

sj_performer sj_perform_run, sj_perform_eval, sj_perform_abandon;
sj_performer sj_perform_suspend, sj_perform_resume, sj_perform_kill, sj_perform_gc, sj_perform_aside;
sj_performer sj_perform_befriend, sj_perform_unfriend, sj_perform_fork, sj_perform_settle;
sj_performer sj_perform_contact, sj_perform_frame;
sj_performer sj_perform_call, sj_perform_report, sj_perform_retain, sj_perform_revoke;
sj_performer sj_perform_hold, sj_perform_upgrade, sj_perform_step, sj_perform_forget, sj_perform_import;

/* For a command whose first operand is a peer's authority. */
msgpack_packer sj_begin_peer_command(sj_engine *engine, const char *name, const sj_digest *peer, size_t more);
sj_object *sj_take_peer(sj_engine *engine, sj_fields *operands);

/* Takes the first operand of a command that has sources, which have been stored by now. The last is a top
 * level, whose class is returned prepared. */
sj_class *sj_take_sources(sj_engine *engine, sj_fields *operands, sj_sources *sources);

#endif
