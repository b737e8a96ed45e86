/* Fuzzes the compiler. Whatever compiles must compile again from the source that a store would keep, and
 * give well-formed code for every method. */
#include <ctype.h>

#include "classes/library.h"
#include "vm/compiler/declare.h"
#include "vm/compiler/outline.h"
#include "vm/compiler/parser.h"
#include "vm/compiler/program.h"
#include "vm/interp/code.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed);
size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t room);

/* Declaring the predefined classes takes longer than all else, so these last from one input to the next. */
static sj_failure failure;
static sj_heap heap;
static sj_classes kept_classes;

static void require(bool condition, const char *message)
{
    if (!condition)
        sj_abort(__FILE__, __LINE__, message);
}

static void parse_stored(sj_classes *classes, sj_compilation *compilation, const sj_class_source *stored)
{
    sj_source *source = SJ_NEW(compilation->arena, sj_source);
    *source = (sj_source){stored->name, stored->text.data, stored->text.size};
    sj_tokens tokens = {0};
    sj_preprocess(compilation, source, false, &tokens);
    (stored->is_program ? sj_parse_program : sj_parse_class)(classes, compilation, tokens.items);
    free(tokens.items);
}

static size_t find_import(const sj_program *program, const sj_import *import)
{
    size_t index = 0;
    while (memcmp(&program->classes[index].digest, &import->digest, sizeof import->digest) != 0)
        require(++index < program->class_count, "a class imports one that the program lacks");
    return index;
}

static void check_code(const sj_code *code)
{
    for (uint32_t i = 0; i < code->point_count; i++) {
        const sj_resume_point *point = &code->points[i];
        require(point->instruction < code->instruction_count, "a resume point is outside the code");
        require(i == 0 || point[-1].instruction <= point->instruction, "resume points are out of order");
        for (const sj_live *live = point->live; live != NULL; live = live->older)
            require(live->offset < code->size, "a live register is outside the frame");
    }
    for (uint32_t i = 0; i < code->handler_count; i++) {
        require(code->handlers[i].target < code->instruction_count, "a handler is outside the code");
        require(code->handlers[i].offset < code->size, "an exception's register is outside the frame");
    }
}

static void generate_method(sj_classes *classes, sj_class *class, uint32_t position, sj_method *method)
{
    if (method != NULL && method->body != NULL)
        check_code(sj_compile_target(classes, sj_target_of(classes, class, position, method)));
}

/* Inherited methods too, since a method is compiled for each class of responder. */
static void generate_class(sj_classes *classes, sj_class *class)
{
    class = sj_prepare_class(classes, class);
    for (uint32_t i = 0; i < class->order_count; i++) {
        const sj_definition *definition = class->order[i].class->definition;
        for (size_t j = 0; j < definition->features.count && !definition->is_predefined; j++) {
            generate_method(classes, class, i, definition->features.items[j]->method);
            generate_method(classes, class, i, definition->features.items[j]->setter);
        }
    }
}

static bool is_actual(const sj_class *class)
{
    for (uint32_t i = 0; class->formal == NULL && i < class->definition->formal_count; i++) {
        if (!is_actual(class->parameters[i]))
            return false;
    }
    return class->formal == NULL;
}

static void reload(void *context)
{
    const sj_program *program = context;
    sj_classes *classes = &kept_classes;
    sj_compilation compilation = {.arena = &classes->transient, .symbols = &heap.symbols};
    for (size_t i = 0; i < program->class_count; i++)
        parse_stored(classes, &compilation, &program->classes[i]);
    sj_definition **definitions =
        classes->definitions.items + classes->definitions.count - program->class_count;
    for (size_t i = 0; i < program->class_count; i++) {
        for (size_t j = 0; j < program->classes[i].import_count; j++) {
            sj_definition *imported = definitions[find_import(program, &program->classes[i].imports[j])];
            sj_word_table_add(&definitions[i]->scope, (uintptr_t)imported->name)->as.pointer = imported;
        }
    }
    if (compilation.error_count == 0)
        sj_declare(classes, &compilation, definitions, program->class_count);
    sj_finish_stored_compilation(classes, &compilation);
    /* The last come first, since the top level derives the classes that would run. */
    for (size_t i = program->class_count; i-- > 0;) {
        for (sj_class *class = definitions[i]->derivations; class != NULL; class = class->next) {
            if (is_actual(class))
                generate_class(classes, class);
        }
    }
}

/* The first stages of sj_compile_program, at which most inputs end. */
static bool parses(sj_bytes text)
{
    sj_compilation compilation = {.arena = &kept_classes.transient, .symbols = &heap.symbols};
    sj_tokens tokens = {0};
    sj_outline outline = {0};
    const sj_source *source = sj_source_from_bytes(&compilation, "fuzz.tele", text);
    if (source != NULL)
        sj_preprocess(&compilation, source, false, &tokens);
    if (compilation.error_count == 0) {
        sj_make_outline(&compilation, tokens.items, &outline);
        for (size_t i = 0; i < outline.classes.count; i++)
            sj_parse_class(&kept_classes, &compilation, outline.classes.items[i].items);
        sj_parse_program(&kept_classes, &compilation, outline.top_level.items);
    }
    sj_outline_free(&outline);
    free(tokens.items);
    free(compilation.messages.data);
    sj_classes_drop_transient(&kept_classes);
    return compilation.error_count == 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (kept_classes.heap == NULL) {
        sj_heap_init(&heap, &failure, NULL, 0);
        sj_classes_init(&kept_classes, &heap, &sj_predefined_library);
    }
    sj_program program;
    sj_bytes text = {(const char *)data, size};
    if (!parses(text))
        return 0;
    if (sj_compile_program(&program, &sj_predefined_library, "fuzz.tele", &text))
        require(sj_guard(&failure, reload, &program), failure.message);
    else
        require(strstr(sj_buffer_text(&program.messages), ": error: ") != NULL, "a refusal has no position");
    sj_program_free(&program);
    sj_classes_drop_transient(&kept_classes);
    return 0;
}

/* The word at or after a place chosen by `choice`. It is empty if there is none. */
static sj_bytes pick_word(const uint8_t *data, size_t size, uint64_t choice)
{
    size_t start = choice % size;
    while (start < size && !isalnum(data[start]))
        start++;
    size_t end = start;
    while (start > 0 && isalnum(data[start - 1]))
        start--;
    while (end < size && isalnum(data[end]))
        end++;
    return (sj_bytes){(const char *)data + start, end - start};
}

/* Putting one word of a program for another mostly keeps its syntax, and so reaches the later stages. */
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed)
{
    if (size == 0 || seed % 4 != 0)
        return LLVMFuzzerMutate(data, size, room);
    sj_bytes old = pick_word(data, size, sj_mix(seed));
    sj_bytes new = pick_word(data, size, sj_mix(~(uint64_t)seed));
    size_t start = (size_t)(old.data - (const char *)data);
    sj_buffer text = {0};
    sj_buffer_add(&text, data, start);
    sj_buffer_add(&text, new.data, new.size);
    sj_buffer_add(&text, old.data + old.size, size - start - old.size);
    size = SJ_MIN(text.size, room);
    memcpy(data, text.data, size);
    free(text.data);
    return size;
}
