/* A thread that makes every call into the Vulkan driver, so that whoever waits for it can give up.
 * Any call may hang, whatever timeout it is given: loading, compiling, submitting or closing. */
#pragma once

#include "engine/base/error.h"

#include <stdint.h>

typedef struct karst_driver karst_driver;

/* Some calls into the driver. All that it touches must outlive a driver that is stuck. */
typedef bool karst_driver_step(void *context, karst_error *err);

karst_driver *karst_driver_open(void);

/* Runs a step and gives its result. If that takes over `timeout_ms`, fails with a message about
 * `doing`, and the driver is stuck for good: later steps fail at once, and the process will skip
 * its exit handlers, since the driver's own are among them. */
bool karst_driver_run(karst_driver *driver, karst_driver_step *step, void *context,
                      const char *doing, uint32_t timeout_ms, karst_error *err);

/* For a driver that is not stuck. One that is must be left to the process's end. */
void karst_driver_close(karst_driver *driver);
