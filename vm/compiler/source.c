/* Reads source files as people save them. This is the one place that knows about encodings and line ends. */
#include "vm/compiler/source.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <utf8proc.h>

typedef struct encoding {
    const char *name;
    sj_bytes mark;
} encoding;

/* UTF-32LE comes before UTF-16LE, whose mark begins its own. */
static const encoding marked_encodings[] = {
    {"UTF-8", {"\xef\xbb\xbf", 3}}, {"UTF-32LE", {"\xff\xfe\0\0", 4}}, {"UTF-32BE", {"\0\0\xfe\xff", 4}},
    {"UTF-16LE", {"\xff\xfe", 2}},  {"UTF-16BE", {"\xfe\xff", 2}},
};

/* Source starts with an ASCII character, so UTF-16 without a mark shows itself by a zero byte. */
static encoding detect(sj_bytes bytes)
{
    for (size_t i = 0; i < SJ_COUNT(marked_encodings); i++) {
        sj_bytes mark = marked_encodings[i].mark;
        if (bytes.size >= mark.size && memcmp(bytes.data, mark.data, mark.size) == 0)
            return marked_encodings[i];
    }
    if (bytes.size >= 2 && bytes.size % 2 == 0 && (bytes.data[0] == 0) != (bytes.data[1] == 0))
        return (encoding){bytes.data[0] == 0 ? "UTF-16BE" : "UTF-16LE", {"", 0}};
    return (encoding){"UTF-8", {"", 0}};
}

/* Converts as far as the bytes are well formed, and returns whether that was all of them. */
static bool convert(const char *from, sj_bytes bytes, sj_buffer *text)
{
    iconv_t converter = iconv_open("UTF-8", from);
    if ((intptr_t)converter == -1)
        return false;
    sj_buffer_reserve(text, bytes.size * 2);
    char *in = (char *)bytes.data;
    char *out = text->data;
    size_t room = text->capacity - 1;
    bool is_whole = iconv(converter, &in, &bytes.size, &out, &room) != (size_t)-1;
    iconv_close(converter);
    sj_buffer_truncate(text, (size_t)(out - text->data));
    return is_whole;
}

sj_bytes sj_as_utf8(sj_bytes bytes, sj_buffer *converted)
{
    encoding found = detect(bytes);
    sj_bytes unmarked = {bytes.data + found.mark.size, bytes.size - found.mark.size};
    if (strcmp(found.name, "UTF-8") == 0)
        return unmarked;
    return convert(found.name, unmarked, converted) ? sj_buffer_bytes(converted) : bytes;
}

/* Copies well-formed text, with LF for CRLF and CR. Returns how much it read, and leaves `end` there. */
static size_t copy_text(sj_bytes bytes, char *text, size_t *size, sj_position *end)
{
    size_t at = 0;
    while (at < bytes.size && bytes.data[at] != '\0') {
        int32_t character = (uint8_t)bytes.data[at];
        ptrdiff_t length = 1;
        if (character >= 0x80)
            length =
                utf8proc_iterate((const uint8_t *)bytes.data + at, (ptrdiff_t)(bytes.size - at), &character);
        if (length < 0)
            break;
        if (character == '\r' || character == '\n') {
            at += character == '\r' && at + 1 < bytes.size && bytes.data[at + 1] == '\n' ? 2 : 1;
            text[(*size)++] = '\n';
            *end = (sj_position){end->source, end->line + 1, 1};
            continue;
        }
        for (; length > 0; length--)
            text[(*size)++] = bytes.data[at++];
        end->column++;
    }
    return at;
}

static bool decode(sj_compilation *compilation, sj_source *source, sj_bytes bytes, sj_buffer *converted)
{
    encoding found = detect(bytes);
    bytes = (sj_bytes){bytes.data + found.mark.size, bytes.size - found.mark.size};
    bool is_whole = true;
    if (strcmp(found.name, "UTF-8") != 0) {
        is_whole = convert(found.name, bytes, converted);
        bytes = sj_buffer_bytes(converted);
    }
    char *text = sj_arena_allocate(compilation->arena, bytes.size + 1);
    sj_position end = {source, 1, 1};
    size_t read = copy_text(bytes, text, &source->size, &end);
    source->text = text;
    if (read < bytes.size && bytes.data[read] == '\0')
        sj_error_at(compilation, end, "the file has a NUL character here, so it is not Telescript source");
    else if (read < bytes.size)
        sj_error_at(compilation, end,
                    "byte 0x%02x is not UTF-8; the file seems to be in a legacy encoding such as "
                    "Windows-1252, so save it as UTF-8",
                    (uint8_t)bytes.data[read]);
    else if (!is_whole)
        sj_error_at(compilation, end, "the file is not valid %s from here on; save it as UTF-8", found.name);
    return is_whole && read == bytes.size;
}

const sj_source *sj_source_from_bytes(sj_compilation *compilation, const char *name, sj_bytes bytes)
{
    sj_source *source = SJ_NEW(compilation->arena, sj_source);
    source->name = sj_arena_copy(compilation->arena, name, strlen(name));
    compilation->source_bytes += bytes.size;
    if (compilation->source_bytes > SJ_MOST_SOURCE_BYTES) {
        sj_error_at(compilation, (sj_position){source, 1, 1},
                    "the program, with all that it includes, is over the limit of %d MiB of source",
                    SJ_MOST_SOURCE_BYTES >> 20);
        return NULL;
    }
    sj_buffer converted = {0};
    bool is_good = decode(compilation, source, bytes, &converted);
    free(converted.data);
    return is_good ? source : NULL;
}

/* Stops just past the limit, so that an endless file is refused like a large one. Returns an errno. */
static int read_file(const char *path, sj_buffer *bytes)
{
    FILE *file = fopen(path, "rbe");
    if (file == NULL)
        return errno;
    char block[16384];
    for (size_t size;
         bytes->size <= SJ_MOST_SOURCE_BYTES && (size = fread(block, 1, sizeof block, file)) > 0;)
        sj_buffer_add(bytes, block, size);
    int error = ferror(file) ? errno : 0;
    fclose(file);
    return error;
}

const sj_source *sj_source_from_file(sj_compilation *compilation, const char *path, sj_position wanted_at)
{
    sj_buffer bytes = {0};
    const sj_source *source = NULL;
    int error = read_file(path, &bytes);
    if (error != 0)
        sj_error_at(compilation, wanted_at, "cannot read '%s': %s", path, strerror(error));
    else
        source = sj_source_from_bytes(compilation, path, sj_buffer_bytes(&bytes));
    free(bytes.data);
    return source;
}
