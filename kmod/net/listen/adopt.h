/* SPDX-License-Identifier: GPL-2.0 */
/* Sockets that a process hands over. */
#ifndef SC_NET_LISTEN_ADOPT_H
#define SC_NET_LISTEN_ADOPT_H

#include "net/listen/listener.h"

/* As SEGCACHE_IOC_ADOPT, for a well-formed request and its login. It must not overlap a pause. */
int sc_adopt(struct sc_listeners *set, const struct segcache_adopt *request,
	     const char *login_value);

#endif
