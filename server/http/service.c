/* Going through the settings of all services. */
#include "server/http/service.h"

#include "engine/base/text.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

bool karst_setting_next(const karst_daemon *daemon, karst_setting_cursor *at) {
    const karst_setting *setting =
        at->part ? at->ref.setting + 1 : daemon->parts->service->settings;
    if (!at->part)
        at->part = daemon->parts;
    while (!setting || !setting->name) {
        if (!(++at->part)->service)
            return false;
        setting = at->part->service->settings;
    }
    at->ref = (karst_setting_ref){setting, (char *)at->part->state + setting->offset};
    return true;
}

bool karst_setting_find(const karst_daemon *daemon, const char *name, karst_setting_ref *ref,
                        karst_error *err) {
    char plain[64] = "";
    for (size_t i = 0; name[i] && i + 1 < sizeof plain; i++)
        plain[i] = name[i] == '-' ? '_' : (char)tolower((unsigned char)name[i]);
    karst_nearest nearest = {.given = plain};
    for (karst_setting_cursor at = {0}; karst_setting_next(daemon, &at);) {
        *ref = at.ref;
        if (strcmp(ref->setting->name, plain) == 0)
            return true;
        karst_nearest_offer(&nearest, ref->setting->name);
    }
    karst_error_set(err, KARST_INVALID, "unknown setting \"%s\"", plain);
    karst_nearest_append(&nearest, err);
    return false;
}

void karst_part_set_defaults(const karst_part *part, karst_arena *arena) {
    if (part->service->set_defaults)
        part->service->set_defaults(part->state);
    for (const karst_setting *each = part->service->settings; each && each->name; each++) {
        karst_setting_ref ref = {each, (char *)part->state + each->offset};
        karst_error err;
        if (each->fallback && !karst_setting_ref_read(&ref, each->fallback, arena, &err)) {
            fprintf(stderr, "a built-in default is wrong: %s\n", err.detail);
            abort();
        }
    }
}
