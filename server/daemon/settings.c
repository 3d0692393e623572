/* Finding a setting, and its value to and from text. */
#include "engine/base/text.h"
#include "protocol/json/json.h"
#include "server/daemon/config.h"

#include <ctype.h>
#include <stdlib.h>

typedef struct unit {
    const char *suffix;
    double factor;
} unit;

/* Values are written with the first unit that divides them. */
static const unit size_units[] = {
    {"T", 0x1p40},   {"G", 0x1p30},   {"M", 0x1p20},   {"K", 0x1p10},   {"", 1},
    {"TB", 0x1p40},  {"GB", 0x1p30},  {"MB", 0x1p20},  {"KB", 0x1p10},  {"B", 1},
    {"TiB", 0x1p40}, {"GiB", 0x1p30}, {"MiB", 0x1p20}, {"KiB", 0x1p10}, {0},
};
static const unit time_units[] = {{"h", 3600}, {"m", 60},   {"s", 1}, {"ms", 0.001},
                                  {"", 1},     {"min", 60}, {0}};
static const unit no_units[] = {{"", 1}, {0}};

static const unit *units_of(const karst_setting *setting) {
    if (setting->kind == KARST_SETTING_BYTES)
        return size_units;
    return setting->kind == KARST_SETTING_SECONDS ? time_units : no_units;
}

static bool is_whole(const karst_setting *setting) {
    return setting->kind != KARST_SETTING_NUMBER && setting->kind != KARST_SETTING_SECONDS;
}

bool karst_slot_next(const karst_daemon *daemon, karst_slot *slot) {
    if (slot->part) {
        slot->setting++;
    } else {
        slot->part = karst_daemon_parts(daemon);
        slot->setting = slot->part->service->settings;
    }
    while (!slot->setting || !slot->setting->name) {
        if (!(++slot->part)->service)
            return false;
        slot->setting = slot->part->service->settings;
    }
    slot->value = (char *)slot->part->state + slot->setting->offset;
    return true;
}

bool karst_slot_find(const karst_daemon *daemon, const char *name, karst_slot *slot,
                     karst_error *err) {
    char plain[64] = "";
    for (size_t i = 0; name[i] && i + 1 < sizeof plain; i++)
        plain[i] = name[i] == '-' ? '_' : (char)tolower((unsigned char)name[i]);
    karst_nearest nearest = {.given = plain};
    for (*slot = (karst_slot){0}; karst_slot_next(daemon, slot);) {
        if (strcmp(slot->setting->name, plain) == 0)
            return true;
        karst_nearest_offer(&nearest, slot->setting->name);
    }
    karst_error_set(err, KARST_INVALID, "unknown setting \"%s\"", plain);
    karst_nearest_append(&nearest, err);
    return false;
}

const void *karst_daemon_setting(const karst_daemon *daemon, const char *name) {
    for (karst_slot slot = {0}; karst_slot_next(daemon, &slot);)
        if (strcmp(slot.setting->name, name) == 0)
            return slot.value;
    abort();
}

static void write_quantity(const karst_setting *setting, double value, karst_buffer *out) {
    const unit *each = units_of(setting);
    while (each->suffix[0] && (value == 0 || fmod(value, each->factor) != 0))
        each++;
    karst_write_format(out, "%.15g%s", value / each->factor, each->suffix);
}

static bool check_range(const karst_setting *setting, double value, karst_error *err) {
    double max = setting->max;
    if (setting->min == 0 && max == 0)
        max = setting->kind == KARST_SETTING_INT32 ? INT32_MAX : 0x1p53;
    if (value >= setting->min && value <= max)
        return true;
    karst_buffer range = {0};
    write_quantity(setting, setting->min, &range);
    karst_write_format(&range, " to ");
    write_quantity(setting, max, &range);
    karst_error_set(err, KARST_INVALID, "%s must be from %s", setting->name, range.bytes);
    karst_buffer_free(&range);
    return false;
}

