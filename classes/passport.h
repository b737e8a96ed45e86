/* Passports let an agent keep its authority while other engines carry it.
 *
 * When an agent first leaves home, its engine signs the digest of its class. That vouches for agents of that
 * class, and of the classes that it names, directly or not. Clones and children inherit the passport. It says
 * nothing of their state, which every engine on the way could change; see docs/travel.md. */
#ifndef SJ_CLASSES_PASSPORT_H
#define SJ_CLASSES_PASSPORT_H

#include "vm/sched/identity.h"
#include "vm/sched/key.h"

typedef struct sj_passport {
    uint8_t key[SJ_KEY_SIZE];
    sj_digest class;
    uint8_t signature[SJ_SIGNATURE_SIZE];
} sj_passport;

/* NULL for no passport. */
static inline const sj_digest *sj_passport_class(sj_bytes passport)
{
    return passport.size == sizeof(sj_passport) ? &((const sj_passport *)passport.data)->class : NULL;
}

/* Issues one unless the agent, or one that it descends from, has come from another engine. */
void sj_need_passport(sj_vm *vm, sj_object *agent);
/* The store must have the sources of the passport's class. */
bool sj_is_valid_passport(sj_vm *vm, sj_bytes passport, const sj_digest *authority, const sj_digest *class);

#endif
