/* SPDX-License-Identifier: GPL-2.0 */
/* A client's dialogue until it has logged in: bytes in, answers out. Knows no socket. */
#ifndef GATE_LOGIN_H
#define GATE_LOGIN_H

#include "login/passwords.h"
#include "uapi/segcache_gate.h"

/* What one connection may send before it has logged in. */
#define LOGIN_REQUEST_MAX	16384
#define LOGIN_BYTES_MAX		65536
#define LOGIN_REQUESTS_MAX	32
#define LOGIN_FAILURES_MAX	5

#define LOGIN_REPLY_MAX		4096

enum login_protocol { LOGIN_TEXT, LOGIN_SASL };

/* What is to be done about one request: count it, send @reply, then admit, close or go on. */
struct answer {
	bool admits;
	bool fails;		/* wrong credentials, as opposed to a malformed request */
	bool closes;
	size_t len;
	char reply[LOGIN_REPLY_MAX];
};

struct login {
	enum login_protocol protocol;
	unsigned int requests, failures;
	size_t bytes;
	/* The size of the first request in @input, or 0 while that is not known. */
	size_t request_size;
	struct sasl_exchange *exchange;
	char user[SEGCACHE_USER_MAX];
	/* Once a text login has passed: its value, which stays in @input. */
	struct span value;
	size_t filled;
	char input[LOGIN_REQUEST_MAX + 1];
};

/* What logins are checked against. A reload can change it between two requests. */
struct login_rules {
	const struct passwords *passwords;
	const char *version;
};

struct login *login_new(enum login_protocol protocol);
void login_free(struct login *login);

/*
 * Where the next input goes, once login_answer() has returned false. @len is at least 1, and
 * so small that it cannot reach beyond a successful login: what follows belongs to the module.
 */
char *login_room(struct login *login, size_t *len);
void login_received(struct login *login, size_t len);
/* Answer the next request, or return false if more input is needed. */
bool login_answer(struct login *login, const struct login_rules *rules, struct answer *answer);

/* The two protocols, for login.c. Each sets request_size before it answers. */
size_t text_login_wanted(const struct login *login);
bool text_login_answer(struct login *login, const struct login_rules *rules,
		       struct answer *answer);
size_t binary_login_wanted(const struct login *login);
bool binary_login_answer(struct login *login, const struct login_rules *rules,
			 struct answer *answer);

#endif
