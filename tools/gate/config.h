/* SPDX-License-Identifier: GPL-2.0 */
/* The module's parameters that concern the gate. Only SASL has more configuration. */
#ifndef GATE_CONFIG_H
#define GATE_CONFIG_H

#include <stdbool.h>

/* The module's longest value, with its terminator. */
#define CONFIG_TEXT_MAX 3072

enum verify_mode { VERIFY_NONE, VERIFY_IF_SHOWN, VERIFY_REQUIRED, VERIFY_REQUIRED_ONCE };
enum min_version { MIN_TLS_1_2 = 2, MIN_TLS_1_3 };

struct config {
	const char *listen, *unix_socket, *gate_user;
	const char *auth_file, *ssl_chain_cert, *ssl_key, *ssl_ca_cert;
	/* With sasl, the file of $MEMCACHED_SASL_PWDB, or NULL. */
	const char *sasl_passwords;
	unsigned int port, unix_mode, backlog;
	unsigned int sasl, ssl_enabled, ssl_verify_mode, ssl_min_version;
};

bool config_from_module(struct config *config);
/* @words are NAME=VALUE, up to a NULL. What they leave out has the module's default. */
bool config_from_words(struct config *config, char **words);

static inline bool config_wants_login(const struct config *config)
{
	return *config->auth_file || config->sasl;
}

#endif
