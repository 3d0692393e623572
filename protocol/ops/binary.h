/* Operations and definitions in the binary encoding of the log and the wire: see
 * docs/reference/formats.md. Equal operations have equal bytes. Needs no library. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/replay/definition.h"

enum {
    KARST_OP_FORMAT_VERSION = 1
};

void karst_op_encode(const karst_op *op, karst_buffer *out);
void karst_definition_encode(const karst_definition *definition, karst_buffer *out);

/* Each takes exactly one encoding from the reader, trusts none of it, and returns it unprepared; or
 * NULL and an error, KARST_UNSUPPORTED for an opcode or field that this build lacks. */
karst_op *karst_op_decode(karst_reader *reader, karst_error *err);
karst_definition *karst_definition_decode(karst_reader *reader, karst_error *err);
