/* The properties of the engine's own objects and of processes, by number. Their declarations are in
 * classes/processes.tele and classes/events.tele, and are checked against these lists at every start.
 * A map or sequence that would be empty may be nil. */
#ifndef SJ_VM_SCHED_SLOTS_H
#define SJ_VM_SCHED_SLOTS_H

/* The root of the store. */
#define SJ_ROOT_SLOTS(X)                                                                    \
    X(ROOT_PLACE, "_Root.enginePlace")                                                      \
    X(ROOT_READY, "_Root.ready")         /* Activations, by rank of priority. */            \
    X(ROOT_TIMERS, "_Root.timers")       /* Activations and processes, by deadline. */      \
    X(ROOT_SYNCING, "_Root.syncing")     /* Activations in Engine.sync, by turn. */         \
    X(ROOT_PROCESSES, "_Root.processes") /* By id. */                                       \
    X(ROOT_PLACES, "_Root.places")       /* A roster. */                                    \
    X(ROOT_LOCATIONS, "_Root.locations") /* Places with addresses of their own, by hash. */ \
    X(ROOT_PROGRAMS, "_Root.programs")   /* By id. */                                       \
    X(ROOT_ASIDE, "_Root.aside")         /* See vm/sched/aside.h. */                        \
    X(ROOT_SESSION, "_Root.session")     /* The agent that runs inputs. */                  \
    X(ROOT_SEED, "_Root.seed")           /* Of hashes. */                                   \
    X(ROOT_AUTHORITY, "_Root.authority")

/* One start of a source file. */
#define SJ_PROGRAM_SLOTS(X)                                                 \
    X(PROGRAM_PATH, "_Program.path")                                        \
    X(PROGRAM_DIGEST, "_Program.digest")                                    \
    X(PROGRAM_CLASSES, "_Program.classes") /* Their digests, end to end. */ \
    X(PROGRAM_ARGUMENTS, "_Program.arguments")                              \
    X(PROGRAM_PROCESSES, "_Program.processes") /* How many are alive. */    \
    X(PROGRAM_FAILURE, "_Program.failure")     /* What ended its top level, as text. */

/* A thread of a process. The object's items are its call stack, once it has one. */
#define SJ_ACTIVATION_SLOTS(X)                                                                         \
    X(ACTIVATION_OPERATION, "_Activation.operation")                                                   \
    X(ACTIVATION_STATE, "_Activation.state")                                                           \
    X(ACTIVATION_VALUE, "_Activation.value") /* Its argument, or what it goes on with. */              \
    X(ACTIVATION_THROWN,                                                                               \
      "_Activation.thrown") /* A class of exception to go on with; the value is the message. */        \
    X(ACTIVATION_DEADLINE, "_Activation.deadline")                                                     \
    X(ACTIVATION_QUEUE, "_Activation.queue") /* The map in which it waits, and its key there. */       \
    X(ACTIVATION_QUEUE_KEY, "_Activation.queueKey")                                                    \
    X(ACTIVATION_SUBJECT, "_Activation.subject")     /* Whose queue that is, or its callee. */         \
    X(ACTIVATION_RESOURCES, "_Activation.resources") /* Those that it uses, innermost last. */         \
    X(ACTIVATION_HOSTS, "_Activation.hosts")         /* The processes that have it as a guest. */      \
    X(ACTIVATION_CALLER, "_Activation.caller")       /* The activation on whose behalf it was made, */ \
    X(ACTIVATION_PRIORITY, "_Activation.priority")   /* and the priority that that one desires. */     \
    X(ACTIVATION_SEARCH, "_Activation.search")       /* Of its go, send or meet. */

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
    X(PROCESS_LOCATION_KEY, "Process._locationKey") /* Its key among the locations. */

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
    X(PERMIT_CAN_SEND, "Permit.canSend")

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
