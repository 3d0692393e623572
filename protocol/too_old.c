/* Knows the refusals of older daemons by their words. A released daemon's words cannot change, so
 * a phrase is never taken out. clients/python/karst/too_old.py has those that HTTP can bring. */
#include "protocol/too_old.h"

#include "engine/base/error.h"
#include "engine/base/memory.h"
#include "engine/base/text.h"

#include <stdio.h>
#include <string.h>

#define OPENING "the daemon is Karst "

typedef struct phrase {
    const char *words;
    bool may_be_misspelt; /* it is about a name that the user may have typed */
} phrase;

static const phrase phrases[] = {
    {"there is no route "},
    {"this path does not take "},
    {" a newer Karst"},
    {" a newer version of Karst"},
    {"no sync message from a client "},
    {" is not spoken here"},
    {"unknown parameter \"", true},
    {"\" cannot be \"", true},
    {"unknown field \"", true},
    {" has no field \"", true},
    {" one of its choices", true},
    {" preset \"", true},
    {"there is no operation \"", true},
    {"there is no function \"", true},
    {"there is no rule or action \"", true},
    {"there is no format \"", true},
};

static const phrase *find_phrase(const char *detail) {
    for (size_t i = 0; i < KARST_COUNT(phrases); i++) {
        if (strstr(detail, phrases[i].words))
            return &phrases[i];
    }
    return NULL;
}

bool karst_refuses_unknown(const char *detail) {
    return find_phrase(detail) != NULL;
}

void karst_explain_too_old(char *detail, size_t size, const char *version) {
    const phrase *found = find_phrase(detail);
    if (!found || strncmp(detail, OPENING, strlen(OPENING)) == 0)
        return;
    karst_error explained;
    karst_error_set(&explained, KARST_UNSUPPORTED, OPENING "%.32s, and too old for this%s: %s",
                    version, found->may_be_misspelt ? ", unless a name is misspelt" : "", detail);
    snprintf(detail, size, "%s", explained.detail);
    karst_utf8_repair(detail);
}
