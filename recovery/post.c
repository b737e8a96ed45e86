/* Joins the courier to the engine: all that it hears comes in as commands. */
#include "recovery/command.h"
#include "recovery/report.h"
#include "vm/sched/outbox.h"

sj_object *sj_take_peer(sj_engine *engine, sj_fields *operands)
{
    sj_bytes authority = sj_field_bytes(operands);
    if (authority.size != sizeof(sj_digest))
        sj_fields_fail(operands, "has a malformed authority");
    return sj_need_peer_record(&engine->vm, (const sj_digest *)authority.data);
}

msgpack_packer sj_begin_peer_command(sj_engine *engine, const char *name, const sj_digest *peer, size_t more)
{
    msgpack_packer packer = sj_begin_command(engine, name, 1 + more);
    sj_pack_octets(&packer, (sj_bytes){(const char *)peer, sizeof *peer});
    return packer;
}

void sj_perform_frame(sj_engine *engine, sj_fields *operands)
{
    sj_object *peer = sj_take_peer(engine, operands);
    sj_take_frame(&engine->vm, peer, sj_field_bytes(operands));
}

void sj_perform_contact(sj_engine *engine, sj_fields *operands)
{
    sj_object *peer = sj_take_peer(engine, operands);
    uint64_t contact = sj_field_unsigned(operands);
    sj_note_connection(&engine->vm, peer, contact == SJ_CONTACT_MADE);
    if (contact == SJ_CONTACT_REFUSED)
        sj_fail_unsent_trips(&engine->vm, peer, sj_field_bytes(operands));
}

static void take_frame(void *engine, const sj_digest *peer, sj_bytes frame)
{
    msgpack_packer packer = sj_begin_peer_command(engine, "frame", peer, 1);
    sj_pack_octets(&packer, frame);
    sj_perform_command(engine);
}

/* A refusal that would change nothing is left out, so that a stubborn peer does not fill the journal. */
static void note_contact(void *context, const sj_digest *authority, sj_contact contact, const char *reason)
{
    sj_engine *engine = context;
    sj_cursor cursor;
    const sj_object *peer = sj_need_peer_record(&engine->vm, authority);
    if (contact == SJ_CONTACT_REFUSED &&
        sj_seek_part(&engine->vm, peer, SJ_PEER_OUTBOX,
                     (uint64_t)sj_count_of(peer->slots[SJ_PEER_OFFERED]) + 1, &cursor) == NULL)
        return;
    msgpack_packer packer = sj_begin_peer_command(engine, "contact", authority, 2);
    msgpack_pack_int(&packer, (int)contact);
    sj_pack_text(
        &packer,
        sj_text_bytes(sj_is_utf8(sj_text_bytes(reason)) ? reason : "the peer refused the connection"));
    sj_perform_command(engine);
}

static void warn(void *engine, const char *text)
{
    sj_buffer line = {0};
    sj_add_escaped(&line, sj_text_bytes(text), 0);
    sj_warn(engine, "%s", line.data);
    free(line.data);
}

void sj_start_courier(sj_engine *engine)
{
    sj_post post = {.take_frame = take_frame,
                    .note_contact = note_contact,
                    .warn = warn,
                    .context = engine,
                    .vm = &engine->vm};
    engine->courier = sj_courier_new(engine->loop, post, &engine->trip_listeners);
}
