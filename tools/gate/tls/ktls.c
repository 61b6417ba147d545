// SPDX-License-Identifier: GPL-2.0
#include <endian.h>
#include <errno.h>
#include <linux/tcp.h>
#include <linux/tls.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tls/ktls.h"
#include "util.h"

#define SEQUENCE_SIZE 8
#define PROBE_SECONDS 20

struct cipher {
	const char *priority;
	gnutls_cipher_algorithm_t algorithm;
	uint16_t type;
	size_t iv_size, key_size, salt_size;
};

#define CIPHER(priority, algorithm, type) \
	{ priority, algorithm, type, type##_IV_SIZE, type##_KEY_SIZE, type##_SALT_SIZE }

static const struct cipher ciphers[] = {
	CIPHER(":+AES-128-GCM", GNUTLS_CIPHER_AES_128_GCM, TLS_CIPHER_AES_GCM_128),
	CIPHER(":+AES-256-GCM", GNUTLS_CIPHER_AES_256_GCM, TLS_CIPHER_AES_GCM_256),
	CIPHER(":+CHACHA20-POLY1305", GNUTLS_CIPHER_CHACHA20_POLY1305,
	       TLS_CIPHER_CHACHA20_POLY1305),
};

static char working[64];

/* The state of one direction. */
struct keys {
	const unsigned char *iv, *key, *salt, *sequence;
};

/* Each struct tls12_crypto_info_* is these fields in this order, without padding. */
static bool set_keys(int fd, int direction, uint16_t version, const struct cipher *cipher,
		     const struct keys *keys)
{
	struct tls_crypto_info head = { .version = version, .cipher_type = cipher->type };
	char info[sizeof(struct tls12_crypto_info_chacha20_poly1305)], *end;
	int err;

	end = mempcpy(info, &head, sizeof(head));
	end = mempcpy(end, keys->iv, cipher->iv_size);
	end = mempcpy(end, keys->key, cipher->key_size);
	end = mempcpy(end, keys->salt, cipher->salt_size);
	end = mempcpy(end, keys->sequence, SEQUENCE_SIZE);
	err = setsockopt(fd, SOL_TLS, direction, info, end - info);
	explicit_bzero(info, sizeof(info));
	return !err || fail_errno("the kernel refuses TLS keys");
}

bool ktls_attach(int fd)
{
	if (!setsockopt(fd, IPPROTO_TCP, TCP_ULP, "tls", sizeof("tls")))
		return true;
	if (errno == ENOENT)
		return fail("the kernel has no TLS: it needs CONFIG_TLS, and the module tls");
	return fail_errno("cannot use the kernel's TLS");
}

static const struct cipher *cipher_of(gnutls_session_t session)
{
	for (size_t i = 0; i < ARRAY_SIZE(ciphers); i++)
		if (ciphers[i].algorithm == gnutls_cipher_get(session))
			return &ciphers[i];
	return NULL;
}

static bool hand_over(int fd, int direction, gnutls_session_t session, uint64_t records_back)
{
	bool is_1_3 = gnutls_protocol_get_version(session) == GNUTLS_TLS1_3;
	const struct cipher *cipher = cipher_of(session);
	/* With AES-GCM in TLS 1.2 only the salt is secret, and each record carries the rest. */
	bool has_explicit_iv = !is_1_3 && cipher && cipher->salt_size;
	uint64_t number;
	unsigned char *sequence = (unsigned char *)&number;
	gnutls_datum_t iv, key;
	struct keys keys;

	if (!cipher ||
	    gnutls_record_get_state(session, direction == TLS_RX, NULL, &iv, &key, sequence) ||
	    key.size != cipher->key_size ||
	    iv.size != cipher->salt_size + (has_explicit_iv ? 0 : cipher->iv_size))
		return fail("GnuTLS has no keys that the kernel could use");
	number = htobe64(be64toh(number) - records_back);
	keys = (struct keys){
		.iv = has_explicit_iv ? sequence : iv.data + cipher->salt_size,
		.key = key.data,
		.salt = iv.data,
		.sequence = sequence,
	};
	return set_keys(fd, direction, is_1_3 ? TLS_1_3_VERSION : TLS_1_2_VERSION, cipher, &keys);
}

bool ktls_send(int fd, gnutls_session_t session)
{
	return hand_over(fd, TLS_TX, session, 0);
}

bool ktls_receive(int fd, gnutls_session_t session, bool again)
{
	return hand_over(fd, TLS_RX, session, again);
}

static bool cipher_works(int fd, const struct cipher *cipher)
{
	static const unsigned char zeros[32];
	const struct keys keys = { zeros, zeros, zeros, zeros };

	return set_keys(fd, TLS_TX, TLS_1_3_VERSION, cipher, &keys) &&
	       set_keys(fd, TLS_RX, TLS_1_3_VERSION, cipher, &keys);
}

/* TCP lets a socket connect to its own address, so the probe needs no listener. */
static bool connect_to_itself(int fd)
{
	struct sockaddr_in address = { AF_INET, 0, { htonl(INADDR_LOOPBACK) } };
	struct timeval patience = { .tv_sec = PROBE_SECONDS };
	struct linger no_time_wait = { .l_onoff = 1 };
	socklen_t size = sizeof(address);

	if (setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience)) ||
	    setsockopt(fd, SOL_SOCKET, SO_LINGER, &no_time_wait, sizeof(no_time_wait)) ||
	    bind(fd, &address, size) || getsockname(fd, &address, &size) ||
	    connect(fd, &address, size))
		return fail_errno("cannot connect to 127.0.0.1 to try the kernel's TLS");
	return true;
}

/* A cipher that is missing is no failure. */
static bool probe_cipher(const struct cipher *cipher)
{
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
	bool ok;

	if (fd < 0)
		return fail_errno("cannot make a socket to try the kernel's TLS");
	ok = connect_to_itself(fd) && ktls_attach(fd);
	if (ok && cipher_works(fd, cipher))
		strcat(working, cipher->priority);
	close(fd);
	return ok;
}

bool ktls_probe(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(ciphers); i++)
		if (!probe_cipher(&ciphers[i]))
			return false;
	return *working || fail("the kernel's TLS has neither AES-GCM nor ChaCha20-Poly1305");
}

const char *ktls_ciphers(void)
{
	return working;
}
