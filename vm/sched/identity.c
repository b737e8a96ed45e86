/* Names processes, and finds them by name. */
#include "vm/sched/identity.h"

#include "vm/interp/graph.h"
#include "vm/sched/process.h"

void sj_inherit_authority(sj_object *process, const sj_object *parent)
{
    process->slots[SJ_PROCESS_AUTHORITY] = parent->slots[SJ_PROCESS_AUTHORITY];
    process->slots[SJ_PROCESS_PASSPORT] = parent->slots[SJ_PROCESS_PASSPORT];
}

void sj_make_identity(const sj_digest *birthplace, uint64_t id, uint8_t identity[SJ_IDENTITY_SIZE])
{
    memcpy(identity, birthplace->bytes, SJ_BIRTHPLACE_SIZE);
    memcpy(identity + SJ_BIRTHPLACE_SIZE, sj_number_key(id).bytes, SJ_IDENTITY_SIZE - SJ_BIRTHPLACE_SIZE);
}

static uint64_t word_at(const uint8_t *octets)
{
    sj_key key = {.size = sizeof(uint64_t)};
    memcpy(key.bytes, octets, key.size);
    return sj_key_number(&key, 0);
}

uint64_t sj_id_in_identity(const uint8_t identity[SJ_IDENTITY_SIZE])
{
    return word_at(identity + SJ_BIRTHPLACE_SIZE) & SJ_KEY_MAX;
}

sj_full_name sj_full_name_of(const sj_vm *vm, const sj_object *process)
{
    sj_full_name name = {.authority = *sj_authority_of(vm, process)};
    sj_value identity = process->slots[SJ_PROCESS_IDENTITY];
    bool is_engine_place = process == sj_linked(vm->heap->root->slots[SJ_ROOT_PLACE]);
    if (sj_is_nil(identity))
        sj_make_identity(sj_own_authority(vm), is_engine_place ? SJ_ENGINE_PLACE_NUMBER : process->id,
                         name.identity);
    else
        memcpy(name.identity, identity.as.object->items, SJ_IDENTITY_SIZE);
    return name;
}

static uint64_t key_of(const sj_vm *vm, const uint8_t identity[SJ_IDENTITY_SIZE])
{
    return sj_mix(sj_mix(vm->hash_seed + word_at(identity)) + word_at(identity + SJ_BIRTHPLACE_SIZE)) &
           SJ_KEY_MAX;
}

sj_value sj_name_entry(const sj_vm *vm, sj_object *process)
{
    sj_value identity = process->slots[SJ_PROCESS_IDENTITY];
    return sj_is_nil(identity) ? sj_nil() : sj_keyed_link(key_of(vm, identity.as.object->items), process);
}

static sj_object *better_of(const sj_vm *vm, const sj_full_name *name, sj_object *best, sj_object *other)
{
    if (other == NULL || (best != NULL && !sj_is_away(best)))
        return best;
    sj_full_name its = sj_full_name_of(vm, other);
    return memcmp(&its, name, sizeof its) == 0 ? other : best;
}

sj_object *sj_find_named(sj_vm *vm, const sj_full_name *name)
{
    sj_cursor cursor;
    sj_object *best = NULL;
    uint64_t id = sj_id_in_identity(name->identity);
    uint64_t key = key_of(vm, name->identity);
    if (memcmp(name->identity, sj_own_authority(vm), SJ_BIRTHPLACE_SIZE) == 0)
        best = better_of(vm, name, NULL,
                         id == SJ_ENGINE_PLACE_NUMBER ? sj_engine_place(vm) : sj_find_process(vm, id));
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_NAMES, key, &cursor);
         entry != NULL && sj_stamp_of(*entry) == key; entry = sj_map_next(vm->heap, &cursor))
        best = better_of(vm, name, best, sj_follow(vm->heap, *entry));
    return best;
}

sj_object *sj_telename_from(sj_vm *vm, const sj_full_name *name, sj_object *owner)
{
    sj_object *telename = sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_TELENAME), owner, 0);
    telename->flags = SJ_INITIALIZED;
    telename->slots[SJ_TELENAME_AUTHORITY] = sj_octets_value(vm, &name->authority, sizeof name->authority);
    telename->slots[SJ_TELENAME_IDENTITY] = sj_octets_value(vm, name->identity, sizeof name->identity);
    return telename;
}

sj_object *sj_telename_new(sj_vm *vm, uint64_t id, sj_object *owner)
{
    sj_full_name name = {.authority = *sj_authority_of(vm, sj_load(vm->heap, owner))};
    sj_make_identity(sj_own_authority(vm), id, name.identity);
    return sj_telename_from(vm, &name, owner);
}

sj_object *sj_name_of_process(sj_vm *vm, sj_object *process)
{
    if (sj_part(vm, process, SJ_PROCESS_NAME) == NULL) {
        sj_full_name name = sj_full_name_of(vm, process);
        sj_set_slot(vm->heap, process, SJ_PROCESS_NAME, sj_link(sj_telename_from(vm, &name, process)));
    }
    return sj_part(vm, process, SJ_PROCESS_NAME);
}

bool sj_name_denotes(sj_vm *vm, const sj_object *name, const sj_object *assigned)
{
    sj_value identity = name->slots[SJ_TELENAME_IDENTITY];
    return sj_equal(vm, name->slots[SJ_TELENAME_AUTHORITY], assigned->slots[SJ_TELENAME_AUTHORITY], NULL) &&
           (sj_is_nil(identity) || sj_equal(vm, identity, assigned->slots[SJ_TELENAME_IDENTITY], NULL));
}

bool sj_read_octets(sj_vm *vm, sj_value value, sj_object *holder, void *octets, size_t size)
{
    sj_object *string = sj_is_reference(value) ? sj_resolve(vm, value, holder) : NULL;
    if (string == NULL || string->kind != SJ_KIND_OCTETS || sj_sequence_length(string) != size)
        return false;
    for (uint64_t at = 0; at < size;) {
        sj_run run = sj_sequence_run(vm->heap, string, at, size);
        memcpy((char *)octets + at, run.items, run.count);
        at += run.count;
    }
    return true;
}

sj_value sj_wanted_by(sj_vm *vm, const sj_object *name)
{
    if (name == NULL)
        return sj_nil();
    sj_full_name full = {0};
    sj_value identity = name->slots[SJ_TELENAME_IDENTITY];
    bool is_possible = sj_read_octets(vm, name->slots[SJ_TELENAME_AUTHORITY], name->owner, &full.authority,
                                      sizeof full.authority) &&
                       (sj_is_nil(identity) ||
                        sj_read_octets(vm, identity, name->owner, full.identity, sizeof full.identity));
    return sj_octets_value(vm, &full,
                           !is_possible          ? 0
                           : sj_is_nil(identity) ? sizeof full.authority
                                                 : sizeof full);
}

bool sj_is_wanted(const sj_vm *vm, sj_value wanted, const sj_object *process)
{
    if (sj_is_nil(wanted))
        return true;
    sj_full_name name = sj_full_name_of(vm, process);
    size_t size = wanted.as.object->count;
    return (size == sizeof name || size == sizeof name.authority) &&
           memcmp(wanted.as.object->items, &name, size) == 0;
}
