/* Tokens, the lexer that makes them, and the preprocessor that rearranges them. */
#ifndef SJ_VM_COMPILER_TOKEN_H
#define SJ_VM_COMPILER_TOKEN_H

#include "vm/compiler/source.h"

/* Longer spellings come first, since the lexer takes the first that fits. */
#define SJ_PUNCTUATION(X)  \
    X(ELLIPSIS, "...")     \
    X(SCOPE, "::")         \
    X(BOUND, "<:")         \
    X(LESS_EQUAL, "<=")    \
    X(GREATER_EQUAL, ">=") \
    X(EQUAL, "==")         \
    X(NOT_EQUAL, "!=")     \
    X(AND, "&&")           \
    X(OR, "||")            \
    X(CASCADE, "&.")       \
    X(NIL_DOT, "?.")       \
    X(SHIFT_LEFT, "<<")    \
    X(SHIFT_RIGHT, ">>")   \
    X(PASTE, "##")         \
    X(OPEN, "(")           \
    X(CLOSE, ")")          \
    X(OPEN_BRACKET, "[")   \
    X(CLOSE_BRACKET, "]")  \
    X(OPEN_BRACE, "{")     \
    X(CLOSE_BRACE, "}")    \
    X(COMMA, ",")          \
    X(SEMICOLON, ";")      \
    X(COLON, ":")          \
    X(DOT, ".")            \
    X(ASSIGN, "=")         \
    X(PLUS, "+")           \
    X(MINUS, "-")          \
    X(STAR, "*")           \
    X(SLASH, "/")          \
    X(LESS, "<")           \
    X(GREATER, ">")        \
    X(BANG, "!")           \
    X(BAR, "|")            \
    X(AT, "@")             \
    X(CARET, "^")          \
    X(HASH, "#")           \
    X(PERCENT, "%")        \
    X(AMPERSAND, "&")      \
    X(TILDE, "~")          \
    X(QUESTION, "?")

#define SJ_RESERVED_WORDS(X)      \
    X(ABSTRACT, "abstract")       \
    X(AFTER, "after")             \
    X(BREAK, "break")             \
    X(CATCH, "catch")             \
    X(CLASS, "class")             \
    X(CLIENT, "client")           \
    X(CONTINUE, "continue")       \
    X(COPIED, "copied")           \
    X(DO, "do")                   \
    X(ELSE, "else")               \
    X(FALSE, "false")             \
    X(FOR, "for")                 \
    X(HERE, "here")               \
    X(IF, "if")                   \
    X(IMPORTS, "imports")         \
    X(IN, "in")                   \
    X(INSTANCE, "instance")       \
    X(INTERFACE, "interface")     \
    X(IS, "is")                   \
    X(LOOP, "loop")               \
    X(MAGICCAP, "magiccap")       \
    X(MIXIN, "mixin")             \
    X(MODULE, "module")           \
    X(NIL, "nil")                 \
    X(OP, "op")                   \
    X(OWN, "own")                 \
    X(OWNED, "owned")             \
    X(OWNER, "owner")             \
    X(PLACE, "place")             \
    X(PRIVATE, "private")         \
    X(PROCESS, "process")         \
    X(PROPERTY, "property")       \
    X(PROTECTED, "protected")     \
    X(PUBLIC, "public")           \
    X(READONLY, "readonly")       \
    X(REF, "ref")                 \
    X(REPEAT, "repeat")           \
    X(RESTRICT, "restrict")       \
    X(RETURN, "return")           \
    X(SEALED, "sealed")           \
    X(SELF, "self")               \
    X(SHARED, "shared")           \
    X(SPONSOR, "sponsor")         \
    X(SPONSORED, "sponsored")     \
    X(THROW, "throw")             \
    X(THROWS, "throws")           \
    X(TO, "to")                   \
    X(TRUE, "true")               \
    X(TRY, "try")                 \
    X(UNPROTECTED, "unprotected") \
    X(USE, "use")                 \
    X(WHEN, "when")               \
    X(WHILE, "while")             \
    X(WITH, "with")

typedef enum sj_token_kind {
    SJ_TOKEN_END,
    SJ_TOKEN_ERROR, /* Its `text` is the message. It counts only if the preprocessor keeps it. */
    SJ_TOKEN_NAME,
    SJ_TOKEN_ATOM,
    SJ_TOKEN_INTEGER,
    SJ_TOKEN_REAL,
    SJ_TOKEN_CHARACTER,
    SJ_TOKEN_BIT,
    SJ_TOKEN_OCTET,
    SJ_TOKEN_STRING,
    SJ_TOKEN_BIT_STRING,
    SJ_TOKEN_OCTET_STRING,
#define X(name, text) SJ_TOKEN_##name,
    SJ_PUNCTUATION(X)
    SJ_RESERVED_WORDS(X)
#undef X
        SJ_TOKEN_KIND_COUNT,
    SJ_TOKEN_FIRST_RESERVED = SJ_TOKEN_ABSTRACT
} sj_token_kind;

typedef struct sj_token {
    uint8_t kind;
    bool starts_line;
    bool follows_space;
    bool is_final; /* A macro's name that arose within that macro, and so is never expanded. */
    uint32_t size; /* Of the spelling. */
    const char *spelling;
    sj_position position;
    union {
        sj_symbol *symbol; /* A name, reserved word or atom. */
        uint32_t number;   /* A character, bit or octet. */
        sj_bytes *text;    /* A string as UTF-8, or the items of a bit or octet string. */
    } as;
} sj_token;

typedef SJ_ARRAY(sj_token) sj_tokens;

static inline bool sj_token_is_word(const sj_token *token)
{
    return token->kind == SJ_TOKEN_NAME || token->kind >= SJ_TOKEN_FIRST_RESERVED;
}

/* Whether the token is this contextual keyword, or any other name so spelt. */
static inline bool sj_token_spells(const sj_token *token, const char *word)
{
    return sj_token_is_word(token) && strcmp(token->as.symbol->text, word) == 0;
}

/* The position just after the token. */
sj_position sj_token_end(const sj_token *token);

/* Marks the reserved words in a new table of symbols. */
void sj_reserve_words(sj_symbols *symbols);
/* How punctuation or a reserved word is spelt. */
const char *sj_token_kind_text(sj_token_kind kind);

/* 16, 8 or 2 if it has a prefix of two characters that says so, and otherwise 10. */
int sj_base_of_integer(const char *spelling);

/* Appends the source's tokens and an END. */
void sj_lex(sj_compilation *compilation, const sj_source *source, sj_tokens *tokens);
/* Appends the source's tokens after preprocessing, and an END. Only a source file may include others. */
void sj_preprocess(sj_compilation *compilation, const sj_source *source, bool may_include, sj_tokens *tokens);
/* Writes tokens as source that preprocesses to the same tokens on the same lines. */
void sj_write_tokens(sj_buffer *out, const sj_token *tokens, size_t count);

#endif
