/* How processes come into contact and lose it: occupancy, meetings, trips and isolation. */
#ifndef SJ_VM_SCHED_CONTACT_H
#define SJ_VM_SCHED_CONTACT_H

#include "vm/sched/parts.h"

/* Makes the process an occupant of the place. The record is held by the place. */
void sj_enter_place(sj_vm *vm, sj_object *process, sj_object *place, sj_value record);
/* Lets petitions find a constructed agent in its place, and wakes those that wait for one like it. */
void sj_present_agent(sj_vm *vm, sj_object *agent);
/* Only the second half of that. */
void sj_announce_agent(sj_vm *vm, sj_object *agent);
/* The key in a place's queue of petitioners who want the agent with this id in its identity, or else this
 * class, or else anyone. */
uint64_t sj_petition_key(sj_vm *vm, uint64_t id, sj_symbol *class_name);
/* Takes the process out of its place. Returns false if it was not in it; otherwise gives its record. */
bool sj_exit_place(sj_vm *vm, sj_object *process, sj_value *record);

/* Each record is held by the agent that it is given with. */
void sj_acquaint(sj_vm *vm, sj_object *first, sj_value first_record, sj_object *second,
                 sj_value second_record);
bool sj_are_acquainted(sj_vm *vm, const sj_object *agent, const sj_object *other);
/* Ends their meeting, voids the references between them, and sends the other a PartEvent. */
void sj_part_from(sj_vm *vm, sj_object *agent, sj_object *other);
/* For an agent that exits its place: it and its acquaintances forget each other, and no event is sent. */
void sj_leave_acquaintances(sj_vm *vm, sj_object *agent);
/* Forgets the partings that no reference can depend on any more. Returns how many are left. */
int64_t sj_prune_partings(sj_vm *vm, sj_object *agent);

/* Voids the references between the process's objects and all others, except those to the process itself. */
void sj_seclude_process(sj_vm *vm, sj_object *process);
/* Cuts a resting agent off from all that it does not own, and destroys its Unmoved objects. */
void sj_cut_loose(sj_vm *vm, sj_object *agent);
/* Interrupts the activations that rest in methods of the host's objects: all, or only those of one process.
 */
void sj_turn_out_guests(sj_vm *vm, const sj_object *host, const sj_object *only, sj_known_class class,
                        const char *message);
/* Says that references among the owner's own objects may just have gone void. */
void sj_note_voiding(sj_vm *vm, sj_object *owner);

#endif
