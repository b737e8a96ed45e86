/* usage: tamper STORE FILE KEY [RECORD]
 *
 * Prints a record of one of a store's tables, or replaces it; an empty RECORD removes it. Both are in
 * hexadecimal. The tests use it to damage a store in ways that checksums do not show. */
#include <stdio.h>

#include "objstore/store.h"

typedef struct tampering {
    sj_store *store;
    char **arguments;
} tampering;

static void tamper(void *context)
{
    sj_store *store = ((tampering *)context)->store;
    char **arguments = ((tampering *)context)->arguments;
    sj_directory_open(sj_store_directory(store), arguments[1], SJ_EXISTING);
    sj_store_open(store, 1 << 20);
    sj_table table = 0;
    while (table + 1 < SJ_TABLE_COUNT && strcmp(sj_table_file(table), arguments[2]) != 0)
        table++;
    sj_key key = {.size = (uint32_t)strnlen(arguments[3], 2 * sizeof key.bytes) / 2};
    sj_parse_hex((sj_bytes){arguments[3], 2 * key.size}, key.bytes);
    sj_bytes record = {"", 0};
    if (arguments[4] == NULL) {
        sj_store_get(store, table, key, &record);
        for (size_t i = 0; i < record.size; i++)
            printf("%02x", (uint8_t)record.data[i]);
        return;
    }
    record = (sj_bytes){arguments[4], strlen(arguments[4]) / 2};
    sj_parse_hex(sj_text_bytes(arguments[4]), arguments[4]);
    sj_store_begin(store);
    if (record.size > 0)
        sj_store_put(store, table, key, record);
    else
        sj_store_delete(store, table, key);
    sj_store_commit(store);
    sj_store_checkpoint(store, true);
}

int main(int count, char **arguments)
{
    sj_failure failure = {0};
    tampering tampering = {sj_store_new(&failure), arguments};
    bool is_done = count >= 4 && sj_guard(&failure, tamper, &tampering);
    fputs(failure.message, stderr);
    sj_store_free(tampering.store);
    return !is_done;
}
