/* The end of a draft. */
#include "clients/c/replica/base/draft.h"

#include <stdlib.h>

void karst_draft_release(karst_draft *draft) {
    while (draft && karst_refs_drop(&draft->refs)) {
        karst_draft *sequel = draft->sequel.draft;
        if (draft->clear)
            draft->clear(draft);
        karst_chunk_release(draft->chunk);
        free(draft);
        draft = sequel;
    }
}

void karst_draft_replace(karst_draft **holder, karst_draft *draft) {
    karst_draft_release(*holder);
    *holder = draft;
}
