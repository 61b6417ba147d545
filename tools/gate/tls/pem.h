/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding the certificates and the key in a PEM file, as memcached's OpenSSL does. GnuTLS alone
 * would pass over a TRUSTED CERTIFICATE, take a CERTIFICATE REQUEST for a damaged certificate,
 * and trust one that is commented out.
 */
#ifndef GATE_PEM_H
#define GATE_PEM_H

#include <gnutls/x509.h>

#include "process/files.h"

/* The certificates of a file, in its order. Each array has @count elements. */
struct pem_certificates {
	unsigned int count;
	gnutls_x509_crt_t *of;
	unsigned int *lines;
	/* False if its trust settings rule out that it vouches for a TLS client. */
	bool *for_clients;
};

/* Fails if there is none, or a damaged one. Call pem_release() after this, even then. */
bool pem_read_certificates(struct pem_certificates *found, const struct file *file);
void pem_release(struct pem_certificates *found);

/* The text of the first private key in @file. Its size is 0 if there is none. */
gnutls_datum_t pem_find_key(const struct file *file);

#endif
