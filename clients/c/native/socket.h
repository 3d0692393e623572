/* What the library itself needs of a karst_socket, beside the functions of karst.h. */
#pragma once

#include "clients/c/include/karst.h"

/* The size of the messages that are queued, and not yet with the system. */
size_t karst_socket_unsent_bytes(const karst_socket *socket);
