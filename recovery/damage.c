/* Keeps the engine running when a step meets a record that cannot be read.
 *
 * The step is left half done, so the engine goes back to its last batch, as after a crash. If turns were lost
 * with it, they are taken again with a batch for each step, until the damage comes alone. Then the process
 * concerned is set aside. */
#include "recovery/command.h"
#include "txn/record.h"
#include "vm/sched/process.h"

enum {
    SPARE_CAREFUL_STEPS = 1024
};

typedef struct culprit {
    sj_vm *vm;
    uint64_t id;
    uint64_t process;
    bool is_readable;
} culprit;

/* It needs only the start of the record. */
static void read_owner(void *context)
{
    culprit *culprit = context;
    culprit->process = sj_stored_owner(culprit->vm->heap, culprit->id);
}

static void search_owners(void *context)
{
    culprit *culprit = context;
    for (uint64_t owner = 0, id = 0; sj_next_ownership(culprit->vm->heap, &owner, &id);) {
        if (id == culprit->id) {
            culprit->process = owner;
            return;
        }
        owner += id > culprit->id;
        id = culprit->id - 1;
    }
}

static void read_process(void *context)
{
    culprit *culprit = context;
    culprit->is_readable = sj_find_process(culprit->vm, culprit->process) != NULL;
}

void sj_set_aside_queued(sj_engine *engine, sj_queued queued, const char *reason)
{
    culprit culprit = {&engine->vm, queued.id, queued.id, false};
    if (!sj_survives(engine, read_owner, &culprit))
        sj_survives(engine, search_owners, &culprit);
    sj_survives(engine, read_process, &culprit);
    msgpack_packer packer = sj_begin_command(engine, "aside", 6);
    const uint64_t numbers[] = {queued.queue, queued.key, queued.id, culprit.process, culprit.is_readable};
    for (size_t i = 0; i < SJ_COUNT(numbers); i++)
        msgpack_pack_uint64(&packer, numbers[i]);
    sj_pack_text(&packer, sj_text_bytes(reason));
    sj_perform_command(engine);
    sj_batch_close(&engine->txn);
}

void sj_deal_with_damage(sj_engine *engine, sj_queued queued, uint64_t turn)
{
    char reason[sizeof engine->failure.message + 32];
    if (queued.id == 0)
        sj_fail_again(&engine->failure);
    if (!engine->is_step_alone) {
        engine->careful_steps = 2 * (turn - engine->txn.journal.turn) + SPARE_CAREFUL_STEPS;
        return;
    }
    snprintf(reason, sizeof reason, "meeting damage: %s", sj_damage_of(&engine->failure));
    sj_set_aside_queued(engine, queued, reason);
}
