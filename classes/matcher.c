/* Runs an automaton over a string, following every way through it at once.
 *
 * A thread is a state, with the index at which its match began. Threads are kept in order of that index, and
 * only the first to reach a state goes on, which makes the match leftmost. They run until none is left, which
 * makes it longest.
 *
 * So a search may read far beyond the match that it settles on, and successive searches would be quadratic,
 * as for `a|a*b` in a run of a's. But the threads that were alive at the end of that match are known to lead
 * nowhere. They go first in the next search, as doomed threads, and stop any that would repeat their work. */
#include "classes/matcher.h"

#include "vm/unicode.h"

#define DOOMED UINT32_MAX

typedef struct thread {
    uint32_t state;
    uint32_t start; /* Or DOOMED. */
} thread;

/* With room for one in each state. */
typedef struct threads {
    thread *items;
    uint32_t count;
} threads;

typedef struct matcher {
    sj_heap *heap;
    const sj_automaton *automaton;
    sj_object *subject;
    uint32_t end;
    sj_run run; /* Of the subject, from `run_start`. */
    uint32_t run_start;

    uint32_t at;
    threads alive; /* Each waits for the character there. */
    threads spare;
    threads at_match;  /* Those that were alive at the end of the match. */
    uint32_t *reached; /* For each state, the last round in which a thread came to it. */
    uint32_t round;
    uint32_t *pending;

    bool has_match;
    sj_interval match;
    uint64_t steps;
} matcher;

static bool has_attribute(int32_t character, uint32_t letter)
{
    if (character >= 0x80 && (letter == '7' || letter >= 'a'))
        return false;
    switch (letter >= 'a' ? letter - 'a' + 'A' : letter) {
    case 'A':
        return sj_is_alphabetic(character);
    case 'D':
        return sj_is_decimal_digit(character);
    case 'L':
        return sj_has_case(character, false);
    case 'P':
        return sj_is_punctuation(character);
    case 'S':
        return sj_is_space(character);
    case 'U':
        return sj_has_case(character, true);
    default:
        return true;
    }
}

static bool takes(matcher *matcher, const sj_pattern_state *state, int32_t character)
{
    if (state->kind == SJ_TAKE_ANY || state->kind == SJ_TAKE_ATTRIBUTE)
        return state->kind == SJ_TAKE_ANY || has_attribute(character, state->operand);
    const sj_character_range *ranges = matcher->automaton->ranges.items + state->operand;
    uint32_t i = 0;
    while (i < state->range_count && (character < ranges[i].lowest || character > ranges[i].highest))
        i++;
    matcher->steps += i / SJ_ITEMS_PER_CLICK;
    return (i < state->range_count) == (state->kind == SJ_TAKE_LISTED);
}

static int32_t next_character(matcher *matcher)
{
    if (matcher->at - matcher->run_start >= matcher->run.count) {
        matcher->run = sj_sequence_run(matcher->heap, matcher->subject, matcher->at, matcher->end);
        matcher->run_start = matcher->at;
    }
    return (int32_t)sj_run_unit(matcher->run, matcher->at++ - matcher->run_start);
}

static bool is_stopped_by_anchor(const matcher *matcher, sj_state_kind kind)
{
    return (kind == SJ_PASS_AT_START && matcher->at != 0) ||
           (kind == SJ_PASS_AT_END && matcher->at != sj_sequence_length(matcher->subject));
}

/* Takes a thread as far as it goes without a character, by every way. */
static void spread(matcher *matcher, uint32_t first_state, uint32_t start)
{
    uint32_t count = 0;
    matcher->pending[count++] = first_state;
    for (; count > 0; matcher->steps++) {
        uint32_t number = matcher->pending[--count];
        const sj_pattern_state *state = &matcher->automaton->states.items[number];
        if (matcher->reached[number] == matcher->round || is_stopped_by_anchor(matcher, state->kind))
            continue;
        matcher->reached[number] = matcher->round;
        if (state->kind < SJ_PASS) {
            matcher->alive.items[matcher->alive.count++] = (thread){number, start};
        } else if (state->kind == SJ_ACCEPT) {
            SJ_ASSERT(start != DOOMED, "a doomed thread never matches");
            matcher->has_match = true;
            matcher->match = (sj_interval){start, matcher->at};
        } else {
            matcher->pending[count++] = state->next;
            if (state->kind == SJ_PASS_BOTH_WAYS)
                matcher->pending[count++] = state->operand;
        }
    }
}

/* Gives each thread the next character. Those that began after the match so far are dropped. */
static void advance(matcher *matcher)
{
    threads waiting = matcher->alive;
    matcher->alive = (threads){matcher->spare.items, 0};
    matcher->spare = waiting;
    matcher->round++;
    int32_t character = next_character(matcher);
    for (uint32_t i = 0; i < waiting.count; i++) {
        thread thread = waiting.items[i];
        const sj_pattern_state *state = &matcher->automaton->states.items[thread.state];
        if (matcher->has_match && thread.start != DOOMED && thread.start > matcher->match.start)
            break;
        if (takes(matcher, state, character))
            spread(matcher, state->next, thread.start);
    }
}

static bool has_hope(const matcher *matcher)
{
    return !matcher->has_match || (matcher->alive.count > 0 && SJ_LAST(matcher->alive).start != DOOMED);
}

/* Looks for a match that begins at `earliest` or later, going on from the end of the one before. */
static bool search(matcher *matcher, uint32_t earliest)
{
    matcher->at = matcher->match.end;
    matcher->has_match = false;
    matcher->alive.count = 0;
    matcher->round++;
    for (uint32_t i = 0; i < matcher->at_match.count; i++)
        spread(matcher, matcher->at_match.items[i].state, DOOMED);
    for (; matcher->steps <= SJ_MOST_MATCHER_STEPS; advance(matcher)) {
        if (!matcher->has_match && matcher->at >= earliest)
            spread(matcher, matcher->automaton->start, matcher->at);
        if (matcher->has_match && matcher->match.end == matcher->at) {
            memcpy(matcher->at_match.items, matcher->alive.items, matcher->alive.count * sizeof(thread));
            matcher->at_match.count = matcher->alive.count;
        }
        if (matcher->at == matcher->end || !has_hope(matcher))
            return matcher->has_match;
    }
    return false;
}

bool sj_find_matches(sj_vm *vm, const sj_automaton *automaton, sj_object *subject, sj_interval within,
                     uint64_t most, sj_intervals *matches)
{
    size_t count = automaton->states.count;
    thread *lists = sj_allocate(3 * count * sizeof *lists);
    uint32_t *numbers = sj_allocate((2 * count + 1) * sizeof *numbers);
    matcher matcher = {.heap = vm->heap,
                       .automaton = automaton,
                       .subject = subject,
                       .end = within.end,
                       .alive = {lists, 0},
                       .spare = {lists + count, 0},
                       .at_match = {lists + 2 * count, 0},
                       .reached = numbers,
                       .pending = numbers + count,
                       .match = {within.start, within.start}};
    for (uint32_t earliest = within.start; most > 0 && search(&matcher, earliest); most--) {
        SJ_PUSH(*matches, matcher.match);
        earliest = matcher.match.end + (matcher.match.start == matcher.match.end);
    }
    free(lists);
    free(numbers);
    sj_charge_for(vm, matcher.steps);
    if (matcher.steps > SJ_MOST_MATCHER_STEPS)
        sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED,
                 "matching took over %d steps; use a shorter subject or a simpler pattern",
                 SJ_MOST_MATCHER_STEPS);
    return matcher.steps <= SJ_MOST_MATCHER_STEPS;
}
