/* Compiles the text of a pattern to an automaton, by Thompson's construction.
 * After the first error the parser sees only the end of the text, so it needs no other way out. */
#include <inttypes.h>

#include "classes/matcher.h"
#include "vm/unicode.h"

enum {
    END = -1
};

typedef struct parser {
    sj_vm *vm;
    sj_object *text;
    sj_automaton *automaton;
    uint32_t at;
    uint32_t depth;
    bool has_failed;
} parser;

/* Part of an automaton. The `next` of its last state is still to be set. */
typedef struct fragment {
    uint32_t first, last;
} fragment;

static fragment parse_alternatives(parser *parser);

static int32_t peek(const parser *parser)
{
    if (parser->has_failed || parser->at == sj_sequence_length(parser->text))
        return END;
    return (int32_t)sj_sequence_get(parser->vm->heap, parser->text, parser->at).as.integer;
}

static bool take(parser *parser, int32_t character)
{
    bool is_next = peek(parser) == character;
    parser->at += is_next;
    return is_next;
}

static bool is_among(int32_t character, const char *characters)
{
    return character > 0 && character < 0x80 && strchr(characters, character) != NULL;
}

static bool is_special(int32_t character)
{
    return is_among(character, "$%()*+-.?[\\]^|");
}

/* Throws about the next character. */
SJ_PRINTF(2, 3) static void fail(parser *parser, const char *format, ...)
{
    if (parser->has_failed)
        return;
    sj_buffer after = {0};
    if (peek(parser) == END)
        sj_buffer_add_text(&after, ", at its end: ");
    else
        sj_buffer_format(&after, ", at position %" PRIu32 ": ", parser->at + 1);
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(&after, format, arguments);
    va_end(arguments);
    sj_throw_about(parser->vm, SJ_CLASS_PATTERN_INVALID, "in the pattern ",
                   sj_reference(parser->vm->heap, parser->text), after.data);
    free(after.data);
    parser->has_failed = true;
}

static fragment add_state(parser *parser, sj_state_kind kind, uint32_t operand)
{
    uint32_t state = (uint32_t)parser->automaton->states.count;
    SJ_PUSH(parser->automaton->states, (sj_pattern_state){.kind = kind, .operand = operand});
    return (fragment){state, state};
}

static fragment join(parser *parser, fragment first, fragment second)
{
    parser->automaton->states.items[first.last].next = second.first;
    return (fragment){first.first, second.last};
}

/* The language counts quotes and controls as metacharacters too. They mean nothing special, so they are
 * accepted with or without a backslash. */
static int32_t parse_character(parser *parser)
{
    bool is_escaped = take(parser, '\\');
    int32_t character = peek(parser);
    if (character == END)
        fail(parser, "a character is missing");
    else if (!is_escaped && is_special(character))
        fail(parser, "'%c' is out of place; for the character itself, write \"\\\\%c\"", character,
             character);
    else if (is_escaped && !is_special(character) && !is_among(character, "'\"") && !sj_is_control(character))
        fail(parser, "only a metacharacter may follow a backslash; classes are written as in %%d");
    else
        parser->at++;
    return character;
}

/* A state that takes the ranges from `first_range` on, or all else. */
static fragment add_list(parser *parser, sj_state_kind kind, size_t first_range)
{
    fragment list = add_state(parser, kind, (uint32_t)first_range);
    SJ_LAST(parser->automaton->states).range_count =
        (uint32_t)(parser->automaton->ranges.count - first_range);
    return list;
}

static fragment parse_list(parser *parser)
{
    size_t first_range = parser->automaton->ranges.count;
    bool is_negated = take(parser, '^');
    do {
        int32_t lowest = parse_character(parser);
        int32_t highest = take(parser, '-') ? parse_character(parser) : lowest;
        SJ_PUSH(parser->automaton->ranges, (sj_character_range){lowest, highest});
    } while (peek(parser) != END && peek(parser) != ']');
    if (!take(parser, ']'))
        fail(parser, "a ']' is missing");
    return add_list(parser, is_negated ? SJ_TAKE_UNLISTED : SJ_TAKE_LISTED, first_range);
}