static bool read_quantity(const karst_slot *slot, const char *text, karst_error *err) {
    static const char *const forms[] = {
        [KARST_SETTING_INTEGER] = "a whole number",
        [KARST_SETTING_INT32] = "a whole number",
        [KARST_SETTING_NUMBER] = "a number",
        [KARST_SETTING_BYTES] = "a size, such as 4096, 64K, 16M or 1G",
        [KARST_SETTING_SECONDS] = "a time, such as 250ms, 30s, 5m or 2h",
    };
    const karst_setting *setting = slot->setting;
    char *end;
    double value = strtod(text, &end);
    const unit *each = units_of(setting);
    while (each->suffix && strcasecmp(each->suffix, end + strspn(end, " ")) != 0)
        each++;
    value *= each->factor;
    if (setting->kind == KARST_SETTING_BYTES)
        value = floor(value);
    /* "1.000" is a thousand in half the world, so a whole number takes no point. */
    bool is_count = is_whole(setting) && setting->kind != KARST_SETTING_BYTES;
    bool has_fraction = value != floor(value) || (strchr(text, '.') && !strpbrk(text, "eE"));
    if (end == text || !each->suffix || (is_count && has_fraction))
        return karst_fail(err, KARST_INVALID, "%s must be %s, not \"%.80s\"", setting->name,
                          forms[setting->kind], text);
    if (!check_range(setting, value, err))
        return false;
    if (setting->kind == KARST_SETTING_INT32)
        *(int32_t *)slot->value = (int32_t)value;
    else if (is_whole(setting))
        *(int64_t *)slot->value = (int64_t)value;
    else
        *(double *)slot->value = value;
    return true;
}

static bool read_boolean(const karst_slot *slot, const char *text, karst_error *err) {
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
    for (size_t i = 0; i < KARST_COUNT(words); i++) {
        if (strcasecmp(text, words[i]) == 0) {
            *(bool *)slot->value = i % 2;
            return true;
        }
    }
    return karst_fail(err, KARST_INVALID, "%s must be true or false, not \"%.80s\"",
                      slot->setting->name, text);
}

static bool read_choice(const karst_slot *slot, const char *text, karst_error *err) {
    const char *const *choices = slot->setting->choices;
    for (int32_t i = 0; choices[i]; i++) {
        if (strcasecmp(text, choices[i]) == 0) {
            *(int32_t *)slot->value = i;
            return true;
        }
    }
    karst_error_set(err, KARST_INVALID, "%s cannot be \"%.80s\"; it is one of", slot->setting->name,
                    text);
    for (size_t i = 0; choices[i]; i++)
        karst_error_append(err, "%s %s", i ? "," : "", choices[i]);
    return false;
}

bool karst_slot_read(const karst_slot *slot, const char *text, karst_arena *arena,
                     karst_error *err) {
    switch (slot->setting->kind) {
    case KARST_SETTING_BOOLEAN:
        return read_boolean(slot, text, err);
    case KARST_SETTING_CHOICE:
        return read_choice(slot, text, err);
    case KARST_SETTING_TEXT:
        *(const char **)slot->value = text[0] ? karst_arena_copy(arena, text, strlen(text)) : NULL;
        return true;
    default:
        return read_quantity(slot, text, err);
    }
}

static double quantity_of(const karst_slot *slot) {
    if (slot->setting->kind == KARST_SETTING_INT32)
        return *(const int32_t *)slot->value;
    return is_whole(slot->setting) ? (double)*(const int64_t *)slot->value
                                   : *(const double *)slot->value;
}

/* NULL for a quantity. */
static const char *word_of(const karst_slot *slot) {
    switch (slot->setting->kind) {
    case KARST_SETTING_BOOLEAN:
        return *(const bool *)slot->value ? "true" : "false";
    case KARST_SETTING_CHOICE:
        return slot->setting->choices[*(const int32_t *)slot->value];
    case KARST_SETTING_TEXT:
        return *(const char *const *)slot->value ? *(const char *const *)slot->value : "";
    default:
        return NULL;
    }
}

void karst_slot_write(const karst_slot *slot, karst_buffer *out) {
    const char *word = word_of(slot);
    if (word)
        karst_write_format(out, "%s", word);
    else
        write_quantity(slot->setting, quantity_of(slot), out);
}

json_t *karst_slot_to_json(const karst_slot *slot) {
    if (slot->setting->kind == KARST_SETTING_BOOLEAN)
        return json_boolean(*(const bool *)slot->value);
    const char *word = word_of(slot);
    if (word)
        return json_string(word);
    return karst_json_number(quantity_of(slot));
}

void karst_part_set_defaults(const karst_part *part, karst_arena *arena) {
    if (part->service->set_defaults)
        part->service->set_defaults(part->state);
    for (const karst_setting *each = part->service->settings; each && each->name; each++) {
        karst_slot slot = {part, each, (char *)part->state + each->offset};
        karst_error err;
        if (each->fallback && !karst_slot_read(&slot, each->fallback, arena, &err)) {
            fprintf(stderr, "a built-in default is wrong: %s\n", err.detail);
            abort();
        }
    }
}
