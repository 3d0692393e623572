/* karst: the command line of a Karst daemon. */
#include "clients/cli/arguments.h"
#include "clients/cli/call.h"
#include "clients/cli/output.h"

#include <fcntl.h>
#include <unistd.h>

/* Each is the table karst_commands_<name>, in the order of --help. */
/* clang-format off */
#define EACH_TABLE(X) \
    X(worlds) \
    X(log) \
    X(watch) \
    X(files) \
    X(queries) \
    X(verify) \
    X(history) \
    X(storage) \
    X(assets) \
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
    return karst_cli_flush(err);
}

/* The number of a standard stream that was closed would go to the next socket, and with it what is
 * printed. So it is taken by a file that fails every use, as the closed one would. */
static void fill_closed_streams(void) {
    for (int number = STDIN_FILENO; number <= STDERR_FILENO; number++) {
        if (fcntl(number, F_GETFD) < 0)
            open("/dev/null", number == STDIN_FILENO ? O_WRONLY : O_RDONLY);
    }
}

int main(int count, char **words) {
    karst_cli cli = {0};
    karst_error err;
    fill_closed_streams();
    bool ok = run(&cli, words + (count > 0), &err);
    if (!ok && cli.exit_code == KARST_EXIT_OK)
        cli.exit_code = KARST_EXIT_FAILED;
    karst_cli_finish(&cli, ok ? NULL : &err);
    karst_cli_disconnect(&cli);
    karst_arena_free(&cli.arena);
    return (int)cli.exit_code;
}
