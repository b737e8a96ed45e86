/* `export` and `import`: a network of objects as an encoding, out of one store and into another. */
#include <ctype.h>
#include <inttypes.h>

#include "classes/encoding.h"
#include "recovery/command.h"
#include "recovery/upgrade.h"
#include "recovery/walk.h"
#include "vm/compiler/input.h"
#include "vm/interp/graph.h"
#include "vm/sched/process.h"
#include "vm/sched/scheduler.h"
#include "vm/sched/session.h"

enum {
    LONGEST_VARIABLE = 255
};

static sj_symbol *symbol_for(sj_vm *vm, const char *text)
{
    return sj_intern_pinned(&vm->heap->symbols, sj_text_bytes(text));
}

/* All before it is on disk, and nothing has left, so going back loses nothing. */
static void drop_changes(sj_vm *vm)
{
    vm->context = (sj_context){0};
    sj_vm_revert(vm);
    sj_load_root(vm->heap);
}

static void take_property(sj_report *report, sj_value *value, sj_object **holder, const char *name)
{
    sj_object *object = sj_is_reference(*value) ? sj_resolve(report->vm, *value, *holder) : NULL;
    for (uint32_t slot = object != NULL ? sj_slot_count(object) : 0; slot-- > 0;) {
        const sj_property *property = sj_property_at(object->class, slot);
        if (property->definition->is_predefined || strcmp(property->name->text, name) != 0)
            continue;
        *value = object->slots[slot];
        *holder = object->owner;
        return;
    }
    sj_refuse_query(report, "%s has no property '%s'",
                    object != NULL ? sj_class_identifier(object->class) : "that", name);
}

/* The subject is a variable of the session, or else an object. */
static sj_value find_root(sj_report *report, sj_object **holder)
{
    sj_vm *vm = report->vm;
    sj_buffer *declaration = &report->text;
    const char *subject = report->query->subject;
    sj_value value = sj_nil();
    sj_find_declaration(vm, sj_text_bytes(subject), declaration);
    if (declaration->size > strlen(subject) && declaration->data[strlen(subject)] == SJ_VARIABLE_MARK) {
        *holder = sj_session(vm);
        value = *sj_find_variable(vm, *holder, sj_intern(&vm->heap->symbols, sj_text_bytes(subject)));
    } else if ((*holder = sj_find_subject(report, subject, true)) != NULL) {
        value = sj_reference(vm->heap, *holder);
        if ((*holder)->class->definition == NULL || (*holder)->owner == NULL ||
            sj_class_identifier((*holder)->class)[0] == '_')
            sj_refuse_query(report, "#%" PRIu64 " is the engine's own, and no program's object",
                            (*holder)->id);
        *holder = (*holder)->owner;
    }
    sj_buffer_truncate(declaration, 0);
    for (size_t i = 0; report->status == SJ_OK && *sj_query_word(report->query, i) != '\0'; i++)
        take_property(report, &value, holder, sj_query_word(report->query, i));
    return value;
}

void sj_report_export(sj_report *report)
{
    sj_vm *vm = report->vm;
    sj_object *holder = NULL;
    sj_value root = find_root(report, &holder);
    const sj_class *class = report->status == SJ_OK ? sj_class_of(vm, root, holder) : NULL;
    sj_object *owner = sj_engine_place(vm);
    vm->context = (sj_context){owner, owner, owner};
    if (report->status == SJ_OK && class == NULL) {
        sj_refuse_query(report, "that reference is void");
    } else if (class != NULL && (class->traits & SJ_TRAIT_PROCESS)) {
        sj_refuse_query(report, "a process cannot be exported; name one of its properties after it");
    } else if (class != NULL && sj_encode(&(sj_offer){.vm = vm}, root, holder, &report->text) == SJ_THROWN) {
        sj_buffer_truncate(&report->text, 0);
        sj_add_message(vm, &report->text, vm->exception.as.object);
        sj_refuse_query(report, "%s", report->text.data);
    } else if (class != NULL) {
        sj_write_text(report);
    }
    drop_changes(vm);
}

