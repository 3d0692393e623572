/* Commands that add to a world's log, and follow it. */
#include "clients/cli/call.h"
#include "clients/cli/output.h"
#include "protocol/json/json.h"

#include <stdlib.h>
#include <string.h>

enum {
    PAGE_ENTRIES = 1000,
};

typedef struct application {
    karst_call call;
    json_t *ops;
    bool is_single, is_dry;
    size_t done;
    json_t *result;
} application;

static void add_counts(json_t *result, const json_t *reply, const char *side) {
    json_t *sums = json_object_get(result, side), *count;
    const char *material;
    json_object_foreach(json_object_get(reply, side), material, count) {
        json_int_t sum =
            json_integer_value(json_object_get(sums, material)) + json_integer_value(count);
        json_object_set_new(sums, material, json_integer(sum));
    }
}

/* The daemon counts from the start of the request, and the user from the start of the file. */
static void explain_failure(const application *job, karst_error *err) {
    char *rest;
    size_t index = strtoul(err->pointer + (err->pointer[0] == '/'), &rest, 10);
    if (job->done && rest > err->pointer + 1) {
        memmove(err->pointer, rest, strlen(rest) + 1);
        karst_error_prefix(err, "/%zu", job->done + index);
    }
    if (job->done)
        karst_error_append(err, " (the first %zu operations were %s)", job->done,
                           job->is_dry ? "sound" : "applied");
    else if (err->status == KARST_TOO_LARGE || strstr(err->detail, "max_batch_ops"))
        karst_error_append(err, " (--batch N sends the file in parts)");
}

static bool post_part(karst_cli *cli, application *job, size_t count, karst_error *err) {
    json_t *part = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append(part, json_array_get(job->ops, job->done + i));
    job->call.json = job->is_single ? json_array_get(part, 0) : part;
    const char *shape = job->is_dry ? KARST_SHAPE_DRY_RUN : KARST_SHAPE_APPENDED;
    json_t *reply = karst_cli_call_json(cli, &job->call, shape, err);
    json_decref(part);
    if (!reply) {
        explain_failure(job, err);
        return false;
    }
    job->done += count;
    if (!job->result) {
        job->result = reply;
        return true;
    }
    json_object_set(job->result, "rev", json_object_get(reply, "rev"));
    json_array_extend(json_object_get(job->result, "ops"), json_object_get(reply, "ops"));
    add_counts(job->result, reply, "removed");
    add_counts(job->result, reply, "added");
    json_decref(reply);
    return true;
}

static void print_result(karst_cli *cli, const application *job) {
    karst_cli_print(cli, job->result, "applied %zu operation%s; %s is at revision %lld", job->done,
                    job->done == 1 ? "" : "s", cli->arguments[0],
                    json_integer_value(json_object_get(job->result, "rev")));
    static const char *const sides[] = {"removed", "added"};
    for (size_t i = 0; i < KARST_COUNT(sides); i++) {
        const char *material;
        json_t *count;
        json_object_foreach(json_object_get(job->result, sides[i]), material, count) {
            karst_cli_print(cli, NULL, "%s %lld %s", sides[i], json_integer_value(count), material);
        }
    }
}

/* In the form that --box takes. */
static const char *bounds_text(karst_cli *cli, const json_t *bounds) {
    double min[3], max[3];
    if (json_unpack((json_t *)bounds, "{s[FFF]s[FFF]}", "min", min, min + 1, min + 2, "max", max,
                    max + 1, max + 2) != 0)
        return "none";
    return karst_cli_format(cli, "%.0f,%.0f,%.0f,%.0f,%.0f,%.0f", min[0], min[1], min[2], max[0],
                            max[1], max[2]);
}

static void print_dry_run(karst_cli *cli, const application *job) {
    const json_t *ops = json_object_get(job->result, "ops");
    for (size_t i = 0; i < json_array_size(ops); i++) {
        const json_t *op = json_array_get(ops, i);
        karst_cli_print(cli, NULL, "/%zu %s: %s, %lld shapes, bounds %s, cost %.0f", i,
                        json_string_value(json_object_get(op, "op")),
                        json_string_value(json_object_get(op, "kind")),
                        json_integer_value(json_object_get(op, "shapes")),
                        bounds_text(cli, json_object_get(op, "bounds")),
                        json_number_value(json_object_get(op, "cost")));
    }
    karst_cli_print(cli, job->result, "nothing was logged; %s is at revision %lld",
                    cli->arguments[0], json_integer_value(json_object_get(job->result, "rev")));
}

static bool post_parts(karst_cli *cli, application *job, size_t batch, karst_error *err) {
    const char *path = karst_cli_pass_on(cli, karst_cli_world_path(cli, cli->arguments[0], "/ops"),
                                         (const char *[]){"author", "report", "dry-run", NULL});
    const char *if_rev = karst_cli_option(cli, "if-rev");
    size_t total = json_array_size(job->ops);
    job->call = (karst_call){"POST", .label = batch < total ? NULL : "applying", .is_keyed = true};
    do {
        job->call.path = karst_cli_query(cli, path, "if_rev", if_rev);
        if (!post_part(cli, job, KARST_MIN(batch, total - job->done), err))
            return false;
        if (if_rev)
            if_rev = karst_cli_format(cli, "%lld",
                                      json_integer_value(json_object_get(job->result, "rev")));
        karst_cli_progress(cli, "applying", (double)job->done, (double)total, "operations");
    } while (job->done < total);
    if (job->is_dry)
        print_dry_run(cli, job);
    else
        print_result(cli, job);
    return true;
}

