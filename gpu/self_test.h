/* The check that a device must pass before it is used. */
#pragma once

#include "gpu/gpu.h"

/* Meshes chunks of noise by every method, on the device and on the CPU, and compares. A failure may
 * leave batches pending. */
bool karst_gpu_self_test(karst_gpu *gpu, karst_engine *engine, karst_error *err);
