/* The properties of the engine's own objects and of processes, by number. Their declarations are in
 * classes/processes.tele and classes/events.tele, and are checked against these lists at every start.
 * A map or sequence that would be empty may be nil. */
#ifndef SJ_VM_SCHED_SLOTS_H
#define SJ_VM_SCHED_SLOTS_H

/* The root of the store. */
#define SJ_ROOT_SLOTS(X)                                                                                   \
    X(ROOT_PLACE, "_Root.enginePlace")                                                                     \
    X(ROOT_READY, "_Root.ready")         /* Activations, by rank of priority. */                           \
    X(ROOT_TIMERS, "_Root.timers")       /* Activations and processes, by deadline. */                     \
    X(ROOT_SYNCING, "_Root.syncing")     /* Activations in Engine.sync, by turn. */                        \
    X(ROOT_PROCESSES, "_Root.processes") /* By id. */                                                      \
    X(ROOT_PLACES, "_Root.places")       /* A roster. */                                                   \
    X(ROOT_LOCATIONS, "_Root.locations") /* Places with addresses of their own, by hash. */                \
    X(ROOT_PROGRAMS, "_Root.programs")   /* By id. */                                                      \
    X(ROOT_ASIDE, "_Root.aside")         /* See vm/sched/aside.h. */                                       \
    X(ROOT_SESSION, "_Root.session")     /* The agent that runs inputs. */                                 \
    X(ROOT_SEED, "_Root.seed")           /* Of hashes. */                                                  \
    X(ROOT_AUTHORITY, "_Root.authority")                                                                   \
    X(ROOT_SECRET, "_Root._secret")     /* The private half of the engine's key. Reports never show it. */ \
    X(ROOT_NAMES, "_Root.names")        /* Processes that have arrived, by the hash of their identity. */  \
    X(ROOT_PEERS, "_Root.peers")        /* By the start of their authority. */                             \
    X(ROOT_UNDER_WAY, "_Root.underWay") /* How many trips keep `run` going. */                             \
    X(ROOT_POPULATION, "_Root.population") /* How many processes are listed. */                            \
    X(ROOT_PUBLISHED, "_Root.published")   /* Processes and their public names, by the hash of those. */   \
    X(ROOT_CALLS, "_Root.calls")           /* Those whose answers are kept, by id, */                      \
    X(ROOT_KEYS, "_Root.keys")             /* by the start of their keys, */                               \
    X(ROOT_ANSWERED, "_Root.answered")     /* and in the order of their answers. */                        \
    X(ROOT_ANSWER_BYTES, "_Root.answerBytes")                                                              \
    X(ROOT_KEY_RETENTION, "_Root.keyRetention")                                                            \
    X(ROOT_PENDING_CALLS, "_Root.pendingCalls")                                                            \
    X(ROOT_REQUESTS, "_Root.requests")  /* Activations that wait for HTTP, */                              \
    X(ROOT_OUT_CALLS, "_Root.outCalls") /* and for out methods. See vm/sched/errand.h. */                  \
    X(ROOT_LINEAGES, "_Root.lineages")  /* See vm/interp/lineage.h. */                                     \
    X(ROOT_UPGRADE, "_Root.upgrade")    /* The one that is under way. */                                   \
    X(ROOT_TOKENS, "_Root.tokens")      /* How many bearer tokens have been revoked. */

/* One start of a source file. */
#define SJ_PROGRAM_SLOTS(X)                                                                    \
    X(PROGRAM_PATH, "_Program.path")                                                           \
    X(PROGRAM_DIGEST, "_Program.digest")                                                       \
    X(PROGRAM_CLASSES, "_Program.classes") /* Their digests, end to end. */                    \
    X(PROGRAM_ARGUMENTS, "_Program.arguments")                                                 \
    X(PROGRAM_PROCESSES, "_Program.processes") /* How many are alive. */                       \
    X(PROGRAM_FAILURE, "_Program.failure")     /* What ended its top level, as text. */        \
    X(PROGRAM_IS_HELD, "_Program.isHeld")      /* Its processes wait for an upgrade to end. */ \
    X(PROGRAM_HAS_LEFT, "_Program.hasLeft")    /* Whether any of its agents has gone to another engine. */