static bool apply(karst_cli *cli, karst_error *err) {
    int64_t batch = INT32_MAX;
    application job = {.is_dry = karst_cli_option(cli, "dry-run")};
    karst_buffer text = {0};
    if (karst_cli_integer(cli, "batch", 1, INT32_MAX, &batch, err) &&
        karst_cli_read_file(cli->arguments[1], &text, err))
        job.ops = karst_json_parse_batch(text.bytes, text.size, &job.is_single, err);
    karst_buffer_free(&text);
    bool ok = job.ops && post_parts(cli, &job, (size_t)batch, err);
    json_decref(job.ops);
    json_decref(job.result);
    return ok;
}

static void print_entry(karst_cli *cli, const json_t *entry) {
    const char *time = json_string_value(json_object_get(entry, "time"));
    const char *author = json_string_value(json_object_get(entry, "author"));
    karst_buffer op = {0};
    karst_json_write(json_object_get(entry, "op"), &op);
    karst_cli_print(cli, entry, "%lld %s %s %.*s",
                    json_integer_value(json_object_get(entry, "rev")), time ? time : "-",
                    author && *author ? author : "-", (int)op.size, (const char *)op.bytes);
    karst_buffer_free(&op);
}

typedef struct following {
    karst_call call; /* which keeps the world's id, so a world made anew ends the feed */
    int64_t after, left;
} following;

static bool follow_page(karst_cli *cli, void *user, bool *is_done, karst_error *err) {
    following *self = user;
    bool waits = !karst_cli_option(cli, "no-wait");
    const char *query = karst_cli_format(
        cli, "/ops?after=%lld&limit=%lld&wait=%d", (long long)self->after,
        (long long)KARST_MIN(self->left, PAGE_ENTRIES), waits ? KARST_CLI_WAIT_SECONDS : 0);
    self->call.path = karst_cli_pass_on(cli, karst_cli_world_path(cli, cli->arguments[0], query),
                                        (const char *[]){"box", "author", "players", NULL});
    json_t *page = karst_cli_call_json(cli, &self->call, KARST_SHAPE_LOG_PAGE, err);
    if (!page)
        return false;
    const json_t *entries = json_object_get(page, "ops");
    for (size_t i = 0; i < json_array_size(entries); i++, self->left--)
        print_entry(cli, json_array_get(entries, i));
    self->after = json_integer_value(json_object_get(page, "next"));
    *is_done = self->left <= 0 ||
               (!waits && self->after >= json_integer_value(json_object_get(page, "rev")));
    json_decref(page);
    return karst_cli_flush(err);
}

static bool follow(karst_cli *cli, karst_error *err) {
    following self = {{.path = karst_cli_world_path(cli, cli->arguments[0], "")},
                      .after = karst_cli_option(cli, "no-wait") ? 0 : -1,
                      .left = INT64_MAX};
    if (!karst_cli_integer(cli, "after", 0, INT64_MAX, &self.after, err) ||
        !karst_cli_integer(cli, "limit", 1, INT64_MAX, &self.left, err))
        return false;
    json_t *world = karst_cli_call_json(cli, &self.call, KARST_SHAPE_WORLD, err);
    if (!world)
        return false;
    if (self.after < 0)
        self.after = json_integer_value(json_object_get(world, "rev"));
    json_decref(world);
    return karst_cli_keep_asking(cli, follow_page, &self, err);
}

const karst_command karst_commands_log[] = {
    {"apply",
     "WORLD FILE",
     apply,
     "Apply a file of operations, all or none.",
     "FILE holds one operation, an array of them or JSON Lines, or is - for standard input.\n\n"
     "  echo '{\"op\": \"sphere\", \"center\": [0, 0, 0], \"radius\": 9}' | karst apply w -",
     {{"author", "NAME", "Who the log says made them."},
      {"if-rev", "REV", "Refuse if the world is no longer at this revision."},
      {"report", NULL, "Count the samples removed and added, by material."},
      {"dry-run", NULL,
       "Log nothing. Check each operation, and print its bounds, its cost and the shapes that its "
       "grammars derive."},
      {"batch", "N", "Send N operations a request. Each part is then all or none by itself."}}},
    {"follow",
     "WORLD",
     follow,
     "Print a world's operations as they are logged.",
     "Each line has the revision, the time, the author and the operation. The feed outlasts a "
     "restart of the daemon, with nothing lost or repeated.",
     {{"after", "REV", "Start after this revision; else at the latest, or with --no-wait at 0."},
      {"box", "BOX", "Only those that touch x0,y0,z0,x1,y1,z1."},
      {"author", "NAME", "Only those of this author."},
      {"players", NULL, "With --author, a token's name: also those of its players."},
      {"limit", "N", "Stop after N operations."},
      {"no-wait", NULL, "Stop at the end of the log."}}},
    {0},
};
