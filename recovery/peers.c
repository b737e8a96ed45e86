/* The operators' commands about other engines: `peer add`, `peer remove` and `settle`. */
#include <inttypes.h>

#include "recovery/command.h"
#include "recovery/permit_text.h"
#include "recovery/walk.h"
#include "vm/sched/outbox.h"
#include "vm/sched/process.h"

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_"

enum {
    LONGEST_NAME = 64
};

static sj_value take_text_or_nil(sj_vm *vm, sj_fields *operands)
{
    sj_bytes text = sj_field_bytes(operands);
    return text.size > 0 ? sj_octets_value(vm, text.data, text.size) : sj_nil();
}

void sj_perform_befriend(sj_engine *engine, sj_fields *operands)
{
    sj_vm *vm = &engine->vm;
    sj_object *peer = sj_take_peer(engine, operands);
    sj_permit permit = sj_default_visitor_permit();
    for (uint32_t slot = SJ_PEER_NAME; slot <= SJ_PEER_TRUSTED; slot++)
        sj_set_slot(vm->heap, peer, slot, take_text_or_nil(vm, operands));
    for (int i = 0; i < SJ_CAPABILITY_COUNT && operands->left > 0; i++)
        permit.capabilities[i] = sj_field_signed(operands);
    sj_set_permit_of_peer(vm, peer, &permit);
    peer->slots[SJ_PEER_IS_HELD] = sj_nil();
    sj_send_mail(vm, peer, SJ_MAIL_PEERS, 0);
}

void sj_perform_unfriend(sj_engine *engine, sj_fields *operands)
{
    sj_vm *vm = &engine->vm;
    sj_object *peer = sj_take_peer(engine, operands);
    sj_cursor cursor;
    sj_note_connection(vm, peer, false);
    sj_fail_unsent_trips(vm, peer, sj_text_bytes("an operator removed the peer"));
    for (const sj_value *entry = sj_seek_part(vm, peer, SJ_PEER_OUTBOX, 0, &cursor); entry != NULL;
         entry = sj_map_next(vm->heap, &cursor))
        sj_stop_awaiting(vm, sj_load(vm->heap, entry->as.object));
    for (uint32_t slot = SJ_PEER_NAME; slot <= SJ_PEER_TRUSTED; slot++)
        sj_set_slot(vm->heap, peer, slot, sj_nil());
    sj_send_mail(vm, peer, SJ_MAIL_PEERS, 0);
}

void sj_perform_fork(sj_engine *engine, sj_fields *operands)
{
    (void)operands;
    sj_objects peers = {0};
    sj_list_peers(&engine->vm, &peers);
    for (size_t i = 0; i < peers.count; i++) {
        sj_note_connection(&engine->vm, peers.items[i], false);
        peers.items[i]->slots[SJ_PEER_IS_HELD] = sj_boolean(true);
    }
    free(peers.items);
}

void sj_perform_settle(sj_engine *engine, sj_fields *operands)
{
    const sj_object *agent = sj_find_process(&engine->vm, sj_field_unsigned(operands));
    if (agent == NULL || !sj_is_away(agent))
        sj_fields_fail(operands, "names no agent that is on a trip");
    sj_force_trip(&engine->vm, sj_part(&engine->vm, agent, SJ_PROCESS_TRIP),
                  sj_field_unsigned(operands) != 0);
}

static bool read_id(sj_bytes text, sj_digest *authority)
{
    return text.size == 2 * sizeof *authority && sj_parse_hex(text, authority);
}

/* Each of the rest returns false after telling why. */
static bool check_addresses(sj_report *report, sj_bytes list)
{
    for (size_t i = 0; list.size > 0 && i < sj_count_addresses(list); i++) {
        sj_address address;
        sj_bytes text = sj_pick_address(list, i);
        const char *problem = sj_parse_address(text, &address);
        if (problem == NULL && strtol(address.port, NULL, 10) == 0)
            problem = "its port cannot be 0";
        if (problem != NULL) {
            sj_tell(report->engine, "'%.*s' is no address: %s", (int)text.size, text.data, problem);
            return false;
        }
    }
    return true;
}

static bool read_trusted(sj_report *report, const char *list, sj_buffer *trusted)
{
    for (size_t i = 0; list != NULL && i < sj_count_addresses(sj_text_bytes(list)); i++) {
        sj_digest authority;
        sj_bytes word = sj_pick_address(sj_text_bytes(list), i);
        const sj_object *named = sj_find_peer_named(report->vm, word);
        if (named == NULL && !read_id(word, &authority)) {
            sj_tell(report->engine, "--trust takes ids and names of peers, and '%.*s' is neither",
                    (int)word.size, word.data);
            return false;
        }
        sj_buffer_add(trusted, named != NULL ? sj_authority_of_peer(named) : &authority, sizeof authority);
    }
    return true;
}

static bool read_name_and_id(sj_report *report, const char *name, const char *id, sj_digest *authority)
{
    if (*name == '\0' || strlen(name) > LONGEST_NAME || name[strspn(name, NAME_CHARACTERS)] != '\0')
        sj_tell(report->engine,
                "a peer's name has up to %d letters, digits, dots, hyphens and underscores, unlike '%s'",
                LONGEST_NAME, name);
    else if (!read_id(sj_text_bytes(id), authority))
        sj_tell(report->engine,
                "an id is the 64 hexadecimal digits that 'sojourn id' prints for the other engine, not '%s'",
                id);
    else
        return true;
    return false;
}

