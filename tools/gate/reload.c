// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "instance.h"
#include "module.h"
#include "reload.h"
#include "socket_file.h"
#include "util.h"

/* Clients wait while the gate reads a request. Root has it ready before it connects. */
#define GATE_PATIENCE_SECONDS 10
#define ROOT_PATIENCE_SECONDS 60

/* A package upgrade can leave an older gate running, so any change needs a new number. */
#define FORMAT 1

/* The files' contents follow, in order. */
struct request {
	uint32_t format;
	uint32_t sizes[FILE_COUNT];
};

struct response {
	uint32_t accepted;
	char cause[FAILURE_MAX];
};

static const union address address = { .local = { AF_UNIX, RUN_DIRECTORY "/gate.sock" } };

static bool set_patience(int fd, int seconds)
{
	struct timeval patience = { .tv_sec = seconds };

	if (setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) ||
	    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience)))
		return fail_errno("cannot set a timeout");
	return true;
}

static bool send_all(int fd, const void *data, size_t size)
{
	return !size || send(fd, data, size, MSG_NOSIGNAL) == (ssize_t)size;
}

static bool receive_all(int fd, void *data, size_t size)
{
	return !size || recv(fd, data, size, MSG_WAITALL) == (ssize_t)size;
}

int reload_listen(void)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0) {
		fail_errno("cannot make a socket");
		return -1;
	}
	if (socket_file_bind(fd, &address, 0600, NULL) &&
	    (!listen(fd, 8) || fail_errno("cannot listen on %s", address.local.sun_path)))
		return fd;
	close(fd);
	return -1;
}

static bool is_from_root(int fd)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);

	return (!getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) && !peer.uid) ||
	       fail("only root may reload");
}

static bool receive_files(int fd, struct files *files, const struct config *config)
{
	struct request request;

	if (!receive_all(fd, &request, sizeof(request)) || request.format != FORMAT)
		return fail("the request is not understood: restart the gate");
	if (config->sasl_passwords && !request.sizes[FILE_PASSWORDS])
		return fail("%s is empty, or the reload was run without MEMCACHED_SASL_PWDB",
			    config->sasl_passwords);
	for (int id = 0; id < FILE_COUNT; id++) {
		struct file *file = &files->of[id];

		if (!file->path && request.sizes[id])
			return fail("the parameters or variables have changed: restart the gate");
		if (!file_allocate(file, request.sizes[id]))
			return false;
		if (!receive_all(fd, file->data, file->size))
			return fail("the request is cut short");
	}
	return true;
}

void reload_serve(int fd, const struct config *config, struct secrets *secrets)
{
	struct response response = {};
	struct files files;

	files_name(&files, config);
	response.accepted = is_from_root(fd) && set_patience(fd, GATE_PATIENCE_SECONDS) &&
			    receive_files(fd, &files, config) &&
			    secrets_replace(secrets, &files, config);
	files_wipe(&files);
	if (response.accepted) {
		if (config->ssl_enabled)
			module_count((struct segcache_gate_counts){ .certificates_loaded = 1 });
		note("reloaded");
	} else {
		note("not reloaded: %s", last_failure());
		snprintf(response.cause, sizeof(response.cause), "%s", last_failure());
	}
	send_all(fd, &response, sizeof(response));
	close(fd);
}

static bool send_files(int fd, const struct files *files)
{
	struct request request = { .format = FORMAT };
	bool ok;

	for (int id = 0; id < FILE_COUNT; id++)
		request.sizes[id] = files->of[id].size;
	ok = send_all(fd, &request, sizeof(request));
	for (int id = 0; ok && id < FILE_COUNT; id++)
		ok = send_all(fd, files->of[id].data, files->of[id].size);
	return ok;
}

static bool refuse(const char *cause)
{
	char shown[FAILURE_MAX] = {};

	/* The gate is trusted less than root, and must not steer root's terminal. */
	for (size_t i = 0; i < sizeof(shown) - 1 && cause[i]; i++)
		shown[i] = iscntrl((unsigned char)cause[i]) ? '?' : cause[i];
	return fail("%s; the old certificates and passwords stay in force", shown);
}

static bool exchange(int fd, const struct files *files)
{
	struct response response;

	if (connect(fd, &address.any, address_size(&address))) {
		if (errno == ENOENT || errno == ECONNREFUSED)
			return fail("no gate is running");
		return fail_errno("cannot reach the gate");
	}
	/* The socket names whoever called listen(), and a real gate does that as root. */
	if (!is_from_root(fd))
		return fail("what listens on %s is not the gate", address.local.sun_path);
	/* A gate that stops reading early has still said why. */
	send_files(fd, files);
	if (!receive_all(fd, &response, sizeof(response)))
		return fail("the gate does not answer");
	return response.accepted || refuse(response.cause);
}

bool reload_request(const struct config *config)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	struct files files;
	bool ok;

	if (fd < 0)
		return fail_errno("cannot make a socket");
	ok = (files_read(&files, config) || refuse(last_failure())) &&
	     set_patience(fd, ROOT_PATIENCE_SECONDS) && exchange(fd, &files);
	files_wipe(&files);
	close(fd);
	return ok;
}
