// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "process/config.h"
#include "util.h"

#define PASSWORDS_VARIABLE "MEMCACHED_SASL_PWDB"

const char *config_sasl_passwords(const struct sc_settings *config)
{
	const char *path = getenv(PASSWORDS_VARIABLE);

	return config->sasl && path && *path ? path : NULL;
}

/* A restart or a reload may come from any directory. */
static bool is_absolute(const char *name, const char *path)
{
	return !*path || *path == '/' || fail("%s must be an absolute path, not %s", name, path);
}

/* What the module does not check, as it never opens these files. */
static bool is_usable(const struct sc_settings *config)
{
	if (config->ssl_verify_mode >= VERIFY_REQUIRED && !*config->ssl_ca_cert)
		return fail("ssl_verify_mode=%d needs ssl_ca_cert, or no client could connect",
			    config->ssl_verify_mode);
	return is_absolute("auth_file", config->auth_file) &&
	       is_absolute("ssl_chain_cert", config->ssl_chain_cert) &&
	       is_absolute("ssl_key", config->ssl_key) &&
	       is_absolute("ssl_ca_cert", config->ssl_ca_cert) &&
	       is_absolute(PASSWORDS_VARIABLE, config_sasl_passwords(config) ?: "");
}

bool config_finds_cache(void)
{
	if (access(MODULE_FOLDER, F_OK))
		return fail("the module is not loaded");
	return cache_is_running() || fail("the cache %s is not running", chosen.name);
}

bool config_from_module(struct sc_settings *config)
{
	return config_finds_cache() &&
	       (loaded_settings(config) || fail("cannot read the module's parameters")) &&
	       is_usable(config);
}

static bool set_from_word(struct sc_settings *config, const char *word)
{
	const char *value = strchr(word, '=');
	int id = value ? sc_setting_find(word, value - word) : -1;
	struct sc_change change;
	struct sc_error error;

	if (id < 0)
		return fail("%s is not NAME=VALUE for a parameter of the module", word);
	change = sc_change_of_parameter(id, value + 1);
	return !sc_settings_parse(config, &change, &error) || fail("%s", error.text);
}

bool config_from_words(struct sc_settings *config, char **words)
{
	struct sc_error error;

	*config = sc_default_settings;
	for (; *words; words++)
		if (!set_from_word(config, *words))
			return false;
	return sc_settings_check(config, &error) ? fail("%s", error.text) : is_usable(config);
}