/* A thread of a process. The object's items are its call stack, once it has one. */
#define SJ_ACTIVATION_SLOTS(X)                                                                             \
    X(ACTIVATION_OPERATION, "_Activation.operation")                                                       \
    X(ACTIVATION_STATE, "_Activation.state")                                                               \
    X(ACTIVATION_VALUE, "_Activation.value") /* Its argument, or what it goes on with. */                  \
    X(ACTIVATION_THROWN,                                                                                   \
      "_Activation.thrown") /* A class of exception to go on with; the value is its message, or itself. */ \
    X(ACTIVATION_DEADLINE, "_Activation.deadline")                                                         \
    X(ACTIVATION_QUEUE, "_Activation.queue") /* The map in which it waits, and its key there. */           \
    X(ACTIVATION_QUEUE_KEY, "_Activation.queueKey")                                                        \
    X(ACTIVATION_SUBJECT, "_Activation.subject")     /* Whose queue that is, or its callee. */             \
    X(ACTIVATION_RESOURCES, "_Activation.resources") /* Those that it uses, innermost last. */             \
    X(ACTIVATION_HOSTS, "_Activation.hosts")         /* The processes that have it as a guest. */          \
    X(ACTIVATION_CALLER, "_Activation.caller")       /* The activation on whose behalf it was made, */     \
    X(ACTIVATION_PRIORITY, "_Activation.priority")   /* and the priority that that one desires. */         \
    X(ACTIVATION_SEARCH, "_Activation.search")       /* Of its go, send or meet. */                        \
    X(ACTIVATION_CALL, "_Activation.call")           /* From outside, that it answers. */                  \
    X(ACTIVATION_STUB, "_Activation.stub") /* For the exception, if its trip to another engine fails. */

#define SJ_PROCESS_SLOTS(X)                                                                                  \
    X(PROCESS_PLACE, "Process._occupied")                                                                    \
    X(PROCESS_PROGRAM, "Process._program")                                                                   \
    X(PROCESS_LIVE, "Process._live")               /* Its activation. */                                     \
    X(PROCESS_ACTIVATIONS, "Process._activations") /* Any others, by id. */                                  \
    X(PROCESS_BORN, "Process._born")                                                                         \
    X(PROCESS_CHARGES, "Process._charges")                                                                   \
    X(PROCESS_ALLOCATIONS, "Process._allocations") /* Since its last collection. */                          \
    X(PROCESS_SURVIVORS, "Process._survivors")     /* Of that collection. */                                 \
    X(PROCESS_NATIVE, "Process._native")           /* Permits; nil for a basic one. */                       \
    X(PROCESS_REGIONAL, "Process._regional")                                                                 \
    X(PROCESS_LOCAL, "Process._local")                                                                       \
    X(PROCESS_PRIORITY, "Process._priority") /* The desired one. */                                          \
    X(PROCESS_ASSIGNMENTS, "Process._assignments")                                                           \
    X(PROCESS_MEASURE_AT,                                                                                    \
      "Process._measureAt")                  /* The charges at which to hold its size against its extent. */ \
    X(PROCESS_ALARM, "Process._alarm")       /* Its key among the timers. */                                 \
    X(PROCESS_FAILURES, "Process._failures") /* The times of the recent ones. */                             \
    X(PROCESS_SUSPENSION, "Process._suspension") /* Why it is suspended, as text. */                         \
    X(PROCESS_DOOM, "Process._doom")             /* Why it is being terminated, as text. */                  \
    X(PROCESS_GUESTS, "Process._guests")       /* Others' activations that rest in its objects' methods. */  \
    X(PROCESS_TRAVELLED, "Process._travelled") /* Stamps: of its last trip, */                               \
    X(PROCESS_SECLUDED, "Process._secluded")   /* of its last isolation, */                                  \
    X(PROCESS_VOIDED, "Process._voided")       /* of the last voiding among its own objects, */              \
    X(PROCESS_PARTINGS, "Process._partings")   /* and of its partings, by the other's id. */                 \
    X(PROCESS_CONTACTS, "Process._contacts")   /* Occupants or acquaintances, with records, by id. */        \
    X(PROCESS_AGENTS, "Process._agents")       /* A roster of its occupants that are agents. */              \
    X(PROCESS_PETITIONERS, "Process._petitioners") /* Activations that wait for an agent to enter. */        \
    X(PROCESS_SELECTORS, "Process._selectors")                                                               \
    X(PROCESS_SIGNALS, "Process._signals")                                                                   \
    X(PROCESS_LISTENERS, "Process._listeners") /* Activations in getEvent. */                                \
    X(PROCESS_DELAYED, "Process._delayed")     /* Signals and their scopes, by time. */                      \
    X(PROCESS_NAME, "Process._name")           /* Made when first needed, like the next three. */            \
    X(PROCESS_ADDRESS, "Process._address")                                                                   \
    X(PROCESS_PRIVATE_PACKAGES, "Process._privatePackages")                                                  \
    X(PROCESS_PUBLIC_PACKAGES, "Process._publicPackages")                                                    \
    X(PROCESS_FROZEN_CLASSES, "Process._frozenClasses") /* Each the default one of its definition. */        \
    X(PROCESS_BRAND, "Process._brand")                                                                       \
    X(PROCESS_LOCATION_KEY, "Process._locationKey") /* Its key among the locations. */                       \
    X(PROCESS_AUTHORITY, "Process._authority") /* Or nil for one of this engine's that has never left. */    \
    X(PROCESS_IDENTITY, "Process._identity")   /* Or nil if it has been here since its birth. */             \
    X(PROCESS_PASSPORT, "Process._passport")   /* See classes/passport.h. */                                 \
    X(PROCESS_IS_DUPLICATE, "Process._isDuplicate")                                                          \
    X(PROCESS_TRIP, "Process._trip")                 /* While it is away. */                                 \
    X(PROCESS_PUBLICATIONS, "Process._publications") /* Its keys among the published. */                     \
    X(PROCESS_ARRIVAL, "Process._arrival")           /* Until a place has let it in from another engine. */

