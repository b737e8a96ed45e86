/* Pattern. Each request compiles the text afresh, which takes time linear in it. */
#include "classes/matcher.h"

enum {
    PATTERN_TEXT
};

/* A request of split or substitute. */
typedef struct division {
    sj_object *subject;
    sj_intervals matches;
} division;

static bool compile(sj_vm *vm, const sj_object *pattern, sj_automaton *automaton)
{
    sj_value reference = pattern->slots[PATTERN_TEXT];
    sj_object *text = sj_is_reference(reference) ? sj_usable(vm, reference, pattern->owner) : NULL;
    if (text != NULL && text->class == sj_known(vm, SJ_CLASS_STRING))
        return sj_compile_pattern(vm, text, automaton);
    if (text != NULL || !sj_is_reference(reference))
        sj_throw(vm, SJ_CLASS_PATTERN_INVALID, "this pattern has no text");
    return false;
}

SJ_NATIVE(initialize)
{
    sj_object *self = sj_mark_initialized(vm, arguments[0]);
    self->slots[PATTERN_TEXT] = sj_put_in(vm, self, arguments[1]);
    sj_automaton automaton = {0};
    bool is_valid = compile(vm, self, &automaton);
    sj_automaton_free(&automaton);
    return is_valid ? SJ_RETURNED : SJ_THROWN;
}

/* The subject is the first argument. May throw. */
static bool search(sj_vm *vm, const sj_value *arguments, sj_interval within, uint64_t most,
                   sj_intervals *matches)
{
    sj_automaton automaton = {0};
    bool is_done = compile(vm, arguments[0].as.object, &automaton) &&
                   sj_find_matches(vm, &automaton, arguments[1].as.object, within, most, matches);
    sj_automaton_free(&automaton);
    return is_done;
}

SJ_NATIVE(find)
{
    uint64_t start = 0;
    uint64_t end = 0;
    sj_intervals matches = {0};
    bool is_done =
        sj_read_interval(vm, arguments + 2, sj_sequence_length(arguments[1].as.object), &start, &end) &&
        search(vm, arguments, (sj_interval){(uint32_t)start, (uint32_t)end}, 1, &matches);
    arguments[0] = sj_nil();
    if (matches.count > 0) {
        sj_object *pair = sj_instance_new(vm, sj_list_class(vm, sj_known(vm, SJ_CLASS_INTEGER)), 2);
        sj_sequence_append(vm->heap, pair, sj_integer(matches.items[0].start + 1));
        sj_sequence_append(vm->heap, pair, sj_integer(matches.items[0].end + 1));
        sj_give_object(vm, arguments, pair);
    }
    free(matches.items);
    return is_done ? SJ_RETURNED : SJ_THROWN;
}

/* Finds as many matches as the third argument allows, and gives them to `finish`. */
static sj_outcome divide(sj_vm *vm, sj_value *arguments,
                         sj_outcome (*finish)(sj_vm *, sj_value *, const division *))
{
    division division = {.subject = arguments[1].as.object};
    sj_interval whole = {0, (uint32_t)sj_sequence_length(division.subject)};
    uint64_t most = sj_is(arguments[3], SJ_INTEGER) ? (uint64_t)arguments[3].as.integer : UINT64_MAX;
    bool is_done = sj_is_within(vm, "the number of repetitions", arguments[3], 0, INT64_MAX) &&
                   search(vm, arguments, whole, most, &division.matches);
    vm->clicks += (int64_t)division.matches.count;
    sj_outcome outcome = is_done ? finish(vm, arguments, &division) : SJ_THROWN;
    free(division.matches.items);
    return outcome;
}

/* What comes before a match, or after the last if the number is that of the matches. */
static sj_interval gap_before(const division *division, size_t number)
{
    const sj_intervals *matches = &division->matches;
    return (sj_interval){number > 0 ? matches->items[number - 1].end : 0,
                         number < matches->count ? matches->items[number].start
                                                 : (uint32_t)sj_sequence_length(division->subject)};
}

static void append_part(sj_vm *vm, sj_object *string, sj_object *source, sj_interval part)
{
    sj_sequence_append_range(vm->heap, string, source, part.start, part.end);
    sj_charge_for(vm, 1 + part.end - part.start);
}

static void include_part(sj_vm *vm, sj_object *list, sj_object *subject, sj_interval part)
{
    sj_object *string = sj_packed_new(vm, SJ_KIND_TEXT, part.end - part.start);
    append_part(vm, string, subject, part);
    sj_sequence_append(vm->heap, list, sj_reference(vm->heap, string));
}

