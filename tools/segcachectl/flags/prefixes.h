/* SPDX-License-Identifier: GPL-2.0 */
/* What memcached lets an address of -l begin with, as in "mtls:proto[ascii]:tag[web]:HOST". */
#ifndef SEGCACHECTL_PREFIXES_H
#define SEGCACHECTL_PREFIXES_H

#include "flags/plan.h"

/**
 * struct prefixes - an address of -l, taken apart
 * @notls: it waives TLS
 * @verify_mode: the ssl_verify_mode that it asks for, or NULL
 * @protocol: the protocol that it asks for, as the parameter names it, or NULL
 * @tagged: it has a label
 * @rest: the host and port
 */
struct prefixes {
	bool notls;
	const char *verify_mode;
	const char *protocol;
	bool tagged;
	const char *rest;
};

/* Die if a prefix is malformed or not supported. */
struct prefixes prefixes_parse(const char *address);

/*
 * The module has one protocol and one ssl_verify_mode. Set them as the prefixes ask, or die
 * if the addresses would differ.
 */
void plan_prefixes(struct plan *plan);

#endif
