/* Checked allocation, growing arrays, byte buffers and arenas.
 * Running out of memory aborts the process, which is as safe for a store as any other crash. */
#ifndef SJ_OBJSTORE_MEMORY_H
#define SJ_OBJSTORE_MEMORY_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define SJ_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define SJ_MIN(a, b) ((a) < (b) ? (a) : (b))
#define SJ_MAX(a, b) ((a) > (b) ? (a) : (b))
#define SJ_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define SJ_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define SJ_PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

_Noreturn void sj_abort(const char *file, int line, const char *message);

/* States an invariant. Checked in test builds only. */
#if defined(SJ_CHECKED) || defined(__clang_analyzer__)
#define SJ_ASSERT(condition, message) ((condition) ? (void)0 : sj_abort(__FILE__, __LINE__, message))
#else
#define SJ_ASSERT(condition, message) ((void)sizeof(condition))
#endif

/* These return memory for free(); sj_allocate zeroes it. */
__attribute__((returns_nonnull)) void *sj_allocate(size_t size);
__attribute__((returns_nonnull)) void *sj_reallocate(void *block, size_t size);
__attribute__((returns_nonnull)) char *sj_copy_text(const char *text);

enum {
    SJ_HUGE_PAGE = 2 * 1024 * 1024
};

/* Like sj_allocate, but a large block asks for huge pages, which make scattered use of it far quicker. */
__attribute__((returns_nonnull)) void *sj_allocate_table(size_t size);

/* A growing array. Zero it to begin, and free() its items at the end. */
#define SJ_ARRAY(type)   \
    struct {             \
        type *items;     \
        size_t count;    \
        size_t capacity; \
    }

__attribute__((returns_nonnull)) void *sj_grow(void *items, size_t *capacity, size_t item_size);

#define SJ_PUSH(array, ...)                                                                      \
    do {                                                                                         \
        if (SJ_UNLIKELY((array).count == (array).capacity))                                      \
            (array).items = sj_grow((array).items, &(array).capacity, sizeof((array).items[0])); \
        (array).items[(array).count] = (__VA_ARGS__);                                            \
        (array).count++;                                                                         \
    } while (0)
#define SJ_POP(array) ((array).items[--(array).count])
#define SJ_LAST(array) ((array).items[(array).count - 1])

/* Bytes that someone else owns. */
typedef struct sj_bytes {
    const char *data;
    size_t size;
} sj_bytes;

/* Growing bytes, followed by a NUL once there are any. Zero it to begin, and free() its data at the end. */
typedef struct sj_buffer {
    char *data;
    size_t size;
    size_t capacity;
} sj_buffer;

void sj_buffer_reserve(sj_buffer *buffer, size_t more);
SJ_PRINTF(2, 3) void sj_buffer_format(sj_buffer *buffer, const char *format, ...);
SJ_PRINTF(2, 0) void sj_buffer_vformat(sj_buffer *buffer, const char *format, va_list arguments);
void sj_buffer_truncate(sj_buffer *buffer, size_t size);

static inline void sj_buffer_add(sj_buffer *buffer, const void *data, size_t size)
{
    if (buffer->data == NULL || buffer->capacity - buffer->size <= size)
        sj_buffer_reserve(buffer, size);
    SJ_ASSERT(buffer->data != NULL, "there is room");
    if (size > 0)
        memcpy(buffer->data + buffer->size, data, size);
    buffer->size += size;
    buffer->data[buffer->size] = '\0';
}

static inline void sj_buffer_add_text(sj_buffer *buffer, const char *text)
{
    sj_buffer_add(buffer, text, strlen(text));
}

static inline const char *sj_buffer_text(const sj_buffer *buffer)
{
    return buffer->data != NULL ? buffer->data : "";
}

static inline sj_bytes sj_buffer_bytes(const sj_buffer *buffer)
{
    return (sj_bytes){sj_buffer_text(buffer), buffer->size};
}

static inline sj_bytes sj_text_bytes(const char *text)
{
    return (sj_bytes){text, strlen(text)};
}

void sj_buffer_add_hex(sj_buffer *buffer, const void *data, size_t size);
/* Writes half as many octets, which may be over the digits. Returns false unless they are pairs of digits. */
bool sj_parse_hex(sj_bytes digits, void *octets);

static inline bool sj_is_text(sj_bytes bytes, const char *text)
{
    return bytes.size == strlen(text) && memcmp(bytes.data, text, bytes.size) == 0;
}

static inline bool sj_are_same_bytes(sj_bytes first, sj_bytes second)
{
    return first.size == second.size && (first.size == 0 || memcmp(first.data, second.data, first.size) == 0);
}

/* Zeroed memory that is all freed at once. Zero the arena to begin. */
typedef struct sj_arena {
    struct sj_arena_chunk *chunks;
    char *next;
    size_t left;
} sj_arena;

__attribute__((returns_nonnull)) void *sj_arena_allocate(sj_arena *arena, size_t size);
/* The copy is followed by a NUL. */
__attribute__((returns_nonnull)) void *sj_arena_copy(sj_arena *arena, const void *data, size_t size);
void sj_arena_free(sj_arena *arena);

#define SJ_NEW(arena, type) ((type *)sj_arena_allocate(arena, sizeof(type)))
#define SJ_NEW_ARRAY(arena, type, count) ((type *)sj_arena_allocate(arena, sizeof(type) * (count)))

#endif
