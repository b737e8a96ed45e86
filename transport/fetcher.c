/* Joins libcurl's multi interface to libev. */
#include "transport/fetcher.h"

#include "transport/transfer.h"

struct sj_fetcher {
    struct ev_loop *loop;
    CURLM *multi;
    ev_timer timer;
    SJ_ARRAY(sj_transfer *) started, stillborn;
    SJ_ARRAY(ev_io *) watchers; /* By descriptor. */
    bool *has_news;
};

static void act(sj_fetcher *fetcher, curl_socket_t socket, int events)
{
    int running = 0;
    sj_curl.multi_socket_action(fetcher->multi, socket, events, &running);
    *fetcher->has_news = true;
}

static void on_socket(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)loop;
    act(watcher->data, watcher->fd,
        (events & EV_READ ? CURL_CSELECT_IN : 0) | (events & EV_WRITE ? CURL_CSELECT_OUT : 0));
}

static void on_timer(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)loop;
    (void)events;
    act(timer->data, CURL_SOCKET_TIMEOUT, 0);
}

static int watch_socket(CURL *handle, curl_socket_t socket, int wanted, void *context, void *unused)
{
    (void)handle;
    (void)unused;
    sj_fetcher *fetcher = context;
    while (fetcher->watchers.count <= (size_t)socket)
        SJ_PUSH(fetcher->watchers, NULL);
    if (fetcher->watchers.items[socket] == NULL)
        fetcher->watchers.items[socket] = sj_allocate(sizeof(ev_io));
    ev_io *watcher = fetcher->watchers.items[socket];
    ev_io_stop(fetcher->loop, watcher);
    if (wanted == CURL_POLL_REMOVE || wanted == CURL_POLL_NONE)
        return 0;
    ev_io_init(watcher, on_socket, socket,
               (wanted & CURL_POLL_IN ? EV_READ : 0) | (wanted & CURL_POLL_OUT ? EV_WRITE : 0));
    watcher->data = fetcher;
    ev_io_start(fetcher->loop, watcher);
    return 0;
}

static int set_timer(CURLM *multi, long milliseconds, void *context)
{
    (void)multi;
    sj_fetcher *fetcher = context;
    ev_timer_stop(fetcher->loop, &fetcher->timer);
    if (milliseconds < 0)
        return 0;
    ev_now_update(fetcher->loop);
    ev_timer_set(&fetcher->timer, (double)milliseconds / 1000, 0);
    ev_timer_start(fetcher->loop, &fetcher->timer);
    return 0;
}

sj_fetcher *sj_fetcher_new(struct ev_loop *loop, bool *has_news, sj_failure *failure)
{
    if (sj_load_curl() != NULL)
        sj_fail(failure, "an HTTP request waits, but libcurl cannot be loaded: %s", sj_load_curl());
    sj_fetcher *fetcher = sj_allocate(sizeof *fetcher);
    fetcher->loop = loop;
    fetcher->has_news = has_news;
    if (sj_curl.global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK ||
        (fetcher->multi = sj_curl.multi_init()) == NULL)
        sj_abort(__FILE__, __LINE__, "libcurl cannot start");
    ev_init(&fetcher->timer, on_timer);
    fetcher->timer.data = fetcher;
    sj_curl.multi_setopt(fetcher->multi, CURLMOPT_SOCKETFUNCTION, watch_socket);
    sj_curl.multi_setopt(fetcher->multi, CURLMOPT_SOCKETDATA, fetcher);
    sj_curl.multi_setopt(fetcher->multi, CURLMOPT_TIMERFUNCTION, set_timer);
    sj_curl.multi_setopt(fetcher->multi, CURLMOPT_TIMERDATA, fetcher);
    sj_curl.multi_setopt(fetcher->multi, CURLMOPT_MAXCONNECTS, (long)SJ_MOST_TRANSFERS);
    return fetcher;
}

static void end_transfer(sj_fetcher *fetcher, size_t index)
{
    sj_transfer *transfer = fetcher->started.items[index];
    fetcher->started.items[index] = fetcher->started.items[fetcher->started.count - 1];
    fetcher->started.count--;
    sj_curl.multi_remove_handle(fetcher->multi, transfer->handle);
    sj_transfer_free(transfer);
}

void sj_fetcher_keep(sj_fetcher *fetcher, bool (*is_wanted)(void *context, uint64_t key), void *context)
{
    for (size_t i = fetcher->started.count; i-- > 0;) {
        if (!is_wanted(context, fetcher->started.items[i]->key))
            end_transfer(fetcher, i);
    }
}

void sj_fetcher_free(sj_fetcher *fetcher)
{
    if (fetcher == NULL)
        return;
    while (fetcher->started.count > 0)
        end_transfer(fetcher, 0);
    while (fetcher->stillborn.count > 0)
        sj_transfer_free(SJ_POP(fetcher->stillborn));
    sj_curl.multi_cleanup(fetcher->multi);
    sj_curl.global_cleanup();
    ev_timer_stop(fetcher->loop, &fetcher->timer);
    for (size_t i = 0; i < fetcher->watchers.count; i++) {
        if (fetcher->watchers.items[i] != NULL)
            ev_io_stop(fetcher->loop, fetcher->watchers.items[i]);
        free(fetcher->watchers.items[i]);
    }
    free(fetcher->watchers.items);
    free(fetcher->started.items);
    free(fetcher->stillborn.items);
    free(fetcher);
}

size_t sj_fetcher_count(const sj_fetcher *fetcher)
{
    return fetcher != NULL ? fetcher->started.count + fetcher->stillborn.count : 0;
}

void sj_fetch(sj_fetcher *fetcher, uint64_t key, sj_bytes orders)
{
    sj_transfer *transfer = sj_transfer_new(key, orders);
    if (transfer->obstacle == NULL && sj_curl.multi_add_handle(fetcher->multi, transfer->handle) != CURLM_OK)
        transfer->obstacle = "libcurl would not take it";
    if (transfer->obstacle == NULL) {
        SJ_PUSH(fetcher->started, transfer);
        return;
    }
    SJ_PUSH(fetcher->stillborn, transfer);
    *fetcher->has_news = true;
}

uint64_t sj_fetcher_take(sj_fetcher *fetcher, sj_buffer *report)
{
    if (fetcher->stillborn.count > 0) {
        sj_transfer *transfer = SJ_POP(fetcher->stillborn);
        uint64_t key = transfer->key;
        sj_pack_report(transfer, CURLE_FAILED_INIT, report);
        sj_transfer_free(transfer);
        return key;
    }
    int left = 0;
    const CURLMsg *message = sj_curl.multi_info_read(fetcher->multi, &left);
    for (size_t i = 0; message != NULL && i < fetcher->started.count; i++) {
        sj_transfer *transfer = fetcher->started.items[i];
        uint64_t key = transfer->key;
        if (transfer->handle != message->easy_handle)
            continue;
        sj_pack_report(transfer, message->data.result, report);
        end_transfer(fetcher, i);
        return key;
    }
    return 0;
}
