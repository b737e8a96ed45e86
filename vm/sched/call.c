/* Starts calls, and keeps their answers. */
#include "vm/sched/call.h"

#include "vm/sched/blob.h"
#include "vm/sched/scheduler.h"

enum {
    DEFAULT_RETENTION = 64 * 1024 * 1024,
    RECORD_OVERHEAD = 128, /* What an answer counts for beyond its text. */
    MOST_DROPPED_AT_ONCE = 64
};

static uint64_t start_of(const void *digest)
{
    sj_key start = {.size = sizeof(uint64_t)};
    memcpy(start.bytes, digest, start.size);
    return sj_key_number(&start, 0) & SJ_KEY_MAX;
}

static sj_value key_entry(sj_object *call)
{
    return sj_keyed_link(start_of(sj_constant_bytes(call->slots[SJ_CALL_KEY]).data), call);
}

static int64_t size_of(sj_vm *vm, const sj_object *call)
{
    const sj_object *rest = sj_part(vm, call, SJ_CALL_REST);
    return (int64_t)(RECORD_OVERHEAD + sj_constant_bytes(call->slots[SJ_CALL_BODY]).size +
                     (rest != NULL ? sj_sequence_length(rest) * SJ_BLOB_PIECE_SIZE : 0));
}

static void list_answer(sj_vm *vm, sj_object *call)
{
    sj_sequence_append(vm->heap, sj_need_part(vm, vm->heap->root, SJ_ROOT_ANSWERED, 0), sj_link(call));
    sj_add_to_slot(vm->heap, vm->heap->root, SJ_ROOT_ANSWER_BYTES, size_of(vm, call));
}

void sj_list_call(sj_vm *vm, sj_object *call)
{
    sj_value entry = sj_id_link(call);
    sj_map_insert(vm->heap, sj_root_part(vm, SJ_ROOT_CALLS), &entry);
    if (!sj_is_nil(call->slots[SJ_CALL_KEY])) {
        entry = key_entry(call);
        sj_map_insert(vm->heap, sj_root_part(vm, SJ_ROOT_KEYS), &entry);
    }
    if (sj_outcome_of_call(call) != SJ_CALL_PENDING)
        list_answer(vm, call);
}

void sj_start_call(sj_vm *vm, sj_object *process, sj_symbol *operation, sj_bytes arguments,
                   const sj_digest *key, bool is_kept)
{
    sj_object *call = sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_CALL), NULL, 0);
    sj_set_blob(vm, call, SJ_CALL_BODY, arguments);
    if (key != NULL) {
        call->slots[SJ_CALL_KEY] = sj_octets_value(vm, key, sizeof *key);
        call->slots[SJ_CALL_DIGEST] = sj_octets_value(vm, sj_sha256(arguments).bytes, SJ_DIGEST_SIZE);
    }
    if (key != NULL || is_kept) {
        call->slots[SJ_CALL_IS_KEPT] = sj_boolean(true);
        sj_list_call(vm, call);
    }
    sj_add_to_slot(vm->heap, vm->heap->root, SJ_ROOT_PENDING_CALLS, 1);
    sj_object *activation = sj_side_activation_new(vm, process, operation);
    activation->slots[SJ_ACTIVATION_CALL] = sj_link(call);
    sj_make_ready(vm, activation);
}

sj_object *sj_find_call(sj_vm *vm, uint64_t id)
{
    sj_cursor cursor;
    const sj_value *entry =
        id <= SJ_KEY_MAX ? sj_find_in_part(vm, vm->heap->root, SJ_ROOT_CALLS, id, &cursor) : NULL;
    return entry != NULL ? sj_follow(vm->heap, *entry) : NULL;
}

sj_object *sj_find_keyed_call(sj_vm *vm, const sj_digest *key)
{
    sj_cursor cursor;
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_KEYS, start_of(key), &cursor);
         entry != NULL && sj_stamp_of(*entry) == start_of(key); entry = sj_map_next(vm->heap, &cursor)) {
        sj_object *call = sj_follow(vm->heap, *entry);
        if (call != NULL && sj_are_same_bytes(sj_constant_bytes(call->slots[SJ_CALL_KEY]),
                                              (sj_bytes){(const char *)key, sizeof *key}))
            return call;
    }
    return NULL;
}

