/* Checked allocation, growing arrays, byte buffers and arenas. */
#include "objstore/memory.h"

#include <stdio.h>
#include <sys/mman.h>

enum {
    ARENA_CHUNK_SIZE = 32 * 1024,
    ARENA_ALIGNMENT = 8
};

struct sj_arena_chunk {
    struct sj_arena_chunk *previous;
    uint64_t data[];
};

void sj_abort(const char *file, int line, const char *message)
{
    fprintf(stderr, "sojourn: %s (%s:%d); the store keeps its last commit\n", message, file, line);
    abort();
}

static void *checked(void *block)
{
    if (block == NULL)
        sj_abort(__FILE__, __LINE__, "out of memory");
    return block;
}

void *sj_allocate(size_t size)
{
    return checked(calloc(1, SJ_MAX(size, 1)));
}

void *sj_reallocate(void *block, size_t size)
{
    return checked(realloc(block, SJ_MAX(size, 1)));
}

char *sj_copy_text(const char *text)
{
    return checked(strdup(text));
}

void *sj_allocate_table(size_t size)
{
    void *block = NULL;
    if (size < SJ_HUGE_PAGE || posix_memalign(&block, SJ_HUGE_PAGE, size) != 0)
        return sj_allocate(size);
    madvise(block, size, MADV_HUGEPAGE);
    return memset(block, 0, size);
}

void *sj_grow(void *items, size_t *capacity, size_t item_size)
{
    *capacity = SJ_MAX(*capacity * 2, item_size > 64 ? 1 : 8);
    return sj_reallocate(items, *capacity * item_size);
}

void sj_buffer_reserve(sj_buffer *buffer, size_t more)
{
    if (buffer->capacity - buffer->size > more)
        return;
    buffer->capacity = SJ_MAX(buffer->capacity * 2, buffer->size + more + 64);
    buffer->data = sj_reallocate(buffer->data, buffer->capacity);
    buffer->data[buffer->size] = '\0';
}

void sj_buffer_vformat(sj_buffer *buffer, const char *format, va_list arguments)
{
    va_list again;
    va_copy(again, arguments);
    sj_buffer_reserve(buffer, 32);
    size_t room = buffer->capacity - buffer->size;
    int size = vsnprintf(buffer->data + buffer->size, room, format, arguments);
    if (size > 0 && (size_t)size >= room) {
        sj_buffer_reserve(buffer, (size_t)size);
        vsnprintf(buffer->data + buffer->size, (size_t)size + 1, format, again);
    }
    va_end(again);
    buffer->size += (size_t)SJ_MAX(size, 0);
}

void sj_buffer_format(sj_buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(buffer, format, arguments);
    va_end(arguments);
}

void sj_buffer_truncate(sj_buffer *buffer, size_t size)
{
    buffer->size = size;
    if (buffer->data != NULL)
        buffer->data[size] = '\0';
}

void sj_buffer_add_hex(sj_buffer *buffer, const void *data, size_t size)
{
    static const char digits[] = "0123456789abcdef";
    const uint8_t *octets = data;
    for (size_t i = 0; i < size; i++) {
        char pair[2] = {digits[octets[i] >> 4], digits[octets[i] & 15]};
        sj_buffer_add(buffer, pair, 2);
    }
}

static int value_of_digit(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    return (digit | 0x20) >= 'a' && (digit | 0x20) <= 'f' ? (digit | 0x20) - 'a' + 10 : -1;
}

bool sj_parse_hex(sj_bytes digits, void *octets)
{
    for (size_t i = 0; i + 1 < digits.size; i += 2) {
        int high = value_of_digit(digits.data[i]);
        int low = value_of_digit(digits.data[i + 1]);
        if (high < 0 || low < 0)
            return false;
        ((uint8_t *)octets)[i / 2] = (uint8_t)(high << 4 | low);
    }
    return digits.size % 2 == 0;
}

void *sj_arena_allocate(sj_arena *arena, size_t size)
{
    size = (SJ_MAX(size, 1) + ARENA_ALIGNMENT - 1) & ~(size_t)(ARENA_ALIGNMENT - 1);
    if (size > arena->left) {
        bool is_large = size > ARENA_CHUNK_SIZE / 4;
        size_t room = arena->chunks == NULL ? SJ_MAX(size, ARENA_CHUNK_SIZE / 8) : ARENA_CHUNK_SIZE;
        struct sj_arena_chunk *chunk = sj_allocate(sizeof *chunk + (is_large ? size : room));
        chunk->previous = arena->chunks;
        arena->chunks = chunk;
        if (is_large)
            return chunk->data;
        arena->next = (char *)chunk->data;
        arena->left = room;
    }
    void *block = arena->next;
    arena->next += size;
    arena->left -= size;
    return block;
}

void *sj_arena_copy(sj_arena *arena, const void *data, size_t size)
{
    void *copy = sj_arena_allocate(arena, size + 1);
    if (size > 0)
        memcpy(copy, data, size);
    return copy;
}

void sj_arena_free(sj_arena *arena)
{
    while (arena->chunks != NULL) {
        struct sj_arena_chunk *chunk = arena->chunks;
        arena->chunks = chunk->previous;
        free(chunk);
    }
    *arena = (sj_arena){0};
}
