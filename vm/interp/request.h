/* What the files that carry out requests share. Their entry points are in vm/interp/vm.h. */
#ifndef SJ_VM_INTERP_REQUEST_H
#define SJ_VM_INTERP_REQUEST_H

#include "vm/interp/vm.h"

/* A request under way. */
typedef struct sj_pending {
    sj_site *site;
    sj_target *target;
    sj_value *window;
    uint32_t count;
    sj_object *from; /* The homes of the requester and the responder. */
    sj_object *to;
} sj_pending;

/* Returns the responder if the top frame may make this request of it. May throw. */
sj_object *sj_admit(sj_vm *vm, const sj_site *site, sj_value responder);
sj_outcome sj_pass_arguments(sj_vm *vm, const sj_pending *request, uint32_t first);
/* Checks a method's result, and conveys it from its home. */
sj_outcome sj_pass_result(sj_vm *vm, const sj_method *method, sj_check *check, sj_value *result,
                          sj_object *home);
/* Gives a result to the top frame, which made the request. `check` may be NULL. */
sj_outcome sj_deliver(sj_vm *vm, const sj_method *method, sj_check *check, sj_value result, sj_object *home);
/* Has the responder perform this predefined method instead, with the arguments that have been passed. */
sj_outcome sj_enter_instead(sj_vm *vm, sj_pending *request, const sj_symbol *selector);

/* attribute.c */
sj_outcome sj_access_property(sj_vm *vm, sj_pending *request);
/* For a site that has an `access`. */
sj_outcome sj_access_specially(sj_vm *vm, sj_pending *request);

/* forward.c: for a request that no method answers. */
sj_outcome sj_request_unknown(sj_vm *vm, const sj_site *site, sj_value *window);

#endif
