/* karst: the command line of a Karst daemon. */
#include "clients/cli/arguments.h"
#include "clients/cli/call.h"
#include "clients/cli/output.h"

#include <errno.h>
#include <string.h>

/* Each is the table karst_commands_<name>, in the order of --help. */
/* clang-format off */
#define EACH_TABLE(X) \
    X(worlds) \
    X(log) \
    X(files) \
    X(verify) \
    X(history) \
    X(storage) \
    X(tokens)
/* clang-format on */

#define DECLARE(name) extern const karst_command karst_commands_##name[];
#define ADDRESS(name) karst_commands_##name,

EACH_TABLE(DECLARE)

static bool run(karst_cli *cli, char **words, karst_error *err) {
    static const karst_command *const tables[] = {EACH_TABLE(ADDRESS) NULL};
    if (!karst_cli_parse(cli, tables, words, err)) {
        cli->exit_code = KARST_EXIT_USAGE;
        return false;
    }
    if (cli->command && !cli->command->run(cli, err))
        return false;
    if (fflush(stdout) != 0)
        return karst_fail(err, KARST_FAILED, "cannot write the output: %s", strerror(errno));
    return true;
}

int main(int count, char **words) {
    karst_cli cli = {0};
    karst_error err;
    bool ok = run(&cli, words + (count > 0), &err);
    if (!ok && cli.exit_code == KARST_EXIT_OK)
        cli.exit_code = KARST_EXIT_FAILED;
    karst_cli_finish(&cli, ok ? NULL : &err);
    karst_cli_disconnect(&cli);
    karst_arena_free(&cli.arena);
    return (int)cli.exit_code;
}
