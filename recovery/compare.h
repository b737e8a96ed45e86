/* Compares the states of two stores. */
#ifndef SJ_RECOVERY_COMPARE_H
#define SJ_RECOVERY_COMPARE_H

#include "recovery/engine.h"

/* The state is the counters, and every object that the root leads to. Garbage is no part of it, since whether
 * that has a record depends on when batches closed. Neither engine may have a batch under way. Returns how
 * many records it compared, and describes the first difference if there is one. */
uint64_t sj_compare_states(sj_engine *stored, sj_engine *replayed, sj_buffer *difference);

#endif
