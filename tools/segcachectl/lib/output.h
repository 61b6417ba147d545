/* SPDX-License-Identifier: GPL-2.0 */
/* The one print path: a report is made of JSON objects, and is printed as they are or as text. */
#ifndef SEGCACHECTL_OUTPUT_H
#define SEGCACHECTL_OUTPUT_H

#include <json.h>

#include "lib/util.h"

extern bool output_json;

/* Let @element be each object of a JSON array in turn. */
#define for_each(element, array) \
	for (size_t element##_index = 0; \
	     ((element) = json_object_array_get_idx(array, element##_index)); element##_index++)

/* Members of an object. One that is absent reads as NULL, 0 or "". */
json_object *member(json_object *object, const char *name);
uint64_t number_of(json_object *object, const char *name);
const char *text_of(json_object *object, const char *name);

/* Add a member. put() takes over the caller's reference, and put_copy() takes one of its own. */
void put(json_object *object, const char *name, json_object *value);
void put_copy(json_object *object, const char *name, json_object *value);
void put_number(json_object *object, const char *name, uint64_t value);

/* A JSON string made of @text, which is freed. */
json_object *take_string(char *text);

/* A JSON number with four decimals: @part / @whole, or NULL if @whole is 0. */
json_object *quotient(double part, double whole);

/**
 * enum style - how a value is shown in text; JSON always has it exactly
 * @AS_IS: unchanged
 * @AS_AMOUNT: 1234, 12.3k, 1.2M
 * @AS_BYTES: 512B, 1.5K, 64.0M, in powers of 1024
 * @AS_SECONDS: 45s, 3m20s, 2h05m, 3d04h
 * @AS_PERCENT: a quotient, as 12.3%
 * @AS_FLAG: yes or no; in JSON too, absent is false
 */
enum style { AS_IS, AS_AMOUNT, AS_BYTES, AS_SECONDS, AS_PERCENT, AS_FLAG };

/* A member in text, or "-" if it is absent. The result lasts for a dozen more calls. */
const char *show(json_object *object, const char *name, enum style style);

/**
 * struct column - one member of a table's rows; a list of these ends with an empty one
 * @name: the member
 * @heading: its heading in text, or NULL if it is for JSON only
 * @width: as for printf: negative to align left
 * @style: how it is shown
 */
struct column {
	const char *name;
	const char *heading;
	int width;
	enum style style;
};

/* Print a table as its rows arrive. In JSON it is an array of objects. */
void table_start(const struct column *columns);
void table_row(json_object *row);

/* End it, and return whether it had rows. */
bool table_end(void);

/* Print an object on one line of JSON. */
void print_json(json_object *object);

/* Print a number alone, or in JSON as the member @name. */
void print_number(const char *name, uint64_t value);

/*
 * Print the members of @record that @names lists, or all if the list is empty, one a line or
 * as JSON. A single name gives its value alone. An unknown one is fatal, and is called a @noun.
 */
void print_members(json_object *record, char **names, const char *noun);

#endif
