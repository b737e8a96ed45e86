/* Charges, their limits, and cuts. */
#include "vm/sched/meter.h"

#include <inttypes.h>

#include "vm/interp/graph.h"
#include "vm/sched/permit.h"
#include "vm/sched/process.h"
#include "vm/sched/reclaim.h"

enum {
    CLICKS_WHILE_DOOMED = 16,
    /* No teleclick adds much more than this to a process's size. */
    MOST_OCTETS_PER_CLICK = 512,
    FEWEST_CLICKS_BETWEEN_MEASURES = 8
};

void sj_begin_metering(sj_vm *vm)
{
    vm->clicks = vm->settled_clicks = 0;
    vm->settled_id = vm->heap->next_id;
    vm->cut_at = SJ_QUANTUM;
    vm->atomic_depth = 0;
    vm->has_repaired = false;
    sj_review_soon(vm);
}

static sj_charge *find_charge(const sj_vm *vm, const sj_object *process)
{
    if (vm->charges.count > 0 && vm->charges.items[0].process == process)
        return vm->charges.items;
    const sj_word_entry *entry = sj_word_table_find(&vm->charge_index, process->id);
    return entry != NULL ? &vm->charges.items[entry->as.number - 1] : NULL;
}

/* The first entry, which is usually the only one, is not in the index. */
sj_charge *sj_charge_of(sj_vm *vm, sj_object *process)
{
    sj_charge *charge = find_charge(vm, process);
    if (charge != NULL)
        return charge;
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): an entry that was found has no null address.
    SJ_PUSH(vm->charges, (sj_charge){.process = process});
    if (vm->charges.count > 1)
        sj_word_table_add(&vm->charge_index, process->id)->as.number = vm->charges.count;
    return &SJ_LAST(vm->charges);
}

bool sj_is_doomed(sj_vm *vm, const sj_object *process)
{
    const sj_charge *charge = find_charge(vm, process);
    return (charge != NULL && charge->exhaustion != NULL) || sj_is_destroyed(process) ||
           !sj_is_nil(process->slots[SJ_PROCESS_DOOM]);
}

bool sj_is_as_good_as_ended(sj_vm *vm, const sj_object *process)
{
    if (!sj_is_doomed(vm, process))
        return false;
    for (const sj_frame *frame = vm->stack->top; frame > vm->stack->frames; frame--) {
        if (frame->home == process)
            return false;
    }
    return true;
}

/* Predefined methods, and a new process's constructors, work for the method that requested them. */
sj_object *sj_payer(sj_vm *vm)
{
    if (vm->stack == NULL || !sj_is_doomed(vm, vm->context.sponsor))
        return vm->context.sponsor;
    const sj_frame *frame = vm->stack->top;
    while (frame > vm->stack->frames &&
           (sj_frame_is_predefined(frame) || (frame->home->bar & SJ_BAR_CONSTRUCTING)))
        frame--;
    return frame->home;
}

void sj_settle_charges(sj_vm *vm)
{
    sj_object *process = sj_payer(vm);
    sj_charge_of(vm, process)->clicks += vm->clicks - vm->settled_clicks;
    if (vm->heap->next_id > vm->settled_id)
        sj_charge_of(vm, vm->context.owner)->allocations += (int64_t)(vm->heap->next_id - vm->settled_id);
    vm->settled_clicks = vm->clicks;
    vm->settled_id = vm->heap->next_id;
}

static int64_t add_saturating(int64_t first, int64_t second)
{
    int64_t sum = 0;
    return __builtin_add_overflow(first, second, &sum) ? INT64_MAX : sum;
}

int64_t sj_charges_of(sj_vm *vm, sj_object *process)
{
    if (vm->stack != NULL)
        sj_settle_charges(vm);
    const sj_charge *charge = find_charge(vm, process);
    return add_saturating(sj_count_of(process->slots[SJ_PROCESS_CHARGES]),
                          charge != NULL ? charge->clicks : 0);
}

