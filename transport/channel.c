/* Moves frames through TLS. OpenSSL sees only memory, so no write can raise SIGPIPE. */
#include "transport/channel.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <unistd.h>

#include "txn/clock.h"

enum {
    LENGTH_SIZE = sizeof(uint32_t),
    BLOCK_SIZE = 64 * 1024,
    BLOCKS_AT_ONCE = 16
};

static const char *front_of(const sj_queue *queue)
{
    return sj_buffer_text(&queue->bytes) + queue->start;
}

/* Moving what is left is paid for by what was used, and a large frame's memory is given back. */
static void compact(sj_queue *queue)
{
    size_t size = sj_queue_size(queue);
    if (queue->start == 0 || queue->start < size)
        return;
    if (queue->bytes.capacity > 4 * (size_t)SJ_CHANNEL_BACKLOG) {
        sj_buffer rest = {0};
        sj_buffer_add(&rest, front_of(queue), size);
        free(queue->bytes.data);
        queue->bytes = rest;
    } else {
        memmove(queue->bytes.data, front_of(queue), size);
        sj_buffer_truncate(&queue->bytes, size);
    }
    queue->start = 0;
}

void sj_channel_break(sj_channel *channel, const char *trouble)
{
    if (channel->state == SJ_CHANNEL_BROKEN)
        return;
    channel->state = SJ_CHANNEL_BROKEN;
    snprintf(channel->trouble, sizeof channel->trouble, "%s", trouble);
    ev_io_stop(channel->loop, &channel->reader);
    ev_io_stop(channel->loop, &channel->writer);
    *channel->has_news = true;
}

static void take_ciphertext(sj_channel *channel)
{
    char *data = NULL;
    BIO *output = SSL_get_wbio(channel->tls);
    long size = BIO_get_mem_data(output, &data);
    if (size <= 0)
        return;
    compact(&channel->wire);
    sj_buffer_add(&channel->wire.bytes, data, (size_t)size);
    (void)BIO_reset(output);
}

static bool encrypt_more(sj_channel *channel)
{
    int size = (int)SJ_MIN(channel->released, (size_t)BLOCK_SIZE * BLOCKS_AT_ONCE);
    if (size == 0 || channel->state != SJ_CHANNEL_OPEN)
        return false;
    if (SSL_write(channel->tls, front_of(&channel->output), size) != size) {
        ERR_clear_error();
        sj_channel_break(channel, "TLS failed");
        return false;
    }
    *channel->has_news |= sj_queue_size(&channel->output) >= SJ_CHANNEL_BACKLOG;
    channel->released -= (size_t)size;
    channel->output.start += (size_t)size;
    compact(&channel->output);
    take_ciphertext(channel);
    return true;
}

static void flush(sj_channel *channel)
{
    take_ciphertext(channel);
    while (channel->state != SJ_CHANNEL_BROKEN &&
           (sj_queue_size(&channel->wire) > 0 || encrypt_more(channel))) {
        ssize_t size =
            send(channel->writer.fd, front_of(&channel->wire), sj_queue_size(&channel->wire), MSG_NOSIGNAL);
        if (size < 0 && errno == EAGAIN) {
            ev_io_start(channel->loop, &channel->writer);
            return;
        }
        if (size < 0 && errno != EINTR)
            sj_channel_break(channel, strerror(errno));
        channel->wire.start += (size_t)SJ_MAX(size, 0);
    }
    ev_io_stop(channel->loop, &channel->writer);
}

/* The alert that says why goes out first. */
static void fail_in_tls(sj_channel *channel, int result)
{
    int error = SSL_get_error(channel->tls, result);
    if (error == SSL_ERROR_WANT_READ)
        return;
    unsigned long cause = ERR_peek_error();
    const char *reason = ERR_reason_error_string(cause);
    ERR_clear_error();
    channel->was_turned_away = ERR_GET_REASON(cause) == SSL_R_SSLV3_ALERT_BAD_CERTIFICATE;
    channel->released = 0;
    flush(channel);
    sj_channel_break(channel, error == SSL_ERROR_ZERO_RETURN ? "the connection was closed"
                              : reason != NULL               ? reason
                                                             : "TLS failed");
}

static void decrypt(sj_channel *channel)
{
    ERR_clear_error();
    int result = channel->state == SJ_CHANNEL_SHAKING ? SSL_do_handshake(channel->tls) : 1;
    if (result == 1)
        channel->state = SJ_CHANNEL_OPEN;
    compact(&channel->input);
    while (result > 0) {
        sj_buffer *bytes = &channel->input.bytes;
        sj_buffer_reserve(bytes, BLOCK_SIZE + 1);
        result = SSL_read(channel->tls, bytes->data + bytes->size, BLOCK_SIZE);
        bytes->size += (size_t)SJ_MAX(result, 0);
    }
    fail_in_tls(channel, result);
}

