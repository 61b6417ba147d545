/* SPDX-License-Identifier: GPL-2.0 */
/* Whose the file of a Unix socket is, whether the module or the gate has made it. */
#ifndef COMMON_SOCKET_OWNER_H
#define COMMON_SOCKET_OWNER_H

#include <pwd.h>

/*
 * Give a new socket the owner and group that it would have had if @owner had made it. Returns 0
 * or an errno, which is ENOTSOCK if something else has taken its place.
 */
int give_socket(const char *path, const struct passwd *owner);

#endif
