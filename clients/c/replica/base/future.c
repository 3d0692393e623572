/* The end of a future. */
#include "clients/c/replica/base/future.h"

#include <stdlib.h>

void karst_future_release(karst_future *future) {
    while (future && karst_refs_drop(&future->refs)) {
        karst_future *sequel = future->sequel.future;
        if (future->clear)
            future->clear(future);
        karst_chunk_release(future->chunk);
        free(future);
        future = sequel;
    }
}

void karst_future_replace(karst_future **holder, karst_future *future) {
    karst_future_release(*holder);
    *holder = future;
}
