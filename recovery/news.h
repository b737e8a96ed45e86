/* The queries by which a command gives the engine an input or a program, and follows it. Each takes the
 * options `ticket`, which for a program is its id, and `after`, the last line of the log that the asker has
 * seen. Asking twice is harmless.
 *
 * The output of each is an sj_news, then an sj_news_line and its text for each new line that concerns the
 * asker. It has passed the gate. */
#ifndef SJ_RECOVERY_NEWS_H
#define SJ_RECOVERY_NEWS_H

#include "recovery/report.h"
#include "vm/sched/session.h"

typedef struct sj_news {
    uint64_t ticket; /* Not the one asked about, if an earlier input is in the way of `eval`. */
    uint64_t state;  /* An sj_input_state. */
    uint64_t seen_line;
} sj_news;

typedef struct sj_news_line {
    uint64_t kind; /* An sj_line_kind. */
    uint64_t size;
} sj_news_line;

/* The query's input is the text. */
void sj_command_eval(sj_report *report);
void sj_command_follow(sj_report *report);
void sj_command_abandon(sj_report *report);
/* The query's input is the packed program, and its subject the path. */
void sj_command_submit(sj_report *report);
void sj_command_watch(sj_report *report);

/* Writes the news, with the lines after `after` that are of this process, or else of this program. */
void sj_write_news(sj_report *report, sj_news news, uint64_t after, uint64_t process, uint64_t program);

#endif
