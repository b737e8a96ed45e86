/* sojourn call */
#include <sys/random.h>
#include <unistd.h>

#include "tools/command.h"

enum {
    LONGEST_PAUSE = 50000 /* Microseconds. */
};

typedef struct caller {
    const sj_invocation *invocation;
    sj_engine *engine;
    FILE *scratch;
    sj_query query;
    unsigned long status;
    uint64_t call;
    sj_buffer reply;
    const char *body; /* Within the reply. */
} caller;

static sj_status join_arguments(const sj_invocation *invocation, sj_buffer *array)
{
    sj_buffer_add_text(array, "[");
    for (size_t i = 1; i < invocation->word_count; i++) {
        json_error_t error;
        json_t *json = json_loads(invocation->words[i], JSON_DECODE_ANY | JSON_ALLOW_NUL, &error);
        if (json == NULL)
            return sj_refuse_usage(
                invocation->command,
                "argument %zu is not JSON (%s); a string needs its quotes, as in '\"text\"'", i, error.text);
        json_decref(json);
        sj_buffer_format(array, "%s%s", i > 1 ? "," : "", invocation->words[i]);
    }
    sj_buffer_add_text(array, "]");
    return SJ_OK;
}

/* A query is put again if its engine goes, so even a call with no key of the user's needs one. */
static void choose_key(caller *caller)
{
    uint8_t octets[16] = {0};
    sj_buffer key = {0};
    if (getrandom(octets, sizeof octets, 0) != sizeof octets)
        sj_abort(__FILE__, __LINE__, "cannot get random numbers");
    sj_buffer_add_hex(&key, octets, sizeof octets);
    if (caller->invocation->options[SJ_OPTION_KEY] == NULL)
        json_object_set_new(caller->query.options, "key", json_string(key.data));
    free(key.data);
}

static sj_status ask(caller *caller)
{
    char block[16384];
    char *end = NULL;
    sj_status status =
        sj_pass_on(caller->engine, sj_put_query(caller->engine, sj_store_path(caller->invocation), 0,
                                                &caller->query, caller->scratch, NULL));
    sj_buffer_truncate(&caller->reply, 0);
    for (size_t size; (size = fread(block, 1, sizeof block, caller->scratch)) > 0;)
        sj_buffer_add(&caller->reply, block, size);
    caller->status = strtoul(sj_buffer_text(&caller->reply), &end, 10);
    caller->call = strtoull(end, &end, 10);
    caller->body = end + (*end == '\n');
    caller->query.command = "answer";
    caller->query.input = (sj_bytes){0};
    sj_set_query_number(&caller->query, "ticket", caller->call);
    return status;
}

/* Standard output is for the result alone. */
static int write_aside(void *context, const char *text, size_t size, int is_error)
{
    (void)context;
    if (text != NULL) {
        fputs(is_error ? "sojourn: " : "", stderr);
        sj_write_escaped_lines(stderr, (sj_bytes){text, size});
    }
    return 0;
}

/* That a program fails meanwhile is no failure of the call. */
static sj_status await_answer(caller *caller)
{
    sj_engine *engine = caller->engine;
    sj_status status = SJ_OK;
    for (useconds_t pause = 200; status == SJ_OK && caller->status == 202;
         pause = SJ_MIN(2 * pause, LONGEST_PAUSE)) {
        if (engine->is_open) {
            engine->awaited_call = caller->call;
            return sj_run_engine(engine) == SJ_STORE_UNUSABLE ? SJ_STORE_UNUSABLE : ask(caller);
        }
        usleep(pause);
        status = ask(caller);
    }
    return status;
}

static sj_status show_answer(const caller *caller)
{
    bool is_json = caller->invocation->options[SJ_OPTION_JSON] != NULL;
    if (caller->status == 202)
        sj_tell(caller->engine,
                "the call has not ended, and goes on in the store; 'sojourn ps' shows what it waits for");
    else if (caller->status != 200)
        sj_tell_of_refusal(caller->engine, sj_text_bytes(caller->body));
    if ((caller->status == 200 || is_json) && (puts(caller->body) < 0 || fflush(stdout) != 0))
        sj_tell(caller->engine, "cannot write the answer");
    return sj_pass_on(caller->engine, caller->engine->message.size == 0 ? SJ_OK : SJ_PROGRAM_FAILED);
}

static sj_status call(const sj_invocation *invocation)
{
    if (invocation->word_count == 0)
        return sj_refuse_usage(invocation->command, "'call' needs a NAME and an OP");
    sj_invocation brief = *invocation;
    brief.word_count = 1;
    caller caller = {.invocation = invocation, .query = sj_query_of(&brief)};
    sj_buffer arguments = {0};
    sj_status status = join_arguments(invocation, &arguments);
    if (status == SJ_OK)
        status = sj_configure(&caller.engine, invocation);
    if (status == SJ_OK && (caller.scratch = sj_scratch_file(caller.engine)) == NULL)
        status = sj_pass_on(caller.engine, SJ_PROGRAM_FAILED);
    if (status == SJ_OK) {
        sj_engine_on_line(caller.engine, write_aside, NULL);
        choose_key(&caller);
        caller.query.input = sj_buffer_bytes(&arguments);
        status = ask(&caller);
    }
    if (status == SJ_OK)
        status = await_answer(&caller);
    if (status == SJ_OK)
        status = show_answer(&caller);
    if (caller.scratch != NULL)
        fclose(caller.scratch);
    sj_engine_free(caller.engine);
    json_decref(caller.query.options);
    free(caller.reply.data);
    free(arguments.data);
    return status;
}

const sj_command sj_call_command = {
    .name = "call",
    .operand = "NAME",
    .summary = "Requests an operation of a published process, and prints the result as JSON.",
    .details =
        "Each JSON is one argument, as in: sojourn call bank deposit '\"alice\"' 5\n"
        "On a stopped store it runs the engine until the operation has ended, with printed lines on standard "
        "error.\n"
        "Ctrl-C leaves the call under way, and the same command with the same --key waits for it again.\n",
    .options = (SJ_ENGINE_OPTIONS & ~SJ_TAKES(TEMP)) | SJ_TAKES(KEY) | SJ_TAKES(JSON),
    .most_words = SIZE_MAX,
    .words = " OP [JSON ...]",
    .run = call,
};
