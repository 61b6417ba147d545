/* SPDX-License-Identifier: GPL-2.0 */
/* What the command line asked for. */
#ifndef SEGLOAD_OPTIONS_H
#define SEGLOAD_OPTIONS_H

#include <stdint.h>

/* The most keys in a timed batch, which is --pipeline times --multiget; and in any other. */
#define BATCH_KEYS_MAX	1024
#define REQUESTS_MAX	256

#define KEY_SIZE_MAX	200
#define PREFIX_MAX	50
#define SOCKET_PATH_MAX	107

#define EXIT_USAGE	2

/* The rules in main.c describe these. */
struct options {
	const char *socket;
	uint32_t port, tls, resume, seed;
	uint32_t first_key, keys, key_size, value_size, value_size_max, ttl;

	uint32_t meter, any_address, millis, warmup;
	uint32_t workers, connections, reconnect, pipeline, multiget, set_percent;

	const char *prefix;
	uint32_t device, batch, passes, rest, flags, faults;
};

extern struct options options;

#endif
