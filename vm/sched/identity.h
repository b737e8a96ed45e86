/* The names of processes. A name is an authority and an identity, and lasts through trips.
 *
 * An identity is the start of the authority of the engine that made it, and then the process's id there. So a
 * process that was born here is found by its id, and only those that have arrived need an index. */
#ifndef SJ_VM_SCHED_IDENTITY_H
#define SJ_VM_SCHED_IDENTITY_H

#include "vm/interp/catalog.h"
#include "vm/sched/parts.h"

enum {
    SJ_IDENTITY_SIZE = 16,
    SJ_BIRTHPLACE_SIZE = SJ_IDENTITY_SIZE / 2,
    SJ_ENGINE_PLACE_NUMBER = 1 /* What stands for the id in the identity of every engine place. */
};

typedef struct sj_full_name {
    sj_digest authority;
    uint8_t identity[SJ_IDENTITY_SIZE];
} sj_full_name;

static inline bool sj_are_same_digest(const sj_digest *first, const sj_digest *second)
{
    return memcmp(first, second, sizeof *first) == 0;
}

/* These pointers are into the heap. */
static inline const sj_digest *sj_own_authority(const sj_vm *vm)
{
    return vm->heap->root->slots[SJ_ROOT_AUTHORITY].as.object->items;
}

static inline const sj_digest *sj_authority_of(const sj_vm *vm, const sj_object *process)
{
    sj_value authority = process->slots[SJ_PROCESS_AUTHORITY];
    return sj_is_nil(authority) ? sj_own_authority(vm) : authority.as.object->items;
}

static inline bool sj_is_of_region(const sj_vm *vm, const sj_object *process)
{
    return sj_are_same_digest(sj_authority_of(vm, process), sj_own_authority(vm));
}

/* Gives a new process the authority of another. */
void sj_inherit_authority(sj_object *process, const sj_object *parent);

void sj_make_identity(const sj_digest *birthplace, uint64_t id, uint8_t identity[SJ_IDENTITY_SIZE]);
/* The id that an identity was made from, as far as it fits a key. */
uint64_t sj_id_in_identity(const uint8_t identity[SJ_IDENTITY_SIZE]);
sj_full_name sj_full_name_of(const sj_vm *vm, const sj_object *process);
/* Of the registered processes with this name, one that is not away if there is one; or NULL. */
sj_object *sj_find_named(sj_vm *vm, const sj_full_name *name);
/* The process's entry in the root's index of names, or nil if it needs none. */
sj_value sj_name_entry(const sj_vm *vm, sj_object *process);

sj_object *sj_telename_from(sj_vm *vm, const sj_full_name *name, sj_object *owner);
/* A new Telename with the owner's authority, and an identity made from the id. */
sj_object *sj_telename_new(sj_vm *vm, uint64_t id, sj_object *owner);
/* The process's own Telename. */
sj_object *sj_name_of_process(sj_vm *vm, sj_object *process);
/* Whether a telename denotes what has the assigned one: itself, or with no identity, its peers. */
bool sj_name_denotes(sj_vm *vm, const sj_object *name, const sj_object *assigned);

/* Copies the octet string that `holder` has. Returns false unless it is one of exactly this size. */
bool sj_read_octets(sj_vm *vm, sj_value value, sj_object *holder, void *octets, size_t size);

/* Whom a Telename asks for, as a value that the engine can keep: nil for anyone, or constant octets that are
 * an authority, a full name, or empty if it can denote no process. The name may be NULL. */
sj_value sj_wanted_by(sj_vm *vm, const sj_object *name);
bool sj_is_wanted(const sj_vm *vm, sj_value wanted, const sj_object *process);

/* Whether no more than one process could be wanted. */
static inline bool sj_wants_one(sj_value wanted)
{
    return !sj_is_nil(wanted) && wanted.as.object->count != sizeof(sj_digest);
}

/* NULL unless it is a full name. */
static inline const sj_full_name *sj_wanted_name(sj_value wanted)
{
    return !sj_is_nil(wanted) && wanted.as.object->count == sizeof(sj_full_name) ? wanted.as.object->items
                                                                                 : NULL;
}

/* The one process that is wanted, or NULL. */
static inline sj_object *sj_find_wanted(sj_vm *vm, sj_value wanted)
{
    return sj_wanted_name(wanted) != NULL ? sj_find_named(vm, sj_wanted_name(wanted)) : NULL;
}

#endif
