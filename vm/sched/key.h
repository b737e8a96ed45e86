/* An engine's Ed25519 key, through OpenSSL. Its authority is the SHA-256 of the public half. */
#ifndef SJ_VM_SCHED_KEY_H
#define SJ_VM_SCHED_KEY_H

#include <openssl/evp.h>

#include "vm/interp/catalog.h"

enum {
    SJ_KEY_SIZE = 32, /* Of either half. */
    SJ_SIGNATURE_SIZE = 64
};

/* For EVP_PKEY_free. */
EVP_PKEY *sj_key_from_secret(const uint8_t secret[SJ_KEY_SIZE]);
/* Returns false for a key of another kind. */
bool sj_public_half(const EVP_PKEY *key, uint8_t half[SJ_KEY_SIZE]);
sj_digest sj_authority_of_secret(const uint8_t secret[SJ_KEY_SIZE]);

/* The same message always gets the same signature, so a replay does too. */
void sj_sign(EVP_PKEY *key, sj_bytes message, uint8_t signature[SJ_SIGNATURE_SIZE]);
bool sj_is_signed(const uint8_t half[SJ_KEY_SIZE], sj_bytes message,
                  const uint8_t signature[SJ_SIGNATURE_SIZE]);

#endif
