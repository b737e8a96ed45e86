/* `logs`: the printed lines, and with JSON the reports of failures too. */
#include "recovery/report.h"

sj_line sj_read_line(sj_fields *entry)
{
    sj_line line;
    line.turn = sj_field_unsigned(entry);
    line.process = sj_field_unsigned(entry);
    line.kind = sj_field_unsigned(entry) == SJ_LINE_PRINTED ? SJ_LINE_PRINTED : SJ_LINE_ERROR;
    line.text = sj_field_bytes(entry);
    return line;
}

json_t *sj_json_line(uint64_t number, int64_t time, sj_line line)
{
    return json_pack("{sIsosIsIssso}", "number", (json_int_t)number, "time", sj_json_time(time), "turn",
                     (json_int_t)line.turn, "process", (json_int_t)line.process, "kind",
                     line.kind == SJ_LINE_ERROR ? "error" : "printed", "text", sj_json_text(line.text));
}

static void write_line(void *context, uint64_t number, int64_t time, sj_fields *entry)
{
    sj_report *report = context;
    sj_line line = sj_read_line(entry);
    bool wants_errors = strcmp(report->query->subject, "errors") == 0;
    if (report->query->is_json && (!wants_errors || line.kind == SJ_LINE_ERROR)) {
        sj_write_json_element(report, sj_json_line(number, time, line));
    } else if (wants_errors && line.kind == SJ_LINE_ERROR) {
        sj_write_escaped_lines(report->output, line.text);
    } else if (!wants_errors && line.kind == SJ_LINE_PRINTED) {
        fwrite(line.text.data, 1, line.text.size, report->output);
        fputc('\n', report->output);
    }
}

void sj_report_log(sj_report *report)
{
    sj_stream *log = &report->engine->txn.log;
    sj_stream_read(log, 0, log->written, write_line, report);
    if (report->query->is_json)
        sj_end_json_array(report);
}
