/* HTTP through libcurl, with retries, and problem documents turned into errors. */
#include "clients/cli/call.h"

#include "clients/c/native/system.h"
#include "clients/cli/file_check.h"
#include "clients/cli/output.h"
#include "engine/base/hash.h"
#include "engine/base/text.h"
#include "protocol/json/json.h"
#include "protocol/status.h"
#include "protocol/too_old.h"
#include "protocol/version.h"

#include <errno.h>
#include <stdlib.h>

enum {
    ATTEMPTS = 6,
    RETRY_MS = 500,
    MAX_RETRY_MS = 10000,
    CONNECT_TIMEOUT_MS = 10000,
    HTTP_SUCCESSES = 200,
    HTTP_REDIRECTS = 300,
    HTTP_ERRORS = 400,
    HTTP_BAD_GATEWAY = 502,
    HTTP_GATEWAY_TIMEOUT = 504,
    MAX_PROBLEM_BYTES = 1 << 16,
};

typedef struct transfer {
    karst_cli *cli;
    karst_call *call;
    karst_buffer problem;
    karst_file_check file;
    int write_error;
    bool is_foreign;
} transfer;

static size_t take_bytes(char *bytes, size_t one, size_t size, void *user) {
    (void)one;
    transfer *state = user;
    karst_call *call = state->call;
    long status;
    curl_easy_getinfo(state->cli->curl, CURLINFO_RESPONSE_CODE, &status);
    if (status >= HTTP_REDIRECTS) {
        karst_write_bytes(&state->problem, bytes,
                          state->problem.size < MAX_PROBLEM_BYTES ? size : 0);
        return size;
    }
    call->reply_size += size;
    state->is_foreign = call->download && !karst_file_check_add(&state->file, bytes, size);
    if (state->is_foreign)
        return 0;
    if (call->download && fwrite(bytes, 1, size, call->download) < size) {
        state->write_error = errno;
        return 0;
    }
    if (!call->download && call->reply)
        karst_write_bytes(call->reply, bytes, size);
    return size;
}

static int show_progress(void *user, curl_off_t to_get, curl_off_t got, curl_off_t to_send,
                         curl_off_t sent) {
    (void)to_get, (void)got;
    const transfer *state = user;
    uint64_t received = state->call->reply_size;
    karst_cli_progress(state->cli, state->call->label, received ? (double)received : (double)sent,
                       received ? 0 : (double)to_send, "bytes");
    return 0;
}

static bool connect_once(karst_cli *cli, karst_error *err) {
    if (cli->curl)
        return true;
    CURLU *base =
        karst_system_check_token(cli->token, err) ? karst_system_parse_url(cli->url, err) : NULL;
    if (!base) {
        cli->exit_code = KARST_EXIT_USAGE;
        return false;
    }
    curl_url_get(base, CURLUPART_URL, &cli->base, 0);
    curl_url_cleanup(base);
    cli->curl = curl_easy_init();
    return true;
}

void karst_cli_disconnect(karst_cli *cli) {
    curl_easy_cleanup(cli->curl);
    curl_free(cli->base);
}

static struct curl_slist *make_headers(karst_cli *cli, const karst_call *call) {
    struct curl_slist *headers =
        curl_slist_append(NULL, call->json ? "Content-Type: application/json"
                                           : "Content-Type: application/octet-stream");
    if (cli->token)
        headers = curl_slist_append(headers,
                                    karst_cli_format(cli, "Authorization: Bearer %s", cli->token));
    if (call->world_id[0])
        headers =
            curl_slist_append(headers, karst_cli_format(cli, "Karst-World: %s", call->world_id));
    if (call->is_keyed) {
        karst_hash key;
        char text[KARST_HASH_TEXT_SIZE];
        karst_system_random(key.bytes, sizeof key.bytes);
        karst_hex_write(key.bytes, sizeof key.bytes, text);
        headers = curl_slist_append(headers, karst_cli_format(cli, "Idempotency-Key: %s", text));
    }
    return headers;
}

