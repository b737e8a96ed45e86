/* Keeps the note of whose turn is under way. */
#include "recovery/crash_note.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "txn/clock.h"

#define NOTE_FILE "turn"

enum {
    SHORTEST_PAUSE = SJ_SECOND / 4
};

/* The file is written whole first, since a full disk would answer a write to a hole with SIGBUS. */
static sj_crash_note *map_file(const sj_directory *directory)
{
    sj_crash_note found = {0};
    void *note = MAP_FAILED;
    int file = directory->descriptor < 0
                   ? -1
                   : openat(directory->descriptor, NOTE_FILE, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (file < 0)
        return note;
    if (read(file, &found, sizeof found) == sizeof found ||
        pwrite(file, &(sj_crash_note){0}, sizeof found, 0) == sizeof found)
        note = mmap(NULL, sizeof found, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    return note;
}

sj_crash_note *sj_crash_note_open(const sj_directory *directory)
{
    sj_crash_note *note = map_file(directory);
    if (note == MAP_FAILED)
        note = mmap(NULL, sizeof *note, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (note == MAP_FAILED)
        sj_abort(__FILE__, __LINE__, "out of memory");
    if (note->process != 0) {
        bool is_same = note->process == note->suspect && note->charges == note->suspect_charges;
        note->crashes = is_same ? note->crashes + 1 : 1;
        note->suspect = note->process;
        note->suspect_charges = note->charges;
    }
    note->process = 0;
    note->has_paused = false;
    return note;
}

uint64_t sj_noted_durable_turn(const sj_directory *directory)
{
    sj_crash_note note = {0};
    int file =
        directory->descriptor < 0 ? -1 : openat(directory->descriptor, NOTE_FILE, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return 0;
    bool is_read = read(file, &note, sizeof note) == sizeof note;
    close(file);
    return is_read ? note.durable_turn : 0;
}

void sj_crash_note_close(sj_crash_note *note)
{
    note->process = 0;
    munmap(note, sizeof *note);
}

/* Someone who kills the engine soon after each start may hit one turn twice. So the last try waits for a time
 * that cannot be foreseen, and a kill meanwhile clears the suspect. */
static void pause_for_killers(sj_crash_note *note)
{
    note->crashes = 0;
    usleep((useconds_t)(SHORTEST_PAUSE + sj_steady_clock() * 7919 % SHORTEST_PAUSE));
    note->crashes = SJ_MOST_CRASHES - 1;
    note->has_paused = true;
}

bool sj_may_try_again(sj_crash_note *note, int64_t charges)
{
    bool is_same = charges == note->suspect_charges;
    bool is_guilty = is_same && note->crashes >= SJ_MOST_CRASHES;
    if (is_guilty || charges > note->suspect_charges)
        note->suspect = 0;
    else if (is_same && note->crashes == SJ_MOST_CRASHES - 1 && !note->has_paused)
        pause_for_killers(note);
    return !is_guilty;
}
