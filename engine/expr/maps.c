/* Finds maps in source text, and samples them. */
#include "engine/expr/maps.h"

#include "engine/asset/picture.h"
#include "engine/base/text.h"

#include <string.h>

double karst_expr_map_value(const karst_heightmap *map, double x, double z, double slopes[2]) {
    double value = karst_heightmap_height(map, x > 0 ? x : 0, z > 0 ? z : 0, slopes);
    if (slopes && !(x >= 0 && x <= map->width - 1))
        slopes[0] = 0;
    if (slopes && !(z >= 0 && z <= map->depth - 1))
        slopes[1] = 0;
    return value;
}

bool karst_expr_read_id(const char *text, size_t size, karst_expr_token quote, karst_hash *id,
                        size_t *end) {
    char digits[KARST_HASH_TEXT_SIZE] = "";
    size_t closing = quote.start + sizeof digits;
    if (closing >= size || (text[quote.start] != '"' && text[quote.start] != '\'') ||
        text[closing] != text[quote.start])
        return false;
    memcpy(digits, text + quote.start + 1, sizeof digits - 1);
    *end = closing + 1;
    return karst_hex_read(digits, id->bytes, sizeof id->bytes);
}

static bool is_word(const char *text, karst_expr_token token, const char *word) {
    return token.end - token.start == strlen(word) &&
           memcmp(text + token.start, word, strlen(word)) == 0;
}

bool karst_expr_next_map(const char *text, size_t size, size_t *offset, karst_hash *id) {
    karst_expr_token before = {0}, last = {0};
    for (;;) {
        karst_expr_token token = karst_expr_token_at(text, size, *offset);
        if (token.kind == KARST_EXPR_END)
            return false;
        if (is_word(text, before, "map") && is_word(text, last, "(") &&
            karst_expr_read_id(text, size, token, id, offset))
            return true;
        *offset = token.end;
        before = last;
        last = token;
    }
}

const karst_heightmap *karst_expr_map_channel(const karst_asset *asset, int channel,
                                              karst_error *err) {
    if (asset->kind == KARST_ASSET_PICTURE)
        return ((const karst_picture *)asset)->channels[channel];
    if (asset->kind == KARST_ASSET_HEIGHTMAP && channel == 0)
        return (const karst_heightmap *)asset;
    if (asset->kind == KARST_ASSET_HEIGHTMAP)
        karst_error_set(err, KARST_INVALID,
                        "this asset is a heightmap, which has one channel; upload the file with "
                        "kind=picture to keep its colours");
    else
        karst_error_set(err, KARST_INVALID,
                        "map reads a picture or a heightmap, and this asset's kind is %s",
                        karst_asset_kind_name(asset->kind));
    return NULL;
}
