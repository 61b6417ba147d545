/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading a login from TLS records, before the kernel has the key to receive with.
 *
 * So a stranger's records never reach the kernel's TLS, where a stream of empty ones can
 * keep one recv() from ever returning.
 */
#ifndef GATE_RECORDS_H
#define GATE_RECORDS_H

#include <gnutls/gnutls.h>
#include <stdbool.h>
#include <sys/types.h>

struct records;

/* For a session whose handshake is done, and which must outlive this. NULL without memory. */
struct records *records_new(int fd, gnutls_session_t session);
/* As recv(). A record that brings no data is an error. */
ssize_t records_read(struct records *records, char *data, size_t size);
/* Have the kernel decrypt all that has not been read. */
bool records_hand_over(struct records *records);
void records_free(struct records *records);

#endif
