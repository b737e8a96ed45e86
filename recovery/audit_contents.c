/* Checks what one object holds: each value against its shape, and each tree against the rules of trees. */
#include <inttypes.h>

#include "recovery/audit.h"
#include "recovery/shapes.h"
#include "vm/interp/graph.h"
#include "vm/interp/set.h"
#include "vm/sched/parts.h"

/* What one value must be. */
typedef struct rule {
    const char *word;
    sj_tag tag;      /* SJ_NIL for any value of a program's, and SJ_REFERENCE for a constant. */
    sj_class *class; /* A predefined one, for a link; or for any value, if it is declared so. */
    const struct shape *part;
    bool is_required, may_dangle;
    bool is_octets;
    uint32_t size; /* Of those, unless it is 0. */
} rule;

typedef struct shape {
    sj_kind kind; /* Of the part that it is a link to, or SJ_KIND_PLAIN for a single value. */
    size_t stride;
    rule rules[SJ_MOST_ENTRY_VALUES];
} shape;

static const shape *parse_shape(sj_audit *audit, const char *text);

static rule parse_rule(sj_audit *audit, sj_bytes word)
{
    static const char *const tags[SJ_TAG_COUNT] = {[SJ_NIL] = "any",
                                                   [SJ_BOOLEAN] = "boolean",
                                                   [SJ_INTEGER] = "integer",
                                                   [SJ_TIME] = "time",
                                                   [SJ_CLASS] = "class",
                                                   [SJ_IDENTIFIER] = "identifier",
                                                   [SJ_CLASS_NAME] = "className",
                                                   [SJ_KEYED] = "keyed",
                                                   [SJ_REFERENCE] = "text",
                                                   [SJ_VOID] = "cursor"};
    rule rule = {.tag = SJ_LINK, .is_required = word.data[word.size - 1] == '!'};
    word.size -= rule.is_required;
    rule.may_dangle = word.data[word.size - 1] == '~';
    word.size -= rule.may_dangle;
    rule.word = sj_arena_copy(&audit->arena, word.data, word.size);
    for (int tag = 0; tag < SJ_TAG_COUNT; tag++)
        rule.tag = tags[tag] != NULL && sj_is_text(word, tags[tag]) ? (sj_tag)tag : rule.tag;
    rule.is_octets = strncmp(rule.word, "octets", strlen("octets")) == 0;
    if (rule.is_octets) {
        rule.tag = SJ_REFERENCE;
        rule.size = (uint32_t)strtoul(rule.word + strlen("octets"), NULL, 10);
    }
    if (rule.tag == SJ_LINK && sj_shape_named(word) != NULL)
        rule.part = parse_shape(audit, sj_shape_named(word));
    else if (rule.tag == SJ_LINK && !sj_is_text(word, "Object"))
        rule.class = sj_predefined(&audit->vm->classes, rule.word);
    return rule;
}

static const shape *parse_shape(sj_audit *audit, const char *text)
{
    shape *parsed = SJ_NEW(&audit->arena, shape);
    parsed->kind = strncmp(text, "map ", 4) == 0    ? SJ_KIND_MAP
                   : strncmp(text, "list ", 5) == 0 ? SJ_KIND_VALUES
                                                    : SJ_KIND_PLAIN;
    text += parsed->kind != SJ_KIND_PLAIN ? strcspn(text, " ") + 1 : 0;
    for (size_t size = 0; *text != '\0'; text += size + (text[size] == ' ')) {
        size = strcspn(text, " ");
        parsed->rules[parsed->stride++] = parse_rule(audit, (sj_bytes){text, size});
    }
    parsed->rules[0].is_required |= parsed->kind == SJ_KIND_MAP;
    return parsed;
}

/* Natives rely on the declared types of the predefined classes' properties, and nothing does on a program's.
 */
static rule rule_of_property(sj_audit *audit, const sj_property *property)
{
    if (!property->definition->is_predefined)
        return (rule){.word = "any"};
    sj_word_entry *entry = sj_word_table_add(&audit->layouts, (uintptr_t)property);
    if (entry->as.pointer == NULL) {
        const char *text = sj_shape_of_property(property);
        const shape *parsed = parse_shape(audit, text != NULL ? text : "any");
        rule *made = entry->as.pointer = SJ_NEW(&audit->arena, rule);
        *made = parsed->kind == SJ_KIND_PLAIN ? parsed->rules[0] : (rule){text, SJ_LINK, .part = parsed};
        sj_class *declared = property->constraint.type.class;
        if (text == NULL && declared->definition != NULL && declared != sj_known(audit->vm, SJ_CLASS_OBJECT))
            *made = (rule){sj_class_identifier(declared), .class = declared->definition->class};
    }
    return *(const rule *)entry->as.pointer;
}

static bool is_member(sj_vm *vm, sj_class *class, const sj_class *wanted)
{
    return wanted == NULL ||
           (class->definition != NULL && sj_find_ancestor(&vm->classes, class, wanted->definition));
}

static bool is_engine_object(const sj_object *object)
{
    return sj_is_part(object) || object->owner == NULL;
}