/* With its length, or 0 if not even that has come. */
static size_t size_of_next_frame(const sj_channel *channel)
{
    uint32_t size = 0;
    if (sj_queue_size(&channel->input) < LENGTH_SIZE)
        return 0;
    memcpy(&size, front_of(&channel->input), LENGTH_SIZE);
    return LENGTH_SIZE + (size_t)ntohl(size);
}

static bool has_room(const sj_channel *channel)
{
    size_t wanted = SJ_MIN(size_of_next_frame(channel), LENGTH_SIZE + (size_t)SJ_LARGEST_FRAME);
    return sj_queue_size(&channel->input) < SJ_MAX(wanted, SJ_CHANNEL_BACKLOG);
}

static void on_readable(struct ev_loop *loop, ev_io *reader, int events)
{
    (void)events;
    sj_channel *channel = reader->data;
    char block[BLOCK_SIZE];
    ssize_t size = BLOCK_SIZE;
    for (int i = 0;
         i < BLOCKS_AT_ONCE && size == BLOCK_SIZE && channel->state != SJ_CHANNEL_BROKEN && has_room(channel);
         i++) {
        size = recv(reader->fd, block, sizeof block, 0);
        if (size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR))
            sj_channel_break(channel, size == 0 ? "the connection was closed" : strerror(errno));
        if (size <= 0)
            break;
        channel->last_heard = sj_steady_clock();
        BIO_write(SSL_get_rbio(channel->tls), block, (int)size);
        decrypt(channel);
    }
    flush(channel);
    if (!has_room(channel))
        ev_io_stop(loop, reader);
    *channel->has_news |= channel->state != SJ_CHANNEL_SHAKING;
}

static void on_writable(struct ev_loop *loop, ev_io *writer, int events)
{
    (void)loop;
    (void)events;
    flush(writer->data);
}

sj_channel *sj_channel_new(struct ev_loop *loop, SSL_CTX *context, int socket, bool is_dialled,
                           bool *has_news)
{
    int yes = 1;
    sj_channel *channel = sj_allocate(sizeof *channel);
    *channel = (sj_channel){.loop = loop, .has_news = has_news, .is_dialled = is_dialled};
    channel->began = channel->last_heard = channel->last_spoke = sj_steady_clock();
    channel->tls = sj_tls_new(context, is_dialled, &channel->gatekeeper);
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
    ev_io_init(&channel->reader, on_readable, socket, EV_READ);
    ev_io_init(&channel->writer, on_writable, socket, EV_WRITE);
    channel->reader.data = channel->writer.data = channel;
    ev_io_start(loop, &channel->reader);
    if (is_dialled) {
        decrypt(channel);
        flush(channel);
    }
    return channel;
}

void sj_channel_free(sj_channel *channel)
{
    if (channel == NULL)
        return;
    sj_channel_break(channel, "");
    close(channel->reader.fd);
    SSL_free(channel->tls);
    free(channel->input.bytes.data);
    free(channel->output.bytes.data);
    free(channel->wire.bytes.data);
    free(channel->holds.items);
    free(channel);
}

bool sj_channel_take(sj_channel *channel, sj_bytes *frame)
{
    size_t size = size_of_next_frame(channel);
    if (size > LENGTH_SIZE + (size_t)SJ_LARGEST_FRAME)
        sj_channel_break(channel, "it sent a frame of more than 33 MiB");
    bool is_whole =
        size > 0 && size <= LENGTH_SIZE + (size_t)SJ_LARGEST_FRAME && size <= sj_queue_size(&channel->input);
    if (is_whole) {
        *frame = (sj_bytes){front_of(&channel->input) + LENGTH_SIZE, size - LENGTH_SIZE};
        channel->input.start += size;
    }
    if (channel->state != SJ_CHANNEL_BROKEN && has_room(channel))
        ev_io_start(channel->loop, &channel->reader);
    return is_whole;
}

void sj_channel_put(sj_channel *channel, sj_bytes frame, uint64_t batch)
{
    uint32_t length = htonl((uint32_t)frame.size);
    sj_buffer_add(&channel->output.bytes, &length, LENGTH_SIZE);
    sj_buffer_add(&channel->output.bytes, frame.data, frame.size);
    if (channel->holds.count == 0 || SJ_LAST(channel->holds).batch < batch)
        SJ_PUSH(channel->holds, (sj_hold){batch, 0});
    SJ_LAST(channel->holds).size += LENGTH_SIZE + frame.size;
    channel->last_spoke = sj_steady_clock();
}

void sj_channel_release(sj_channel *channel, uint64_t durable_batch)
{
    size_t count = 0;
    for (; count < channel->holds.count && channel->holds.items[count].batch <= durable_batch; count++)
        channel->released += channel->holds.items[count].size;
    if (count == 0)
        return;
    channel->holds.count -= count;
    memmove(channel->holds.items, channel->holds.items + count, channel->holds.count * sizeof(sj_hold));
    flush(channel);
}
