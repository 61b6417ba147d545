/* SPDX-License-Identifier: GPL-2.0 */
/* How the module is to be loaded, gathered from memcached's flags. */
#ifndef SEGCACHECTL_PLAN_H
#define SEGCACHECTL_PLAN_H

#include "util.h"

/**
 * struct entry - a module parameter, or an address to listen on
 * @next: the next in its list
 * @name: the parameter's name, or the address
 * @value: a parameter's, as the module takes it
 * @origin: the file and line that asked for it, or NULL
 */
struct entry {
	struct entry *next;
	const char *name;
	const char *value;
	const char *origin;
};

/**
 * struct plan - what the flags ask for
 * @parameters: module parameters, each once
 * @addresses: those of every -l
 * @user: that of -u, with its origin
 * @module: the file to load, or NULL for the installed module
 * @dry_run: only print the parameters
 */
struct plan {
	struct entry *parameters;
	struct entry *addresses;
	struct entry user;
	const char *module;
	bool dry_run;
};

/* Set a parameter, replacing any earlier value. */
void plan_set(struct plan *plan, const char *name, const char *value);

/* A parameter's value, or NULL if it is left to the module. */
const char *plan_get(const struct plan *plan, const char *name);

/* Add the comma-separated addresses of one -l. */
void plan_add_addresses(struct plan *plan, const char *list);

/* After the last flag, turn the addresses into the parameter "listen". */
void plan_listeners(struct plan *plan);

/* The parameters as one new string, as modprobe takes them. */
char *plan_format(const struct plan *plan);

#endif
