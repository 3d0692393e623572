/* The process's own time, memory, files and version, as metrics. */
#include "server/base/process_metrics.h"

#include "protocol/version.h"
#include "server/base/metrics.h"

#include <dirent.h>
#include <time.h>
#include <uv.h>

typedef struct figures {
    karst_gauge build, resident_bytes, open_files;
} figures;

static const karst_metric metrics[] = {
    {"karst_build_info", KARST_METRIC_GAUGE, offsetof(figures, build),
     "Always 1; the label has the release.", "version=\"" KARST_VERSION "\""},
    {"process_resident_memory_bytes", KARST_METRIC_GAUGE, offsetof(figures, resident_bytes),
     "Resident memory."},
    {"process_open_fds", KARST_METRIC_GAUGE, offsetof(figures, open_files), "Open files."},
    {0},
};

static int64_t count_open_files(void) {
    DIR *folder = opendir("/proc/self/fd");
    if (!folder)
        return 0;
    int64_t count = -1; /* for the folder itself */
    for (const struct dirent *entry; (entry = readdir(folder));)
        count += entry->d_name[0] != '.';
    closedir(folder);
    return count;
}

void karst_process_metrics_write(karst_buffer *out) {
    static const karst_metric cpu = {"process_cpu_seconds_total", KARST_METRIC_COUNTER,
                                     .help = "Processor time, user and system."};
    size_t resident_bytes = 0;
    uv_resident_set_memory(&resident_bytes);
    figures now = {1, (int64_t)resident_bytes, count_open_files()};
    karst_metrics_write(metrics, &now, out);

    struct timespec used;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
    karst_metric_write_head(&cpu, out);
    karst_write_format(out, "%s %.6f\n", cpu.name,
                       (double)used.tv_sec + (double)used.tv_nsec / 1e9);
}
