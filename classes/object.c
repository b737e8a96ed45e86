/* Object, Class, ClassName, and the classes that compare. */
#include "classes/native.h"
#include "classes/offer.h"
#include "vm/interp/catalog.h"
#include "vm/interp/graph.h"
#include "vm/interp/lineage.h"
#include "vm/interp/package.h"
#include "vm/sched/permit.h"
#include "vm/sched/process.h"

/* The responder if it is an object with an owner, and otherwise NULL. */
static sj_object *owned_responder(const sj_value *arguments)
{
    sj_object *object = sj_object_or_null(arguments[0]);
    return object != NULL && object->owner != NULL ? object : NULL;
}

static sj_class *responder_class(sj_vm *vm, const sj_value *arguments)
{
    return sj_is(arguments[0], SJ_REFERENCE) ? arguments[0].as.object->class
                                             : vm->classes.by_tag[sj_tag_of(arguments[0])];
}

SJ_NATIVE(object_initialize)
{
    sj_mark_initialized(vm, arguments[0]);
    return SJ_RETURNED;
}

SJ_NATIVE(refuse_construction)
{
    return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "an instance of %s cannot be constructed",
                    sj_class_identifier(responder_class(vm, arguments)));
}

SJ_NATIVE(object_class)
{
    return sj_give(arguments, sj_class_value(responder_class(vm, arguments)));
}

SJ_NATIVE(is_frozen)
{
    const sj_object *object = owned_responder(arguments);
    if (sj_is(arguments[0], SJ_CLASS))
        return sj_give(arguments, sj_boolean(sj_has_frozen(vm, vm->context.owner, arguments[0].as.class)));
    return sj_give(arguments, sj_boolean(object != NULL && (object->bar & SJ_BAR_FROZEN)));
}

SJ_NATIVE(is_locked)
{
    return sj_give(arguments, sj_boolean(!sj_is(arguments[0], SJ_REFERENCE) ||
                                         (arguments[0].as.object->flags & SJ_LOCKED)));
}

SJ_NATIVE(is_owned)
{
    const sj_object *object = owned_responder(arguments);
    return sj_give(arguments, sj_boolean(object == NULL || object->owner == vm->context.owner));
}

SJ_NATIVE(is_protected)
{
    return sj_give(arguments,
                   sj_boolean(!sj_is(arguments[0], SJ_REFERENCE) || sj_protection_of(arguments[0])));
}

SJ_NATIVE(object_owner)
{
    const sj_object *object = owned_responder(arguments);
    return sj_give_object(vm, arguments, object != NULL ? object->owner : vm->context.owner);
}

SJ_NATIVE(object_size)
{
    enum {
        PRIMITIVE_OCTETS = 4
    };
    sj_value self = arguments[0];
    if (sj_is(self, SJ_REFERENCE))
        return sj_give(arguments,
                       sj_integer((int64_t)(sj_is_constant(self.as.object) ? sj_own_size(self.as.object)
                                                                           : sj_size(vm, self.as.object))));
    bool is_wide = sj_is(self, SJ_REAL) || sj_is(self, SJ_TIME) ||
                   (sj_is(self, SJ_INTEGER) && self.as.integer != (int32_t)self.as.integer);
    return sj_give(arguments, sj_integer(sj_is(self, SJ_BIG) ? (int64_t)self.as.object->count * 8
                                                             : PRIMITIVE_OCTETS << is_wide));
}

SJ_NATIVE(is_instance)
{
    return sj_give(arguments, sj_boolean(sj_are_versions(&vm->classes, responder_class(vm, arguments),
                                                         arguments[1].as.class)));
}

SJ_NATIVE(is_instance_by_name)
{
    return sj_give(arguments,
                   sj_boolean(sj_lineage_of(&vm->classes,
                                            sj_name_of_class(&vm->classes, responder_class(vm, arguments))) ==
                              sj_lineage_of(&vm->classes, arguments[1].as.symbol)));
}

SJ_NATIVE(is_member)
{
    return sj_give(arguments, sj_boolean(sj_is_subclass(&vm->classes, responder_class(vm, arguments),
                                                        arguments[1].as.class)));
}

SJ_NATIVE(is_member_by_name)
{
    return sj_give(arguments, sj_boolean(sj_is_subclass_by_name(&vm->classes, responder_class(vm, arguments),
                                                                arguments[1].as.symbol)));
}

SJ_NATIVE(is_same)
{
    return sj_give(arguments, sj_boolean(sj_same(vm, arguments[0], arguments[1], vm->home)));
}

