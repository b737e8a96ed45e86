/* The destination's half of a hand-over: what has become of each trip that a peer has sent.
 *
 * A peer sends its trips in the order of their numbers, and may send any again until it has the verdict. The
 * inbox keeps a verdict until the peer says that it will not. So a trip is new exactly if its number is above
 * the highest so far, and no trip is acted on twice. */
#ifndef SJ_VM_SCHED_INBOX_H
#define SJ_VM_SCHED_INBOX_H

#include "vm/sched/peer.h"

/* With the exception that the agent gets. The numbers are part of the store format and of the wire format. */
#define SJ_VERDICTS(X)                                                                       \
    X(PENDING, NULL)                                                                         \
    X(ARRIVED, NULL)                                                                         \
    X(FORGOTTEN, NULL) /* Only on the wire, to an origin that was restored from a backup. */ \
    X(UNAVAILABLE, "DestinationUnavailable")                                                 \
    X(UNKNOWN, "DestinationUnknown")                                                         \
    X(DENIED, "OccupancyDenied")                                                             \
    X(EXPIRED, "TicketExpired")                                                              \
    X(NO_WAY, "WayUnavailable")

typedef enum sj_trip_verdict {
#define X(name, class) SJ_VERDICT_##name,
    SJ_VERDICTS(X)
#undef X
    SJ_VERDICT_COUNT
} sj_trip_verdict;

/* An entry of the inbox. */
enum {
    SJ_INBOX_VERDICT, /* Keyed by the number. */
    SJ_INBOX_SUBJECT, /* While it is pending: the agent that seeks a place, or the trip that takes it on. */
    SJ_INBOX_REASON,
    SJ_INBOX_ENTRY_SIZE
};

enum {
    SJ_LONGEST_REASON = 2048
};

const char *sj_exception_of_verdict(sj_trip_verdict verdict);
/* NULL if there is none. */
const sj_value *sj_find_in_inbox(sj_vm *vm, const sj_object *peer, uint64_t number);
/* If the trip is new, gives it a pending entry. If not, has its verdict sent again and returns false. */
bool sj_take_number(sj_vm *vm, sj_object *peer, uint64_t number);
void sj_await_verdict(sj_vm *vm, const sj_object *peer, uint64_t number, sj_object *subject);
/* Does nothing unless the trip is pending. The reason is UTF-8. */
void sj_give_verdict(sj_vm *vm, const sj_object *peer, uint64_t number, sj_trip_verdict verdict,
                     sj_bytes reason);
/* The same, for an agent that has not been let in yet. */
void sj_judge_arrival(sj_vm *vm, const sj_object *agent, sj_trip_verdict verdict, const char *reason);

/* Between turns: the peer's ticket has expired, or it will not ask about this trip again. */
void sj_take_recall(sj_vm *vm, sj_object *peer, uint64_t number);
void sj_forget_verdict(sj_vm *vm, const sj_object *peer, uint64_t number);

#endif
