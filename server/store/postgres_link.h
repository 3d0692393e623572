/* Connecting to PostgreSQL: which server, with what settings, and through what kind of pooler. */
#pragma once

#include "engine/base/error.h"

#include <libpq-fe.h>

typedef struct karst_pg_link {
    PGconn *server;    /* to PQfinish() */
    bool is_read_only; /* none of the URL's hosts takes writes */
} karst_pg_link;

/* Refuses a URL that libpq would quote in an error, password and all. */
bool karst_pg_check_url(const char *url, karst_error *err);

/* Connects and sets the session up. With `checks_pooler`, refuses a pooler that does not keep
 * sessions apart. The error gives the server's own reason and may name hosts, so it is for the
 * operator and not for clients. */
bool karst_pg_open(karst_pg_link *link, const char *url, bool checks_pooler, karst_error *err);

/* Sets KARST_BUSY with `what` and all of libpq's last message, as one line. Gives false. */
bool karst_pg_fail(const PGconn *server, const char *what, karst_error *err);
