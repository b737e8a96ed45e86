/* libcurl and libmicrohttpd, which are loaded when they are first needed. With the thirty libraries behind
 * them they would otherwise take more of a short command's time than all the rest. */
#ifndef SJ_TRANSPORT_LIBRARIES_H
#define SJ_TRANSPORT_LIBRARIES_H

#include <curl/curl.h>
#include <microhttpd.h>

#define SJ_CURL_FUNCTIONS(X) \
    X(easy_cleanup)          \
    X(easy_getinfo)          \
    X(easy_init)             \
    X(easy_nextheader)       \
    X(easy_setopt)           \
    X(easy_strerror)         \
    X(global_cleanup)        \
    X(global_init)           \
    X(multi_add_handle)      \
    X(multi_cleanup)         \
    X(multi_info_read)       \
    X(multi_init)            \
    X(multi_remove_handle)   \
    X(multi_setopt)          \
    X(multi_socket_action)   \
    X(slist_append)          \
    X(slist_free_all)

#define SJ_MHD_FUNCTIONS(X)        \
    X(add_connection)              \
    X(add_response_header)         \
    X(create_response_from_buffer) \
    X(destroy_response)            \
    X(get_connection_info)         \
    X(get_daemon_info)             \
    X(get_timeout)                 \
    X(lookup_connection_value)     \
    X(queue_response)              \
    X(resume_connection)           \
    X(run)                         \
    X(start_daemon)                \
    X(stop_daemon)                 \
    X(suspend_connection)

// NOLINTBEGIN(bugprone-macro-parentheses): the name is declared.
extern struct sj_curl {
#define X(name) __typeof__(curl_##name) *name;
    SJ_CURL_FUNCTIONS(X)
#undef X
} sj_curl;

extern struct sj_mhd {
#define X(name) __typeof__(MHD_##name) *name;
    SJ_MHD_FUNCTIONS(X)
#undef X
} sj_mhd;
// NOLINTEND(bugprone-macro-parentheses)

/* Each fills in its table, once for the whole process. Returns NULL, or why it could not. */
const char *sj_load_curl(void);
const char *sj_load_mhd(void);

#endif
