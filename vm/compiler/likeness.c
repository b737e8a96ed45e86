/* Compares syntax trees by their fingerprints, and matches resume points by their ways down through those. */
#include "vm/compiler/likeness.h"

#include "vm/compiler/ast.h"

static uint64_t with(uint64_t print, uint64_t part)
{
    return sj_mix(print * 3 + part + 1);
}

static uint64_t print_of_class(const sj_class *class)
{
    if (class == NULL || class->definition == NULL)
        return class != NULL && class->formal != NULL ? class->formal->name->hash : 0;
    uint64_t print = class->definition->name->hash;
    for (uint32_t i = 0; i < class->definition->formal_count; i++)
        print = with(print, print_of_class(class->parameters[i]));
    return print;
}

static uint64_t print_of_type(sj_type type)
{
    return with(print_of_class(type.class),
                (uint64_t)type.passage << 2 | type.is_exact << 1 | type.allows_nil);
}

static uint64_t print_of_literal(sj_value value)
{
    uint64_t print = sj_tag_of(value);
    if (!sj_is_in_heap(value))
        return with(print, sj_is(value, SJ_IDENTIFIER) ? value.as.symbol->hash : (uint64_t)value.as.integer);
    const sj_object *constant = value.as.object;
    for (size_t i = 0; i < (size_t)constant->count * constant->width; i++)
        print = with(print, ((const uint8_t *)constant->items)[i]);
    return with(print, constant->kind);
}

static uint64_t print_of_label(const sj_node *node)
{
    return with(with(node->kind, node->block), node->name != NULL ? node->name->hash : 0);
}

/* What a lambda captures is no part of it. */
static uint64_t print_of_signature(const sj_method *method)
{
    uint32_t count =
        method->lambda != NULL ? method->lambda->argument_count : method->fixed_count + method->is_varying;
    uint64_t print = print_of_type(method->result.type);
    for (const sj_parameter *parameter = method->parameters; parameter < method->parameters + count;
         parameter++)
        print =
            with(with(print, (parameter->name != NULL ? parameter->name->hash : 0) + parameter->is_optional),
                 print_of_type(parameter->constraint.type));
    return print;
}

static uint64_t print_of(const sj_node *node)
{
    if (node == NULL)
        return 0;
    uint64_t print = with(with(print_of_label(node), node->token),
                          (uint64_t)node->has_spread << 3 | node->is_escalated << 2 | node->is_nil_safe << 1 |
                              node->is_shared);
    if (node->kind == SJ_NODE_LITERAL)
        print = with(print, print_of_literal(node->as.value));
    if (node->constraint != NULL)
        print = with(print, print_of_type(node->constraint->type));
    if (node->kind == SJ_NODE_LAMBDA)
        print = with(print, print_of_signature(node->as.method));
    print = with(print, (uint64_t)node->place << 8 | node->access);
    print = with(with(with(print, print_of(node->left)), print_of(node->right)), print_of(node->body));
    for (const sj_node *item = node->list; item != NULL; item = item->next)
        print = with(print, print_of(item));
    return print;
}

uint64_t sj_fingerprint_method(sj_classes *classes, sj_method *method)
{
    if (method == NULL)
        return 0;
    if (method->body != NULL)
        sj_check_stored_method(classes, method);
    uint64_t print =
        with(print_of(method->body), (uint64_t)method->feature->is_private << 2 |
                                         method->feature->is_sponsored << 1 | method->is_varying);
    return with(print, print_of_signature(method));
}

static bool are_twins(sj_classes *classes, sj_method *first, sj_method *second)
{
    return sj_fingerprint_method(classes, first) == sj_fingerprint_method(classes, second);
}

/* How many of an outermost method's lambdas are like this one, and the last of those. */
static size_t count_twins(sj_classes *classes, sj_method *lambda, const sj_method *outermost,
                          sj_method **twin)
{
    size_t count = 0;
    for (sj_method *other = outermost->first_lambda; other != NULL; other = other->lambda->next) {
        if (are_twins(classes, lambda, other) && ++count > 0)
            *twin = other;
    }
    return count;
}

/* By its text if that is unique. Otherwise by its place, if every other lambda that is unchanged has kept
 * its. */
