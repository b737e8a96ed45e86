/* Classes in the store: their source under their digest, and the numbers by which records name them. */
#ifndef SJ_VM_INTERP_CATALOG_H
#define SJ_VM_INTERP_CATALOG_H

#include "vm/interp/class.h"

typedef struct sj_digest {
    uint8_t bytes[SJ_DIGEST_SIZE];
} sj_digest;

typedef struct sj_import {
    const char *name;
    sj_digest digest;
} sj_import;

/* One definition as it is stored. */
typedef struct sj_class_source {
    sj_digest digest;
    const char *name;
    bool is_program;
    sj_bytes text;      /* Preprocessed. */
    sj_import *imports; /* The user-defined classes that it names, by name. */
    size_t import_count;
} sj_class_source;

typedef struct sj_sources {
    sj_class_source *items;
    size_t count;
} sj_sources;

/* The tags of keys in the table of classes. */
enum {
    SJ_KEY_SOURCE = 'd',      /* And a digest. */
    SJ_KEY_NUMBER = 'n',      /* And a number, to a description. */
    SJ_KEY_DESCRIPTION = 'x', /* And the SHA-256 of a description, to its number. */
    SJ_KEY_LAST_NUMBER = 'l'
};

sj_digest sj_sha256(sj_bytes bytes);

/* It is committed with the next batch. */
void sj_write_class_source(sj_heap *heap, const sj_class_source *source);
/* The source's parts are in the arena. Returns false if the store has none with this digest. */
bool sj_read_class_source(sj_heap *heap, sj_arena *arena, const sj_digest *digest, sj_class_source *source);
/* Removes the sources with these digests, which are end to end, and the descriptions that name them. */
void sj_forget_classes(sj_heap *heap, sj_bytes digests);
/* Steps through the stored sources. */
bool sj_next_source_digest(sj_heap *heap, sj_digest *digest, bool is_first);
/* Sources as the journal has them: each is its digest, and then the fields of its record. */
void sj_pack_sources(msgpack_packer *packer, const sj_class_source *sources, size_t count);
sj_sources sj_unpack_sources(sj_arena *arena, sj_fields packed);
/* Parses and declares a stored definition and all that it names, unless that has been done. NULL if the store
 * does not have it. */
sj_definition *sj_load_definition(sj_classes *classes, const sj_digest *digest);

/* These two are the heap's hooks. */
uint64_t sj_number_class(sj_classes *classes, sj_class *class);
const sj_stored_class *sj_find_class(sj_classes *classes, uint64_t number);

enum {
    SJ_LONGEST_CLASS_NAME = 1024
};

/* The octets of the class's ClassName. A family and its default derivation have the same digest. Any other
 * derivation has that digest, then for each parameter a size in two octets and a name, so that the class can
 * be derived from its name; or the digest of all that, if it would be longer than the limit. */
sj_symbol *sj_name_of_class(sj_classes *classes, sj_class *class);
/* Whether source code could derive a class from the family with these parameters. */
bool sj_are_within_bounds(sj_classes *classes, const sj_definition *family, sj_class *const *parameters);
/* Whether the class is, or is below, the one with this name. A family's name stands for all derived from it.
 */
bool sj_is_subclass_by_name(sj_classes *classes, sj_class *class, const sj_symbol *name);

#endif
