/* Both ends of a query. */
#include "recovery/query.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#include "recovery/news.h"
#include "recovery/standby.h"
#include "recovery/upgrade.h"

enum {
    PROTOCOL_VERSION = 1,
    LONGEST_SUBJECT = 1024,
    LONGEST_MESSAGE = SJ_LARGEST_PACKET / 8, /* JSON may write a byte as six. */
    LONGEST_INPUT = 256 * 1024 * 1024,
    /* Microseconds. A store that is locked while nobody answers is being opened, closed or looked at. */
    PATIENCE = 60 * SJ_SECOND,
    RETRY_INTERVAL = 5000,
    PROGRESS_INTERVAL = SJ_SECOND / 10
};

typedef enum manner {
    DURABLE,      /* A report is output like any other, so all that it could show is first made durable. */
    FREQUENT,     /* It is asked many times a second, and keeps behind the gate by itself. */
    FOR_STANDBYS, /* It needs nothing from the tables, and tells of nothing that must be durable. */
    FOR_WRECKS    /* As DURABLE, but it also works on a store that cannot be opened. */
} manner;

static const struct report_kind {
    const char *command;
    void (*make)(sj_report *report);
    manner manner;
} reports[] = {
    {"ps", sj_report_processes, DURABLE},
    {"stack", sj_report_stack, DURABLE},
    {"show", sj_report_object, DURABLE},
    {"ls", sj_report_objects, DURABLE},
    {"graph", sj_report_graph, DURABLE},
    {"stat", sj_report_space, DURABLE},
    {"logs", sj_report_log, DURABLE},
    {"tail", sj_report_new_lines, FREQUENT},
    {"dump", sj_report_dump, DURABLE},
    {"salvage", sj_report_salvage, FOR_WRECKS},
    {"verify", sj_report_audit, FOR_WRECKS},
    {"mark", sj_command_mark, DURABLE},
    {"suspend", sj_command_suspend, DURABLE},
    {"resume", sj_command_resume, DURABLE},
    {"kill", sj_command_kill, DURABLE},
    {"gc", sj_command_gc, DURABLE},
    {"eval", sj_command_eval, DURABLE},
    {"follow", sj_command_follow, FREQUENT},
    {"abandon", sj_command_abandon, DURABLE},
    {"submit", sj_command_submit, DURABLE},
    {"watch", sj_command_watch, FREQUENT},
    {"id", sj_report_id, DURABLE},
    {"peer list", sj_report_peers, DURABLE},
    {"peer add", sj_command_add_peer, DURABLE},
    {"peer remove", sj_command_remove_peer, DURABLE},
    {"classes", sj_report_classes, DURABLE},
    {"upgrade", sj_command_upgrade, DURABLE},
    {"upgraded", sj_report_upgrade, FREQUENT},
    {"export", sj_report_export, DURABLE},
    {"import", sj_command_import, DURABLE},
    {"token", sj_report_token, DURABLE},
    {"call", sj_command_call, FREQUENT},
    {"answer", sj_report_answer, FREQUENT},
    {"occupants", sj_report_occupants, DURABLE},
    {"recent", sj_report_recent_lines, DURABLE},
    {"settle", sj_command_settle, DURABLE},
    {"sites", sj_report_sites, FOR_STANDBYS},
    {"master", sj_report_master, FOR_STANDBYS},
    {"sites remove", sj_command_remove_site, DURABLE},
    {"sites handover", sj_command_pass_lead, DURABLE},
};

const char *sj_query_text(const sj_query *query, const char *option)
{
    return json_string_value(json_object_get(query->options, option));
}

const char *sj_query_word(const sj_query *query, size_t index)
{
    const char *word = json_string_value(json_array_get(json_object_get(query->options, "words"), index));
    return word != NULL ? word : "";
}

uint64_t sj_query_number(const sj_query *query, const char *option)
{
    const char *text = sj_query_text(query, option);
    return text != NULL ? strtoull(text, NULL, 10) : 0;
}

void sj_set_query_number(sj_query *query, const char *option, uint64_t number)
{
    if (query->options == NULL)
        query->options = json_object();
    json_object_set_new(query->options, option, json_sprintf("%" PRIu64, number));
}

static const struct report_kind *kind_of(const sj_query *query)
{
    for (size_t i = 0; i < SJ_COUNT(reports); i++) {
        if (strcmp(reports[i].command, query->command) == 0)
            return &reports[i];
    }
    return NULL;
}

static void make_report(void *context)
{
    sj_report *report = context;
    const struct report_kind *kind = kind_of(report->query);
    if (report->engine->is_open && !sj_store_is_read_only(report->engine->store))
        sj_confirm_lead(report->engine->store);
    if (kind->manner != FREQUENT && kind->manner != FOR_STANDBYS && report->engine->is_open)
        sj_make_durable(report->engine);
    kind->make(report);
}

