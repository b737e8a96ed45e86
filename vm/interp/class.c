/* Relations between classes: derivation, canonical order, layout and subclassing. */
#include "vm/interp/class.h"

#include "vm/interp/lineage.h"

static sj_arena *arena_for(sj_classes *classes, bool is_permanent)
{
    return is_permanent ? &classes->permanent : &classes->transient;
}

sj_class *sj_predefined(sj_classes *classes, const char *name)
{
    sj_symbol *symbol = sj_intern_pinned(&classes->heap->symbols, sj_text_bytes(name));
    const sj_definition *definition = sj_word_table_get(&classes->predefined, (uintptr_t)symbol);
    if (definition == NULL)
        sj_abort(__FILE__, __LINE__, name);
    return sj_prepare_class(classes, definition->class);
}

static uint64_t hash_derivation(const sj_definition *definition, sj_class *const *parameters)
{
    uint64_t hash = (uintptr_t)definition;
    for (uint32_t i = 0; i < definition->formal_count; i++)
        hash = sj_mix(hash) + (uintptr_t)parameters[i];
    return hash | 1;
}

void sj_index_derived(sj_classes *classes, sj_class *class)
{
    if (class->definition->formal_count == 0)
        return;
    sj_word_entry *entry =
        sj_word_table_add(&classes->derived, hash_derivation(class->definition, class->parameters));
    class->next_alike = entry->as.pointer;
    entry->as.pointer = class;
}

static sj_class *find_derived(const sj_classes *classes, const sj_definition *definition,
                              sj_class *const *parameters)
{
    if (definition->formal_count == 0)
        return definition->derivations;
    size_t size = definition->formal_count * sizeof(sj_class *);
    sj_class *class = sj_word_table_get(&classes->derived, hash_derivation(definition, parameters));
    while (class != NULL &&
           (class->definition != definition || memcmp(class->parameters, parameters, size) != 0))
        class = class->next_alike;
    return class;
}

sj_class *sj_derive(sj_classes *classes, sj_definition *definition, sj_class *const *parameters)
{
    sj_class *class = find_derived(classes, definition, parameters);
    if (class != NULL)
        return class;
    bool is_permanent = definition->is_predefined;
    int depth = 0;
    int weight = 0;
    for (uint32_t i = 0; i < definition->formal_count; i++) {
        is_permanent &= parameters[i]->is_permanent;
        depth = SJ_MAX(depth, parameters[i]->depth + 1);
        weight += parameters[i]->weight + 1;
    }
    if ((depth > SJ_MOST_DERIVATION_DEPTH || weight > SJ_MOST_DERIVATION_WEIGHT) && definition->class != NULL)
        return definition->class;
    sj_arena *arena = arena_for(classes, is_permanent);
    class = SJ_NEW(arena, sj_class);
    class->definition = definition;
    class->parameters = sj_arena_copy(arena, parameters, definition->formal_count * sizeof(sj_class *));
    class->is_permanent = is_permanent;
    class->depth = (uint8_t)depth;
    class->weight = (uint16_t)weight;
    class->next = definition->derivations;
    definition->derivations = class;
    sj_index_derived(classes, class);
    return class;
}

sj_class *sj_substitute(sj_classes *classes, sj_class *class, const sj_class *context)
{
    const sj_definition *family = context->definition;
    if (family->formal_count == 0 || class == NULL)
        return class;
    for (uint32_t i = 0; class->formal != NULL && i < family->formal_count; i++) {
        if (class->formal == &family->formals[i])
            return context->parameters[i];
    }
    if (class->definition == NULL || class->definition->formal_count == 0)
        return class;
    uint32_t count = class->definition->formal_count;
    sj_class **parameters = sj_allocate(count * sizeof(sj_class *));
    for (uint32_t i = 0; i < count; i++)
        parameters[i] = sj_substitute(classes, class->parameters[i], context);
    class = sj_derive(classes, class->definition, parameters);
    free(parameters);
    return class;
}

sj_type sj_substitute_type(sj_classes *classes, sj_type type, const sj_class *context)
{
    type.class = sj_substitute(classes, type.class, context);
    return type;
}

