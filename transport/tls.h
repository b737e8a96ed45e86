/* TLS 1.3 between engines. Each side shows a certificate that only carries its key, and is known by that
 * key's digest. No certificate authority, name or date counts. */
#ifndef SJ_TRANSPORT_TLS_H
#define SJ_TRANSPORT_TLS_H

#include <openssl/ssl.h>

#include "vm/sched/key.h"

/* Decides, during a handshake, whether to go on with the holder of a key. */
typedef struct sj_gatekeeper {
    bool (*admits)(void *context, const sj_digest *authority);
    void *context;
    sj_digest authority; /* That the other side showed. It is proven only once the handshake has finished. */
    bool has_refused;
} sj_gatekeeper;

/* For SSL_CTX_free. */
SSL_CTX *sj_tls_context_new(const uint8_t secret[SJ_KEY_SIZE]);
/* A connection that reads and writes memory, for SSL_free. The gatekeeper must outlast it. */
SSL *sj_tls_new(SSL_CTX *context, bool is_client, sj_gatekeeper *gatekeeper);

#endif
