/* Emits instructions, and puts a method's code together. */
#include "vm/compiler/generator.h"

#include "vm/compiler/check.h"

sj_instruction *sj_emit(sj_generator *generator, sj_opcode opcode, sj_register a, sj_register b, uint32_t c)
{
    SJ_PUSH(generator->instructions,
            (sj_instruction){.handler = sj_opcode_handlers()[opcode], .a = a, .b = b, .c = c});
    SJ_PUSH(generator->positions, generator->position);
    return &SJ_LAST(generator->instructions);
}

static void set_jump(sj_generator *generator, uint32_t from, uint32_t to)
{
    generator->instructions.items[from].jump =
        ((int32_t)to - (int32_t)from) * (int32_t)sizeof(sj_instruction);
}

void sj_aim(sj_generator *generator, sj_label *label)
{
    uint32_t from = (uint32_t)generator->instructions.count - 1;
    if (label->target != 0) {
        set_jump(generator, from, label->target - 1);
        return;
    }
    generator->instructions.items[from].jump = (int32_t)label->last_jump;
    label->last_jump = from + 1;
}

void sj_emit_jump(sj_generator *generator, sj_label *label)
{
    sj_emit(generator, SJ_OP_JUMP, 0, 0, 0);
    sj_aim(generator, label);
}

void sj_place(sj_generator *generator, sj_label *label)
{
    label->target = (uint32_t)generator->instructions.count + 1;
    while (label->last_jump != 0) {
        uint32_t from = label->last_jump - 1;
        label->last_jump = (uint32_t)generator->instructions.items[from].jump;
        set_jump(generator, from, label->target - 1);
    }
}

void sj_emit_move(sj_generator *generator, sj_register to, sj_register from)
{
    if (to != from && to != SJ_NO_REGISTER)
        sj_emit(generator, SJ_OP_MOVE, to, from, 0);
}

void sj_emit_load(sj_generator *generator, sj_register to, sj_value value)
{
    if (to != SJ_NO_REGISTER)
        sj_emit(generator, SJ_OP_LOAD, to, 0, (uint32_t)value.meta)->as.integer = value.as.integer;
}

sj_register sj_take_register(sj_generator *generator)
{
    generator->registers.top += SJ_REGISTER_SIZE;
    generator->size = SJ_MAX(generator->size, generator->registers.top);
    return generator->registers.top - SJ_REGISTER_SIZE;
}

sj_live *sj_note_live(sj_generator *generator, sj_register where, sj_live_role role, const sj_local *local)
{
    sj_live *live = SJ_NEW(generator->arena, sj_live);
    *live = (sj_live){.older = generator->registers.live, .offset = where, .role = role};
    if (local != NULL) {
        live->name = local->name;
        live->class = sj_origin_of(local)->type.class;
        live->is_boxed = sj_is_boxed(local);
    }
    generator->registers.live = live;
    return live;
}

void sj_emit_entry(sj_generator *generator, sj_block_kind kind, sj_register operand)
{
    sj_enclosure *enclosure = SJ_NEW(generator->arena, sj_enclosure);
    *enclosure = (sj_enclosure){generator->enclosure, (int)kind};
    generator->enclosure = enclosure;
    generator->block_count++;
    sj_emit(generator, SJ_OP_ENTER, 0, operand, kind);
}

sj_resume_point *sj_add_resume_point(sj_generator *generator)
{
    SJ_PUSH(generator->points, (sj_resume_point){.instruction = (uint32_t)generator->instructions.count,
                                                 .live = generator->registers.live,
                                                 .enclosure = generator->enclosure});
    return &SJ_LAST(generator->points);
}

sj_site *sj_new_site(sj_generator *generator, sj_symbol *selector, uint32_t count, sj_shortcut shortcut)
{
    sj_site *site = SJ_NEW(generator->arena, sj_site);
    site->quick_class = &generator->classes->unknown;
    site->selector = selector;
    site->count = count;
    site->shortcut = (uint8_t)shortcut;
    site->is_privileged = generator->holder->definition->is_predefined;
    return site;
}

sj_class *sj_actual_class(sj_generator *generator, sj_class *class)
{
    return sj_prepare_class(generator->classes, sj_substitute(generator->classes, class, generator->holder));
}

void sj_emit_check(sj_generator *generator, sj_register where, sj_check *check, uint32_t number)
{
    bool is_primitive = check->tag != SJ_NIL && check->tag != SJ_VOID;
    if (check->type.passage != SJ_BY_REFERENCE)
        sj_emit(generator, SJ_OP_PASS, 0, where, number)->as.check = check;
    else if (!check->accepts_all)
        sj_emit(generator, is_primitive ? SJ_OP_CHECK_TAG : SJ_OP_CHECK_OBJECT, check->tag, where, number)
            ->as.check = check;
}

