/* `id` and `peer list`. */
#include <inttypes.h>

#include "recovery/permit_text.h"
#include "vm/sched/outbox.h"

void sj_report_id(sj_report *report)
{
    if (report->query->is_json) {
        sj_write_json_line(
            report, json_pack("{so}", "id", sj_json_hex(sj_own_authority(report->vm), sizeof(sj_digest))));
        return;
    }
    sj_buffer_add_hex(&report->text, sj_own_authority(report->vm), sizeof(sj_digest));
    sj_buffer_add_text(&report->text, "\n");
    sj_write_text(report);
}

typedef struct standing {
    const sj_object *peer;
    const char *state;
    const char *trouble; /* Or NULL. */
    uint64_t unsent, in_doubt;
    sj_permit permit;
} standing;

static standing standing_of(const sj_report *report, const sj_object *peer)
{
    sj_vm *vm = report->vm;
    sj_cursor cursor;
    const sj_courier *courier = report->engine->courier;
    const sj_liaison *liaison = courier != NULL ? sj_find_liaison(courier, sj_authority_of_peer(peer)) : NULL;
    standing standing = {.peer = peer, .state = "disconnected", .permit = sj_permit_of_peer(vm, peer)};
    if (sj_is_true(peer->slots[SJ_PEER_IS_HELD]))
        standing.state = "held";
    else if (liaison != NULL && liaison->exchange != NULL && liaison->exchange->is_greeted)
        standing.state = "connected";
    else if (liaison != NULL && liaison->trouble[0] != '\0')
        standing.trouble = liaison->trouble;
    for (const sj_value *entry = sj_seek_part(vm, peer, SJ_PEER_OUTBOX, 0, &cursor); entry != NULL;
         entry = sj_map_next(vm->heap, &cursor))
        ++*(sj_is_in_doubt(vm, sj_load(vm->heap, entry->as.object)) ? &standing.in_doubt : &standing.unsent);
    return standing;
}

static json_t *standing_json(sj_vm *vm, const standing *standing)
{
    const sj_object *peer = standing->peer;
    sj_bytes trusted = sj_constant_bytes(peer->slots[SJ_PEER_TRUSTED]);
    sj_value address = peer->slots[SJ_PEER_ADDRESS];
    json_t *ids = json_array();
    for (size_t at = 0; at + SJ_DIGEST_SIZE <= trusted.size; at += SJ_DIGEST_SIZE)
        json_array_append_new(ids, sj_json_hex(trusted.data + at, SJ_DIGEST_SIZE));
    return json_pack("{sosososssIsIsososo*}", "name", sj_json_text(sj_name_of_peer(peer)), "address",
                     sj_is_nil(address) ? json_null() : sj_json_text(sj_constant_bytes(address)), "id",
                     sj_json_hex(sj_authority_of_peer(peer), sizeof(sj_digest)), "state", standing->state,
                     "unsent", (json_int_t)standing->unsent, "inDoubt", (json_int_t)standing->in_doubt,
                     "trust", ids, "permit", sj_permit_json(vm, &standing->permit), "trouble",
                     standing->trouble != NULL ? sj_json_text(sj_text_bytes(standing->trouble)) : NULL);
}

static void write_standing(sj_report *report, const standing *standing)
{
    const sj_object *peer = standing->peer;
    sj_buffer *out = &report->text;
    sj_bytes trusted = sj_constant_bytes(peer->slots[SJ_PEER_TRUSTED]);
    sj_value address = peer->slots[SJ_PEER_ADDRESS];
    sj_add_escaped(out, sj_name_of_peer(peer), 0);
    sj_buffer_add_text(out, " ");
    sj_add_escaped(out, sj_is_nil(address) ? sj_text_bytes("none") : sj_constant_bytes(address), 0);
    sj_buffer_add_text(out, " ");
    sj_buffer_add_hex(out, sj_authority_of_peer(peer), sizeof(sj_digest));
    sj_buffer_format(out, "\n  state   %s", standing->state);
    if (sj_is_true(peer->slots[SJ_PEER_IS_HELD]))
        sj_buffer_add_text(out, ", since this store is a fork; 'sojourn peer add' releases it");
    if (standing->trouble != NULL) {
        sj_buffer_add_text(out, ": ");
        sj_add_escaped(out, sj_text_bytes(standing->trouble), 0);
    }
    sj_buffer_format(out, "\n  trips   %" PRIu64 " unsent, %" PRIu64 " in doubt\n  permit  ",
                     standing->unsent, standing->in_doubt);
    sj_add_permit(report->vm, out, &standing->permit);
    for (size_t at = 0; at + SJ_DIGEST_SIZE <= trusted.size; at += SJ_DIGEST_SIZE) {
        sj_buffer_add_text(out, "\n  trust   ");
        sj_buffer_add_hex(out, trusted.data + at, SJ_DIGEST_SIZE);
    }
    sj_buffer_add_text(out, "\n");
    sj_write_text(report);
}

static int compare_names(const void *first, const void *second)
{
    sj_bytes names[] = {sj_name_of_peer(*(sj_object *const *)first),
                        sj_name_of_peer(*(sj_object *const *)second)};
    int order = memcmp(names[0].data, names[1].data, SJ_MIN(names[0].size, names[1].size));
    return order != 0 ? order : (int)names[0].size - (int)names[1].size;
}

void sj_report_peers(sj_report *report)
{
    sj_objects peers = {0};
    sj_list_peers(report->vm, &peers);
    if (peers.count > 0)
        qsort(peers.items, peers.count, sizeof *peers.items, compare_names);
    for (size_t i = 0; i < peers.count; i++) {
        if (sj_is_removed(peers.items[i]))
            continue;
        standing standing = standing_of(report, peers.items[i]);
        if (report->query->is_json)
            sj_write_json_element(report, standing_json(report->vm, &standing));
        else
            write_standing(report, &standing);
    }
    if (report->query->is_json)
        sj_end_json_array(report);
    free(peers.items);
}
