/* SPDX-License-Identifier: GPL-2.0 */
/* Who passed the gate, and enough of a text login to know it if the client sends it again. */
#ifndef SC_NET_CONN_LOGIN_H
#define SC_NET_CONN_LOGIN_H

#include <linux/random.h>
#include <linux/siphash.h>

#include "uapi/segcache_gate.h"

/**
 * struct sc_login - a connection's login; all zeroes for none
 * @secret: for @hash
 * @hash: of the value that the client logged in with
 * @len: of that value, or 0 if the login was of another kind
 * @user: its name
 */
struct sc_login {
	siphash_key_t secret;
	u64 hash;
	u16 len;
	char user[SEGCACHE_USER_MAX];
};

static inline void sc_login_remember(struct sc_login *login, const char *value, u16 len)
{
	get_random_bytes(&login->secret, sizeof(login->secret));
	login->hash = siphash(value, len, &login->secret);
	login->len = len;
}

/* @value has the login's length. */
static inline bool sc_login_matches(const struct sc_login *login, const char *value)
{
	return siphash(value, login->len, &login->secret) == login->hash;
}

#endif
