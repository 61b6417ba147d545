/* SPDX-License-Identifier: GPL-2.0 */
/* Cyrus SASL, with memcached's name, configuration file and realm. */
#ifndef GATE_SASL_H
#define GATE_SASL_H

#include "login/passwords.h"
#include "uapi/segcache_gate.h"

enum sasl_outcome { SASL_REFUSED, SASL_CHALLENGED, SASL_ADMITTED };

struct sasl_exchange;

/*
 * Read the configuration and load the plug-ins, which may take root. Each login is first looked
 * up in what @passwords points to at that time, unless that is NULL.
 */
bool sasl_set_up(struct passwords *const *passwords);
/*
 * The database is opened for each login. Warn if logins depend on it and this process, which is
 * @user, cannot read it.
 */
void sasl_check_database(const char *user);
/* Whether the password file, which there must be, has a line for somebody who has logged in. */
bool sasl_file_has_user(const char *name);
/* Separated by spaces. */
const char *sasl_mechanisms(void);

/*
 * SASL_CHALLENGED sets @challenge, until the next call for this exchange. SASL_ADMITTED sets
 * @user. A step without an exchange is refused.
 */
enum sasl_outcome sasl_exchange_start(struct sasl_exchange **exchange, const char *mechanism,
				      struct span data, struct span *challenge,
				      char user[SEGCACHE_USER_MAX]);
enum sasl_outcome sasl_exchange_step(struct sasl_exchange *exchange, struct span data,
				     struct span *challenge, char user[SEGCACHE_USER_MAX]);
/* Free @exchange, if there is one, and set it to NULL. */
void sasl_exchange_end(struct sasl_exchange **exchange);

#endif
