// SPDX-License-Identifier: GPL-2.0
/* Prometheus's text format. The module says which figures there are, and of which type. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "commands.h"
#include "lib/netlink.h"

/* The Makefile takes these from Documentation/ABI. */
static const struct {
	const char *scope;
	const char *name;
	const char *text;
} descriptions[] = {
#include "descriptions.h"
};

/**
 * struct renaming - for names whose ending is against Prometheus's conventions
 * @ending: that ending
 * @replacement: the metric's
 * @factor: the metric's value for a figure of 1
 * @decimals: to print it with
 * @help: the format of a description, if the figure's own would name the wrong unit
 */
static const struct renaming {
	const char *ending;
	const char *replacement;
	double factor;
	int decimals;
	const char *help;
} renamings[] = {
	{ "_mb", "_bytes", 1 << 20, 0, "The setting %s, in bytes" },
	{ "_us", "_seconds", 1e-6, 6 },
	{ "_count", "s", 1, 0 },
};

/* Each family's lines by its name. Those of all caches must stand together. */
static json_object *families;

static bool labels_cache;

/* Find or begin a family of samples, and return its name as a new string. */
static char *start_family(const char *scope, const char *name, const char *type, const char *help)
{
	bool seconds = !strcmp(type, "micros");
	bool counter = seconds || !strcmp(type, "counter");
	char *family = format("segcache_%s%s%s%s", scope, name, seconds ? "_seconds" : "",
			      counter ? "_total" : "");

	if (member(families, family))
		return family;
	put(families, family, must(json_object_new_array()));
	json_object_array_add(member(families, family),
			      take_string(format("# HELP %s %s\n# TYPE %s %s", family, help, family,
						 counter ? "counter" : "gauge")));
	return family;
}

/* This frees @labels, which may be NULL. A cache's name needs no quoting. */
static void add_sample(const char *family, char *labels, const char *value)
{
	char *all = labels_cache ? format("cache=\"%s\"", chosen.name) : must(strdup(""));

	if (labels)
		append(&all, ",", labels);
	json_object_array_add(member(families, family),
			      take_string(format("%s%s%s%s %s", family, *all ? "{" : "", all,
						 *all ? "}" : "", value)));
	free(all);
	free(labels);
}

/* A setting brings its description along. A newer module may have figures that we do not know. */
static const char *describe(const char *scope, json_object *figure)
{
	for (size_t i = 0; i < ARRAY_SIZE(descriptions); i++)
		if (!strcmp(descriptions[i].scope, scope) &&
		    !strcmp(descriptions[i].name, text_of(figure, "name")))
			return descriptions[i].text;
	return text_of(figure, member(figure, "description") ? "description" : "name");
}

static char *start_figure(const char *scope, json_object *figure)
{
	return start_family(scope, text_of(figure, "name"), text_of(figure, "type"),
			    describe(scope, figure));
}

static void add_value(const char *family, char *labels, json_object *figure)
{
	json_object *value = typed_value(figure);

	add_sample(family, labels, json_object_get_string(value));
	json_object_put(value);
}

static bool is_numeric(json_object *figure)
{
	return member(figure, "number") && strcmp(text_of(figure, "type"), "octal");
}

static void add_figure(const char *scope, json_object *figure)
{
	char *family = start_figure(scope, figure);

	add_value(family, NULL, figure);
	free(family);
}

static const struct renaming *renaming_of(const char *name)
{
	const char *ending = strrchr(name, '_');

	for (size_t i = 0; ending && i < ARRAY_SIZE(renamings); i++)
		if (!strcmp(ending, renamings[i].ending))
			return &renamings[i];
	return NULL;
}

