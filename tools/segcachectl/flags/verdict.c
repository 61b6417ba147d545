// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "base/number.h"
#include "flags/verdict.h"

/* What the kernel takes for the end of a parameter. */
#define KERNEL_BLANKS	" \t\n\v\f\r\xa0"

/* Cut the next parameter out of @rest, without its quotes. Returns NULL at the end. */
static char *next_option(char **rest)
{
	char *start = *rest + strspn(*rest, KERNEL_BLANKS), *end = start, *at;
	bool quoted = false;

	for (at = start; *at && (quoted || !strchr(KERNEL_BLANKS, *at)); at++) {
		if (*at == '"')
			quoted = !quoted;
		else
			*end++ = *at;
	}
	*rest = at + !!*at;
	*end = '\0';
	return at == start ? NULL : start;
}

static int parse(struct plan *plan, int id, const char *value, struct sc_error *error)
{
	struct sc_change change = sc_change_of_parameter(id, value);

	return sc_settings_parse(&plan->settings, &change, error);
}

/* The kernel reads a dash in a name as an underscore, and passes over an unknown name. */
static void judge_option(struct plan *plan, char *value)
{
	char *name = strsep(&value, "=");
	struct sc_error error;
	int id;

	for (char *dash = name; (dash = strchr(dash, '-'));)
		*dash = '_';
	id = sc_setting_find(name, strlen(name));
	if (id >= 0 && parse(plan, id, value, &error))
		die("modprobe.d: %s", error.text);
}

/* memcached itself reads no more than 32 bits. */
static void cap(const struct plan *plan, struct entry *parameter, int id)
{
	int most = sc_setting_max(&plan->settings, id);
	u64 number;

	if (!sc_parse_u64(parameter->value, strlen(parameter->value), &number) ||
	    number <= (u64)most || number > U32_MAX)
		return;
	note("%s %s is lowered to %d, the most that %s can be%s", parameter->flag, parameter->value,
	     most, parameter->name, most < sc_setting_table[id].max ? " with this host's RAM" : "");
	parameter->value = format("%d", most);
}

static __noreturn void refuse(const struct plan *plan, const struct entry *parameter, int id,
			      const struct sc_error *error)
{
	const struct sc_setting *setting = &sc_setting_table[id];

	if (setting->type == SC_SETTING_INT)
		die("%s takes a whole number from %d to %d, not '%s' (%s: %s)", parameter->flag,
		    setting->min, sc_setting_max(&plan->settings, id), parameter->value,
		    setting->name, setting->description);
	die("%s cannot be '%s': %s", parameter->flag, parameter->value, error->text);
}

void judge_parameter(struct plan *plan, struct entry *parameter)
{
	int id = sc_setting_find(parameter->name, strlen(parameter->name));
	char usual[SC_LIST_MAX];
	struct sc_error error;

	origin = parameter->origin;
	if (parameter->capped)
		cap(plan, parameter, id);
	if (parse(plan, id, parameter->value, &error))
		refuse(plan, parameter, id, &error);
	origin = NULL;

	/* A size is easier to read with its unit. */
	if (sc_setting_table[id].type == SC_SETTING_SIZE)
		return;
	sc_setting_format(&plan->settings, id, usual, sizeof(usual));
	parameter->value = must(strdup(usual));
}

void judge_parameters(struct plan *plan, const char *options)
{
	char *copy = must(strdup(options ?: ""));
	char *rest = copy, *option;

	plan->settings = sc_default_settings;
	while ((option = next_option(&rest)))
		judge_option(plan, option);
	free(copy);
	for (struct entry *parameter = plan->parameters; parameter; parameter = parameter->next)
		judge_parameter(plan, parameter);
}

void judge_together(const struct plan *plan)
{
	const struct entry *socket = entry_find(plan->parameters, "unix_socket");
	const char *path = plan->settings.unix_socket;
	struct sc_error error;

	if (sc_settings_check(&plan->settings, &error)) {
		plan_show_origins(plan, error.text);
		die("%s", error.text);
	}
	if (*path && sc_check_socket_path(path, &error)) {
		origin = socket ? socket->origin : "modprobe.d";
		die("%s", error.text);
	}
}
