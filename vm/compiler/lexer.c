/* Turns source text into tokens. */
#include <ctype.h>
#include <stdio.h>

#include "vm/compiler/token.h"
#include "vm/unicode.h"

typedef struct lexer {
    sj_compilation *compilation;
    const char *at;
    const char *counted; /* `position` is that of this byte. */
    sj_position position;
    sj_token token;
    sj_buffer text;
} lexer;

static const char *const spellings[SJ_TOKEN_KIND_COUNT] = {
#define X(name, text) [SJ_TOKEN_##name] = (text),
    SJ_PUNCTUATION(X) SJ_RESERVED_WORDS(X)
#undef X
};

const char *sj_token_kind_text(sj_token_kind kind)
{
    return spellings[kind];
}

sj_position sj_token_end(const sj_token *token)
{
    sj_position end = token->position;
    for (uint32_t i = 0; i < token->size; i++)
        end.column += (token->spelling[i] & 0xc0) != 0x80;
    return end;
}

void sj_reserve_words(sj_symbols *symbols)
{
    for (int kind = SJ_TOKEN_FIRST_RESERVED; kind < SJ_TOKEN_KIND_COUNT; kind++)
        sj_intern_pinned(symbols, sj_text_bytes(spellings[kind]))->keyword = (uint8_t)kind;
}

static sj_position current_position(lexer *lexer)
{
    for (; lexer->counted < lexer->at; lexer->counted++) {
        if (*lexer->counted == '\n')
            lexer->position = (sj_position){lexer->position.source, lexer->position.line + 1, 1};
        else if ((*lexer->counted & 0xc0) != 0x80)
            lexer->position.column++;
    }
    return lexer->position;
}

/* The character at `at`; *next is where the one after it starts. */
static int32_t decode(const char *at, const char **next)
{
    int32_t character = (uint8_t)*at;
    ptrdiff_t size = character < 0x80 ? 1 : utf8proc_iterate((const uint8_t *)at, -1, &character);
    *next = at + SJ_MAX(size, 1);
    return character;
}

static void keep_text(lexer *lexer, sj_token_kind kind, sj_bytes text)
{
    sj_arena *arena = lexer->compilation->arena;
    lexer->token.kind = (uint8_t)kind;
    lexer->token.as.text = SJ_NEW(arena, sj_bytes);
    *lexer->token.as.text = (sj_bytes){sj_arena_copy(arena, text.data, text.size), text.size};
}

SJ_PRINTF(2, 3) static void refuse(lexer *lexer, const char *format, ...)
{
    if (lexer->token.kind == SJ_TOKEN_ERROR)
        return;
    char message[160];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    keep_text(lexer, SJ_TOKEN_ERROR, sj_text_bytes(message));
}

/* Skips breaks and comments. Returns false at a comment that never ends. */
static bool skip_space(lexer *lexer)
{
    for (const char *start = lexer->at;; lexer->token.follows_space = lexer->at != start) {
        const char *at = lexer->at;
        if (at[0] == '/' && at[1] == '/') {
            lexer->at += strcspn(at, "\n");
        } else if (at[0] == '/' && at[1] == '*') {
            for (at += 2; at[0] != '\0' && (at[0] != '*' || at[1] != '/');)
                at++;
            if (at[0] == '\0')
                return false;
            lexer->at = at + 2;
        } else if (at[0] == '\\' && at[1] == '\n') {
            lexer->at += 2;
        } else if (at[0] == ' ' || (at[0] >= '\t' && at[0] <= '\r') || (at[0] == '\x1a' && at[1] == '\0')) {
            lexer->token.starts_line |= at[0] == '\n';
            lexer->at++;
        } else {
            return true;
        }
    }
}

static bool continues_word(int32_t character)
{
    return character < 0x80 ? isalnum(character) || character == '_' : sj_is_identifier_part(character);
}

static bool starts_word(int32_t character)
{
    return character < 0x80 ? isalpha(character) || character == '_' : sj_is_alphabetic(character);
}

static void skip_word(lexer *lexer)
{
    for (const char *next; continues_word(decode(lexer->at, &next));)
        lexer->at = next;
}

static void lex_word(lexer *lexer)
{
    const char *start = lexer->at;
    skip_word(lexer);
    sj_symbols *symbols = lexer->compilation->symbols;
    sj_bytes word = {start, (size_t)(lexer->at - start)};
    sj_symbol *symbol = sj_intern_pinned(symbols, word);
    lexer->token.kind = symbol->keyword != 0 ? symbol->keyword : SJ_TOKEN_NAME;
    lexer->token.as.symbol = symbol;
    if (*start == '_') {
        sj_symbol *escaped = sj_intern(symbols, (sj_bytes){start + 1, word.size - 1});
        lexer->token.as.symbol = escaped->keyword != 0 ? escaped : symbol;
    }
}

