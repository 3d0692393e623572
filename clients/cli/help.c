/* Prints --help, in the layout that help2man reads. */
#include "clients/cli/arguments.h"

#include <string.h>

enum {
    WIDTH = 80,
    HELP_COLUMN = 26,
};

/* Goes on from `column`, and starts each further line at `indent`. */
static void print_wrapped(const char *text, int column, int indent) {
    while (*text) {
        bool is_verbatim = column == 0 && *text == ' ';
        int size = (int)strcspn(text, is_verbatim ? "\n" : " \n");
        if (column > indent && column + 1 + size > WIDTH)
            column = printf("\n%*s", indent, "") - 1;
        column += printf("%s%.*s", column > indent ? " " : "", size, text);
        text += size;
        if (*text == '\n')
            column = printf("\n%*s", indent, "") - 1;
        text += *text != '\0';
    }
    putchar('\n');
}

/* After a term that has taken `column` characters. */
static void print_meaning(int column, const char *text) {
    if (column + 2 > HELP_COLUMN)
        printf("\n%*s", HELP_COLUMN, "");
    else
        printf("%*s", HELP_COLUMN - column, "");
    print_wrapped(text, HELP_COLUMN, HELP_COLUMN);
}

static void print_options(const char *heading, const karst_option *options) {
    if (options->name)
        printf("\n%s:\n", heading);
    for (int i = 0; i < KARST_MAX_COMMAND_OPTIONS && options[i].name; i++) {
        const karst_option *option = &options[i];
        int column = option->letter ? printf("  -%c, ", option->letter) : printf("  ");
        column += printf("--%s", option->name);
        if (option->value)
            column += printf(" %s", option->value);
        print_meaning(column, option->help);
    }
}

static int print_form(const karst_command *command) {
    return printf("%s%s%s", command->name, command->arguments ? " " : "",
                  command->arguments ? command->arguments : "");
}

void karst_help_overview(const karst_command *const *tables, const karst_option *options) {
    puts("Usage: karst [OPTION]... COMMAND [ARGUMENT]...\n"
         "Work with the worlds of a Karst terrain daemon.\n\nCommands:");
    for (; *tables; tables++) {
        for (const karst_command *command = *tables; command->name; command++) {
            int column = printf("  ");
            print_meaning(column + print_form(command), command->summary);
        }
    }
    print_options("Options", options);
    puts("\n`karst COMMAND --help` gives a command's own options. The exit status is 0 on\n"
         "success, 1 for a refusal or a failed check, 2 for a bad command line, and 3 if\n"
         "the daemon cannot be reached.");
}

void karst_help_command(const karst_command *command, const karst_option *options) {
    printf("Usage: karst ");
    print_form(command);
    for (int i = 0; i < KARST_MAX_COMMAND_OPTIONS; i++) {
        if (command->options[i].required)
            printf(" --%s %s", command->options[i].name, command->options[i].value);
    }
    puts(" [OPTION]...");
    print_wrapped(command->summary, 0, 0);
    if (command->description) {
        putchar('\n');
        print_wrapped(command->description, 0, 0);
    }
    print_options("Options", command->options);
    print_options("Options of every command", options);
}