void sj_add_charges(sj_vm *vm, sj_object *process, uint32_t slot, int64_t amount)
{
    sj_set_slot(vm->heap, process, slot,
                sj_integer(add_saturating(sj_count_of(process->slots[slot]), amount)));
    sj_review_soon(vm);
}

void sj_apply_charges(sj_vm *vm)
{
    for (sj_charge *charge = vm->charges.items; charge < vm->charges.items + vm->charges.count; charge++) {
        sj_object *process = sj_load(vm->heap, charge->process);
        if (sj_is_destroyed(process))
            continue;
        sj_set_slot(vm->heap, process, SJ_PROCESS_CHARGES, sj_integer(sj_charges_of(vm, process)));
        sj_add_to_slot(vm->heap, process, SJ_PROCESS_ALLOCATIONS, charge->allocations);
        if (charge->exhaustion != NULL)
            process->slots[SJ_PROCESS_DOOM] = sj_text_value(vm, sj_text_bytes(charge->exhaustion));
        charge->clicks = charge->allocations = 0;
    }
}

void sj_follow_up_charges(sj_vm *vm)
{
    for (size_t i = 0; i < vm->charges.count; i++) {
        sj_charge charge = vm->charges.items[i];
        if (!sj_is_destroyed(charge.process) && charge.exhaustion != NULL)
            sj_doom(vm, charge.process, charge.exhaustion);
        else if (!sj_is_destroyed(charge.process) && sj_is_reclaim_due(charge.process))
            sj_reclaim(vm, charge.process);
    }
    vm->charges.count = 0;
    free(vm->charge_index.entries);
    vm->charge_index = (sj_word_table){0};
}

static sj_outcome throw_exhausted(sj_vm *vm, const sj_object *process)
{
    const sj_charge *charge = find_charge(vm, process);
    sj_throw(vm, SJ_CLASS_PERMIT_EXHAUSTED, "%s",
             charge != NULL && charge->exhaustion != NULL ? charge->exhaustion : "");
    if (!sj_is_destroyed(process) && !sj_is_nil(process->slots[SJ_PROCESS_DOOM]))
        vm->exception.as.object->slots[SJ_EXCEPTION_MESSAGE] = process->slots[SJ_PROCESS_DOOM];
    return SJ_THROWN;
}

bool sj_may_catch(sj_vm *vm, const sj_frame *frame)
{
    return sj_frame_is_predefined(frame) || !sj_is_doomed(vm, frame->home);
}

sj_outcome sj_check_doom(sj_vm *vm)
{
    sj_frame *frame = vm->stack->top;
    if (!sj_may_catch(vm, frame))
        return throw_exhausted(vm, frame->home);
    if (!sj_is_doomed(vm, vm->context.sponsor) && !sj_is_doomed(vm, vm->activation->owner))
        return SJ_MOVED;
    while (frame - 1 > vm->stack->frames && sj_may_catch(vm, frame - 1))
        frame--;
    frame->flags |= frame > vm->stack->frames ? SJ_FRAME_CUT_AFTER : 0;
    return SJ_MOVED;
}

/* A frame that was to be cut after may have been unwound instead, so the cut is reviewed too. */
void sj_note_catch(sj_vm *vm)
{
    if (vm->exception.as.object->class == sj_known(vm, SJ_CLASS_PERMIT_EXHAUSTED) &&
        sj_may_catch(vm, vm->stack->top)) {
        vm->has_repaired |= !sj_frame_is_predefined(vm->stack->top) && sj_is_doomed(vm, vm->context.sponsor);
        sj_check_doom(vm);
    }
    vm->cut_at = SJ_MIN(vm->cut_at, SJ_QUANTUM);
    sj_review_soon(vm);
}

bool sj_is_mistake(sj_vm *vm, sj_value exception)
{
    sj_class *class = sj_load(vm->heap, exception.as.object)->class;
    return !vm->has_repaired &&
           (class->definition == NULL ||
            sj_is_subclass(&vm->classes, class, sj_known(vm, SJ_CLASS_PROGRAMMING_EXCEPTION)));
}

