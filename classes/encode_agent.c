/* Encodes an agent for a trip: what the engine keeps of it, and its frames. The agent is object 0. */
#include "classes/encoder.h"
#include "vm/sched/meter.h"
#include "vm/sched/resource.h"

enum {
    BELONGINGS = 14,
    FRAME_FIELDS = 8,
    SOURCE_OVERHEAD = 64 /* More than a listed source needs beyond its texts, and likewise an import. */
};

static void write_link(sj_encoder *encoder, sj_value link)
{
    sj_object *object = sj_follow(encoder->vm->heap, link);
    bool goes = object != NULL && object->owner == encoder->agent && !sj_has_trait(object, SJ_TRAIT_UNMOVED);
    sj_encode_value(encoder, goes ? sj_reference(encoder->vm->heap, object) : sj_nil(), NULL);
}

/* A list of links or of classes. */
static void write_list(sj_encoder *encoder, uint32_t slot)
{
    sj_object *list = sj_part(encoder->vm, encoder->agent, slot);
    uint64_t length = list != NULL ? sj_sequence_length(list) : 0;
    msgpack_pack_array(&encoder->packer, length);
    for (uint64_t i = 0; i < length; i++) {
        sj_value item = sj_sequence_get(encoder->vm->heap, list, i);
        if (sj_is(item, SJ_CLASS))
            sj_encode_value(encoder, item, NULL);
        else
            write_link(encoder, item);
    }
}

static void write_delayed_signals(sj_encoder *encoder, int64_t now)
{
    sj_vm *vm = encoder->vm;
    sj_cursor cursor;
    size_t count = 0;
    for (int pass = 0; pass < 2; pass++) {
        if (pass == 1)
            msgpack_pack_array(&encoder->packer, 3 * count);
        for (const sj_value *entry = sj_seek_part(vm, encoder->agent, SJ_PROCESS_DELAYED, 0, &cursor);
             entry != NULL && !encoder->is_clone; entry = sj_map_next(vm->heap, &cursor), count++) {
            if (pass == 0)
                continue;
            msgpack_pack_int64(&encoder->packer, SJ_MAX((int64_t)sj_stamp_of(entry[0]) - now, 0));
            msgpack_pack_int64(&encoder->packer, entry[0].as.integer);
            write_link(encoder, entry[1]);
        }
    }
}

static void write_registers(sj_encoder *encoder, const sj_frame *frame, sj_live_role role, sj_live_list *list)
{
    sj_list_live(frame, role, list);
    msgpack_pack_array(&encoder->packer, list->count * (role == SJ_LIVE_LOCAL ? 2 : 1));
    while (list->count > 0) {
        const sj_live *live = SJ_POP(*list);
        const sj_value *value = sj_register_at(frame, live->offset);
        if (role == SJ_LIVE_LOCAL)
            sj_pack_text(&encoder->packer, sj_symbol_bytes(live->name));
        if (sj_is(*value, SJ_KEYED))
            sj_encode_cursor(encoder, value[-1], *value, encoder->agent);
        else
            sj_encode_value(encoder, *value, encoder->agent);
    }
}

/* Every method under way is the agent's own, so a block that names a process names the agent. */
static void write_block(sj_encoder *encoder, const sj_block *block)
{
    sj_vm *vm = encoder->vm;
    const sj_object *resource = block->kind == SJ_BLOCK_USE ? sj_follow(vm->heap, block->operand) : NULL;
    msgpack_pack_int(&encoder->packer, (int)block->kind);
    write_link(encoder, resource != NULL || block->kind == SJ_BLOCK_RESTRICT ? block->operand : sj_nil());
    msgpack_pack_int(&encoder->packer, resource != NULL && sj_has_trait(resource, SJ_TRAIT_RESOURCE) &&
                                           sj_use_by(vm, resource, vm->activation) == SJ_USED_SHARED);
}

/* The frames of `go` or `send` stay behind, so that no engine has to trust another's account of those. */
static void write_frames(sj_encoder *encoder)
{
    const sj_stack *stack = encoder->vm->stack;
    const sj_frame *last = stack->top;
    const sj_block *block = stack->blocks.items;
    sj_live_list list = {0};
    while (last > stack->frames && sj_frame_is_predefined(last))
        last--;
    msgpack_pack_array(&encoder->packer, (size_t)(last - stack->frames));
    for (const sj_frame *frame = stack->frames + 1; frame <= last; frame++, encoder->vm->clicks++) {
        const sj_resume_point *point = sj_frame_point(frame);
        const sj_target *target = frame->code->target;
        msgpack_pack_array(&encoder->packer, FRAME_FIELDS);
        msgpack_pack_uint64(
            &encoder->packer,
            sj_number_of_source(encoder, (const sj_digest *)sj_frame_definition(frame)->digest->text));
        sj_pack_text(&encoder->packer, sj_symbol_bytes(target->method->selector));
        msgpack_pack_int(&encoder->packer, (frame->base[0].meta & SJ_PROTECTED) != 0);
        msgpack_pack_int64(&encoder->packer, point - frame->code->points);
        for (int role = 0; role < SJ_LIVE_ROLE_COUNT; role++)
            write_registers(encoder, frame, (sj_live_role)role, &list);
        size_t count = 0;
        for (const sj_enclosure *enclosure = point->enclosure; enclosure != NULL;
             enclosure = enclosure->outer)
            count++;
        msgpack_pack_array(&encoder->packer, 3 * count);
        for (; count > 0; count--)
            write_block(encoder, block++);
    }
    free(list.items);
}