static void skip_digits(lexer *lexer)
{
    while (isdigit((uint8_t)*lexer->at))
        lexer->at++;
}

/* A token of letters and digits needs a break before the next such token. */
static void demand_break(lexer *lexer, const char *message)
{
    if (!isalnum((uint8_t)*lexer->at) && *lexer->at != '_')
        return;
    skip_word(lexer);
    refuse(lexer, "%s", message);
}

static int digit_value(char digit, int base)
{
    int value = isdigit((uint8_t)digit)    ? digit - '0'
                : isxdigit((uint8_t)digit) ? tolower(digit) - 'a' + 10
                                           : base;
    return value < base ? value : -1;
}

int sj_base_of_integer(const char *spelling)
{
    int letter = spelling[0] == '0' ? tolower((uint8_t)spelling[1]) : 0;
    return letter == 'x' ? 16 : letter == 'o' ? 8 : letter == 'b' ? 2 : 10;
}

static void lex_based_integer(lexer *lexer, int base)
{
    const char *message = base == 16  ? "0x needs hexadecimal digits after it, and nothing else"
                          : base == 8 ? "0o needs the digits 0 to 7 after it, and nothing else"
                                      : "0b needs the digits 0 and 1 after it, and nothing else";
    const char *digits = lexer->at += 2;
    while (digit_value(*lexer->at, base) >= 0)
        lexer->at++;
    if (lexer->at == digits)
        refuse(lexer, "%s", message);
    demand_break(lexer, message);
}

static void lex_number(lexer *lexer)
{
    lexer->token.kind = SJ_TOKEN_INTEGER;
    if (sj_base_of_integer(lexer->at) != 10) {
        lex_based_integer(lexer, sj_base_of_integer(lexer->at));
        return;
    }
    skip_digits(lexer);
    if (lexer->at[0] == '.' && isdigit((uint8_t)lexer->at[1])) {
        lexer->token.kind = SJ_TOKEN_REAL;
        lexer->at++;
        skip_digits(lexer);
    }
    if (lexer->at[0] == 'e' || lexer->at[0] == 'E') {
        const char *digits = lexer->at + (lexer->at[1] == '+' || lexer->at[1] == '-' ? 2 : 1);
        if (isdigit((uint8_t)*digits)) {
            lexer->token.kind = SJ_TOKEN_REAL;
            lexer->at = digits;
            skip_digits(lexer);
        }
    }
    demand_break(lexer, "a number cannot run into a letter, and a name cannot begin with a digit");
}

static int32_t lex_numeric_escape(lexer *lexer, int base, int most_digits)
{
    int32_t character = 0;
    int count = 0;
    for (; count != most_digits && digit_value(*lexer->at, base) >= 0; count++) {
        character = character * base + digit_value(*lexer->at++, base);
        character = SJ_MIN(character, 0x110000);
    }
    if (count == 0)
        refuse(lexer, "\\x needs hexadecimal digits after it");
    if (utf8proc_codepoint_valid(character))
        return character;
    refuse(lexer,
           "this escape denotes no Unicode character; \\x takes every hexadecimal digit that follows it");
    return 0;
}

/* One character of a string or character literal, which must not be at the end of its line. */
static int32_t lex_literal_character(lexer *lexer)
{
    static const char letters[] = "abfnrtv";
    static const char controls[] = "\a\b\f\n\r\t\v";
    int32_t character = decode(lexer->at, &lexer->at);
    const char *control = character < ' ' ? strchr(controls, character) : NULL;
    if (control != NULL)
        refuse(lexer, "a literal cannot hold this control character as it is; write \\%c",
               letters[control - controls]);
    if (character != '\\' || *lexer->at == '\n' || *lexer->at == '\0')
        return character;
    if (digit_value(*lexer->at, 8) >= 0)
        return lex_numeric_escape(lexer, 8, 3);
    character = decode(lexer->at, &lexer->at);
    if (character == 'x' || character == 'X')
        return lex_numeric_escape(lexer, 16, -1);
    const char *letter = character < 0x80 ? strchr(letters, tolower(character)) : NULL;
    return letter != NULL ? controls[letter - letters] : character;
}