static void set_up(transfer *state, const karst_buffer *json, struct curl_slist *headers) {
    karst_cli *cli = state->cli;
    const karst_call *call = state->call;
    CURL *curl = cli->curl;
    curl_easy_reset(curl);
    karst_system_trust(curl);
    curl_easy_setopt(curl, CURLOPT_URL, karst_cli_format(cli, "%s%s", cli->base, call->path + 1));
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "karst/" KARST_VERSION);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(curl, CURLOPT_PATH_AS_IS, 1L);
    curl_easy_setopt(curl, CURLOPT_ACCEPT_ENCODING, "");
    curl_easy_setopt(curl, CURLOPT_TCP_KEEPALIVE, 1L);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT_MS, (long)CONNECT_TIMEOUT_MS);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, take_bytes);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, state);
    curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, show_progress);
    curl_easy_setopt(curl, CURLOPT_XFERINFODATA, state);
    curl_easy_setopt(curl, CURLOPT_NOPROGRESS, (long)!call->label);
    if (!call->method)
        return;
    const void *body = call->json ? json->bytes : call->body ? call->body : "";
    curl_easy_setopt(curl, CURLOPT_POST, 1L);
    curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE_LARGE,
                     (curl_off_t)(call->json ? json->size : call->body_size));
    if (call->upload)
        curl_easy_setopt(curl, CURLOPT_READDATA, call->upload);
    else
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body);
    curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, call->method);
}

static const char *header_of(CURL *curl, const char *name) {
    struct curl_header *header;
    return curl_easy_header(curl, name, 0, CURLH_HEADER, -1, &header) ? NULL : header->value;
}

bool karst_cli_fail_foreign(const karst_cli *cli, const karst_call *call, karst_error *err) {
    char *location = NULL;
    curl_easy_getinfo(cli->curl, CURLINFO_REDIRECT_URL, &location);
    if (location)
        return karst_fail(err, KARST_UNREADABLE,
                          "%s redirects to %.200s; give the daemon's own address as --url",
                          cli->url, location);
    return karst_fail(err, KARST_UNREADABLE,
                      "%s answered %d, but not as Karst does; is that a Karst daemon?", cli->url,
                      call->status);
}

static bool fail_cut_short(karst_cli *cli, karst_error *err) {
    cli->exit_code = KARST_EXIT_UNREACHABLE;
    return karst_fail(err, KARST_BUSY, "lost %s: the reply was cut short", cli->url);
}

static bool read_problem(const transfer *state, karst_error *err) {
    int http = state->call->status;
    karst_status status = KARST_FAILED;
    for (karst_status each = KARST_DISK_FULL; each > KARST_OK; each--)
        status = karst_status_to_http(each) == http ? each : status;
    json_t *problem = json_loadb((const char *)state->problem.bytes, state->problem.size, 0, NULL);
    const char *detail = json_string_value(json_object_get(problem, "detail"));
    const char *pointer = json_string_value(json_object_get(problem, "pointer"));
    if (detail)
        karst_error_set(err, status, "%s", detail);
    else
        karst_error_set(err, status, "%s answered %d; is that a Karst daemon?", state->cli->url,
                        http);
    if (status == KARST_UNAUTHENTICATED && !state->cli->token)
        karst_error_append(err, " (give --token, or set KARST_TOKEN)");
    karst_error_prefix(err, "%s", pointer ? pointer : "");
    err->line = (int)json_integer_value(json_object_get(problem, "line"));
    err->column = (int)json_integer_value(json_object_get(problem, "column"));
    state->call->is_refused = karst_shape_fits(problem, KARST_SHAPE_PROBLEM);
    const char *type = json_string_value(json_object_get(problem, "type"));
    if (type && strcmp(type, KARST_PROBLEM_IN_DOUBT) == 0) {
        /* As when an answer is lost: only what is safe to repeat is sent again. */
        state->cli->exit_code = KARST_EXIT_UNREACHABLE;
        state->cli->has_connected = true;
    }
    json_decref(problem);
    state->cli->failed_status = http;
    return false;
}

