/* The shapes of the engine's properties. vm/sched/slots.h says what each is for. */
#include "recovery/shapes.h"

static const struct {
    const char *holder, *properties, *shape;
} shapes[] = {
    {"", "conditions", "list identifier!"},
    {"", "members", "map Process any"},
    {"_Root", "enginePlace", "EnginePlace!"},
    {"_Root", "ready syncing", "map _Activation~"},
    {"_Root", "timers", "map Object~"},
    {"_Root", "processes", "map Process"},
    {"_Root", "places", "map keyed class! members!"},
    {"_Root", "locations", "map Place"},
    {"_Root", "programs", "map _Program"},
    {"_Root", "aside", "map keyed Object~! text!"},
    {"_Root", "session", "_Session~"},
    {"_Root", "seed", "integer!"},
    {"_Root", "authority _secret", "octets32!"},
    {"_Root", "names", "map Process"},
    {"_Root", "peers", "map _Peer"},
    {"_Root", "underWay population answerBytes keyRetention pendingCalls tokens", "integer"},
    {"_Root", "published", "map Process octets!"},
    {"_Root", "calls keys", "map _Call"},
    {"_Root", "answered", "list _Call!"},
    {"_Root", "requests outCalls", "map _Activation OctetString~! any"},
    {"_Root", "lineages", "map keyed className! className!"},
    {"_Root", "upgrade", "_Upgrade"},
    {"_Program", "isHeld", "boolean"},
    {"_Upgrade", "order", "octets!"},
    {"_Upgrade", "isDecided", "boolean"},
    {"_Upgrade", "firstNew process stage object", "integer"},
    {"_Upgrade", "held", "list _Activation~!"},
    {"_Call", "isKept", "boolean"},
    {"_Call", "key digest", "octets32"},
    {"_Call", "outcome", "integer"},
    {"_Call", "thrown", "identifier"},
    {"_Call", "body", "octets!"},
    {"_Call", "rest", "list octets!"},
    {"_Activation", "call", "_Call"},
    {"Process", "_publications", "map keyed"},
    {"_Peer", "authority", "octets32!"},
    {"_Peer", "name address trusted", "octets"},
    {"_Peer", "permit", "list integer!"},
    {"_Peer", "isHeld isOpen", "boolean"},
    {"_Peer", "reserved", "time"},
    {"_Peer", "offered numbered highest", "integer"},
    {"_Peer", "outbox", "map _Trip"},
    {"_Peer", "inbox", "map keyed Object~ octets"},
    {"_Trip", "peer", "_Peer!"},
    {"_Trip", "number seat", "integer!"},
    {"_Trip", "parcel", "_Parcel"},
    {"_Trip", "traveller", "Agent~"},
    {"_Trip", "isClone isAwaited isRecalled isForgotten", "boolean"},
    {"_Trip", "source", "_Peer"},
    {"_Trip", "sourceNumber", "integer"},
    {"_Parcel", "heading digests body", "octets!"},
    {"_Parcel", "rest", "list octets!"},
    {"_Parcel", "users", "integer!"},
    {"_Arrival", "peer", "_Peer!"},
    {"_Arrival", "number", "integer!"},
    {"_Program", "hasLeft", "boolean"},
    {"_Program", "path digest classes", "text!"},
    {"_Program", "arguments", "list text!"},
    {"_Program", "processes", "integer"},
    {"_Program", "failure", "text"},
    {"_Activation", "operation", "identifier!"},
    {"_Activation", "state", "integer!"},
    {"_Activation", "thrown", "class"},
    {"_Activation", "deadline", "time"},
    {"_Activation", "queue subject", "Object~"},
    {"_Activation", "queueKey priority", "integer"},
    {"_Activation", "resources", "list Resource~"},
    {"_Activation", "hosts", "list Process~"},
    {"_Activation", "caller", "_Activation~"},
    {"_Activation", "search", "_Search"},
    {"_Activation", "stub", "TicketStub"},
    {"_Search", "seeker", "Process~"},
    {"_Search", "deadline passed refusal", "integer"},
    {"_Search", "name", "octets"},
    {"_Search", "class", "className"},
    {"_Search", "approached", "map keyed"},
    {"Process", "_occupied", "Place~"},
    {"Process", "_program", "_Program~"},
    {"Process", "_live", "_Activation"},
    {"Process", "_activations", "map _Activation"},
    {"Process", "_born", "time!"},
    {"Process", "_alarm", "time"},
    {"Process", "_charges _allocations _survivors _priority _assignments _measureAt _locationKey", "integer"},
    {"Process", "_travelled _secluded _voided", "integer"},
    {"Process", "_native _regional _local", "Permit"},
    {"Process", "_failures", "list time!"},
    {"Process", "_suspension _doom", "text"},
    {"Process", "_guests", "map _Activation~ any"},
    {"Process", "_partings", "map keyed"},
    {"Process", "_contacts", "map Process any"},
    {"Process", "_agents", "map keyed class! members!"},
    {"Process", "_petitioners _listeners", "map _Activation Event any"},
    {"Process", "_selectors _signals", "list Event!"},
    {"Process", "_delayed", "map keyed Event!"},
    {"Process", "_name", "Telename"},
    {"Process", "_address", "Teleaddress"},
    {"Process", "_frozenClasses", "list class!"},
    {"Process", "_authority", "octets32"},
    {"Process", "_identity", "octets16"},
    {"Process", "_passport", "octets128"},
    {"Process", "_isDuplicate", "boolean"},
    {"Process", "_trip", "_Trip"},
    {"Process", "_arrival", "_Arrival"},
    {"_Session", "_names", "map keyed text! any"},
    {"_Session", "_declared", "list text!"},
    {"_Session", "_inputs", "list integer!"},
    {"Resource", "_holders", "map _Activation boolean!"},
    {"Resource", "_queue", "map _Activation boolean! conditions"},
    {"Resource", "_condition", "identifier"},
    {"Set", "_index", "map keyed"},
    {"Set", "_length _serial _checked", "integer"},
    {"Set", "_foreign", "boolean"},
    {"Package", "_byValue", "map keyed"},
    {"_CollectionIterator", "_cursor", "cursor"},
    {"Time", "_value", "time"},
};

static const char *find_shape(const char *holder, sj_bytes name)
{
    for (size_t i = 0; i < SJ_COUNT(shapes); i++) {
        for (const char *word = shapes[i].properties;
             strcmp(shapes[i].holder, holder) == 0 && *word != '\0';) {
            size_t size = strcspn(word, " ");
            if (sj_are_same_bytes((sj_bytes){word, size}, name))
                return shapes[i].shape;
            word += size + (word[size] == ' ');
        }
    }
    return NULL;
}

const char *sj_shape_of_property(const sj_property *property)
{
    return property->definition->is_predefined
               ? find_shape(property->definition->name->text, sj_symbol_bytes(property->name))
               : NULL;
}

const char *sj_shape_named(sj_bytes word)
{
    return find_shape("", word);
}
