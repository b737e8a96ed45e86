/* A store's files page by page, with no recovery: checking them, and getting records out of damaged ones.
 * Nothing may write to the files meanwhile. */
#ifndef SJ_OBJSTORE_PAGES_H
#define SJ_OBJSTORE_PAGES_H

#include "objstore/store.h"

typedef void sj_complaint_handler(void *context, sj_table table, const char *complaint);

/* Returns how many pages the table has. */
uint64_t sj_check_pages(const sj_directory *directory, sj_table table, sj_complaint_handler *complain,
                        void *context);
/* The latest position in the redo log that any sound page names. */
uint64_t sj_latest_change(const sj_directory *directory);
/* Puts each record of each sound page into the same table of a throwaway store. */
void sj_salvage_table(const sj_directory *directory, sj_table table, sj_store *into);

#endif