static bool is_fit_reference(sj_audit *audit, sj_value value, const sj_class *wanted)
{
    sj_heap *heap = audit->vm->heap;
    sj_object *target = value.as.object;
    if (sj_is_constant(target))
        return is_member(audit->vm, target->class, wanted);
    if (target->id >= heap->next_id || sj_stamp_of(value) > heap->clock)
        return false;
    return sj_audit_load(audit, target) == NULL ||
           (!is_engine_object(target) && is_member(audit->vm, target->class, wanted));
}

static bool is_fit_link(sj_audit *audit, const sj_object *record, sj_value link, const rule *rule)
{
    const sj_object *target = sj_audit_load(audit, link.as.object);
    if (target == NULL && !rule->may_dangle)
        sj_complain(audit, link.as.object->id, "is missing");
    if (target == NULL)
        return link.as.object->id < audit->vm->heap->next_id;
    if (rule->part == NULL)
        return is_member(audit->vm, target->class, rule->class);
    if (target->class->definition != NULL || target->kind != rule->part->kind ||
        target->owner != record->owner)
        return false;
    SJ_PUSH(audit->pending, (sj_pending_node){target->id, rule->part});
    return true;
}

static bool is_fit(sj_audit *audit, const sj_object *record, sj_value value, const rule *rule)
{
    if (sj_is_nil(value))
        return !rule->is_required;
    switch (rule->tag) {
    case SJ_LINK:
        return sj_is(value, SJ_LINK) && is_fit_link(audit, record, value, rule);
    case SJ_REFERENCE:
        return sj_is(value, SJ_REFERENCE) && sj_is_constant(value.as.object) &&
               (!rule->is_octets || value.as.object->kind == SJ_KIND_OCTETS) &&
               (rule->size == 0 || value.as.object->count == rule->size);
    case SJ_VOID:
        return sj_is(value, SJ_KEYED) || sj_is(value, SJ_INTEGER);
    case SJ_NIL:
        if (sj_is(value, SJ_LINK) || sj_is(value, SJ_KEYED))
            return false;
        if (sj_is(value, SJ_REFERENCE))
            return is_fit_reference(audit, value, rule->class);
        return sj_is(value, SJ_VOID) ||
               is_member(audit->vm, audit->vm->classes.by_tag[sj_tag_of(value)], rule->class);
    default:
        return sj_is(value, rule->tag);
    }
}

static void check_value(sj_audit *audit, const sj_object *record, sj_value value, const rule *rule,
                        const char *where)
{
    if (is_fit(audit, record, value, rule))
        return;
    if (strcmp(rule->word, "any") == 0)
        sj_complain(audit, record->id, "has a value or a reference in %s that no program could hold", where);
    else
        sj_complain(audit, record->id, "has a value in %s that is not the '%s' that belongs there", where,
                    rule->word);
}

static void check_frames(sj_audit *audit, const sj_object *activation)
{
    static const rule any = {.word = "any"};
    const rule permit = {"Permit", SJ_LINK, sj_known(audit->vm, SJ_CLASS_PERMIT), .is_required = true};
    const rule link = {"link", SJ_LINK, .may_dangle = true};
    const sj_stack *stack = activation->items;
    for (const sj_frame *frame = stack->frames + 1; frame <= stack->top; frame++, audit->frames++) {
        check_value(audit, activation, frame->base[0], &any, "a frame");
        for (const sj_live *live = sj_frame_point(frame)->live; live != NULL; live = live->older) {
            sj_value value = *sj_register_at(frame, live->offset);
            if (live->role != SJ_LIVE_LOOP || !sj_is(value, SJ_KEYED))
                check_value(audit, activation, value, &any, "a frame");
        }
    }
    for (const sj_block *block = stack->blocks.items; block < stack->blocks.items + stack->blocks.count;
         block++)
        check_value(audit, activation, block->operand, block->kind == SJ_BLOCK_RESTRICT ? &permit : &link,
                    "a block");
}

static uint64_t key_at(const sj_object *node, uint32_t position)
{
    return sj_stamp_of(sj_items(node)[(size_t)position * (node->width / sizeof(sj_value))]);
}

static bool fits_under(const sj_object *branch, uint32_t position, const sj_object *child)
{
    if (child->class->definition != NULL || child->kind != branch->kind ||
        child->height + 1 != branch->height || child->owner != branch->owner || child->count == 0)
        return false;
    if (branch->kind != SJ_KIND_MAP)
        return key_at(branch, position) - (position > 0 ? key_at(branch, position - 1) : 0) ==
               sj_sequence_length(child);
    return (position == 0 || child->height > 0 || key_at(child, 0) >= key_at(branch, position)) &&
           (position + 1 == branch->count || child->count < 2 ||
            key_at(child, child->count - 1) <= key_at(branch, position + 1));
}

static void check_branch(sj_audit *audit, const sj_object *branch, const shape *shape)
{
    for (uint32_t i = 0; i < branch->count; i++) {
        sj_object *child = sj_items(branch)[i].as.object;
        if (sj_audit_load(audit, child) == NULL)
            sj_complain(audit, child->id, "is missing");
        else if (!fits_under(branch, i, child))
            sj_complain(audit, branch->id, "does not agree with its part #%" PRIu64, child->id);
        else
            SJ_PUSH(audit->pending, (sj_pending_node){child->id, shape});
    }
}

