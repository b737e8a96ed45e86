/* What the code generator's files share. Its entry point is sj_compile_target.
 *
 * Saved frames depend on two things that it does, so these must stay as docs/store-format.md has them,
 * whatever instructions it picks: the order in which it adds resume points, and what is live at each. */
#ifndef SJ_VM_COMPILER_GENERATOR_H
#define SJ_VM_COMPILER_GENERATOR_H

#include "vm/compiler/ast.h"
#include "vm/interp/code.h"

/* A register, as its offset in bytes. */
typedef uint32_t sj_register;

enum {
    SJ_SELF = 0,
    SJ_REGISTER_SIZE = sizeof(sj_value),
    SJ_NO_REGISTER = UINT32_MAX /* As a destination: the value is not wanted. */
};

/* Zero it, jump to it any number of times, and place it once. */
typedef struct sj_label {
    uint32_t last_jump; /* Plus 1. Until the label is placed, jumps are chained through their offsets. */
    uint32_t target;    /* Plus 1. */
} sj_label;

typedef struct sj_loop {
    sj_label next;
    sj_label end;
    uint32_t block_count;
} sj_loop;

/* The registers in use. Putting an earlier one back frees all that were taken since. */
typedef struct sj_registers {
    sj_register top;
    const sj_live *live;
} sj_registers;

typedef struct sj_generator {
    sj_classes *classes;
    sj_arena *arena;
    sj_target *target;
    sj_class *holder; /* The method's class, as the responder's derives it. */
    SJ_ARRAY(sj_instruction) instructions;
    SJ_ARRAY(const sj_position *) positions;
    SJ_ARRAY(sj_resume_point) points;
    SJ_ARRAY(sj_handler) handlers;
    const sj_position *position; /* For the next instruction. */
    sj_registers registers;
    uint32_t size;
    uint32_t block_count;
    const sj_enclosure *enclosure;
    const sj_property *lacking;
    sj_loop *loop;
    sj_register held; /* The responder of the innermost cascade. */
    sj_register rest; /* What a mix-in's constructor passes on. */
} sj_generator;

/* The instruction lasts until the next one is emitted. */
sj_instruction *sj_emit(sj_generator *generator, sj_opcode opcode, sj_register a, sj_register b, uint32_t c);
/* Makes the last instruction jump to the label. */
void sj_aim(sj_generator *generator, sj_label *label);
void sj_emit_jump(sj_generator *generator, sj_label *label);
void sj_place(sj_generator *generator, sj_label *label);
void sj_emit_move(sj_generator *generator, sj_register to, sj_register from);
void sj_emit_load(sj_generator *generator, sj_register to, sj_value value);
sj_register sj_take_register(sj_generator *generator);
sj_live *sj_note_live(sj_generator *generator, sj_register where, sj_live_role role, const sj_local *local);
/* Emits the start of a block, within which all later instructions are until the generator is told otherwise.
 */
void sj_emit_entry(sj_generator *generator, sj_block_kind kind, sj_register operand);
/* Makes the next instruction a resume point. */
sj_resume_point *sj_add_resume_point(sj_generator *generator);
sj_site *sj_new_site(sj_generator *generator, sj_symbol *selector, uint32_t count, sj_shortcut shortcut);
/* A class from the source, with the responder's parameters filled in. */
sj_class *sj_actual_class(sj_generator *generator, sj_class *class);
void sj_emit_check(sj_generator *generator, sj_register where, sj_check *check, uint32_t number);

/* Evaluates any node. Only its last step writes the destination, so the node may read what is there. */
void sj_generate(sj_generator *generator, const sj_node *node, sj_register to);
/* Evaluates a node, and returns where its value is. That may be a local's own register, unless what is
 * evaluated before the value is used may assign to locals. */
sj_register sj_generate_operand(sj_generator *generator, const sj_node *node, bool must_copy);
/* Jumps if the condition is `sense`, and goes on otherwise. */
void sj_generate_branch(sj_generator *generator, const sj_node *node, bool sense, sj_label *label);
void sj_generate_store(sj_generator *generator, const sj_node *variable, sj_register from);
/* For a variable whose register has just been given its first value. */
void sj_bring_into_scope(sj_generator *generator, const sj_local *local);
/* Gets the content of a boxed variable, or sets it. */
void sj_emit_cell_access(sj_generator *generator, const sj_local *local, sj_register value, bool is_setting);
void sj_generate_lambda(sj_generator *generator, const sj_node *node, sj_register to);
void sj_generate_statement(sj_generator *generator, const sj_node *node, sj_register to);
/* Evaluates a node and returns from the method, with the node's value if the method has a result. */
void sj_generate_ending(sj_generator *generator, const sj_node *node);
void sj_generate_request(sj_generator *generator, const sj_node *node, sj_register to);
/* Chooses the target of a request of the current object. It may emit an instruction. */
void sj_bind_to_self(sj_generator *generator, const sj_node *node, sj_site *site);
void sj_generate_construction(sj_generator *generator, const sj_node *node, sj_register to);
void sj_generate_escalation(sj_generator *generator, const sj_node *node, sj_register to);
/* Returns false, having done nothing, unless the request has an instruction of its own. */
bool sj_generate_operator(sj_generator *generator, const sj_node *node, sj_register to);

#endif
