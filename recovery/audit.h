/* Checks that a store is sound: its pages, records, references, owners, indexes and frames. It changes
 * nothing.
 */
#ifndef SJ_RECOVERY_AUDIT_H
#define SJ_RECOVERY_AUDIT_H

#include "recovery/walk.h"

enum {
    SJ_MOST_PROBLEMS = 1000 /* Beyond these they are only counted. */
};

typedef struct sj_problem {
    uint64_t object;  /* That is damaged or missing, or 0. */
    uint64_t process; /* Whose that is, or 0. */
    uint64_t witness; /* The object that was being checked. */
    char *text;
} sj_problem;

typedef struct sj_pending_node {
    uint64_t id;
    const void *shape;
} sj_pending_node;

/* Set the engine, and zero the rest. */
typedef struct sj_audit {
    sj_engine *engine;
    uint64_t pages, records, processes, frames, sources, lines, inputs;
    uint64_t problem_count;
    SJ_ARRAY(sj_problem) problems;
    /* The rest is for the checks themselves. */
    sj_vm *vm;
    uint64_t witness;
    uint64_t suspect;     /* The object that is being read, and has the blame if that fails. */
    uint64_t owned_count; /* Records that the index of owners must list. */
    int64_t awaited_trips;
    sj_word_table blamed;  /* Sets of ids, like the next five. */
    sj_word_table indexed; /* Processes, activations and programs. */
    sj_word_table nodes;   /* That some tree has. */
    sj_word_table ready, aside;
    sj_word_table timed;   /* Among the timers, or set aside from them. */
    sj_word_table layouts; /* A predefined property to its rule. */
    sj_word_table members; /* A program to how many processes it has. */
    const char *unexplained;
    sj_arena arena;
    SJ_ARRAY(sj_pending_node) pending;
} sj_audit;

/* Returns whether they are sound. Nothing may write to the files meanwhile. */
bool sj_audit_pages(sj_audit *audit, const sj_directory *directory);
/* All else, in an open engine with no batch under way. */
void sj_audit_contents(sj_audit *audit);
/* Both, in an open engine; and fails with the first problem, if there is one. */
void sj_demand_soundness(sj_engine *engine, const char *what);
void sj_add_problem(sj_buffer *out, const sj_problem *problem);
void sj_audit_free(sj_audit *audit);

/* Fills the engine, which has no store yet, with all that can be got out of the files. It has no root yet. */
void sj_open_salvage(sj_engine *engine, const sj_directory *directory);
/* Leaves the engine with no root if that cannot be read. */
void sj_look_for_root(sj_engine *engine);

/* Between the audit's own files */

/* One object gets only one complaint. */
SJ_PRINTF(3, 4) void sj_complain(sj_audit *audit, uint64_t object, const char *format, ...);
/* Loads an object. NULL if it has no record. */
sj_object *sj_audit_load(sj_audit *audit, sj_object *object);
/* Notes what the root's queues hold. Its context is the audit. */
void sj_survey_queues(void *context);
/* Its values, and the trees that it holds. */
void sj_check_contents(sj_audit *audit, uint64_t id);
/* That the engine's indexes agree with it. */
void sj_check_indexes(sj_audit *audit, sj_object *object);

#endif
