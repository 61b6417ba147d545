/* SPDX-License-Identifier: GPL-2.0 */
/* Keys and values. Both follow from a key's number, so any run can check another's items. */
#ifndef SEGLOAD_DATA_H
#define SEGLOAD_DATA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A value is one record, and one more for each append or prepend. Noise follows, up to @size. */
struct record {
	uint32_t key;
	uint32_t version;
	uint32_t size;
} __attribute__((packed));

/* The version of every record, except under stress. */
#define FIRST_VERSION	1

void data_init(void);

/* Write the digits of @key, options.key_size bytes, and return their end. */
char *put_key(char *to, uint32_t key);

/* Write a record and return its end. */
char *put_record(char *to, uint32_t key, uint32_t version, uint32_t size);

/* Whether those are the @size bytes at @bytes. */
bool is_record(const char *bytes, uint32_t key, uint32_t version, uint32_t size);

/* A size within the options, the same for each key and version. */
uint32_t record_size(uint32_t key, uint32_t version);

/* The state of the random choices of worker @index. */
uint64_t random_start(unsigned int index);

/* A random number below @limit. */
uint32_t random_below(uint64_t *state, uint32_t limit);

/* One of the keys that the options give. */
uint32_t random_key(uint64_t *state);

/* Zeroed memory, or an exit. */
void *allocate(size_t count, size_t size);

#endif
