/* Finds the process whose turn keeps crashing the engine.
 *
 * A small file in the store is mapped into memory, and says whose turn is under way. The kernel keeps that
 * through any end of the process, the out-of-memory killer's included. A turn is known by its process and by
 * that one's charges before it. The file is never synced, and losing it only loses the count. */
#ifndef SJ_RECOVERY_CRASH_NOTE_H
#define SJ_RECOVERY_CRASH_NOTE_H

#include "objstore/directory.h"

enum {
    SJ_MOST_CRASHES = 3
};

typedef struct sj_crash_note {
    volatile uint64_t process; /* Whose turn is under way, or 0. */
    volatile int64_t charges;
    uint64_t suspect; /* Whose turn the last crashes were in, or 0. */
    int64_t suspect_charges;
    volatile uint64_t crashes;
    uint64_t has_paused;
    uint64_t durable_turn; /* If recovery ends before this one, the disk has lost what it had synced. */
} sj_crash_note;

/* Counts the last crash, if it was in a turn. Without the file, the note is only in memory. */
sj_crash_note *sj_crash_note_open(const sj_directory *directory);
void sj_crash_note_close(sj_crash_note *note);
/* Reads it without counting anything. 0 if there is no note. */
uint64_t sj_noted_durable_turn(const sj_directory *directory);
/* Before a turn of the suspect's. Returns false if it has crashed the engine too often, and forgets that. */
bool sj_may_try_again(sj_crash_note *note, int64_t charges);

#endif
