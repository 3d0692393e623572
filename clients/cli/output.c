/* Results on standard output; progress and errors on standard error; input files. */
#include "clients/cli/output.h"

#include "clients/c/native/system.h"
#include "protocol/json/json.h"
#include "protocol/status.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    FIRST_PROGRESS_MS = 500, /* quicker work shows none */
    PROGRESS_MS = 100,
    MAX_FILE_BYTES = 1 << 30,
    READ_BYTES = 1 << 16,
};

static void clear_progress(karst_cli *cli) {
    if (cli->shows_progress)
        fputs("\r\033[K", stderr);
    cli->shows_progress = false;
}

static __attribute__((format(printf, 2, 0))) void print_line(FILE *stream, const char *format,
                                                             va_list arguments) {
    char *text;
    if (vasprintf(&text, format, arguments) < 0)
        abort();
    for (uint8_t *at = (uint8_t *)text; *at; at++) {
        bool is_wide_control = at[0] == 0xc2 && at[1] >= 0x80 && at[1] < 0xa0;
        fputc(is_wide_control || *at < ' ' || *at == 0x7f ? '?' : *at, stream);
        at += is_wide_control;
    }
    fputc('\n', stream);
    free(text);
}

static void print_json(FILE *stream, const json_t *json) {
    karst_buffer text = {0};
    karst_json_write(json, &text);
    karst_write_u8(&text, '\n');
    fwrite(text.bytes, 1, text.size, stream);
    karst_buffer_free(&text);
}

void karst_cli_print(karst_cli *cli, const json_t *json, const char *format, ...) {
    clear_progress(cli);
    va_list arguments;
    va_start(arguments, format);
    if (cli->json && json)
        print_json(stdout, json);
    else if (!cli->json && format)
        print_line(stdout, format, arguments);
    va_end(arguments);
}

bool karst_cli_flush(karst_error *err) {
    /* A network disk may report a failed write only when a descriptor of the file is closed. */
    int copy = fflush(stdout) == 0 && !ferror(stdout) ? dup(STDOUT_FILENO) : -1;
    return (copy >= 0 && close(copy) == 0) ||
           karst_fail(err, KARST_FAILED, "cannot write the output: %s", strerror(errno));
}

void karst_cli_warn(karst_cli *cli, const char *format, ...) {
    clear_progress(cli);
    va_list arguments;
    va_start(arguments, format);
    fputs("karst: ", stderr);
    print_line(stderr, format, arguments);
    va_end(arguments);
}

void karst_cli_progress(karst_cli *cli, const char *label, double done, double total,
                        const char *unit) {
    uint64_t now = karst_system_now_ms();
    if (!cli->progress_ms)
        cli->progress_ms = now + FIRST_PROGRESS_MS;
    if (cli->quiet || now < cli->progress_ms)
        return;
    cli->progress_ms = now + PROGRESS_MS;
    if (!isatty(STDERR_FILENO))
        return;
    bool is_bytes = strcmp(unit, "bytes") == 0;
    double scale = is_bytes ? 1e-6 : 1;
    fprintf(stderr, "\r\033[K%s: %.*f", label, is_bytes, done * scale);
    if (total > 0)
        fprintf(stderr, " of %.*f", is_bytes, total * scale);
    fprintf(stderr, " %s", is_bytes ? "MB" : unit);
    cli->shows_progress = true;
}

static void print_problem(const karst_cli *cli, const karst_error *err) {
    int status = cli->failed_status ? cli->failed_status : karst_status_to_http(err->status);
    json_t *problem = json_pack("{siss}", "status", status, "detail", err->detail);
    if (err->pointer[0])
        json_object_set_new(problem, "pointer", json_string(err->pointer));
    if (err->line) {
        json_object_set_new(problem, "line", json_integer(err->line));
        json_object_set_new(problem, "column", json_integer(err->column));
    }
    print_json(stderr, problem);
    json_decref(problem);
}

void karst_cli_finish(karst_cli *cli, const karst_error *err) {
    clear_progress(cli);
    if (!err)
        return;
    if (cli->json) {
        print_problem(cli, err);
        return;
    }
    karst_cli_warn(cli, "%s%s%s", err->pointer, err->pointer[0] ? ": " : "", err->detail);
    if (cli->exit_code == KARST_EXIT_USAGE)
        fprintf(stderr, "See `karst %s%s--help`.\n", cli->command ? cli->command->name : "",
                cli->command ? " " : "");
}

bool karst_cli_read_file(const char *path, karst_buffer *out, karst_error *err) {
    FILE *stream = strcmp(path, "-") == 0 ? stdin : fopen(path, "rb");
    if (!stream)
        return karst_fail(err, KARST_NOT_FOUND, "cannot read %s: %s", path, strerror(errno));
    for (size_t got = READ_BYTES; got == READ_BYTES && out->size <= MAX_FILE_BYTES;) {
        got = fread(karst_buffer_extend(out, READ_BYTES), 1, READ_BYTES, stream);
        out->size -= READ_BYTES - got;
    }
    int cause = ferror(stream) ? errno : 0;
    if (stream != stdin)
        fclose(stream);
    if (cause)
        return karst_fail(err, KARST_FAILED, "cannot read %s: %s", path, strerror(cause));
    if (out->size > MAX_FILE_BYTES)
        return karst_fail(err, KARST_TOO_LARGE, "%s is over 1 GiB; split it", path);
    return true;
}
