/* Generates code for lambdas, and for the variables that they share. */
#include "vm/compiler/generator.h"

/* A lambda is given the cell of what it captures. */
void sj_bring_into_scope(sj_generator *generator, const sj_local *local)
{
    if (local->outer == NULL && sj_is_boxed(local))
        sj_emit(generator, SJ_OP_BOX, local->slot, local->slot, 0);
    sj_note_live(generator, local->slot, SJ_LIVE_LOCAL, local);
}

/* Only a _Cell has this attribute, and it has no methods. So this is no resume point. */
void sj_emit_cell_access(sj_generator *generator, const sj_local *local, sj_register value, bool is_setting)
{
    sj_symbol *const *names = generator->classes->names;
    if (is_setting)
        sj_emit(generator, SJ_OP_SET, sj_take_register(generator), local->slot, value)->as.site =
            sj_new_site(generator, names[SJ_NAME_SET_CONTENT], 1, SJ_SHORTCUT_SETTER);
    else
        sj_emit(generator, SJ_OP_GET, value, local->slot, 0)->as.site =
            sj_new_site(generator, names[SJ_NAME_CONTENT], 0, SJ_SHORTCUT_GETTER);
    generator->registers.top -= is_setting ? SJ_REGISTER_SIZE : 0;
}

void sj_generate_lambda(sj_generator *generator, const sj_node *node, sj_register to)
{
    const sj_method *method = node->as.method;
    sj_register first = generator->registers.top;
    if (to == SJ_NO_REGISTER)
        return;
    for (uint32_t i = method->lambda->argument_count; i < method->fixed_count; i++)
        sj_emit_move(generator, sj_take_register(generator), method->parameters[i].local->outer->slot);
    sj_recipe *recipe = SJ_NEW(generator->arena, sj_recipe);
    *recipe = (sj_recipe){sj_actual_class(generator, node->type.class),
                          sj_prepare_class(generator->classes, generator->holder), method};
    sj_emit(generator, SJ_OP_LAMBDA, to, first, 0)->as.recipe = recipe;
}
