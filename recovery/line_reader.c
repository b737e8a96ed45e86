/* Reads lines of JSON, whose first character is ASCII and so shows the encoding. */
#include "recovery/line_reader.h"

#include <errno.h>

enum {
    BLOCK_SIZE = 64 * 1024
};

static void discard(sj_buffer *buffer, size_t size)
{
    memmove(buffer->data, buffer->data + size, buffer->size - size);
    sj_buffer_truncate(buffer, buffer->size - size);
}

static void detect_encoding(sj_line_reader *reader)
{
    const uint8_t *start = (const uint8_t *)reader->raw.data;
    if (reader->raw.size < 2)
        return;
    bool is_little = (start[0] == 0xff && start[1] == 0xfe) || (start[0] != 0 && start[1] == 0);
    if (!is_little && !(start[0] == 0xfe && start[1] == 0xff) && start[0] != 0)
        return;
    reader->converter = iconv_open("UTF-8", is_little ? "UTF-16LE" : "UTF-16BE");
    reader->is_converting = (intptr_t)reader->converter != -1;
}

static void convert(sj_line_reader *reader)
{
    char *from = reader->raw.data;
    size_t left = reader->raw.size;
    size_t room = 2 * left;
    sj_buffer_reserve(&reader->text, room);
    char *to = reader->text.data + reader->text.size;
    if (iconv(reader->converter, &from, &left, &to, &room) == (size_t)-1 &&
        (errno != EINVAL || reader->is_at_end))
        reader->problem = "is not valid UTF-16";
    sj_buffer_truncate(&reader->text, (size_t)(to - reader->text.data));
    discard(&reader->raw, reader->raw.size - left);
}

static void read_block(sj_line_reader *reader)
{
    sj_buffer *raw = &reader->raw;
    sj_buffer_reserve(raw, BLOCK_SIZE);
    size_t size = fread(raw->data + raw->size, 1, BLOCK_SIZE, reader->input);
    raw->size += size;
    reader->is_at_end = size < BLOCK_SIZE;
    if (ferror(reader->input))
        reader->problem = "cannot be read";
    if (reader->bytes == 0)
        detect_encoding(reader);
    if (reader->is_converting) {
        convert(reader);
    } else {
        sj_buffer_add(&reader->text, raw->data, raw->size);
        raw->size = 0;
    }
    if (reader->bytes == 0 && strncmp(sj_buffer_text(&reader->text), "\xef\xbb\xbf", 3) == 0)
        discard(&reader->text, 3);
    reader->bytes += size;
}

static bool take_line(sj_line_reader *reader, sj_bytes *line)
{
    sj_buffer *text = &reader->text;
    size_t end = reader->taken;
    reader->number++;
    for (;;) {
        const char *found = end < text->size ? memchr(text->data + end, '\n', text->size - end) : NULL;
        end = found != NULL ? (size_t)(found - text->data) : text->size;
        if (end - reader->taken > SJ_LONGEST_READ_LINE)
            reader->problem = "is longer than the limit of 1 GiB";
        if (found == NULL && reader->problem != NULL)
            return false;
        if (found != NULL || reader->is_at_end)
            break;
        if (reader->taken > 0)
            discard(text, reader->taken);
        end -= reader->taken;
        reader->taken = 0;
        read_block(reader);
    }
    bool is_line = reader->taken < text->size;
    *line = (sj_bytes){sj_buffer_text(text) + reader->taken, end - reader->taken};
    reader->taken = SJ_MIN(end + 1, text->size);
    return is_line;
}

bool sj_read_next_line(sj_line_reader *reader, sj_bytes *line)
{
    while (take_line(reader, line)) {
        for (size_t i = 0; i < line->size; i++) {
            if (line->data[i] != ' ' && line->data[i] != '\t' && line->data[i] != '\r')
                return true;
        }
    }
    return false;
}

void sj_line_reader_free(sj_line_reader *reader)
{
    if (reader->is_converting)
        iconv_close(reader->converter);
    free(reader->raw.data);
    free(reader->text.data);
}
