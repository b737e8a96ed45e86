/* Decodes arbitrary octets. Whatever is accepted then goes to a program that uses it in every way that its
 * classes allow, across a commit. That program must end well, and the store must stay sound. */
#include <stdio.h>

#include "classes/encoding.h"
#include "classes/library.h"
#include "recovery/programs.h"
#include "vm/sched/process.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum {
    FIRST_CHARACTER = 0x100, /* An argument is text, so each octet is passed as this character plus it. */
    RUNS_PER_ENGINE = 5000
};

/* A list of a package and octets stands for an encoding that needs that package. */
static const char program_text[] =
    "User: class = ( public class\n"
    "  poke: op (x: Object; depth: Integer) = {\n"
    "    try {\n"
    "      Console.print(x, x.size, x.isSame(x.copy()), x.class.name.classDigest, Set(x).length);\n"
    "      if x is Ordered { x@Ordered.order(x@Ordered) };\n"
    "      if x is Time { x@Time.interval(Time().adjust(-1e12)); x@Time.adjust(1) };\n"
    "      if x is Permit { x@Permit.intersection(Permit()); restrict Permit().intersection(x@Permit).copy() "
    "{} };\n"
    "      if x is Iterator { x@Iterator.current; x@Iterator.isDone; x@Iterator.next; x@Iterator.next };\n"
    "      if x is Resource { x@Resource.conditions; use x@Resource { x@Resource.condition = 'open } };\n"
    "      if x is Set[Object, Compared] { x@Set[Object, Compared].verify() };\n"
    "      if x is Package { x@Package.name.identity; x@Package.find(1); x@Package.compatibles.length };\n"
    "      if x is Collection[Object, Compared] && depth < 2 {\n"
    "        all: = x@Collection[Object, Compared];\n"
    "        for item: Object in all.asList() { User.poke(item, depth + 1); all.examine(item) };\n"
    "        all.exclude(all.shallowCopy().iterator().next)\n"
    "      }\n"
    "    } catch Exception {}\n"
    "  };\n"
    ");\n"
    "octets: = OctetString();\n"
    "for c: Character in Engine.arguments[1] { octets.include((c.asInteger() - 256).asOctet()) };\n"
    "x: = List(octets.decode(nil, nil));\n"
    "try {\n"
    "  *.publicPackages.include(x[1]@List.get(1)@Package);\n"
    "  x.include(x[1]@List.get(2)@OctetString.decode(nil, nil))\n"
    "} catch Exception {};\n"
    "x.encode(nil, nil).decode(nil, nil) == x;\n"
    "*.thaw(x, nil, nil);\n"
    "*.freeze(x, nil, nil);\n"
    "Engine.sync();\n"
    "*.thaw(x, nil, nil);\n"
    "for item: Object in x { User.poke(item, 0) }\n";

static sj_program program;
static sj_engine *engine;
static sj_bytes input;
static bool is_accepted;

static void require(bool condition, const char *message)
{
    if (!condition)
        sj_abort(__FILE__, __LINE__, message);
}

static int show_errors(void *context, const char *text, size_t size, int is_error)
{
    (void)context;
    if (text != NULL && is_error)
        fprintf(stderr, "%.*s\n", (int)size, text);
    return 0;
}

/* A store keeps a record of each start, so it is replaced from time to time. */
static void prepare(void)
{
    static unsigned runs;
    sj_bytes text = sj_text_bytes(program_text);
    if (engine == NULL && !sj_compile_program(&program, &sj_predefined_library, "user.tele", &text))
        require(false, program.messages.data);
    if (runs++ % RUNS_PER_ENGINE != 0)
        return;
    sj_engine_free(engine);
    engine = sj_engine_new();
    sj_engine_on_line(engine, show_errors, NULL);
    require(sj_engine_open(engine, NULL, SJ_CREATE) == SJ_OK, "a throwaway store opens");
}

static void try_input(void *context)
{
    sj_vm *vm = context;
    sj_context outer = vm->context;
    sj_value value;
    vm->context.owner = sj_engine_place(vm);
    is_accepted = sj_decode(&(sj_offer){.vm = vm}, input, &value) == SJ_RETURNED;
    const sj_class *thrown = is_accepted ? NULL : vm->exception.as.object->class;
    require(is_accepted || thrown == sj_known(vm, SJ_CLASS_ENCODING_INVALID) ||
                thrown == sj_known(vm, SJ_CLASS_CLASS_UNAVAILABLE),
            "decoding throws only what it declares");
    vm->exception = sj_nil();
    vm->context = outer;
    sj_heap_collect(vm->heap);
}

static void use_input(void)
{
    sj_buffer text = {0};
    for (size_t i = 0; i < input.size; i++) {
        unsigned character = FIRST_CHARACTER + (uint8_t)input.data[i];
        uint8_t utf8[] = {(uint8_t)(0xc0 | character >> 6), (uint8_t)(0x80 | (character & 0x3f))};
        sj_buffer_add(&text, utf8, sizeof utf8);
    }
    const char *arguments[] = {sj_buffer_text(&text), NULL};
    sj_buffer packed = {0};
    sj_status status = sj_pack_program(engine, &program, "user.tele", arguments, &packed);
    if (status == SJ_OK)
        status = sj_start_packed(engine, (sj_bytes){packed.data, packed.size}, "user.tele", SJ_AGAIN);
    require(status == SJ_OK && sj_engine_run(engine) == SJ_OK, sj_engine_message(engine));
    free(packed.data);
    free(text.data);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    prepare();
    input = (sj_bytes){(const char *)data, size};
    require(sj_engine_try(engine, try_input, &engine->vm) == SJ_OK, engine->failure.message);
    if (is_accepted)
        use_input();
    return 0;
}
