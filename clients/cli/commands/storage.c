/* Commands that look after the data: dumps, backups, checks and pruning. */
#include "clients/cli/call.h"
#include "clients/cli/file_check.h"
#include "clients/cli/output.h"
#include "clients/cli/output_file.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static long long member(const json_t *json, const char *name) {
    return json_integer_value(json_object_get(json, name));
}

/* The command's name is the format's. */
static bool download(karst_cli *cli, const char *path, const char *file, karst_error *err) {
    bool is_piped = karst_output_is_standard(file);
    if (is_piped && isatty(STDOUT_FILENO))
        return karst_cli_misuse(cli, err, "this is not for the terminal; name a file, or pipe it");
    karst_output output;
    if (!karst_output_open(&output, file, err))
        return false;
    karst_call call = {
        .path = path, .label = "copying", .download = output.stream, .format = cli->command->name};
    bool ok = karst_cli_call(cli, &call, err) &&
              (call.status != KARST_HTTP_NO_CONTENT || karst_cli_fail_foreign(cli, &call, err));
    if (!karst_output_close(&output, ok, err))
        return false;
    json_t *result = json_pack("{ss?sI}", "file", file, "bytes", (json_int_t)call.reply_size);
    if (!is_piped)
        karst_cli_print(cli, result, "wrote %s: %lld bytes", file, (long long)call.reply_size);
    json_decref(result);
    return true;
}

static bool back_up(karst_cli *cli, karst_error *err) {
    return download(cli, "/v1/backup", cli->arguments[0], err);
}

static bool dump(karst_cli *cli, karst_error *err) {
    const char *path = karst_cli_world_path(cli, cli->arguments[0], "/dump");
    return download(cli, karst_cli_pass_on(cli, path, (const char *[]){"at", NULL}),
                    cli->arguments[1], err);
}

static bool load(karst_cli *cli, karst_error *err) {
    karst_buffer bytes = {0};
    json_t *world = NULL;
    if (karst_cli_read_file(cli->arguments[1], &bytes, err)) {
        karst_call call = {"PUT", karst_cli_world_path(cli, cli->arguments[0], "/dump"), "loading",
                           bytes.bytes, bytes.size};
        world = karst_cli_call_json(cli, &call, KARST_SHAPE_LOADED, err);
    }
    if (world)
        karst_cli_print(cli, world, "loaded %s, at revision %lld", cli->arguments[0],
                        member(world, "rev"));
    json_decref(world);
    karst_buffer_free(&bytes);
    return world != NULL;
}

static bool check(karst_cli *cli, karst_error *err) {
    json_t *found =
        karst_cli_call_json(cli, &(karst_call){.path = "/v1/check"}, KARST_SHAPE_CHECK, err);
    if (!found)
        return false;
    const json_t *faults = json_object_get(found, "faults");
    for (size_t i = 0; i < json_array_size(faults); i++) {
        const json_t *fault = json_array_get(faults, i);
        const char *world = json_string_value(json_object_get(fault, "world"));
        karst_cli_print(cli, NULL, "%s: %s", world ? world : "store",
                        json_string_value(json_object_get(fault, "detail")));
        cli->exit_code = KARST_EXIT_FAILED;
    }
    karst_cli_print(
        cli, found,
        "%s: %lld worlds, %lld operations, %lld assets, %lld snapshots (%lld to rebuild)",
        json_array_size(faults) ? "DAMAGED" : "sound", member(found, "worlds"),
        member(found, "entries"), member(found, "assets"), member(found, "snapshots"),
        member(found, "damaged_snapshots"));
    json_decref(found);
    return true;
}

/* Gives the option as a number of bytes, or leaves `bytes` alone if it was not given. */
static bool read_size(karst_cli *cli, const char *name, const char **bytes, karst_error *err) {
    static const char units[] = "KMGT";
    const char *text = karst_cli_option(cli, name);
    if (!text)
        return true;
    char *end;
    double size = strtod(text, &end);
    const char *unit = *end ? strchr(units, toupper((unsigned char)*end)) : NULL;
    size = ldexp(size, unit ? 10 * (int)(unit - units + 1) : 0);
    if (end == text || !(size >= 0 && size <= 0x1p53) || (*end && (!unit || end[1])))
        return karst_cli_misuse(cli, err, "--%s takes a size such as 0, 500M or 2G", name);
    *bytes = karst_cli_format(cli, "%.0f", floor(size));
    return true;
}

