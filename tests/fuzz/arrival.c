/* Gives an engine an arbitrary frame from a peer, and runs whatever agent comes of it, across a commit. Every
 * trip must get its verdict, and the store must stay sound.
 *
 * An input is a size in two octets, that much of a frame, and then the frame's last field without its header,
 * so that an agent's encoding can grow and shrink. With a size of 0 the rest is the whole frame. The sender's
 * authority is 32 times 'A', and 32 times 'B' stands for the engine's. */
#include "classes/library.h"
#include "recovery/audit.h"
#include "recovery/command.h"
#include "vm/sched/outbox.h"
#include "vm/sched/process.h"
#include "vm/sched/scheduler.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum {
    RUNS_PER_ENGINE = 5000,
    TURNS = 24,
    VISITOR_CHARGES = 5000,
    RUNS_PER_AUDIT = 16 /* Among those in which an agent ran, since an audit compiles every class. */
};

static sj_program program;
static sj_engine *engine;
static sj_buffer frame;
static sj_digest sender;

static void require(bool condition, const char *message)
{
    if (!condition)
        sj_abort(__FILE__, __LINE__, message);
}

static void add_peer(const sj_digest *authority, const char *name)
{
    sj_permit permit = sj_default_visitor_permit();
    sj_object *peer = sj_need_peer_record(&engine->vm, authority);
    permit.capabilities[SJ_PERMIT_CHARGES] = VISITOR_CHARGES;
    sj_set_slot(engine->vm.heap, peer, SJ_PEER_NAME, sj_octets_value(&engine->vm, name, strlen(name)));
    sj_set_permit_of_peer(&engine->vm, peer, &permit);
}

static void furnish(void *unused)
{
    (void)unused;
    sj_digest other;
    memset(&sender, 'A', sizeof sender);
    memset(&other, 'C', sizeof other);
    add_peer(&sender, "b");
    add_peer(&other, "c");
    for (size_t i = 0; i < program.class_count; i++)
        sj_write_class_source(engine->vm.heap, &program.classes[i]);
}

static void prepare(void)
{
    static unsigned runs;
    if (engine == NULL &&
        !sj_compile_program(&program, &sj_predefined_library, "tests/fuzz/arrival_seeds.tele", NULL))
        require(false, program.messages.data);
    if (runs++ % RUNS_PER_ENGINE != 0)
        return;
    sj_engine_free(engine);
    engine = sj_engine_new();
    require(sj_engine_open(engine, NULL, SJ_CREATE) == SJ_OK && sj_engine_try(engine, furnish, NULL) == SJ_OK,
            "a throwaway store opens");
}

static void make_frame(const uint8_t *data, size_t size)
{
    size_t start = SJ_MIN((size_t)data[0] << 8 | data[1], size - 2);
    sj_digest placeholder;
    sj_buffer_truncate(&frame, 0);
    sj_buffer_add(&frame, data + 2, start > 0 ? start : size - 2);
    msgpack_packer packer = sj_packer(&frame);
    if (start > 0)
        sj_pack_octets(&packer, (sj_bytes){(const char *)data + 2 + start, size - 2 - start});
    memset(&placeholder, 'B', sizeof placeholder);
    for (char *at = frame.data;
         (at = memmem(at, frame.size - (size_t)(at - frame.data), &placeholder, sizeof placeholder)) != NULL;)
        memcpy(at, sj_own_authority(&engine->vm), sizeof placeholder);
}

static int run_turns(sj_vm *vm, int most)
{
    int count = 0;
    for (sj_cursor cursor; count < most && sj_is_any_ready(vm); count++) {
        sj_run_turn(vm, sj_next_ready(vm, &cursor), &cursor);
        sj_heap_collect(vm->heap);
    }
    return count;
}

/* Leaves the engine as it was, apart from any classes that came. */
static void clear_away(sj_vm *vm)
{
    sj_cursor cursor;
    sj_objects peers = {0};
    sj_object *peer = sj_find_peer(vm, &sender);
    for (const sj_value *entry; (entry = sj_seek_part(vm, peer, SJ_PEER_INBOX, 0, &cursor)) != NULL;) {
        uint64_t number = sj_stamp_of(*entry);
        sj_take_recall(vm, peer, number);
        require(sj_find_in_inbox(vm, peer, number)->as.integer != SJ_VERDICT_PENDING,
                "a recalled trip has a verdict");
        sj_forget_verdict(vm, peer, number);
    }
    sj_set_slot(vm->heap, peer, SJ_PEER_HIGHEST, sj_nil());
    sj_list_peers(vm, &peers);
    for (size_t i = 0; i < peers.count; i++)
        sj_fail_unsent_trips(vm, peers.items[i], sj_text_bytes("the run is over"));
    free(peers.items);
    for (const sj_value *entry;
         (entry = sj_seek_part(vm, sj_engine_place(vm), SJ_PROCESS_CONTACTS, 0, &cursor)) != NULL;)
        sj_terminate(vm, sj_load(vm->heap, entry->as.object), sj_nil());
    run_turns(vm, INT32_MAX);
    vm->txn->delivered_line = vm->txn->log.last;
}

static void try_frame(void *unused)
{
    (void)unused;
    static unsigned lively_runs;
    sj_vm *vm = &engine->vm;
    msgpack_packer packer = sj_begin_peer_command(engine, "frame", &sender, 1);
    sj_pack_octets(&packer, sj_buffer_bytes(&frame));
    sj_perform_command(engine);
    if (run_turns(vm, 2) > 0) {
        sj_reload(engine);
        if (lively_runs++ % RUNS_PER_AUDIT == 0)
            sj_demand_soundness(engine, "after an arrival, the store");
        run_turns(vm, TURNS);
    }
    clear_away(vm);
    sj_batch_close(vm->txn);
    sj_heap_collect(vm->heap);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size <= 2)
        return 0;
    prepare();
    make_frame(data, size);
    require(sj_engine_try(engine, try_frame, NULL) == SJ_OK, engine->failure.message);
    return 0;
}
