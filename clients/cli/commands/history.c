/* Commands that revert: undo, redo and rollback. */
#include "clients/cli/call.h"
#include "clients/cli/output.h"

/* The command's name is the route's. */
static bool log_revert(karst_cli *cli, const char *of, const char *const *passed,
                       karst_error *err) {
    const char *route = karst_cli_format(cli, "/%s", cli->command->name);
    const char *path =
        karst_cli_query(cli, karst_cli_world_path(cli, cli->arguments[0], route), "of", of);
    if (of && karst_cli_option(cli, "no-players"))
        path = karst_cli_query(cli, path, "players", "false");
    karst_call call = {"POST", karst_cli_pass_on(cli, path, passed), .is_keyed = true};
    json_t *reply = karst_cli_call_json(cli, &call, KARST_SHAPE_APPENDED, err);
    if (reply)
        karst_cli_print(cli, reply, "logged as revision %lld",
                        json_integer_value(json_object_get(reply, "rev")));
    json_decref(reply);
    return reply != NULL;
}

static bool undo_or_redo(karst_cli *cli, karst_error *err) {
    return log_revert(cli, NULL, (const char *[]){"author", NULL}, err);
}

static bool roll_back(karst_cli *cli, karst_error *err) {
    return log_revert(cli, cli->arguments[1], (const char *[]){"since", "until", "box", NULL}, err);
}

#define AUTHOR_OPTION                                                               \
    {                                                                               \
        { "author", "NAME", "The player behind a shared token, or with no token." } \
    }

const karst_command karst_commands_history[] = {
    {"undo", "WORLD", undo_or_redo, "Undo your latest request.", NULL, AUTHOR_OPTION},
    {"redo", "WORLD", undo_or_redo, "Restore what you last undid.", NULL, AUTHOR_OPTION},
    {"rollback",
     "WORLD AUTHOR",
     roll_back,
     "Revert one author's edits, and those of their token's players.",
     "  karst rollback island eve --since 2024-05-01T12:00:00Z",
     {{"since", "TIME", "Only edits logged at or after this time."},
      {"until", "TIME", "Only edits logged at or before this time."},
      {"box", "BOX", "Only edits that reach into x0,y0,z0,x1,y1,z1."},
      {"no-players", NULL, "Spare the players behind the author's token."}}},
    {0},
};
