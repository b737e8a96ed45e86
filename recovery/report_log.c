/* `logs`: the printed lines, and with JSON the reports of failures too. */
#include <inttypes.h>

#include "recovery/report.h"

json_t *sj_json_line(uint64_t number, int64_t time, sj_line line)
{
    return json_pack("{sIsosIsIsIssso}", "number", (json_int_t)number, "time", sj_json_time(time), "turn",
                     (json_int_t)line.turn, "process", (json_int_t)line.process, "program",
                     (json_int_t)line.program, "kind", line.kind == SJ_LINE_ERROR ? "error" : "printed",
                     "text", sj_json_text(line.text));
}

typedef struct log_listing {
    sj_report *report;
    void (*write_json)(sj_report *report, json_t *value);
    bool wants_errors;
    bool is_for_terminal;
} log_listing;

static void write_line(void *context, uint64_t number, int64_t time, sj_fields *entry)
{
    const log_listing *listing = context;
    sj_report *report = listing->report;
    sj_line line = sj_read_line(entry);
    bool is_error = line.kind == SJ_LINE_ERROR;
    if (is_error ? !listing->wants_errors && !report->query->is_json : listing->wants_errors)
        return;
    if (report->query->is_json) {
        listing->write_json(report, sj_json_line(number, time, line));
    } else if (is_error || listing->is_for_terminal) {
        sj_write_escaped_lines(report->output, line.text);
    } else {
        fwrite(line.text.data, 1, line.text.size, report->output);
        fputc('\n', report->output);
    }
}

static void write_lines(sj_report *report, uint64_t last,
                        void (*write_json)(sj_report *report, json_t *value))
{
    log_listing listing = {report, write_json, sj_query_text(report->query, "errors") != NULL,
                           sj_query_text(report->query, "terminal") != NULL};
    sj_stream_read(&report->engine->txn.log, sj_query_number(report->query, "after"), last, write_line,
                   &listing);
}

void sj_report_log(sj_report *report)
{
    write_lines(report, report->engine->txn.log.written, sj_write_json_element);
    if (report->query->is_json)
        sj_end_json_array(report);
}

void sj_report_new_lines(sj_report *report)
{
    uint64_t last = report->engine->gate.durable.line;
    fwrite(&last, sizeof last, 1, report->output);
    write_lines(report, last, sj_write_json_line);
}
