// SPDX-License-Identifier: GPL-2.0
#include <libgen.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "start/socket_file.h"

/* memcached makes its socket after it has become the user of -u, so that user owns it. */
const struct passwd *cache_owner(const struct plan *plan)
{
	const struct passwd *owner = NULL;
	static struct passwd own;

	origin = plan->user.origin;
	if (plan->user.value && (chosen.is_named || entry_find(plan->parameters, "unix_socket"))) {
		if (!getpwnam(plan->user.value))
			die("-u %s: there is no such user", plan->user.value);
		own = *getpwnam(plan->user.value);
		owner = &own;
	} else if (plan->user.value && !entry_find(plan->parameters, "gate_user")) {
		note("-u is ignored: only sockets, the gate and -e have a user");
	}
	origin = NULL;
	return owner;
}

void foresee_socket(const char *path)
{
	struct stat status;
	int err = stat(dirname(must(strdup(path))), &status) ? errno : 0;

	if (err == ENOENT || err == ENOTDIR || (!err && !S_ISDIR(status.st_mode)))
		note(WOULD_FAIL "the directory of %s does not exist", path);
	else if (!lstat(path, &status) && !S_ISSOCK(status.st_mode))
		note(WOULD_FAIL "%s exists and is not a socket", path);
}