uint64_t sj_key_retention(const sj_vm *vm)
{
    int64_t bytes = sj_count_of(vm->heap->root->slots[SJ_ROOT_KEY_RETENTION]);
    return bytes > 0 ? (uint64_t)bytes : DEFAULT_RETENTION;
}

void sj_set_key_retention(sj_vm *vm, uint64_t bytes)
{
    sj_set_slot(vm->heap, vm->heap->root, SJ_ROOT_KEY_RETENTION, sj_integer((int64_t)bytes));
}

static void destroy_call(sj_vm *vm, sj_object *call)
{
    sj_drop_blob(vm, call, SJ_CALL_BODY);
    sj_destroy(vm->heap, call);
}

/* The newest always stays. A retention that has been lowered is reached by degrees. */
static void drop_old_answers(sj_vm *vm, int64_t added)
{
    sj_object *root = vm->heap->root;
    sj_object *answered = sj_part(vm, root, SJ_ROOT_ANSWERED);
    for (int64_t left = MOST_DROPPED_AT_ONCE + added / RECORD_OVERHEAD;
         left > 0 && sj_sequence_length(answered) > 1 &&
         (uint64_t)sj_count_of(root->slots[SJ_ROOT_ANSWER_BYTES]) > sj_key_retention(vm);
         left--) {
        sj_object *call = sj_load(vm->heap, sj_sequence_remove(vm->heap, answered, 0).as.object);
        sj_add_to_slot(vm->heap, root, SJ_ROOT_ANSWER_BYTES, -size_of(vm, call));
        sj_remove_from_part(vm, root, SJ_ROOT_CALLS, sj_id_link(call));
        if (!sj_is_nil(call->slots[SJ_CALL_KEY]))
            sj_remove_from_part(vm, root, SJ_ROOT_KEYS, key_entry(call));
        destroy_call(vm, call);
    }
}

sj_ending sj_draft_answer(sj_vm *vm, sj_ending ending, sj_answer *answer)
{
    answer->outcome = SJ_CALL_RETURNED;
    if (ending == SJ_ENDED && vm->call_hooks.write_result(vm, &answer->text))
        return SJ_ENDED;
    if (ending == SJ_ENDED)
        sj_buffer_truncate(&vm->trace, 0);
    const sj_object *exception = sj_resolve(vm, sj_with_stamp(vm->exception, vm->heap->clock), NULL);
    answer->outcome = SJ_CALL_THREW;
    answer->thrown =
        (exception != NULL ? exception->class : sj_known(vm, SJ_CLASS_REFERENCE_VOID))->definition->name;
    sj_buffer_truncate(&answer->text, 0);
    if (exception != NULL)
        sj_add_message(vm, &answer->text, exception);
    return SJ_FAILED;
}

void sj_answer_call(sj_vm *vm, sj_object *activation, sj_answer *answer)
{
    sj_object *call = sj_load(vm->heap, activation->slots[SJ_ACTIVATION_CALL].as.object);
    sj_set_slot(vm->heap, activation, SJ_ACTIVATION_CALL, sj_nil());
    sj_add_to_slot(vm->heap, vm->heap->root, SJ_ROOT_PENDING_CALLS, -1);
    sj_set_blob(vm, call, SJ_CALL_BODY, sj_buffer_bytes(&answer->text));
    free(answer->text.data);
    call->slots[SJ_CALL_OUTCOME] = sj_integer(answer->outcome);
    call->slots[SJ_CALL_THROWN] = answer->thrown != NULL ? sj_identifier(answer->thrown) : sj_nil();
    vm->call_hooks.tell_answer(vm->call_hooks.context, call);
    if (!sj_is_true(call->slots[SJ_CALL_IS_KEPT])) {
        destroy_call(vm, call);
        return;
    }
    list_answer(vm, call);
    drop_old_answers(vm, size_of(vm, call));
}
