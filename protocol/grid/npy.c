/* The header is a Python dictionary, padded so that the values are aligned. */
#include "protocol/grid/npy.h"

enum {
    PREFIX_BYTES = 10,
    ALIGNMENT = 64,
};

void karst_npy_write_header(karst_buffer *out, const char *type, const int32_t *shape, int rank) {
    karst_buffer text = {0};
    karst_write_format(&text, "{'descr': '%s', 'fortran_order': False, 'shape': (", type);
    for (int i = 0; i < rank; i++)
        karst_write_format(&text, "%d, ", shape[i]);
    karst_write_format(&text, "), }");
    while ((PREFIX_BYTES + text.size + 1) % ALIGNMENT != 0)
        karst_write_u8(&text, ' ');
    karst_write_u8(&text, '\n');

    karst_write_bytes(out, "\x93NUMPY\x01\x00", PREFIX_BYTES - sizeof(uint16_t));
    karst_write_u16(out, (uint16_t)text.size);
    karst_write_bytes(out, text.bytes, text.size);
    karst_buffer_free(&text);
}
