/* SPDX-License-Identifier: GPL-2.0 */
/* The passwords and certificates that are in force. */
#ifndef GATE_SECRETS_H
#define GATE_SECRETS_H

#include "login/passwords.h"
#include "tls/certificates.h"

/* Each is NULL if the configuration has no use for it. */
struct secrets {
	struct passwords *passwords;
	struct certificates *certificates;
};

/* Replace all of @secrets by what @files hold, or nothing if one of them is refused. */
bool secrets_replace(struct secrets *secrets, const struct files *files,
		     const struct sc_settings *config);

#endif
