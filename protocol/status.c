/* The HTTP status of each of ours. */
#include "protocol/status.h"

int karst_status_to_http(karst_status status) {
    static const int numbers[] = {
        [KARST_OK] = 200,          [KARST_UNREADABLE] = 400,   [KARST_UNAUTHENTICATED] = 401,
        [KARST_FORBIDDEN] = 403,   [KARST_NOT_FOUND] = 404,    [KARST_CONFLICT] = 409,
        [KARST_STALE] = 412,       [KARST_TOO_LARGE] = 413,    [KARST_INVALID] = 422,
        [KARST_UNSUPPORTED] = 422, [KARST_RATE_LIMITED] = 429, [KARST_DAMAGED] = 500,
        [KARST_FAILED] = 500,      [KARST_BUSY] = 503,         [KARST_DISK_FULL] = 507,
    };
    return numbers[status];
}
