/* Builds resting stacks again: each frame on the new method if it can be, and otherwise on its old one. */
#include "recovery/summary.h"
#include "recovery/upgrade.h"
#include "vm/compiler/likeness.h"
#include "vm/interp/lineage.h"
#include "vm/sched/process.h"

/* What becomes of the frames that rest at one point. */
typedef struct move {
    const sj_code *code; /* NULL if they can go on with neither method. */
    const sj_resume_point *point;
    const char *doubt; /* Why they stay on the old one, or NULL. */
    json_t *entry;     /* Of the plan. */
} move;

json_t *sj_need_plan_entry(json_t *entries, json_t *entry)
{
    for (size_t i = 0; i < json_array_size(entries); i++) {
        json_t *other = json_array_get(entries, i);
        json_object_set(entry, "count", json_object_get(other, "count"));
        if (json_equal(entry, other)) {
            json_decref(entry);
            return other;
        }
    }
    json_object_set_new(entry, "count", json_integer(0));
    json_array_append_new(entries, entry);
    return entry;
}

static json_t *need_entry(sj_upgrader *upgrader, const sj_frame *frame, const move *move)
{
    json_t *entries = json_object_get(upgrader->plan, "frames");
    if (entries == NULL || sj_frame_is_predefined(frame))
        return NULL;
    json_t *entry = json_pack("{sssssb}", "class", sj_frame_definition(frame)->name->text, "method",
                              frame->code->target->method->selector->text, "moves", move->doubt == NULL);
    sj_set_position(entry, frame);
    json_object_set_new(entry, move->doubt == NULL ? "toLine" : "reason",
                        move->doubt == NULL
                            ? json_integer(move->code->positions[move->point->instruction]->line)
                            : json_string(move->doubt));
    return sj_need_plan_entry(entries, entry);
}

static move *plan_move(sj_upgrader *upgrader, const sj_frame *frame, const sj_resume_point *point)
{
    sj_vm *vm = upgrader->vm;
    sj_class *responder = sj_new_version(upgrader, frame->code->target->responder);
    sj_definition *old = frame->code->target->method->feature->definition;
    const sj_definition *new = sj_new_version(upgrader, old->class)->definition;
    sj_bytes selector = sj_symbol_bytes(frame->code->target->method->selector);
    move *move = SJ_NEW(&upgrader->arena, struct move);
    sj_buffer doubt = {0};
    sj_method *method = frame->code->target->method;
    if (new != old && method->lambda != NULL)
        method = sj_new_lambda(upgrader, method, &doubt);
    if (new != old && method != NULL &&sj_find_ancestor(&vm->classes, responder, new) != NULL)
        move->code = sj_find_code(vm, responder, new, sj_symbol_bytes(method->selector));
    move->point =
        move->code != NULL ? sj_match_point(&vm->classes, frame->code, point, move->code, &doubt) : NULL;
    if (move->point == NULL) {
        move->doubt =
            doubt.size > 0 ? sj_arena_copy(&upgrader->arena, doubt.data, doubt.size) : "the method is gone";
        move->code = sj_find_code(vm, responder, old, selector);
        move->point = move->code != NULL ? &move->code->points[point - frame->code->points] : NULL;
    }
    if (new == old && (responder == frame->code->target->responder ||
                       sj_find_ancestor(&vm->classes, responder, old) != NULL))
        move->doubt = NULL;
    else
        move->entry = need_entry(upgrader, frame, move);
    free(doubt.data);
    return move;
}

/* A frame moves with its responder's owner; or with its activation's, if its responder has none. */
static move move_of(sj_upgrader *upgrader, const sj_object *activation, const sj_frame *frame,
                    const sj_object *process)
{
    const sj_resume_point *point = sj_frame_point(frame);
    const sj_object *responder =
        sj_is(frame->base[0], SJ_REFERENCE) ? sj_load(upgrader->vm->heap, frame->base[0].as.object) : NULL;
    bool is_owned = responder != NULL && responder->owner != NULL;
    if ((is_owned ? responder->owner : activation->owner) != process ||
        (is_owned && responder->class != sj_new_version(upgrader, frame->code->target->responder)))
        return (move){frame->code, point, NULL, NULL};
    if (sj_word_table_get(&upgrader->moves, (uintptr_t)point) == NULL) {
        move *planned = plan_move(upgrader, frame, point);
        sj_word_table_add(&upgrader->moves, (uintptr_t)point)->as.pointer = planned;
    }
    return *(const move *)sj_word_table_get(&upgrader->moves, (uintptr_t)point);
}