typedef SJ_ARRAY(sj_class *) class_list;

static bool has_definition(const class_list *list, const sj_definition *definition)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->items[i]->definition == definition)
            return true;
    }
    return false;
}

static void list_backwards(sj_classes *classes, sj_class *class, class_list *list, class_list *open);

/* A parameter can be any class. One that would bring in a flavor with another layout, or a sealed mix-in
 * whose methods expect one, is left out. */
static void list_parameter(sj_classes *classes, sj_class *class, class_list *list, class_list *open)
{
    size_t first = list->count;
    const sj_definition *definition = (class->formal != NULL ? class->bound : class)->definition;
    if (definition == NULL || !definition->is_mixin || definition->is_sealed)
        return;
    list_backwards(classes, class, list, open);
    for (size_t i = first; i < list->count; i++) {
        if (!list->items[i]->definition->is_mixin)
            list->count = first;
    }
}

/* The canonical order is a depth-first walk from the last superclass written to the first, in which a class
 * that comes up twice counts only the last time. This builds it backwards, which makes that the first time.
 * `open` holds the walk's current path, since a parameter may bring a class in as its own ancestor. */
static void list_backwards(sj_classes *classes, sj_class *class, class_list *list, class_list *open)
{
    while (class->formal != NULL)
        class = class->bound;
    sj_definition *definition = class->definition;
    if (definition == NULL || has_definition(list, definition) || has_definition(open, definition))
        return;
    SJ_PUSH(*open, class);
    for (uint32_t i = 0; i < definition->superclass_count; i++) {
        sj_class *written = definition->superclasses[i];
        sj_class *superclass = sj_substitute(classes, written, class);
        if (written->formal == NULL) {
            list_backwards(classes, superclass, list, open);
            continue;
        }
        list_parameter(classes, superclass, list, open);
        /* The family's methods count on the bound, even if the parameter was left out. */
        list_parameter(classes, written->bound, list, open);
    }
    open->count--;
    SJ_PUSH(*list, class);
}

/* The caller frees the items. */
static class_list list_order_backwards(sj_classes *classes, sj_class *class)
{
    class_list list = {0};
    class_list open = {0};
    list_backwards(classes, class, &list, &open);
    free(open.items);
    return list;
}

/* Flavors come first, from Object down, so a flavor's properties have the same numbers in all subclasses. */
static void lay_out(sj_class *class)
{
    for (int mixins = 0; mixins <= 1; mixins++) {
        for (uint32_t i = class->order_count; i-- > 0;) {
            const sj_definition *definition = class->order[i].class->definition;
            if (definition->is_mixin != mixins)
                continue;
            class->order[i].first_slot = class->shape.slot_count;
            class->shape.slot_count += (uint32_t)definition->properties.count;
        }
    }
}

static const sj_ancestor *find_known(sj_classes *classes, sj_class *class, sj_known_class known)
{
    return sj_find_ancestor(classes, class, classes->known[known]->definition);
}