static sj_method *find_lambda(sj_classes *classes, sj_method *old, const sj_method *new)
{
    const sj_method *outermost = sj_outermost_method(old);
    sj_method *found = NULL;
    sj_method *twin = NULL;
    if (count_twins(classes, old, outermost, &twin) == 1 && count_twins(classes, old, new, &twin) == 1)
        return twin;
    sj_method *mine = outermost->first_lambda;
    sj_method *theirs = new->first_lambda;
    for (; mine != NULL && theirs != NULL; mine = mine->lambda->next, theirs = theirs->lambda->next) {
        if (!are_twins(classes, mine, theirs) &&
            count_twins(classes, mine, new, &twin) + count_twins(classes, theirs, outermost, &twin) > 0)
            return NULL;
        found = mine == old ? theirs : found;
    }
    return mine == NULL && theirs == NULL ? found : NULL;
}

uint32_t sj_find_capture(const sj_method *lambda, const sj_symbol *name)
{
    uint32_t i = lambda->lambda->argument_count;
    while (i < lambda->fixed_count && lambda->parameters[i].name != name)
        i++;
    return i;
}

static void compare_captures(const sj_method *old, const sj_method *new, sj_buffer *doubt)
{
    for (uint32_t i = new->lambda->argument_count; i < new->fixed_count && doubt->size == 0; i++) {
        const sj_local *wanted = new->parameters[i].local;
        uint32_t place = sj_find_capture(old, wanted->name);
        const sj_local *had = place < old->fixed_count ? old->parameters[place].local : NULL;
        if (had == NULL)
            sj_buffer_format(doubt, "it did not capture '%s'", wanted->name->text);
        else if (sj_is_boxed(had) != sj_is_boxed(wanted))
            sj_buffer_format(doubt, "the variable '%s' is assigned in only one of the versions",
                             wanted->name->text);
        else if (print_of_class(sj_origin_of(had)->type.class) !=
                 print_of_class(sj_origin_of(wanted)->type.class))
            sj_buffer_format(doubt, "the variable '%s' has another type", wanted->name->text);
    }
}

sj_method *sj_match_lambda(sj_classes *classes, sj_method *old, sj_method *new, sj_buffer *doubt)
{
    if (new != NULL)
        sj_check_stored_method(classes, new);
    sj_method *found = new != NULL ? find_lambda(classes, old, new) : NULL;
    if (found == NULL)
        sj_buffer_add_text(doubt, new == NULL
                                      ? "the method is gone"
                                      : "it has changed, and blocks of its method have come, gone or moved");
    else if (print_of_signature(found) != print_of_signature(old))
        sj_buffer_add_text(doubt, "it has other arguments, or another result");
    else if (found->uses_responder != old->uses_responder ||
             found->feature->is_class_side != old->feature->is_class_side)
        sj_buffer_add_text(doubt, "only one of the versions uses its responder");
    else
        compare_captures(old, found, doubt);
    return doubt->size == 0 ? found : NULL;
}

typedef enum branch {
    LEFT,
    RIGHT,
    BODY,
    LIST
} branch;

/* A node on the way from a method's body to a resume point, and how the way leaves it. */
typedef struct step {
    const sj_node *node;
    branch branch;
} step;

typedef SJ_ARRAY(step) way;

static bool find_way(const sj_node *node, const sj_position *position, way *way)
{
    if (node == NULL)
        return false;
    size_t depth = way->count;
    const sj_node *children[] = {[LEFT] = node->left, [RIGHT] = node->right, [BODY] = node->body};
    SJ_PUSH(*way, (step){node, LIST});
    bool is_found = &node->position == position;
    for (const sj_node *item = node->list; item != NULL && !is_found; item = item->next)
        is_found = find_way(item, position, way);
    for (int i = LEFT; i <= BODY && !is_found; i++) {
        way->items[depth].branch = (branch)i;
        is_found = find_way(children[i], position, way);
    }
    way->count = is_found ? way->count : depth;
    return is_found;
}

/* A resume point in terms of the source. */
typedef struct spot {
    way way;
    uint64_t shape;     /* The statements that it is within, and what it requests. */
    uint64_t statement; /* All of the innermost of those. */
} spot;

