/* Signals: sending them, queueing them for those who have enabled them, and taking them. */
#ifndef SJ_VM_SCHED_EVENT_H
#define SJ_VM_SCHED_EVENT_H

#include "vm/sched/parts.h"

/* The numbers are part of the store format. */
typedef enum sj_scope {
    SJ_SCOPE_RESPONDER,
    SJ_SCOPE_RESPONDER_DEEP,
    SJ_SCOPE_OCCUPANTS,
    SJ_SCOPE_OCCUPANTS_DEEP,
    SJ_SCOPE_COUNT
} sj_scope;

/* The Telename in an event's `source`, or NULL. */
sj_object *sj_source_of(sj_vm *vm, const sj_object *event);
bool sj_selects(sj_vm *vm, const sj_object *selector, const sj_object *signal);
/* A copy of the event for the owner. Its record, if it has one, is the same object. */
sj_object *sj_copy_event(sj_vm *vm, sj_object *event, sj_object *owner);

/* Gives each destination that has enabled the signal a locked copy. */
void sj_send_signal(sj_vm *vm, sj_object *signal, sj_object *responder, sj_scope scope);
/* The same at the signal's time. The signal must be the responder's. */
void sj_delay_signal(sj_vm *vm, sj_object *signal, sj_object *responder, sj_scope scope);
void sj_send_delayed_signals(sj_vm *vm, sj_object *responder, int64_t now);
/* Sends an ExitEvent, DeathEvent or PartEvent. The record is held by the destination. */
void sj_send_process_event(sj_vm *vm, sj_known_class class, sj_object *source, sj_object *destination,
                           sj_value record, sj_value exception);

/* Removes the oldest signal that the selector, which may be NULL, selects. NULL if there is none. */
sj_object *sj_take_signal(sj_vm *vm, sj_object *process, const sj_object *selector);

#endif
