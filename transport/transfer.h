/* One attempt at an HTTP request, through libcurl: from an errand's orders to its report. See classes/http.h.
 */
#ifndef SJ_TRANSPORT_TRANSFER_H
#define SJ_TRANSPORT_TRANSFER_H

#include "objstore/memory.h"
#include "transport/libraries.h"

typedef struct sj_transfer {
    uint64_t key; /* The errand's. */
    CURL *handle;
    struct curl_slist *headers;
    SJ_ARRAY(char *) secrets;
    sj_buffer subject; /* The method and the URL, for messages. */
    sj_buffer body;
    size_t most_octets, header_octets;
    const char *obstacle;            /* A failure that no other attempt would avoid. */
    char own_words[CURL_ERROR_SIZE]; /* Room for that, */
    char detail[CURL_ERROR_SIZE];    /* and for what libcurl says. */
} sj_transfer;

/* If the transfer has an obstacle already, it must not be started. */
sj_transfer *sj_transfer_new(uint64_t key, sj_bytes orders);
void sj_pack_report(sj_transfer *transfer, CURLcode result, sj_buffer *report);
void sj_transfer_free(sj_transfer *transfer);

#endif
