/* The compact number. The two lowest bits of its first byte say which form it has. */
#include "protocol/ops/number.h"

#include <assert.h>
#include <math.h>
#include <string.h>

enum {
    WHOLE,
    DECIMAL,
    SINGLE,
    DOUBLE
};

enum {
    MANTISSA_BITS = 52,
    EXPONENT_BITS = 9,
    EXPONENT_OFFSET = 1023 - 256, /* from the short exponent to that of IEEE 754 */
    LONGEST_BYTES = 8,
    SINGLE_BYTES = 5,
};

static const double powers_of_ten[] = {1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8};

/* The varint of a whole number or a short decimal; UINT64_MAX for any other number. */
static uint64_t as_varint(double number) {
    if (fabs(number) >= 0x1p52)
        return UINT64_MAX;
    if (number == floor(number))
        return karst_zigzag((int64_t)number) << 2 | WHOLE;
    for (uint64_t i = 0; i < sizeof powers_of_ten / sizeof *powers_of_ten; i++) {
        double digits = floor(number * powers_of_ten[i] + 0.5);
        if (fabs(digits) < 0x1p52 && digits / powers_of_ten[i] == number)
            return karst_zigzag((int64_t)digits) << 5 | i << 2 | DECIMAL;
    }
    return UINT64_MAX;
}

void karst_write_number(karst_buffer *buffer, double number) {
    uint64_t varint = as_varint(number);
    bool fits_single = fabs(number) < 0x1p127 && (float)number == number;
    if (varint >> 7 * (fits_single ? SINGLE_BYTES : LONGEST_BYTES) == 0) {
        karst_write_varint(buffer, varint);
    } else if (fits_single) {
        karst_write_u8(buffer, SINGLE);
        karst_write_f32(buffer, (float)number);
    } else {
        uint64_t bits;
        memcpy(&bits, &number, sizeof bits);
        uint64_t size = (bits & INT64_MAX) - ((uint64_t)EXPONENT_OFFSET << MANTISSA_BITS);
        assert(size >> (MANTISSA_BITS + EXPONENT_BITS) == 0);
        karst_write_u64(buffer, size << 3 | bits >> 63 << 2 | DOUBLE);
    }
}

double karst_read_number(karst_reader *reader) {
    int form = reader->left ? *reader->next & 3 : WHOLE;
    if (form == SINGLE) {
        reader->failed |= karst_read_u8(reader) != SINGLE;
        return (double)karst_read_f32(reader) + 0.0; /* the sum turns -0 into 0 */
    }
    if (form == DOUBLE) {
        uint64_t packed = karst_read_u64(reader);
        uint64_t bits =
            ((packed >> 3) + ((uint64_t)EXPONENT_OFFSET << MANTISSA_BITS)) | packed >> 2 << 63;
        double number;
        memcpy(&number, &bits, sizeof number);
        return number;
    }
    uint64_t varint = karst_read_varint(reader);
    if (form == WHOLE)
        return (double)karst_unzigzag(varint >> 2);
    return (double)karst_unzigzag(varint >> 5) / powers_of_ten[varint >> 2 & 7];
}
