/* Keeps Vulkan drivers loaded until a test ends. What a driver holds in its globals would otherwise
 * look like a leak of ours, from code that can no longer be named. */
#include <dlfcn.h>

__attribute__((visibility("default"))) int dlclose(void *handle) {
    (void)handle;
    return 0;
}