static bool is_at_line_end(const lexer *lexer)
{
    return *lexer->at == '\n' || *lexer->at == '\0';
}

/* Leaves the characters between the quotes in lexer->text. */
static void lex_quoted(lexer *lexer)
{
    sj_buffer_truncate(&lexer->text, 0);
    for (const char *start = lexer->at++; *lexer->at != '"';) {
        if (is_at_line_end(lexer)) {
            if (memmem(start, (size_t)(lexer->at - start), "\u201d", 3) != NULL)
                refuse(lexer,
                       "this string ends in a typographic quote (U+201D); Telescript needs the plain \"");
            refuse(lexer, "this string has no closing \" on its line; write \\n for a line break");
            return;
        }
        if (lexer->at[0] == '\\' && lexer->at[1] == '\n') {
            lexer->at += 2;
            continue;
        }
        uint8_t bytes[4];
        sj_buffer_add(&lexer->text, bytes, (size_t)utf8proc_encode_char(lex_literal_character(lexer), bytes));
    }
    lexer->at++;
}

/* A bit string or octet string, whose items each take `digits` digits in the base. */
static void lex_packed_string(lexer *lexer, sj_token_kind kind, int base, size_t digits, const char *rule)
{
    lexer->at++;
    lex_quoted(lexer);
    char *text = lexer->text.data;
    size_t count = lexer->text.size / digits;
    bool is_good = lexer->text.size % digits == 0;
    for (size_t i = 0; i < count; i++) {
        int item = 0;
        for (size_t j = 0; j < digits; j++) {
            is_good &= digit_value(text[i * digits + j], base) >= 0;
            item = item * base + digit_value(text[i * digits + j], base);
        }
        text[i] = (char)item;
    }
    if (!is_good)
        refuse(lexer, "%s", rule);
    if (lexer->token.kind != SJ_TOKEN_ERROR)
        keep_text(lexer, kind, (sj_bytes){sj_buffer_text(&lexer->text), count});
}

static void lex_character_or_atom(lexer *lexer)
{
    const char *second = NULL;
    int32_t first = decode(++lexer->at, &second);
    if (starts_word(first) && *second != '\'') {
        lex_word(lexer);
        lexer->token.kind = SJ_TOKEN_ATOM;
        if (*lexer->at != '\'')
            return;
        lexer->at++;
        refuse(lexer, "single quotes hold one character; a string takes double quotes");
        return;
    }
    lexer->token.kind = SJ_TOKEN_CHARACTER;
    if (!is_at_line_end(lexer) && first != '\'')
        lexer->token.as.number = (uint32_t)lex_literal_character(lexer);
    if (*lexer->at != '\'' || first == '\'')
        refuse(lexer, "single quotes hold one character, as in 'a' or '\\''");
    if (*lexer->at == '\'')
        lexer->at++;
}

static void lex_octet(lexer *lexer)
{
    static const char rule[] = "an octet is $ and two hexadecimal digits, as in $0f";
    lexer->at++;
    lexer->token.kind = SJ_TOKEN_OCTET;
    if (digit_value(lexer->at[0], 16) >= 0 && digit_value(lexer->at[1], 16) >= 0) {
        lexer->token.as.number =
            (uint32_t)(digit_value(lexer->at[0], 16) * 16 + digit_value(lexer->at[1], 16));
        lexer->at += 2;
    } else {
        refuse(lexer, "%s", rule);
    }
    demand_break(lexer, rule);
}

static bool is_typographic_quote(int32_t character)
{
    return (character >= 0x2018 && character <= 0x201f) || character == 0xab || character == 0xbb;
}

static int32_t plain_quote(int32_t character)
{
    return !is_typographic_quote(character)            ? character
           : character >= 0x2018 && character < 0x201c ? '\''
                                                       : '"';
}

/* What was meant as one literal gets one error. */
static void skip_to_closing_quote(lexer *lexer, int32_t quote)
{
    for (const char *at = lexer->at; *at != '\n' && *at != '\0';) {
        if (plain_quote(decode(at, &at)) == quote) {
            lexer->at = at;
            return;
        }
    }
    lexer->at += strcspn(lexer->at, "\n");
}