/* Another engine. The record outlives `peer remove`, since it is what keeps a trip from arriving twice. */
#define SJ_PEER_SLOTS(X)                                                                                 \
    X(PEER_AUTHORITY, "_Peer.authority")                                                                 \
    X(PEER_NAME, "_Peer.name")         /* Nil once it has been removed. */                               \
    X(PEER_ADDRESS, "_Peer.address")   /* Nil if it never listens. */                                    \
    X(PEER_TRUSTED, "_Peer.trusted")   /* The authorities that it may claim, end to end. */              \
    X(PEER_PERMIT, "_Peer.permit")     /* The capabilities that its visitors get. */                     \
    X(PEER_IS_HELD, "_Peer.isHeld")    /* The store is a fork, which must not speak for the original. */ \
    X(PEER_RESERVED, "_Peer.reserved") /* The time until which to keep a connection up. */               \
    X(PEER_IS_OPEN, "_Peer.isOpen")    /* There is a connection, so any trip may have been sent. */      \
    X(PEER_OFFERED, "_Peer.offered")   /* Otherwise, the last that may have been. */                     \
    X(PEER_NUMBERED, "_Peer.numbered") /* The last number that a trip to it was given. */                \
    X(PEER_OUTBOX, "_Peer.outbox")     /* Trips to it, by number. */                                     \
    X(PEER_HIGHEST, "_Peer.highest")   /* The last number that has come from it. */                      \
    X(PEER_INBOX, "_Peer.inbox")       /* See vm/sched/inbox.h. */

/* One agent's hand-over to a peer. */
#define SJ_TRIP_SLOTS(X)                                                                               \
    X(TRIP_PEER, "_Trip.peer")                                                                         \
    X(TRIP_NUMBER, "_Trip.number")                                                                     \
    X(TRIP_PARCEL, "_Trip.parcel")                                                                     \
    X(TRIP_SEAT, "_Trip.seat")           /* Which of the parcel's clones it is for. */                 \
    X(TRIP_TRAVELLER, "_Trip.traveller") /* The agent, while that is here. */                          \
    X(TRIP_IS_CLONE, "_Trip.isClone")                                                                  \
    X(TRIP_IS_AWAITED, "_Trip.isAwaited") /* It counts as under way. */                                \
    X(TRIP_IS_RECALLED, "_Trip.isRecalled")                                                            \
    X(TRIP_IS_FORGOTTEN, "_Trip.isForgotten") /* The peer can no longer say what became of it. */      \
    X(TRIP_SOURCE, "_Trip.source") /* In transit: the peer that it came from, and its number there. */ \
    X(TRIP_SOURCE_NUMBER, "_Trip.sourceNumber")

/* What is sent for one agent, or for several clones. */
#define SJ_PARCEL_SLOTS(X)                                                 \
    X(PARCEL_HEADING, "_Parcel.heading")                                   \
    X(PARCEL_DIGESTS, "_Parcel.digests") /* Of its classes, end to end. */ \
    X(PARCEL_BODY, "_Parcel.body")       /* A blob, with the next. */      \
    X(PARCEL_REST, "_Parcel.rest")                                         \
    X(PARCEL_USERS, "_Parcel.users")

