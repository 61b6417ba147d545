/* SPDX-License-Identifier: GPL-2.0 */
/* TLS to the server that is imported. A failure to set it up is fatal. */
#ifndef SEGCACHECTL_LINK_TLS_H
#define SEGCACHECTL_LINK_TLS_H

#include "import/replies.h"

/**
 * struct tls_options - how to speak TLS
 * @name: what the server's certificate must be for
 * @authorities: a file of those who may have signed it, or NULL for the system's
 * @certificate: a file with our own and its key, or NULL
 */
struct tls_options {
	const char *name;
	const char *authorities;
	const char *certificate;
};

void link_start_tls(struct link *link, const struct tls_options *options);

/* As send(), with or without TLS. */
ssize_t link_send(struct link *link, const void *bytes, size_t len);

#endif
