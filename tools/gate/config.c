// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "config.h"
#include "module.h"
#include "util.h"

enum kind { TEXT, PATH, DECIMAL, OCTAL };

struct parameter {
	const char *name;
	size_t offset;
	enum kind kind;
	const char *initial;
	unsigned int least, most;
};

#define PARAMETER(name, ...) { #name, offsetof(struct config, name), __VA_ARGS__ }

static const struct parameter parameters[] = {
	PARAMETER(listen, TEXT, "127.0.0.1"),
	PARAMETER(port, DECIMAL, "11211", 0, 65535),
	PARAMETER(unix_socket, PATH, ""),
	PARAMETER(unix_mode, OCTAL, "0700", 0, 0777),
	PARAMETER(backlog, DECIMAL, "1024", 1, 65535),
	PARAMETER(auth_file, PATH, ""),
	PARAMETER(sasl, DECIMAL, "0", 0, 1),
	PARAMETER(ssl_enabled, DECIMAL, "0", 0, 1),
	PARAMETER(ssl_chain_cert, PATH, ""),
	PARAMETER(ssl_key, PATH, ""),
	PARAMETER(ssl_ca_cert, PATH, ""),
	PARAMETER(ssl_verify_mode, DECIMAL, "0", VERIFY_NONE, VERIFY_REQUIRED_ONCE),
	PARAMETER(ssl_min_version, DECIMAL, "2", MIN_TLS_1_2, MIN_TLS_1_3),
	PARAMETER(gate_user, TEXT, ""),
};

static bool set_number(unsigned int *field, const struct parameter *parameter, const char *value)
{
	bool octal = parameter->kind == OCTAL;
	unsigned long number;
	char *end;

	number = strtoul(value, &end, octal ? 8 : 10);
	if (!isdigit((unsigned char)*value) || *end || number < parameter->least ||
	    number > parameter->most)
		return fail(octal ? "%s must be from %o to 0%o" : "%s must be from %u to %u",
			    parameter->name, parameter->least, parameter->most);
	*field = number;
	return true;
}

/* @config keeps pointing to @value. */
static bool set(struct config *config, const struct parameter *parameter, const char *value)
{
	void *field = (char *)config + parameter->offset;

	if (parameter->kind == DECIMAL || parameter->kind == OCTAL)
		return set_number(field, parameter, value);
	/* A restart or a reload may come from any directory. */
	if (parameter->kind == PATH && *value && *value != '/')
		return fail("%s must be an absolute path, not %s", parameter->name, value);
	*(const char **)field = value;
	return true;
}

static bool take_environment(struct config *config)
{
	const char *path = getenv("MEMCACHED_SASL_PWDB");

	config->sasl_passwords = config->sasl && path && *path ? path : NULL;
	if (config->sasl_passwords && *path != '/')
		return fail("MEMCACHED_SASL_PWDB must be an absolute path, not %s", path);
	return true;
}

static bool is_consistent(const struct config *config)
{
	if (*config->auth_file && config->sasl)
		return fail("auth_file and sasl cannot be used together");
	if (config->ssl_enabled && !*config->ssl_chain_cert)
		return fail("ssl_enabled needs ssl_chain_cert");
	if (config->ssl_enabled && config->ssl_verify_mode >= VERIFY_REQUIRED &&
	    !*config->ssl_ca_cert)
		return fail("ssl_verify_mode=%u needs ssl_ca_cert, or no client could connect",
			    config->ssl_verify_mode);
	return true;
}

bool config_from_module(struct config *config)
{
	static char values[ARRAY_SIZE(parameters)][CONFIG_TEXT_MAX];

	for (size_t i = 0; i < ARRAY_SIZE(parameters); i++)
		if (!module_read_parameter(parameters[i].name, values[i], sizeof(values[i])) ||
		    !set(config, &parameters[i], values[i]))
			return false;
	return take_environment(config) && is_consistent(config);
}

static bool set_from_word(struct config *config, const char *word)
{
	for (size_t i = 0; i < ARRAY_SIZE(parameters); i++) {
		size_t len = strlen(parameters[i].name);

		if (!strncmp(word, parameters[i].name, len) && word[len] == '=')
			return set(config, &parameters[i], word + len + 1);
	}
	return fail("%s is not NAME=VALUE for a parameter of the gate", word);
}

bool config_from_words(struct config *config, char **words)
{
	for (size_t i = 0; i < ARRAY_SIZE(parameters); i++)
		set(config, &parameters[i], parameters[i].initial);
	for (; *words; words++)
		if (!set_from_word(config, *words))
			return false;
	return take_environment(config) && is_consistent(config);
}
