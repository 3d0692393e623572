/* Telling who a request is from. */
#include "server/access/token.h"

/* An image or a script on another site sends no Origin. It cannot read the reply, but could set the
 * daemon to work. */
static bool is_foreign_embedding(const karst_credentials *credentials) {
    const char *site = credentials->fetch_site;
    return site && !credentials->origin && strcmp(site, "cross-site") == 0;
}

static bool read_digest(const karst_access *access, const karst_credentials *credentials,
                        karst_digest *digest, karst_error *err) {
    static const char scheme[] = "Bearer ";
    const char *header = credentials->authorization;
    if (!header && credentials->ticket)
        return karst_ticket_open(access, credentials->ticket, digest, err);
    if (!header || strncasecmp(header, scheme, strlen(scheme)) != 0)
        return karst_fail(err, KARST_UNAUTHENTICATED,
                          "this daemon needs a token; send it as Authorization: Bearer TOKEN");
    const char *secret = header + strlen(scheme);
    *digest = karst_digest_of(secret + strspn(secret, " "));
    return true;
}

static const karst_token *find_holder(karst_access *access, const karst_credentials *credentials,
                                      karst_error *err) {
    if (!access->admin_token) {
        if (!is_foreign_embedding(credentials))
            return &access->owner;
        karst_error_set(err, KARST_FORBIDDEN,
                        "another site may not link to or embed this; open the address itself");
        return NULL;
    }
    karst_digest digest;
    if (!read_digest(access, credentials, &digest, err))
        return NULL;
    const karst_token *token = karst_token_find(access, &digest);
    const karst_error *ended = token ? karst_principal_ending(&token->principal) : NULL;
    if (!token)
        karst_error_set(err, KARST_UNAUTHENTICATED, "the token is wrong, or has been revoked");
    else if (ended)
        *err = *ended;
    return ended ? NULL : token;
}

const karst_principal *karst_access_identify(karst_access *access,
                                             const karst_credentials *credentials,
                                             karst_role needed, karst_error *err) {
    if (needed == KARST_ROLE_PUBLIC)
        return karst_principal_retain(&access->nobody.principal);
    const karst_token *token = find_holder(access, credentials, err);
    if (token)
        return karst_principal_retain(&token->principal);
    access->refusals++;
    return NULL;
}
