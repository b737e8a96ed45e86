/* Reads a stream line by line, as UTF-8, whether that or UTF-16 is what it has. */
#ifndef SJ_RECOVERY_LINE_READER_H
#define SJ_RECOVERY_LINE_READER_H

#include <iconv.h>
#include <stdio.h>

#include "objstore/memory.h"

enum {
    SJ_LONGEST_READ_LINE = 1 << 30
};

/* Set the input, and zero the rest. */
typedef struct sj_line_reader {
    FILE *input;
    uint64_t number; /* Of the line last read. */
    uint64_t bytes;  /* Read so far. */
    const char *problem;
    bool is_converting, is_at_end;
    iconv_t converter;
    sj_buffer raw, text;
    size_t taken; /* Of the text. */
} sj_line_reader;

/* The next line that is not blank, which lasts until the next call. Returns false at the end, or after
 * setting `problem`. */
bool sj_read_next_line(sj_line_reader *reader, sj_bytes *line);
void sj_line_reader_free(sj_line_reader *reader);

#endif