static void write_seats(sj_encoder *encoder, const sj_party *party)
{
    msgpack_pack_array(&encoder->packer, party->count);
    for (const sj_seat *seat = party->seats; seat < party->seats + party->count; seat++) {
        msgpack_pack_array(&encoder->packer, 3);
        sj_pack_octets(&encoder->packer, (sj_bytes){(const char *)seat->name.identity, SJ_IDENTITY_SIZE});
        sj_encode_value(encoder, seat->ticket, encoder->agent);
        sj_encode_value(encoder, seat->fallback, NULL);
    }
}

static void write_belongings(sj_encoder *encoder, const sj_party *party)
{
    sj_vm *vm = encoder->vm;
    sj_object *agent = encoder->agent;
    const sj_value *slots = agent->slots;
    int64_t now = sj_journal_clock(&vm->txn->journal);
    const int64_t past[] = {now - slots[SJ_PROCESS_BORN].as.integer, sj_charges_of(vm, agent),
                            sj_count_of(slots[SJ_PROCESS_ASSIGNMENTS]),
                            sj_is_true(slots[SJ_PROCESS_IS_DUPLICATE])};
    msgpack_pack_array(&encoder->packer, 1 + BELONGINGS);
    sj_encode_value(encoder, sj_reference(vm->heap, agent), NULL);
    for (size_t i = 0; i < SJ_COUNT(past); i++)
        msgpack_pack_int64(&encoder->packer, encoder->is_clone ? 0 : SJ_MAX(past[i], 0));
    msgpack_pack_int64(&encoder->packer, sj_count_of(slots[SJ_PROCESS_PRIORITY]));
    write_link(encoder, encoder->is_clone ? sj_link(sj_permit_new(vm, party->native, agent))
                                          : slots[SJ_PROCESS_NATIVE]);
    write_list(encoder, SJ_PROCESS_SELECTORS);
    write_list(encoder, SJ_PROCESS_SIGNALS);
    write_delayed_signals(encoder, now);
    sj_encode_value(encoder, slots[SJ_PROCESS_PRIVATE_PACKAGES], agent);
    sj_encode_value(encoder, slots[SJ_PROCESS_PUBLIC_PACKAGES], agent);
    write_list(encoder, SJ_PROCESS_FROZEN_CLASSES);
    write_frames(encoder);
    write_seats(encoder, party);
}

/* Lists all that the classes name too. Returns a bound on the size of their sources. */
static size_t list_sources(sj_encoder *encoder, sj_buffer *digests)
{
    sj_heap *heap = encoder->vm->heap;
    size_t size = 0;
    for (size_t i = 0; i < encoder->digests.count; i++) {
        const sj_symbol *name = encoder->digests.items[i];
        sj_class_source source;
        if (!sj_read_class_source(heap, &encoder->arena, (const sj_digest *)name->text, &source))
            sj_fail_damaged(heap->failure, "a class in use has no source");
        size += SOURCE_OVERHEAD + strlen(source.name) + source.text.size;
        for (size_t j = 0; j < source.import_count; j++) {
            sj_number_of_source(encoder, &source.imports[j].digest);
            size += SOURCE_OVERHEAD + strlen(source.imports[j].name);
        }
        sj_buffer_add(digests, name->text, SJ_DIGEST_SIZE);
    }
    return size;
}

bool sj_encode_agent(sj_vm *vm, const sj_party *party, sj_buffer *digests, sj_buffer *body)
{
    sj_encoder encoder = {.vm = vm,
                          .offer = &(sj_offer){.vm = vm},
                          .agent = vm->activation->owner,
                          .is_clone = party->native != NULL,
                          .limit = SJ_MOST_AGENT_OCTETS};
    encoder.packer = sj_packer(&encoder.object_bytes);
    write_belongings(&encoder, party);
    size_t root_size = sj_encode_objects(&encoder);
    if (party->extra_class != NULL)
        sj_number_of_source(&encoder, party->extra_class);
    size_t source_size = list_sources(&encoder, digests);
    sj_assemble_encoding(&encoder, 0, root_size, body);
    sj_charge_for(vm, body->size / SJ_ITEMS_PER_CLICK);
    bool fits = encoder.excess == NULL && encoder.digests.count <= SJ_MOST_ENCODED_CLASSES &&
                body->size + source_size <= SJ_MOST_AGENT_OCTETS;
    sj_encoder_free(&encoder);
    return fits;
}
