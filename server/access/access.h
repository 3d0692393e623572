/* Works out who a request is from, and whether a web page may have sent it. The loop's thread. */
#pragma once

#include "server/access/guard.h"

typedef struct karst_access karst_access;

/* What a request says of itself. Each is NULL where it says nothing. */
typedef struct karst_credentials {
    const char *host, *origin, *fetch_site, *authorization; /* headers */
    const char *ticket;
} karst_credentials;

/* Refuses to serve an address other than loopback with no token, unless told to. */
bool karst_access_check_exposure(const karst_access *access, const char *listen, karst_error *err);

/* Where there are no tokens, refuses a foreign Host or Origin. */
bool karst_access_check_site(const karst_access *access, const karst_credentials *credentials,
                             karst_error *err);

bool karst_access_has_cors(const karst_access *access);

/* The Access-Control-Allow-Origin for an Origin, which may be NULL; or NULL. */
const char *karst_access_cors_origin(const karst_access *access, const char *origin);

/* A new reference, or NULL and an error. A public route is given a principal with no rights. */
const karst_principal *karst_access_identify(karst_access *access,
                                             const karst_credentials *credentials,
                                             karst_role needed, karst_error *err);

/* NULL while a principal, which may be NULL, is in force. Otherwise why not: a lasting error. */
const karst_error *karst_principal_ending(const karst_principal *principal);

/* By karst_role; the first is unused. */
extern const char *const karst_role_names[KARST_ROLE_ADMIN + 1];

/* Whether a name is short enough, and is UTF-8 with no control characters. */
bool karst_is_plain_name(const char *name, size_t max_bytes);
