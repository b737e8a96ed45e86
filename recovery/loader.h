/* What the files that load a dump share. They trust nothing in it, and give up through sj_refuse_line. */
#ifndef SJ_RECOVERY_LOADER_H
#define SJ_RECOVERY_LOADER_H

#include "recovery/dump.h"
#include "recovery/line_reader.h"

/* From this record on, each record has the next line, until the next landmark. */
typedef struct sj_landmark {
    uint64_t rank; /* How many records come before. */
    uint64_t line;
} sj_landmark;

typedef struct sj_loader {
    sj_engine *engine;
    sj_vm *vm;
    sj_line_reader reader;
    json_t *line;
    json_t *taken;   /* Keeps the members that have been taken out of it. */
    bool is_refused; /* The failure is the dump's fault, and not the disk's. */
    bool is_salvaged;
    int section;
    sj_buffer record, scratch;
    sj_arena arena;
    json_t *class_cache; /* The text of a class to [its address, its number, its keys]. */
    SJ_ARRAY(sj_class_source) sources;
    SJ_ARRAY(uint64_t) source_lines;
    SJ_ARRAY(sj_landmark) landmarks;
    uint64_t last_id, objects;
    uint64_t last_line, last_input, log_retention, journal_retention; /* As the heading has them. */
    uint64_t line_turn, input_turn;
    uint64_t suspended;
    sj_word_table bereft; /* Processes that a salvaged dump says have lost something. */
} sj_loader;

/* The message goes on from "line N of the dump ". */
SJ_PRINTF(2, 3) _Noreturn void sj_refuse_line(sj_loader *loader, const char *format, ...);

/* Each takes a member out of a JSON object, and refuses any other type. */
json_t *sj_take_any(sj_loader *loader, json_t *object, const char *key);
json_t *sj_take_member(sj_loader *loader, json_t *object, const char *key, json_type type);
int64_t sj_take_integer(sj_loader *loader, json_t *object, const char *key, int64_t lowest, int64_t highest);
sj_bytes sj_take_string(sj_loader *loader, json_t *object, const char *key);
/* These two allow it to be absent. */
bool sj_take_flag(sj_loader *loader, json_t *object, const char *key);
uint64_t sj_take_optional(sj_loader *loader, json_t *object, const char *key, uint64_t highest);
/* Refuses an object that has members left. */
void sj_expect_no_more(sj_loader *loader, json_t *object);
/* The octets are in the loader's scratch buffer. */
sj_bytes sj_octets_of_hex(sj_loader *loader, const json_t *digits);
sj_digest sj_digest_of_hex(sj_loader *loader, const json_t *digits);
/* The index of the name in a table, which may have NULLs. */
size_t sj_index_of_name(sj_loader *loader, sj_bytes name, const char *const *names, size_t count,
                        const char *what);

/* NULL stands for nil. */
void sj_pack_dumped_value(sj_loader *loader, msgpack_packer *packer, json_t *value);
/* Packs the loader's line as an object's record. Returns the id of its owner. */
uint64_t sj_pack_object_line(sj_loader *loader, msgpack_packer *packer);

/* Makes what was salvaged a sound store, and suspends the processes that have lost something. Returns
 * how many those are. */
uint64_t sj_mend(sj_engine *engine, sj_word_table *bereft);

#endif