static bool has_room_for(sj_report *report, const char *name, const sj_digest *authority)
{
    const sj_object *named = sj_find_peer_named(report->vm, sj_text_bytes(name));
    const sj_object *same = sj_find_peer(report->vm, authority);
    sj_objects peers = {0};
    size_t count = 0;
    sj_list_peers(report->vm, &peers);
    for (size_t i = 0; i < peers.count; i++)
        count += !sj_is_removed(peers.items[i]);
    free(peers.items);
    if (sj_are_same_digest(authority, sj_own_authority(report->vm)))
        sj_refuse_query(
            report,
            "that id is this engine's own; give the one that 'sojourn id' prints for the other store");
    else if (named != NULL && named != same)
        sj_refuse_query(report, "the peer '%s' has another id; 'sojourn peer remove %s' frees the name", name,
                        name);
    else if (same != named)
        sj_refuse_query(report, "that id is already the peer '%.*s'", (int)sj_name_of_peer(same).size,
                        sj_name_of_peer(same).data);
    else if (same == NULL && count >= SJ_MOST_PEERS)
        sj_refuse_query(report, "an engine may have up to %d peers", SJ_MOST_PEERS);
    return report->status == SJ_OK;
}

static void answer(sj_report *report, const char *name, const char *outcome)
{
    sj_make_durable(report->engine);
    if (report->query->is_json)
        sj_write_json_line(report, json_pack("{ssss}", "name", name, "outcome", outcome));
    else
        fprintf(report->output, "the peer '%s' is %s\n", name, outcome);
}

void sj_command_add_peer(sj_report *report)
{
    const sj_query *query = report->query;
    const char *name = sj_query_word(query, 0);
    sj_bytes address =
        sj_text_bytes(strcmp(sj_query_word(query, 1), "none") == 0 ? "" : sj_query_word(query, 1));
    sj_digest authority;
    sj_buffer trusted = {0};
    sj_permit permit = sj_default_visitor_permit();
    if (!read_name_and_id(report, name, sj_query_word(query, 2), &authority) ||
        !check_addresses(report, address) || !read_trusted(report, sj_query_text(query, "trust"), &trusted) ||
        (sj_query_text(query, "permit") != NULL &&
         !sj_parse_permit(report, sj_query_text(query, "permit"), &permit))) {
        report->status = SJ_WRONG_USAGE;
    } else if (has_room_for(report, name, &authority)) {
        bool is_new = sj_find_peer(report->vm, &authority) == NULL;
        msgpack_packer packer =
            sj_begin_peer_command(report->engine, "befriend", &authority, 3 + SJ_CAPABILITY_COUNT);
        sj_pack_text(&packer, sj_text_bytes(name));
        sj_pack_text(&packer, address);
        sj_pack_octets(&packer, sj_buffer_bytes(&trusted));
        for (int i = 0; i < SJ_CAPABILITY_COUNT; i++)
            msgpack_pack_int64(&packer, permit.capabilities[i]);
        sj_perform_command(report->engine);
        answer(report, name, is_new ? "added" : "updated");
    }
    free(trusted.data);
}

void sj_command_remove_peer(sj_report *report)
{
    sj_vm *vm = report->vm;
    sj_cursor cursor;
    const char *name = sj_query_word(report->query, 0);
    const sj_object *peer = sj_find_peer_named(vm, sj_text_bytes(name));
    if (peer == NULL) {
        sj_refuse_query(report, "there is no peer '%s'; 'sojourn peer list' lists them", name);
        return;
    }
    for (const sj_value *entry = sj_seek_part(vm, peer, SJ_PEER_OUTBOX, 0, &cursor); entry != NULL;
         entry = sj_map_next(vm->heap, &cursor)) {
        const sj_object *agent = sj_part(vm, sj_load(vm->heap, entry->as.object), SJ_TRIP_TRAVELLER);
        if (agent != NULL && sj_is_in_doubt(vm, entry->as.object)) {
            sj_refuse_query(
                report,
                "the trip of %s #%" PRIu64
                " to '%s' is in doubt; wait for the peer's answer, or decide it with 'sojourn settle'",
                sj_class_identifier(agent->class), agent->id, name);
            return;
        }
    }
    sj_begin_peer_command(report->engine, "unfriend", sj_authority_of_peer(peer), 0);
    sj_perform_command(report->engine);
    answer(report, name, "removed");
}

void sj_command_settle(sj_report *report)
{
    const sj_object *agent = sj_find_subject(report, report->query->subject, false);
    bool has_arrived = strcmp(sj_query_word(report->query, 0), "gone") == 0;
    if (agent == NULL)
        return;
    uint64_t id = agent->id;
    const char *class = sj_class_identifier(agent->class);
    bool is_in_doubt =
        sj_is_away(agent) && sj_is_in_doubt(report->vm, sj_part(report->vm, agent, SJ_PROCESS_TRIP));
    if (!sj_is_away(agent) || (has_arrived && !is_in_doubt)) {
        sj_refuse_query(report, "%s #%" PRIu64 " %s", class, id,
                        sj_is_away(agent) ? "has not been sent yet, so it cannot be gone"
                                          : "is on no trip to another engine");
        return;
    }
    msgpack_packer packer = sj_begin_command(report->engine, "settle", 2);
    msgpack_pack_uint64(&packer, id);
    msgpack_pack_int(&packer, has_arrived);
    sj_perform_command(report->engine);
    sj_make_durable(report->engine);
    if (report->query->is_json)
        sj_write_json_line(report, json_pack("{sIsssssb}", "id", (json_int_t)id, "class", class, "outcome",
                                             has_arrived ? "gone" : "stay", "isPossibleDuplicate",
                                             is_in_doubt && !has_arrived));
    else
        fprintf(report->output, "%s #%" PRIu64 " %s\n", class, id,
                has_arrived   ? "is taken to have arrived, and ends here"
                : is_in_doubt ? "stays here, and may be a duplicate"
                              : "stays here; it had not been sent");
}
