/* Writes beside a file, and renames over it once all is on the disk. */
#include "clients/cli/output_file.h"

#include "engine/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

enum {
    MAX_LINKS = 40, /* as in Linux */
};

/* The path of `name` in the folder that holds `path`, to free. */
static char *beside(const char *path, const char *name) {
    const char *slash = name[0] == '/' ? NULL : strrchr(path, '/');
    char *joined;
    if (asprintf(&joined, "%.*s%s", slash ? (int)(slash + 1 - path) : 0, path, name) < 0)
        abort();
    return joined;
}

/* A link in /proc, where /dev/fd/3 leads, stands for an open file and not for a name. */
static bool is_descriptor(const char *link) {
    char *folder = beside(link, ".");
    struct statfs system;
    bool result = statfs(folder, &system) == 0 && system.f_type == PROC_SUPER_MAGIC;
    free(folder);
    return result;
}

/* Follows links to the name that a rename must replace, which need not exist yet. Returns it, to
 * free; or NULL where there is none, as for a pipe or a device. */
static char *find_replaceable(const char *path) {
    char *name = karst_strdup(path);
    for (int links = 0; links < MAX_LINKS; links++) {
        struct stat found;
        if (lstat(name, &found) != 0 || S_ISREG(found.st_mode))
            return name;
        char target[PATH_MAX] = {0};
        if (readlink(name, target, sizeof target - 1) < 0 || is_descriptor(name))
            break;
        char *next = beside(name, target);
        free(name);
        name = next;
    }
    free(name);
    return NULL;
}

bool karst_output_is_standard(const char *path) {
    if (strcmp(path, "-") == 0)
        return true;
    struct stat named, standard;
    return stat(path, &named) == 0 && fstat(STDOUT_FILENO, &standard) == 0 &&
           named.st_dev == standard.st_dev && named.st_ino == standard.st_ino;
}

/* It takes the permissions of the file that it replaces, so that a private backup stays so. */
static FILE *open_partial(karst_output *output) {
    if (asprintf(&output->partial_path, "%s.%d.part", output->final_path, (int)getpid()) < 0)
        abort();
    struct stat old;
    mode_t mode = stat(output->final_path, &old) == 0 ? old.st_mode & ACCESSPERMS : DEFFILEMODE;
    int file = open(output->partial_path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    return file < 0 ? NULL : fdopen(file, "wb");
}

bool karst_output_open(karst_output *output, const char *path, karst_error *err) {
    *output = (karst_output){stdout, path};
    if (karst_output_is_standard(path))
        return true;
    output->final_path = find_replaceable(path);
    output->stream = output->final_path ? open_partial(output) : fopen(path, "ab");
    if (output->stream)
        return true;
    karst_error_set(err, KARST_FAILED, "cannot write %s: %s", path, strerror(errno));
    free(output->final_path);
    free(output->partial_path);
    return false;
}

/* Makes a rename outlast a power cut. Some folders cannot be read, or synced, at all. */
static int sync_folder(const char *path) {
    char *name = beside(path, ".");
    int folder = open(name, O_RDONLY | O_CLOEXEC);
    free(name);
    if (folder < 0)
        return 0;
    int cause = fsync(folder) == 0 || errno == EINVAL ? 0 : errno;
    close(folder);
    return cause;
}

/* Returns 0, or the errno of the first step that failed. A network disk may fail only the close. */
static int finish_stream(const karst_output *output, bool is_whole) {
    FILE *stream = output->stream;
    bool is_written = fflush(stream) == 0 && !ferror(stream) &&
                      (!is_whole || !output->partial_path || fsync(fileno(stream)) == 0);
    int cause = is_written ? 0 : errno ? errno : EIO;
    if (stream != stdout && fclose(stream) != 0 && !cause)
        cause = errno;
    return cause;
}

bool karst_output_close(karst_output *output, bool is_whole, karst_error *err) {
    const char *partial = output->partial_path;
    int cause = finish_stream(output, is_whole);
    if (partial && is_whole && !cause)
        cause = rename(partial, output->final_path) == 0 ? sync_folder(partial) : errno;
    if (partial && (cause || !is_whole))
        unlink(partial);
    if (is_whole && cause)
        karst_error_set(err, KARST_FAILED, "cannot write %s: %s", output->path, strerror(cause));
    free(output->final_path);
    free(output->partial_path);
    return is_whole && !cause;
}
