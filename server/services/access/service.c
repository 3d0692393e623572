/* The access service: the settings of tokens and of web pages, and starting access control. */
#include "server/services/access/service.h"

#include "server/access/token.h"
#include "server/base/log.h"
#include "server/base/text_file.h"

#include <sodium.h>

enum {
    ADVISED_TOKEN_BYTES = 16,
    PRUNE_INTERVAL_MS = 60 * 1000,
};

static bool read_token_file(karst_daemon *daemon, karst_access *access, karst_error *err) {
    static const char blanks[] = " \t\r\n";
    if (access->admin_token)
        return karst_fail(err, KARST_INVALID, "set admin_token or admin_token_file, not both");
    karst_buffer text = {0};
    bool is_read = karst_text_file_read(access->admin_token_file, &text, err);
    if (is_read) {
        const char *start = text.size ? (const char *)text.bytes : "";
        start += strspn(start, blanks);
        size_t size = strlen(start);
        while (size && strchr(blanks, start[size - 1]))
            size--;
        access->admin_token = karst_arena_copy(&daemon->arena, start, size);
    }
    karst_buffer_free(&text);
    return is_read;
}

static bool fits_a_header(const char *token) {
    for (const uint8_t *byte = (const uint8_t *)token; *byte; byte++)
        if (*byte <= ' ' || *byte >= 0x7f)
            return false;
    return token[0] != 0;
}

static bool check_access(karst_daemon *daemon, void *state, karst_error *err) {
    karst_access *access = state;
    if (access->admin_token_file && !read_token_file(daemon, access, err))
        return false;
    if (access->admin_token && !fits_a_header(access->admin_token))
        return karst_fail(err, KARST_INVALID,
                          "the admin token must be one word of ASCII; make one with: openssl rand "
                          "-hex 24");
    if (access->admin_token && access->allow_anonymous)
        return karst_fail(err, KARST_INVALID,
                          "allow_anonymous has no meaning beside an admin token; remove one");
    return karst_site_check_settings(access, err);
}

static void prune_on_time(uv_timer_t *pruner) {
    karst_tokens_prune(pruner->data);
}

static bool start_access(karst_daemon *daemon, void *state, karst_error *err) {
    karst_access *access = state;
    if (sodium_init() < 0 || !karst_ticket_derive_key(access))
        return karst_fail(err, KARST_FAILED, "libsodium did not start; is memory short?");
    access->loop = daemon->loop;
    access->worlds = daemon->worlds;
    access->tokens = KARST_MAP_OF(karst_digest);
    /* The daemon's own reference to each is never dropped. */
    access->nobody.principal = (karst_principal){1, "", KARST_ROLE_PUBLIC};
    access->owner.principal = (karst_principal){1, "", KARST_ROLE_ADMIN};
    if (access->admin_token) {
        access->owner.principal.name = "admin";
        access->owner.digest = karst_digest_of(access->admin_token);
        if (strlen(access->admin_token) < ADVISED_TOKEN_BYTES)
            karst_log_message(
                KARST_LOG_WARNING, "weak_admin_token",
                "the admin token is short enough to guess; make one with: openssl rand -hex "
                "24");
    }
    if (access->allow_anonymous)
        karst_log_message(KARST_LOG_WARNING, "anonymous_access",
                          "anyone who can connect may edit and delete every world");
    uv_timer_init(daemon->loop, &access->pruner);
    access->pruner.data = access;
    uv_timer_start(&access->pruner, prune_on_time, 0, PRUNE_INTERVAL_MS);
    return true;
}

static void stop_access(karst_daemon *daemon, void *state) {
    (void)daemon;
    karst_access *access = state;
    uv_close((uv_handle_t *)&access->pruner, NULL);
    karst_tokens_forget(access);
}

static void describe_access(void *state, json_t *about) {
    const karst_access *access = state;
    json_object_set_new(about, "needs_token", json_boolean(access->admin_token));
}

static void sample_access(void *state) {
    karst_access *access = state;
    access->token_count = (int64_t)karst_tokens_count(access->worlds);
}

#define AT(field) offsetof(karst_access, field)

static const karst_setting settings[] = {
    {"admin_token", KARST_SETTING_TEXT, AT(admin_token), .is_secret = true,
     .help = "The token that may do everything and makes the others. Once it is set, every route "
             "but health and the viewer's files needs a token."},
    {"admin_token_file", KARST_SETTING_TEXT, AT(admin_token_file),
     .help = "A file that holds the admin token, in place of admin_token."},
    {"allow_anonymous", KARST_SETTING_BOOLEAN, AT(allow_anonymous),
     .help = "Listen beyond loopback with no token, so that anyone who can connect may edit and "
             "delete every world."},
    {"allowed_hosts", KARST_SETTING_TEXT, AT(allowed_hosts),
     .help = "Names beside localhost, separated by commas, by which a daemon with no token may be "
             "reached."},
    {"cors_origins", KARST_SETTING_TEXT, AT(cors_origins),
     .help =
         "The origins of web pages that may call the daemon, separated by commas, or * for all."},
    {"ticket_lifetime", KARST_SETTING_SECONDS, AT(ticket_lifetime), "60s", 0.001, 3600,
     .help = "How long a ticket can be used to open a stream."},
    {"token_rate", KARST_SETTING_NUMBER, AT(token_rate), "2000", 0, 1e9, .is_limit = true,
     .help = "Requests a second, and as many operations, for a token that has no rate of its own; "
             "0 for no limit. The admin token has none."},
    {"token_burst", KARST_SETTING_SECONDS, AT(token_burst), "5s", 0, 3600, .is_limit = true,
     .help = "How much of its rate a token may save up and spend at once."},
    {"max_tokens", KARST_SETTING_INTEGER, AT(max_tokens), "50000", .is_limit = true,
     .help = "Stored tokens. One that has expired is removed an hour later."},
    {0},
};

static const karst_metric metrics[] = {
    {"karst_tokens", KARST_METRIC_GAUGE, AT(token_count), "Stored tokens."},
    {"karst_access_refusals_total", KARST_METRIC_COUNTER, AT(refusals),
     "Requests whose token or ticket was missing, wrong or expired."},
    {"karst_access_rate_limited_total", KARST_METRIC_COUNTER, AT(rate_limited),
     "Requests and edits past a token's rate."},
    {0},
};

const karst_service karst_service_access = {
    .name = "Access",
    .summary = "Tokens, and tickets for browsers' streams.",
    .state_size = sizeof(karst_access),
    .settings = settings,
    .metrics = metrics,
    .routes = {karst_token_routes},
    .check = check_access,
    .start = start_access,
    .stop = stop_access,
    .describe = describe_access,
    .sample = sample_access,
};
