/* sojourn repl */
#include <errno.h>
#include <histedit.h>
#include <langinfo.h>
#include <locale.h>
#include <poll.h>
#include <unistd.h>

#include "tools/evaluator.h"
#include "vm/compiler/input.h"

enum {
    HISTORY_LENGTH = 1000
};

typedef struct reader {
    EditLine *editor; /* NULL unless standard input is a terminal. */
    History *history;
    sj_buffer history_path; /* Empty if the history is not kept. */
    sj_buffer text;         /* The input so far. */
    bool is_at_end;
} reader;

static char *prompt(EditLine *editor)
{
    static char first[] = "> ";
    static char further[] = ". ";
    void *data = NULL;
    el_get(editor, EL_CLIENTDATA, &data);
    return ((const reader *)data)->text.size == 0 ? first : further;
}

static void load_history(reader *reader)
{
    const char *path = getenv("SOJOURN_HISTORY");
    const char *home = getenv("HOME");
    if (path != NULL)
        sj_buffer_add_text(&reader->history_path, path);
    else if (home != NULL)
        sj_buffer_format(&reader->history_path, "%s/.sojourn_history", home);
    HistEvent event;
    reader->history = history_init();
    history(reader->history, &event, H_SETSIZE, HISTORY_LENGTH);
    history(reader->history, &event, H_SETUNIQUE, 1);
    history(reader->history, &event, H_LOAD, sj_buffer_text(&reader->history_path));
}

/* It is saved at once, so that a kill loses none of it. */
static void remember(reader *reader)
{
    HistEvent event;
    sj_buffer entry = {0};
    sj_buffer_add(&entry, reader->text.data,
                  reader->text.size - (reader->text.data[reader->text.size - 1] == '\n'));
    history(reader->history, &event, H_ENTER, sj_buffer_text(&entry));
    free(entry.data);
    if (reader->history_path.size == 0 ||
        history(reader->history, &event, H_SAVE, reader->history_path.data) >= 0)
        return;
    fprintf(stderr, "sojourn: cannot keep the history in %s: %s\n", reader->history_path.data,
            strerror(errno));
    sj_buffer_truncate(&reader->history_path, 0);
}

/* Source is UTF-8 whatever the locale says. Prompts stay out of a standard output that is redirected. */
static void start_editor(reader *reader)
{
    if (setlocale(LC_CTYPE, "") == NULL || strcmp(nl_langinfo(CODESET), "UTF-8") != 0)
        setlocale(LC_CTYPE, "C.UTF-8");
    reader->editor = el_init("sojourn", stdin, isatty(STDOUT_FILENO) ? stdout : stderr, stderr);
    if (reader->editor == NULL)
        return;
    load_history(reader);
    el_set(reader->editor, EL_CLIENTDATA, reader);
    el_set(reader->editor, EL_PROMPT, prompt);
    el_set(reader->editor, EL_EDITOR, "emacs");
    el_set(reader->editor, EL_SIGNAL, 1);
    el_set(reader->editor, EL_HIST, history, reader->history);
    el_set(reader->editor, EL_BIND, "^R", "em-inc-search-prev", NULL);
    el_source(reader->editor, NULL);
}

/* Returns false at the end of the file, or at an interrupt. */
static bool add_line(reader *reader)
{
    size_t before = reader->text.size;
    int count = 0;
    const char *line = reader->editor != NULL ? el_gets(reader->editor, &count) : NULL;
    if (line != NULL)
        sj_buffer_add_text(&reader->text, line);
    for (int byte = 0; reader->editor == NULL && byte != '\n' && reader->text.size <= SJ_MOST_SOURCE_BYTES &&
                       (byte = getchar()) != EOF;)
        sj_buffer_add(&reader->text, &(char){(char)byte}, 1);
    return reader->text.size > before && !sj_is_interrupted();
}

/* What is left open at the end of a file goes to the compiler, which says what is missing. So does a text
 * that is too long, and nothing is read after that. */
static void read_input(reader *reader)
{
    sj_input_scan scan = {0};
    sj_buffer_truncate(&reader->text, 0);
    sj_note_interrupts(true);
    do {
        reader->is_at_end = !add_line(reader) || reader->text.size > SJ_MOST_SOURCE_BYTES;
    } while (!reader->is_at_end && sj_input_goes_on(&scan, sj_buffer_bytes(&reader->text)));
    if (!reader->is_at_end)
        return;
    if (reader->editor != NULL || sj_is_interrupted())
        sj_buffer_truncate(&reader->text, 0);
    if (reader->editor != NULL) {
        fputc('\n', stderr);
        reader->is_at_end = !sj_is_interrupted();
    }
}

/* The store is kept only if the next input is there already. */
static sj_status converse(sj_evaluator *evaluator, reader *reader)
{
    sj_status worst = SJ_OK;
    while (!reader->is_at_end && worst <= SJ_PROGRAM_FAILED && !sj_is_interrupted() && !ferror(stdout)) {
        if (reader->editor != NULL || poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, 0) <= 0)
            sj_evaluator_rest(evaluator);
        read_input(reader);
        bool is_blank = strspn(sj_buffer_text(&reader->text), " \t\r\n") == reader->text.size;
        if (!is_blank && reader->editor != NULL)
            remember(reader);
        sj_status status = is_blank ? SJ_OK : sj_evaluate(evaluator, sj_buffer_bytes(&reader->text));
        if (reader->editor == NULL || status != SJ_PROGRAM_FAILED)
            worst = SJ_MAX(worst, status);
        if (reader->editor != NULL)
            sj_take_interrupt();
    }
    return worst;
}

static sj_status repl(const sj_invocation *invocation)
{
    sj_evaluator evaluator = {.invocation = invocation};
    reader reader = {0};
    sj_status status = sj_evaluator_start(&evaluator);
    if (status == SJ_OK && isatty(STDIN_FILENO))
        start_editor(&reader);
    if (status == SJ_OK)
        status = converse(&evaluator, &reader);
    if (reader.editor != NULL) {
        el_end(reader.editor);
        history_end(reader.history);
    }
    free(reader.history_path.data);
    free(reader.text.data);
    sj_evaluator_finish(&evaluator);
    return status;
}

const sj_command sj_repl_command = {
    .name = "repl",
    .operand = "",
    .summary = "Reads statements, runs them against the store, and shows their values.",
    .details = SJ_EVALUATOR_HELP
    "An input goes on over lines while a bracket is open. Ctrl-C abandons it, typed or running, and\n"
    "Ctrl-D leaves. The history is in $SOJOURN_HISTORY, else ~/.sojourn_history.\n"
    "If standard input is no terminal, there are no prompts, and the status is 1 if any input failed.\n",
    .options = SJ_ENGINE_OPTIONS,
    .run = repl,
};
