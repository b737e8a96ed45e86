/* Peers: the other engines that this one trusts. */
#ifndef SJ_VM_SCHED_PEER_H
#define SJ_VM_SCHED_PEER_H

#include "vm/sched/identity.h"
#include "vm/sched/permit.h"

enum {
    SJ_MOST_PEERS = 1024
};

/* What the transport is told when there may be something to send. It is only a hint: the turn may yet be
 * undone, and the store has the truth. */
typedef enum sj_mail {
    SJ_MAIL_PEERS, /* One has been added, changed or removed. */
    SJ_MAIL_TRIP,  /* Or a reservation. */
    SJ_MAIL_RECALL,
    SJ_MAIL_VERDICT,
    SJ_MAIL_FORGET,
    SJ_MAIL_FAULT /* It sent a malformed frame. */
} sj_mail;

static inline const sj_digest *sj_authority_of_peer(const sj_object *peer)
{
    return peer->slots[SJ_PEER_AUTHORITY].as.object->items;
}

static inline void sj_send_mail(sj_vm *vm, const sj_object *peer, sj_mail mail, uint64_t number)
{
    if (vm->on_mail != NULL)
        vm->on_mail(vm->mail_context, sj_authority_of_peer(peer)->bytes, mail, number);
}

static inline bool sj_is_removed(const sj_object *peer)
{
    return sj_is_nil(peer->slots[SJ_PEER_NAME]);
}

/* The name, or "a removed peer", for "%.*s". */
sj_bytes sj_name_of_peer(const sj_object *peer);

/* The record whose authority begins with these SJ_BIRTHPLACE_SIZE or more octets, even of a removed peer; or
 * NULL. */
sj_object *sj_find_peer_record(sj_vm *vm, const void *authority, size_t size);
/* These leave out the removed. */
sj_object *sj_find_peer(sj_vm *vm, const sj_digest *authority);
sj_object *sj_find_peer_named(sj_vm *vm, sj_bytes name);
/* Appends all records, resident. */
void sj_list_peers(sj_vm *vm, sj_objects *peers);
sj_object *sj_need_peer_record(sj_vm *vm, const sj_digest *authority);

/* What a visitor gets unless its peer has been given another permit. Age and charges count from its arrival.
 */
sj_permit sj_default_visitor_permit(void);
sj_permit sj_permit_of_peer(sj_vm *vm, const sj_object *peer);
void sj_set_permit_of_peer(sj_vm *vm, sj_object *peer, const sj_permit *permit);
bool sj_is_trusted_for(const sj_object *peer, const sj_digest *authority);
/* Whether digests that are end to end include this one. */
bool sj_lists_digest(sj_bytes digests, const sj_digest *digest);

#endif
