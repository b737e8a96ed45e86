/* Upgrades. One goes through its program's processes twice, in steps between which other programs take turns.
 *
 * 1. In the trial each step is carried out, and then dropped by going back to the last batch. It finds what
 * would be refused, and makes the plan. Nothing of it is journalled but, if it takes several steps, that the
 * program is held.
 * 2. The command `upgrade` decides it. From then on each step is a command too, and the _Upgrade says how far
 * it has come.
 *
 * Opening a store cancels an upgrade that is undecided, and finishes one that is. So nobody sees one half
 * done. */
#ifndef SJ_RECOVERY_UPGRADE_H
#define SJ_RECOVERY_UPGRADE_H

#include "recovery/report.h"

/* What was asked for. It points into the packed form, and into a zone of the heap's. */
typedef struct sj_upgrade_order {
    sj_bytes digests; /* Of the new classes, end to end. The top level is the last. */
    sj_bytes path;
    uint64_t program;
    uint64_t only_process; /* Or 0. */
    bool may_drop, restarts;
} sj_upgrade_order;

typedef enum sj_upgrade_stage {
    SJ_STAGE_BEGIN,
    SJ_STAGE_OBJECTS,
    SJ_STAGE_SETS /* Whose keys may have other hashes now. */
} sj_upgrade_stage;

typedef struct sj_upgrade_cursor {
    uint64_t process; /* UINT64_MAX at the end. */
    uint64_t stage;
    uint64_t object; /* The last that was dealt with. */
} sj_upgrade_cursor;

/* One step's work. What it remembers of classes goes with it. */
typedef struct sj_upgrader {
    sj_engine *engine;
    sj_vm *vm;
    sj_upgrade_order order;
    sj_upgrade_cursor cursor;
    uint64_t first_new;
    sj_word_table *reachable;  /* Only in a trial, which collects nothing. */
    json_t *plan;              /* Likewise. */
    sj_buffer refusal;         /* The first reason. */
    sj_word_table definitions; /* The new ones, by identifier. */
    sj_word_table changes;     /* Class to sj_class_change. */
    sj_word_table moves;       /* By resume point or by lambda. */
    sj_arena arena;
    bool changes_layouts;
} sj_upgrader;

/* How the instances of one class move. */
typedef struct sj_class_change {
    sj_class *to;
    const char *obstacle;  /* Why they cannot, or NULL. */
    uint32_t *slots;       /* Where each property goes, or SJ_NO_SLOT. */
    const sj_target *hook; /* The `upgraded` to request, or NULL. */
    json_t *entry;         /* Of the plan. */
} sj_class_change;

/* upgrade_classes.c */
/* Loads the new classes, and makes them kin to the program's. */
void sj_match_classes(sj_upgrader *upgrader);
/* The new version, or the same class if it has none. */
sj_class *sj_new_version(sj_upgrader *upgrader, sj_class *class);
const sj_class_change *sj_change_of(sj_upgrader *upgrader, sj_class *class);
SJ_PRINTF(2, 3) void sj_refuse_upgrade(sj_upgrader *upgrader, const char *format, ...);
/* Adds 1 to a member of an object of the plan, which may be NULL. */
void sj_count_in_plan(json_t *object, const char *key);

/* upgrade_objects.c */
bool sj_is_being_upgraded(const sj_upgrader *upgrader, const sj_object *process);
/* Goes on from the cursor, for a bounded while. The batch must have just been closed. */
void sj_take_upgrade_step(sj_upgrader *upgrader);

/* upgrade_frames.c: for the process's own activations, and for its guests. */
void sj_upgrade_frames(sj_upgrader *upgrader, sj_object *process);
/* Takes the entry, and returns the one like it in the plan's list. */
json_t *sj_need_plan_entry(json_t *entries, json_t *entry);

/* upgrade_blocks.c */
/* What stands for a lambda in the new version of its class; or NULL, after saying why nothing does. */
sj_method *sj_new_lambda(sj_upgrader *upgrader, sj_method *old, sj_buffer *doubt);
void sj_upgrade_block(sj_upgrader *upgrader, sj_object *block);

/* upgrade_active.c */
/* A Members whose attribute is no longer watched becomes a plain set. A port must keep its attribute. */
void sj_upgrade_attachment(sj_upgrader *upgrader, sj_object *object);
/* In a trial: before an object moves, and after its `upgraded`. */
void sj_check_new_relations(sj_upgrader *upgrader, const sj_object *object, const sj_class_change *change);
void sj_check_required(sj_upgrader *upgrader, const sj_object *object);

/* upgrade.c */
typedef struct sj_upgrade_trial sj_upgrade_trial;

/* The query's input is the packed program. The second query writes nothing until the upgrade has ended. */
void sj_command_upgrade(sj_report *report);
void sj_report_upgrade(sj_report *report);
/* Between turns: whether there is a step to take, and taking it. */
bool sj_is_upgrading(const sj_engine *engine);
void sj_advance_upgrade(sj_engine *engine);
/* On opening. */
void sj_settle_upgrade(sj_engine *engine);
void sj_free_upgrade_trial(sj_upgrade_trial *trial);

/* report_upgrade.c */
void sj_write_plan(sj_report *report, json_t *plan);

#endif
