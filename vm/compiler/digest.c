/* Finds the groups of mutually dependent classes by Tarjan's algorithm, and hashes each as a whole.
 * What goes into a digest is part of the store format. */
#include "vm/compiler/digest.h"

typedef SJ_ARRAY(sj_unit *) unit_list;

int sj_compare_units(const void *first, const void *second)
{
    return strcmp((*(sj_unit *const *)first)->definition->name->text,
                  (*(sj_unit *const *)second)->definition->name->text);
}

static void pack_unit(msgpack_packer *packer, const sj_unit *unit)
{
    msgpack_pack_array(packer, 3);
    msgpack_pack_int(packer, unit->definition->is_program);
    msgpack_pack_array(packer, unit->tokens->count - 1);
    for (size_t i = 0; i + 1 < unit->tokens->count; i++)
        sj_pack_text(packer, (sj_bytes){unit->tokens->items[i].spelling, unit->tokens->items[i].size});
    msgpack_pack_array(packer, 2 * unit->imports.count);
    for (size_t i = 0; i < unit->imports.count; i++) {
        const sj_unit *import = unit->imports.items[i];
        sj_pack_text(packer, sj_symbol_bytes(import->definition->name));
        sj_pack_octets(packer,
                       (sj_bytes){(const char *)import->digest.bytes, import->is_open ? 0 : SJ_DIGEST_SIZE});
    }
}

static void digest_group(sj_unit **members, size_t count)
{
    sj_buffer text = {0};
    msgpack_packer packer = sj_packer(&text);
    qsort(members, count, sizeof(sj_unit *), sj_compare_units);
    msgpack_pack_array(&packer, count + 1);
    msgpack_pack_int(&packer, SJ_LANGUAGE_VERSION);
    for (size_t i = 0; i < count; i++)
        pack_unit(&packer, members[i]);
    sj_digest group = sj_sha256(sj_buffer_bytes(&text));
    for (size_t i = 0; i < count; i++) {
        sj_buffer_truncate(&text, 0);
        sj_buffer_add(&text, group.bytes, sizeof group.bytes);
        sj_buffer_add_text(&text, members[i]->definition->name->text);
        members[i]->digest = sj_sha256(sj_buffer_bytes(&text));
        members[i]->is_open = false;
    }
    free(text.data);
}

static void close_group(unit_list *open, const sj_unit *root)
{
    size_t first = open->count - 1;
    while (open->items[first] != root)
        first--;
    digest_group(open->items + first, open->count - first);
    open->count = first;
}

void sj_digest_units(sj_unit *units, size_t count)
{
    unit_list path = {0};
    unit_list open = {0};
    size_t visits = 0;
    for (size_t i = 0; i < count; i++) {
        if (units[i].visit == 0)
            SJ_PUSH(path, &units[i]);
        while (path.count > 0) {
            sj_unit *unit = SJ_LAST(path);
            if (unit->visit == 0) {
                unit->visit = unit->lowest = ++visits;
                unit->is_open = true;
                SJ_PUSH(open, unit);
            }
            sj_unit *import =
                unit->next_import < unit->imports.count ? unit->imports.items[unit->next_import] : NULL;
            if (import != NULL && import->visit == 0) {
                SJ_PUSH(path, import);
            } else if (import != NULL) {
                unit->lowest = import->is_open ? SJ_MIN(unit->lowest, import->lowest) : unit->lowest;
                unit->next_import++;
            } else if (SJ_POP(path)->lowest == unit->visit) {
                close_group(&open, unit);
            }
        }
    }
    free(path.items);
    free(open.items);
}
