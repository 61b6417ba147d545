// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "process/files.h"
#include "util.h"

void files_name(struct files *files, const struct sc_settings *config)
{
	*files = (struct files){};
	files->of[FILE_PASSWORDS].path = *config->auth_file ? config->auth_file :
							      config_sasl_passwords(config);
	if (!config->ssl_enabled)
		return;
	files->of[FILE_CHAIN].path = config->ssl_chain_cert;
	files->of[FILE_KEY].path = *config->ssl_key ? config->ssl_key : config->ssl_chain_cert;
	if (*config->ssl_ca_cert)
		files->of[FILE_AUTHORITIES].path = config->ssl_ca_cert;
}

bool file_allocate(struct file *file, uint64_t size)
{
	if (size > FILE_SIZE_MAX)
		return fail("%s is larger than %d MB", file->path, FILE_SIZE_MAX >> 20);
	file->data = calloc(1, size + 1);
	if (!file->data)
		return fail("out of memory");
	file->size = size;
	return true;
}

static bool read_open_file(struct file *file, int fd)
{
	struct stat status;
	ssize_t len;

	if (fstat(fd, &status) || !S_ISREG(status.st_mode))
		return fail("%s is not a regular file", file->path);
	if (!file_allocate(file, status.st_size))
		return false;
	len = read(fd, file->data, file->size);
	if (len < 0)
		return fail_errno("cannot read %s", file->path);
	return (size_t)len == file->size || fail("%s changed while it was read", file->path);
}

static bool read_file(struct file *file)
{
	/* Without O_NONBLOCK, opening a named pipe would wait for a writer. */
	int fd = open(file->path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
	bool ok;

	if (fd < 0)
		return fail_errno("cannot read %s", file->path);
	ok = read_open_file(file, fd);
	close(fd);
	return ok;
}

bool files_read(struct files *files, const struct sc_settings *config)
{
	files_name(files, config);
	for (int id = 0; id < FILE_COUNT; id++)
		if (files->of[id].path && !read_file(&files->of[id]))
			return false;
	return true;
}

void files_wipe(struct files *files)
{
	for (int id = 0; id < FILE_COUNT; id++) {
		if (files->of[id].data)
			explicit_bzero(files->of[id].data, files->of[id].size);
		free(files->of[id].data);
	}
	*files = (struct files){};
}
