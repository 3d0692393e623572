/* A setting's value, to and from text. */
#include "server/base/settings.h"

#include "protocol/json/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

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

static bool read_quantity(const karst_setting_ref *ref, const char *text, karst_error *err) {
    static const char *const forms[] = {
        [KARST_SETTING_INTEGER] = "a whole number",
        [KARST_SETTING_INT32] = "a whole number",
        [KARST_SETTING_NUMBER] = "a number",
        [KARST_SETTING_BYTES] = "a size, such as 4096, 64K, 16M or 1G",
        [KARST_SETTING_SECONDS] = "a time, such as 250ms, 30s, 5m or 2h",
    };
    const karst_setting *setting = ref->setting;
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
        *(int32_t *)ref->value = (int32_t)value;
    else if (is_whole(setting))
        *(int64_t *)ref->value = (int64_t)value;
    else
        *(double *)ref->value = value;
    return true;
}

static bool read_boolean(const karst_setting_ref *ref, const char *text, karst_error *err) {
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
    for (size_t i = 0; i < KARST_COUNT(words); i++) {
        if (strcasecmp(text, words[i]) == 0) {
            *(bool *)ref->value = i % 2;
            return true;
        }
    }
    return karst_fail(err, KARST_INVALID, "%s must be true or false, not \"%.80s\"",
                      ref->setting->name, text);
}

static bool read_choice(const karst_setting_ref *ref, const char *text, karst_error *err) {
    const char *const *choices = ref->setting->choices;
    for (int32_t i = 0; choices[i]; i++) {
        if (strcasecmp(text, choices[i]) == 0) {
            *(int32_t *)ref->value = i;
            return true;
        }
    }
    karst_error_set(err, KARST_INVALID, "%s cannot be \"%.80s\"; it is one of", ref->setting->name,
                    text);
    for (size_t i = 0; choices[i]; i++)
        karst_error_append(err, "%s %s", i ? "," : "", choices[i]);
    return false;
}

bool karst_setting_ref_read(const karst_setting_ref *ref, const char *text, karst_arena *arena,
                            karst_error *err) {
    switch (ref->setting->kind) {
    case KARST_SETTING_BOOLEAN:
        return read_boolean(ref, text, err);
    case KARST_SETTING_CHOICE:
        return read_choice(ref, text, err);
    case KARST_SETTING_TEXT:
        *(const char **)ref->value = text[0] ? karst_arena_copy(arena, text, strlen(text)) : NULL;
        return true;
    default:
        return read_quantity(ref, text, err);
    }
}

static double quantity_of(const karst_setting_ref *ref) {
    if (ref->setting->kind == KARST_SETTING_INT32)
        return *(const int32_t *)ref->value;
    return is_whole(ref->setting) ? (double)*(const int64_t *)ref->value
                                  : *(const double *)ref->value;
}

/* NULL for a quantity. */
static const char *word_of(const karst_setting_ref *ref) {
    switch (ref->setting->kind) {
    case KARST_SETTING_BOOLEAN:
        return *(const bool *)ref->value ? "true" : "false";
    case KARST_SETTING_CHOICE:
        return ref->setting->choices[*(const int32_t *)ref->value];
    case KARST_SETTING_TEXT:
        return *(const char *const *)ref->value ? *(const char *const *)ref->value : "";
    default:
        return NULL;
    }
}

void karst_setting_ref_write(const karst_setting_ref *ref, karst_buffer *out) {
    const char *word = word_of(ref);
    if (word)
        karst_write_format(out, "%s", word);
    else
        write_quantity(ref->setting, quantity_of(ref), out);
}

json_t *karst_setting_ref_to_json(const karst_setting_ref *ref) {
    if (ref->setting->kind == KARST_SETTING_BOOLEAN)
        return json_boolean(*(const bool *)ref->value);
    const char *word = word_of(ref);
    if (word)
        return json_string(word);
    return karst_json_number(quantity_of(ref));
}
