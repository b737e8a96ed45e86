/* The predefined classes, properties and names that the engine's C code refers to. */
#ifndef SJ_VM_INTERP_KNOWN_H
#define SJ_VM_INTERP_KNOWN_H

#define SJ_KNOWN_CLASSES(X)                            \
    X(OBJECT, "Object")                                \
    X(NIL, "Nil")                                      \
    X(BOOLEAN, "Boolean")                              \
    X(NUMBER, "Number")                                \
    X(INTEGER, "Integer")                              \
    X(REAL, "Real")                                    \
    X(CHARACTER, "Character")                          \
    X(BIT, "Bit")                                      \
    X(OCTET, "Octet")                                  \
    X(TIME, "Time")                                    \
    X(IDENTIFIER, "Identifier")                        \
    X(CLASS_NAME, "ClassName")                         \
    X(CLASS, "Class")                                  \
    X(PRIMITIVE, "Primitive")                          \
    X(COLLECTION, "Collection")                        \
    X(LIST, "List")                                    \
    X(STRING, "String")                                \
    X(OCTET_STRING, "OctetString")                     \
    X(BIT_STRING, "BitString")                         \
    X(SET, "Set")                                      \
    X(DICTIONARY, "Dictionary")                        \
    X(PACKAGE, "Package")                              \
    X(COLLECTION_ITERATOR, "_CollectionIterator")      \
    X(BLOCK, "Block")                                  \
    X(CELL, "_Cell")                                   \
    X(DYNAMIC, "Dynamic")                              \
    X(PROTOTYPE, "Prototype")                          \
    X(ACTIVE, "_Active")                               \
    X(MEMBERS, "Members")                              \
    X(PORT, "_Port")                                   \
    X(CONSTRAINT, "Constraint")                        \
    X(JUNCTION, "Junction")                            \
    X(PREMISE, "Premise")                              \
    X(COMPARED, "Compared")                            \
    X(EQUAL, "Equal")                                  \
    X(SAME, "Same")                                    \
    X(ORDERED, "Ordered")                              \
    X(PROTECTED, "Protected")                          \
    X(UNCOPIED, "Uncopied")                            \
    X(UNMOVED, "Unmoved")                              \
    X(EXCEPTION, "Exception")                          \
    X(PROGRAMMING_EXCEPTION, "ProgrammingException")   \
    X(PROCESS, "Process")                              \
    X(AGENT, "Agent")                                  \
    X(PLACE, "Place")                                  \
    X(EVENT_PROCESS, "EventProcess")                   \
    X(MEETING_AGENT, "MeetingAgent")                   \
    X(ENGINE_PLACE, "EnginePlace")                     \
    X(PERMIT, "Permit")                                \
    X(RESOURCE, "Resource")                            \
    X(TELENAME, "Telename")                            \
    X(EXIT_EVENT, "ExitEvent")                         \
    X(DEATH_EVENT, "DeathEvent")                       \
    X(PART_EVENT, "PartEvent")                         \
    X(ROOT, "_Root")                                   \
    X(PROGRAM, "_Program")                             \
    X(ACTIVATION, "_Activation")                       \
    X(PEER, "_Peer")                                   \
    X(TRIP, "_Trip")                                   \
    X(PARCEL, "_Parcel")                               \
    X(ARRIVAL, "_Arrival")                             \
    X(CALL, "_Call")                                   \
    X(UPGRADE, "_Upgrade")                             \
    X(ENGINE, "Engine")                                \
    X(ARGUMENT_INVALID, "ArgumentInvalid")             \
    X(ARGUMENT_MISSING, "ArgumentMissing")             \
    X(ATTRIBUTE_READ_ONLY, "AttributeReadOnly")        \
    X(BLOCKING_DENIED, "BlockingDenied")               \
    X(CLASS_ABSTRACT, "ClassAbstract")                 \
    X(CLASS_UNAVAILABLE, "ClassUnavailable")           \
    X(CONVERSION_UNAVAILABLE, "ConversionUnavailable") \
    X(CONDITION_UNDEFINED, "ConditionUndefined")       \
    X(DIVISION_BY_ZERO, "DivisionByZero")              \
    X(ENCODING_INVALID, "EncodingInvalid")             \
    X(ENCODING_UNAVAILABLE, "EncodingUnavailable")     \
    X(ESCALATION_INVALID, "EscalationInvalid")         \
    X(FEATURE_UNAVAILABLE, "FeatureUnavailable")       \
    X(KEY_INVALID, "KeyInvalid")                       \
    X(LIMIT_EXCEEDED, "LimitExceeded")                 \
    X(OBJECT_FROZEN, "ObjectFrozen")                   \
    X(OBJECT_UNINITIALIZED, "ObjectUninitialized")     \
    X(OBJECT_UNOWNED, "ObjectUnowned")                 \
    X(PATTERN_INVALID, "PatternInvalid")               \
    X(PERMIT_EXHAUSTED, "PermitExhausted")             \
    X(PERMIT_VIOLATED, "PermitViolated")               \
    X(POSITION_INVALID, "PositionInvalid")             \
    X(PROCESS_NOT_CURRENT, "ProcessNotCurrent")        \
    X(REFERENCE_PROTECTED, "ReferenceProtected")       \
    X(REFERENCE_VOID, "ReferenceVoid")                 \
    X(RESPONDER_NIL, "ResponderNil")                   \
    X(RESULT_INVALID, "ResultInvalid")                 \
    X(RESULT_MISSING, "ResultMissing")                 \
    X(STACK_DEPLETED, "StackDepleted")                 \
    X(STACK_OVERFLOW, "StackOverflow")

