/* _Session: its variables, for the blocks that use them, and the properties that C code reaches by number. */
#include "vm/sched/session.h"

#include "classes/native.h"

static sj_value *variable_of(sj_vm *vm, const sj_value *arguments)
{
    sj_value *variable = sj_find_variable(vm, arguments[0].as.object, arguments[1].as.symbol);
    if (variable == NULL)
        sj_throw_named(vm, "VariableUndefined", "the session has no variable '%s'",
                       arguments[1].as.symbol->text);
    return variable;
}

SJ_NATIVE(read_variable)
{
    const sj_value *variable = variable_of(vm, arguments);
    return variable != NULL ? sj_give(arguments, sj_seen_through(arguments[0], *variable)) : SJ_THROWN;
}

SJ_NATIVE(assign_variable)
{
    sj_value *variable = sj_may_change(vm, arguments[0]) ? variable_of(vm, arguments) : NULL;
    if (variable != NULL)
        *variable = arguments[2];
    return variable != NULL ? SJ_RETURNED : SJ_THROWN;
}

const sj_native_entry sj_session_natives[] = {
    {"_Session._read", read_variable},
    {"_Session._assign", assign_variable},
    {0},
};

const sj_slot_entry sj_session_slots[] = {
    {"_Session._names", SJ_SESSION_NAMES},
    {"_Session._declared", SJ_SESSION_DECLARED},
    {"_Session._inputs", SJ_SESSION_INPUTS},
    {0},
};