sj_status sj_run_query(sj_engine *engine, const sj_query *query, FILE *output)
{
    if (kind_of(query) == NULL) {
        sj_tell(engine, "the running engine, version %s, has no command '%s'", sj_version(), query->command);
        return SJ_WRONG_USAGE;
    }
    if (sj_is_standing_by(engine) && kind_of(query)->manner != FOR_STANDBYS)
        return sj_answer_as_standby(engine, query, output);
    sj_report report = {.engine = engine, .vm = &engine->vm, .query = query, .output = output};
    sj_status status = SJ_OK;
    if (engine->is_wrecked || sj_is_standing_by(engine))
        make_report(&report);
    else
        status = sj_engine_try(engine, make_report, &report);
    return sj_finish_report(&report, status);
}

static void send_json(int connection, json_t *value)
{
    char *text = json_dumps(value, JSON_COMPACT);
    sj_control_send(connection, sj_text_bytes(text != NULL ? text : ""));
    free(text);
    json_decref(value);
}

typedef struct asker {
    int connection;
    int64_t last_told;
} asker;

static void tell_asker(void *context, const char *stage, uint64_t done, uint64_t total)
{
    asker *asker = context;
    if (sj_steady_clock() - asker->last_told < PROGRESS_INTERVAL)
        return;
    asker->last_told = sj_steady_clock();
    send_json(asker->connection,
              json_pack("{sssIsI}", "stage", stage, "done", (json_int_t)done, "total", (json_int_t)total));
}

/* Empties the file. */
static bool take_input(FILE *file, sj_buffer *input)
{
    char block[16384];
    ssize_t size = 0;
    while (input->size <= LONGEST_INPUT &&
           (size = pread(fileno(file), block, sizeof block, (off_t)input->size)) > 0)
        sj_buffer_add(input, block, (size_t)size);
    return size == 0 && ftruncate(fileno(file), 0) == 0 && fseek(file, 0, SEEK_SET) == 0;
}

/* The asker's options count as they would if it had opened the store. */
static void take_retentions(sj_engine *engine, const json_t *sizes)
{
    uint64_t *settings[] = {&engine->log_retention, &engine->journal_retention, &engine->redo_retention,
                            &engine->key_retention};
    bool has_any = false;
    for (size_t i = 0; i < SJ_COUNT(settings); i++) {
        *settings[i] = (uint64_t)json_integer_value(json_array_get(sizes, i));
        has_any |= *settings[i] != 0;
    }
    if (has_any)
        sj_engine_try(engine, sj_apply_retentions, engine);
}

static sj_status answer(sj_engine *engine, json_t *request, FILE *output)
{
    sj_query query = {0};
    sj_buffer input = {0};
    int version = 0;
    int is_json = 0;
    sj_status status = SJ_WRONG_USAGE;
    if (json_unpack(request, "{sisssssbs?o}", "version", &version, "command", &query.command, "subject",
                    &query.subject, "json", &is_json, "options", &query.options) != 0 ||
        version != PROTOCOL_VERSION) {
        sj_tell(engine, "the running engine, version %s, does not understand this request", sj_version());
    } else if (!take_input(output, &input)) {
        sj_tell(engine, "the running engine cannot read the input, which may have up to %d MiB",
                LONGEST_INPUT >> 20);
    } else {
        query.is_json = is_json;
        if (engine->is_open)
            take_retentions(engine, json_object_get(request, "retentions"));
        query.input = sj_buffer_bytes(&input);
        status = sj_run_query(engine, &query, output);
    }
    free(input.data);
    return status;
}

/* A message that is too long for one packet goes in several. */
static void send_message(int connection, sj_bytes message)
{
    while (message.size > 0) {
        size_t size = SJ_MIN(message.size, LONGEST_MESSAGE);
        while (size < message.size && size > 1 && (message.data[size] & 0xc0) == 0x80)
            size--;
        send_json(connection, json_pack("{so}", "message", sj_json_text((sj_bytes){message.data, size})));
        message = (sj_bytes){message.data + size, message.size - size};
    }
}

void sj_answer_request(void *context, sj_bytes request, FILE *output, int connection)
{
    sj_engine *engine = context;
    sj_buffer own_message = engine->message;
    sj_watcher own_watcher = engine->watcher;
    asker asker = {connection, sj_steady_clock()};
    json_t *parsed = json_loadb(request.data, request.size, 0, NULL);
    engine->message = (sj_buffer){0};
    engine->watcher = (sj_watcher){tell_asker, &asker};
    sj_status status = answer(engine, parsed, output);
    send_message(connection,
                 (sj_bytes){sj_engine_message(engine), SJ_MIN(engine->message.size, SJ_LARGEST_PACKET)});
    send_json(connection, json_pack("{si}", "status", status));
    json_decref(parsed);
    free(engine->message.data);
    engine->message = own_message;
    engine->watcher = own_watcher;
}

typedef struct reply {
    sj_engine *engine;
    sj_status status;
} reply;

