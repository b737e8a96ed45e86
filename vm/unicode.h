/* The language's categories of character, from the Unicode data in utf8proc. */
#ifndef SJ_VM_UNICODE_H
#define SJ_VM_UNICODE_H

#include <stdbool.h>
#include <utf8proc.h>

static inline bool sj_is_control(int32_t character)
{
    return utf8proc_category(character) == UTF8PROC_CATEGORY_CC;
}

static inline bool sj_is_decimal_digit(int32_t character)
{
    return utf8proc_category(character) == UTF8PROC_CATEGORY_ND;
}

/* Unicode's White_Space, so tabs and line ends too. */
static inline bool sj_is_space(int32_t character)
{
    utf8proc_category_t category = utf8proc_category(character);
    return (character >= '\t' && character <= '\r') || character == 0x85 ||
           category == UTF8PROC_CATEGORY_ZS || category == UTF8PROC_CATEGORY_ZL ||
           category == UTF8PROC_CATEGORY_ZP;
}

/* The language lists these itself, and leaves out the underscore. */
static inline bool sj_is_punctuation(int32_t character)
{
    return (character >= '!' && character <= '/') || (character >= ':' && character <= '@') ||
           (character >= '[' && character <= '^') || character == '`' ||
           (character >= '{' && character <= '~') || (character >= 0xa1 && character <= 0xbf) ||
           character == 0xd7 || character == 0xf7 || (character >= 0x2000 && character <= 0x2fff);
}

/* What may follow the first character of an identifier. */
static inline bool sj_is_identifier_part(int32_t character)
{
    bool is_special = character == 0xfeff || (character >= 0xfff0 && character <= 0xffff);
    return !is_special && !sj_is_control(character) && !sj_is_punctuation(character) &&
           !sj_is_space(character) && utf8proc_category(character) != UTF8PROC_CATEGORY_CO;
}

/* The language defines these as whatever is in no other category, which takes in the underscore. */
static inline bool sj_is_alphabetic(int32_t character)
{
    return sj_is_identifier_part(character) && !sj_is_decimal_digit(character) &&
           utf8proc_category(character) != UTF8PROC_CATEGORY_MN;
}

#endif