static void check_node(sj_audit *audit, const sj_object *node, const shape *shape)
{
    if (!sj_add_id(&audit->nodes, node->id)) {
        sj_complain(audit, node->id, "is part of two trees, or twice of one");
        return;
    }
    if (node->count > sj_node_limit(node) ||
        (node->height == 0 && node->width / sizeof(sj_value) != shape->stride)) {
        sj_complain(audit, node->id, "has entries of the wrong size or number");
        return;
    }
    if (node->height > 0)
        check_branch(audit, node, shape);
    for (size_t i = 0; node->height == 0 && shape->stride > 0 && i < sj_item_value_count(node); i++)
        check_value(audit, node, sj_items(node)[i], &shape->rules[i % shape->stride], "an item");
    for (uint32_t i = 1 + (node->height > 0); node->kind == SJ_KIND_MAP && i < node->count; i++) {
        if (key_at(node, i) < key_at(node, i - 1))
            sj_complain(audit, node->id, "has keys that are out of order");
    }
}

static const shape *shape_of_items(const sj_object *object)
{
    static const shape shapes[] = {
        {SJ_KIND_TEXT, 0, {{0}}},
        {SJ_KIND_VALUES, 1, {{.word = "any"}}},
        {SJ_KIND_MAP, 2, {{"keyed", SJ_KEYED, .is_required = true}, {.word = "any"}}},
        {SJ_KIND_MAP, 3, {{"keyed", SJ_KEYED, .is_required = true}, {.word = "any"}, {.word = "any"}}}};
    return &shapes[object->class->shape.width / sizeof(sj_value)];
}

static void check_stub(sj_audit *audit, const sj_object *stub)
{
    if (stub->height > 0 || sj_item_value_count(stub) != SJ_STUB_ITEM_COUNT) {
        sj_complain(audit, stub->id, "is a malformed stub");
        return;
    }
    for (int i = SJ_STUB_AUTHORITY; i < SJ_STUB_ITEM_COUNT; i++)
        check_value(audit, stub, sj_items(stub)[i], &(rule){.word = "any"}, "a stub");
}

/* Each entry must be in the index, which must have no others. */
static void check_set(sj_audit *audit, uint64_t id)
{
    sj_vm *vm = audit->vm;
    sj_cursor cursor;
    int64_t count = 0;
    for (uint64_t serial = 0;; serial++, count++) {
        sj_report_pause(vm);
        sj_object *set = sj_load_id(vm->heap, id);
        const sj_value *entry = sj_map_seek(vm->heap, set, serial, &cursor);
        if (entry == NULL)
            break;
        serial = sj_stamp_of(*entry);
        uint64_t hash = (uint64_t)entry->as.integer;
        const sj_value *hit = sj_seek_part(vm, set, SJ_SET_INDEX, hash, &cursor);
        while (hit != NULL && sj_stamp_of(*hit) == hash && (uint64_t)hit->as.integer != serial)
            hit = sj_map_next(vm->heap, &cursor);
        if (!sj_is_nil(set->slots[SJ_SET_INDEX]) && (hit == NULL || sj_stamp_of(*hit) != hash))
            sj_complain(audit, id, "has an item that its index lacks");
        if (serial > (uint64_t)sj_count_of(set->slots[SJ_SET_SERIAL]))
            sj_complain(audit, id, "has an item with a serial number that it has not given out");
    }
    if (count != sj_count_of(sj_load_id(vm->heap, id)->slots[SJ_SET_LENGTH]))
        sj_complain(audit, id, "has %" PRId64 " items, which is not its length", count);
}

void sj_check_contents(sj_audit *audit, uint64_t id)
{
    sj_heap *heap = audit->vm->heap;
    const sj_object *object = sj_load_id(heap, id);
    bool is_set = object->kind == SJ_KIND_MAP;
    audit->pending.count = 0;
    for (uint32_t slot = 0; slot < sj_slot_count(object); slot++) {
        const sj_property *property = sj_property_at(object->class, slot);
        rule rule = rule_of_property(audit, property);
        check_value(audit, object, object->slots[slot], &rule, property->name->text);
    }
    if (sj_is_stub(object))
        check_stub(audit, object);
    else if (object->kind != object->class->shape.kind)
        sj_complain(audit, id, "has other items than its class");
    else if (object->kind == SJ_KIND_STACK && object->items != NULL)
        check_frames(audit, object);
    else if (object->kind != SJ_KIND_PLAIN && object->kind != SJ_KIND_STACK)
        SJ_PUSH(audit->pending, (sj_pending_node){id, shape_of_items(object)});
    while (audit->pending.count > 0) {
        sj_pending_node next = SJ_POP(audit->pending);
        sj_report_pause(audit->vm);
        check_node(audit, sj_load_id(heap, next.id), next.shape);
    }
    if (is_set && audit->blamed.count == 0)
        check_set(audit, id);
}