static void refuse_character(lexer *lexer)
{
    int32_t character = decode(lexer->at, &lexer->at);
    if (is_typographic_quote(character))
        skip_to_closing_quote(lexer, plain_quote(character));
    if (is_typographic_quote(character))
        refuse(lexer, "this is a typographic quote (U+%04X); Telescript needs the plain %c", character,
               plain_quote(character));
    else if ((character >= 0x2010 && character <= 0x2015) || character == 0x2212)
        refuse(lexer, "this is a typographic dash (U+%04X); Telescript needs the plain -", character);
    else if (sj_is_space(character) || character == 0x200b || character == 0xfeff)
        refuse(lexer, "this is a special or invisible space (U+%04X); replace it with a plain one",
               character);
    else
        refuse(lexer, "the character U+%04X cannot stand outside a string or comment", character);
}

static void lex_punctuation(lexer *lexer)
{
    for (int kind = SJ_TOKEN_ELLIPSIS; kind < SJ_TOKEN_FIRST_RESERVED; kind++) {
        const char *spelling = spellings[kind];
        if (spelling[0] == lexer->at[0] && strncmp(lexer->at, spelling, strlen(spelling)) == 0) {
            lexer->token.kind = (uint8_t)kind;
            lexer->at += strlen(spelling);
            return;
        }
    }
    refuse_character(lexer);
}

static void lex_token(lexer *lexer)
{
    const char *at = lexer->at;
    const char *next = NULL;
    if (isdigit((uint8_t)at[0]) || (at[0] == '.' && isdigit((uint8_t)at[1]))) {
        lex_number(lexer);
    } else if (starts_word(decode(at, &next))) {
        lex_word(lexer);
    } else if (at[0] == '"') {
        lex_quoted(lexer);
        if (lexer->token.kind != SJ_TOKEN_ERROR)
            keep_text(lexer, SJ_TOKEN_STRING, sj_buffer_bytes(&lexer->text));
    } else if (at[0] == '\'') {
        lex_character_or_atom(lexer);
    } else if (at[0] == '%' && at[1] == '"') {
        lex_packed_string(lexer, SJ_TOKEN_BIT_STRING, 2, 1, "a bit string holds only 0 and 1");
    } else if (at[0] == '$' && at[1] == '"') {
        lex_packed_string(lexer, SJ_TOKEN_OCTET_STRING, 16, 2,
                          "an octet string holds pairs of hexadecimal digits");
    } else if (at[0] == '%' && (at[1] == '0' || at[1] == '1') && !isalnum((uint8_t)at[2])) {
        lexer->token.kind = SJ_TOKEN_BIT;
        lexer->token.as.number = at[1] == '1';
        lexer->at += 2;
    } else if (at[0] == '\033' && at[1] == '[') {
        lexer->at += 2 + strspn(at + 2, "0123456789;");
        lexer->at += isalpha((uint8_t)*lexer->at) != 0;
        refuse(lexer, "this is a terminal's colour code; save the source as plain text");
    } else if (at[0] == '$') {
        lex_octet(lexer);
    } else {
        lex_punctuation(lexer);
    }
}

enum {
    LINE_DIRECTIVE_TOKENS = 4
};

/* Storing a class adds these, so they must not count towards the limit. */
static bool is_line_directive(const sj_token *first)
{
    return first[0].kind == SJ_TOKEN_HASH && first[0].starts_line && sj_token_spells(&first[1], "line");
}

void sj_lex(sj_compilation *compilation, const sj_source *source, sj_tokens *tokens)
{
    lexer lexer = {compilation, source->text, source->text, {source, 1, 1}, {.starts_line = true}, {0}};
    for (size_t count = 0;; lexer.token = (sj_token){0}) {
        bool has_open_comment = !skip_space(&lexer);
        lexer.token.position = current_position(&lexer);
        lexer.token.spelling = lexer.at;
        if (has_open_comment)
            sj_error_at(compilation, lexer.token.position, "this comment has no closing */");
        else if (count > SJ_MOST_TOKENS)
            sj_error_at(compilation, lexer.token.position, "the file is over the limit of %d tokens",
                        SJ_MOST_TOKENS);
        if (has_open_comment || count > SJ_MOST_TOKENS || *lexer.at == '\0')
            break;
        lex_token(&lexer);
        lexer.token.size = (uint32_t)(lexer.at - lexer.token.spelling);
        SJ_PUSH(*tokens, lexer.token);
        if (++count >= LINE_DIRECTIVE_TOKENS &&
            is_line_directive(&SJ_LAST(*tokens) + 1 - LINE_DIRECTIVE_TOKENS))
            count -= LINE_DIRECTIVE_TOKENS;
    }
    lexer.token.starts_line = true;
    SJ_PUSH(*tokens, lexer.token);
    free(lexer.text.data);
}
