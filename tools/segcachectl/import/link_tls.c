// SPDX-License-Identifier: GPL-2.0
#include <gnutls/gnutls.h>
#include <sys/socket.h>

#include "import/link_tls.h"

static int check(int result, const char *what)
{
	if (result < 0)
		die("%s: %s", what, gnutls_strerror(result));
	return result;
}

static gnutls_certificate_credentials_t load_credentials(const struct tls_options *options)
{
	const char *trusted = options->authorities, *own = options->certificate;
	gnutls_certificate_credentials_t credentials;

	check(gnutls_certificate_allocate_credentials(&credentials), "TLS");
	if (!trusted)
		gnutls_certificate_set_x509_system_trust(credentials);
	else if (!check(gnutls_certificate_set_x509_trust_file(credentials, trusted,
							       GNUTLS_X509_FMT_PEM), trusted))
		die("%s has no certificate in PEM form", trusted);
	if (own)
		check(gnutls_certificate_set_x509_key_file(credentials, own, own,
							   GNUTLS_X509_FMT_PEM), own);
	return credentials;
}

/*
 * GNUTLS_E_AGAIN follows a message that is not data as well as a timeout. Only then has the
 * socket's own call set errno.
 */
static ssize_t as_system_call(ssize_t result)
{
	if (result >= 0 || result == GNUTLS_E_PREMATURE_TERMINATION)
		return MAX(result, 0);
	if (!errno)
		errno = gnutls_error_is_fatal(result) ? EPROTO : EINTR;
	return -1;
}

static ssize_t receive(struct link *link, void *to, size_t len)
{
	errno = 0;
	return as_system_call(gnutls_record_recv(link->tls, to, len));
}

ssize_t link_send(struct link *link, const void *bytes, size_t len)
{
	if (!link->tls)
		return send(link->fd, bytes, len, MSG_NOSIGNAL);
	errno = 0;
	return as_system_call(gnutls_record_send(link->tls, bytes, len));
}

static __noreturn void die_unverified(gnutls_session_t session)
{
	unsigned int status = gnutls_session_get_verify_cert_status(session);
	gnutls_datum_t why = { (unsigned char *)"" };

	gnutls_certificate_verification_status_print(status, GNUTLS_CRT_X509, &why, 0);
	die("%sSee --ca and --tls-name.", why.data);
}

void link_start_tls(struct link *link, const struct tls_options *options)
{
	gnutls_session_t session;
	int result;

	check(gnutls_init(&session, GNUTLS_CLIENT | GNUTLS_NO_SIGNAL), "TLS");
	check(gnutls_set_default_priority(session), "TLS");
	check(gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, load_credentials(options)),
	      "TLS");
	gnutls_session_set_verify_cert(session, options->name, 0);
	gnutls_transport_set_int(session, link->fd);
	gnutls_handshake_set_timeout(session, GNUTLS_DEFAULT_HANDSHAKE_TIMEOUT);
	do {
		result = gnutls_handshake(session);
	} while (result < 0 && !gnutls_error_is_fatal(result));
	if (result == GNUTLS_E_CERTIFICATE_VERIFICATION_ERROR)
		die_unverified(session);
	check(result, "the TLS handshake failed, as it does if the server has no TLS or wants --cert");
	link->tls = session;
	link->receive = receive;
}
