/* Begins and ends the session's inputs, and keeps its variables between them. */
#include "vm/sched/session.h"

#include "vm/compiler/input.h"
#include "vm/compiler/parse_input.h"
#include "vm/interp/describe.h"
#include "vm/sched/process.h"
#include "vm/sched/scheduler.h"

/* An entry of the map of names. */
enum {
    ENTRY_KEY,
    ENTRY_DECLARATION,
    ENTRY_VALUE,
    ENTRY_SIZE
};

/* An input's record in the sequence. */
enum {
    FIELD_TICKET,
    FIELD_STATE,
    FIELD_AFTER_LINE,
    FIELD_LAST_LINE,
    FIELD_COUNT
};

enum {
    MOST_LISTED_NAMES = 256,
    MOST_RECORDS = 64 /* For those who follow an input through the control socket, and ask late. */
};

static void add_text(sj_vm *vm, sj_buffer *out, sj_value text)
{
    sj_add_text(vm->heap, out, text.as.object, 0, sj_sequence_length(text.as.object));
}

static uint64_t key_of(sj_bytes name)
{
    sj_digest digest = sj_sha256(name);
    uint64_t key = 0;
    for (size_t i = 0; i < sizeof key; i++)
        key = key << 8 | digest.bytes[i];
    return key & SJ_KEY_MAX;
}

static sj_bytes name_in(const char *declaration)
{
    return (sj_bytes){declaration, strcspn(declaration, ":=")};
}

static const sj_value *find_entry(sj_vm *vm, const sj_object *session, sj_bytes name, sj_cursor *cursor)
{
    uint64_t key = key_of(name);
    sj_buffer text = {0};
    const sj_value *entry = sj_seek_part(vm, session, SJ_SESSION_NAMES, key, cursor);
    for (; entry != NULL && sj_stamp_of(entry[ENTRY_KEY]) == key; entry = sj_map_next(vm->heap, cursor)) {
        sj_buffer_truncate(&text, 0);
        add_text(vm, &text, entry[ENTRY_DECLARATION]);
        if (name_in(sj_buffer_text(&text)).size == name.size &&
            memcmp(sj_buffer_text(&text), name.data, name.size) == 0)
            break;
    }
    free(text.data);
    return entry != NULL && sj_stamp_of(entry[ENTRY_KEY]) == key ? entry : NULL;
}

void sj_find_declaration(void *context, sj_bytes name, sj_buffer *declaration)
{
    sj_vm *vm = context;
    sj_cursor cursor;
    const sj_object *session = sj_session(vm);
    const sj_value *entry = session != NULL ? find_entry(vm, session, name, &cursor) : NULL;
    if (entry != NULL)
        add_text(vm, declaration, entry[ENTRY_DECLARATION]);
}

void sj_list_declared_names(void *context, sj_buffer *names)
{
    sj_vm *vm = context;
    sj_cursor cursor;
    const sj_object *session = sj_session(vm);
    const sj_value *entry = session != NULL ? sj_seek_part(vm, session, SJ_SESSION_NAMES, 0, &cursor) : NULL;
    for (int i = 0; entry != NULL && i < MOST_LISTED_NAMES; i++, entry = sj_map_next(vm->heap, &cursor)) {
        size_t start = names->size;
        add_text(vm, names, entry[ENTRY_DECLARATION]);
        sj_buffer_truncate(names, start + name_in(sj_buffer_text(names) + start).size);
        sj_buffer_add_text(names, " ");
    }
}

void sj_declare_in_session(sj_vm *vm, sj_object *session, const char *declaration, sj_value value)
{
    sj_cursor cursor;
    if (find_entry(vm, session, name_in(declaration), &cursor) != NULL)
        sj_tree_remove(vm->heap, &cursor);
    sj_value entry[ENTRY_SIZE] = {sj_keyed(key_of(name_in(declaration)), 0),
                                  sj_text_value(vm, sj_text_bytes(declaration)), value};
    sj_map_insert(vm->heap, sj_need_part(vm, session, SJ_SESSION_NAMES, ENTRY_SIZE), entry);
}

static uint64_t field_of(sj_vm *vm, sj_object *records, uint64_t index)
{
    return (uint64_t)sj_sequence_get(vm->heap, records, index).as.integer;
}

