// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <sasl/sasl.h>
#include <sasl/saslplug.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "sasl.h"
#include "user_name.h"
#include "util.h"

#define SERVICE "memcached"

/* With the realm added, a name still fits the library's buffer of 1,024 bytes. */
#define NAME_BYTES_MAX 512

struct sasl_exchange {
	sasl_conn_t *conn;
	bool awaits_login_name;
};

static const char *config_directory, *database;
static char realm[HOST_NAME_MAX + 1];
static char *server_name, *mechanisms;

static bool has_config(struct span directory, int access_mode)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%.*s/" SERVICE ".conf", (int)directory.len, directory.start);
	return !access(path, access_mode);
}

/* Given no file that it can read, the library would go on with its defaults. */
static bool check_config_path(const char *list)
{
	struct span rest = { list, strlen(list) };
	bool found = false;

	while (rest.len) {
		struct span directory = span_cut(&rest, ':');

		if (*directory.start != '/')
			return fail("SASL_CONF_PATH takes absolute directories");
		found |= has_config(directory, R_OK);
	}
	return found || fail("there is no readable " SERVICE ".conf in %s", list);
}

/* In memcached's order. */
static const char *find_config_directory(void)
{
	static const char * const directories[] = {
		"/etc/sasl/memcached.conf", "/etc/sasl",
		"/etc/sasl2/memcached.conf", "/etc/sasl2",
	};
	const char *chosen = getenv("SASL_CONF_PATH");

	for (size_t i = 0; !chosen && i < ARRAY_SIZE(directories); i++)
		if (has_config((struct span){ directories[i], strlen(directories[i]) }, F_OK))
			chosen = directories[i];
	return chosen;
}

static int get_config_directory(void *context, const char **path)
{
	*path = config_directory;
	return SASL_OK;
}

/* Once clients are served, the library's messages may quote them. */
static int log_while_starting(void *context, int level, const char *message)
{
	if (!mechanisms && level == SASL_LOG_ERR)
		note("SASL: %s", message);
	return SASL_OK;
}

/* Take the blanks from around @name, and return whether what is left can be a user's name. */
static bool trim_name(struct span *name)
{
	while (name->len && isspace((unsigned char)name->start[name->len - 1]))
		name->len--;
	for (; name->len && isspace((unsigned char)*name->start); name->len--)
		name->start++;
	return name->len && name->len <= NAME_BYTES_MAX && !span_has(*name, '\0');
}

/*
 * Each mechanism's names pass through here to Cyrus SASL's own rules. Those of 2.1.28 leak a
 * copy of a name that is too long, and refuse one that has as many leading blanks as other
 * bytes. They accept any that this lets through. @in and @out may be the same buffer.
 */
static int tidy_name(sasl_conn_t *conn, void *context, const char *in, unsigned int in_len,
		     unsigned int flags, const char *user_realm, char *out, unsigned int out_max,
		     unsigned int *out_len)
{
	struct span name = { in, in_len };

	if (!trim_name(&name) || name.len >= out_max)
		return SASL_BADPROT;
	memmove(out, name.start, name.len);
	out[name.len] = '\0';
	*out_len = name.len;
	return SASL_OK;
}

/* The library wants callbacks of every type as one. */
#define CALLBACK(function) ((int (*)(void))(void (*)(void))(function))

static const sasl_callback_t callbacks[] = {
	{ SASL_CB_GETCONFPATH, CALLBACK(get_config_directory) },
	{ SASL_CB_LOG, CALLBACK(log_while_starting) },
	{ SASL_CB_CANON_USER, CALLBACK(tidy_name) },
	{ SASL_CB_LIST_END },
};

/*
 * The module cannot speak a security layer, so none is offered. Nor is ANONYMOUS, which the
 * library has on by default and which would admit anybody.
 */
static int open_conn(sasl_conn_t **conn)
{
	static const sasl_security_properties_t properties = {
		.security_flags = SASL_SEC_NOANONYMOUS,
	};

	return sasl_server_new(SERVICE, server_name, *realm ? realm : NULL, NULL, NULL, NULL, 0,
			       conn) ?: sasl_setprop(*conn, SASL_SEC_PROPS, &properties);
}

static bool is_named(struct span word, const char *name)
{
	return word.len == strlen(name) && !strncasecmp(word.start, name, word.len);
}

/*
 * Copy the library's @list without DIGEST-MD5. In Cyrus SASL 2.1.28 it leaks each field that a
 * client repeats, so anybody could fill the gate's memory.
 */
static char *choose_mechanisms(const char *list)
{
	struct span rest = { list, strlen(list) };
	char *chosen = calloc(1, rest.len + 1), *end = chosen;

	while (chosen && rest.len) {
		struct span word = span_word(&rest);

		if (is_named(word, "DIGEST-MD5"))
			continue;
		if (end != chosen)
			*end++ = ' ';
		end = mempcpy(end, word.start, word.len);
	}
	return chosen;
}

/* Without a server name, the library would ask the DNS for one at each login. */
static int learn_name_and_mechanisms(void)
{
	sasl_conn_t *conn = NULL;
	const char *list;
	const void *name;
	int err;

	err = open_conn(&conn) ?: sasl_getprop(conn, SASL_SERVERFQDN, &name) ?:
	      sasl_listmech(conn, NULL, "", " ", "", &list, NULL, NULL);
	if (!err) {
		server_name = strdup(name);
		mechanisms = choose_mechanisms(list);
		if (!server_name || !mechanisms)
			err = SASL_NOMEM;
	}
	sasl_dispose(&conn);
	return err;
}

