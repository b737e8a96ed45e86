/* The two queries behind `sojourn call`. The output of each is a line with a status and the call's id, and
 * then JSON. */
#include <inttypes.h>

#include "recovery/report.h"

/* The waiter leaves the gate at once, since this cannot return before it has its reply. That a call has no
 * answer yet is no news, and need not wait for the disk. */
static void deliver(sj_report *report, sj_waiter *waiter, bool is_news)
{
    fprintf(report->output, "%u %" PRIu64 "\n%s", waiter->status, waiter->call,
            sj_buffer_text(&waiter->body));
    sj_forget_waiter(waiter);
    if (is_news)
        sj_make_durable(report->engine);
}

void sj_command_call(sj_report *report)
{
    const sj_query *query = report->query;
    sj_waiter waiter = {0};
    sj_call_request request = {sj_text_bytes(query->subject), sj_text_bytes(sj_query_word(query, 0)),
                               query->input, sj_query_text(query, "key"), true};
    sj_take_call(report->engine, &request, &waiter);
    deliver(report, &waiter, true);
}

void sj_report_answer(sj_report *report)
{
    sj_waiter waiter = {0};
    sj_ask_for_answer(report->engine, sj_query_number(report->query, "ticket"), &waiter);
    deliver(report, &waiter, waiter.status != 202);
}
