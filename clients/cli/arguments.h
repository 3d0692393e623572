/* Reads the command line, and describes it. */
#pragma once

#include "clients/cli/command.h"

/* `tables` ends with NULL. With --help or --version this prints that, and leaves no command. */
bool karst_cli_parse(karst_cli *cli, const karst_command *const *tables, char **words,
                     karst_error *err);

/* help.c. `options` are those of every command. */
void karst_help_overview(const karst_command *const *tables, const karst_option *options);
void karst_help_command(const karst_command *command, const karst_option *options);