bool sasl_set_up(void)
{
	int err;

	config_directory = find_config_directory();
	if (!config_directory)
		return fail("SASL needs /etc/sasl2/memcached.conf, or SASL_CONF_PATH");
	if (!check_config_path(config_directory))
		return false;
	if (getenv("MEMCACHED_SASL_PWDB"))
		note("MEMCACHED_SASL_PWDB is ignored, as by Debian's memcached: use saslpasswd2");
	if (gethostname(realm, sizeof(realm) - 1))
		return fail_errno("cannot learn the host's name, which is SASL's realm");
	err = sasl_server_init(callbacks, SERVICE) ?: learn_name_and_mechanisms();
	if (err == SASL_NOMECH || (!err && !*mechanisms))
		return fail("SASL has no mechanism: check mech_list, and install libsasl2-modules; %s",
			    "ANONYMOUS and DIGEST-MD5 are never offered");
	return !err || fail("cannot set up SASL with the configuration in %s: %s", config_directory,
			    sasl_errstring(err, NULL, NULL));
}

static const char *option(const sasl_utils_t *utils, const char *name, const char *otherwise)
{
	const char *value = NULL;

	utils->getopt(utils->getopt_context, NULL, name, &value, NULL);
	return value ?: otherwise;
}

/* Only plug-ins are shown the configuration. So this is one, which adds no mechanism. */
static int find_database(const sasl_utils_t *utils, int max_version, int *version,
			 sasl_server_plug_t **list, int *count)
{
	if (strstr(option(utils, "pwcheck_method", "auxprop"), "auxprop") &&
	    strstr(option(utils, "auxprop_plugin", "sasldb"), "sasldb"))
		database = option(utils, "sasldb_path", "/etc/sasldb2");
	*version = SASL_SERVER_PLUG_VERSION;
	*list = NULL;
	*count = 0;
	return SASL_OK;
}

void sasl_check_database(const char *user)
{
	sasl_server_add_plugin("segcache", find_database);
	if (database && access(database, R_OK))
		note("the user %s cannot read %s (%s): no password in it will be accepted", user,
		     database, strerror(errno));
}

const char *sasl_mechanisms(void)
{
	return mechanisms;
}

/* The library would start any mechanism that it has, and under other names too. */
static bool is_offered(const char *mechanism)
{
	struct span rest = { mechanisms, strlen(mechanisms) };

	while (rest.len)
		if (is_named(span_word(&rest), mechanism))
			return true;
	return false;
}

static enum sasl_outcome conclude(sasl_conn_t *conn, int result, char *user)
{
	const void *name;

	if (result == SASL_CONTINUE)
		return SASL_CHALLENGED;
	if (result != SASL_OK || sasl_getprop(conn, SASL_USERNAME, &name) || !*(const char *)name)
		return SASL_REFUSED;
	user_name_set(user, (struct span){ name, strlen(name) });
	return SASL_ADMITTED;
}

/*
 * The mechanism LOGIN of Cyrus SASL 2.1.28 leaks the password's buffer if the name before it is
 * refused, even by tidy_name(). Anybody could fill the gate's memory that way, so such a name
 * never gets there.
 */
static bool may_pass(struct sasl_exchange *exchange, struct span data)
{
	if (!exchange->awaits_login_name)
		return true;
	exchange->awaits_login_name = false;
	return trim_name(&data);
}

enum sasl_outcome sasl_exchange_start(struct sasl_exchange **exchange, const char *mechanism,
				      struct span data, struct span *challenge,
				      char user[SEGCACHE_USER_MAX])
{
	const char *out = NULL;
	unsigned int len = 0;
	int result;

	if (!is_offered(mechanism))
		return SASL_REFUSED;
	*exchange = calloc(1, sizeof(**exchange));
	if (!*exchange || open_conn(&(*exchange)->conn))
		return SASL_REFUSED;
	(*exchange)->awaits_login_name = !strcasecmp(mechanism, "LOGIN");
	if (data.len && !may_pass(*exchange, data))
		return SASL_REFUSED;
	result = sasl_server_start((*exchange)->conn, mechanism, data.len ? data.start : NULL,
				   data.len, &out, &len);
	*challenge = (struct span){ out ?: "", out ? len : 0 };
	return conclude((*exchange)->conn, result, user);
}

enum sasl_outcome sasl_exchange_step(struct sasl_exchange *exchange, struct span data,
				     struct span *challenge, char user[SEGCACHE_USER_MAX])
{
	const char *out = NULL;
	unsigned int len = 0;
	int result;

	if (!exchange || !may_pass(exchange, data))
		return SASL_REFUSED;
	result = sasl_server_step(exchange->conn, data.start, data.len, &out, &len);
	*challenge = (struct span){ out ?: "", out ? len : 0 };
	return conclude(exchange->conn, result, user);
}

void sasl_exchange_end(struct sasl_exchange **exchange)
{
	if (*exchange)
		sasl_dispose(&(*exchange)->conn);
	free(*exchange);
	*exchange = NULL;
}