static void locate(const sj_code *code, const sj_resume_point *point, spot *spot)
{
    const sj_position *position = code->positions[point->instruction];
    spot->way.count = spot->shape = spot->statement = 0;
    if (!find_way(code->target->method->body, position, &spot->way))
        return;
    const sj_node *last = SJ_LAST(spot->way).node;
    const sj_node *statement = last;
    for (const step *step = spot->way.items; step->node != last; step++) {
        const sj_node *node = step->node;
        if (node->kind == SJ_NODE_BLOCK)
            statement = step[1].node;
        else if (node->kind > SJ_NODE_DECLARE && node->kind != SJ_NODE_RETURN)
            spot->shape = with(with(with(spot->shape, print_of_label(node)), step->branch),
                               node->kind == SJ_NODE_CATCH ? print_of_type(node->constraint->type) : 0);
    }
    spot->shape = with(with(spot->shape, print_of_label(last)),
                       last->kind == SJ_NODE_CONSTRUCT ? print_of(last->left) : 0);
    /* The requests that one `for` stands for. */
    for (const sj_resume_point *earlier = code->points; last->kind == SJ_NODE_FOR_IN && earlier < point;
         earlier++)
        spot->shape += code->positions[earlier->instruction] == position;
    spot->statement = point->is_back_edge ? print_of(last->left) : print_of(statement);
}

/* A `!` has an ordinal, and no instruction at which a frame could rest. */
static bool is_real(const sj_code *code, const sj_resume_point *point)
{
    return point + 1 == code->points + code->point_count || point[1].instruction != point->instruction;
}

typedef struct census {
    const sj_resume_point *by_shape, *by_statement;
    size_t shapes, statements;
} census;

static census count_alike(const sj_code *code, const spot *wanted)
{
    census census = {0};
    spot spot = {0};
    for (const sj_resume_point *point = code->points; point < code->points + code->point_count; point++) {
        locate(code, point, &spot);
        if (!is_real(code, point) || spot.shape != wanted->shape)
            continue;
        census.by_shape = point;
        census.shapes++;
        census.by_statement = spot.statement == wanted->statement ? point : census.by_statement;
        census.statements += spot.statement == wanted->statement;
    }
    free(spot.way.items);
    return census;
}

static const step *next_block(const step *from, const way *way)
{
    while (from < &SJ_LAST(*way) && from->node->kind != SJ_NODE_BLOCK)
        from++;
    return from < &SJ_LAST(*way) ? from : NULL;
}

/* Counts each statement of the blocks on the way: before it, and after it. */
static void tally_sides(const way *way, sj_word_table sides[2])
{
    for (const step *block = way->items; (block = next_block(block, way)) != NULL; block++) {
        bool is_after = false;
        for (const sj_node *item = block->node->list; item != NULL; item = item->next) {
            if (item != block[1].node)
                sj_word_table_add(&sides[is_after], print_of(item) | 1)->as.number++;
            is_after |= item == block[1].node;
        }
    }
}

static int64_t gain(const sj_word_table *old, const sj_word_table *new, uint64_t print)
{
    const sj_word_entry *entries[] = {sj_word_table_find(old, print), sj_word_table_find(new, print)};
    return (int64_t)(entries[1] != NULL ? entries[1]->as.number : 0) -
           (int64_t)(entries[0] != NULL ? entries[0]->as.number : 0);
}

/* Such a statement would be done twice, or not at all. */
static bool has_any_crossed(const way *old, const way *new)
{
    sj_word_table sides[2][2] = {{{0}}};
    bool has_crossed = false;
    tally_sides(old, sides[0]);
    tally_sides(new, sides[1]);
    for (int side = 0; side < 2; side++) {
        for (size_t i = 0; i < sides[0][side].capacity; i++) {
            uint64_t print = sides[0][side].entries[i].key;
            has_crossed |=
                print != 0 &&
                gain(&sides[0][0], &sides[1][0], print) * gain(&sides[0][1], &sides[1][1], print) < 0;
        }
    }
    for (int i = 0; i < 4; i++)
        free(sides[i / 2][i % 2].entries);
    return has_crossed;
}

/* Of what the `for`, `use` and `restrict` statements on the way worked out when they began. */
static uint64_t print_of_headings(const way *way)
{
    uint64_t print = 0;
    for (const step *step = way->items; step < way->items + way->count; step++) {
        const sj_node *node = step->node;
        if (node->kind == SJ_NODE_COUNT || node->kind == SJ_NODE_FOR_IN || node->kind == SJ_NODE_GUARD ||
            node->kind == SJ_NODE_USE)
            print = with(with(print, print_of(node->left)), node->is_shared);
    }
    return print;
}

