/* Makes nodes that have no tokens of their own. */
#include "vm/compiler/synthesis.h"

sj_symbol *sj_format_symbol(sj_compilation *compilation, const char *format, ...)
{
    sj_buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(&text, format, arguments);
    va_end(arguments);
    sj_symbol *symbol = sj_intern_pinned(compilation->symbols, sj_buffer_bytes(&text));
    free(text.data);
    return symbol;
}

static sj_node *adopt(sj_node *node, sj_node *child)
{
    if (child != NULL) {
        node->assigns |= child->assigns;
        node->depth = (uint16_t)SJ_MAX(node->depth, SJ_MIN(child->depth, SJ_MOST_CHAINING) + 1);
    }
    return child;
}

sj_node *sj_make_node(sj_maker maker, sj_node_kind kind, sj_node *left)
{
    sj_node *node = SJ_NEW(maker.compilation->arena, sj_node);
    node->kind = (uint8_t)kind;
    node->position = maker.position;
    node->left = adopt(node, left);
    return node;
}

sj_node *sj_make_name(sj_maker maker, sj_symbol *name)
{
    sj_node *node = sj_make_node(maker, SJ_NODE_NAME, NULL);
    node->name = name;
    return node;
}

sj_node *sj_make_literal(sj_maker maker, sj_value value)
{
    sj_node *node = sj_make_node(maker, SJ_NODE_LITERAL, NULL);
    node->as.value = value;
    return node;
}

sj_node *sj_make_self(sj_maker maker)
{
    sj_node *node = sj_make_node(maker, SJ_NODE_GLOBAL, NULL);
    node->token = SJ_TOKEN_SELF;
    node->names_predefined = true;
    return node;
}

sj_node *sj_make_getter(sj_maker maker, sj_node *responder, sj_symbol *name)
{
    sj_node *node = sj_make_node(maker, SJ_NODE_REQUEST, responder);
    node->name = name;
    return node;
}

sj_node *sj_make_request(sj_maker maker, sj_node *responder, const char *name)
{
    sj_node *node = sj_make_getter(maker, responder, sj_format_symbol(maker.compilation, "%s", name));
    node->has_arguments = true;
    return node;
}

sj_node *sj_make_operator(sj_maker maker, sj_token_kind token, sj_symbol *name, sj_node *left, sj_node *right)
{
    sj_node *node = sj_make_getter(maker, left, name);
    node->token = (uint8_t)token;
    node->has_arguments = true;
    return right != NULL ? sj_append(node, right) : node;
}

sj_node *sj_make_block(sj_maker maker, sj_node *item)
{
    sj_node *node = sj_make_node(maker, SJ_NODE_BLOCK, NULL);
    return item != NULL ? sj_append(node, item) : node;
}

sj_node *sj_make_if(sj_maker maker, sj_node *condition, sj_node *body, sj_node *alternative)
{
    sj_node *node = sj_make_node(maker, SJ_NODE_IF, condition);
    node->body = adopt(node, body);
    node->right = adopt(node, alternative);
    return node;
}

sj_node *sj_append(sj_node *node, sj_node *child)
{
    sj_node **link = &node->list;
    while (*link != NULL)
        link = &(*link)->next;
    *link = adopt(node, child);
    node->count++;
    return node;
}

void sj_replace_node(sj_node *node, const sj_node *other)
{
    sj_node old = *node;
    *node = *other;
    node->next = old.next;
    node->keyword = old.keyword;
    node->place = old.place;
}
