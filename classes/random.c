/* Random. It keeps no state: each request draws from the journal. */
#include <openssl/evp.h>

#include "classes/native.h"
#include "vm/interp/describe.h"

enum {
    SEED_SIZE = 32,
    DRAW_CLICKS = 16 /* For the system call and the journal's entry. */
};

/* A long draw is stretched from a seed, so the journal gets no more than that. Replaying an old journal needs
 * the same function. */
static void draw(sj_vm *vm, void *octets, size_t size)
{
    vm->clicks += DRAW_CLICKS;
    if (size <= SEED_SIZE) {
        sj_journal_random(&vm->txn->journal, octets, size);
        return;
    }
    unsigned char seed[SEED_SIZE];
    sj_journal_random(&vm->txn->journal, seed, sizeof seed);
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool is_done = context != NULL && EVP_DigestInit_ex(context, EVP_shake256(), NULL) == 1 &&
                   EVP_DigestUpdate(context, seed, sizeof seed) == 1 &&
                   EVP_DigestFinalXOF(context, octets, size) == 1;
    EVP_MD_CTX_free(context);
    if (!is_done)
        sj_fail(vm->heap->failure, "cannot make random numbers: OpenSSL has no SHAKE256");
    sj_charge_for(vm, size);
}

/* Draws as many bits as `most` has until they are no more than it, which takes under two tries on average. */
static void draw_up_to(sj_vm *vm, mpz_ptr number, mpz_srcptr most)
{
    size_t bits = mpz_sizeinbase(most, 2);
    size_t size = (bits + 7) / 8;
    void *octets = sj_allocate(size);
    do {
        draw(vm, octets, size);
        mpz_import(number, size, 1, 1, 0, 0, octets);
        mpz_fdiv_r_2exp(number, number, bits);
    } while (mpz_cmp(number, most) > 0);
    free(octets);
}

static sj_outcome refuse_bounds(sj_vm *vm, sj_value lowest, sj_value highest)
{
    sj_buffer before = {0};
    sj_buffer_add_text(&before, "there is no integer from ");
    sj_describe_briefly(vm, &before, lowest, NULL);
    sj_buffer_add_text(&before, " up to ");
    sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, before.data, highest, "");
    free(before.data);
    return SJ_THROWN;
}

SJ_NATIVE(random_integer)
{
    if (sj_order_numbers(arguments[1], arguments[2]) == SJ_AFTER)
        return refuse_bounds(vm, arguments[1], arguments[2]);
    sj_integer_view views[2];
    mpz_srcptr lowest = sj_view_integer(&views[0], arguments[1]);
    mpz_t span;
    mpz_t number;
    mpz_inits(span, number, NULL);
    mpz_sub(span, sj_view_integer(&views[1], arguments[2]), lowest);
    draw_up_to(vm, number, span);
    mpz_add(number, number, lowest);
    sj_charge_for(vm, mpz_size(number));
    /* It lies between two integers, so it is within their limit. */
    sj_make_integer(vm->heap, NULL, number, arguments);
    mpz_clears(span, number, NULL);
    return SJ_RETURNED;
}

SJ_NATIVE(random_real)
{
    uint8_t octets[7];
    draw(vm, octets, sizeof octets);
    uint64_t bits = 0;
    for (size_t i = 0; i < sizeof octets; i++)
        bits = bits << 8 | octets[i];
    return sj_give(arguments, sj_real((double)(bits >> 3) * 0x1p-53));
}

SJ_NATIVE(random_octets)
{
    if (!sj_is_within(vm, "the number of random octets", arguments[1], 0, INT64_MAX))
        return SJ_THROWN;
    if (!sj_is(arguments[1], SJ_INTEGER))
        return sj_throw_about(vm, SJ_CLASS_LIMIT_EXCEEDED, "no string can have ", arguments[1], " octets");
    size_t size = (size_t)arguments[1].as.integer;
    if (!sj_is_bearable_length(vm, size))
        return SJ_THROWN;
    char *octets = sj_allocate(size + 1);
    draw(vm, octets, size);
    sj_give_object(vm, arguments, sj_octets_from_bytes(vm, (sj_bytes){octets, size}));
    free(octets);
    return SJ_RETURNED;
}

const sj_native_entry sj_random_natives[] = {
    {"Random.integer", random_integer},
    {"Random.real", random_real},
    {"Random.octets", random_octets},
    {0},
};