uint64_t sj_running_input(sj_vm *vm)
{
    const sj_object *session = sj_session(vm);
    if (session == NULL || sj_is_nil(session->slots[SJ_PROCESS_LIVE]))
        return 0;
    sj_object *records = sj_part(vm, session, SJ_SESSION_INPUTS);
    return field_of(vm, records, sj_sequence_length(records) - FIELD_COUNT + FIELD_TICKET);
}

sj_input_record sj_find_input(sj_vm *vm, uint64_t ticket)
{
    const sj_object *session = sj_session(vm);
    sj_object *records = session != NULL ? sj_part(vm, session, SJ_SESSION_INPUTS) : NULL;
    for (uint64_t at = 0; records != NULL && at < sj_sequence_length(records); at += FIELD_COUNT) {
        if (field_of(vm, records, at + FIELD_TICKET) == ticket)
            return (sj_input_record){ticket, (sj_input_state)field_of(vm, records, at + FIELD_STATE),
                                     field_of(vm, records, at + FIELD_AFTER_LINE),
                                     field_of(vm, records, at + FIELD_LAST_LINE)};
    }
    return (sj_input_record){.ticket = ticket};
}

/* Removes the record at `removed`, if there is one there, and appends the new one. */
static void put_record(sj_vm *vm, sj_object *records, uint64_t removed, sj_input_record record)
{
    const uint64_t fields[FIELD_COUNT] = {record.ticket, record.state, record.after_line, record.last_line};
    for (int i = 0; i < FIELD_COUNT && removed < sj_sequence_length(records); i++)
        sj_sequence_remove(vm->heap, records, removed);
    for (int i = 0; i < FIELD_COUNT; i++)
        sj_sequence_append(vm->heap, records, sj_integer((int64_t)fields[i]));
}

sj_class *sj_idle_session_class(sj_vm *vm)
{
    return sj_prepare_class(&vm->classes, sj_predefined(&vm->classes, SJ_SESSION_CLASS));
}

/* The inherited properties keep their values, and the input's own start as nil. */
static void change_class(sj_vm *vm, sj_object *session, sj_class *class)
{
    const sj_class *idle = sj_idle_session_class(vm);
    sj_value *slots = sj_allocate(class->shape.slot_count * sizeof(sj_value));
    for (uint32_t i = 0; i < idle->order_count; i++) {
        const sj_definition *definition = idle->order[i].class->definition;
        memcpy(slots + sj_find_ancestor(&vm->classes, class, definition)->first_slot,
               session->slots + sj_find_ancestor(&vm->classes, session->class, definition)->first_slot,
               definition->properties.count * sizeof(sj_value));
    }
    sj_object_change_class(vm->heap, session, class, slots);
    free(slots);
}

sj_object *sj_need_session(sj_vm *vm)
{
    if (sj_session(vm) != NULL)
        return sj_session(vm);
    sj_object *session = sj_process_new(vm, sj_idle_session_class(vm), sj_engine_place(vm), NULL);
    session->flags |= SJ_INITIALIZED;
    session->bar = 0;
    sj_enter_place(vm, session, sj_engine_place(vm), sj_nil());
    sj_register_process(vm, session);
    sj_set_slot(vm->heap, vm->heap->root, SJ_ROOT_SESSION, sj_link(session));
    return session;
}

/* The properties of the running input's class. */
static sj_value *variables_of(const sj_object *session)
{
    return session->slots + session->class->order[0].first_slot;
}

sj_value *sj_find_variable(sj_vm *vm, sj_object *session, const sj_symbol *name)
{
    sj_cursor cursor;
    const sj_definition *definition = session->class->definition;
    const sj_property *property =
        definition->is_program ? sj_word_table_get(&definition->properties_by_name, (uintptr_t)name) : NULL;
    sj_touch(vm->heap, session);
    if (property != NULL)
        return &variables_of(session)[property->index];
    return find_entry(vm, session, sj_symbol_bytes(name), &cursor) != NULL
               ? &sj_map_change(vm->heap, &cursor)[ENTRY_VALUE]
               : NULL;
}

