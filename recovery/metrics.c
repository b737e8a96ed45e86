/* The engine's counts, in Prometheus's text format. None takes time that grows with the store. */
#include <inttypes.h>

#include "recovery/engine.h"
#include "vm/sched/call.h"

void sj_add_metrics(sj_engine *engine, sj_buffer *out)
{
    const sj_txn *txn = &engine->txn;
    const sj_value *root = txn->heap.root->slots;
    const struct {
        const char *name, *help;
        uint64_t value;
    } metrics[] = {
        {"turns_total", "Turns taken in the life of the store.", txn->journal.turn},
        {"commits_total", "Batches committed.", txn->committed.batch},
        {"lines_total", "Lines logged in the life of the store.", txn->log.last},
        {"records_read_total", "Records read from the store.", sj_store_reads(engine->store)},
        {"records_written_total", "Records written to the store or removed.", sj_store_writes(engine->store)},
        {"redo_bytes_total", "Bytes written to the redo log.", sj_store_logged(engine->store)},
        {"calls_total", "Calls begun.", engine->calls.counts[SJ_CALL_PENDING]},
        {"calls_failed_total", "Calls that ended in an exception, or with their process.",
         engine->calls.counts[SJ_CALL_THREW] + engine->calls.counts[SJ_CALL_ABANDONED]},
        {"unauthorized_total", "Requests refused for lack of the token.", engine->web.refused},
        {"outgoing_requests_total", "Attempts at HTTP requests.", engine->errands.request_count},
        {"processes", "Agents and places.", (uint64_t)sj_count_of(root[SJ_ROOT_POPULATION])},
        {"pending_calls", "Calls that have no answer yet.",
         (uint64_t)sj_count_of(root[SJ_ROOT_PENDING_CALLS])},
        {"kept_answer_bytes", "What counts against the key retention.",
         (uint64_t)sj_count_of(root[SJ_ROOT_ANSWER_BYTES])},
        {"outgoing_requests", "HTTP requests in flight.", sj_fetcher_count(engine->errands.fetcher)},
        {"trips", "Trips to other engines that have no verdict yet.",
         (uint64_t)sj_count_of(root[SJ_ROOT_UNDER_WAY])},
        {"connections", "Connections to the HTTP port.", sj_server_connections(engine->web.server)},
        {"cache_bytes", "Memory that objects take.", txn->heap.pool.bytes},
        {"paused", "1 if the engine is paused.", engine->is_paused},
    };
    for (size_t i = 0; i < SJ_COUNT(metrics); i++) {
        const char *name = metrics[i].name;
        sj_buffer_format(out, "# HELP sojourn_%s %s\n# TYPE sojourn_%s %s\nsojourn_%s %" PRIu64 "\n", name,
                         metrics[i].help, name, strstr(name, "_total") != NULL ? "counter" : "gauge", name,
                         metrics[i].value);
    }
}