SJ_NATIVE(is_equal)
{
    return sj_give(arguments, sj_boolean(sj_equal(vm, arguments[0], arguments[1], vm->home)));
}

/* The result's passage does the work. */
SJ_NATIVE(protect)
{
    return SJ_RETURNED;
}

SJ_NATIVE(copy)
{
    return sj_give(arguments, sj_copy(vm, arguments[0], vm->context.owner));
}

SJ_NATIVE(unlocked_copy)
{
    sj_value copy = sj_copy(vm, arguments[0], vm->context.owner);
    if (sj_is(copy, SJ_REFERENCE) && !sj_has_trait(copy.as.object, SJ_TRAIT_PROTECTED | SJ_TRAIT_UNCOPIED))
        copy.as.object->flags &= ~SJ_LOCKED;
    return sj_give(arguments, copy);
}

static bool is_owners_to_change(sj_vm *vm, const sj_object *object, const char *verb)
{
    if (object != NULL && object->owner != vm->context.owner)
        sj_throw(vm, SJ_CLASS_OBJECT_UNOWNED, "only its owner can %s this %s", verb,
                 sj_class_identifier(object->class));
    return object == NULL || object->owner == vm->context.owner;
}

/* A stub is locked, but the language lets it be isolated. */
SJ_NATIVE(isolate)
{
    sj_object *object = owned_responder(arguments);
    if (!is_owners_to_change(vm, object, "isolate"))
        return SJ_THROWN;
    if (!sj_is(arguments[0], SJ_REFERENCE))
        return sj_throw_about(vm, SJ_CLASS_REFERENCE_PROTECTED, "", arguments[0],
                              " is immutable, so it cannot be isolated");
    if (object != NULL && sj_is_stub(object) && !(arguments[0].meta & SJ_PROTECTED))
        return SJ_RETURNED;
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    sj_isolate(vm, object);
    return SJ_RETURNED;
}

SJ_NATIVE(lock)
{
    sj_object *object = owned_responder(arguments);
    if (!is_owners_to_change(vm, object, "lock"))
        return SJ_THROWN;
    if (!sj_is(arguments[0], SJ_REFERENCE) || (arguments[0].as.object->flags & SJ_LOCKED))
        return SJ_RETURNED;
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    sj_lock(vm, object);
    return SJ_RETURNED;
}

SJ_NATIVE(require_within)
{
    int64_t highest = sj_is_nil(arguments[4]) ? INT64_MAX : arguments[4].as.integer;
    return sj_is_within(vm, arguments[1].as.symbol->text, arguments[2], arguments[3].as.integer, highest)
               ? SJ_RETURNED
               : SJ_THROWN;
}

SJ_NATIVE(class_name)
{
    return sj_give(arguments, (sj_value){{.symbol = sj_name_of_class(&vm->classes, arguments[0].as.class)},
                                         SJ_CLASS_NAME});
}

SJ_NATIVE(is_subclass)
{
    return sj_give(arguments,
                   sj_boolean(sj_is_subclass(&vm->classes, arguments[0].as.class, arguments[1].as.class)));
}

SJ_NATIVE(is_subclass_by_name)
{
    return sj_give(arguments, sj_boolean(sj_is_subclass_by_name(&vm->classes, arguments[0].as.class,
                                                                arguments[1].as.symbol)));
}

static sj_object *process_new(sj_vm *vm, sj_class *class, sj_object *place)
{
    const sj_object *parent = vm->context.process;
    sj_object *process = sj_process_new(vm, class, place, sj_linked(parent->slots[SJ_PROCESS_PROGRAM]));
    sj_inherit_authority(process, parent);
    return process;
}

SJ_NATIVE(class_allocate)
{
    sj_class *class = sj_prepare_class(&vm->classes, arguments[0].as.class);
    const sj_definition *definition = class->definition;
    if (definition->is_abstract || definition->is_mixin || definition->name->text[0] == '_' ||
        definition->is_program)
        return sj_throw(vm, SJ_CLASS_CLASS_ABSTRACT, "%s is %s, so it cannot have instances",
                        definition->name->text,
                        definition->is_mixin      ? "a mix-in"
                        : definition->is_abstract ? "abstract"
                                                  : "the engine's own");
    if (definition->is_interface)
        return sj_throw(vm, SJ_CLASS_CLASS_UNAVAILABLE, "this program has only the interface of %s",
                        definition->name->text);
    if (!sj_may_construct(vm, class))
        return SJ_THROWN;
    if (!(class->traits & SJ_TRAIT_PROCESS)) {
        sj_object *object = sj_object_new(vm->heap, class, vm->context.owner, 0);
        object->bar = SJ_BAR_CONSTRUCTING;
        return sj_give_object(vm, arguments, object);
    }
    if (!sj_is_permitted(vm, SJ_PERMIT_CAN_CREATE, "constructing a process"))
        return SJ_THROWN;
    sj_object *place = sj_global(vm, SJ_TOKEN_PLACE).as.object;
    return sj_give_object(vm, arguments, process_new(vm, class, place));
}

