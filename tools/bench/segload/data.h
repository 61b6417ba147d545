/* SPDX-License-Identifier: GPL-2.0 */
/* Keys and values. Both follow from a key's number, so any run can check another's items. */
#ifndef SEGLOAD_DATA_H
#define SEGLOAD_DATA_H

#include <stddef.h>
#include <stdint.h>

void data_init(void);

/* Write the name of @key, options.key_size bytes, and return its end. */
char *put_key(char *to, uint32_t key);

/* The value of @key: options.value_size bytes. */
const char *value_of(uint32_t key);

/* The state of the random choices of worker @index. */
uint64_t random_start(unsigned int index);

/* A random number below @limit. */
uint32_t random_below(uint64_t *state, uint32_t limit);

/* One of the keys that the options give. */
uint32_t random_key(uint64_t *state);

/* Zeroed memory, or an exit. */
void *allocate(size_t count, size_t size);

#endif