/* The limit on one resource: of the permanent permits, and of all. */
typedef struct limits {
    sj_permit permanent;
    sj_permit current;
    sj_object *process;
} limits;

static sj_outcome hold_against(sj_vm *vm, const limits *limits, int capability, int64_t amount)
{
    static const char *const exhaustions[] = {
        [SJ_PERMIT_AGE] = SJ_AGE_EXHAUSTED,
        [SJ_PERMIT_CHARGES] = "the process has used all the teleclicks that its permit allows",
        [SJ_PERMIT_EXTENT] = "the process has grown beyond the extent that its permit allows"};
    static const char *const names[] = {
        [SJ_PERMIT_AGE] = "age", [SJ_PERMIT_CHARGES] = "charges", [SJ_PERMIT_EXTENT] = "extent"};
    if (amount <= limits->current.capabilities[capability])
        return SJ_MOVED;
    if (amount <= limits->permanent.capabilities[capability])
        return sj_throw(vm, SJ_CLASS_PERMIT_VIOLATED,
                        "this would pass the %s of %" PRId64 " that a temporary permit allows",
                        names[capability], limits->current.capabilities[capability]);
    sj_settle_charges(vm);
    sj_charge_of(vm, limits->process)->exhaustion = exhaustions[capability];
    return throw_exhausted(vm, limits->process);
}

/* Measuring takes time in proportion to the size, so it is done only as often as the limit could be reached,
 * and never more often than the size can grow by a fair part of itself. */
static sj_outcome check_extent(sj_vm *vm, const limits *limits, int64_t charges, int64_t *room)
{
    sj_object *process = limits->process;
    int64_t extent = limits->current.capabilities[SJ_PERMIT_EXTENT];
    if (extent == SJ_UNLIMITED)
        return SJ_MOVED;
    if (charges >= sj_count_of(process->slots[SJ_PROCESS_MEASURE_AT])) {
        int64_t clicks = vm->clicks;
        int64_t size = (int64_t)sj_size(vm, process);
        vm->clicks = clicks;
        if (hold_against(vm, limits, SJ_PERMIT_EXTENT, size) == SJ_THROWN)
            return SJ_THROWN;
        int64_t interval =
            SJ_MAX(SJ_MAX(extent - size, size) / MOST_OCTETS_PER_CLICK, FEWEST_CLICKS_BETWEEN_MEASURES);
        sj_set_slot(vm->heap, process, SJ_PROCESS_MEASURE_AT, sj_integer(add_saturating(charges, interval)));
    }
    *room = SJ_MIN(*room, sj_count_of(process->slots[SJ_PROCESS_MEASURE_AT]) - charges);
    return SJ_MOVED;
}

/* Lowers *room to the teleclicks that may pass before the permit needs another look. */
static sj_outcome check_permit(sj_vm *vm, bool is_at_back_edge, int64_t *room)
{
    limits limits = {.process = sj_payer(vm)};
    bool is_repairing = limits.process != vm->context.sponsor;
    if (is_repairing)
        *room = CLICKS_WHILE_DOOMED;
    if (vm->stack->blocks.count == 0 && sj_has_basic_permits(limits.process))
        return SJ_MOVED;
    limits.permanent = sj_permanent_permit(vm, limits.process);
    limits.current = sj_current_permit(vm);
    int64_t charges = sj_charges_of(vm, limits.process);
    if (hold_against(vm, &limits, SJ_PERMIT_CHARGES, add_saturating(charges, is_at_back_edge)) == SJ_THROWN)
        return SJ_THROWN;
    *room = SJ_MIN(*room, SJ_MAX(limits.current.capabilities[SJ_PERMIT_CHARGES] - charges, 1));
    if (limits.current.capabilities[SJ_PERMIT_AGE] < limits.permanent.capabilities[SJ_PERMIT_AGE] &&
        hold_against(vm, &limits, SJ_PERMIT_AGE, sj_age_of(vm, limits.process) + 1) == SJ_THROWN)
        return SJ_THROWN;
    return check_extent(vm, &limits, charges, room);
}

