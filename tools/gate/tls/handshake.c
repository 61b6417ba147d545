// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <gnutls/x509.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "login/user_name.h"
#include "tls/handshake.h"
#include "tls/ktls.h"
#include "util.h"

/* The kernel sends records of up to this size, whatever the handshake agreed on. */
#define KERNEL_RECORD_SIZE 16384

/* Only forward secrecy, and no finite-field groups: the large ones cost a server dearly. */
#define PRIORITIES \
	"NORMAL:-VERS-ALL:+VERS-TLS1.3%s:-CIPHER-ALL%s:-MAC-ALL:+AEAD:-KX-ALL:+ECDHE-ECDSA:" \
	"+ECDHE-RSA:-GROUP-DH-ALL:-SIGN-RSA-SHA1:-SIGN-ECDSA-SHA1"

struct handshake {
	gnutls_session_t session;
	struct certificates *certificates;
	int fd, error;
	size_t received;
	bool blocked;
};

static gnutls_priority_t priorities;
static enum verify_mode verify_mode;

bool handshake_set_up(const struct sc_settings *config)
{
	char text[sizeof(PRIORITIES) + 128];
	int err;

	if (!ktls_probe())
		return false;
	verify_mode = config->ssl_verify_mode;
	snprintf(text, sizeof(text), PRIORITIES,
		 config->ssl_min_version == MIN_TLS_1_2 ? ":+VERS-TLS1.2" : "", ktls_ciphers());
	err = gnutls_priority_init(&priorities, text, NULL);
	return !err || fail("GnuTLS refuses %s: %s", text, gnutls_strerror(err));
}

/* GnuTLS asks for a record's header and then for its body, so it never reads ahead. */
static ssize_t pull(gnutls_transport_ptr_t context, void *data, size_t size)
{
	struct handshake *handshake = context;
	ssize_t len;

	if (handshake->received + size > HANDSHAKE_BYTES_MAX) {
		errno = EPROTO;
		return -1;
	}
	len = recv(handshake->fd, data, size, 0);
	if (len > 0)
		handshake->received += len;
	handshake->blocked = len < 0 && errno == EAGAIN;
	return len;
}

static ssize_t push(gnutls_transport_ptr_t context, const giovec_t *parts, int count)
{
	struct handshake *handshake = context;
	struct msghdr message = { .msg_iov = (struct iovec *)parts, .msg_iovlen = count };
	ssize_t len = sendmsg(handshake->fd, &message, MSG_NOSIGNAL);

	handshake->blocked = len < 0 && errno == EAGAIN;
	return len;
}

static int verify_client(gnutls_session_t session)
{
	gnutls_typed_vdata_st purpose = {
		.type = GNUTLS_DT_KEY_PURPOSE_OID,
		.data = (unsigned char *)GNUTLS_KP_TLS_WWW_CLIENT,
	};
	unsigned int count, flaws;

	if (!gnutls_certificate_get_peers(session, &count))
		return verify_mode == VERIFY_IF_SHOWN ? 0 : GNUTLS_E_CERTIFICATE_REQUIRED;
	if (gnutls_certificate_verify_peers(session, &purpose, 1, &flaws) || flaws)
		return GNUTLS_E_CERTIFICATE_ERROR;
	return 0;
}

static bool configure(struct handshake *handshake)
{
	gnutls_session_t session = handshake->session;

	gnutls_transport_set_ptr(session, handshake);
	gnutls_transport_set_pull_function(session, pull);
	gnutls_transport_set_vec_push_function(session, push);
	/* The event loop keeps the time. */
	gnutls_handshake_set_timeout(session, 0);
	if (verify_mode != VERIFY_NONE) {
		gnutls_certificate_server_set_request(session, verify_mode == VERIFY_IF_SHOWN ?
						      GNUTLS_CERT_REQUEST : GNUTLS_CERT_REQUIRE);
		gnutls_session_set_verify_function(session, verify_client);
	}
	return !gnutls_priority_set(session, priorities) &&
	       !gnutls_session_ticket_enable_server(session, &handshake->certificates->ticket_key) &&
	       !gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE,
				       handshake->certificates->credentials);
}

struct handshake *handshake_begin(int fd, struct certificates *certificates)
{
	struct handshake *handshake;