#define SJ_ARRIVAL_SLOTS(X)              \
    X(ARRIVAL_PEER, "_Arrival.peer")     \
    X(ARRIVAL_NUMBER, "_Arrival.number") \
    X(ARRIVAL_WAY_BACK, "_Arrival.wayBack")

/* An upgrade that takes more than one step. See recovery/upgrade.h. */
#define SJ_UPGRADE_SLOTS(X)                                                                           \
    X(UPGRADE_ORDER, "_Upgrade.order") /* The operands of its command, without the sources' texts. */ \
    X(UPGRADE_IS_DECIDED, "_Upgrade.isDecided")                                                       \
    X(UPGRADE_FIRST_NEW, "_Upgrade.firstNew") /* The ids from here on are of the new version. */      \
    X(UPGRADE_PROCESS, "_Upgrade.process")    /* How far it has come. */                              \
    X(UPGRADE_STAGE, "_Upgrade.stage")                                                                \
    X(UPGRADE_OBJECT, "_Upgrade.object")                                                              \
    X(UPGRADE_HELD, "_Upgrade.held") /* The activations that would have had a turn meanwhile. */

/* A call from outside. */
#define SJ_CALL_SLOTS(X)                                                                           \
    X(CALL_IS_KEPT, "_Call.isKept")                                                                \
    X(CALL_KEY, "_Call.key")       /* The digest of its name, operation and key, if it has one, */ \
    X(CALL_DIGEST, "_Call.digest") /* and then that of its arguments. */                           \
    X(CALL_OUTCOME, "_Call.outcome")                                                               \
    X(CALL_THROWN, "_Call.thrown") /* The identifier of the exception's class. */                  \
    X(CALL_BODY, "_Call.body")     /* A blob: its arguments, and later its result or message. */   \
    X(CALL_REST, "_Call.rest")

#define SJ_RESOURCE_SLOTS(X)                                                                  \
    X(RESOURCE_HOLDERS, "Resource._holders") /* Activations and whether they share, by id. */ \
    X(RESOURCE_QUEUE, "Resource._queue")                                                      \
    X(RESOURCE_CONDITION, "Resource._condition")                                              \
    X(RESOURCE_CONDITIONS, "Resource._conditions")

#define SJ_EVENT_SLOTS(X)                                                        \
    X(EVENT_SOURCE, "Event.source")                                              \
    X(EVENT_TIME, "Event.time")                                                  \
    X(EVENT_RECORD, "ExitEvent.record") /* A PartEvent's has the same number. */ \
    X(EVENT_EXCEPTION, "DeathEvent.exception")

#define SJ_TELENAME_SLOTS(X)                    \
    X(TELENAME_AUTHORITY, "Telename.authority") \
    X(TELENAME_IDENTITY, "Telename.identity")

/* Limits come first, then actions. */
#define SJ_PERMIT_SLOTS(X)                        \
    X(PERMIT_AGE, "Permit.age")                   \
    X(PERMIT_CHARGES, "Permit.charges")           \
    X(PERMIT_EXTENT, "Permit.extent")             \
    X(PERMIT_AUTHENTICITY, "Permit.authenticity") \
    X(PERMIT_PRIORITY, "Permit.priority")         \
    X(PERMIT_CAN_CHARGE, "Permit.canCharge")      \
    X(PERMIT_CAN_CREATE, "Permit.canCreate")      \
    X(PERMIT_CAN_DENY, "Permit.canDeny")          \
    X(PERMIT_CAN_GO, "Permit.canGo")              \
    X(PERMIT_CAN_GRANT, "Permit.canGrant")        \
    X(PERMIT_CAN_RESTART, "Permit.canRestart")    \
    X(PERMIT_CAN_SEND, "Permit.canSend")          \
    X(PERMIT_CAN_USE_HOST, "Permit.canUseHost")

#define SJ_SLOT_NUMBER(name, text) SJ_##name,
#define SJ_SLOT_ENTRY(name, text) {text, SJ_##name},

enum {
    SJ_ROOT_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_PROGRAM_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_ACTIVATION_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_PROCESS_SLOTS(SJ_SLOT_NUMBER) SJ_PROCESS_SLOT_COUNT
};
enum {
    SJ_PEER_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_TRIP_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_PARCEL_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_ARRIVAL_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_UPGRADE_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_CALL_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_RESOURCE_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_EVENT_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_TELENAME_SLOTS(SJ_SLOT_NUMBER)
};
enum {
    SJ_PERMIT_SLOTS(SJ_SLOT_NUMBER) SJ_CAPABILITY_COUNT
};

#endif
