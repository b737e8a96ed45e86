/* Makes an HttpResponse from an errand's report. */
#include "classes/process.h"
#include "vm/interp/set.h"
#include "vm/sched/errand.h"

#define RESPONSE_SLOTS(X)                                 \
    X(RESPONSE_STATUS, "HttpResponse.status")             \
    X(RESPONSE_HEADERS, "HttpResponse.headers")           \
    X(RESPONSE_OCTETS, "HttpResponse.octets")             \
    X(RESPONSE_ATTEMPTS, "HttpResponse.attempts")         \
    X(RESPONSE_IS_TRANSIENT, "HttpResponse._isTransient") \
    X(RESPONSE_RETRY_AFTER, "HttpResponse._retryAfter")   \
    X(RESPONSE_FAILURE, "HttpResponse._failure")

enum {
    RESPONSE_SLOTS(SJ_SLOT_NUMBER)
};

/* What is not UTF-8 is taken as Latin-1, which any octets are. */
static sj_value lenient_string(sj_vm *vm, sj_bytes bytes)
{
    sj_object *string = sj_string_from_utf8(vm, bytes);
    if (string == NULL) {
        string = sj_packed_new(vm, SJ_KIND_TEXT, bytes.size);
        sj_sequence_append_run(vm->heap, string, (sj_run){bytes.data, bytes.size, 1});
        sj_charge_for(vm, bytes.size);
    }
    return sj_reference(vm->heap, string);
}

static sj_object *read_headers(sj_vm *vm, sj_fields fields)
{
    sj_class *parameters[] = {sj_known(vm, SJ_CLASS_STRING), sj_known(vm, SJ_CLASS_STRING),
                              sj_known(vm, SJ_CLASS_EQUAL)};
    sj_class *class = sj_derive(&vm->classes, sj_known(vm, SJ_CLASS_DICTIONARY)->definition, parameters);
    sj_object *headers = sj_instance_new(vm, sj_prepare_class(&vm->classes, class), 0);
    while (fields.left > 0) {
        sj_search search;
        sj_value name = lenient_string(vm, sj_field_bytes(&fields));
        sj_value value = lenient_string(vm, sj_field_bytes(&fields));
        if (sj_set_find(vm, headers, name, &search) == NULL) {
            sj_set_put(vm, headers, &search, name, value);
            continue;
        }
        sj_object *earlier = search.entry[SJ_ENTRY_VALUE].as.object;
        sj_sequence_append_run(vm->heap, earlier, (sj_run){", ", 2, 1});
        sj_sequence_append_range(vm->heap, earlier, value.as.object, 0, sj_sequence_length(value.as.object));
    }
    return headers;
}

SJ_NATIVE(unpack)
{
    sj_fields fields = sj_read_report(vm, arguments[1].as.object);
    sj_object *response =
        sj_instance_new(vm, sj_prepare_class(&vm->classes, sj_predefined(&vm->classes, "HttpResponse")), 0);
    sj_value *slots = response->slots;
    slots[SJ_RESPONSE_ATTEMPTS] = arguments[2];
    slots[SJ_RESPONSE_STATUS] = sj_integer(sj_field_signed(&fields));
    slots[SJ_RESPONSE_IS_TRANSIENT] = sj_boolean(sj_field_unsigned(&fields) != 0);
    slots[SJ_RESPONSE_RETRY_AFTER] = sj_integer(sj_field_signed(&fields));
    sj_bytes failure = sj_field_bytes(&fields);
    slots[SJ_RESPONSE_FAILURE] = failure.size > 0 ? lenient_string(vm, failure) : sj_nil();
    slots[SJ_RESPONSE_HEADERS] = sj_reference(vm->heap, read_headers(vm, sj_field_array(&fields)));
    slots[SJ_RESPONSE_OCTETS] = sj_reference(vm->heap, sj_octets_from_bytes(vm, sj_field_bytes(&fields)));
    sj_heap_return_zone(vm->heap);
    return sj_give_object(vm, arguments, response);
}

SJ_NATIVE(text)
{
    sj_object *octets = sj_property_object(vm, arguments[0].as.object, SJ_RESPONSE_OCTETS);
    sj_buffer bytes = {0};
    sj_buffer converted = {0};
    if (octets != NULL && octets->kind == SJ_KIND_OCTETS)
        sj_add_bytes(vm, &bytes, octets);
    sj_give(arguments, lenient_string(vm, sj_as_utf8(sj_buffer_bytes(&bytes), &converted)));
    free(bytes.data);
    free(converted.data);
    return SJ_RETURNED;
}

const sj_native_entry sj_http_response_natives[] = {
    {"Http._unpack", unpack},
    {"HttpResponse._text", text},
    {0},
};

const sj_slot_entry sj_http_response_slots[] = {
    RESPONSE_SLOTS(SJ_SLOT_ENTRY){0},
};
