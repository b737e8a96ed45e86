/* What passes between Http's methods and the transport. Both are msgpack arrays, and part of the store
 * format.
 *
 *     orders  [method, URL, ["Name: value", ...], [header, variable, prefix, ...], body or nil,
 *              milliseconds, most octets, most redirections]
 *     report  [status or 0, 1 if worth another try, seconds to wait first, failure or "", [name, value, ...],
 * body] */
#ifndef SJ_CLASSES_HTTP_H
#define SJ_CLASSES_HTTP_H

enum {
    SJ_LARGEST_HTTP_BODY = 64 * 1024 * 1024,
    SJ_LARGEST_HTTP_HEADERS = 256 * 1024, /* With the URL, for a request. */
    SJ_ORDER_FIELDS = 8,
    SJ_REPORT_FIELDS = 6
};

#endif
