/* Warnings, claims on memory, and numbers in binary files. */
#include "protocol/asset/import/reader.h"

#include "engine/base/text.h"

#include <stdarg.h>
#include <stdio.h>

bool karst_refuse_short(karst_source *source, const char *what) {
    return karst_refuse(source, "the file is cut short: it ends within %s; upload all of it", what);
}

bool karst_claim(karst_source *source, size_t bytes) {
    const karst_import_options *options = source->options;
    source->claimed_bytes += bytes;
    if (options && options->engine && !karst_engine_check(options->engine, source->err))
        return false;
    return !options || !options->make_room ||
           options->make_room(options->context, source->claimed_bytes, source->err);
}

bool karst_claim_asset(karst_source *source, const karst_asset *asset) {
    return asset->size_bytes <= source->claimed_bytes ||
           karst_claim(source, asset->size_bytes - source->claimed_bytes);
}

void karst_warn(karst_source *source, const char *format, ...) {
    karst_import *import = source->import;
    if (import->warning_count == KARST_IMPORT_MAX_WARNINGS)
        return;
    char *text = import->warnings[import->warning_count++];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, KARST_IMPORT_WARNING_SIZE, format, arguments);
    va_end(arguments);
    karst_utf8_repair(text);
}

bool karst_scalar_is_known(karst_scalar scalar) {
    bool wide = scalar.size == 2 || scalar.size == 4 || scalar.size == 8;
    if (scalar.kind == 'f')
        return wide;
    return (scalar.kind == 'i' || scalar.kind == 'u') && (wide || scalar.size == 1);
}

static double half_float(uint64_t bits) {
    int exponent = (int)(bits >> 10 & 31), fraction = (int)(bits & 1023);
    double magnitude = exponent == 0    ? ldexp(fraction, -24)
                       : exponent == 31 ? (fraction ? NAN : INFINITY)
                                        : ldexp(fraction + 1024, exponent - 25);
    return bits >> 15 ? -magnitude : magnitude;
}

double karst_scalar_read(karst_scalar scalar, const uint8_t *bytes) {
    uint64_t bits = 0;
    for (int i = 0; i < scalar.size; i++)
        bits = bits << 8 | bytes[scalar.big_endian ? i : scalar.size - 1 - i];
    if (scalar.kind == 'u')
        return (double)bits;
    if (scalar.kind == 'i') {
        int unused = (64 - 8 * scalar.size) % 64;
        return (double)((int64_t)(bits << unused) >> unused);
    }
    union {
        uint64_t bits;
        double value;
    } wide = {bits};
    union {
        uint32_t bits;
        float value;
    } narrow = {(uint32_t)bits};
    return scalar.size == 8 ? wide.value : scalar.size == 4 ? narrow.value : half_float(bits);
}