sj_outcome sj_check_bulk_work(sj_vm *vm, int64_t clicks)
{
    if (vm->clicks <= vm->click_limit || sj_frame_is_predefined(vm->stack->top))
        return SJ_RETURNED;
    limits limits = {.process = sj_payer(vm), .current = sj_current_permit(vm)};
    limits.permanent = sj_permanent_permit(vm, limits.process);
    int64_t charges = sj_charges_of(vm, limits.process);
    return charges - clicks <= limits.current.capabilities[SJ_PERMIT_CHARGES] &&
                   hold_against(vm, &limits, SJ_PERMIT_CHARGES, charges) == SJ_THROWN
               ? SJ_THROWN
               : SJ_RETURNED;
}

/* The outermost frame that has run for less than a quantum, or one past the top. */
static sj_frame *first_young_frame(const sj_vm *vm)
{
    sj_frame *old = vm->stack->frames;
    sj_frame *young = vm->stack->top + 1;
    while (young - old > 1) {
        sj_frame *middle = old + (young - old) / 2;
        *(vm->clicks - middle->entered >= SJ_QUANTUM ? &old : &young) = middle;
    }
    return young;
}

/* Returns true to cut here. Otherwise it arranges a cut for when control is back in an old frame, or for when
 * the next frame grows old. */
static bool decide_cut(sj_vm *vm, bool is_at_back_edge)
{
    sj_frame *young = first_young_frame(vm);
    if (young > vm->stack->top && is_at_back_edge && !sj_frame_is_unbroken(vm->stack->top))
        return true;
    sj_frame *marked = SJ_MIN(young, vm->stack->top);
    marked->flags |= SJ_FRAME_CUT_AFTER;
    vm->cut_at = (young == marked ? young->entered : vm->clicks) + SJ_QUANTUM;
    return false;
}

bool sj_cuts_after_return(sj_vm *vm)
{
    sj_frame *frame = vm->stack->top;
    vm->cut_at = SJ_MIN(vm->cut_at, SJ_QUANTUM);
    sj_review_soon(vm);
    if (frame == vm->stack->frames || vm->atomic_depth > 0)
        return false;
    if (sj_frame_is_unbroken(frame))
        frame->flags |= SJ_FRAME_CUT_AFTER;
    return !sj_frame_is_unbroken(frame);
}

/* Where a method runs to its end, what is due is put off until the user's code runs again. */
static sj_outcome enforce(sj_vm *vm, bool is_at_back_edge, int64_t *room)
{
    if (sj_frame_is_unbroken(vm->stack->top)) {
        *room = 1;
        return SJ_MOVED;
    }
    if (vm->atomic_depth > 0 && vm->clicks >= vm->atomic_limit)
        return sj_throw(vm, SJ_CLASS_LIMIT_EXCEEDED, "an 'atomic' block may run for up to %d teleclicks",
                        SJ_MOST_ATOMIC_CLICKS);
    if (!sj_may_catch(vm, vm->stack->top))
        return sj_check_doom(vm);
    return check_permit(vm, is_at_back_edge, room);
}

sj_outcome sj_service(sj_vm *vm, bool is_at_back_edge)
{
    int64_t room = SJ_MOST_ATOMIC_CLICKS;
    vm->stack->is_entering = !is_at_back_edge;
    sj_outcome outcome = enforce(vm, is_at_back_edge, &room);
    vm->stack->is_entering = false;
    if (outcome == SJ_THROWN)
        return outcome;
    if (vm->atomic_depth == 0 && vm->clicks >= vm->cut_at && decide_cut(vm, is_at_back_edge))
        return SJ_BLOCKED;
    int64_t due = vm->atomic_depth > 0 ? vm->atomic_limit : vm->cut_at;
    vm->click_limit =
        SJ_MAX(SJ_MIN(vm->clicks + room, due), vm->clicks + 1) - (room == 1 && !is_at_back_edge);
    return SJ_MOVED;
}
