/* SPDX-License-Identifier: GPL-2.0 */
/* The event loop. */
#ifndef GATE_LOOP_H
#define GATE_LOOP_H

#include "lobby.h"

struct gate {
	struct sc_settings config;
	struct secrets secrets;
	struct listeners listeners;
	struct lobby lobby;
	int reloads;	/* the listening socket for them */

	/* These belong to the loop. */
	int events;	/* an epoll set: the clients, the signals, and the set below */
	int arrivals;	/* an epoll set: the listeners and the reloads */
	int signals;
	bool resting;	/* accept() failed, and is not tried until the next tick */
	bool ending;
};

bool loop_init(struct gate *gate);
/* Serve until SIGTERM or SIGINT comes or the module goes. False if it cannot go on. */
bool loop_run(struct gate *gate);

#endif
