/* Errors as RFC 9457 problem documents. */
#include "engine/base/text.h"
#include "server/http/request.h"

#include <microhttpd.h>

json_t *karst_problem_json(const karst_error *err) {
    karst_error clean = *err;
    karst_utf8_repair(clean.detail);
    karst_utf8_repair(clean.pointer);
    int status = karst_status_to_http(err->status);
    json_t *problem = json_pack(
        "{ss ss si ss}", "type", err->is_in_doubt ? KARST_PROBLEM_IN_DOUBT : "about:blank", "title",
        MHD_get_reason_phrase_for((unsigned)status), "status", status, "detail", clean.detail);
    if (clean.pointer[0])
        json_object_set_new(problem, "pointer", json_string(clean.pointer));
    if (err->line)
        json_object_set_new(problem, "line", json_integer(err->line));
    if (err->column)
        json_object_set_new(problem, "column", json_integer(err->column));
    return problem;
}
