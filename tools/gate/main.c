// SPDX-License-Identifier: GPL-2.0
/* segcache-gate: does the TLS handshake and the login, then hands the socket to the module. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "login/sasl.h"
#include "loop.h"
#include "module.h"
#include "process/daemon.h"
#include "process/instance.h"
#include "process/privilege.h"
#include "process/reload.h"
#include "util.h"

#define EXIT_USAGE 2

static const char usage[] =
	"Usage: segcache-gate [--cache NAME] [MODE]\n"
	"Check TLS and passwords for a cache of segcache, as its settings ask.\n"
	"\n"
	"  (none)                 run in the foreground\n"
	"  --daemon               run in the background; returns once it listens\n"
	"  --check NAME=VALUE...  judge these parameters, with no module loaded\n"
	"  --reload               read the certificates and passwords anew\n"
	"  --removed USER...      print those whom the password file does not name\n"
	"  --stop                 end the gate; established connections go on\n"
	"  --help, --version\n";

static struct gate gate = { .reloads = -1 };
static struct account account;

static bool load_secrets(void)
{
	struct files files;
	bool ok = files_read(&files, &gate.config) &&
		  secrets_replace(&gate.secrets, &files, &gate.config);

	files_wipe(&files);
	return ok;
}

/* All that can be judged without the module. No port is opened unless this has succeeded. */
static bool prepare(void)
{
	const struct sc_settings *config = &gate.config;

	return listeners_plan(&gate.listeners, config) &&
	       account_find(&account, config->gate_user) && load_secrets() &&
	       (!config->sasl || sasl_set_up(&gate.secrets.passwords)) &&
	       (!config->ssl_enabled || handshake_set_up(config));
}

static bool is_root(void)
{
	return !geteuid() || fail("this takes root");
}

/* The handle comes first: if the module is replaced after that, the gate ends by itself. */
static bool configure_from_module(void)
{
	if (!module_attach() || !config_from_module(&gate.config))
		return false;
	return sc_needs_gate(&gate.config) ||
	       fail("there is nothing to check: the module has no ssl_enabled, auth_file or sasl");
}

static bool open_sockets(void)
{
	if (gate.reloads < 0)
		gate.reloads = reload_listen();
	return gate.reloads >= 0 &&
	       lobby_init(&gate.lobby, gate.listeners.count, gate.config.sasl) &&
	       listeners_open(&gate.listeners, &gate.config) && loop_init(&gate);
}

static bool settle_down(void)
{
	if (chdir("/"))
		return fail_errno("cannot change to /");
	return privilege_drop(&account);
}

static bool run(bool in_background)
{
	if (!is_root() || !daemon_tidy_descriptors(&gate.reloads) ||
	    (in_background && !daemon_detach()) || !instance_claim() || !configure_from_module() ||
	    !prepare() || !open_sockets() || !settle_down()) {
		reload_refuse_all(gate.reloads);
		return false;
	}
	if (gate.config.ssl_enabled)
		module_count((struct segcache_gate_counts){ .certificates_loaded = 1 });
	daemon_ready();
	if (gate.config.sasl)
		sasl_check_database(account.name);
	note("ready, as the user %s", account.name);
	if (!loop_run(&gate))
		return false;
	listeners_close(&gate.listeners);
	return true;
}

static bool run_in_foreground(char **words)
{
	return run(false);
}

static bool run_in_background(char **words)
{
	bool started;

	if (is_root() && !instance_exists() && config_from_module(&gate.config) &&
	    reload_starts_unit(&gate.config, &started))
		return started;
	return run(true);
}

/* A running gate warns only in its log, which whoever starts it does not see. */
static bool check(char **words)
{
	if (!config_from_words(&gate.config, words) || !prepare())
		return false;
	if (gate.config.sasl && !geteuid() && privilege_drop(&account))
		sasl_check_database(account.name);
	return true;
}

static bool reload(char **words)
{
	return is_root() && config_from_module(&gate.config) && reload_request(&gate.config);
}

static bool show_removed(char **words)
{
	if (!is_root() || !config_from_module(&gate.config) || !load_secrets())
		return false;
	if (!gate.secrets.passwords)
		return fail("the gate has no password file");
	if (gate.config.sasl && !sasl_set_up(&gate.secrets.passwords))
		return false;
	for (; *words; words++)
		if (gate.config.sasl ? !sasl_file_has_user(*words) :
				       !passwords_have_user(gate.secrets.passwords, *words))
			puts(*words);
	return true;
}

/* The gate's own user is often not allowed to remove its socket files. */
static bool stop(char **words)
{
	if (!instance_stop())
		return false;
	if (config_from_module(&gate.config) && listeners_plan(&gate.listeners, &gate.config))
		listeners_close(&gate.listeners);
	return true;
}

static bool show_help(char **words)
{
	return fputs(usage, stdout) >= 0;
}

static bool show_version(char **words)
{
	return puts("segcache-gate " SEGCACHE_VERSION) >= 0;
}

static const struct mode {
	const char *option;
	bool (*run)(char **words);
	bool takes_words;
} modes[] = {
	{ NULL, run_in_foreground },
	{ "--daemon", run_in_background },
	{ "--check", check, true },
	{ "--reload", reload },
	{ "--removed", show_removed, true },
	{ "--stop", stop },
	{ "--help", show_help },
	{ "--version", show_version },
};

static const struct mode *find_mode(int argc, char **argv)
{
	if (argc < 2)
		return &modes[0];
	for (size_t i = 1; i < ARRAY_SIZE(modes); i++)
		if (!strcmp(argv[1], modes[i].option) && (argc == 2 || modes[i].takes_words))
			return &modes[i];
	return NULL;
}

int main(int argc, char **argv)
{
	int skipped = argc > 2 && !strcmp(argv[1], "--cache") ? 2 : 0;
	const struct mode *mode = find_mode(argc - skipped, argv + skipped);
	struct sc_error error;

	if (!choose_cache(skipped ? argv[2] : SEGCACHE_DEFAULT_NAME, &error)) {
		note("%s", error.text);
		return EXIT_USAGE;
	}
	if (!mode) {
		fputs(usage, stderr);
		return EXIT_USAGE;
	}
	umask(022);
	signal(SIGPIPE, SIG_IGN);
	if (privilege_hide_memory() && mode->run(mode->takes_words ? argv + skipped + 2 : NULL))
		return EXIT_SUCCESS;
	note("%s", last_failure());
	return EXIT_FAILURE;
}
