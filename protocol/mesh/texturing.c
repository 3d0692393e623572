/* Reading the choice of textures, and filling in what it leaves out. */
#include "protocol/mesh/texturing.h"

#include "engine/base/memory.h"
#include "engine/base/text.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    THE_REST = KARST_AIR, /* where the entry for "*" is kept, since air has no texture */
    WORD_SIZE = 80,       /* more than any name or id */
};

#define PICTURE_TILE 16.0
#define LEAST_TILE 0.01
#define MOST_TILE 1e6

static bool is_followed_by_colon(const char *text, const char *name) {
    size_t length = strlen(name);
    return strncmp(text, name, length) == 0 && text[length] == ':';
}

/* A name may itself hold colons and commas, so the longest that fits is taken. */
static bool read_material(const char **text, const karst_materials *materials, uint8_t *id,
                          karst_error *err) {
    size_t longest = 0;
    for (size_t i = 0; i < materials->count; i++) {
        const char *name = i == THE_REST ? "*" : materials->items[i].name;
        if (is_followed_by_colon(*text, name) && strlen(name) >= longest) {
            longest = strlen(name);
            *id = (uint8_t)i;
        }
    }
    if (longest > 0) {
        *text += longest + 1;
        return true;
    }
    char name[WORD_SIZE];
    size_t length = strcspn(*text, ":,");
    snprintf(name, sizeof name, "%.*s", (int)length, *text);
    karst_utf8_repair(name);
    if ((*text)[length] != ':')
        return karst_fail(err, KARST_INVALID,
                          "\"%s\" is not an entry such as grass:ASSET:8, path:gravel or stone:32",
                          name);
    return karst_materials_find(materials, name, id, err) &&
           karst_fail(err, KARST_INVALID, "air has no texture");
}

static bool read_source(const char *word, karst_texture_choice *choice) {
    for (karst_pattern pattern = 0; pattern < KARST_PATTERNS; pattern++) {
        if (strcmp(word, karst_pattern_name(pattern)) == 0)
            *choice = (karst_texture_choice){KARST_TEXTURE_PATTERN, pattern};
    }
    if (strcmp(word, "none") == 0)
        choice->source = KARST_TEXTURE_NONE;
    else if (karst_hex_read(word, choice->picture.bytes, sizeof choice->picture.bytes))
        choice->source = KARST_TEXTURE_PICTURE;
    return choice->source != KARST_TEXTURE_OWN;
}

static bool read_width(const char *word, karst_texture_choice *choice, karst_error *err) {
    char *end;
    choice->width = strtod(word, &end);
    if (end > word && !*end && choice->width >= LEAST_TILE && choice->width <= MOST_TILE)
        return true;
    if (choice->source != KARST_TEXTURE_OWN || (end > word && !*end))
        return karst_fail(err, KARST_INVALID, "a tile is from %g to %.0f voxels wide, not \"%s\"",
                          LEAST_TILE, MOST_TILE, word);
    karst_error_set(err, KARST_INVALID,
                    "\"%s\" is not a picture's id, a width, none, or one of the patterns", word);
    for (karst_pattern pattern = 0; pattern < KARST_PATTERNS; pattern++)
        karst_error_append(err, "%s %s", pattern ? "," : "", karst_pattern_name(pattern));
    return false;
}

/* What follows the material: a source, a width, or both. */
static bool read_choice(const char **text, karst_texture_choice *choice, karst_error *err) {
    char word[WORD_SIZE];
    size_t length = strcspn(*text, ",");
    if (length >= sizeof word)
        return karst_fail(err, KARST_INVALID, "an entry is too long; put commas between them");
    snprintf(word, sizeof word, "%.*s", (int)length, *text);
    *text += length;
    char *colon = strchr(word, ':');
    if (colon)
        *colon = 0;
    if (read_source(word, choice))
        return !colon || read_width(colon + 1, choice, err);
    if (colon)
        *colon = ':';
    return read_width(word, choice, err);
}

bool karst_texturing_read(karst_texturing *texturing, const char *text,
                          const karst_materials *materials, karst_error *err) {
    karst_material_set given = {0};
    for (; *text; text += *text == ',') {
        uint8_t id = 0;
        if (!read_material(&text, materials, &id, err))
            return false;
        if (karst_material_set_has(&given, id))
            return karst_fail(err, KARST_INVALID, "\"%s\" is given twice",
                              id == THE_REST ? "*" : materials->items[id].name);
        karst_material_set_add(&given, id);
        if (!read_choice(&text, &texturing->choices[id], err))
            return false;
    }
    for (int id = KARST_FIRST_MATERIAL; id < KARST_MATERIAL_IDS; id++)
        if (!karst_material_set_has(&given, (uint8_t)id))
            texturing->choices[id] = texturing->choices[THE_REST];
    return true;
}

karst_texture_key karst_texturing_key(const karst_texturing *texturing,
                                      const karst_materials *materials, size_t id) {
    const karst_texture_choice *choice = &texturing->choices[id];
    const karst_material *material = &materials->items[id];
    if (choice->source == KARST_TEXTURE_PICTURE)
        return (karst_texture_key){choice->picture, KARST_PATTERNS};
    karst_pattern pattern =
        choice->source == KARST_TEXTURE_PATTERN ? choice->pattern : karst_pattern_of(material);
    return (karst_texture_key){.pattern = (int32_t)pattern, .color = material->color};
}

karst_texture_tile karst_texturing_tile(const karst_texturing *texturing,
                                        const karst_materials *materials, size_t id) {
    const karst_texture_choice *choice = &texturing->choices[id];
    double width = choice->width;
    if (width == 0 &&
        (choice->source == KARST_TEXTURE_PICTURE || choice->source == KARST_TEXTURE_NONE))
        width = PICTURE_TILE;
    else if (width == 0)
        width = karst_pattern_tile(
            (karst_pattern)karst_texturing_key(texturing, materials, id).pattern);
    return (karst_texture_tile){width, choice->aspect > 0 ? width * choice->aspect : width};
}
