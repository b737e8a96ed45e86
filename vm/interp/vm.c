/* Sets up the virtual machine, and gives the heap its hooks. */
#include "vm/interp/vm.h"

#include "vm/interp/catalog.h"

static uint64_t number_class(void *vm, sj_class *class)
{
    return sj_number_class(&((sj_vm *)vm)->classes, class);
}

static const sj_stored_class *find_class(void *vm, uint64_t number)
{
    return sj_find_class(&((sj_vm *)vm)->classes, number);
}

void sj_keep_context(sj_vm *vm, const sj_context *context)
{
    sj_keep(vm->heap, context->process);
    sj_keep(vm->heap, context->sponsor);
    sj_keep(vm->heap, context->owner);
}

static void mark_roots(void *context)
{
    sj_vm *vm = context;
    sj_keep(vm->heap, vm->activation);
    sj_keep_context(vm, &vm->context);
    sj_mark(vm->heap, &vm->result, 1);
    sj_mark(vm->heap, &vm->exception, 1);
    for (size_t i = 0; i < vm->charges.count; i++)
        sj_keep(vm->heap, vm->charges.items[i].process);
}

static void mark_stack(void *vm, void *stack)
{
    sj_stack_mark(vm, stack);
}

static void write_stack(void *vm, void *stack, msgpack_packer *packer)
{
    sj_write_stack(vm, stack, packer);
}

static void read_stack(void *vm, sj_object *activation, sj_fields *fields)
{
    sj_read_stack(vm, activation, fields);
}

static void free_stack(void *vm, void *stack)
{
    sj_stack_free(vm, stack);
}

void sj_vm_init(sj_vm *vm, sj_txn *txn, const sj_library *library)
{
    vm->txn = txn;
    vm->heap = &txn->heap;
    vm->heap->hooks = (sj_heap_hooks){vm,         number_class, find_class, mark_roots,
                                      mark_stack, write_stack,  read_stack, free_stack};
    vm->engine_instructions[0].handler = sj_opcode_handlers()[SJ_OP_START];
    vm->engine_instructions[1].handler = sj_opcode_handlers()[SJ_OP_HALT];
    vm->engine_code =
        (sj_code){.instructions = vm->engine_instructions, .size = sizeof(sj_value), .instruction_count = 2};
    sj_classes_init(&vm->classes, vm->heap, library);
}

void sj_vm_revert(sj_vm *vm)
{
    vm->stack = NULL;
    vm->activation = vm->home = NULL;
    vm->context = (sj_context){0};
    vm->result = vm->exception = sj_nil();
    vm->queued = (sj_queued){0};
    vm->abandoned.count = vm->ending.count = vm->charges.count = 0;
    free(vm->charge_index.entries);
    vm->charge_index = (sj_word_table){0};
    sj_txn_revert(vm->txn);
    sj_classes_drop_transient(&vm->classes);
    vm->last_sync_turn = SJ_MIN(vm->last_sync_turn, vm->txn->committed.turn);
}

void sj_free_passports(sj_vm *vm)
{
    for (size_t i = 0; i < vm->passports.capacity; i++)
        free(vm->passports.entries[i].as.pointer);
    free(vm->passports.entries);
    vm->passports = (sj_word_table){0};
}

void sj_vm_free(sj_vm *vm)
{
    if (vm->txn == NULL)
        return;
    sj_txn_free(vm->txn);
    sj_classes_free(&vm->classes);
    free(vm->trace.data);
    free(vm->charges.items);
    free(vm->abandoned.items);
    free(vm->ending.items);
    sj_free_passports(vm);
    free(vm->charge_index.entries);
}
