/* Console and Engine. */
#include "classes/process.h"
#include "vm/interp/describe.h"
#include "vm/sched/peer.h"

SJ_NATIVE(print)
{
    sj_buffer line = {0};
    bool fits = true;
    for (uint32_t i = 1; i <= count && fits; i++)
        fits = sj_describe_bare(vm, &line, arguments[i], vm->home, SJ_LONGEST_LINE - line.size);
    sj_charge_for(vm, SJ_ITEMS_PER_CLICK + line.size);
    if (fits)
        sj_log_line(vm, vm->context.process, SJ_LINE_PRINTED, sj_buffer_bytes(&line));
    free(line.data);
    return fits ? SJ_RETURNED
                : sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED, "a printed line may have up to %d MiB",
                           SJ_LONGEST_LINE >> 20);
}

SJ_NATIVE(engine_sync)
{
    if (!sj_may_block(vm, "Engine.sync"))
        return SJ_THROWN;
    vm->last_sync_turn = vm->txn->journal.turn;
    return sj_suspend(vm, &(sj_wait){.state = SJ_STATE_SYNCING,
                                     .deadline = SJ_NEVER,
                                     .subject = vm->heap->root,
                                     .slot = SJ_ROOT_SYNCING});
}

SJ_NATIVE(engine_arguments)
{
    const sj_object *program = sj_part(vm, vm->context.process, SJ_PROCESS_PROGRAM);
    sj_object *given = program != NULL ? sj_part(vm, program, SJ_PROGRAM_ARGUMENTS) : NULL;
    sj_object *list = sj_instance_new(vm, sj_list_class(vm, sj_known(vm, SJ_CLASS_STRING)), 0);
    if (given != NULL)
        sj_sequence_append_range(vm->heap, list, given, 0, sj_sequence_length(given));
    sj_charge_for(vm, sj_sequence_length(list));
    return sj_give_object(vm, arguments, list);
}

static sj_outcome give_address(sj_vm *vm, sj_value *arguments, sj_value authority)
{
    uint8_t location[SJ_IDENTITY_SIZE];
    sj_make_identity(authority.as.object->items, SJ_ENGINE_PLACE_NUMBER, location);
    return sj_give_object(
        vm, arguments,
        sj_teleaddress_new(vm, authority, sj_octets_value(vm, location, sizeof location), vm->context.owner));
}

SJ_NATIVE(engine_address)
{
    return give_address(vm, arguments, vm->heap->root->slots[SJ_ROOT_AUTHORITY]);
}

SJ_NATIVE(engine_peer)
{
    sj_buffer name = {0};
    sj_add_text(vm->heap, &name, arguments[1].as.object, 0, sj_sequence_length(arguments[1].as.object));
    const sj_object *peer = sj_find_peer_named(vm, sj_buffer_bytes(&name));
    sj_charge_for(vm, name.size);
    sj_buffer_truncate(&name, 0);
    if (peer == NULL)
        sj_describe_bare(vm, &name, arguments[1], vm->home, SJ_LONGEST_MESSAGE);
    sj_outcome outcome =
        peer != NULL ? give_address(vm, arguments, peer->slots[SJ_PEER_AUTHORITY])
                     : sj_throw_named(vm, "DestinationUnknown",
                                      "this engine has no peer named '%s'; 'sojourn peer add' adds one",
                                      sj_buffer_text(&name));
    free(name.data);
    return outcome;
}

const sj_native_entry sj_engine_natives[] = {
    {"Console.print", print},           {"Engine.sync", engine_sync}, {"Engine.arguments", engine_arguments},
    {"Engine.address", engine_address}, {"Engine.peer", engine_peer}, {0},
};
