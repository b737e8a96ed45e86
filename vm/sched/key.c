/* Makes keys, signs and verifies. */
#include "vm/sched/key.h"

#include <openssl/err.h>

static void require(bool has_worked)
{
    if (!has_worked)
        sj_abort(__FILE__, __LINE__, "OpenSSL has no Ed25519");
}

EVP_PKEY *sj_key_from_secret(const uint8_t secret[SJ_KEY_SIZE])
{
    EVP_PKEY *key = EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, NULL, secret, SJ_KEY_SIZE);
    require(key != NULL);
    return key;
}

bool sj_public_half(const EVP_PKEY *key, uint8_t half[SJ_KEY_SIZE])
{
    size_t size = SJ_KEY_SIZE;
    return key != NULL && EVP_PKEY_get_id(key) == EVP_PKEY_ED25519 &&
           EVP_PKEY_get_raw_public_key(key, half, &size) == 1;
}

sj_digest sj_authority_of_secret(const uint8_t secret[SJ_KEY_SIZE])
{
    uint8_t half[SJ_KEY_SIZE];
    EVP_PKEY *key = sj_key_from_secret(secret);
    require(sj_public_half(key, half));
    EVP_PKEY_free(key);
    return sj_sha256((sj_bytes){(const char *)half, sizeof half});
}

void sj_sign(EVP_PKEY *key, sj_bytes message, uint8_t signature[SJ_SIGNATURE_SIZE])
{
    size_t size = SJ_SIGNATURE_SIZE;
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    require(context != NULL && EVP_DigestSignInit(context, NULL, NULL, NULL, key) == 1 &&
            EVP_DigestSign(context, signature, &size, (const uint8_t *)message.data, message.size) == 1);
    EVP_MD_CTX_free(context);
}

bool sj_is_signed(const uint8_t half[SJ_KEY_SIZE], sj_bytes message,
                  const uint8_t signature[SJ_SIGNATURE_SIZE])
{
    EVP_PKEY *key = EVP_PKEY_new_raw_public_key(EVP_PKEY_ED25519, NULL, half, SJ_KEY_SIZE);
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool is_signed = key != NULL && context != NULL &&
                     EVP_DigestVerifyInit(context, NULL, NULL, NULL, key) == 1 &&
                     EVP_DigestVerify(context, signature, SJ_SIGNATURE_SIZE, (const uint8_t *)message.data,
                                      message.size) == 1;
    EVP_MD_CTX_free(context);
    EVP_PKEY_free(key);
    ERR_clear_error();
    return is_signed;
}