/* Copies the earlier variables into their properties, or back. Returns how many there are. */
static size_t move_variables(sj_vm *vm, sj_object *session, bool is_back)
{
    const sj_definition *definition = session->class->definition;
    size_t count = 0;
    for (; count < definition->properties.count; count++) {
        sj_cursor cursor;
        const sj_symbol *name = definition->properties.items[count]->name;
        if (name->text[0] == SJ_NEW_VARIABLE_MARK)
            break;
        if (find_entry(vm, session, sj_symbol_bytes(name), &cursor) == NULL)
            sj_fail_damaged(vm->heap->failure, "the session has lost '%s'", name->text);
        sj_value *kept = &sj_map_change(vm->heap, &cursor)[ENTRY_VALUE];
        sj_value *property = &variables_of(session)[count];
        *(is_back ? kept : property) = *(is_back ? property : kept);
        *(is_back ? property : kept) = sj_nil();
    }
    return count;
}

void sj_begin_input(sj_vm *vm, uint64_t ticket, sj_class *class, sj_bytes declarations)
{
    SJ_ASSERT(sj_running_input(vm) == 0, "inputs run one at a time");
    sj_object *session = sj_need_session(vm);
    change_class(vm, session, class);
    move_variables(vm, session, false);
    for (const char *line = declarations.data, *end; line < declarations.data + declarations.size;
         line = end + 1) {
        end = memchr(line, '\n', (size_t)(declarations.data + declarations.size - line));
        sj_sequence_append(vm->heap, sj_need_part(vm, session, SJ_SESSION_DECLARED, 0),
                           sj_text_value(vm, (sj_bytes){line, (size_t)(end - line)}));
    }
    sj_object *records = sj_need_part(vm, session, SJ_SESSION_INPUTS, 0);
    put_record(vm, records, sj_sequence_length(records) / FIELD_COUNT < MOST_RECORDS ? UINT64_MAX : 0,
               (sj_input_record){ticket, SJ_INPUT_UNDER_WAY, vm->txn->log.last, INT64_MAX});
    sj_object *activation = sj_activation_new(vm, session, vm->classes.names[SJ_NAME_LIVE]);
    sj_set_slot(vm->heap, session, SJ_PROCESS_LIVE, sj_link(activation));
    sj_make_ready(vm, activation);
}

static void keep_declarations(sj_vm *vm, sj_object *session, const sj_value *new_variables)
{
    sj_object *declared = sj_part(vm, session, SJ_SESSION_DECLARED);
    sj_buffer text = {0};
    for (uint64_t i = 0; declared != NULL && i < sj_sequence_length(declared); i++) {
        sj_buffer_truncate(&text, 0);
        add_text(vm, &text, sj_sequence_get(vm->heap, declared, i));
        const char *declaration = sj_buffer_text(&text);
        bool is_variable = declaration[name_in(declaration).size] == SJ_VARIABLE_MARK;
        sj_declare_in_session(vm, session, declaration, is_variable ? *new_variables++ : sj_nil());
    }
    free(text.data);
}

static void report_failure(sj_vm *vm, const sj_object *session)
{
    sj_buffer text = {0};
    sj_buffer_add_text(&text, "the input failed: ");
    sj_buffer_add(&text, vm->trace.data, vm->trace.size);
    sj_log_line(vm, session, SJ_LINE_ERROR, sj_buffer_bytes(&text));
    free(text.data);
}

void sj_end_input(sj_vm *vm, sj_input_state state)
{
    sj_object *session = sj_session(vm);
    sj_input_record record = sj_find_input(vm, sj_running_input(vm));
    if (state == SJ_INPUT_FAILED)
        report_failure(vm, session);
    sj_end_activation(vm, sj_part(vm, session, SJ_PROCESS_LIVE));
    sj_set_slot(vm->heap, session, SJ_PROCESS_LIVE, sj_nil());
    size_t earlier_count = move_variables(vm, session, true);
    if (state == SJ_INPUT_DONE)
        keep_declarations(vm, session, variables_of(session) + earlier_count);
    sj_drop_part(vm, session, SJ_SESSION_DECLARED);
    change_class(vm, session, sj_idle_session_class(vm));
    record.state = state;
    record.last_line = vm->txn->log.last;
    sj_object *records = sj_part(vm, session, SJ_SESSION_INPUTS);
    put_record(vm, records, sj_sequence_length(records) - FIELD_COUNT, record);
}
