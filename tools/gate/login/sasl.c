// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <sasl/sasl.h>
#include <sasl/saslplug.h>
#include <sasl/saslutil.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "login/sasl.h"
#include "login/user_name.h"
#include "util.h"

#define SERVICE "memcached"

/* In memcached's order. It takes a directory of that name too. */
#define USUAL_CONFIG "/etc/sasl/memcached.conf:/etc/sasl2/memcached.conf"

/* With the realm added, a name still fits the library's buffer of 1,024 bytes. */
#define NAME_BYTES_MAX 512

struct sasl_exchange {
	sasl_conn_t *conn;
	bool awaits_login_name;
};

static char config_file[PATH_MAX];
static const char *database;
static struct passwords *const *file_passwords;
static char realm[HOST_NAME_MAX + 1];
static char *server_name, *mechanisms;

static bool is_file(const char *path)
{
	struct stat status;

	return !stat(path, &status) && S_ISREG(status.st_mode);
}

/* @place is the file itself, or the directory of memcached.conf. */
static bool find_config_at(struct span place)
{
	snprintf(config_file, sizeof(config_file), "%.*s", (int)place.len, place.start);
	if (is_file(config_file))
		return true;
	snprintf(config_file, sizeof(config_file), "%.*s/" SERVICE ".conf", (int)place.len,
		 place.start);
	return is_file(config_file);
}

/* Given no file that it can read, the library would go on with its defaults. */
static bool find_config(void)
{
	const char *given = getenv("SASL_CONF_PATH"), *list = given ?: USUAL_CONFIG;
	struct span rest = { list, strlen(list) };

	while (rest.len) {
		struct span place = span_cut(&rest, ':');

		if (*place.start != '/')
			return fail("SASL_CONF_PATH takes absolute paths");
		if (find_config_at(place))
			return !access(config_file, R_OK) || fail_errno("cannot read %s", config_file);
	}
	if (given)
		return fail("SASL_CONF_PATH=%s names no file, and no directory with %s.conf", given,
			    SERVICE);
	return fail("SASL needs /etc/sasl2/memcached.conf, or SASL_CONF_PATH");
}

/*
 * The library asks for directories, in which it would look for memcached.conf only. So have it
 * read the file here. On SASL_CONTINUE it starts without looking further.
 */
static int read_config(void *context, char **directories)
{
	int result = sasl_config_init(config_file);

	if (result == SASL_OK)
		return SASL_CONTINUE;
	return result == SASL_CONTINUE ? SASL_FAIL : result;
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

/*
 * For PLAIN and LOGIN. If this fails, the library goes on to its database. It has added the
 * realm to a @name without one, and a line of the file may have either form.
 */
static int check_in_file(sasl_conn_t *conn, void *context, const char *name, const char *word,
			 unsigned int word_len, struct propctx *properties)
{
	struct span user = { name, strlen(name) }, password = { word, word_len };
	const char *at = strchr(name, '@');
	bool found;

	if (!*file_passwords)
		return SASL_NOUSER;
	found = passwords_match(*file_passwords, user, password);
	if (at && !strcmp(at + 1, realm))
		found |= passwords_match(*file_passwords, span_cut(&user, '@'), password);
	return found ? SASL_OK : SASL_BADAUTH;
}

bool sasl_file_has_user(const char *name)
{
	const char *at = strchr(name, '@');

	return passwords_have_user(*file_passwords, name) ||
	       (at && !strcmp(at + 1, realm) &&
		passwords_have_user(*file_passwords, strndupa(name, at - name)));
}

/* The library wants callbacks of every type as one. */
#define CALLBACK(function) ((int (*)(void))(void (*)(void))(function))

static const sasl_callback_t callbacks[] = {
	{ SASL_CB_GETCONFPATH, CALLBACK(read_config) },
	{ SASL_CB_LOG, CALLBACK(log_while_starting) },
	{ SASL_CB_CANON_USER, CALLBACK(tidy_name) },
	{ SASL_CB_SERVER_USERDB_CHECKPASS, CALLBACK(check_in_file) },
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
	char *picked = calloc(1, rest.len + 1), *end = picked;

	while (picked && rest.len) {
		struct span word = span_word(&rest);

		if (is_named(word, "DIGEST-MD5"))
			continue;
		if (end != picked)
			*end++ = ' ';
		end = mempcpy(end, word.start, word.len);
	}
	return picked;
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

/* The others never show the server a password. */
static bool can_use_file(void)
{
	struct span rest = { mechanisms, strlen(mechanisms) };
	bool some_can = false, some_cannot = false;

	while (rest.len) {
		struct span word = span_word(&rest);

		if (is_named(word, "PLAIN") || is_named(word, "LOGIN"))
			some_can = true;
		else
			some_cannot = true;
	}
	if (!some_can)
		return fail("MEMCACHED_SASL_PWDB needs 'mech_list: plain' in %s", config_file);
	if (some_cannot)
		note("only PLAIN and LOGIN use MEMCACHED_SASL_PWDB, and clients may choose %s %s",
		     "another mechanism: put 'mech_list: plain' in", config_file);
	return true;
}

bool sasl_set_up(struct passwords *const *passwords)
{
	int err;

	file_passwords = passwords;
	if (!find_config())
		return false;
	if (gethostname(realm, sizeof(realm) - 1))
		return fail_errno("cannot learn the host's name, which is SASL's realm");
	err = sasl_server_init(callbacks, SERVICE) ?: learn_name_and_mechanisms();
	if (err == SASL_NOMECH || (!err && !*mechanisms))
		return fail("SASL has no mechanism: check mech_list, and install libsasl2-modules; %s",
			    "ANONYMOUS and DIGEST-MD5 are never offered");
	if (err)
		return fail("cannot set up SASL with the configuration in %s: %s", config_file,
			    sasl_errstring(err, NULL, NULL));
	return !*passwords || can_use_file();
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
	if (*file_passwords)
		return;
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