static void find_traits(sj_classes *classes, sj_class *class)
{
    /* A later row's kind replaces an earlier one's. */
    static const struct {
        uint8_t known, kind, width;
        uint16_t trait;
    } rows[] = {
        {SJ_CLASS_PROCESS, 0, 0, SJ_TRAIT_PROCESS},
        {SJ_CLASS_PLACE, 0, 0, SJ_TRAIT_PLACE},
        {SJ_CLASS_PROTECTED, 0, 0, SJ_TRAIT_PROTECTED},
        {SJ_CLASS_UNCOPIED, 0, 0, SJ_TRAIT_UNCOPIED},
        {SJ_CLASS_UNMOVED, 0, 0, SJ_TRAIT_UNMOVED},
        {SJ_CLASS_EXCEPTION, 0, 0, SJ_TRAIT_EXCEPTION},
        {SJ_CLASS_RESOURCE, 0, 0, SJ_TRAIT_RESOURCE},
        {SJ_CLASS_PACKAGE, 0, 0, SJ_TRAIT_PACKAGE},
        {SJ_CLASS_LIST, 0, 0, SJ_TRAIT_LIST},
        {SJ_CLASS_COLLECTION, SJ_KIND_VALUES, sizeof(sj_value), SJ_TRAIT_COLLECTION},
        {SJ_CLASS_STRING, SJ_KIND_TEXT, 1, 0},
        {SJ_CLASS_OCTET_STRING, SJ_KIND_OCTETS, 1, 0},
        {SJ_CLASS_BIT_STRING, SJ_KIND_BITS, 1, 0},
        {SJ_CLASS_SET, SJ_KIND_MAP, 2 * sizeof(sj_value), SJ_TRAIT_SET},
        {SJ_CLASS_DICTIONARY, SJ_KIND_MAP, 3 * sizeof(sj_value), SJ_TRAIT_DICTIONARY},
        {SJ_CLASS_ACTIVATION, SJ_KIND_STACK, 0, 0},
    };
    for (size_t i = 0; i < SJ_COUNT(rows); i++) {
        if (find_known(classes, class, rows[i].known) == NULL)
            continue;
        class->traits |= rows[i].trait;
        if (rows[i].kind != SJ_KIND_PLAIN) {
            class->shape.kind = rows[i].kind;
            class->shape.width = rows[i].width;
        }
    }
}

static void find_item_types(sj_classes *classes, sj_class *class)
{
    const sj_ancestor *collection = find_known(classes, class, SJ_CLASS_COLLECTION);
    const sj_ancestor *dictionary = find_known(classes, class, SJ_CLASS_DICTIONARY);
    if (collection == NULL)
        return;
    class->item = sj_make_check(classes, sj_type_of_class(collection->class->parameters[0]));
    if (dictionary != NULL)
        class->value = sj_make_check(classes, sj_type_of_class(dictionary->class->parameters[1]));
    sj_class *match = collection->class->parameters[1];
    /* Preparing the Match would recurse, since it may be a collection with a Match of its own. */
    class_list above = list_order_backwards(classes, match);
    if (has_definition(&above, classes->known[SJ_CLASS_SAME]->definition))
        class->traits |= SJ_TRAIT_MATCHES_SAME;
    else if (has_definition(&above, classes->known[SJ_CLASS_EQUAL]->definition) ||
             match == classes->known[SJ_CLASS_COMPARED])
        class->traits |= SJ_TRAIT_MATCHES_EQUAL;
    free(above.items);
}

sj_class *sj_prepare_class(sj_classes *classes, sj_class *class)
{
    while (class->formal != NULL)
        class = class->bound;
    if (class->order != NULL || class->definition == NULL)
        return class;
    class_list list = list_order_backwards(classes, class);
    class->order = SJ_NEW_ARRAY(arena_for(classes, class->is_permanent), sj_ancestor, list.count);
    while (list.count > 0)
        class->order[class->order_count++].class = SJ_POP(list);
    free(list.items);
    lay_out(class);
    find_traits(classes, class);
    find_item_types(classes, class);
    class->is_active = find_known(classes, class, SJ_CLASS_ACTIVE) != NULL;
    return class;
}

const sj_ancestor *sj_find_ancestor(sj_classes *classes, sj_class *class, const sj_definition *definition)
{
    class = sj_prepare_class(classes, class);
    for (uint32_t i = 0; i < class->order_count; i++) {
        if (class->order[i].class->definition == definition)
            return &class->order[i];
    }
    return NULL;
}

/* A block checks its own arguments, so their classes may differ either way. Blocks among those are not looked
 * into, which would take time exponential in their depth. */
static bool are_related(sj_classes *classes, sj_class *first, sj_class *second)
{
    const sj_definition *block = classes->known[SJ_CLASS_BLOCK]->definition;
    return (first->definition == block && second->definition == block) ||
           sj_is_subclass(classes, first, second) || sj_is_subclass(classes, second, first);
}

