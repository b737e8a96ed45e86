/* Issues and checks passports. */
#include "classes/passport.h"

#define PURPOSE "Sojourn passport 1"

enum {
    MOST_REMEMBERED = 4096
};

typedef struct statement {
    char purpose[sizeof PURPOSE];
    sj_digest class;
} statement;

/* What is remembered of one that was found valid, since checking a signature costs more than a hop. */
typedef struct finding {
    sj_passport passport;
    sj_digest authority, class;
} finding;

void sj_need_passport(sj_vm *vm, sj_object *agent)
{
    const sj_digest *signed_class = sj_passport_class(sj_constant_bytes(agent->slots[SJ_PROCESS_PASSPORT]));
    sj_passport passport;
    statement statement = {.purpose = PURPOSE};
    memcpy(&statement.class, agent->class->definition->digest->text, sizeof statement.class);
    if (!sj_is_nil(agent->slots[SJ_PROCESS_AUTHORITY]) ||
        (signed_class != NULL && sj_are_same_digest(signed_class, &statement.class)))
        return;
    EVP_PKEY *key = sj_key_from_secret(vm->heap->root->slots[SJ_ROOT_SECRET].as.object->items);
    sj_public_half(key, passport.key);
    passport.class = statement.class;
    sj_sign(key, (sj_bytes){(const char *)&statement, sizeof statement}, passport.signature);
    EVP_PKEY_free(key);
    sj_set_slot(vm->heap, agent, SJ_PROCESS_PASSPORT, sj_octets_value(vm, &passport, sizeof passport));
}

static bool names_class(sj_vm *vm, const sj_digest *first, const sj_digest *class)
{
    SJ_ARRAY(sj_digest) pending = {0};
    sj_word_table seen = {0};
    sj_arena arena = {0};
    bool is_found = false;
    SJ_PUSH(pending, *first);
    while (pending.count > 0 && !is_found) {
        sj_digest digest = SJ_POP(pending);
        const sj_symbol *name =
            sj_intern(&vm->heap->symbols, (sj_bytes){(const char *)&digest, sizeof digest});
        sj_class_source source;
        is_found = sj_are_same_digest(&digest, class);
        if (sj_word_table_add(&seen, (uintptr_t)name)->as.number++ > 0 ||
            !sj_read_class_source(vm->heap, &arena, &digest, &source))
            continue;
        for (size_t i = 0; i < source.import_count; i++)
            SJ_PUSH(pending, source.imports[i].digest);
    }
    free(pending.items);
    free(seen.entries);
    sj_arena_free(&arena);
    return is_found;
}

bool sj_is_valid_passport(sj_vm *vm, sj_bytes passport, const sj_digest *authority, const sj_digest *class)
{
    finding claim = {.authority = *authority, .class = *class};
    uint64_t words[2];
    if (passport.size != sizeof claim.passport)
        return false;
    memcpy(&claim.passport, passport.data, passport.size);
    memcpy(words, claim.passport.signature, sizeof *words);
    memcpy(words + 1, class, sizeof *words);
    uint64_t key = (words[0] ^ words[1]) | 1;
    const finding *known = sj_word_table_get(&vm->passports, key);
    if (known != NULL && memcmp(known, &claim, sizeof claim) == 0)
        return true;
    statement statement = {PURPOSE, claim.passport.class};
    sj_digest signer = sj_sha256((sj_bytes){(const char *)claim.passport.key, sizeof claim.passport.key});
    if (!sj_are_same_digest(&signer, authority) ||
        !sj_is_signed(claim.passport.key, (sj_bytes){(const char *)&statement, sizeof statement},
                      claim.passport.signature) ||
        !names_class(vm, &claim.passport.class, class))
        return false;
    if (vm->passports.count == MOST_REMEMBERED)
        sj_free_passports(vm);
    sj_word_entry *entry = sj_word_table_add(&vm->passports, key);
    entry->as.pointer = memcpy(sj_reallocate(entry->as.pointer, sizeof claim), &claim, sizeof claim);
    return true;
}
