/* Keeps and finds the records of peers. */
#include "vm/sched/peer.h"

#include "vm/sched/scheduler.h"

enum {
    VISITOR_AGE = 30 * 24 * 3600,
    VISITOR_CHARGES = 100 * 1000 * 1000,
    VISITOR_EXTENT = 256 * 1024 * 1024
};

sj_bytes sj_name_of_peer(const sj_object *peer)
{
    return sj_is_removed(peer) ? sj_text_bytes("a removed peer")
                               : sj_constant_bytes(peer->slots[SJ_PEER_NAME]);
}

static uint64_t key_of(const void *authority)
{
    sj_key key = {.size = SJ_BIRTHPLACE_SIZE};
    memcpy(key.bytes, authority, key.size);
    return sj_key_number(&key, 0) >> SJ_STAMP_SHIFT;
}

sj_object *sj_find_peer_record(sj_vm *vm, const void *authority, size_t size)
{
    sj_cursor cursor;
    uint64_t key = key_of(authority);
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_PEERS, key, &cursor);
         entry != NULL && sj_stamp_of(*entry) == key; entry = sj_map_next(vm->heap, &cursor)) {
        sj_object *peer = sj_follow(vm->heap, *entry);
        if (peer != NULL && memcmp(sj_authority_of_peer(peer), authority, size) == 0)
            return peer;
    }
    return NULL;
}

sj_object *sj_find_peer(sj_vm *vm, const sj_digest *authority)
{
    sj_object *peer = sj_find_peer_record(vm, authority, sizeof *authority);
    return peer != NULL && !sj_is_removed(peer) ? peer : NULL;
}

sj_object *sj_find_peer_named(sj_vm *vm, sj_bytes name)
{
    sj_cursor cursor;
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_PEERS, 0, &cursor); entry != NULL;
         entry = sj_map_next(vm->heap, &cursor)) {
        sj_object *peer = sj_follow(vm->heap, *entry);
        if (peer != NULL && !sj_is_removed(peer) && sj_are_same_bytes(sj_name_of_peer(peer), name))
            return peer;
    }
    return NULL;
}

void sj_list_peers(sj_vm *vm, sj_objects *peers)
{
    sj_cursor cursor;
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_PEERS, 0, &cursor); entry != NULL;
         entry = sj_map_next(vm->heap, &cursor)) {
        if (sj_follow(vm->heap, *entry) != NULL)
            SJ_PUSH(*peers, entry->as.object);
    }
}

sj_object *sj_need_peer_record(sj_vm *vm, const sj_digest *authority)
{
    sj_object *peer = sj_find_peer_record(vm, authority, sizeof *authority);
    if (peer != NULL)
        return peer;
    peer = sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_PEER), NULL, 0);
    peer->slots[SJ_PEER_AUTHORITY] = sj_octets_value(vm, authority, sizeof *authority);
    sj_value entry = sj_keyed_link(key_of(authority), peer);
    sj_map_insert(vm->heap, sj_root_part(vm, SJ_ROOT_PEERS), &entry);
    return peer;
}

sj_permit sj_default_visitor_permit(void)
{
    return (sj_permit){{[SJ_PERMIT_AGE] = VISITOR_AGE,
                        [SJ_PERMIT_CHARGES] = VISITOR_CHARGES,
                        [SJ_PERMIT_EXTENT] = VISITOR_EXTENT,
                        [SJ_PERMIT_AUTHENTICITY] = SJ_UNLIMITED,
                        [SJ_PERMIT_PRIORITY] = 0,
                        [SJ_PERMIT_CAN_CREATE] = 1,
                        [SJ_PERMIT_CAN_GO] = 1,
                        [SJ_PERMIT_CAN_RESTART] = 1,
                        [SJ_PERMIT_CAN_SEND] = 1}};
}

/* A capability that is newer than the record has its default. */
sj_permit sj_permit_of_peer(sj_vm *vm, const sj_object *peer)
{
    sj_permit permit = sj_default_visitor_permit();
    sj_object *kept = sj_part(vm, peer, SJ_PEER_PERMIT);
    for (uint64_t i = 0; kept != NULL && i < SJ_MIN(sj_sequence_length(kept), SJ_CAPABILITY_COUNT); i++)
        permit.capabilities[i] = sj_count_of(sj_sequence_get(vm->heap, kept, i));
    return permit;
}

void sj_set_permit_of_peer(sj_vm *vm, sj_object *peer, const sj_permit *permit)
{
    sj_drop_part(vm, peer, SJ_PEER_PERMIT);
    for (int i = 0; i < SJ_CAPABILITY_COUNT; i++)
        sj_sequence_append(vm->heap, sj_need_part(vm, peer, SJ_PEER_PERMIT, 0),
                           sj_integer(permit->capabilities[i]));
}

bool sj_lists_digest(sj_bytes digests, const sj_digest *digest)
{
    for (size_t at = 0; at + sizeof *digest <= digests.size; at += sizeof *digest) {
        if (memcmp(digests.data + at, digest, sizeof *digest) == 0)
            return true;
    }
    return false;
}

bool sj_is_trusted_for(const sj_object *peer, const sj_digest *authority)
{
    return sj_are_same_digest(sj_authority_of_peer(peer), authority) ||
           sj_lists_digest(sj_constant_bytes(peer->slots[SJ_PEER_TRUSTED]), authority);
}
