/* Locking the data folder, and judging the files in it by their sizes and headers. */
#include "server/store/folder.h"

#include "server/store/schema.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define WRITE_AHEAD_LOG KARST_STORE_FILE "-wal"
#define LOG_INDEX KARST_STORE_FILE "-shm"
#define MEND "restore a backup, or choose another folder with --data. Nothing was changed"

/* SQLite's file header, whose numbers are big-endian. */
enum {
    PAGE_SIZE_AT = 16,
    PAGE_COUNT_AT = 28,
    USER_VERSION_AT = 60,
    APPLICATION_ID_AT = 68,
    HEADER_BYTES = 72,
};

char *karst_folder_path(const char *folder, const char *name) {
    karst_buffer path = {0};
    karst_write_format(&path, "%s%s/%s", folder[0] == '/' ? "" : "./", folder, name);
    return (char *)path.bytes;
}

int karst_folder_lock(const char *folder, karst_error *err) {
    int mkdir_error = 0;
    char *path = karst_folder_path(folder, "");
    for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
        *slash = 0;
        mkdir_error = mkdir(path, 0700) == 0 || errno == EEXIST ? 0 : errno;
        *slash = '/';
    }
    free(path);
    int lock = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (lock < 0) {
        karst_error_set(err, KARST_FAILED,
                        "cannot open the data folder %s: %s; choose another with --data", folder,
                        strerror(mkdir_error ? mkdir_error : errno));
    } else if (flock(lock, LOCK_EX | LOCK_NB) != 0) {
        karst_error_set(err, KARST_CONFLICT,
                        "the data folder %s is in use by another karstd; stop that one, or choose "
                        "another folder with --data",
                        folder);
        close(lock);
        lock = -1;
    }
    return lock;
}

/* -1 if there is no such name. A link that leads nowhere is there. */
static off_t size_of(const char *folder, const char *name) {
    char *path = karst_folder_path(folder, name);
    struct stat status;
    bool exists = stat(path, &status) == 0 || lstat(path, &status) == 0;
    free(path);
    return exists ? status.st_size : -1;
}

static bool check_no_trace(const char *folder, karst_error *err) {
    static const char *const traces[] = {WRITE_AHEAD_LOG, LOG_INDEX, "backup.partial"};
    for (size_t i = 0; i < KARST_COUNT(traces); i++)
        if (size_of(folder, traces[i]) >= 0)
            return karst_fail(err, KARST_DAMAGED,
                              "%s/" KARST_STORE_FILE " is missing or empty, but %s shows that "
                              "there was a store; put the file back, " MEND,
                              folder, traces[i]);
    return true;
}

static uint32_t big_endian(const uint8_t *bytes) {
    karst_reader reader = karst_reader_of(bytes, sizeof(uint32_t));
    return __builtin_bswap32(karst_read_u32(&reader));
}

static bool read_header(const char *folder, uint8_t header[HEADER_BYTES], karst_error *err) {
    char *path = karst_folder_path(folder, KARST_STORE_FILE);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    bool ok = (file >= 0 && read(file, header, HEADER_BYTES) >= 0) ||
              karst_fail(err, KARST_FAILED, "cannot read %s: %s", path, strerror(errno));
    if (file >= 0)
        close(file);
    free(path);
    return ok;
}

static bool inspect_store(const char *folder, off_t size, karst_folder_state *state,
                          karst_error *err) {
    uint8_t header[HEADER_BYTES] = {0};
    if (!read_header(folder, header, err))
        return false;
    if (size >= HEADER_BYTES && memcmp(header + APPLICATION_ID_AT, "KRST", 4) != 0)
        return karst_fail(err, KARST_DAMAGED,
                          "%s/" KARST_STORE_FILE " is not a Karst store; move it away, or restore "
                          "a backup",
                          folder);
    if (!karst_schema_check_version(big_endian(header + USER_VERSION_AT), err))
        return false;

    /* A daemon that is killed while it copies the log into the file leaves the file short too. */
    off_t log_size = size_of(folder, WRITE_AHEAD_LOG);
    off_t page_size = header[PAGE_SIZE_AT] << 8 | header[PAGE_SIZE_AT + 1] << 16;
    bool is_short = size < page_size * big_endian(header + PAGE_COUNT_AT);
    if (size < HEADER_BYTES || (is_short && log_size <= 0))
        return karst_fail(err, KARST_DAMAGED,
                          "%s/" KARST_STORE_FILE " has been cut short, to %lld bytes; " MEND,
                          folder, (long long)size);
    if (log_size < 0 && size_of(folder, LOG_INDEX) >= 0)
        return karst_fail(err, KARST_DAMAGED,
                          "%s/" WRITE_AHEAD_LOG ", which holds the newest edits, is missing; put "
                          "it back, or delete " LOG_INDEX " to go on without them",
                          folder);
    *state = is_short ? KARST_FOLDER_DOUBTFUL : KARST_FOLDER_IN_USE;
    return true;
}

bool karst_folder_inspect(const char *folder, karst_folder_state *state, karst_error *err) {
    /* A store gets its name once it is whole. Release 0.1.0 made it in place, under a journal. */
    off_t size = size_of(folder, KARST_STORE_FILE);
    bool was_never_made = size == 0 && size_of(folder, KARST_STORE_FILE "-journal") >= 0;
    *state = KARST_FOLDER_NEW;
    return size < 0 || was_never_made ? check_no_trace(folder, err)
                                      : inspect_store(folder, size, state, err);
}