static bool is_of_kind(const sj_live *live, const sj_live *other)
{
    return live->role == other->role && live->name == other->name;
}

const sj_live *sj_find_counterpart(const sj_live *old_list, const sj_live *new_list, const sj_live *wanted)
{
    size_t skipped = 0;
    for (const sj_live *live = new_list; live != wanted; live = live->older)
        skipped += is_of_kind(live, wanted);
    for (const sj_live *live = old_list; live != NULL; live = live->older) {
        if (is_of_kind(live, wanted) && skipped-- == 0)
            return live;
    }
    return NULL;
}

static bool have_same_state(const sj_resume_point *old, const sj_resume_point *new, bool is_same_statement,
                            sj_buffer *doubt)
{
    for (const sj_live *live = new->live; live != NULL && doubt->size == 0; live = live->older) {
        const sj_live *source = sj_find_counterpart(old->live, new->live, live);
        if (live->role == SJ_LIVE_LOCAL && source == NULL)
            sj_buffer_format(doubt,
                             live->name->text[0] == '_' ? "a block now returns from it"
                                                        : "the variable '%s' is new, and would have no value",
                             live->name->text);
        else if (live->role == SJ_LIVE_LOCAL && print_of_class(source->class) != print_of_class(live->class))
            sj_buffer_format(doubt, "the variable '%s' has another type", live->name->text);
        else if (live->role == SJ_LIVE_LOCAL && source->is_boxed != live->is_boxed)
            sj_buffer_format(doubt, "the variable '%s' is shared with a block in only one of the versions",
                             live->name->text);
        else if (source == NULL || (live->role == SJ_LIVE_OPERAND && !is_same_statement))
            sj_buffer_add_text(doubt, "it rests in the middle of an expression that has changed");
    }
    const sj_enclosure *enclosures[] = {old->enclosure, new->enclosure};
    while (enclosures[0] != NULL && enclosures[1] != NULL && enclosures[0]->kind == enclosures[1]->kind) {
        enclosures[0] = enclosures[0]->outer;
        enclosures[1] = enclosures[1]->outer;
    }
    if (doubt->size == 0 && (enclosures[0] != NULL || enclosures[1] != NULL))
        sj_buffer_add_text(doubt, "the method has become sponsored, or has ceased to be");
    return doubt->size == 0;
}

const sj_resume_point *sj_match_point(sj_classes *classes, const sj_code *old, const sj_resume_point *point,
                                      const sj_code *new, sj_buffer *doubt)
{
    if (old->point_count == new->point_count && sj_fingerprint_method(classes, old->target->method) ==
                                                    sj_fingerprint_method(classes, new->target->method)) {
        const sj_resume_point *same = &new->points[point - old->points];
        return have_same_state(point, same, true, doubt) ? same : NULL;
    }
    spot spots[2] = {0};
    locate(old, point, &spots[0]);
    census before = count_alike(old, &spots[0]);
    census after = count_alike(new, &spots[0]);
    const sj_resume_point *found = before.shapes == 1 && after.shapes == 1           ? after.by_shape
                                   : before.statements == 1 && after.statements == 1 ? after.by_statement
                                                                                     : NULL;
    if (found != NULL)
        locate(new, found, &spots[1]);
    if (found == NULL || spots[0].way.count == 0 || spots[1].way.count == 0)
        sj_buffer_add_text(doubt, after.shapes == 0
                                      ? "the point where it rests is gone, or is within other statements"
                                      : "the point where it rests is ambiguous: several are alike");
    else if (has_any_crossed(&spots[0].way, &spots[1].way))
        sj_buffer_add_text(doubt,
                           "a statement has moved from one side of the point where it rests to the other");
    else if (print_of_headings(&spots[0].way) != print_of_headings(&spots[1].way))
        sj_buffer_add_text(doubt, "the heading of a loop or block that it is within has changed");
    else
        have_same_state(point, found, spots[0].statement == spots[1].statement, doubt);
    free(spots[0].way.items);
    free(spots[1].way.items);
    return doubt->size == 0 ? found : NULL;
}
