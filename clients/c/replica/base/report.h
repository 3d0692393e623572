/* An edit's report in the form that libkarst's callers get it. */
#pragma once

#include "clients/c/include/karst.h"
#include "protocol/sync/outcome.h"

/* Reads the data of a REPORTED message into one block, for free(). NULL on an error. */
karst_edit_report *karst_edit_report_read(karst_sync_bytes data, karst_error *err);
