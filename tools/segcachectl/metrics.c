// SPDX-License-Identifier: GPL-2.0
/* Prometheus's text format. The module says which figures there are, and of which type. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "commands.h"
#include "netlink.h"

/* Begin a family of samples, and return its name as a new string. */
static char *start_family(const char *scope, const char *name, const char *type, const char *help)
{
	bool seconds = !strcmp(type, "micros");
	bool counter = seconds || !strcmp(type, "counter");
	char *family = format("segcache_%s%s%s%s", scope, name, seconds ? "_seconds" : "",
			      counter ? "_total" : "");

	printf("# HELP %s %s\n# TYPE %s %s\n", family, help, family, counter ? "counter" : "gauge");
	return family;
}

static char *start_figure(const char *scope, json_object *figure, const char *source)
{
	const char *name = text_of(figure, "name");
	const char *description = text_of(figure, "description");
	char *help = format("%s in %s", name, source);
	char *family = start_family(scope, name, text_of(figure, "type"),
				    *description ? description : help);

	free(help);
	return family;
}

static void end_sample(json_object *figure)
{
	json_object *value = typed_value(figure);

	printf(" %s\n", json_object_get_string(value));
	json_object_put(value);
}

static bool is_numeric(json_object *figure)
{
	return member(figure, "number") && strcmp(text_of(figure, "type"), "octal");
}

static void print_figures(const char *scope, json_object *figures, const char *source)
{
	json_object *figure;

	for_each(figure, figures) {
		char *family;

		if (!is_numeric(figure))
			continue;
		family = start_figure(scope, figure, source);
		fputs(family, stdout);
		end_sample(figure);
		free(family);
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

/* Every class lists the same figures in the same order, and a family must stand together. */
static void print_class_figures(json_object *classes)
{
	json_object *first = json_object_array_get_idx(classes, 0);
	json_object *figure, *class;
	size_t place = 0;

	if (!first)
		return;
	for_each(figure, member(first, "stats")) {
		char *family = start_figure("class_", figure, "stats items or stats slabs");

		for_each(class, classes) {
			printf("%s{class=\"%s\"}", family, text_of(class, "class"));
			end_sample(json_object_array_get_idx(member(class, "stats"), place));
		}
		free(family);
		place++;
	}
}

static void print_segments(json_object *classes, const char *name, const char *metric,
			   const char *help)
{
	char *family = start_family("segment_", metric, "gauge", help);
	json_object *class, *segment;

	for_each(class, classes)
		for_each(segment, member(class, "segments"))
			printf("%s{class=\"%s\",segment=\"%s\"} %s\n", family,
			       text_of(class, "class"), text_of(segment, "segment"),
			       text_of(segment, name));
	free(family);
}

int cmd_metrics(const struct args *args)
{
	json_object *stats = dump(SEGCACHE_CMD_STATS_GET);
	json_object *settings = dump(SEGCACHE_CMD_SETTING_GET);
	json_object *all_classes = dump(SEGCACHE_CMD_CLASS_GET);
	json_object *classes = must(json_object_new_array());
	json_object *class;

	for_each(class, all_classes)
		if (is_in_use(class))
			json_object_array_add(classes, json_object_get(class));

	printf("%s{version=\"%s\"} 1\n", start_family("", "info", "gauge", "The module's version"),
	       text_of(by_name(stats), "segcache_version"));
	print_figures("", stats, "stats");
	print_figures("setting_", settings, "the settings");
	print_class_figures(classes);
	print_segments(classes, "items", "items", "Items in an LRU segment");
	print_segments(classes, "bytes", "bytes", "Their headers, keys and values");
	print_segments(classes, "tail_age", "tail_age_seconds", "Time since its tail was accessed");
	return EXIT_SUCCESS;
}