static sj_value rebound(sj_upgrader *upgrader, sj_value value)
{
    return sj_is(value, SJ_CLASS) ? sj_class_value(sj_new_version(upgrader, value.as.class)) : value;
}

static bool push_moved(sj_upgrader *upgrader, sj_stack *stack, const sj_frame *frame, const move *move)
{
    const sj_live *old = sj_frame_point(frame)->live;
    if (move->code == NULL || move->code->lacking != NULL ||
        !sj_push_resting_frame(upgrader->vm, stack, move->code, (uint64_t)(move->point - move->code->points)))
        return false;
    for (const sj_live *live = move->point->live; live != NULL; live = live->older) {
        sj_value value = *sj_register_at(frame, sj_find_counterpart(old, move->point->live, live)->offset);
        *sj_register_at(stack->top, live->offset) =
            move->code != frame->code ? rebound(upgrader, value) : value;
    }
    stack->top->base[0] = move->code != frame->code ? rebound(upgrader, frame->base[0]) : frame->base[0];
    return true;
}

static void refuse_frame(sj_upgrader *upgrader, const sj_object *activation, const sj_frame *frame,
                         const move *move)
{
    sj_buffer where = {0};
    const sj_property *lacking = move->code != NULL ? move->code->lacking : NULL;
    sj_describe_frame(&where, frame);
    sj_refuse_upgrade(
        upgrader,
        "#%llu rests in %s, which cannot move (%s), and cannot go on in its old form, since %s%s%s; "
        "--restart starts a 'live' afresh",
        (unsigned long long)activation->owner->id, where.data,
        move->doubt != NULL ? move->doubt : "it is too deep",
        lacking != NULL ? "that uses the property '" : "its class is no longer above its responder's",
        lacking != NULL ? lacking->name->text : "", lacking != NULL ? "'" : "");
    free(where.data);
}

static void restart(sj_upgrader *upgrader, sj_object *process)
{
    sj_vm *vm = upgrader->vm;
    sj_abandon_constructions(vm, process);
    sj_end_activation(vm, sj_part(vm, process, SJ_PROCESS_LIVE));
    sj_object *activation = sj_activation_new(vm, process, vm->classes.names[SJ_NAME_LIVE]);
    sj_set_slot(vm->heap, process, SJ_PROCESS_LIVE, sj_link(activation));
    sj_make_ready(vm, activation);
    sj_count_in_plan(upgrader->plan, "restarted");
}

static void upgrade_stack(sj_upgrader *upgrader, sj_object *activation, sj_object *process)
{
    sj_vm *vm = upgrader->vm;
    sj_stack *old = activation->items;
    bool has_changed = false;
    bool has_doubt = false;
    for (const sj_frame *frame = old->frames + 1; frame <= old->top; frame++) {
        move move = move_of(upgrader, activation, frame, process);
        has_changed |= move.code != frame->code;
        has_doubt |= move.doubt != NULL;
        sj_count_in_plan(move.entry, "count");
    }
    if (has_doubt && upgrader->order.restarts && sj_linked(process->slots[SJ_PROCESS_LIVE]) == activation) {
        restart(upgrader, process);
        return;
    }
    sj_stack *stack = has_changed ? sj_stack_new(vm) : NULL;
    for (const sj_frame *frame = old->frames + 1; stack != NULL && frame <= old->top; frame++) {
        move move = move_of(upgrader, activation, frame, process);
        if (push_moved(upgrader, stack, frame, &move))
            continue;
        refuse_frame(upgrader, activation, frame, &move);
        sj_stack_free(vm, stack);
        stack = NULL;
    }
    if (stack == NULL)
        return;
    for (size_t i = 0; i < old->blocks.count; i++)
        SJ_PUSH(stack->blocks, old->blocks.items[i]);
    sj_touch(vm->heap, activation);
    activation->items = stack;
    sj_stack_free(vm, old);
}

void sj_upgrade_frames(sj_upgrader *upgrader, sj_object *process)
{
    sj_vm *vm = upgrader->vm;
    sj_cursor cursor;
    uint64_t id = 0;
    for (sj_object *activation; (activation = sj_next_activation(vm, process, &id)) != NULL;) {
        if (activation->items != NULL)
            upgrade_stack(upgrader, activation, process);
    }
    for (const sj_value *entry = sj_seek_part(vm, process, SJ_PROCESS_GUESTS, 0, &cursor); entry != NULL;
         entry = sj_map_next(vm->heap, &cursor)) {
        sj_object *guest = sj_follow(vm->heap, *entry);
        if (guest != NULL && guest->items != NULL)
            upgrade_stack(upgrader, guest, process);
    }
}
