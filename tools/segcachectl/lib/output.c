// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/output.h"

#define SHOWN_MAX	32
#define SHOWN_AT_ONCE	16

#define MINUTE		60
#define HOUR		(60 * MINUTE)
#define DAY		(24 * HOUR)

bool output_json;

static const struct column *table;
static bool table_has_rows;

json_object *member(json_object *object, const char *name)
{
	return json_object_object_get(object, name);
}

uint64_t number_of(json_object *object, const char *name)
{
	return json_object_get_uint64(member(object, name));
}

const char *text_of(json_object *object, const char *name)
{
	return json_object_get_string(member(object, name)) ?: "";
}

void put(json_object *object, const char *name, json_object *value)
{
	if (json_object_object_add(object, name, value))
		die("out of memory");
}

void put_copy(json_object *object, const char *name, json_object *value)
{
	put(object, name, json_object_get(value));
}

void put_number(json_object *object, const char *name, uint64_t value)
{
	put(object, name, must(json_object_new_uint64(value)));
}

json_object *take_string(char *text)
{
	json_object *string = must(json_object_new_string(text));

	free(text);
	return string;
}

json_object *quotient(double part, double whole)
{
	char text[SHOWN_MAX];

	if (!whole)
		return NULL;
	snprintf(text, sizeof(text), "%.4f", part / whole);
	return must(json_object_new_double_s(part / whole, text));
}

/* Below @plain_below the number is whole and has the first of @units, if that is not a space. */
static void show_scaled(char *text, double number, double plain_below, int step, const char *units)
{
	if (number < plain_below) {
		snprintf(text, SHOWN_MAX, "%.0f%.*s", number, *units != ' ', units);
		return;
	}
	do {
		number /= step;
		units++;
	} while (number >= 999.95 && units[1]);
	snprintf(text, SHOWN_MAX, "%.1f%c", number, *units);
}

static void show_seconds(char *text, uint64_t all)
{
	if (all < MINUTE)
		sprintf(text, "%" PRIu64 "s", all);
	else if (all < HOUR)
		sprintf(text, "%" PRIu64 "m%02" PRIu64 "s", all / MINUTE, all % MINUTE);
	else if (all < DAY)
		sprintf(text, "%" PRIu64 "h%02" PRIu64 "m", all / HOUR, all % HOUR / MINUTE);
	else
		sprintf(text, "%" PRIu64 "d%02" PRIu64 "h", all / DAY, all % DAY / HOUR);
}

const char *show(json_object *object, const char *name, enum style style)
{
	static char texts[SHOWN_AT_ONCE][SHOWN_MAX];
	static unsigned int next;
	json_object *value = member(object, name);
	char *text = texts[next++ % SHOWN_AT_ONCE];

	if (style == AS_FLAG)
		return json_object_get_boolean(value) ? "yes" : "no";
	if (!value)
		return "-";
	if (style == AS_AMOUNT)
		show_scaled(text, json_object_get_double(value), 10000, 1000, " kMGTPE");
	else if (style == AS_BYTES)
		show_scaled(text, json_object_get_double(value), 1024, 1024, "BKMGTPE");
	else if (style == AS_SECONDS)
		show_seconds(text, json_object_get_uint64(value));
	else if (style == AS_PERCENT)
		snprintf(text, SHOWN_MAX, "%.1f%%", 100 * json_object_get_double(value));
	else
		return json_object_get_string(value);
	return text;
}

static const char *json_text(json_object *object)
{
	return json_object_to_json_string_ext(object, JSON_C_TO_STRING_NOSLASHESCAPE);
}

void print_json(json_object *object)
{
	puts(json_text(object));
}

/* Print @row, or the headings if it is NULL. Empty headings make no line. */
static void print_text_row(json_object *row)
{
	const char *gap = "";
	int printed = 0;

	for (const struct column *column = table; column->name; column++) {
		if (!column->heading)
			continue;
		printed += printf("%s%*s", gap, column->width,
				  row ? show(row, column->name, column->style) : column->heading);
		gap = " ";
	}
	if (printed)
		putchar('\n');
}

static void print_json_row(json_object *row)
{
	json_object *picked = must(json_object_new_object());

	for (const struct column *column = table; column->name; column++) {
		json_object *value = member(row, column->name);

		if (column->style == AS_FLAG)
			put(picked, column->name, json_object_new_boolean(!!value));
		else
			put_copy(picked, column->name, value);
	}
	printf("%s\n%s", table_has_rows ? "," : "[", json_text(picked));
	json_object_put(picked);
}

/* Nothing is printed before the first row, so that a refusal leaves standard output empty. */
void table_start(const struct column *columns)
{
	table = columns;
	table_has_rows = false;
}

void table_row(json_object *row)
{
	if (output_json) {
		print_json_row(row);
	} else {
		if (!table_has_rows)
			print_text_row(NULL);
		print_text_row(row);
	}
	table_has_rows = true;
}

bool table_end(void)
{
	if (output_json)
		puts(table_has_rows ? "\n]" : "[]");
	else if (!table_has_rows)
		print_text_row(NULL);
	return table_has_rows;
}

static void print_record(json_object *record, bool bare)
{
	json_object_iter each;
	int width = 0;

	if (output_json) {
		print_json(record);
		return;
	}
	json_object_object_foreachC(record, each)
		if ((int)strlen(each.key) > width)
			width = strlen(each.key);
	json_object_object_foreachC(record, each) {
		if (!bare)
			printf("%-*s  ", width, each.key);
		puts(show(record, each.key, AS_IS));
	}
}

void print_number(const char *name, uint64_t value)
{
	json_object *record = must(json_object_new_object());

	put_number(record, name, value);
	print_record(record, true);
	json_object_put(record);
}

void print_members(json_object *record, char **names, const char *noun)
{
	json_object *picked = must(json_object_new_object());

	for (char **name = names; *name; name++) {
		if (!member(record, *name))
			die("there is no %s called '%s'; give no name to list them", noun, *name);
		put_copy(picked, *name, member(record, *name));
	}
	print_record(*names ? picked : record, *names && !names[1]);
	json_object_put(picked);
}
