/* The logging service: the settings of the daemon's own log. */
#include "server/base/log.h"
#include "server/daemon/config.h"

static const char *const format_names[] = {"text", "json", NULL};

typedef struct logging {
    int32_t level, format;
} logging;

/* As a check, so that the first line is already in the chosen format. */
static bool configure(karst_daemon *daemon, void *state, karst_error *err) {
    (void)err;
    const logging *chosen = state;
    karst_log_configure(chosen->level, chosen->format);
    karst_config_warn(daemon);
    return true;
}

static const karst_setting settings[] = {
    {"log_level", KARST_SETTING_CHOICE, offsetof(logging, level), "info",
     .choices = karst_log_level_names,
     .help = "The least that is written to standard error. At debug, every request is."},
    {"log_format", KARST_SETTING_CHOICE, offsetof(logging, format), "text", .choices = format_names,
     .help = "Lines of name=value pairs, or of JSON."},
    {0},
};

const karst_service karst_service_logging = {
    .name = "Logging",
    .state_size = sizeof(logging),
    .settings = settings,
    .check = configure,
};
