// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "options.h"
#include "tls.h"

#define PRIORITIES \
	"NORMAL:-VERS-ALL:+VERS-TLS1.3:-CIPHER-ALL:+AES-128-GCM:-GROUP-ALL:+GROUP-X25519"

static gnutls_certificate_credentials_t credentials;
static gnutls_priority_t priorities;
static gnutls_datum_t ticket;

static ssize_t check(ssize_t result)
{
	if (result < 0 && result != GNUTLS_E_AGAIN)
		errx(EXIT_FAILURE, "TLS: %s", gnutls_strerror(result));
	return result < 0 ? 0 : result;
}

static ssize_t push(gnutls_transport_ptr_t fd, const giovec_t *parts, int count)
{
	struct msghdr message = { .msg_iov = (struct iovec *)parts, .msg_iovlen = count };

	return sendmsg((intptr_t)fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
}

static ssize_t pull(gnutls_transport_ptr_t fd, void *bytes, size_t size)
{
	ssize_t received = recv((intptr_t)fd, bytes, size, 0);

	if (received < 0)
		err(EXIT_FAILURE, "no reply");
	return received;
}

/* Or every run would pay for starting the library. */
GNUTLS_SKIP_GLOBAL_INIT

gnutls_session_t tls_open(int fd)
{
	gnutls_session_t session;
	int result;

	if (!credentials) {
		check(gnutls_global_init());
		check(gnutls_certificate_allocate_credentials(&credentials));
		check(gnutls_priority_init(&priorities, PRIORITIES, NULL));
	}
	check(gnutls_init(&session, GNUTLS_CLIENT));
	check(gnutls_priority_set(session, priorities));
	check(gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials));
	gnutls_transport_set_int(session, fd);
	gnutls_transport_set_vec_push_function(session, push);
	gnutls_transport_set_pull_function(session, pull);
	gnutls_handshake_set_timeout(session, 0);
	if (ticket.size)
		check(gnutls_session_set_data(session, ticket.data, ticket.size));
	do {
		result = gnutls_handshake(session);
	} while (result == GNUTLS_E_AGAIN);
	check(result);
	if (ticket.size && !gnutls_session_is_resumed(session))
		errx(EXIT_FAILURE, "the server did not resume the session");
	return session;
}

/* The server sends its ticket ahead of the first reply. */
void tls_close(gnutls_session_t session)
{
	if (options.resume && !ticket.size) {
		if (!(gnutls_session_get_flags(session) & GNUTLS_SFLAGS_SESSION_TICKET))
			errx(EXIT_FAILURE, "the server gave no ticket to resume with");
		check(gnutls_session_get_data2(session, &ticket));
	}
	gnutls_deinit(session);
}

size_t tls_send(gnutls_session_t session, const void *bytes, size_t size)
{
	return check(gnutls_record_send(session, bytes, size));
}

size_t tls_receive(gnutls_session_t session, void *bytes, size_t size)
{
	ssize_t received = gnutls_record_recv(session, bytes, size);

	if (!received)
		errx(EXIT_FAILURE, "the server closed the connection");
	return check(received);
}
