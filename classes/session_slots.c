/* The properties of the session that C code reaches by number. */
#include "vm/sched/session.h"

// clang-format off
const sj_slot_entry sj_session_slots[] = {
    {"_Session._names", SJ_SESSION_NAMES},
    {"_Session._declared", SJ_SESSION_DECLARED},
    {"_Session._inputs", SJ_SESSION_INPUTS},
    {0},
};
// clang-format on