typedef struct import_job {
    sj_bytes encoding;
    uint64_t process; /* Or 0, for the session. */
    sj_bytes variable;
    /* What came of it. */
    uint64_t objects;
    uint64_t root;
    const char *class;
} import_job;

static bool has_operation(sj_vm *vm, sj_class *class, const char *name, uint32_t arguments)
{
    const sj_target *target = sj_dispatch(&vm->classes, class, symbol_for(vm, name), false);
    return target != NULL && !target->method->feature->is_attribute && target->fixed_count == arguments;
}

/* A class keeps its own name, unless the session has another use for that. */
static void name_classes(sj_vm *vm, sj_object *session, const sj_class *class, sj_word_table *seen)
{
    sj_buffer text = {0};
    for (uint32_t i = 0; sj_word_table_get(seen, (uintptr_t) class) == NULL && i < class->order_count; i++) {
        const sj_definition *definition = class->order[i].class->definition;
        sj_buffer_truncate(&text, 0);
        sj_find_declaration(vm, sj_symbol_bytes(definition->name), &text);
        if (text.size > 0 || definition->is_predefined || definition->is_program)
            continue;
        sj_spell_class_name(&text, definition->name->text, definition->digest->text);
        sj_declare_in_session(vm, session, text.data, sj_nil());
    }
    sj_word_table_add(seen, (uintptr_t) class)->as.pointer = session;
    free(text.data);
}

static void name_root(sj_vm *vm, sj_object *session, const import_job *import, sj_value root)
{
    sj_buffer name = {0};
    sj_buffer text = {0};
    sj_class *class = sj_class_of(vm, root, NULL);
    sj_buffer_add(&name, import->variable.data, import->variable.size);
    if (class == NULL || !sj_spell_variable(&text, name.data, sj_type_of_class(class))) {
        sj_buffer_truncate(&text, 0);
        sj_spell_variable(&text, name.data, sj_type_of_class(sj_known(vm, SJ_CLASS_OBJECT)));
    }
    sj_declare_in_session(vm, session, text.data, root);
    free(name.data);
    free(text.data);
}

/* The argument of Process._import. What is furthest from the root comes first. */
static sj_value list_work(sj_vm *vm, sj_object *owner, import_job *import, sj_value root)
{
    sj_closure closure = {0};
    sj_word_table seen = {0};
    sj_object *work = sj_instance_new(vm, sj_known(vm, SJ_CLASS_LIST), 0);
    sj_object *adopted = sj_instance_new(vm, sj_known(vm, SJ_CLASS_LIST), 0);
    if (sj_is(root, SJ_REFERENCE))
        sj_add_closure(vm, &closure, root.as.object);
    while (closure.objects.count > 0) {
        sj_object *object = SJ_POP(closure.objects);
        if (object->class->definition == NULL)
            continue;
        import->objects++;
        if (import->process == 0)
            name_classes(vm, owner, object->class, &seen);
        if (!(object->bar & SJ_BAR_FROZEN) && has_operation(vm, object->class, "imported", 0))
            sj_sequence_append(vm->heap, work, sj_reference(vm->heap, object));
    }
    if (import->process == 0)
        name_root(vm, owner, import, root);
    else
        sj_sequence_append(vm->heap, adopted, root);
    sj_sequence_append(vm->heap, work, sj_reference(vm->heap, adopted));
    sj_closure_free(&closure);
    free(seen.entries);
    return sj_reference(vm->heap, work);
}

