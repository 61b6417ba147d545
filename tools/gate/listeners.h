/* SPDX-License-Identifier: GPL-2.0 */
/* The addresses that the gate listens on: all that the module may not open itself. */
#ifndef GATE_LISTENERS_H
#define GATE_LISTENERS_H

#include "address.h"
#include "process/config.h"

struct listener {
	union address address;
	char *name;
	bool tls;
	int fd;
};

struct listeners {
	struct listener *all;
	size_t count;
};

/* Work out the list, and open nothing. */
bool listeners_plan(struct listeners *listeners, const struct sc_settings *config);
bool listeners_open(struct listeners *listeners, const struct sc_settings *config);
/* Close them, and remove the files of Unix sockets if this process may. */
void listeners_close(struct listeners *listeners);

#endif
