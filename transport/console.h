/* The console's one page, which has its style and its script within it. */
#ifndef SJ_TRANSPORT_CONSOLE_H
#define SJ_TRANSPORT_CONSOLE_H

#include "objstore/memory.h"

/* The policy is a Content-Security-Policy that lets nothing else be run or fetched. */
void sj_make_console(sj_buffer *page, sj_buffer *policy);

#endif
