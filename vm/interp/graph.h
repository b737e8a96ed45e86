/* Operations on an object's closure. None recurses in C. Each loads the whole closure, and charges by its
 * size.
 *
 * A reference is held by the owner of the object that it is in. Where a function takes a `holder`, that says
 * who holds the value given; NULL skips the tests that depend on it. */
#ifndef SJ_VM_INTERP_GRAPH_H
#define SJ_VM_INTERP_GRAPH_H

#include "vm/interp/vm.h"

/* The objects of a closure in the order found, the nodes of their trees among them. Zero it to begin. */
typedef struct sj_closure {
    sj_objects objects;
    sj_word_table members; /* Address to 1 more than the place in `objects`. */
    sj_object *only_owner; /* If set, the objects of others are left out, and count as foreign. */
    bool stops_at_uncopied;
    bool has_foreign; /* It refers to something left out, other than its own owner. */
    /* If set, this is shown each member once, may change it, and says whether to go on to its parts. */
    bool (*enters)(void *context, sj_object *member);
    void *context;
} sj_closure;

/* Adds a resident object and its closure. Other processes are always left out, and so are constants. The
 * closure of a process takes in what its activations hold. */
void sj_add_closure(sj_vm *vm, sj_closure *closure, sj_object *root);
void sj_closure_free(sj_closure *closure);

/* A stub is what freezing leaves of an object: nil properties, and these items whatever its class. An object
 * that is frozen and no stub is a member of a frozen class, and is intact. */
enum {
    SJ_STUB_MARK,      /* A keyed integer, which no list holds. */
    SJ_STUB_AUTHORITY, /* Of the package's name. */
    SJ_STUB_IDENTITY,
    SJ_STUB_KEY,
    SJ_STUB_ITEM_COUNT
};

static inline bool sj_is_stub(const sj_object *object)
{
    return (object->bar & SJ_BAR_FROZEN) && object->kind == SJ_KIND_VALUES && object->count > 0 &&
           sj_is(sj_items(object)[SJ_STUB_MARK], SJ_KEYED);
}

/* Discards the object's properties and items. The object's owner holds the three values. */
void sj_make_stub(sj_vm *vm, sj_object *object, sj_value authority, sj_value identity, sj_value key);

/* The reference must have been resolved. A constant's copy is an ordinary object. */
sj_value sj_copy(sj_vm *vm, sj_value value, sj_object *owner);
/* As sj_copy, for an object that is no constant, even if it is uncopied. */
sj_object *sj_duplicate(sj_vm *vm, sj_object *object, sj_object *owner);
/* The first and last steps of a copy: one object or node with the same values; and, once the values have been
 * replaced, new hashes for the sets and no users for the resources. */
sj_object *sj_copy_shallowly(sj_vm *vm, const sj_object *object, sj_object *owner);
void sj_finish_copies(sj_vm *vm, sj_object *const *copies, size_t count);
/* Makes a stub a copy of an object of the same class, which may be a constant. It keeps its identity. */
void sj_copy_into(sj_vm *vm, sj_object *stub, sj_object *object);
/* Passes a resolved reference by owner. Throws ObjectUnowned unless one of the two owns all of it. */
sj_outcome sj_transfer(sj_vm *vm, sj_value reference, sj_object *giver, sj_object *taker);
/* Gives the taker as much of the object's closure as the object's owner has. */
void sj_take_over(sj_vm *vm, sj_object *object, sj_object *taker);
void sj_isolate(sj_vm *vm, sj_object *object);
void sj_lock(sj_vm *vm, sj_object *object);
/* In octets. It depends on nothing but the object and the part of its closure that its owner owns. */
uint64_t sj_size(sj_vm *vm, sj_object *object);
/* The same for one object or node, without what it refers to. */
uint64_t sj_own_size(const sj_object *object);

/* Whether the two are the same object or copy-equal. */
bool sj_equal(sj_vm *vm, sj_value first, sj_value second, sj_object *holder);
bool sj_same(sj_vm *vm, sj_value first, sj_value second, sj_object *holder);
/* Equal values have equal hashes; or if `by_identity`, the same ones do. Hashes are stored, so these must
 * never change. The result is no more than SJ_KEY_MAX. A memo, which may be NULL, spares hashing a large
 * object twice. It is good for as long as no object changes. */
uint64_t sj_hash_with_memo(sj_vm *vm, sj_value value, sj_object *holder, bool by_identity,
                           sj_word_table *memo);

/* The same for a key that sj_is_plain_key. */
uint64_t sj_hash_plain(const sj_vm *vm, sj_value key);

static inline uint64_t sj_hash(sj_vm *vm, sj_value value, sj_object *holder, bool by_identity)
{
    return sj_hash_with_memo(vm, value, holder, by_identity, NULL);
}

/* The first of an object's properties that counts for copy-equality. */
uint32_t sj_first_compared_slot(const sj_object *object);

#endif
