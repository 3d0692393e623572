/* A reply that is made off the loop, a piece at a time, as the client takes it. */
#pragma once

#include "server/http/request.h"

/* Fills `out`, which is empty. It runs as the work of karst_request_offload() does. */
typedef bool karst_piece_maker(karst_request *request, void *source, karst_buffer *out,
                               bool *is_last, karst_error *err);

/* Takes over the request and its `user`. A failure after the first piece cuts the reply short, and
 * is logged. `source` must last as long as the request. */
void karst_download_start(karst_request *request, const char *content_type,
                          karst_piece_maker *make_piece, void *source);
