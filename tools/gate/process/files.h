/* SPDX-License-Identifier: GPL-2.0 */
/* The contents of the files with the certificates, the key and the passwords. */
#ifndef GATE_FILES_H
#define GATE_FILES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "process/config.h"

#define FILE_SIZE_MAX (4 << 20)

enum file_id { FILE_PASSWORDS, FILE_CHAIN, FILE_KEY, FILE_AUTHORITIES, FILE_COUNT };

/* @path is NULL if the configuration has no use for the file. */
struct file {
	const char *path;
	char *data;
	size_t size;
};

struct files {
	struct file of[FILE_COUNT];
};

/* Fill in the paths only. */
void files_name(struct files *files, const struct sc_settings *config);
bool file_allocate(struct file *file, uint64_t size);
/* Call files_wipe() after this, even if it fails. */
bool files_read(struct files *files, const struct sc_settings *config);
void files_wipe(struct files *files);

#endif
