/* The settings as people read them: --help, a config file, and a list for the reference. */

#include "server/daemon/config.h"

enum {
    LINE_COLUMNS = 80
};

static const char usage[] =
    "Usage: karstd [OPTION]...\n"
    "\n"
    "Serve endless voxel worlds over HTTP: operations in, meshes out.\n"
    "\n"
    "Each setting below is a flag, a variable and a line of the config file, in that\n"
    "order of precedence: --max-body-bytes 1M, KARST_MAX_BODY_BYTES=1M, or\n"
    "max_body_bytes = 1M.\n"
    "\n"
    "Options:\n"
    "  --config FILE    Read settings from a file; also KARST_CONFIG.\n"
    "  --check-config   Check the settings and exit, opening nothing.\n"
    "  --print-config   Print the settings in force as a config file, less secrets.\n"
    "  --list-settings  Print every setting and its default as JSON.\n"
    "  --help           Print this text.\n"
    "  --version        Print the version.\n";

static const char file_preface[] =
    "# Settings for karstd: karstd --config FILE\n"
    "#\n"
    "# A line that starts with # is ignored, and a setting that stands behind one is\n"
    "# at its default. Sizes take K, M and G, in powers of 1024; times take ms, s, m\n"
    "# and h. Headings are only for the reader. A KARST_* variable overrides this\n"
    "# file, and a flag overrides both. Try a change with --check-config.\n";

static void print_wrapped(const char *text, const char *indent, FILE *out) {
    size_t room = LINE_COLUMNS - strlen(indent);
    while (*text) {
        size_t size = strlen(text);
        const char *space = size > room ? memrchr(text, ' ', room + 1) : NULL;
        if (space)
            size = (size_t)(space - text);
        fprintf(out, "%s%.*s\n", indent, (int)size, text);
        text += size + (space != NULL);
    }
}

static void write_choices(const karst_setting *setting, karst_buffer *out) {
    for (size_t i = 0; setting->choices[i]; i++)
        karst_write_format(out, "%s%s", i ? "|" : "", setting->choices[i]);
}

static void write_flag(const karst_setting *setting, karst_buffer *out) {
    static const char *const placeholders[] = {
        [KARST_SETTING_INTEGER] = " N",    [KARST_SETTING_INT32] = " N",
        [KARST_SETTING_NUMBER] = " N",     [KARST_SETTING_BYTES] = " SIZE",
        [KARST_SETTING_SECONDS] = " TIME", [KARST_SETTING_BOOLEAN] = "",
        [KARST_SETTING_CHOICE] = " ",      [KARST_SETTING_TEXT] = " TEXT",
    };
    karst_write_format(out, "--");
    for (const char *letter = setting->name; *letter; letter++)
        karst_write_u8(out, *letter == '_' ? '-' : (uint8_t)*letter);
    karst_write_format(out, "%s", placeholders[setting->kind]);
    if (setting->kind == KARST_SETTING_CHOICE)
        write_choices(setting, out);
}

static bool opens_section(const karst_setting_cursor *at) {
    return at->ref.setting == at->part->service->settings;
}

/* In `text`, which it replaces. */
static const char *value_text(const karst_setting_ref *ref, karst_buffer *text) {
    text->size = 0;
    karst_setting_ref_write(ref, text);
    return (const char *)text->bytes;
}

void karst_config_print_help(const karst_daemon *daemon, FILE *out) {
    karst_buffer text = {0}, value = {0};
    fputs(usage, out);
    for (karst_setting_cursor at = {0}; karst_setting_next(daemon, &at);) {
        if (opens_section(&at))
            fprintf(out, "\n%s:\n", at.part->service->name);
        text.size = 0;
        write_flag(at.ref.setting, &text);
        fprintf(out, "  %s\n", text.bytes);
        text.size = 0;
        karst_write_format(&text, "%s", at.ref.setting->help);
        if (value_text(&at.ref, &value)[0] && at.ref.setting->kind != KARST_SETTING_BOOLEAN)
            karst_write_format(&text, " Default: %s.", value.bytes);
        print_wrapped((const char *)text.bytes, "                    ", out);
    }
    karst_buffer_free(&text);
    karst_buffer_free(&value);
}

static void print_setting(const karst_setting_ref *ref, const char *fallback, FILE *out) {
    const karst_setting *setting = ref->setting;
    karst_buffer text = {0};
    karst_write_format(&text, "%s", setting->help);
    if (setting->kind == KARST_SETTING_CHOICE) {
        karst_write_format(&text, " One of ");
        write_choices(setting, &text);
        karst_write_format(&text, ".");
    }
    fputc('\n', out);
    print_wrapped((const char *)text.bytes, "# ", out);
    const char *value = value_text(ref, &text);
    if (strcmp(value, fallback) == 0)
        fprintf(out, "#%s =%s%s\n", setting->name, value[0] ? " " : "", value);
    else if (setting->is_secret)
        fprintf(out, "#%s = (set, and not shown)\n", setting->name);
    else
        fprintf(out, strpbrk(value, " #;") ? "%s = \"%s\"\n" : "%s = %s\n", setting->name, value);
    karst_buffer_free(&text);
}

void karst_config_print_file(const karst_daemon *daemon, FILE *out) {
    karst_daemon *fresh = karst_daemon_new();
    karst_buffer fallback = {0};
    fputs(file_preface, out);
    for (karst_setting_cursor at = {0}, untouched = {0};
         karst_setting_next(daemon, &at) && karst_setting_next(fresh, &untouched);) {
        if (opens_section(&at))
            fprintf(out, "\n[%s]\n", at.part->service->name);
        print_setting(&at.ref, value_text(&untouched.ref, &fallback), out);
    }
    karst_buffer_free(&fallback);
    karst_daemon_free(fresh);
}

void karst_config_print_list(const karst_daemon *daemon, FILE *out) {
    json_t *list = json_array();
    karst_buffer flag = {0}, text = {0};
    for (karst_setting_cursor at = {0}; karst_setting_next(daemon, &at);) {
        const karst_setting *setting = at.ref.setting;
        flag.size = 0;
        write_flag(setting, &flag);
        json_array_append_new(list, json_pack("{ss ss ss ss sb ss}", "name", setting->name, "flag",
                                              flag.bytes, "section", at.part->service->name,
                                              "default", value_text(&at.ref, &text), "is_limit",
                                              setting->is_limit, "help", setting->help));
    }
    json_dumpf(list, out, JSON_INDENT(2));
    fputc('\n', out);
    json_decref(list);
    karst_buffer_free(&flag);
    karst_buffer_free(&text);
}