bool sj_is_subclass(sj_classes *classes, sj_class *class, sj_class *other)
{
    if (class == other || other == classes->known[SJ_CLASS_OBJECT] || class == &classes->unknown ||
        other == &classes->unknown)
        return true;
    if (class->formal != NULL)
        return sj_is_subclass(classes, class->bound, other);
    const sj_ancestor *ancestor =
        other->definition != NULL ? sj_find_namesake(classes, class, other->definition) : NULL;
    if (ancestor != NULL && !sj_are_kin(classes, ancestor->class->definition, other->definition))
        return false;
    for (uint32_t i = 0; ancestor != NULL && i < other->definition->formal_count; i++) {
        sj_class *mine = ancestor->class->parameters[i];
        bool is_argument = i > 0 && other->definition == classes->known[SJ_CLASS_BLOCK]->definition;
        if (!(is_argument ? are_related(classes, mine, other->parameters[i])
                          : sj_is_subclass(classes, mine, other->parameters[i])))
            return false;
    }
    return ancestor != NULL;
}

bool sj_brings_in(sj_classes *classes, const sj_definition *definition, uint32_t count,
                  const sj_definition *mixin)
{
    for (uint32_t i = 0; i < count; i++) {
        if (sj_find_ancestor(classes, definition->superclasses[i], mixin) != NULL)
            return true;
    }
    return false;
}

sj_check sj_make_check(sj_classes *classes, sj_type type)
{
    sj_check check = {.type = type, .tag = SJ_VOID};
    check.accepts_all = type.class == classes->known[SJ_CLASS_OBJECT] && !type.is_exact;
    if (type.allows_nil)
        check.tag = SJ_NIL;
    if (type.class == classes->known[SJ_CLASS_NUMBER] && !type.is_exact)
        check.tag = SJ_INTEGER;
    for (int tag = SJ_CLASS; tag >= SJ_NIL; tag--) {
        if (classes->by_tag[tag] == type.class)
            check.tag = (uint8_t)tag;
    }
    return check;
}

const sj_property *sj_property_at(const sj_class *class, uint32_t slot)
{
    for (const sj_ancestor *ancestor = class->order;; ancestor++) {
        const sj_definition *definition = ancestor->class->definition;
        if (slot - ancestor->first_slot < definition->properties.count)
            return definition->properties.items[slot - ancestor->first_slot];
    }
}

sj_feature *sj_find_feature(sj_classes *classes, sj_class *class, uint32_t start, const sj_symbol *name,
                            bool is_class_side, sj_class **holder)
{
    class = sj_prepare_class(classes, class);
    for (uint32_t i = start; i < class->order_count; i++) {
        *holder = class->order[i].class;
        sj_feature *feature = sj_word_table_get(&(*holder)->definition->features_by_name, (uintptr_t)name);
        if (feature != NULL && !feature->is_only_sealed && feature->is_class_side == is_class_side)
            return feature;
    }
    return NULL;
}

void sj_describe_class(sj_buffer *out, const sj_class *class)
{
    enum {
        LONGEST_DESCRIPTION = 2000
    };
    const sj_definition *definition = class->definition;
    if (definition == NULL) {
        sj_buffer_add_text(out, class->formal != NULL ? class->formal->name->text : "?");
        return;
    }
    sj_buffer_add_text(out, definition->name->text);
    uint32_t shown = definition->formal_count;
    while (shown > 0 && class->parameters[shown - 1] == definition->class->parameters[shown - 1])
        shown--;
    size_t start = out->size;
    for (uint32_t i = 0; i < shown && out->size - start < LONGEST_DESCRIPTION; i++) {
        sj_buffer_add_text(out, i == 0 ? "[" : ", ");
        sj_describe_class(out, class->parameters[i]);
    }
    sj_buffer_add_text(out, shown > 0 ? "]" : "");
}

void sj_describe_type(sj_buffer *out, sj_type type)
{
    sj_describe_class(out, type.class);
    sj_buffer_format(out, "%s%s", type.is_exact ? "!" : "", type.allows_nil ? "|Nil" : "");
}

void sj_describe_method(sj_buffer *out, const sj_method *method)
{
    if (method->lambda != NULL)
        sj_buffer_format(out, "the block at %s:%u", method->position.source->name, method->position.line);
    else
        sj_buffer_format(out, "%s.%s", method->feature->definition->name->text, method->feature->name->text);
}
