/* SPDX-License-Identifier: GPL-2.0 */
/* The file of the Unix socket: whether it can be made, and whose it is. */
#ifndef SEGCACHECTL_SOCKET_FILE_H
#define SEGCACHECTL_SOCKET_FILE_H

#include <pwd.h>

#include "flags/plan.h"

/* The user of -u, if there is a socket or a named cache to give away; or NULL. It must exist. */
const struct passwd *cache_owner(const struct plan *plan);

/* Warn if the socket could not be made as the file system is now. */
void foresee_socket(const char *path);

#endif