/* A process is lost with its place, if that ends while the constructor is blocked. */
SJ_NATIVE(class_complete)
{
    sj_object *object = sj_resolve(vm, arguments[1], NULL);
    if (object == NULL)
        return sj_throw_void(vm);
    if (sj_finish_construction(vm, &arguments[1]) == SJ_THROWN)
        return SJ_THROWN;
    if (sj_has_trait(object, SJ_TRAIT_PROCESS))
        sj_start_process(vm, object);
    return sj_give(arguments, sj_is(arguments[1], SJ_REFERENCE) ? sj_with_stamp(arguments[1], vm->heap->clock)
                                                                : arguments[1]);
}

SJ_NATIVE(class_finish)
{
    const sj_object *object = sj_resolve(vm, arguments[1], NULL);
    return object != NULL && object->class->is_active && (object->flags & SJ_INITIALIZED)
               ? sj_delegate(vm, "_finishActive")
               : class_complete(vm, arguments, count);
}

SJ_NATIVE(class_name_initialize)
{
    sj_buffer digest = {0};
    sj_add_bytes(vm, &digest, arguments[1].as.object);
    sj_value name = {{.symbol = sj_intern(&vm->heap->symbols, sj_buffer_bytes(&digest))}, SJ_CLASS_NAME};
    sj_mark_initialized(vm, arguments[0])->slots[0] = name;
    free(digest.data);
    return SJ_RETURNED;
}

SJ_NATIVE(class_digest)
{
    return sj_give(arguments,
                   sj_octets_value(vm, arguments[0].as.symbol->text, arguments[0].as.symbol->size));
}

SJ_NATIVE(set_class_digest)
{
    return sj_throw(vm, SJ_CLASS_REFERENCE_PROTECTED, "a ClassName cannot be changed; construct another");
}

SJ_NATIVE(compare_equal)
{
    return sj_give_order(vm, arguments,
                         sj_equal(vm, arguments[1], arguments[2], vm->home) ? SJ_EQUAL : SJ_UNORDERED);
}

SJ_NATIVE(compare_same)
{
    return sj_give_order(vm, arguments,
                         sj_same(vm, arguments[1], arguments[2], vm->home) ? SJ_EQUAL : SJ_UNORDERED);
}

const sj_native_entry sj_object_natives[] = {
    {"Object.initialize", object_initialize},
    {"Object.class", object_class},
    {"Object.isFrozen", is_frozen},
    {"Object.isLocked", is_locked},
    {"Object.isOwned", is_owned},
    {"Object.isProtected", is_protected},
    {"Object.owner", object_owner},
    {"Object.size", object_size},
    {"Object.isInstance", is_instance},
    {"Object.isInstanceByName", is_instance_by_name},
    {"Object.isMember", is_member},
    {"Object.isMemberByName", is_member_by_name},
    {"Object.isSame", is_same},
    {"Object.isEqual", is_equal},
    {"Object.protect", protect},
    {"Object.copy", copy},
    {"Object.unlockedCopy", unlocked_copy},
    {"Object.isolate", isolate},
    {"Object.lock", lock},
    {"Object._requireWithin", require_within},
    {"Primitive.initialize", refuse_construction},
    {"Class.initialize", refuse_construction},
    {"Class.name", class_name},
    {"Class.isSubclass", is_subclass},
    {"Class.isSubclassByName", is_subclass_by_name},
    {"Class._allocate", class_allocate},
    {"Class._finish", class_finish},
    {"Class._complete", class_complete},
    {"ClassName.initialize", class_name_initialize},
    {"ClassName.classDigest", class_digest},
    {"ClassName.classDigest=", set_class_digest},
    {"Compared.compare", compare_equal},
    {"Equal.compare", compare_equal},
    {"Same.compare", compare_same},
    {0},
};
