/* Moves stored Blocks to the new code, where that is beyond doubt. */
#include <inttypes.h>

#include "recovery/upgrade.h"
#include "txn/sequence.h"
#include "vm/compiler/likeness.h"

/* What becomes of the Blocks of one lambda. */
typedef struct lambda_move {
    sj_method *to; /* Or NULL. */
    const char *doubt;
    json_t *entry; /* Of the plan. */
} lambda_move;

sj_method *sj_new_lambda(sj_upgrader *upgrader, sj_method *old, sj_buffer *doubt)
{
    const sj_definition *new = sj_new_version(upgrader, old->feature->definition->class)->definition;
    sj_bytes selector = sj_symbol_bytes(sj_outermost_method(old)->selector);
    return sj_match_lambda(&upgrader->vm->classes, old, sj_find_own_method(upgrader->vm, new, selector),
                           doubt);
}

static const lambda_move *move_of(sj_upgrader *upgrader, sj_method *old)
{
    lambda_move *move = sj_word_table_get(&upgrader->moves, (uintptr_t)old);
    if (move != NULL)
        return move;
    sj_buffer doubt = {0};
    move = sj_word_table_add(&upgrader->moves, (uintptr_t)old)->as.pointer =
        SJ_NEW(&upgrader->arena, lambda_move);
    move->to = sj_new_lambda(upgrader, old, &doubt);
    move->doubt = move->to == NULL ? sj_arena_copy(&upgrader->arena, doubt.data, doubt.size) : NULL;
    free(doubt.data);
    if (upgrader->plan == NULL)
        return move;
    json_t *entry = json_pack("{sssssisb}", "class", old->feature->definition->name->text, "method",
                              sj_outermost_method(old)->selector->text, "line", (int)old->position.line,
                              "moves", move->to != NULL);
    json_object_set_new(entry, move->to != NULL ? "toLine" : "reason",
                        move->to != NULL ? json_integer(move->to->position.line) : json_string(move->doubt));
    move->entry = sj_need_plan_entry(json_object_get(upgrader->plan, "blocks"), entry);
    return move;
}

/* The new lambda captures some of the old one's variables, in an order of its own. */
static void rearrange_captures(sj_vm *vm, sj_object *list, const sj_method *old, const sj_method *new)
{
    uint32_t first = old->lambda->argument_count;
    for (uint32_t i = first; i < new->fixed_count; i++)
        sj_sequence_append(
            vm->heap, list,
            sj_sequence_get(vm->heap, list, sj_find_capture(old, new->parameters[i].name) - first));
    for (uint32_t i = first; i < old->fixed_count; i++)
        sj_sequence_remove(vm->heap, list, 0);
}

static void check_old_code(sj_upgrader *upgrader, const sj_object *block, const sj_method *old,
                           const char *doubt)
{
    sj_vm *vm = upgrader->vm;
    sj_value responder = block->slots[SJ_LAMBDA_RESPONDER];
    const sj_object *object = sj_is(responder, SJ_REFERENCE) ? sj_resolve(vm, responder, block->owner) : NULL;
    if (object == NULL || old->feature->is_class_side)
        return;
    const sj_code *code = sj_find_code(vm, sj_new_version(upgrader, object->class), old->feature->definition,
                                       sj_symbol_bytes(old->selector));
    if (code == NULL || code->lacking != NULL)
        sj_refuse_upgrade(upgrader,
                          "the Block #%" PRIu64
                          ", from line %u, cannot move (%s), and cannot go on in its old form, "
                          "since that uses what its object loses",
                          block->id, old->position.line, doubt);
}

/* One whose responder is not upgraded with it stays as it is. */
static bool has_responder_in_upgrade(const sj_upgrader *upgrader, const sj_object *block)
{
    sj_value responder = block->slots[SJ_LAMBDA_RESPONDER];
    const sj_object *object =
        sj_is(responder, SJ_REFERENCE) ? sj_resolve(upgrader->vm, responder, block->owner) : NULL;
    return object == NULL || (object->owner != NULL &&
                              sj_is_being_upgraded(upgrader, sj_load(upgrader->vm->heap, object->owner)));
}

void sj_upgrade_block(sj_upgrader *upgrader, sj_object *block)
{
    sj_vm *vm = upgrader->vm;
    sj_method *old = sj_method_of_lambda(vm, block);
    sj_class *holder = old != NULL ? sj_new_version(upgrader, block->slots[SJ_LAMBDA_HOLDER].as.class) : NULL;
    if (old == NULL || holder == block->slots[SJ_LAMBDA_HOLDER].as.class ||
        !has_responder_in_upgrade(upgrader, block))
        return;
    sj_value list = block->slots[SJ_LAMBDA_CAPTURED];
    sj_object *captured = sj_is(list, SJ_REFERENCE) ? sj_resolve(vm, list, block->owner) : NULL;
    if ((captured != NULL && captured->kind == SJ_KIND_VALUES ? sj_sequence_length(captured) : 0) !=
        old->fixed_count - old->lambda->argument_count)
        return;
    const lambda_move *move =
        holder->definition != old->feature->definition ? move_of(upgrader, old) : &(lambda_move){.to = old};
    sj_count_in_plan(move->entry, "count");
    if (move->to == NULL) {
        check_old_code(upgrader, block, old, move->doubt);
        return;
    }
    if (captured != NULL)
        rearrange_captures(vm, captured, old, move->to);
    sj_set_slot(vm->heap, block, SJ_LAMBDA_HOLDER, sj_class_value(holder));
    block->slots[SJ_LAMBDA_SELECTOR] = sj_identifier(move->to->selector);
    if (sj_is(block->slots[SJ_LAMBDA_RESPONDER], SJ_CLASS))
        block->slots[SJ_LAMBDA_RESPONDER].as.class =
            sj_new_version(upgrader, block->slots[SJ_LAMBDA_RESPONDER].as.class);
}
