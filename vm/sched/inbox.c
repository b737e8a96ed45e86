/* Keeps the verdicts on peers' trips. */
#include "vm/sched/inbox.h"

#include "vm/sched/outbox.h"
#include "vm/sched/process.h"

const char *sj_exception_of_verdict(sj_trip_verdict verdict)
{
    static const char *const classes[] = {
#define X(name, class) class,
        SJ_VERDICTS(X)
#undef X
    };
    return classes[verdict];
}

const sj_value *sj_find_in_inbox(sj_vm *vm, const sj_object *peer, uint64_t number)
{
    sj_cursor cursor;
    return sj_find_in_part(vm, peer, SJ_PEER_INBOX, number, &cursor);
}

bool sj_take_number(sj_vm *vm, sj_object *peer, uint64_t number)
{
    if (number <= (uint64_t)sj_count_of(peer->slots[SJ_PEER_HIGHEST])) {
        sj_send_mail(vm, peer, SJ_MAIL_VERDICT, number);
        return false;
    }
    sj_value entry[SJ_INBOX_ENTRY_SIZE] = {sj_keyed(number, SJ_VERDICT_PENDING), sj_nil(), sj_nil()};
    sj_set_slot(vm->heap, peer, SJ_PEER_HIGHEST, sj_integer((int64_t)number));
    sj_map_insert(vm->heap, sj_need_part(vm, peer, SJ_PEER_INBOX, SJ_INBOX_ENTRY_SIZE), entry);
    return true;
}

/* The entry, ready to be changed, or NULL unless it is pending. */
static sj_value *open_entry(sj_vm *vm, const sj_object *peer, uint64_t number)
{
    sj_cursor cursor;
    const sj_value *entry = sj_find_in_part(vm, peer, SJ_PEER_INBOX, number, &cursor);
    return entry != NULL && entry[SJ_INBOX_VERDICT].as.integer == SJ_VERDICT_PENDING
               ? sj_map_change(vm->heap, &cursor)
               : NULL;
}

void sj_await_verdict(sj_vm *vm, const sj_object *peer, uint64_t number, sj_object *subject)
{
    sj_value *entry = open_entry(vm, peer, number);
    if (entry != NULL)
        entry[SJ_INBOX_SUBJECT] = sj_link(subject);
}

void sj_give_verdict(sj_vm *vm, const sj_object *peer, uint64_t number, sj_trip_verdict verdict,
                     sj_bytes reason)
{
    sj_value *entry = open_entry(vm, peer, number);
    if (entry == NULL)
        return;
    entry[SJ_INBOX_VERDICT].as.integer = verdict;
    entry[SJ_INBOX_SUBJECT] = sj_nil();
    entry[SJ_INBOX_REASON] = reason.size > 0 ? sj_octets_value(vm, reason.data, reason.size) : sj_nil();
    sj_send_mail(vm, peer, SJ_MAIL_VERDICT, number);
}

void sj_judge_arrival(sj_vm *vm, const sj_object *agent, sj_trip_verdict verdict, const char *reason)
{
    const sj_object *arrival = sj_part(vm, agent, SJ_PROCESS_ARRIVAL);
    const sj_object *peer = arrival != NULL ? sj_part(vm, arrival, SJ_ARRIVAL_PEER) : NULL;
    if (peer != NULL)
        sj_give_verdict(vm, peer, (uint64_t)sj_count_of(arrival->slots[SJ_ARRIVAL_NUMBER]), verdict,
                        sj_text_bytes(reason));
}

void sj_take_recall(sj_vm *vm, sj_object *peer, uint64_t number)
{
    sj_take_number(vm, peer, number);
    const sj_value *entry = sj_find_in_inbox(vm, peer, number);
    sj_object *subject = entry != NULL ? sj_follow(vm->heap, entry[SJ_INBOX_SUBJECT]) : NULL;
    if (subject != NULL && subject->class == sj_known(vm, SJ_CLASS_TRIP)) {
        sj_recall_trip(vm, subject);
        return;
    }
    sj_give_verdict(vm, peer, number, SJ_VERDICT_EXPIRED,
                    sj_text_bytes("no place agreed before the ticket's maximumWait was over"));
    if (subject != NULL && subject == subject->owner && !sj_is_nil(subject->slots[SJ_PROCESS_ARRIVAL]))
        sj_remove_process(vm, subject);
}

void sj_forget_verdict(sj_vm *vm, const sj_object *peer, uint64_t number)
{
    sj_cursor cursor;
    const sj_value *entry = sj_find_in_part(vm, peer, SJ_PEER_INBOX, number, &cursor);
    if (entry != NULL && entry[SJ_INBOX_VERDICT].as.integer != SJ_VERDICT_PENDING)
        sj_tree_remove(vm->heap, &cursor);
}
