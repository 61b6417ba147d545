/* SPDX-License-Identifier: GPL-2.0 */
/* Connecting to another server. */
#ifndef SEGCACHECTL_DIAL_H
#define SEGCACHECTL_DIAL_H

/*
 * Connect to "HOST[:PORT]", "[IPV6]:PORT" or a Unix socket's path, or die. Sending and
 * receiving fail with EAGAIN once the server has been silent for a minute.
 */
int dial(const char *address);

#endif