/* If it fails, the vm's trace says why. */
static bool carry_out(sj_vm *vm, import_job *import)
{
    sj_object *owner = import->process != 0 ? sj_find_process(vm, import->process) : sj_need_session(vm);
    sj_value root;
    sj_buffer_truncate(&vm->trace, 0);
    if (owner == NULL)
        return false;
    vm->context = (sj_context){owner, owner, owner};
    if (sj_decode(&(sj_offer){.vm = vm}, import->encoding, &root) == SJ_THROWN) {
        sj_add_message(vm, &vm->trace, vm->exception.as.object);
        return false;
    }
    const sj_class *class = sj_class_of(vm, root, NULL);
    import->root = sj_is(root, SJ_REFERENCE) ? root.as.object->id : 0;
    import->class = class != NULL ? sj_class_identifier(class) : "Object";
    return sj_request_at_once(vm, owner, symbol_for(vm, "_import"), list_work(vm, owner, import, root));
}

void sj_perform_import(sj_engine *engine, sj_fields *operands)
{
    import_job import = {.encoding = sj_field_bytes(operands)};
    import.process = sj_field_unsigned(operands);
    import.variable = sj_field_bytes(operands);
    if (!carry_out(&engine->vm, &import))
        sj_fields_fail(operands, "is an import that cannot be made");
}

static bool is_fit_variable(const char *name)
{
    size_t size = 0;
    while (isalnum((uint8_t)name[size]) || name[size] == '_')
        size++;
    return isalpha((uint8_t)name[0]) && name[size] == '\0' && size <= LONGEST_VARIABLE;
}

static void choose_owner(sj_report *report, import_job *import)
{
    const char *subject = sj_query_text(report->query, "owner");
    const char *variable = sj_query_text(report->query, "as");
    const sj_object *process = subject != NULL ? sj_find_subject(report, subject, false) : NULL;
    import->process = process != NULL ? process->id : 0;
    import->variable = sj_text_bytes(variable != NULL ? variable : "imported");
    if (sj_is_upgrading(report->engine))
        sj_refuse_query(report, "an upgrade is under way; try again when it is done");
    else if (process != NULL && !has_operation(report->vm, process->class, "adopt", 1))
        sj_refuse_query(report, "%s needs an operation 'adopt' with one argument, to be given the objects",
                        sj_class_identifier(process->class));
    else if (process != NULL && (sj_is_away(process) || (process->bar & SJ_BAR_CONSTRUCTING)))
        sj_refuse_query(report, "#%" PRIu64 " is on a trip, or is still being constructed", process->id);
    else if (subject == NULL && !is_fit_variable(import->variable.data))
        sj_refuse_query(report,
                        "--as needs a name of ASCII letters, digits and '_' that begins with a letter");
    else if (subject == NULL && sj_running_input(report->vm) != 0)
        sj_refuse_query(report, "an input of 'eval' or 'repl' is under way; try again when it has ended");
}

/* It is tried first, so that what is journalled cannot fail. */
void sj_command_import(sj_report *report)
{
    sj_vm *vm = report->vm;
    import_job import = {.encoding = report->query->input};
    choose_owner(report, &import);
    if (report->status != SJ_OK)
        return;
    if (!carry_out(vm, &import))
        sj_refuse_query(report, "nothing was imported: %s", sj_buffer_text(&vm->trace));
    drop_changes(vm);
    if (report->status != SJ_OK)
        return;
    msgpack_packer packer = sj_begin_command(report->engine, "import", 3);
    sj_pack_octets(&packer, import.encoding);
    msgpack_pack_uint64(&packer, import.process);
    sj_pack_text(&packer, import.variable);
    sj_perform_command(report->engine);
    sj_make_durable(report->engine);
    if (report->query->is_json)
        sj_write_json_line(report, json_pack("{sIsssI}", "root", (json_int_t)import.root, "class",
                                             import.class, "objects", (json_int_t)import.objects));
    else if (import.process != 0)
        fprintf(report->output, "#%" PRIu64 " has adopted the %s, with %" PRIu64 " object%s in all\n",
                import.process, import.class, import.objects, sj_plural(import.objects));
    else
        fprintf(report->output,
                "the variable '%s' of 'eval' and 'repl' holds the %s, with %" PRIu64 " object%s in all\n",
                import.variable.data, import.class, import.objects, sj_plural(import.objects));
}
