/* SPDX-License-Identifier: GPL-2.0 */
/* The gate's certificate and key, and the authorities that it trusts. */
#ifndef GATE_CERTIFICATES_H
#define GATE_CERTIFICATES_H

#include <gnutls/gnutls.h>

#include "process/files.h"

/* Counted, because a handshake keeps those that it began with across a reload. */
struct certificates {
	gnutls_certificate_credentials_t credentials;
	gnutls_datum_t ticket_key;	/* so a reload also ends the sessions that could be resumed */
	unsigned int holders;
};

/* NULL if a file is refused. The caller holds the result. */
struct certificates *certificates_parse(const struct files *files, enum verify_mode mode);
struct certificates *certificates_hold(struct certificates *certificates);
void certificates_release(struct certificates *certificates);

#endif