	if (!ktls_attach(fd)) {
		if (errno != ENOTCONN)
			note_failure_rarely();
		return NULL;
	}
	handshake = calloc(1, sizeof(*handshake));
	if (!handshake)
		return NULL;
	if (gnutls_init(&handshake->session, GNUTLS_SERVER | GNUTLS_NONBLOCK)) {
		free(handshake);
		return NULL;
	}
	handshake->fd = fd;
	handshake->certificates = certificates_hold(certificates);
	if (configure(handshake))
		return handshake;
	handshake_free(handshake);
	return NULL;
}

/* The common name, or else the first alternative name if it is text. */
static bool read_name(gnutls_x509_crt_t certificate, char *name, size_t *len)
{
	size_t room = *len;
	int type;

	if (!gnutls_x509_crt_get_dn_by_oid(certificate, GNUTLS_OID_X520_COMMON_NAME, 0, 0, name,
					   len))
		return true;
	*len = room;
	type = gnutls_x509_crt_get_subject_alt_name(certificate, 0, name, len, NULL);
	return type == GNUTLS_SAN_DNSNAME || type == GNUTLS_SAN_RFC822NAME ||
	       type == GNUTLS_SAN_URI;
}

static void name_client(gnutls_session_t session, char *user)
{
	const gnutls_datum_t *chain;
	gnutls_x509_crt_t certificate;
	char name[1024];
	size_t len = sizeof(name);
	unsigned int count;

	chain = verify_mode == VERIFY_NONE ? NULL : gnutls_certificate_get_peers(session, &count);
	if (!chain || gnutls_x509_crt_init(&certificate))
		return;
	if (!gnutls_x509_crt_import(certificate, chain, GNUTLS_X509_FMT_DER) &&
	    read_name(certificate, name, &len))
		user_name_set(user, (struct span){ name, len });
	gnutls_x509_crt_deinit(certificate);
}

/*
 * GnuTLS may return GNUTLS_E_AGAIN between two records although more have arrived. No further
 * event would come for those, so go on for as long as it reads.
 */
static int run_until_blocked(struct handshake *handshake)
{
	size_t before;
	int err;

	do {
		before = handshake->received;
		handshake->blocked = false;
		err = gnutls_handshake(handshake->session);
	} while (err == GNUTLS_E_AGAIN && !handshake->blocked && handshake->received != before);
	return err;
}

/* The certificate comes from the ticket then, and may have expired since. */
static int verify_if_resumed(gnutls_session_t session)
{
	return verify_mode != VERIFY_NONE && gnutls_session_is_resumed(session) ?
	       verify_client(session) : 0;
}

static int hand_to_kernel(struct handshake *handshake)
{
	int on = 1;

	if (gnutls_record_check_pending(handshake->session))
		return GNUTLS_E_UNEXPECTED_PACKET;
	if (gnutls_record_get_max_size(handshake->session) < KERNEL_RECORD_SIZE)
		return GNUTLS_E_RECEIVED_ILLEGAL_PARAMETER;
	if (!ktls_send(handshake->fd, handshake->session)) {
		note_failure_rarely();
		return GNUTLS_E_PUSH_ERROR;
	}
	/*
	 * Unless a ticket follows it, nothing answers the client's last message. With Nagle's
	 * algorithm, its first request would wait 40 ms for the delayed acknowledgement.
	 */
	setsockopt(handshake->fd, IPPROTO_TCP, TCP_QUICKACK, &on, sizeof(on));
	return 0;
}

enum handshake_state handshake_advance(struct handshake *handshake, char user[SEGCACHE_USER_MAX])
{
	handshake->error = run_until_blocked(handshake) ?: verify_if_resumed(handshake->session) ?:
			   hand_to_kernel(handshake);
	if (handshake->error)
		return handshake->error == GNUTLS_E_AGAIN ? HANDSHAKE_WAITING : HANDSHAKE_FAILED;
	name_client(handshake->session, user);
	return HANDSHAKE_DONE;
}

gnutls_session_t handshake_session(const struct handshake *handshake)
{
	return handshake->session;
}

/* After GNUTLS_E_PUSH_ERROR the socket is broken. */
void handshake_explain(struct handshake *handshake)
{
	if (handshake->error != GNUTLS_E_PUSH_ERROR)
		gnutls_alert_send_appropriate(handshake->session, handshake->error);
}

void handshake_free(struct handshake *handshake)
{
	if (!handshake)
		return;
	gnutls_deinit(handshake->session);
	certificates_release(handshake->certificates);
	free(handshake);
}