static bool prune(karst_cli *cli, karst_error *err) {
    const char *keep = NULL;
    if (!read_size(cli, "keep", &keep, err))
        return false;
    karst_call call = {"POST", karst_cli_query(cli, "/v1/prune", "keep_bytes", keep)};
    json_t *pruned = karst_cli_call_json(cli, &call, KARST_SHAPE_PRUNED, err);
    if (!pruned)
        return false;
    karst_cli_print(cli, pruned,
                    "dropped %lld superseded snapshots and %lld more for room (%.1f MiB), and %lld "
                    "expired keys; %lld snapshots are left (%.1f MiB)",
                    member(pruned, "superseded"), member(pruned, "evicted"),
                    (double)member(pruned, "dropped_bytes") / 0x1p20,
                    member(pruned, "expired_keys"), member(pruned, "snapshots"),
                    (double)member(pruned, "snapshot_bytes") / 0x1p20);
    json_decref(pruned);
    return true;
}

static bool check_backup(FILE *backup, const char *name, karst_error *err) {
    karst_file_check check = karst_file_check_start("backup");
    char piece[BUFSIZ];
    bool is_backup = true;
    for (size_t size; is_backup && (size = fread(piece, 1, sizeof piece, backup)) > 0;)
        is_backup = karst_file_check_add(&check, piece, size);
    if (ferror(backup) || fseek(backup, 0, SEEK_SET) != 0)
        return karst_fail(err, KARST_FAILED, "cannot read %s: %s", name, strerror(errno));
    if (check.size == 0)
        return karst_fail(err, KARST_INVALID, "%s is empty; copy it again", name);
    if (!is_backup)
        return karst_fail(err, KARST_INVALID,
                          "%s is not a file from `karst backup`; a dump is for `karst load`", name);
    return karst_file_check_is_whole(&check) ||
           karst_fail(err, KARST_INVALID, "%s is cut short; copy it again", name);
}

static bool copy_backup(karst_cli *cli, FILE *backup, const char *folder, karst_error *err) {
    const char *path = karst_cli_format(cli, "%s/karst.db", folder);
    if (access(path, F_OK) == 0 || access(karst_cli_format(cli, "%s-wal", path), F_OK) == 0 ||
        access(karst_cli_format(cli, "%s-shm", path), F_OK) == 0 ||
        access(karst_cli_format(cli, "%s-journal", path), F_OK) == 0)
        return karst_fail(err, KARST_CONFLICT, "%s already holds a store; name a new folder",
                          folder);
    if (mkdir(folder, 0700) != 0 && errno != EEXIST)
        return karst_fail(err, KARST_FAILED, "cannot make %s: %s", folder, strerror(errno));
    karst_output output;
    if (!karst_output_open(&output, path, err))
        return false;
    char piece[BUFSIZ];
    for (size_t size; (size = fread(piece, 1, sizeof piece, backup)) > 0;)
        fwrite(piece, 1, size, output.stream);
    bool is_whole = !ferror(backup) ||
                    karst_fail(err, KARST_FAILED, "cannot read the backup: %s", strerror(errno));
    return karst_output_close(&output, is_whole, err);
}

static bool restore(karst_cli *cli, karst_error *err) {
    const char *name = cli->arguments[0], *folder = cli->arguments[1];
    FILE *backup = fopen(name, "rb");
    if (!backup)
        return karst_fail(err, KARST_FAILED, "cannot read %s: %s", name, strerror(errno));
    bool ok = check_backup(backup, name, err) && copy_backup(cli, backup, folder, err);
    fclose(backup);
    json_t *result = json_pack("{ss?}", "data", folder);
    if (ok)
        karst_cli_print(cli, result, "restored; serve it with: karstd --data %s", folder);
    json_decref(result);
    return ok;
}

const karst_command karst_commands_storage[] = {
    {"dump",
     "WORLD FILE",
     dump,
     "Copy one world, with its history and assets, to a portable file.",
     "FILE appears whole or not at all, and may be - for standard output.",
     {{"at", "REV", "Stop at this revision."}}},
    {"load", "WORLD FILE", load, "Make a world from a dump.",
     "The name must be free. FILE may be - for standard input."},
    {"backup", "FILE", back_up, "Copy the whole store of a running daemon.",
     "FILE appears whole or not at all, and may be - for standard output."},
    {"restore", "FILE FOLDER", restore, "Make a new data folder from a backup.",
     "This needs no daemon. The one that then serves the folder gives each world a new id."},
    {"check", NULL, check, "Have the daemon check all that it stores; exit 1 on damage."},
    {"prune",
     NULL,
     prune,
     "Free disk space, without changing any terrain or history.",
     "Drops the snapshots that are superseded or past max_snapshot_bytes, and expired idempotency "
     "keys. For assets, see `karst asset prune`.",
     {{"keep", "SIZE", "Keep at most this much of snapshots, such as 500M; 0 drops them all."}}},
    {0},
};
