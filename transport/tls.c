/* Sets OpenSSL up for engines. */
#include "transport/tls.h"

enum {
    LARGEST_CERTIFICATES = 8 * 1024
};

static void require(bool has_worked)
{
    if (!has_worked)
        sj_abort(__FILE__, __LINE__, "OpenSSL cannot set up TLS 1.3 with Ed25519");
}

static X509 *certificate_new(EVP_PKEY *key)
{
    X509 *certificate = X509_new();
    require(certificate != NULL);
    X509_NAME *name = X509_get_subject_name(certificate);
    require(X509_set_version(certificate, X509_VERSION_3) &&
            ASN1_INTEGER_set(X509_get_serialNumber(certificate), 1) &&
            ASN1_TIME_set_string(X509_getm_notBefore(certificate), "700101000000Z") &&
            ASN1_TIME_set_string(X509_getm_notAfter(certificate), "99991231235959Z") &&
            X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC, (const uint8_t *)"Sojourn", -1, -1, 0) &&
            X509_set_issuer_name(certificate, name) && X509_set_pubkey(certificate, key) &&
            X509_sign(certificate, key, NULL));
    return certificate;
}

/* This stands in for the check of a chain. OpenSSL still has the other side prove that it holds the key. */
static int check_key(X509_STORE_CTX *store, void *unused)
{
    (void)unused;
    uint8_t half[SJ_KEY_SIZE];
    sj_gatekeeper *gatekeeper =
        SSL_get_app_data(X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx()));
    bool has_key = sj_public_half(X509_get0_pubkey(X509_STORE_CTX_get0_cert(store)), half);
    if (has_key)
        gatekeeper->authority = sj_sha256((sj_bytes){(const char *)half, sizeof half});
    gatekeeper->has_refused = !has_key || !gatekeeper->admits(gatekeeper->context, &gatekeeper->authority);
    if (gatekeeper->has_refused)
        X509_STORE_CTX_set_error(store, X509_V_ERR_CERT_REJECTED);
    return !gatekeeper->has_refused;
}

/* No session is resumed, since that would skip the check. */
SSL_CTX *sj_tls_context_new(const uint8_t secret[SJ_KEY_SIZE])
{
    EVP_PKEY *key = sj_key_from_secret(secret);
    X509 *certificate = certificate_new(key);
    SSL_CTX *context = SSL_CTX_new(TLS_method());
    require(context != NULL && SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) &&
            SSL_CTX_use_certificate(context, certificate) && SSL_CTX_use_PrivateKey(context, key) &&
            SSL_CTX_set_num_tickets(context, 0));
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
    SSL_CTX_set_max_cert_list(context, LARGEST_CERTIFICATES);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    SSL_CTX_set_cert_verify_callback(context, check_key, NULL);
    X509_free(certificate);
    EVP_PKEY_free(key);
    return context;
}

SSL *sj_tls_new(SSL_CTX *context, bool is_client, sj_gatekeeper *gatekeeper)
{
    SSL *connection = SSL_new(context);
    BIO *input = BIO_new(BIO_s_mem());
    BIO *output = BIO_new(BIO_s_mem());
    require(connection != NULL && input != NULL && output != NULL &&
            SSL_set_app_data(connection, gatekeeper));
    SSL_set_bio(connection, input, output);
    (is_client ? SSL_set_connect_state : SSL_set_accept_state)(connection);
    return connection;
}