typedef enum sj_known_class {
#define X(name, text) SJ_CLASS_##name,
    SJ_KNOWN_CLASSES(X)
#undef X
    SJ_KNOWN_CLASS_COUNT
} sj_known_class;

#define SJ_KNOWN_NAMES(X)       \
    X(INITIALIZE, "initialize") \
    X(NEW, "new")               \
    X(LIVE, "live")             \
    X(ENTERING, "entering")     \
    X(MEETING, "meeting")       \
    X(UPGRADED, "upgraded")     \
    X(SUM, "sum")               \
    X(DIFFERENCE, "difference") \
    X(MULTIPLY, "multiply")     \
    X(DIVIDE, "divide")         \
    X(NEGATE, "negate")         \
    X(MODULUS, "modulus")       \
    X(QUOTIENT, "quotient")     \
    X(NOT, "not")               \
    X(ORDER, "order")           \
    X(IS_EQUAL, "isEqual")      \
    X(GET, "get")               \
    X(SET, "set")               \
    X(INCLUDE, "include")       \
    X(LENGTH, "length")         \
    X(ITERATOR, "iterator")     \
    X(IS_DONE, "isDone")        \
    X(NEXT, "next")             \
    X(BEFORE, "before")         \
    X(EQUAL, "equal")           \
    X(AFTER, "after")           \
    X(UNORDERED, "unordered")   \
    X(MESSAGE, "message")       \
    X(ACQUIRE, "_acquire")      \
    X(ABSENT, "_absent")        \
    X(CONTENT, "_content")      \
    X(SET_CONTENT, "_content=") \
    X(READ, "_read")            \
    X(GET_ACTIVE, "_get")       \
    X(ASSIGN, "_assign")        \
    X(PORT, "_port")            \
    X(CALL, "call")             \
    X(CLASS, "class")           \
    X(IS_MEMBER, "isMember")    \
    X(IS_INSTANCE, "isInstance")

typedef enum sj_known_name {
#define X(name, text) SJ_NAME_##name,
    SJ_KNOWN_NAMES(X)
#undef X
    SJ_KNOWN_NAME_COUNT
} sj_known_name;

#endif
