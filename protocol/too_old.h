/* Tells the user of a new client that a daemon refused something because it has never heard of it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Later daemons name their own version when they refuse a sync message as unknown. This one does
 * not, and no other sync message carries a version. */
#define KARST_UNNAMED_VERSION "0.1.0"

/* True if `detail` is a daemon's refusal of a route, name or code that it does not know. */
bool karst_refuses_unknown(const char *detail);

/* Starts such a refusal with "the daemon is Karst VERSION, and too old for this". Any other, or one
 * that starts so already, is left as it is. `detail` has room for `size` bytes. */
void karst_explain_too_old(char *detail, size_t size, const char *version);