/* The registers after the arguments say which of the optional ones were passed. */
static void check_arguments(sj_generator *generator)
{
    sj_target *target = generator->target;
    for (uint32_t i = 0; i <= target->fixed_count + target->is_varying; i++)
        sj_take_register(generator);
    for (uint32_t i = 0; i < target->fixed_count; i++) {
        sj_local *passed = target->method->parameters[i].passed;
        sj_label is_absent = {0};
        if (passed != NULL) {
            passed->slot = sj_take_register(generator);
            sj_emit(generator, SJ_OP_TAKE_OPTIONAL, passed->slot, (i + 1) * SJ_REGISTER_SIZE, 0)->as.symbol =
                generator->classes->names[SJ_NAME_ABSENT];
            sj_aim(generator, &is_absent);
        }
        sj_emit_check(generator, (i + 1) * SJ_REGISTER_SIZE, &target->parameters[i], i);
        sj_place(generator, &is_absent);
    }
}

/* The varying arguments are checked as they are gathered into their list. */
static void generate_prologue(sj_generator *generator)
{
    sj_target *target = generator->target;
    const sj_method *method = target->method;
    const sj_word_table *properties = &generator->holder->definition->properties_by_name;
    check_arguments(generator);
    for (uint32_t i = 0; i < method->fixed_count + method->is_varying; i++) {
        const sj_parameter *parameter = &method->parameters[i];
        sj_register where = (i + 1) * SJ_REGISTER_SIZE;
        if (parameter->local != NULL) {
            parameter->local->slot = where;
            sj_bring_into_scope(generator, parameter->local);
        } else {
            sj_node property = {.kind = SJ_NODE_PROPERTY,
                                .as.property = sj_word_table_get(properties, (uintptr_t)parameter->name)};
            sj_generate_store(generator, &property, where);
        }
        if (parameter->passed != NULL)
            sj_bring_into_scope(generator, parameter->passed);
    }
    if (target->passes_rest) {
        generator->rest = (target->fixed_count + 1) * SJ_REGISTER_SIZE;
        sj_note_live(generator, generator->rest, SJ_LIVE_OPERAND, NULL);
    }
    if (method->exit != NULL) {
        method->exit->slot = sj_take_register(generator);
        sj_emit_load(generator, method->exit->slot, sj_nil());
        sj_emit(generator, SJ_OP_BOX, method->exit->slot, method->exit->slot, 0);
        sj_bring_into_scope(generator, method->exit);
    }
    if (method->feature->is_sponsored && !method->feature->is_class_side &&
        (target->responder->traits & SJ_TRAIT_PROCESS))
        sj_emit_entry(generator, SJ_BLOCK_SPONSORED, SJ_SELF);
}

#define KEEP(arena, array) sj_arena_copy(arena, (array).items, (array).count * sizeof((array).items[0]))

static sj_code *finish(sj_generator *generator)
{
    sj_code *code = SJ_NEW(generator->arena, sj_code);
    const sj_local *exit = generator->target->method->exit;
    *code = (sj_code){.instructions = KEEP(generator->arena, generator->instructions),
                      .size = generator->size,
                      .instruction_count = (uint32_t)generator->instructions.count,
                      .target = generator->target,
                      .positions = KEEP(generator->arena, generator->positions),
                      .points = KEEP(generator->arena, generator->points),
                      .exit = exit != NULL ? exit->slot : 0,
                      .point_count = (uint32_t)generator->points.count,
                      .handler_count = (uint32_t)generator->handlers.count,
                      .handlers = KEEP(generator->arena, generator->handlers),
                      .lacking = generator->lacking};
    free(generator->instructions.items);
    free(generator->positions.items);
    free(generator->points.items);
    free(generator->handlers.items);
    return code;
}

/* Whatever reaches a store has passed the checker before, so an error here means that the store is damaged.
 */
void sj_check_stored_method(sj_classes *classes, sj_method *method)
{
    bool is_predefined = method->feature->definition->is_predefined;
    sj_compilation compilation = {.arena = is_predefined ? &classes->permanent : &classes->transient,
                                  .symbols = &classes->heap->symbols,
                                  .is_predefined = is_predefined};
    sj_check_method(classes, &compilation, method);
    sj_finish_stored_compilation(classes, &compilation);
}

sj_code *sj_compile_target(sj_classes *classes, sj_target *target)
{
    if (target->code != NULL)
        return target->code;
    sj_method *method = target->method;
    sj_check_stored_method(classes, method);
    sj_generator generator = {.classes = classes,
                              .arena = &classes->transient,
                              .target = target,
                              .holder = target->holder,
                              .position = &method->position};
    generate_prologue(&generator);
    sj_generate_ending(&generator, method->body);
    target->code = finish(&generator);
    return target->code;
}