static void add_renamed(const char *scope, json_object *figure, const struct renaming *renaming)
{
	const char *own_name = text_of(figure, "name");
	int stem = strlen(own_name) - strlen(renaming->ending);
	char *name = format("%.*s%s", stem, own_name, renaming->replacement);
	char *help = renaming->help ? format(renaming->help, own_name) : NULL;
	char *family = start_family(scope, name, text_of(figure, "type"),
				    help ?: describe(scope, figure));
	char *value = format("%.*f", renaming->decimals,
			     number_of(figure, "number") * renaming->factor);

	add_sample(family, NULL, value);
	free(value);
	free(family);
	free(help);
	free(name);
}

static void add_figures(const char *scope, json_object *figures)
{
	json_object *figure;

	for_each(figure, figures) {
		const struct renaming *renaming = renaming_of(text_of(figure, "name"));

		if (!is_numeric(figure))
			continue;
		if (renaming)
			add_renamed(scope, figure, renaming);
		else
			add_figure(scope, figure);
	}
}

/* A class without pages still matters if it has counted something, such as a refused store. */
static bool is_in_use(json_object *class)
{
	json_object *figure;

	for_each(figure, member(class, "stats"))
		if (!strcmp(text_of(figure, "type"), "counter") && number_of(figure, "number"))
			return true;
	return number_of(class, "pages");
}

/* Every class lists the same figures in the same order. */
static void add_class_figures(json_object *classes)
{
	json_object *first = json_object_array_get_idx(classes, 0);
	json_object *figure, *class;
	size_t place = 0;

	if (!first)
		return;
	for_each(figure, member(first, "stats")) {
		char *family = start_figure("class_", figure);

		for_each(class, classes)
			add_value(family, format("class=\"%s\"", text_of(class, "class")),
				  json_object_array_get_idx(member(class, "stats"), place));
		free(family);
		place++;
	}
}

static void add_segments(json_object *classes, const char *name, const char *metric,
			 const char *help)
{
	char *family = start_family("segment_", metric, "gauge", help);
	json_object *class, *segment;

	for_each(class, classes)
		for_each(segment, member(class, "segments"))
			add_sample(family,
				   format("class=\"%s\",segment=\"%s\"", text_of(class, "class"),
					  text_of(segment, "segment")),
				   text_of(segment, name));
	free(family);
}

static void add_cache(void)
{
	json_object *stats = dump(SEGCACHE_CMD_STATS_GET);
	json_object *settings = dump(SEGCACHE_CMD_SETTING_GET);
	json_object *all_classes = dump(SEGCACHE_CMD_CLASS_GET);
	json_object *classes = must(json_object_new_array());
	json_object *class;

	if (!json_object_array_length(stats))
		return;
	for_each(class, all_classes)
		if (is_in_use(class))
			json_object_array_add(classes, json_object_get(class));

	add_sample(start_family("", "info", "gauge", "The module's version"),
		   format("version=\"%s\"", text_of(by_name(stats), "segcache_version")), "1");
	add_figures("", stats);
	add_figures("setting_", settings);
	add_class_figures(classes);
	add_segments(classes, "items", "items", "Items in an LRU segment");
	add_segments(classes, "bytes", "bytes", "Bytes of the items in an LRU segment");
	add_segments(classes, "tail_age", "tail_age_seconds",
		     "Seconds since the item at an LRU segment's tail was accessed");
	json_object_put(classes);
	json_object_put(all_classes);
	json_object_put(settings);
	json_object_put(stats);
}

int cmd_metrics(const struct args *args)
{
	json_object *names, *name, *line;
	json_object_iter family;

	if (args->option[OPT_all] && args->option[OPT_cache])
		die("give --all or --cache, not both");
	families = must(json_object_new_object());
	labels_cache = args->option[OPT_all] || args->option[OPT_cache];
	if (args->option[OPT_all]) {
		names = cache_names();
		for_each(name, names) {
			use_cache(json_object_get_string(name));
			add_cache();
		}
	} else {
		add_cache();
	}
	json_object_object_foreachC(families, family)
		for_each(line, family.val)
			puts(json_object_get_string(line));
	return EXIT_SUCCESS;
}
