/* Writes compile errors with their source line and a caret, and suggests near names. */
#include <ctype.h>
#include <stdio.h>
#include <utf8proc.h>

#include "vm/compiler/source.h"

enum {
    COLUMNS_EACH_SIDE = 100, /* Of a long line, this much is shown around the caret. */
    LONGEST_COMPARED_NAME = 64
};

static const char *find_line(const sj_source *source, uint32_t line)
{
    const char *text = source->text;
    for (; text != NULL && line > 1; line--) {
        text = strchr(text, '\n');
        text = text != NULL ? text + 1 : NULL;
    }
    return text;
}

static void add_excerpt(sj_buffer *out, sj_position position)
{
    const char *text = find_line(position.source, position.line);
    if (text == NULL)
        return;
    sj_buffer caret = {0};
    for (uint32_t column = 1; *text != '\n' && *text != '\0'; column++) {
        int32_t character = 0;
        ptrdiff_t size = utf8proc_iterate((const uint8_t *)text, -1, &character);
        if (size < 0 || column > position.column + COLUMNS_EACH_SIDE)
            break;
        if (column + COLUMNS_EACH_SIDE >= position.column) {
            bool is_control = character != '\t' && utf8proc_category(character) == UTF8PROC_CATEGORY_CC;
            sj_buffer_add(out, is_control ? "?" : text, is_control ? 1 : (size_t)size);
            int width = is_control || character == '\t' ? 1 : utf8proc_charwidth(character);
            if (column < position.column)
                sj_buffer_add(&caret, character == '\t' ? "\t" : "  ", (size_t)width);
        }
        text += size;
    }
    sj_buffer_format(out, "\n%s^\n", sj_buffer_text(&caret));
    free(caret.data);
}

SJ_PRINTF(4, 0)
static void report(sj_buffer *out, sj_position position, const char *kind, const char *format,
                   va_list arguments)
{
    if (position.source != NULL)
        sj_buffer_format(out, "%s:%u:%u: %s: ", position.source->name, position.line, position.column, kind);
    else
        sj_buffer_format(out, "sojourn: ");
    sj_buffer_vformat(out, format, arguments);
    sj_buffer_add_text(out, "\n");
    if (position.source != NULL)
        add_excerpt(out, position);
}

static bool has_error_at(const sj_compilation *compilation, sj_position position)
{
    for (size_t i = 0; i < SJ_MIN(compilation->error_count, SJ_MOST_ERRORS); i++) {
        sj_position other = compilation->reported[i];
        if (other.source == position.source && other.line == position.line && other.column == position.column)
            return true;
    }
    return false;
}

void sj_error_at(sj_compilation *compilation, sj_position position, const char *format, ...)
{
    if ((position.source != NULL && has_error_at(compilation, position)) ||
        (compilation->has_unpaired_brackets && compilation->error_count > 0))
        return;
    if (++compilation->error_count == SJ_MOST_ERRORS + 1)
        sj_buffer_format(&compilation->messages, "sojourn: further errors are not shown\n");
    if (compilation->error_count > SJ_MOST_ERRORS)
        return;
    compilation->reported[compilation->error_count - 1] = position;
    va_list arguments;
    va_start(arguments, format);
    report(&compilation->messages, position, "error", format, arguments);
    va_end(arguments);
}

void sj_warning_at(sj_compilation *compilation, sj_position position, const char *format, ...)
{
    enum {
        MOST_WARNING_BYTES = 32 * 1024
    };
    if (compilation->messages.size > MOST_WARNING_BYTES)
        return;
    va_list arguments;
    va_start(arguments, format);
    report(&compilation->messages, position, "warning", format, arguments);
    va_end(arguments);
}

/* Insertions, deletions, substitutions and swaps of neighbours, ignoring case. */
static size_t edit_distance(const sj_symbol *a, const sj_symbol *b)
{
    uint8_t rows[3][LONGEST_COMPARED_NAME + 1] = {{0}};
    for (size_t i = 0; i <= a->size; i++) {
        uint8_t *row = rows[i % 3];
        const uint8_t *above = rows[(i + 2) % 3];
        for (size_t j = 0; j <= b->size; j++) {
            if (i == 0 || j == 0) {
                row[j] = (uint8_t)(i + j);
                continue;
            }
            int best = above[j - 1] + (tolower((uint8_t)a->text[i - 1]) != tolower((uint8_t)b->text[j - 1]));
            best = SJ_MIN(best, SJ_MIN(above[j], row[j - 1]) + 1);
            if (i > 1 && j > 1 && a->text[i - 1] == b->text[j - 2] && a->text[i - 2] == b->text[j - 1])
                best = SJ_MIN(best, rows[(i + 1) % 3][j - 2] + 1);
            row[j] = (uint8_t)best;
        }
    }
    return rows[a->size % 3][b->size];
}

void sj_suggestion_offer(sj_suggestion *suggestion, const sj_symbol *candidate)
{
    const sj_symbol *name = suggestion->name;
    if (candidate == NULL || candidate == name || candidate->text[0] == '_' ||
        candidate->size > LONGEST_COMPARED_NAME || name->size > LONGEST_COMPARED_NAME)
        return;
    size_t distance = edit_distance(name, candidate);
    if (distance <= (name->size + 1) / 3 && (suggestion->best == NULL || distance < suggestion->distance)) {
        suggestion->best = candidate;
        suggestion->distance = distance;
    }
}

const char *sj_suggestion_text(sj_suggestion *suggestion)
{
    if (suggestion->best == NULL)
        return "";
    snprintf(suggestion->text, sizeof suggestion->text, "; did you mean '%s'?", suggestion->best->text);
    return suggestion->text;
}
