// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "flags/plan.h"

struct entry *entry_for(struct entry **list, const char *name)
{
	while (*list && strcmp((*list)->name, name))
		list = &(*list)->next;
	if (!*list)
		*list = must(calloc(1, sizeof(**list)));
	(*list)->name = name;
	(*list)->origin = origin;
	return *list;
}

const struct entry *entry_find(const struct entry *list, const char *name)
{
	while (list && strcmp(list->name, name))
		list = list->next;
	return list;
}

struct entry *plan_set(struct plan *plan, const char *flag, const char *name, const char *value)
{
	struct entry *entry = entry_for(&plan->parameters, name);

	entry->flag = flag;
	entry->value = value;
	return entry;
}

void plan_show_origins(const struct plan *plan, const char *message)
{
	for (const struct entry *entry = plan->parameters; entry; entry = entry->next) {
		origin = entry->origin;
		if (strstr(message, entry->name))
			note("%s sets %s=%s", entry->flag, entry->name, entry->value);
	}
	origin = NULL;
}

/* The kernel ends an unquoted value at a space, and at 0xA0, a byte of many UTF-8 characters. */
char *plan_format(const struct plan *plan)
{
	char *text = must(strdup(""));

	for (const struct entry *entry = plan->parameters; entry; entry = entry->next) {
		char *pair = format(strpbrk(entry->value, " \xa0") ? "%s=\"%s\"" : "%s=%s",
				    entry->name, entry->value);

		append(&text, " ", pair);
		free(pair);
	}
	return text;
}