static bool attempt(transfer *state, karst_error *err) {
    karst_cli *cli = state->cli;
    karst_call *call = state->call;
    state->problem.size = 0;
    cli->failed_status = 0;
    call->is_refused = false;
    CURLcode code = curl_easy_perform(cli->curl);
    long status = 0;
    curl_easy_getinfo(cli->curl, CURLINFO_RESPONSE_CODE, &status);
    call->status = (int)status;
    cli->exit_code = KARST_EXIT_OK;
    if (state->write_error)
        return karst_fail(err, KARST_FAILED, "cannot write: %s", strerror(state->write_error));
    if (status == HTTP_BAD_GATEWAY || status == HTTP_GATEWAY_TIMEOUT) {
        cli->exit_code = KARST_EXIT_UNREACHABLE;
        cli->has_connected = true;
        return karst_fail(err, KARST_BUSY, "the proxy at %s cannot reach the daemon", cli->url);
    }
    if (status >= HTTP_ERRORS)
        return read_problem(state, err);
    if (status >= HTTP_REDIRECTS || state->is_foreign)
        return karst_cli_fail_foreign(cli, call, err);
    if (code != CURLE_OK) {
        cli->exit_code = KARST_EXIT_UNREACHABLE;
        return karst_fail(err, KARST_BUSY, "%s %s: %s%s", status ? "lost" : "cannot reach",
                          cli->url, curl_easy_strerror(code),
                          status ? "" : "; start karstd, or give --url");
    }
    if (status < HTTP_SUCCESSES)
        return karst_cli_fail_foreign(cli, call, err);
    if (call->download && status != KARST_HTTP_NO_CONTENT &&
        !karst_file_check_is_whole(&state->file))
        return call->reply_size ? fail_cut_short(cli, err) : karst_cli_fail_foreign(cli, call, err);
    const char *id = header_of(cli->curl, "Karst-World"), *rev = header_of(cli->curl, "Karst-Rev");
    snprintf(call->world_id, sizeof call->world_id, "%s", id ? id : "");
    call->rev = rev ? strtoull(rev, NULL, 10) : 0;
    cli->has_connected = true;
    return true;
}

/* A daemon that has never answered is reported at once, not waited for. */
static bool is_worth_repeating(const transfer *state, const karst_error *err) {
    const karst_call *call = state->call;
    if (call->reply_size || call->upload)
        return false;
    if (state->cli->exit_code == KARST_EXIT_UNREACHABLE)
        return state->cli->has_connected && (!call->method || call->is_keyed);
    return err->status == KARST_BUSY || err->status == KARST_RATE_LIMITED;
}

/* If the daemon has refused something as unknown and is older than this program, says so. */
static void explain_too_old(karst_cli *cli, const karst_call *refused, karst_error *err) {
    static const char about_path[] = "/v1";
    if (!refused->is_refused || !karst_refuses_unknown(err->detail) ||
        strcmp(refused->path, about_path) == 0)
        return;
    int failed_status = cli->failed_status;
    karst_exit_code exit_code = cli->exit_code;
    karst_buffer reply = {0};
    karst_error ignored;
    karst_cli_call(cli, &(karst_call){.path = about_path, .reply = &reply}, &ignored);
    json_t *about = json_loadb((const char *)reply.bytes, reply.size, 0, NULL);
    const char *version = json_string_value(json_object_get(about, "version"));
    if (version && strverscmp(version, KARST_VERSION) < 0)
        karst_explain_too_old(err->detail, sizeof err->detail, version);
    json_decref(about);
    karst_buffer_free(&reply);
    cli->failed_status = failed_status;
    cli->exit_code = exit_code;
}

