/* Patterns as nondeterministic automata: compiling a text (pattern_syntax.c), and finding the
 * leftmost-longest matches in a string (matcher.c). An automaton lasts for one request, and is never stored.
 */
#ifndef SJ_CLASSES_MATCHER_H
#define SJ_CLASSES_MATCHER_H

#include "classes/native.h"

enum {
    SJ_LONGEST_PATTERN = 1 << 16, /* Characters. */
    SJ_MOST_PATTERN_NESTING = 256,
    SJ_MOST_MATCHER_STEPS = 1 << 30 /* In one request, which cannot be cut. */
};

typedef enum sj_state_kind {
    /* These take a character. */
    SJ_TAKE_ANY,
    SJ_TAKE_LISTED,
    SJ_TAKE_UNLISTED,
    SJ_TAKE_ATTRIBUTE,
    /* These take none. */
    SJ_PASS,
    SJ_PASS_BOTH_WAYS,
    SJ_PASS_AT_START,
    SJ_PASS_AT_END,
    SJ_ACCEPT
} sj_state_kind;

typedef struct sj_pattern_state {
    sj_state_kind kind;
    uint32_t next;
    uint32_t operand; /* The other way, the attribute's letter, or the list's first range. */
    uint32_t range_count;
} sj_pattern_state;

typedef struct sj_character_range {
    int32_t lowest, highest;
} sj_character_range;

typedef struct sj_automaton {
    SJ_ARRAY(sj_pattern_state) states;
    SJ_ARRAY(sj_character_range) ranges;
    uint32_t start;
} sj_automaton;

/* Fills in a zeroed automaton from a String. May throw PatternInvalid or LimitExceeded. Free it either way.
 */
bool sj_compile_pattern(sj_vm *vm, sj_object *text, sj_automaton *automaton);
void sj_automaton_free(sj_automaton *automaton);

/* Indexes from 0, up to but not including `end`. */
typedef struct sj_interval {
    uint32_t start, end;
} sj_interval;

typedef SJ_ARRAY(sj_interval) sj_intervals;

/* Appends up to `most` successive matches within an interval of a String. Anchors refer to the whole string.
 * For a given automaton, all of them together take time linear in the interval. May throw LimitExceeded. */
bool sj_find_matches(sj_vm *vm, const sj_automaton *automaton, sj_object *subject, sj_interval within,
                     uint64_t most, sj_intervals *matches);

#endif
