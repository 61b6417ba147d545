/* SPDX-License-Identifier: GPL-2.0 */
/* Reloading. The gate may be unable to read its files, so root reads and sends them. */
#ifndef GATE_RELOAD_H
#define GATE_RELOAD_H

#include "process/secrets.h"

/* The gate's side. reload_listen() returns a socket or -1; reload_serve() closes @fd. */
int reload_listen(void);
void reload_serve(int fd, const struct sc_settings *config, struct secrets *secrets);
/* Tell those who wait at @listener the last failure. */
void reload_refuse_all(int listener);

/* Root's side. */
bool reload_request(const struct sc_settings *config);

/*
 * While segcache.service is active, systemd listens in place of a gate that is down, and starts
 * the gate's unit for a request. Returns whether it does, and in @started how that went.
 */
bool reload_starts_unit(const struct sc_settings *config, bool *started);

#endif
