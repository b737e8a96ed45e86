/* Puts the console together from the files in console/, which are built in. */
#include "transport/console.h"

#include <openssl/evp.h>

#include "vm/interp/catalog.h"

#define EMBED(name, file)                                                                          \
    __asm__(".pushsection .rodata\n.local " #name "\n" #name ": .incbin \"transport/console/" file \
            "\"\n.byte 0\n.popsection");                                                           \
    extern __attribute__((visibility("hidden")))                                                   \
    const char name[] // NOLINT(bugprone-macro-parentheses): it is declared.

EMBED(sj_console_page, "page.html");
EMBED(sj_console_style, "style.css");
EMBED(sj_console_script, "script.js");

static void add_element(sj_buffer *page, sj_buffer *policy, const char *tag, const char *text)
{
    uint8_t hash[2 * SJ_DIGEST_SIZE];
    EVP_EncodeBlock(hash, sj_sha256(sj_text_bytes(text)).bytes, SJ_DIGEST_SIZE);
    sj_buffer_format(page, "<%s>%s</%s>\n", tag, text, tag);
    sj_buffer_format(policy, "; %s-src 'sha256-%s'", tag, hash);
}

void sj_make_console(sj_buffer *page, sj_buffer *policy)
{
    const char *body = strstr(sj_console_page, "<body>");
    sj_buffer_add_text(
        policy, "default-src 'none'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
                "frame-ancestors 'none'");
    sj_buffer_add(page, sj_console_page, (size_t)(body - sj_console_page));
    add_element(page, policy, "style", sj_console_style);
    sj_buffer_add_text(page, body);
    add_element(page, policy, "script", sj_console_script);
}