static bool take_packet(void *context, sj_bytes packet)
{
    reply *reply = context;
    json_t *parsed = json_loadb(packet.data, packet.size, 0, NULL);
    const char *text = NULL;
    json_int_t done = 0;
    json_int_t total = 0;
    int status = -1;
    if (json_unpack(parsed, "{sssIsI}", "stage", &text, "done", &done, "total", &total) == 0)
        sj_tell_progress(&reply->engine->watcher, text, (uint64_t)done, (uint64_t)total);
    else if (json_unpack(parsed, "{ss}", "message", &text) == 0)
        sj_buffer_add_text(&reply->engine->message, text);
    else if (json_unpack(parsed, "{si}", "status", &status) == 0)
        reply->status = (sj_status)SJ_MIN(status, SJ_STORE_UNUSABLE);
    json_decref(parsed);
    return status >= 0;
}

/* Returns false if no engine answered. */
static bool ask_engine(reply *reply, const char *store, const sj_query *query, FILE *scratch)
{
    const sj_engine *engine = reply->engine;
    json_t *request =
        json_pack("{sisssosbsO*s[IIII]}", "version", PROTOCOL_VERSION, "command", query->command, "subject",
                  sj_json_text((sj_bytes){query->subject, strnlen(query->subject, LONGEST_SUBJECT)}), "json",
                  query->is_json, "options", query->options, "retentions", (json_int_t)engine->log_retention,
                  (json_int_t)engine->journal_retention, (json_int_t)engine->redo_retention,
                  (json_int_t)engine->key_retention);
    char *text = json_dumps(request, JSON_COMPACT);
    sj_buffer_truncate(&reply->engine->message, 0);
    bool is_answered = sj_control_ask(store, sj_text_bytes(text), scratch, take_packet, reply);
    free(text);
    json_decref(request);
    return is_answered;
}

FILE *sj_scratch_file(sj_engine *engine)
{
    int descriptor = open(sj_scratch_directory(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    FILE *file = descriptor >= 0 ? fdopen(descriptor, "w+") : tmpfile();
    if (file == NULL)
        sj_tell(engine, "cannot make a temporary file in '%s': %s", sj_scratch_directory(), strerror(errno));
    return file;
}

/* Flushing drops what has been read ahead, since an engine changes the file through a descriptor of its own.
 */
static bool refill(sj_engine *engine, FILE *scratch, sj_bytes input)
{
    bool is_filled =
        fflush(scratch) == 0 && fseek(scratch, 0, SEEK_SET) == 0 && ftruncate(fileno(scratch), 0) == 0 &&
        (input.size == 0 || fwrite(input.data, 1, input.size, scratch) == input.size) && fflush(scratch) == 0;
    if (!is_filled)
        sj_tell(engine, "cannot write a temporary file: %s", strerror(errno));
    return is_filled;
}

bool sj_wait_for_store(const char *store, int64_t since)
{
    if (sj_control_is_listening(store) || sj_steady_clock() >= since + PATIENCE)
        return false;
    usleep(RETRY_INTERVAL);
    return true;
}

sj_status sj_open_patiently(sj_engine *engine, const char *store, unsigned flags)
{
    int64_t since = sj_steady_clock();
    sj_status status = sj_engine_open(engine, store, flags);
    while (status != SJ_OK && engine->is_busy && sj_wait_for_store(store, since))
        status = sj_engine_open(engine, store, flags);
    return status;
}

/* Sets *is_remote if another engine answered. */
static sj_status reach_store(reply *reply, const char *store, unsigned flags, const sj_query *query,
                             FILE *scratch, bool *is_remote)
{
    sj_engine *engine = reply->engine;
    for (int64_t deadline = sj_steady_clock() + PATIENCE; !engine->is_open;) {
        sj_status status = sj_open_patiently(engine, store, flags);
        if (engine->is_wrecked && kind_of(query)->manner == FOR_WRECKS)
            break;
        if (status != SJ_OK && (!engine->is_busy || sj_steady_clock() > deadline))
            return status;
        if (status != SJ_OK && !refill(engine, scratch, query->input))
            return SJ_PROGRAM_FAILED;
        *is_remote = status != SJ_OK && ask_engine(reply, store, query, scratch);
        if (*is_remote)
            return reply->status;
    }
    sj_buffer_truncate(&engine->message, 0);
    return refill(engine, scratch, (sj_bytes){0}) ? SJ_OK : SJ_PROGRAM_FAILED;
}

sj_status sj_put_query(sj_engine *engine, const char *store, unsigned flags, const sj_query *query,
                       FILE *scratch, FILE *direct)
{
    bool is_remote = false;
    sj_status status = reach_store(&(reply){engine, SJ_OK}, store, flags, query, scratch, &is_remote);
    if (status == SJ_OK && !is_remote)
        status = sj_run_query(engine, query, direct != NULL ? direct : scratch);
    lseek(fileno(scratch), 0, SEEK_SET);
    rewind(scratch);
    return status;
}