static fragment parse_attribute(parser *parser)
{
    int32_t letter = peek(parser);
    if (is_among(letter, "ADLPSU7adlpsu"))
        parser->at++;
    else
        fail(parser, "one of A D L P S U 7 a d l p s u must follow '%%'");
    return add_state(parser, SJ_TAKE_ATTRIBUTE, (uint32_t)letter);
}

static fragment parse_group(parser *parser)
{
    if (++parser->depth > SJ_MOST_PATTERN_NESTING) {
        sj_throw(parser->vm, SJ_CLASS_LIMIT_EXCEEDED, "the parentheses of a pattern may nest up to %d deep",
                 SJ_MOST_PATTERN_NESTING);
        parser->has_failed = true;
    }
    fragment group = parse_alternatives(parser);
    if (!take(parser, ')'))
        fail(parser, "a ')' is missing");
    parser->depth--;
    return group;
}

static fragment parse_single(parser *parser)
{
    if (take(parser, '('))
        return parse_group(parser);
    if (take(parser, '['))
        return parse_list(parser);
    if (take(parser, '%'))
        return parse_attribute(parser);
    if (take(parser, '.'))
        return add_state(parser, SJ_TAKE_ANY, 0);
    int32_t character = parse_character(parser);
    SJ_PUSH(parser->automaton->ranges, (sj_character_range){character, character});
    return add_list(parser, SJ_TAKE_LISTED, parser->automaton->ranges.count - 1);
}

static fragment parse_repeated(parser *parser)
{
    fragment body = parse_single(parser);
    int32_t suffix = peek(parser);
    if (!is_among(suffix, "*+?"))
        return body;
    parser->at++;
    fragment fork = add_state(parser, SJ_PASS_BOTH_WAYS, body.first);
    if (suffix == '?') {
        fragment end = add_state(parser, SJ_PASS, 0);
        join(parser, body, end);
        return join(parser, fork, end);
    }
    fragment once_or_more = join(parser, body, fork);
    return suffix == '+' ? once_or_more : fork;
}

static bool ends_alternative(int32_t character)
{
    return character == END || character == '|' || character == ')';
}

static fragment parse_anchored(parser *parser)
{
    bool is_at_start = take(parser, '^');
    fragment whole = parse_repeated(parser);
    while (!ends_alternative(peek(parser)) && peek(parser) != '$')
        whole = join(parser, whole, parse_repeated(parser));
    if (is_at_start)
        whole = join(parser, add_state(parser, SJ_PASS_AT_START, 0), whole);
    if (take(parser, '$'))
        whole = join(parser, whole, add_state(parser, SJ_PASS_AT_END, 0));
    if (!ends_alternative(peek(parser)))
        fail(parser, "nothing may follow '$'; for the character itself, write \"\\\\$\"");
    return whole;
}

static fragment parse_alternatives(parser *parser)
{
    fragment whole = parse_anchored(parser);
    if (peek(parser) != '|')
        return whole;
    fragment end = add_state(parser, SJ_PASS, 0);
    whole = join(parser, whole, end);
    while (take(parser, '|')) {
        fragment other = join(parser, parse_anchored(parser), end);
        whole = join(parser, add_state(parser, SJ_PASS_BOTH_WAYS, other.first), whole);
    }
    return whole;
}

bool sj_compile_pattern(sj_vm *vm, sj_object *text, sj_automaton *automaton)
{
    uint64_t length = sj_sequence_length(text);
    if (length > SJ_LONGEST_PATTERN) {
        sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED, "this pattern has %" PRIu64 " characters; the limit is %d",
                 length, SJ_LONGEST_PATTERN);
        return false;
    }
    parser parser = {.vm = vm, .text = text, .automaton = automaton};
    fragment whole = parse_alternatives(&parser);
    if (peek(&parser) != END)
        fail(&parser, "this ')' closes nothing");
    automaton->start = join(&parser, whole, add_state(&parser, SJ_ACCEPT, 0)).first;
    vm->clicks += (int64_t)length;
    return !parser.has_failed;
}

void sj_automaton_free(sj_automaton *automaton)
{
    free(automaton->states.items);
    free(automaton->ranges.items);
}