bool karst_cli_call(karst_cli *cli, karst_call *call, karst_error *err) {
    if (!connect_once(cli, err))
        return false;
    karst_arena_mark mark = karst_arena_save(&cli->arena);
    transfer state = {cli, call};
    if (call->download)
        state.file = karst_file_check_start(call->format);
    karst_buffer json = {0};
    if (call->json)
        karst_json_write(call->json, &json);
    struct curl_slist *headers = make_headers(cli, call);
    set_up(&state, &json, headers);
    call->reply_size = 0;
    bool ok = attempt(&state, err);
    for (int tried = 1; !ok && tried < ATTEMPTS && is_worth_repeating(&state, err); tried++) {
        curl_off_t seconds = 0;
        curl_easy_getinfo(cli->curl, CURLINFO_RETRY_AFTER, &seconds);
        karst_system_sleep_ms(KARST_CLAMP(1000 * seconds, RETRY_MS * tried, MAX_RETRY_MS));
        ok = attempt(&state, err);
    }
    curl_slist_free_all(headers);
    karst_buffer_free(&json);
    karst_buffer_free(&state.problem);
    karst_arena_rewind(&cli->arena, mark);
    if (!ok)
        explain_too_old(cli, call, err);
    return ok;
}

/* The daemon's JSON is always an object or an array, so a part of it never parses. */
static bool is_cut_json(const karst_buffer *reply) {
    json_error_t error;
    json_t *json = json_loadb((const char *)reply->bytes, reply->size, 0, &error);
    bool is_cut =
        !json && reply->size > 0 && reply->bytes[0] == '{' && (size_t)error.position == reply->size;
    json_decref(json);
    return is_cut;
}

json_t *karst_cli_call_json(karst_cli *cli, karst_call *call, const char *shape, karst_error *err) {
    karst_buffer reply = {0};
    call->reply = &reply;
    bool ok = karst_cli_call(cli, call, err);
    call->reply = NULL;
    json_t *json = ok ? karst_json_parse(reply.bytes, reply.size, err) : NULL;
    if (ok && !karst_shape_fits(json, shape)) {
        json_decref(json);
        json = NULL;
        if (is_cut_json(&reply))
            fail_cut_short(cli, err);
        else
            karst_cli_fail_foreign(cli, call, err);
    }
    karst_buffer_free(&reply);
    return json;
}

const char *karst_cli_escape(karst_cli *cli, const char *text) {
    char *escaped = curl_easy_escape(NULL, text, 0);
    const char *kept = karst_cli_format(cli, "%s", escaped);
    curl_free(escaped);
    return kept;
}

const char *karst_cli_world_path(karst_cli *cli, const char *world, const char *rest) {
    return karst_cli_format(cli, "/v1/worlds/%s%s", karst_cli_escape(cli, world), rest);
}

const char *karst_cli_query(karst_cli *cli, const char *path, const char *name, const char *value) {
    if (!value)
        return path;
    return karst_cli_format(cli, "%s%c%s=%s", path, strchr(path, '?') ? '&' : '?', name,
                            karst_cli_escape(cli, value));
}

const char *karst_cli_pass_on(karst_cli *cli, const char *path, const char *const *names) {
    for (; *names; names++) {
        const char *value = karst_cli_option(cli, *names);
        char *name = karst_arena_copy(&cli->arena, *names, strlen(*names));
        for (char *dash = name; (dash = strchr(dash, '-'));)
            *dash = '_';
        path = karst_cli_query(cli, path, name, value && !*value ? "true" : value);
    }
    return path;
}

bool karst_cli_keep_asking(karst_cli *cli, karst_cli_ask *ask, void *user, karst_error *err) {
    enum {
        RECONNECT_MS = 1000
    };
    karst_arena_mark mark = karst_arena_save(&cli->arena);
    for (bool is_done = false; !is_done; karst_arena_rewind(&cli->arena, mark)) {
        if (ask(cli, user, &is_done, err))
            continue;
        if (karst_cli_option(cli, "no-wait") ||
            (err->status != KARST_BUSY && err->status != KARST_RATE_LIMITED))
            return false;
        karst_cli_warn(cli, "%s; trying again", err->detail);
        karst_system_sleep_ms(RECONNECT_MS);
    }
    return true;
}
