/* The clock, the randomness and the daemon's address, for the native clients. */
#pragma once

#include "engine/base/error.h"

#include <curl/curl.h>
#include <stdint.h>

/* Never goes back. */
uint64_t karst_system_now_ms(void);
void karst_system_sleep_ms(int64_t duration_ms);
void karst_system_random(void *bytes, size_t size);

/* Parses a daemon's URL, where ws means http, as does no scheme, and wss means https. Its path is
 * left ending in a slash. NULL on an error; else for curl_url_cleanup(). */
CURLU *karst_system_parse_url(const char *url, karst_error *err);

/* Refuses a token that a header cannot carry. It may be NULL. */
bool karst_system_check_token(const char *token, karst_error *err);

/* Has a transfer trust the certificates in the file that CURL_CA_BUNDLE names, as curl does. */
void karst_system_trust(CURL *curl);
