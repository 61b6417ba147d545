// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "module.h"
#include "process/reload.h"
#include "socket_file.h"
#include "tools/common/loaded.h"
#include "util.h"

/* Clients wait while the gate reads a request. Root has it ready before it connects. */
#define GATE_PATIENCE_SECONDS 10
#define ROOT_PATIENCE_SECONDS 60

/* A package upgrade can leave an older gate running, so any change needs a new number. */
#define FORMAT 1

#define OLD_ONES_STAY "; the old certificates and passwords stay in force"

/* The files' contents follow, in order. */
struct request {
	uint32_t format;
	uint32_t sizes[FILE_COUNT];
};

struct response {
	uint32_t accepted;
	char cause[FAILURE_MAX];
};

static const union address *control_socket(void)
{
	static union address address = { .local.sun_family = AF_UNIX };

	snprintf(address.local.sun_path, sizeof(address.local.sun_path), RUN_FOLDER "/gate%.64s.sock",
		 chosen.suffix);
	return &address;
}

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
	const union address *address = control_socket();
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0) {
		fail_errno("cannot make a socket");
		return -1;
	}
	if (socket_file_bind(fd, address, 0600, NULL) &&
	    (!listen(fd, 8) || fail_errno("cannot listen on %s", address->local.sun_path)))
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

static bool receive_files(int fd, struct files *files, const struct sc_settings *config)
{
	struct request request;

	if (!receive_all(fd, &request, sizeof(request)) || request.format != FORMAT)
		return fail("the request is not understood: restart the gate");
	if (config_sasl_passwords(config) && !request.sizes[FILE_PASSWORDS])
		return fail("%s is empty, or the reload was run without MEMCACHED_SASL_PWDB",
			    config_sasl_passwords(config));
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

static void respond(int fd, bool accepted)
{
	struct response response = { .accepted = accepted };

	if (!accepted)
		snprintf(response.cause, sizeof(response.cause), "%s", last_failure());
	send_all(fd, &response, sizeof(response));
	close(fd);
}

void reload_refuse_all(int listener)
{
	int fd;

	while ((fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC)) >= 0)
		respond(fd, false);
}

void reload_serve(int fd, const struct sc_settings *config, struct secrets *secrets)
{
	struct files files;
	bool accepted;

	files_name(&files, config);
	accepted = is_from_root(fd) && set_patience(fd, GATE_PATIENCE_SECONDS) &&
		   receive_files(fd, &files, config) && secrets_replace(secrets, &files, config);
	files_wipe(&files);
	if (accepted) {
		if (config->ssl_enabled)
			module_count((struct segcache_gate_counts){ .certificates_loaded = 1 });
		note("reloaded");
	} else {
		note("not reloaded: %s", last_failure());
	}
	respond(fd, accepted);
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

static bool refuse(const char *cause, const char *consequence)
{
	char shown[FAILURE_MAX] = {};

	/* The gate is trusted less than root, and must not steer root's terminal. */
	for (size_t i = 0; i < sizeof(shown) - 1 && cause[i]; i++)
		shown[i] = iscntrl((unsigned char)cause[i]) ? '?' : cause[i];
	return fail("%s%s", shown, consequence);
}

/* Returns a socket, or -1 with errno set. */
static int connect_to_gate(void)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	if (fd < 0 || (set_patience(fd, ROOT_PATIENCE_SECONDS) &&
		       !connect(fd, &control_socket()->any, address_size(control_socket()))))
		return fd;
	close(fd);
	return -1;
}

static bool exchange(int fd, const struct files *files, const char *consequence)
{
	struct response response;
	bool ok;

	/* The socket names whoever called listen(), and a real gate or systemd does that as root. */
	if (is_from_root(fd)) {
		/* A gate that stops reading early has still said why. */
		send_files(fd, files);
		ok = (receive_all(fd, &response, sizeof(response)) ||
		      fail("the gate does not answer")) &&
		     (response.accepted || refuse(response.cause, consequence));
	} else {
		ok = fail("what listens on %s is not the gate", control_socket()->local.sun_path);
	}
	close(fd);
	return ok;
}

bool reload_request(const struct sc_settings *config)
{
	struct files files;
	bool ok = files_read(&files, config) || refuse(last_failure(), OLD_ONES_STAY);
	int fd = ok ? connect_to_gate() : -1;

	if (fd >= 0)
		ok = exchange(fd, &files, OLD_ONES_STAY);
	else if (ok && (errno == ENOENT || errno == ECONNREFUSED))
		ok = fail("no gate is running");
	else if (ok)
		ok = fail_errno("cannot reach the gate");
	files_wipe(&files);
	return ok;
}

bool reload_starts_unit(const struct sc_settings *config, bool *started)
{
	struct files files;
	int fd = files_read(&files, config) ? connect_to_gate() : -1;

	*started = fd >= 0 && exchange(fd, &files, "");
	files_wipe(&files);
	return fd >= 0;
}
