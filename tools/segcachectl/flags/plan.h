/* SPDX-License-Identifier: GPL-2.0 */
/* How a cache is to be started, gathered from memcached's flags. */
#ifndef SEGCACHECTL_PLAN_H
#define SEGCACHECTL_PLAN_H

#include "lib/util.h"

/* How a dry run begins to tell of an obstacle that may be gone by the time of the load. */
#define WOULD_FAIL	"the load would fail on this host as it is now: "

/**
 * struct entry - a module parameter, an address to listen on, or a variable of a file
 * @next: the next in its list
 * @name: its name, or the address
 * @value: its value
 * @origin: the file and line that asked for it, or NULL
 * @flag: the flag that set a parameter, as it was typed
 * @capped: a parameter's value is lowered, not refused, if it is too high
 */
struct entry {
	struct entry *next;
	const char *name;
	const char *value;
	const char *origin;
	const char *flag;
	bool capped;
};

/**
 * struct plan - what the flags ask for
 * @parameters: module parameters, each once
 * @addresses: those of every -l
 * @surplus: the numeric ones that the parameter listen has no room for
 * @user: that of -u, with its origin
 * @environment: the variables of a file that are for the gate
 * @udp_port: that of -U
 * @locks_memory: -k was given
 * @config: the file of flags, or NULL
 * @module: the file to load, or NULL for the installed module
 * @for_unit: the file of flags and the cgroup are those of the cache's unit
 * @dry_run: only judge and print the parameters
 * @settings: what the module would run with, once the parameters are judged
 */
struct plan {
	struct entry *parameters;
	struct entry *addresses;
	struct entry *surplus;
	struct entry user;
	struct entry *environment;
	unsigned int udp_port;
	bool locks_memory;
	const char *config;
	const char *module;
	bool for_unit;
	bool dry_run;
	struct sc_settings settings;
};

/* The entry called @name, which is added at the end if there is none. It takes on the origin. */
struct entry *entry_for(struct entry **list, const char *name);

/* The entry called @name, or NULL. */
const struct entry *entry_find(const struct entry *list, const char *name);

/* Set a parameter for @flag, replacing any earlier value. */
struct entry *plan_set(struct plan *plan, const char *flag, const char *name, const char *value);

/* Point at the flags whose parameters @message complains of. */
void plan_show_origins(const struct plan *plan, const char *message);

/* The parameters as one new string, as modprobe takes them. */
char *plan_format(const struct plan *plan);

#endif