static sj_outcome give_parts(sj_vm *vm, sj_value *arguments, const division *division)
{
    size_t count = division->matches.count;
    bool includes_matches = sj_is_true(arguments[2]);
    if (!sj_is_bearable_length(vm, (includes_matches ? 2 * count : count) + 1))
        return SJ_THROWN;
    sj_object *parts = sj_instance_new(vm, sj_list_class(vm, sj_known(vm, SJ_CLASS_STRING)), 0);
    for (size_t i = 0; i <= count; i++) {
        include_part(vm, parts, division->subject, gap_before(division, i));
        if (includes_matches && i < count)
            include_part(vm, parts, division->subject, division->matches.items[i]);
    }
    return sj_give_object(vm, arguments, parts);
}

SJ_NATIVE(split)
{
    return divide(vm, arguments, give_parts);
}

/* A replacement as intervals of its own text, where an empty one stands for the match. */
typedef struct replacement {
    sj_object *text;
    sj_intervals pieces;
    uint64_t own_length;
    uint64_t match_count;
} replacement;

static void add_own_piece(replacement *replacement, uint32_t start, uint32_t end)
{
    if (start < end)
        SJ_PUSH(replacement->pieces, (sj_interval){start, end});
    replacement->own_length += end - start;
}

static replacement read_replacement(sj_vm *vm, sj_object *text)
{
    replacement replacement = {.text = text};
    uint32_t length = (uint32_t)sj_sequence_length(text);
    uint32_t start = 0;
    for (uint32_t at = 0; at < length; at++) {
        if (sj_sequence_get(vm->heap, text, at).as.integer != '&')
            continue;
        bool is_escaped = at > 0 && sj_sequence_get(vm->heap, text, at - 1).as.integer == '\\';
        add_own_piece(&replacement, start, at - is_escaped);
        start = at + !is_escaped;
        if (!is_escaped)
            SJ_PUSH(replacement.pieces, (sj_interval){0, 0});
        replacement.match_count += !is_escaped;
    }
    add_own_piece(&replacement, start, length);
    sj_charge_for(vm, length);
    return replacement;
}

/* The replacement may be the subject itself, so the new text is made apart from it. */
static void rewrite(sj_vm *vm, const division *division, const replacement *replacement)
{
    sj_object *text = sj_packed_new(vm, SJ_KIND_TEXT, 0);
    for (size_t i = 0; i < division->matches.count; i++) {
        sj_interval match = division->matches.items[i];
        append_part(vm, text, division->subject, gap_before(division, i));
        if (match.start == match.end && replacement->own_length == 0)
            continue;
        for (size_t j = 0; j < replacement->pieces.count; j++) {
            sj_interval piece = replacement->pieces.items[j];
            append_part(vm, text, piece.end > 0 ? replacement->text : division->subject,
                        piece.end > 0 ? piece : match);
        }
    }
    append_part(vm, text, division->subject, gap_before(division, division->matches.count));
    sj_sequence_clear(vm->heap, division->subject);
    sj_sequence_append_range(vm->heap, division->subject, text, 0, sj_sequence_length(text));
}

static sj_outcome replace_matches(sj_vm *vm, sj_value *arguments, const division *division)
{
    size_t count = division->matches.count;
    replacement replacement = read_replacement(vm, arguments[2].as.object);
    uint64_t matched = 0;
    for (size_t i = 0; i < count; i++)
        matched += division->matches.items[i].end - division->matches.items[i].start;
    uint64_t kept = sj_sequence_length(division->subject) - matched;
    /* An empty match adds nothing for each '&', but takes as long as if it did. */
    bool fits = sj_is_bearable_length(vm, kept + count * replacement.own_length +
                                              matched * replacement.match_count) &&
                (replacement.own_length == 0 || sj_is_bearable_length(vm, count * replacement.match_count));
    if (fits && count > 0)
        rewrite(vm, division, &replacement);
    free(replacement.pieces.items);
    return fits ? sj_give(arguments, sj_integer((int64_t)count)) : SJ_THROWN;
}

SJ_NATIVE(substitute)
{
    return sj_may_change(vm, arguments[1]) ? divide(vm, arguments, replace_matches) : SJ_THROWN;
}

const sj_native_entry sj_pattern_natives[] = {
    {"Pattern.initialize", initialize},
    {"Pattern.find", find},
    {"Pattern.split", split},
    {"Pattern.substitute", substitute},
    {0},
};

const sj_slot_entry sj_pattern_slots[] = {
    {"Pattern._text", PATTERN_TEXT},
    {0},
};
