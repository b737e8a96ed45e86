/* An engine's settings, and the addresses that it listens on. */
#include <ctype.h>

#include "recovery/standby.h"

enum {
    SMALLEST_CACHE_SIZE = 256 * 1024
};

/* Digits, then perhaps K, M, G or T, which may go on as KB or KiB. Returns 0 for anything else. */
static uint64_t parse_size(const char *text)
{
    static const char units[] = "KMGT";
    char *end = NULL;
    uint64_t size = strtoull(text, &end, 10);
    if (!isdigit((uint8_t)text[0]))
        return 0;
    const char *unit = *end != '\0' ? strchr(units, toupper((uint8_t)*end)) : NULL;
    int shift = unit != NULL ? 10 * (int)(unit - units + 1) : 0;
    end += unit != NULL;
    bool is_well_formed =
        *end == '\0' || strcasecmp(end, "B") == 0 || (unit != NULL && strcasecmp(end, "iB") == 0);
    return is_well_formed && size <= (UINT64_C(1) << 50) >> shift ? size << shift : 0;
}

static uint64_t *find_size(sj_engine *engine, const char *name)
{
    const struct {
        const char *name;
        uint64_t *size;
    } sizes[] = {{"cache", &engine->cache_size},
                 {"log-retention", &engine->log_retention},
                 {"journal-retention", &engine->journal_retention},
                 {"redo-retention", &engine->redo_retention},
                 {"key-retention", &engine->key_retention},
                 {"most-calls", &engine->calls.most_pending}};
    for (size_t i = 0; i < SJ_COUNT(sizes); i++) {
        if (strcmp(name, sizes[i].name) == 0)
            return sizes[i].size;
    }
    return NULL;
}

static void set_size(sj_engine *engine, const char *name, const char *value)
{
    uint64_t *setting = find_size(engine, name);
    uint64_t size = parse_size(value);
    if (setting == NULL)
        sj_tell(engine, "there is no setting '%s'", name);
    else if (size == 0 && setting == &engine->calls.most_pending)
        sj_tell(engine, "the most calls must be a number above 0, not '%s'", value);
    else if (size == 0)
        sj_tell(engine, "the %s must be a size such as 512K, 64M or 2G, not '%s'", name, value);
    else if (setting == &engine->cache_size && size < SMALLEST_CACHE_SIZE)
        sj_tell(engine, "the cache must be at least %dK, not '%s'", SMALLEST_CACHE_SIZE >> 10, value);
    else
        *setting = size;
}

sj_status sj_engine_set(sj_engine *engine, const char *name, const char *value)
{
    char **path = strcmp(name, "tls-cert") == 0  ? &engine->web.certificate_path
                  : strcmp(name, "tls-key") == 0 ? &engine->web.key_path
                                                 : NULL;
    sj_buffer_truncate(&engine->message, 0);
    if (engine->store != NULL) {
        sj_tell(engine, "'%s' must be set before the store is opened", name);
    } else if (path != NULL) {
        free(*path);
        *path = sj_copy_text(value);
    } else if (strcmp(name, "insecure-http") == 0) {
        engine->web.may_be_insecure = *value == '\0' || strcmp(value, "true") == 0;
    } else {
        set_size(engine, name, value);
    }
    return engine->message.size == 0 ? SJ_OK : SJ_WRONG_USAGE;
}

sj_status sj_listen_on(sj_engine *engine, const char *address, sj_listeners *listeners)
{
    sj_address parsed;
    const char *problem = sj_parse_address(sj_text_bytes(address), &parsed);
    sj_buffer_truncate(&engine->message, 0);
    if (problem != NULL)
        sj_tell(engine, "'%s' is no address: %s", address, problem);
    else if ((!engine->is_open && !sj_is_standing_by(engine)) || engine->courier != NULL ||
             listeners->count > 0)
        sj_tell(engine, "an engine can begin to listen once, after it is opened and before it runs");
    if (engine->message.size > 0)
        return SJ_WRONG_USAGE;
    problem = sj_listen(&parsed, listeners);
    if (problem != NULL)
        sj_tell(engine, "cannot listen on %s: %s", address, problem);
    return problem == NULL ? SJ_OK : SJ_PROGRAM_FAILED;
}

sj_status sj_engine_listen(sj_engine *engine, const char *address)
{
    return sj_listen_on(engine, address, &engine->trip_listeners);
}
